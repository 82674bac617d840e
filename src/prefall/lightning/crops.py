"""Training examples: short crops of the recordings, drawn anew for each epoch.

A crop is a scored second after the history that the model needs.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import Dataset

from prefall.lightning.sampling import Sampling
from prefall.lightning.timeline import Timeline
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


class Plan(NamedTuple):
    """The crops of one batch. `end` is a position on the timeline."""

    end: np.ndarray
    stretch: np.ndarray
    segment: np.ndarray


class Crops(Dataset[Batch]):
    """The events and the negative seconds of some recordings, and how hard each second was."""

    def __init__(
        self, recordings: Sequence[Recording], task: Task, shape: Shape, balance_cohorts: float = 0
    ) -> None:
        self.shape = shape
        self._timeline = timeline = Timeline(recordings, task)
        stops = np.r_[timeline.edges[1:], timeline.starts[-1]]
        events = timeline.target > 0
        negatives = np.flatnonzero(~events & (timeline.weight > 0))
        timeline.require_both_kinds(events.sum(), len(negatives))
        self._event_ends = stops[events]
        self._event_samples = (stops - timeline.edges)[events]
        self._event_stretch = timeline.stretch_of(self._event_ends - 1)
        ends = [np.arange(stops[run], timeline.edges[run], -shape.scored) for run in negatives]
        self._ends = np.concatenate(ends)
        self._stretch = timeline.stretch_of(self._ends - 1).astype(np.int32)
        _, cohorts = np.unique(timeline.cohorts, return_inverse=True)
        self._event_probabilities = _probabilities(cohorts[self._event_stretch], balance_cohorts)
        self._negative_probabilities = _probabilities(cohorts[self._stretch], balance_cohorts)
        self.hardness = np.full(len(self._ends), _UNSEEN_HARDNESS, np.float32)

    def __len__(self) -> int:
        return len(self._ends)

    def __getitem__(self, plan: Plan) -> Batch:
        timeline = self._timeline
        begins = timeline.starts[plan.stretch]
        ends = plan.end.clip(begins + 1, timeline.starts[plan.stretch + 1])
        x = timeline.read(plan.stretch, ends, math.ceil(self.shape.samples * self.shape.slack))
        at = ends[:, None] + np.arange(-math.ceil(self.shape.scored * self.shape.slack), 0)
        run = timeline.run_of(at)
        weight = timeline.weight[run] * (at >= begins[:, None])
        return Batch(*map(torch.from_numpy, (x, timeline.target[run], weight, plan.segment)))

    def plans(self, rng: np.random.Generator, batches: int, sampling: Sampling) -> list[Plan]:
        return self.draw(rng, batches, *sampling.counts())

    def draw(
        self, rng: np.random.Generator, batches: int, events: int, plain: int, hard: int = 0
    ) -> list[Plan]:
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
        ends = np.hstack([event_end, end])
        stretches = np.hstack([self._event_stretch[event], self._stretch[segment]])
        segments = np.hstack([np.full(event.shape, -1), segment])
        return list(map(Plan, ends, stretches, segments))


def _probabilities(cohort: np.ndarray, balance: float) -> np.ndarray:
    weights = np.bincount(cohort)[cohort].astype(float) ** -balance
    return weights / weights.sum()
