"""How a network learns before the first step, or, as trees do, without any steps."""

from collections.abc import Iterator
from typing import Self

import numpy as np
import torch

from prefall.lightning.augment import Augmentation
from prefall.lightning.datamodule import CohortDataModule
from prefall.models.parts import LabelledWindows
from prefall.models.pipeline import Pipeline
from prefall.models.windowed import Windowed
from prefall.progress import track

_MOST_BATCHES = 400  # a round's rows are all in memory at once
_MINING_ROUNDS = 2
_PREPARING_CROPS = 512


class Lessons:
    """The `Training` and the `Examples` of `models.parts`, from the same crops as the steps."""

    def __init__(
        self,
        pipeline: Pipeline,
        data: CohortDataModule,
        augment: Augmentation,
        every: int,
        is_new: bool,
    ) -> None:
        """Only a new pipeline is prepared, since trained weights rely on their scaling."""
        assert data.crops is not None
        self.seed = data.seed
        self._pipeline = pipeline
        self._crops = data.crops
        self._sampling = data.sampling
        self._augment = augment
        self._every = every
        self._is_new = is_new
        self._rng = np.random.default_rng(data.seed)
        self._batches = min(data.sampling.batches_per_epoch(len(data.crops)), _MOST_BATCHES)

    def descend(self) -> None:
        """The Trainer takes the steps, once the scaling and ICA are fitted."""
        self._prepare()

    def examples(self) -> Self:
        self._prepare()
        return self

    def mixed(self) -> Iterator[LabelledWindows]:
        events, plain, hard = self._sampling.counts()
        batches = max(1, self._batches // 2)
        return self._draw("features", batches, events=events, negatives=plain + hard)

    def mining_rounds(self) -> Iterator[Iterator[LabelledWindows]]:
        _, _, hard = self._sampling.counts()
        for _ in range(_MINING_ROUNDS if hard else 0):
            yield self._draw(
                "hard negatives", self._batches, events=0, negatives=self._sampling.batch_size
            )

    def _prepare(self) -> None:
        if not self._is_new:
            return
        shape = self._crops.shape
        events = _PREPARING_CROPS // 4
        rng = np.random.default_rng(self.seed)
        (plan,) = self._crops.draw(rng, 1, events, _PREPARING_CROPS - events)
        batch = self._augment(self._crops[plan], self._pipeline.channels, shape)
        self._pipeline.prepare(batch.x, shape.first, self._every)

    @torch.no_grad()
    def _draw(
        self, label: str, batches: int, *, events: int, negatives: int
    ) -> Iterator[LabelledWindows]:
        pipeline = self._pipeline
        assert isinstance(pipeline.network, Windowed)
        crops = self._crops
        shape = crops.shape
        steps = slice(shape.hop - 1, None, shape.hop * self._every)
        for plan in track(crops.draw(self._rng, batches, events, negatives), label):
            batch = self._augment(crops[plan], pipeline.channels, shape)
            windows = pipeline.network.windows(pipeline.inputs(batch.x), shape.first, self._every)
            target = batch.target[:, steps]
            weight = batch.weight[:, steps]
            scored = weight > 0
            yield LabelledWindows(
                windows[scored].numpy(), target[scored].numpy(), weight[scored].numpy()
            )
