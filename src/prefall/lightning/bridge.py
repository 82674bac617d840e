"""Fitting scikit-learn's trees on the same crops, labels and augmentation as the networks."""

import numpy as np
import torch

from prefall.lightning.augment import Augment
from prefall.lightning.datamodule import CohortDataModule
from prefall.models.pipeline import Pipeline
from prefall.models.trees import Trees
from prefall.models.windowed import Windowed
from prefall.progress import track

Rows = tuple[np.ndarray, np.ndarray, np.ndarray]  # features, target, weight

_MOST_BATCHES = 400  # a round's rows are all in memory at once
_MINING_ROUNDS = 2
_HARD_SCORE = 0.02


@torch.no_grad()
def fit_trees(pipeline: Pipeline, data: CohortDataModule, augment: Augment, every: int) -> None:
    """Fit on a plain draw; with hard negatives on, add what it fires on and fit again."""
    network, rng = pipeline.network, np.random.default_rng(data.seed)
    assert isinstance(network, Windowed) and isinstance(network.model, Trees)
    trees, crops, shape = network.model, data.crops, data.crops.shape
    events, plain, hard = data.sampling.counts()
    batches = min(data.batches_per_epoch(), _MOST_BATCHES)

    def rows(count: int, *, events: int, negatives: int, mining: bool) -> list[Rows]:
        plan, found = crops.draw(rng, count, events, negatives), []
        for index in track(range(count), "hard negatives" if mining else "features"):
            x, target, weight, _ = augment(crops.read(plan, index), pipeline.channels, shape)
            at = slice(shape.hop - 1, None, shape.hop * every)
            used = weight[:, at] > 0
            windows = network.windows(pipeline.inputs(x), shape.first, every)[used]
            features = trees.features(windows.numpy())
            kept = np.ones(len(features), bool)
            if mining:
                kept = (trees.logits(torch.from_numpy(features)).sigmoid() > _HARD_SCORE).numpy()
            found.append(
                (
                    features[kept],
                    target[:, at][used].numpy()[kept],
                    weight[:, at][used].numpy()[kept],
                )
            )
        return found

    def fit(found: list[Rows]) -> None:
        features, target, weight = map(np.concatenate, zip(*found, strict=True))
        trees.fit(features, target, None if (weight == 1).all() else weight)

    if "random_state" in trees.estimator.get_params():
        trees.estimator.set_params(random_state=data.seed)
    found = rows(max(1, batches // 2), events=events, negatives=plain + hard, mining=False)
    fit(found)
    for _ in range(_MINING_ROUNDS if hard else 0):
        found += rows(batches, events=0, negatives=data.sampling.batch_size, mining=True)
        fit(found)
