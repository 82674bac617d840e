"""Whether a Trainer, a DataModule or a teacher suits a module. If not, one line says why."""

import math

import pytorch_lightning as pl

from prefall.errors import PrefallError
from prefall.lightning.datamodule import CohortDataModule
from prefall.models.pipeline import Pipeline
from prefall.tasks.base import Task

NO_MPS = "Apple's GPU (MPS) is not supported, since the input stages need float64"


def check_trainer(trainer: pl.Trainer) -> None:
    if trainer.strategy.root_device.type == "mps":
        raise PrefallError(f"{NO_MPS}; use Trainer(accelerator='cpu')")
    if trainer.precision in ("16-true", "bf16-true"):
        raise PrefallError(
            f"precision={trainer.precision} would round the samples and the filters; "
            f"use {trainer.precision.replace('true', 'mixed')}"
        )


def check_data(data: CohortDataModule, task: Task) -> None:
    theirs = _described(data.task)
    for key, own in _described(task).items():
        if theirs[key] != own:
            raise PrefallError(
                f"the module has {key}={own}, but the DataModule has {key}={theirs[key]}; "
                f"give both the same {key.partition('.')[0]}"
            )


def check_teacher(teacher: Pipeline, its_task: Task, pupil: Pipeline, task: Task) -> None:
    if (its_task.channels, its_task.rate_hz) != (task.channels, task.rate_hz):
        raise PrefallError("the teacher has other channels or another rate; use the same")
    if teacher.hop != pupil.hop:
        raise PrefallError("the teacher has another hop; use the same model.hop_s")


def check_budgets(task: Task, alarms_per_hour: float | None, compute_ms: float | None) -> None:
    if not task.streams and (alarms_per_hour, compute_ms) != (None, None):
        raise PrefallError(f"a {task.name} model does not stream; give no budget")
    if alarms_per_hour is not None and not 0 <= alarms_per_hour < math.inf:
        raise PrefallError(f"false_alarms_per_hour={alarms_per_hour}; give zero or more")
    if compute_ms is not None and not 0 < compute_ms < math.inf:
        raise PrefallError(f"compute_budget_ms={compute_ms}; give more than zero")


def _described(task: Task) -> dict[str, object]:
    """The name comes first, since the other keys depend on it."""
    settings = {f"task.{key}": value for key, value in vars(task).items()}
    settings.pop("task.false_alarms_per_hour", None)  # of no use to a DataModule
    sites = list(getattr(task, "sites", ()))
    return {"task": task.name, "sites": sites, "rate_hz": task.rate_hz, **settings}
