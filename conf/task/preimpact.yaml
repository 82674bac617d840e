# @package _global_
task:
  name: preimpact
  axes: [acc_x, acc_y, acc_z, gyr_x, gyr_y, gyr_z]
  warmup_s: 1.0
  min_lead_ms: 75
  false_alarms_per_hour: 2.0  # the budget that the threshold is chosen for
  positive_s: 0.3             # training asks for an alarm from this long before the impact
  near_fall_weight: 1.0       # of near-falls as negatives; 0 leaves them out of training
  # A fall is hard from 1.5 m/s. Its speed and its landing are model-labelled.
  rank_by: all                # hard: rank trials and stop early on hard falls, against their landing
  aim: impact                 # landing: in a hard fall, training asks for the alarm before that
# Mounts differ between labs, and some falls' impact times are wrong.
sampling: {hard_share: 0.8, balance_cohorts: 0.5}
augment: {rotation_deg: 30, stretch: 0.2, noise_mps2: 0.5}
loss: {peak: 0.25, tolerance: 0.3}
optimizer: {lr: 0.003}
