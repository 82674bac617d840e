"""The one LightningModule, for every torch model on every task."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from torch import Tensor

from prefall.errors import PrefallError
from prefall.lightning.augment import Augment
from prefall.lightning.crops import Batch
from prefall.lightning.datamodule import CohortDataModule
from prefall.lightning.loss import Loss, highest_negative
from prefall.lightning.metric import StreamingFigures
from prefall.lightning.muon import Muon
from prefall.lightning.streams import StreamBatch
from prefall.models.pipeline import Pipeline
from prefall.tasks.base import Task

CHECKPOINT_FORMAT = 1
_OPTIMIZERS = {
    "adamw": torch.optim.AdamW,
    "muon": Muon,
    "sgd": torch.optim.SGD,
    "rprop": torch.optim.Rprop,
}
_WARM_SHARE = 0.05


class DetectorModule(pl.LightningModule):
    def __init__(
        self,
        pipeline: Pipeline,
        task: Task,
        data: CohortDataModule,
        augment: Augment,
        loss: Loss,
        optimizer: Mapping[str, Any],
        every: int = 1,
        teacher: Pipeline | None = None,
    ) -> None:
        """The loss is taken at each `every`-th step, as neighbouring windows say much the same."""
        super().__init__()
        if optimizer["name"] not in _OPTIMIZERS:
            raise PrefallError(f"optimizer.name is unknown; use {', '.join(_OPTIMIZERS)}")
        self.pipeline, self.teacher = pipeline, teacher and teacher.requires_grad_(False)
        self.figures = StreamingFigures(data.validation, task)
        self._data, self.augment, self._loss = data, augment, loss
        self._optimizer, self._every = dict(optimizer), every
        self._start_tally()

    def _start_tally(self) -> None:
        # Kept on the device and in place: a copy would stall each step, and a list of small
        # tensors fragments the heap. The last peak is the events', whose segment is -1.
        self._peaks = torch.full((len(self._data.crops) + 1,), math.nan, device=self.device)
        self._loss_sum, self._steps = torch.zeros((), device=self.device), 0

    def on_train_epoch_start(self) -> None:
        self._start_tally()
        seed = np.random.SeedSequence([self._data.seed, self.current_epoch, self.global_rank])
        torch.manual_seed(int(seed.generate_state(1)[0]))

    def training_step(self, batch: Batch, index: int) -> Tensor:
        shape, every = self._data.crops.shape, self._every
        with torch.autocast(self.device.type, enabled=False):
            x, target, weight, segment = self.augment(batch, self.pipeline.channels, shape)
        at = slice(shape.hop - 1, None, shape.hop * every)
        target, weight = target[:, at], weight[:, at]
        logits = self.pipeline.logits(x, shape.first, every).float()
        loss = self._loss(logits, target, weight) + self._loss.penalty(self.pipeline.network)
        if self.teacher:
            taught = self.teacher.eval().logits(x, shape.first, every).float()
            loss = loss + self._loss.imitation(logits, taught)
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
        # The detector file runs in float32, so its figures are taken in float32.
        with torch.autocast(self.device.type, enabled=False):
            self.figures.update(self.pipeline(batch.x), batch.stretch)

    def on_validation_epoch_end(self) -> None:
        figures = {f"val/{name}": float(value) for name, value in self.figures.compute().items()}
        self.figures.reset()
        self.log_dict({**figures, "train/loss": getattr(self, "_epoch_loss", math.nan)})

    def configure_optimizers(self) -> Any:
        settings = dict(self._optimizer)
        kind, cosine = _OPTIMIZERS[settings.pop("name")], settings.pop("cosine")
        if kind is torch.optim.Rprop:
            del settings["weight_decay"]
        optimizer = kind([p for p in self.parameters() if p.requires_grad], **settings)
        if not cosine:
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
