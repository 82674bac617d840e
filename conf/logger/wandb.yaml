name: wandb
project: prefall
entity: null
group: null  # null takes the sweep's folder name
mode: ${oc.env:WANDB_MODE,offline}  # online sends as it runs; see docs/cluster.md to send later
tags: []
