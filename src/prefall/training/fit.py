"""From a config and a split cohort to a trained pipeline."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import torch
from pytorch_lightning.loggers import Logger
from threadpoolctl import threadpool_limits

from prefall.cohorts.cohort import Cohort
from prefall.cohorts.identity import OWN_IDS_REMEDY, some_of
from prefall.cohorts.splits import Split
from prefall.detector.alarms import Trace
from prefall.errors import PrefallError
from prefall.lightning import CohortDataModule, DetectorModule, checkpoints
from prefall.lightning.streams import stream
from prefall.models.pipeline import Pipeline
from prefall.tasks.base import Task
from prefall.training import hardware
from prefall.training.config import FitConfig
from prefall.training.own_objects import own_loss, with_callable
from prefall.training.runs import read_run
from prefall.training.trainer import as_part_of_a_command, build_trainer
from prefall.typed import TARGET, as_settings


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
        data, module = assemble(config, cohort, split)
        module._learn(data)  # here and once, and not in each rank
        if module._descends:
            _descend(config, data, module, folder, loggers)
        task = module.task
        pipeline = module.pipeline.cpu().float()
        recordings = data.recordings("val")
        traces = stream(pipeline, recordings, task)
        return Fitted(pipeline, task, traces, task.metrics(recordings, traces))


def assemble(
    config: FitConfig, cohort: Cohort, split: Split
) -> tuple[CohortDataModule, DetectorModule]:
    """The two things that a Trainer takes."""
    task = config.task_for_sensors()
    arguments = config.module_arguments()
    for key in ("optimizer", "scheduler"):
        arguments[key] = arguments[key] and with_callable(key, arguments[key])
    if own := config.loss.arguments:
        shared = {key: value for key, value in arguments["loss"].items() if key not in own}
        arguments["loss"] = {**shared, TARGET: own_loss(own)}
    if config.loss.teacher:
        arguments["teacher"] = _earlier(Path(config.loss.teacher), "loss.teacher", task)
    module = DetectorModule(**arguments)
    if config.init_from:
        _start_from(Path(config.init_from), module)
    sampling = as_settings(config.sampling)
    data = CohortDataModule(cohort, **config.signal_arguments(), sampling=sampling, split=split)
    return data, module


def _descend(
    config: FitConfig,
    data: CohortDataModule,
    module: DetectorModule,
    folder: Path | None,
    loggers: Sequence[Logger],
) -> None:
    """Leaves the module with its best weights, or its last if none were validated."""
    with tempfile.TemporaryDirectory() as scratch:
        saved = (folder or Path(scratch)) / checkpoints.FOLDER
        last = saved / checkpoints.LAST
        best = saved / checkpoints.BEST
        with as_part_of_a_command(), hardware.claimed(config.trainer) as devices:
            trainer = build_trainer(config, devices, saved, loggers, verbose=bool(folder))
            trainer.fit(module, datamodule=data, ckpt_path=last if last.exists() else None)
        if best.exists() and not config.keep_last and hardware.is_first_process():
            # Not strictly, since one of format 1 has no history.
            module.load_state_dict(checkpoints.load(best)["state_dict"], strict=False)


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


def _earlier(folder: Path, key: str, task: Task) -> DetectorModule:
    run = read_run(folder)
    earlier = run.task()
    if (earlier.channels, earlier.rate_hz) != (task.channels, task.rate_hz):
        raise PrefallError(f"{key}={folder}: has other channels or another rate; use the same")
    return run.module()


def _start_from(folder: Path, module: DetectorModule) -> None:
    earlier = _earlier(folder, "init_from", module.task)
    try:
        module.pipeline.load_state_dict(earlier.pipeline.state_dict())
    except RuntimeError as error:
        raise PrefallError(
            f"init_from={folder}: its weights do not fit this model; "
            "give the same model settings as in its config.yaml"
        ) from error
    module.history = earlier.history
