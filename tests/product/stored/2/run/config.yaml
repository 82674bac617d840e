seed: 0
init_from: null
keep_last: false
sampling:
  batch_size: 128
  event_share: 0.25
  hard_share: 0.8
  balance_cohorts: 0.5
  passes: 1.0
  min_batches: 50
  workers: 0
augment:
  rotation_deg: 30
  yaw_deg: 0
  mirror: 0.5
  stretch: 0.2
  gain: 0.03
  bias_mps2: 0.2
  noise_mps2: 0.5
  clip: 0.0
  half_rate: 0.0
  join: 0.0
  shake: 0.0
  sink_mps: 0.0
loss:
  latch: true
  tolerance: 0.3
  peak: 0.25
  negative_weight: 3.0
  l1: 0.0
  l2: 0.0
  teacher: null
  teacher_weight: 1.0
optimizer:
  name: adamw
  lr: 0.003
  cosine: true
  weight_decay: 0.01
data:
  cohorts:
  - lab/cohort.csv
  root: null
  options: {}
  sites:
  - waist
  rate_hz: 50
  split:
    kind: holdout
    seed: 0
    val_share: 0.2
    test_share: 0.2
    folds: 5
    fold: 0
    test_cohorts: []
    test_people: []
    stratify: null
    keep_from: null
  path: lab/cohort.csv
task:
  name: preimpact
  axes:
  - acc_x
  - acc_y
  - acc_z
  - gyr_x
  - gyr_y
  - gyr_z
  warmup_s: 1.0
  min_lead_ms: 75
  false_alarms_per_hour: 2.0
  positive_s: 0.3
  near_fall_weight: 1.0
model:
  name: logistic
  _target_: prefall.models.logistic.Logistic
  hop_s: 0.04
  window_s: 0.5
  guard:
    acc_limit_g: 7.8
    gyr_limit_dps: 980
  filter: null
  posture: false
  norms: true
  motion: false
  scaled: true
  debounce: 1
  threshold: null
  train_every: 1
trainer:
  accelerator: cpu
  devices: 1
  num_nodes: 1
  precision: 32-true
  max_epochs: 1
  gradient_clip_val: 1.0
  threads: 1
logger:
  name: csv
callbacks:
  early_stopping:
    _target_: prefall.training.trainer.ResumableEarlyStopping
    monitor: val/objective
    mode: max
    patience: 8
