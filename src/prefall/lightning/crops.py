"""Training examples: short crops of the recordings, drawn anew for each epoch.

A crop is a scored second after the history that the model needs. Only the list of seconds is
held in memory; the samples stay in the mapped cache.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import Dataset

from prefall.errors import PrefallError
from prefall.models.pipeline import Pipeline
from prefall.signals.recording import Recording
from prefall.tasks.base import Task

_SCORED_S = 1.0
_FEWEST_SCORED_STEPS = 8
# As a score: high enough that seconds never seen are tried before ones known to be easy.
_UNSEEN_HARDNESS = 0.02
_LEAST_HARDNESS = 1e-3


class Batch(NamedTuple):
    x: Tensor  # [crops, channels, samples]
    target: Tensor  # [crops, samples], for the last samples only
    weight: Tensor
    segment: Tensor  # [crops]: which of the negative seconds, or -1 for an event


@dataclass(frozen=True)
class Shape:
    """A crop has `steps` hops, of which those from `first` on are scored."""

    hop: int
    first: int
    steps: int
    slack: float = 1.0  # a crop is read this much longer, so that it can be played faster
    rate_hz: float = 100.0

    @classmethod
    def of(cls, pipelines: Sequence[Pipeline], rate_hz: float, slack: float = 1.0) -> "Shape":
        hop = pipelines[0].hop
        history = max(p.context + p.settle_s * rate_hz for p in pipelines)
        first = math.ceil(history / hop)
        scored = max(round(_SCORED_S * rate_hz / hop), _FEWEST_SCORED_STEPS)
        return cls(hop, first, first + scored, slack, rate_hz)

    @property
    def samples(self) -> int:
        return self.steps * self.hop

    @property
    def scored(self) -> int:
        return (self.steps - self.first) * self.hop


@dataclass(frozen=True)
class Plan:
    """Crops to read, each array [batches, crops]. `end` counts along all stretches in a row."""

    end: np.ndarray
    stretch: np.ndarray
    segment: np.ndarray


class Crops:
    """The events and the negative seconds of some recordings, and how hard each second was."""

    def __init__(
        self, recordings: Sequence[Recording], task: Task, shape: Shape, balance_cohorts: float = 0
    ) -> None:
        self.shape = shape
        self._task = task
        self._recordings = recordings
        self._views: dict[int, list[np.ndarray]] = {}
        self._parts = [(i, *part) for i, r in enumerate(recordings) for part in task.stretches(r)]
        self._starts = np.cumsum([0, *(stop - start for _, start, stop in self._parts)])
        self._edges, self._target, self._weight = self._lay_out_labels()
        stops = np.r_[self._edges[1:], self._starts[-1]]
        events = self._target > 0
        ends = []
        stretches = []
        self._event_ends = stops[events]
        self._event_samples = (stops - self._edges)[events]
        self._event_stretch = self._stretch_of(self._event_ends - 1)
        for run in np.flatnonzero(~events & (self._weight > 0)):
            ends.append(np.arange(stops[run], self._edges[run], -shape.scored))
            stretches.append(np.full(len(ends[-1]), self._stretch_of(stops[run] - 1), np.int32))
        if not events.any() or not ends:
            raise PrefallError(
                f"the training people have {'only' if events.any() else 'no'} events for task="
                f"{task.name}; use a cohort with both events and ordinary activity"
            )
        self._ends = np.concatenate(ends)
        self._stretch = np.concatenate(stretches)
        cohorts = np.unique([recordings[i].cohort for i, _, _ in self._parts], return_inverse=True)
        self._event_probabilities = _probabilities(cohorts[1][self._event_stretch], balance_cohorts)
        self._negative_probabilities = _probabilities(cohorts[1][self._stretch], balance_cohorts)
        self.hardness = np.full(len(self._ends), _UNSEEN_HARDNESS, np.float32)

    def __len__(self) -> int:
        return len(self._ends)

    def __getstate__(self) -> dict[str, object]:
        return {**self.__dict__, "_views": {}}

    def draw(
        self, rng: np.random.Generator, batches: int, events: int, plain: int, hard: int = 0
    ) -> Plan:
        """Each batch has `events`, then `plain` negative seconds, then `hard` ones."""
        scored = self.shape.scored
        event = rng.choice(len(self._event_ends), (batches, events), p=self._event_probabilities)
        room = np.maximum(scored / self.shape.slack - self._event_samples[event], 1)
        event_end = self._event_ends[event] + (rng.random(event.shape) * room).astype(int)
        hard_weights = self._negative_probabilities * (self.hardness + _LEAST_HARDNESS)
        segment = np.hstack(
            [
                rng.choice(len(self), (batches, plain), p=self._negative_probabilities),
                rng.choice(len(self), (batches, hard), p=hard_weights / hard_weights.sum()),
            ]
        )
        end = self._ends[segment] + rng.integers(-(scored // 8), scored // 8 + 1, segment.shape)
        return Plan(
            np.hstack([event_end, end]),
            np.hstack([self._event_stretch[event], self._stretch[segment]]),
            np.hstack([np.full(event.shape, -1), segment]),
        )

    def read(self, plan: Plan, batch: int) -> Batch:
        stretch = plan.stretch[batch]
        length = math.ceil(self.shape.samples * self.shape.slack)
        begins = self._starts[stretch]
        ends = plan.end[batch].clip(begins + 1, self._starts[stretch + 1])
        widths = [array.shape[1] for array in self._arrays(int(stretch[0]))]
        blocks = [np.empty((len(ends), length, width), np.float32) for width in widths]
        for row, (part, end) in enumerate(
            zip(stretch.tolist(), (ends - begins).tolist(), strict=True)
        ):
            for block, array in zip(blocks, self._arrays(part), strict=True):
                if end >= length:
                    block[row] = array[end - length : end]
                else:  # before switch-on, the first sample is held
                    block[row, :-end] = array[0]
                    block[row, -end:] = array[:end]
        columns = [block[:, :, i] for block in blocks for i in range(block.shape[2])]
        x = np.stack([columns[i] for i in self._task.columns], axis=1)
        at = ends[:, None] + np.arange(-math.ceil(self.shape.scored * self.shape.slack), 0)
        run = self._edges.searchsorted(at, side="right") - 1
        weight = self._weight[run] * (at >= begins[:, None])
        return Batch(*map(torch.from_numpy, (x, self._target[run], weight, plan.segment[batch])))

    def _arrays(self, stretch: int) -> list[np.ndarray]:
        if stretch not in self._views:
            index, start, stop = self._parts[stretch]
            self._views[stretch] = [
                a[start:stop] for a in self._task.arrays(self._recordings[index])
            ]
        return self._views[stretch]

    def _stretch_of(self, position: np.ndarray) -> np.ndarray:
        return self._starts.searchsorted(position, side="right") - 1

    def _lay_out_labels(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Runs of samples with one label: where each starts, its target and its weight."""
        runs: dict[int, tuple[float, float]] = {}
        for (index, start, stop), offset in zip(self._parts, self._starts, strict=False):
            runs[offset] = (0, 1)
            at = 0
            for span in self._task.labels(self._recordings[index]):
                at = max(at, math.ceil(span.start_s * self._task.rate_hz - 1e-6) - start)
                if at < stop - start:
                    runs[offset + at] = (span.target, span.weight)
        target, weight = np.array(list(runs.values()), np.float32).T
        return np.array(list(runs)), target, weight


def _probabilities(cohort: np.ndarray, balance: float) -> np.ndarray:
    weights = np.bincount(cohort)[cohort].astype(float) ** -balance
    return weights / weights.sum()


class PlannedBatches(Dataset[Batch]):
    def __init__(self, crops: Crops, plan: Plan) -> None:
        self._crops = crops
        self._plan = plan

    def __len__(self) -> int:
        return len(self._plan.end)

    def __getitem__(self, index: int) -> Batch:
        return self._crops.read(self._plan, index)
