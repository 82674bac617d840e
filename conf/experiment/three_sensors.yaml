# @package _global_
# SFU's waist and thighs, trained to do without any one of them. With -m, each person is tested once.
# SFU's terms let nothing that was trained on it be shipped to others.
defaults:
  - override /data: sfu
  - override /callbacks: none

data:
  sites: [waist, left_thigh, right_thigh]
  split: {kind: leave_one_out}
task: {false_alarms_per_hour: 12}  # one person's trials are ten minutes, so this allows two
augment: {sensor_dropout: 0.4}
trainer: {max_epochs: 10}
keep_last: true
hydra:
  sweeper:
    params:
      data.split.fold: 0,1,2,3,4,5
