"""From a config and a split cohort to a trained pipeline."""

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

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
from prefall.lightning.augment import Augment
from prefall.lightning.bridge import fit_trees
from prefall.lightning.build import build_pipeline
from prefall.lightning.crops import Shape
from prefall.lightning.datamodule import CohortDataModule, Sampling
from prefall.lightning.loss import Loss
from prefall.lightning.module import DetectorModule
from prefall.lightning.streams import stream
from prefall.models.pipeline import Pipeline
from prefall.models.trees import Trees
from prefall.tasks.base import Task
from prefall.tasks.registry import task_from_config
from prefall.training.config import check_settings
from prefall.training.runs import read_run
from prefall.training.trainer import build_trainer, interruptible, is_first_process, quiet_lightning

_PREPARING_CROPS = 512


@dataclass(frozen=True, eq=False)
class Fitted:
    pipeline: Pipeline
    task: Task
    traces: list[Trace]  # of the validation people's recordings
    figures: dict[str, float]


def fit(
    config: Mapping[str, Any],
    cohort: Cohort,
    split: Split,
    folder: Path | None = None,
    loggers: Sequence[Logger] = (),
) -> Fitted:
    """Train as the resolved `config` says. With a `folder`, resume from its checkpoints."""
    check_settings(config)
    _refuse_people_already_seen(config, cohort, split)
    threads = config["trainer"]["threads"]
    torch.set_num_threads(threads)
    with threadpool_limits(threads), tempfile.TemporaryDirectory() as scratch:
        task = task_from_config(config)
        cohort = task.prepare(cohort.of((*split.train, *split.val)))
        torch.manual_seed(config["seed"])
        pipeline = build_pipeline(config["model"], task)
        if any(p.requires_grad for p in pipeline.parameters()) or _has_trees(pipeline):
            data, module = assemble(config, pipeline, task, cohort, split)
            if _has_trees(pipeline):
                fit_trees(pipeline, data, module.augment, config["model"]["train_every"])
            else:
                _fit_network(config, module, data, folder or Path(scratch), loggers, bool(folder))
        recordings = cohort.of(split.val).recordings
        traces = stream(pipeline.cpu(), recordings, task)
        return Fitted(pipeline, task, traces, task.figures(recordings, traces))


def assemble(
    config: Mapping[str, Any], pipeline: Pipeline, task: Task, cohort: Cohort, split: Split
) -> tuple[CohortDataModule, DetectorModule]:
    """The two things that a Trainer takes, with the pipeline's scaling and ICA fitted."""
    augment = Augment(**config["augment"]) if task.streams else Augment()
    loss, every = dict(config["loss"]), config["model"]["train_every"] if task.streams else 1
    teacher = _teacher(loss.pop("teacher"), pipeline, task)
    shape = Shape.of([pipeline, teacher or pipeline], task.rate_hz, 1 + augment.stretch)
    sampling = Sampling(**config["sampling"])
    data = CohortDataModule(cohort, split, task, shape, sampling, config["seed"])
    if config["init_from"]:
        _start_from(Path(config["init_from"]), pipeline, task)
    else:
        rng, events = np.random.default_rng(config["seed"]), _PREPARING_CROPS // 4
        batch = data.crops.read(data.crops.draw(rng, 1, events, _PREPARING_CROPS - events), 0)
        pipeline.prepare(augment(batch, task.channels, shape).x, shape.first, every)
    optimizer = config["optimizer"]
    return data, DetectorModule(
        pipeline, task, data, augment, Loss(**loss), optimizer, every, teacher
    )


def _refuse_people_already_seen(config: Mapping[str, Any], cohort: Cohort, split: Split) -> None:
    """Their figures would be those of people whom the inherited weights were fitted on."""
    parents = {"init_from": config["init_from"], "loss.teacher": config["loss"]["teacher"]}
    for key, folder in parents.items():
        if not folder:
            continue
        run = read_run(Path(folder))
        seen = run.fitted.among(cohort.of(split.test))
        seen |= run.known["train"].among(cohort.of(split.val))
        if seen:
            raise PrefallError(
                f"{key}={folder}: was fitted on {some_of(seen)}, held out here; "
                f"add data.split.keep_from={folder}, or {OWN_IDS_REMEDY}"
            )


def _has_trees(pipeline: Pipeline) -> bool:
    return any(isinstance(part, Trees) for part in pipeline.modules())


def _fit_network(
    config: Mapping[str, Any],
    module: DetectorModule,
    data: CohortDataModule,
    folder: Path,
    loggers: Sequence[Logger],
    verbose: bool,
) -> None:
    saved = folder / checkpoints.FOLDER
    last = saved / checkpoints.LAST
    with quiet_lightning(), interruptible():
        trainer = build_trainer(config, saved, loggers, verbose)
        trainer.fit(module, datamodule=data, ckpt_path=last if last.exists() else None)
    if is_first_process():
        kept = last if config["keep_last"] else saved / checkpoints.BEST
        module.load_state_dict(checkpoints.load(kept)["state_dict"])


def _earlier(folder: Path, key: str, task: Task) -> Pipeline:
    run = read_run(folder)
    earlier = run.task()
    if (earlier.channels, earlier.rate_hz) != (task.channels, task.rate_hz):
        raise PrefallError(f"{key}={folder}: has other channels or another rate; use the same")
    return run.pipeline()


def _start_from(folder: Path, pipeline: Pipeline, task: Task) -> None:
    if _has_trees(pipeline):
        raise PrefallError("init_from: trees cannot be fine-tuned; pool the cohorts and train anew")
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
    if teacher.hop != pipeline.hop or _has_trees(teacher):
        raise PrefallError(f"loss.teacher={folder}: must be a network with the same model.hop_s")
    return teacher
