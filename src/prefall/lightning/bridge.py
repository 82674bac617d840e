"""Windows for a model that learns without gradients, from the same crops as the networks."""

from collections.abc import Iterator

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


class CropWindows:
    """The `Examples` of `models.parts`, with the networks' labels and augmentation."""

    def __init__(
        self, pipeline: Pipeline, data: CohortDataModule, augment: Augmentation, every: int
    ) -> None:
        self.seed = data.seed
        self._pipeline = pipeline
        self._data = data
        self._augment = augment
        self._every = every
        self._rng = np.random.default_rng(data.seed)
        self._batches = min(data.batches_per_epoch(), _MOST_BATCHES)

    def mixed(self) -> Iterator[LabelledWindows]:
        events, plain, hard = self._data.sampling.counts()
        batches = max(1, self._batches // 2)
        return self._draw("features", batches, events=events, negatives=plain + hard)

    def mining_rounds(self) -> Iterator[Iterator[LabelledWindows]]:
        sampling = self._data.sampling
        _, _, hard = sampling.counts()
        for _ in range(_MINING_ROUNDS if hard else 0):
            yield self._draw(
                "hard negatives", self._batches, events=0, negatives=sampling.batch_size
            )

    @torch.no_grad()
    def _draw(
        self, label: str, batches: int, *, events: int, negatives: int
    ) -> Iterator[LabelledWindows]:
        pipeline = self._pipeline
        assert isinstance(pipeline.network, Windowed)
        crops = self._data.crops
        shape = crops.shape
        steps = slice(shape.hop - 1, None, shape.hop * self._every)
        plan = crops.draw(self._rng, batches, events, negatives)
        for index in track(range(batches), label):
            batch = self._augment(crops.read(plan, index), pipeline.channels, shape)
            windows = pipeline.network.windows(pipeline.inputs(batch.x), shape.first, self._every)
            target = batch.target[:, steps]
            weight = batch.weight[:, steps]
            scored = weight > 0
            yield LabelledWindows(
                windows[scored].numpy(), target[scored].numpy(), weight[scored].numpy()
            )
