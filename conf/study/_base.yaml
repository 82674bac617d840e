# @package _global_
# What every study shares.
defaults:
  - override /hydra/job_logging: none
  - override /hydra/hydra_logging: none
  - _self_

hydra:
  output_subdir: null  # summary.json holds the config
  callbacks:
    prefall:
      _target_: prefall.training.hydra_app.FolderCheck
  run:
    dir: runs/${hydra.job.config_name}/${now:%Y-%m-%d_%H-%M-%S}
  sweep:
    dir: runs/${hydra.job.config_name}/${now:%Y-%m-%d_%H-%M-%S}
