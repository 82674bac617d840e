"""The range of each numeric setting, checked before anything is trained."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from prefall.errors import PrefallError

_RULES: dict[str, tuple[Callable[[Any], bool], str]] = {
    "a whole number from 0": (
        lambda x: isinstance(x, int) and x >= 0,
        "seed sampling.workers data.split.seed",
    ),
    "a whole number from 1": (
        lambda x: isinstance(x, int) and x >= 1,
        "trainer.devices trainer.num_nodes trainer.max_epochs trainer.threads model.debounce "
        "model.train_every sampling.min_batches data.split.folds",
    ),
    "a whole number from 2": (lambda x: isinstance(x, int) and x >= 2, "sampling.batch_size"),
    "a number above 0": (
        lambda x: x > 0,
        "model.hop_s model.window_s optimizer.lr sampling.passes task.positive_s data.rate_hz",
    ),
    "a number from 0": (
        lambda x: x >= 0,
        "augment.rotation_deg augment.yaw_deg augment.bias_mps2 augment.noise_mps2 loss.tolerance "
        "augment.shake augment.sink_mps "
        "loss.l1 loss.l2 loss.negative_weight loss.teacher_weight optimizer.weight_decay "
        "task.min_lead_ms task.false_alarms_per_hour task.near_fall_weight",
    ),
    "a number from 0 to 1": (
        lambda x: 0 <= x <= 1,
        "augment.mirror augment.stretch augment.gain augment.clip augment.half_rate augment.join "
        "loss.peak sampling.hard_share sampling.balance_cohorts task.warmup_s",
    ),
    "a number between 0 and 1": (
        lambda x: 0 < x < 1,
        "sampling.event_share model.threshold data.split.val_share data.split.test_share",
    ),
}
_MAY_BE_NULL = ("model.threshold", "data.rate_hz")


def check_settings(config: Mapping[str, Any]) -> None:
    for wanted, (holds, keys) in _RULES.items():
        for key in keys.split():
            value: Any = config
            for step in key.split("."):
                value = value.get(step, ...) if isinstance(value, Mapping) else ...
            if value is ... or (value is None and key in _MAY_BE_NULL):
                continue
            if not (isinstance(value, int | float) and math.isfinite(value) and holds(value)):
                raise PrefallError(f"{key}={value} is out of range; give {wanted}")
