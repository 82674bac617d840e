# @package _global_
# Any argument of Lightning's Trainer may be added. Without a strategy, one suits the launcher.
trainer:
  accelerator: cpu
  devices: 1
  num_nodes: 1
  precision: 32-true
  max_epochs: 12
  gradient_clip_val: 1.0
  threads: 1  # of torch and scikit-learn; a seed repeats exactly for the same number
