"""The one LightningModule, for every torch model on every task."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from torch import Tensor

from prefall.errors import PrefallError
from prefall.lightning.augment import Augmentation
from prefall.lightning.crops import Batch
from prefall.lightning.datamodule import CohortDataModule
from prefall.lightning.loss import Loss, highest_negative
from prefall.lightning.metric import StreamingMetrics
from prefall.lightning.muon import Muon
from prefall.lightning.streams import StreamBatch
from prefall.models.pipeline import Pipeline
from prefall.ranges import NotNegative, Positive
from prefall.tasks.base import Task

CHECKPOINT_FORMAT = 1
_OPTIMIZERS = {
    "adamw": torch.optim.AdamW,
    "muon": Muon,
    "sgd": torch.optim.SGD,
    "rprop": torch.optim.Rprop,
}
_WARM_SHARE = 0.05


@dataclass(frozen=True)
class OptimizerConfig:
    """`optimizer` in conf/training.yaml explains the settings."""

    name: str
    lr: Positive
    cosine: bool = False
    weight_decay: NotNegative = 0.0
    arguments: Mapping[str, Any] = field(default_factory=dict)  # the optimiser's others

    def __post_init__(self) -> None:
        if self.name not in _OPTIMIZERS:
            raise PrefallError(f"optimizer.name is unknown; use {', '.join(_OPTIMIZERS)}")


class DetectorModule(pl.LightningModule):
    def __init__(
        self,
        pipeline: Pipeline,
        task: Task,
        data: CohortDataModule,
        augment: Augmentation,
        loss: Loss,
        optimizer: OptimizerConfig,
        every: int = 1,
        teacher: Pipeline | None = None,
    ) -> None:
        """The loss is taken at each `every`-th step, as neighbouring windows say much the same."""
        super().__init__()
        self.pipeline = pipeline
        self.teacher = teacher and teacher.requires_grad_(False)
        self.metrics = StreamingMetrics(data.validation, task)
        self._data = data
        self.augment = augment
        self._loss = loss
        self._optimizer = optimizer
        self._every = every
        self._start_tally()

    def _start_tally(self) -> None:
        # Kept on the device and in place: a copy would stall each step, and a list of small
        # tensors fragments the heap. The last peak is the events', whose segment is -1.
        self._peaks = torch.full((len(self._data.crops) + 1,), math.nan, device=self.device)
        self._loss_sum = torch.zeros((), device=self.device)
        self._steps = 0

    def on_train_epoch_start(self) -> None:
        self._start_tally()
        seed = np.random.SeedSequence([self._data.seed, self.current_epoch, self.global_rank])
        torch.manual_seed(int(seed.generate_state(1)[0]))

    def training_step(self, batch: Batch, index: int) -> Tensor:
        shape = self._data.crops.shape
        every = self._every
        with torch.autocast(self.device.type, enabled=False):
            x, target, weight, segment = self.augment(batch, self.pipeline.channels, shape)
        at = slice(shape.hop - 1, None, shape.hop * every)
        target = target[:, at]
        weight = weight[:, at]
        logits = self.pipeline.logits(x, shape.first, every).float()
        loss = self._loss(logits, target, weight) + self._loss.penalty(self.pipeline.network)
        if self.teacher:
            teacher_logits = self.teacher.eval().logits(x, shape.first, every).float()
            loss = loss + self._loss.imitation(logits, teacher_logits)
        self._peaks[segment] = highest_negative(logits.detach(), target, weight)
        self._loss_sum += loss.detach()
        self._steps += 1
        return loss

    def on_validation_start(self) -> None:
        if not self._steps:
            return
        self._epoch_loss = float(self.trainer.strategy.reduce(self._loss_sum / self._steps))
        if not math.isfinite(self._epoch_loss):
            raise PrefallError(
                f"the loss became {self._epoch_loss} in epoch {self.current_epoch + 1}; lower "
                "optimizer.lr, or look for damaged recordings with 'prefall data check'"
            )
        peaks = self._peaks[:-1].sigmoid().cpu().numpy()
        np.copyto(self._data.crops.hardness, peaks, where=~np.isnan(peaks))

    def validation_step(self, batch: StreamBatch, index: int) -> None:
        # The detector file runs in float32, so its metrics are taken in float32.
        with torch.autocast(self.device.type, enabled=False):
            self.metrics.update(self.pipeline(batch.x), batch.stretch)

    def on_validation_epoch_end(self) -> None:
        metrics = {f"val/{name}": float(value) for name, value in self.metrics.compute().items()}
        self.metrics.reset()
        self.log_dict({**metrics, "train/loss": getattr(self, "_epoch_loss", math.nan)})

    def configure_optimizers(self) -> Any:
        config = self._optimizer
        kind = _OPTIMIZERS[config.name]
        settings = {"lr": config.lr, **config.arguments}
        if kind is not torch.optim.Rprop:
            settings["weight_decay"] = config.weight_decay
        optimizer = kind([p for p in self.parameters() if p.requires_grad], **settings)
        if not config.cosine:
            return optimizer
        total = (self.trainer.max_epochs or 1) * self._data.batches_per_epoch(
            self.trainer.world_size
        )

        def share(step: int) -> float:
            done = min((step + 1) / total, 1)
            return min(done / _WARM_SHARE, 0.01 + 0.99 * math.cos(done * math.pi / 2) ** 2)

        schedule = torch.optim.lr_scheduler.LambdaLR(optimizer, share)
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["format"] = CHECKPOINT_FORMAT
