# Needs the extra: pip install '.[tensorboard]'
_target_: pytorch_lightning.loggers.TensorBoardLogger
name: tensorboard
version: ""  # a resumed trial carries on the same curves
default_hp_metric: false
