"""A cohort, split by person, as a Lightning DataModule."""

import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import pytorch_lightning as pl
import torch
from annotated_types import Ge
from torch.utils.data import DataLoader, Dataset, Subset

from prefall.cohorts.cohort import Cohort
from prefall.cohorts.splits import Split
from prefall.lightning.crops import Crops, PlannedBatches, Shape
from prefall.lightning.streams import Streams
from prefall.ranges import Count, Index, OpenShare, Positive, Share
from prefall.tasks.base import Task


@dataclass(frozen=True)
class Sampling:
    """`sampling` in conf/training.yaml explains the settings."""

    batch_size: Annotated[int, Ge(2)]
    event_share: OpenShare
    passes: Positive
    min_batches: Count
    hard_share: Share = 0.0
    balance_cohorts: Share = 0.0
    workers: Index = 0

    def counts(self) -> tuple[int, int, int]:
        """A batch's events, plain negative seconds and hard ones."""
        events = min(max(1, round(self.batch_size * self.event_share)), self.batch_size - 1)
        hard = round((self.batch_size - events) * self.hard_share)
        return events, self.batch_size - events - hard, hard


class CohortDataModule(pl.LightningDataModule):
    """Crops of the training people and whole recordings of the validation people.

    The test people are left out altogether: only `ship` reads them, through the ONNX file.
    """

    def __init__(
        self, cohort: Cohort, split: Split, task: Task, shape: Shape, sampling: Sampling, seed: int
    ) -> None:
        super().__init__()
        self.sampling = sampling
        self.seed = seed
        self.crops = Crops(cohort.of(split.train).recordings, task, shape, sampling.balance_cohorts)
        self.validation = Streams(cohort.of(split.val).recordings, task, shape.hop)

    def batches_per_epoch(self, ranks: int = 1) -> int:
        whole = self.sampling.passes * len(self.crops) / self.sampling.batch_size
        return math.ceil(max(whole, self.sampling.min_batches) / ranks)

    def train_dataloader(self) -> DataLoader[Any]:
        rank, ranks = self._place()
        # The draw depends on the epoch alone, so a resumed run repeats an undisturbed one.
        progress: Any = self.trainer.fit_loop.epoch_progress if self.trainer else None
        epoch = progress.current.processed if progress else 0
        rng = np.random.default_rng([self.seed, epoch, rank])
        plan = self.crops.draw(rng, self.batches_per_epoch(ranks), *self.sampling.counts())
        return self._loader(PlannedBatches(self.crops, plan))

    def val_dataloader(self) -> DataLoader[Any]:
        rank, ranks = self._place()
        count = len(self.validation)
        own = [i % count for i in range(rank, math.ceil(count / ranks) * ranks, ranks)]
        return self._loader(Subset(self.validation, own))

    def state_dict(self) -> dict[str, Any]:
        return {"hardness": torch.from_numpy(self.crops.hardness)}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.crops.hardness = state_dict["hardness"].numpy().copy()

    def _place(self) -> tuple[int, int]:
        return (self.trainer.global_rank, self.trainer.world_size) if self.trainer else (0, 1)

    def _loader(self, batches: Dataset[Any]) -> DataLoader[Any]:
        on_gpu = self.trainer is not None and self.trainer.strategy.root_device.type == "cuda"
        return DataLoader(
            batches,
            batch_size=None,
            num_workers=self.sampling.workers,
            pin_memory=on_gpu,
            generator=torch.Generator(),  # or starting a loader would draw from the global one
        )
