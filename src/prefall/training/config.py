"""The settings of training, as dataclasses.

Their values and defaults are in conf/. A default here only means "off", for a key that is absent.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import PlainValidator, ValidationInfo

from prefall.lightning.augment import Augmentation
from prefall.lightning.build import ModelConfig
from prefall.lightning.datamodule import Sampling
from prefall.lightning.loss import Loss
from prefall.lightning.module import OptimizerConfig
from prefall.ranges import Count, Index
from prefall.tasks.base import Task
from prefall.tasks.registry import task_named
from prefall.training.cohort import DataConfig
from prefall.training.typed import validated, with_open_arguments


@dataclass(frozen=True)
class TrainerConfig:
    devices: Count
    num_nodes: Count
    threads: Count
    max_epochs: Count | None = None
    arguments: Mapping[str, Any] = field(default_factory=dict)  # the Trainer's others


@dataclass(frozen=True)
class CsvLogging:
    name: Literal["csv"]


@dataclass(frozen=True)
class WandbLogging:
    name: Literal["wandb"]
    group: str | None = None
    arguments: Mapping[str, Any] = field(default_factory=dict)  # the others of wandb.init


def _task(values: Any, info: ValidationInfo) -> Task:
    """The task's name chooses the dataclass for its other keys."""
    settings = dict(values) if isinstance(values, Mapping) else {"name": values}
    kind = task_named(settings.pop("name", None))
    return validated(kind, settings, info.context or "ignore")


@dataclass(frozen=True, kw_only=True)
class LearningConfig:
    """conf/training.yaml, with the data and the task."""

    seed: Index
    init_from: str | None = None
    keep_last: bool = False
    sampling: Sampling
    augment: Augmentation
    loss: Loss
    optimizer: Annotated[OptimizerConfig, with_open_arguments(OptimizerConfig)]
    data: DataConfig
    task: Annotated[Task, PlainValidator(_task)]

    def task_for_sensors(self) -> Task:
        return self.task.for_sensors(self.data.sites, self.data.rate_hz)

    def inputs(self) -> list[Path]:
        return self.data.manifests()

    def parents(self) -> dict[str, str]:
        """By key, the folders of the trials that this one learns from."""
        folders = {"init_from": self.init_from, "loss.teacher": self.loss.teacher}
        return {key: folder for key, folder in folders.items() if folder}


@dataclass(frozen=True, kw_only=True)
class FitConfig(LearningConfig):
    """All that it takes to fit one model."""

    model: Annotated[ModelConfig, with_open_arguments(ModelConfig)]
    trainer: Annotated[TrainerConfig, with_open_arguments(TrainerConfig)]
    callbacks: Mapping[str, Mapping[str, Any] | None] | None = None  # each with its `_target_`


@dataclass(frozen=True, kw_only=True)
class TrialConfig(FitConfig):
    """conf/config.yaml, which is what `prefall train` takes."""

    logger: CsvLogging | Annotated[WandbLogging, with_open_arguments(WandbLogging)]
