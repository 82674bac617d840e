# @package _global_
# Where an epoch's time goes.
defaults: [default, _self_]

trainer:
  detect_anomaly: false
  profiler: simple
