# A job for each trial, sized from that trial's own config. Jobs of one size form an array.
defaults: [submitit_slurm, _self_]

_target_: hydra_plugins.prefall_slurm.SizedSlurmLauncher
nodes: ${trainer.num_nodes}
tasks_per_node: ${prefall_count:${trainer.devices}}
gpus_per_node: ${prefall_gpus:${trainer.accelerator},${.tasks_per_node}}
cpus_per_task: ${prefall_sum:${trainer.threads},${sampling.workers}}
mem_gb: ${prefall_product:4,${.tasks_per_node}}  # on each node
timeout_min: 120
max_num_timeout: 10  # a job that runs out of time is requeued this often, and resumes
array_parallelism: 64
additional_parameters: {requeue: true}
