# @package _global_
task:
  name: fallen
  axes: [acc_x, acc_y, acc_z, gyr_x, gyr_y, gyr_z]
  warmup_s: 0.5
  false_alarms_per_hour: 20.0
  positive_s: 0.4
