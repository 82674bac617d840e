"""From a config and a split cohort to a trained pipeline."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from pytorch_lightning.loggers import Logger
from threadpoolctl import threadpool_limits

from prefall.cohorts.cohort import Cohort
from prefall.cohorts.identity import OWN_IDS_REMEDY, some_of
from prefall.cohorts.splits import Split
from prefall.detector.alarms import Trace
from prefall.errors import PrefallError
from prefall.lightning import checkpoints
from prefall.lightning.augment import Augmentation
from prefall.lightning.bridge import CropWindows
from prefall.lightning.build import build_pipeline
from prefall.lightning.crops import Shape
from prefall.lightning.datamodule import CohortDataModule
from prefall.lightning.module import DetectorModule
from prefall.lightning.streams import stream
from prefall.models.pipeline import Pipeline
from prefall.tasks.base import Task
from prefall.training.config import FitConfig
from prefall.training.runs import read_run
from prefall.training.trainer import build_trainer, interruptible, is_first_process, quiet_lightning

_PREPARING_CROPS = 512


@dataclass(frozen=True, eq=False)
class Fitted:
    pipeline: Pipeline
    task: Task
    traces: list[Trace]  # of the validation people's recordings
    metrics: dict[str, float]


def fit(
    config: FitConfig,
    cohort: Cohort,
    split: Split,
    folder: Path | None = None,
    loggers: Sequence[Logger] = (),
) -> Fitted:
    """With a `folder`, keep checkpoints there and resume from them."""
    _refuse_people_already_seen(config, cohort, split)
    torch.set_num_threads(config.trainer.threads)
    with threadpool_limits(config.trainer.threads):
        task = config.task_for_sensors()
        cohort = task.prepare(cohort.of((*split.train, *split.val)))
        torch.manual_seed(config.seed)
        pipeline = build_pipeline(config.model, task)
        pipeline.network.learn(Training(config, pipeline, task, cohort, split, folder, loggers))
        recordings = cohort.of(split.val).recordings
        traces = stream(pipeline.cpu(), recordings, task)
        return Fitted(pipeline, task, traces, task.metrics(recordings, traces))


@dataclass(frozen=True, eq=False)
class Training:
    """The two ways to learn from a cohort, between which a network chooses in `learn`."""

    config: FitConfig
    pipeline: Pipeline
    task: Task
    cohort: Cohort
    split: Split
    folder: Path | None = None
    loggers: Sequence[Logger] = ()

    def descend(self) -> None:
        data, module = self.assemble()
        with tempfile.TemporaryDirectory() as scratch:
            saved = (self.folder or Path(scratch)) / checkpoints.FOLDER
            last = saved / checkpoints.LAST
            with quiet_lightning(), interruptible():
                trainer = build_trainer(self.config, saved, self.loggers, bool(self.folder))
                trainer.fit(module, datamodule=data, ckpt_path=last if last.exists() else None)
            if is_first_process():
                kept = last if self.config.keep_last else saved / checkpoints.BEST
                module.load_state_dict(checkpoints.load(kept)["state_dict"])

    def examples(self) -> CropWindows:
        data, module = self.assemble()
        return CropWindows(self.pipeline, data, module.augment, self.config.model.train_every)

    def assemble(self) -> tuple[CohortDataModule, DetectorModule]:
        """The two things that a Trainer takes, with the pipeline's scaling and ICA fitted."""
        config = self.config
        pipeline = self.pipeline
        task = self.task
        augment = config.augment if task.streams else Augmentation()
        every = config.model.train_every if task.streams else 1
        teacher = _teacher(config.loss.teacher, pipeline, task)
        shape = Shape.of([pipeline, teacher or pipeline], task.rate_hz, 1 + augment.stretch)
        data = CohortDataModule(self.cohort, self.split, task, shape, config.sampling, config.seed)
        if config.init_from:
            _start_from(Path(config.init_from), pipeline, task)
        else:
            rng = np.random.default_rng(config.seed)
            events = _PREPARING_CROPS // 4
            plan = data.crops.draw(rng, 1, events, _PREPARING_CROPS - events)
            batch = augment(data.crops.read(plan, 0), task.channels, shape)
            pipeline.prepare(batch.x, shape.first, every)
        module = DetectorModule(
            pipeline, task, data, augment, config.loss, config.optimizer, every, teacher
        )
        return data, module


def _refuse_people_already_seen(config: FitConfig, cohort: Cohort, split: Split) -> None:
    """Their metrics would be those of people whom the inherited weights were fitted on."""
    for key, folder in config.parents().items():
        run = read_run(Path(folder))
        seen = run.fitted.among(cohort.of(split.test))
        seen |= run.known["train"].among(cohort.of(split.val))
        if seen:
            raise PrefallError(
                f"{key}={folder}: was fitted on {some_of(seen)}, held out here; "
                f"add data.split.keep_from={folder}, or {OWN_IDS_REMEDY}"
            )


def _earlier(folder: Path, key: str, task: Task) -> Pipeline:
    run = read_run(folder)
    earlier = run.task()
    if (earlier.channels, earlier.rate_hz) != (task.channels, task.rate_hz):
        raise PrefallError(f"{key}={folder}: has other channels or another rate; use the same")
    return run.pipeline()


def _start_from(folder: Path, pipeline: Pipeline, task: Task) -> None:
    try:
        pipeline.load_state_dict(_earlier(folder, "init_from", task).state_dict())
    except RuntimeError as error:
        raise PrefallError(
            f"init_from={folder}: its weights do not fit this model; "
            "give the same model settings as in its config.yaml"
        ) from error


def _teacher(folder: str | None, pipeline: Pipeline, task: Task) -> Pipeline | None:
    if folder is None:
        return None
    teacher = _earlier(Path(folder), "loss.teacher", task)
    if teacher.hop != pipeline.hop:
        raise PrefallError(f"loss.teacher={folder}: has another hop; use the same model.hop_s")
    return teacher
