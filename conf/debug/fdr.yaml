# @package _global_
# One step of training and one of validation.
defaults: [default, _self_]

trainer:
  fast_dev_run: true
