"""Plain windows and labels, for a LightningModule that knows nothing of prefall."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import Dataset

from prefall.lightning.sampling import Sampling
from prefall.lightning.timeline import Timeline
from prefall.signals.recording import Recording
from prefall.tasks.base import Task


class Windows(Dataset[tuple[Tensor, Tensor]]):
    """A window ends at each hop, and has the label of its last sample.

    Those that the task gives no label, such as the seconds after an impact, are left out.
    """

    def __init__(self, recordings: Sequence[Recording], task: Task, hop: int, window: int) -> None:
        self._timeline = timeline = Timeline(recordings, task)
        self._window = window
        self._hops_per_s = task.rate_hz / hop
        stretches = pairwise(timeline.starts)
        ends = np.concatenate(
            [np.arange(start + window, stop + 1, hop) for start, stop in stretches]
        )
        self._ends = ends[timeline.weight[timeline.run_of(ends - 1)] > 0]
        self._is_event = timeline.target[timeline.run_of(self._ends - 1)] > 0

    def __len__(self) -> int:
        """The seconds without an event, by which an epoch is measured."""
        return round(np.count_nonzero(~self._is_event) / self._hops_per_s)

    def __getitem__(self, chosen: np.ndarray | slice) -> tuple[Tensor, Tensor]:
        ends = self._ends[chosen]
        x = self._timeline.read(self._timeline.stretch_of(ends - 1), ends, self._window)
        labels = torch.from_numpy(self._is_event[chosen]).float()
        return torch.from_numpy(x).transpose(1, 2).contiguous(), labels

    def plans(self, rng: np.random.Generator, batches: int, sampling: Sampling) -> list[np.ndarray]:
        events = np.flatnonzero(self._is_event)
        negatives = np.flatnonzero(~self._is_event)
        self._timeline.require_both_kinds(len(events), len(negatives))
        count, _, _ = sampling.counts()
        drawn = [
            rng.choice(events, (batches, count)),
            rng.choice(negatives, (batches, sampling.batch_size - count)),
        ]
        return list(rng.permuted(np.hstack(drawn), axis=1))

    def in_order(self, batch_size: int) -> list[slice]:
        """Plans that give each window once."""
        return [slice(at, at + batch_size) for at in range(0, len(self._ends), batch_size)]
