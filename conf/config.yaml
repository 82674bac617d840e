defaults:
  - _self_
  - training
  - data: simulator
  - task: preimpact
  - model: cnn
  - trainer: cpu
  - logger: csv
  - callbacks: default
  - search: null
  - experiment: null
  - debug: null
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

hydra:
  output_subdir: null
  run:
    dir: runs/${now:%Y-%m-%d_%H-%M-%S}
  sweep:
    dir: runs/${now:%Y-%m-%d_%H-%M-%S}
    subdir: ${prefall_trial:}
  callbacks:
    prefall:
      _target_: prefall.training.sweep.NoteFolder
