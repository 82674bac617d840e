"""The Lightning Trainer that a config describes."""

import logging
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
import torch
from hydra.utils import instantiate
from joblib.externals.loky.backend.process import LokyProcess
from pytorch_lightning.callbacks import EarlyStopping, ModelCheckpoint
from pytorch_lightning.loggers import Logger
from pytorch_lightning.plugins.environments import LightningEnvironment, SLURMEnvironment
from pytorch_lightning.trainer.connectors.signal_connector import _SignalConnector
from pytorch_lightning.utilities.exceptions import MisconfigurationException

from prefall.errors import PrefallError, one_line
from prefall.lightning.checkpoints import WholeCheckpoints
from prefall.progress import log_line
from prefall.training.config import FitConfig

OBJECTIVE = "val/objective"


class ResumableEarlyStopping(EarlyStopping):
    """A run that was killed after it had stopped does not train one more epoch."""

    def on_train_start(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        trainer.should_stop = self.wait_count >= self.patience


class EpochLines(pl.Callback):
    def on_train_epoch_end(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        if trainer.is_global_zero:
            loss, objective = (trainer.callback_metrics[k] for k in ("train/loss", OBJECTIVE))
            epoch = f"{trainer.current_epoch + 1}/{trainer.max_epochs}"
            log_line(f"  epoch {epoch}: loss {loss:.4f}, validation objective {objective:.4f}")


class _NoSignalHandlers(_SignalConnector):
    """Lightning would answer SIGTERM by exiting with 0, and has no option to leave it alone.

    The command must fail instead, and a submitit job must stay for its requeue signal.
    """

    def register_signal_handlers(self) -> None:
        pass


def slurm_tasks() -> int:
    """How many processes srun started for this job; 0 outside it."""
    return int(os.environ.get("SLURM_STEP_NUM_TASKS", 0))


def is_first_process() -> bool:
    return slurm_tasks() < 2 or os.environ.get("SLURM_PROCID") == "0"


def choose_strategy(devices: int, nodes: int) -> str:
    """Plain `ddp` starts its other ranks by running the command again, and in a sweep they would
    then draw other trials. So it is used only where srun has already started every rank."""
    if slurm_tasks() > 1 or nodes > 1:
        if slurm_tasks() != devices * nodes:
            raise PrefallError(
                f"{nodes} node(s) of {devices} device(s) need {devices * nodes} Slurm tasks, not "
                f"{slurm_tasks()}; use hydra/launcher=slurm, which asks for them"
            )
        return "ddp"
    if devices == 1:
        return "auto"
    in_joblib = isinstance(torch.multiprocessing.current_process(), LokyProcess)
    return "ddp_fork" if in_joblib else "ddp_spawn"


def build_trainer(
    config: FitConfig, checkpoints: Path, loggers: Sequence[Logger], verbose: bool
) -> pl.Trainer:
    settings = config.trainer
    strategy = choose_strategy(settings.devices, settings.num_nodes)
    saving: dict[str, Any] = {"enable_version_counter": False, "save_on_train_epoch_end": True}
    callbacks = [
        *(instantiate(callback) for callback in (config.callbacks or {}).values() if callback),
        *([EpochLines()] if verbose else []),
        ModelCheckpoint(checkpoints, "best", OBJECTIVE, mode="max", **saving),
        ModelCheckpoint(checkpoints, "last", **saving),
    ]
    # The launcher requeues a pre-empted job, so Lightning must not do so too.
    cluster = SLURMEnvironment(auto_requeue=False) if strategy == "ddp" else LightningEnvironment()
    try:
        trainer = pl.Trainer(
            **settings.arguments,
            devices=settings.devices,
            num_nodes=settings.num_nodes,
            max_epochs=settings.max_epochs,
            strategy=strategy,
            plugins=[WholeCheckpoints(), cluster],
            callbacks=callbacks,
            logger=list(loggers) or False,
            default_root_dir=checkpoints,
            reload_dataloaders_every_n_epochs=1,
            use_distributed_sampler=False,
            num_sanity_val_steps=0,
            enable_progress_bar=False,
            enable_model_summary=False,
        )
    except (MisconfigurationException, TypeError, ValueError) as error:
        cause = one_line(error).split(". ")[0].rstrip(".")
        raise PrefallError(f"trainer: {cause}; correct its config, or use trainer=cpu") from error
    trainer._signal_connector = _NoSignalHandlers(trainer)
    return trainer


@contextmanager
def interruptible() -> Iterator[None]:
    """Lightning turns Ctrl-C into a silent exit."""
    try:
        yield
    except SystemExit as stop:
        if isinstance(stop.__context__, KeyboardInterrupt):
            raise stop.__context__ from None
        raise


@contextmanager
def quiet_lightning() -> Iterator[None]:
    """Hides Lightning's banners, and its advice about choices made here on purpose."""
    for name in ("pytorch_lightning", "lightning_fabric"):
        logging.getLogger(name).setLevel(logging.ERROR)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pytorch_lightning|lightning_fabric")
        yield
