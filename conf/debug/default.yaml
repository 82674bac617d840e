# @package _global_
# One epoch in one process on the CPU, which stops at the operation that gives a NaN.
trainer:
  accelerator: cpu
  devices: 1
  precision: 32-true
  max_epochs: 1
  detect_anomaly: true
sampling:
  workers: 0
