"""A trial's logger: a CSV file, or one wandb run."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
from pytorch_lightning.loggers import CSVLogger, Logger, WandbLogger

from prefall.errors import PrefallError, one_line
from prefall.training.config import CsvLogging
from prefall.training.runs import Run


@contextmanager
def trial_logger(run: Run, folder: Path, group: str, job_type: str = "train") -> Iterator[Logger]:
    settings = run.config.logger
    if isinstance(settings, CsvLogging):
        # A resumed run takes the next version, so the curve of its first part is kept.
        logger = CSVLogger(folder, name="curves")
        try:
            yield logger
        finally:
            logger.finalize("done")
        return
    os.environ.setdefault("WANDB_ERROR_REPORTING", "false")
    os.environ.setdefault("WANDB_SILENT", "true")
    import wandb

    try:
        experiment = wandb.init(
            **settings.arguments,
            group=settings.group or group,
            name=folder.resolve().name,
            job_type=job_type,
            dir=folder,
            config=dict(run.settings),
        )
    except wandb.Error as error:
        raise PrefallError(
            f"wandb: {one_line(error)}; run 'wandb login', or set logger.mode=offline"
        ) from error
    exit_code = 1
    try:
        yield WandbLogger(experiment=experiment, save_dir=folder)
        exit_code = 0
    finally:
        # Without this, the next trial in the same process would write into this run.
        experiment.finish(exit_code)


def log_table(logger: Logger, name: str, table: pd.DataFrame) -> None:
    if isinstance(logger, WandbLogger):
        logger.log_table(name, dataframe=table.astype(object).where(table.notna(), None))


def log_model(logger: Logger, path: Path) -> None:
    if isinstance(logger, WandbLogger):
        logger.experiment.log_artifact(str(path), name=path.stem, type="model")
