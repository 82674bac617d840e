# @package _global_
# Three short epochs, each validated on a few recordings.
defaults: [default, _self_]

trainer:
  max_epochs: 3
  limit_train_batches: 5
  limit_val_batches: 1
