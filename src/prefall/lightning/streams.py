"""Whole recordings through a pipeline, each from switch-on, as validation needs them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import Dataset

from prefall.detector.alarms import TIME_TOLERANCE_S, Trace, step_times_s
from prefall.models.pipeline import Pipeline
from prefall.signals.recording import Recording
from prefall.tasks.base import Task

_SAMPLES_PER_BATCH = 40_000


class StreamBatch(NamedTuple):
    x: Tensor  # [stretches, channels, samples], padded at the end, where no score can see it
    stretch: Tensor


class Streams(Dataset[StreamBatch]):
    """Batches of stretches of about the same length."""

    def __init__(self, recordings: Sequence[Recording], task: Task, hop: int) -> None:
        self.recordings = recordings
        self._task = task
        self._hop = hop
        self._parts = [(i, *part) for i, r in enumerate(recordings) for part in task.stretches(r)]
        self.steps = [(stop - start) // hop for _, start, stop in self._parts]
        self._starts = np.cumsum([0, *self.steps]).tolist()
        self._batches: list[list[int]] = []
        for stretch in sorted(range(len(self.steps)), key=self.steps.__getitem__, reverse=True):
            last = self._batches[-1] if self._batches else []
            if not last or len(last) * self.steps[last[0]] * hop >= _SAMPLES_PER_BATCH:
                self._batches.append([])
            self._batches[-1].append(stretch)

    def __len__(self) -> int:
        return len(self._batches)

    def __getitem__(self, index: int) -> StreamBatch:
        members = self._batches[index]
        length = max(self.steps[members[0]], 1) * self._hop
        x = np.zeros((len(members), len(self._task.channels), length), np.float32)
        for row, stretch in zip(x, members, strict=True):
            recording, start, _ = self._parts[stretch]
            used = self.steps[stretch] * self._hop
            arrays = [
                a[start : start + used] for a in self._task.arrays(self.recordings[recording])
            ]
            row[:, :used] = np.hstack(arrays).T[self._task.columns]
        return StreamBatch(torch.from_numpy(x), torch.tensor(members))

    def no_scores(self) -> Tensor:
        """Room for every stretch's scores. Many small tensors would fragment the heap."""
        return torch.zeros(self._starts[-1])

    def keep(self, scores: Tensor, batch_scores: Tensor, stretches: Tensor) -> None:
        for score, stretch in zip(batch_scores, stretches.tolist(), strict=True):
            scores[self._starts[stretch] : self._starts[stretch + 1]] = score[: self.steps[stretch]]

    def traces(self, scores: np.ndarray) -> list[Trace]:
        """One for each recording, as views where it has no gap. Warm-ups are zeroed in place."""
        rate_hz = self._task.rate_hz
        clock_s = step_times_s(max(self.steps, default=0), self._hop, rate_hz)
        cold = np.count_nonzero(clock_s < self._task.warmup_s - TIME_TOLERANCE_S)
        parts: list[list[Trace]] = [[] for _ in self.recordings]
        for stretch, (recording, start, _) in enumerate(self._parts):
            score = scores[self._starts[stretch] : self._starts[stretch + 1]]
            score[:cold] = 0
            time_s = clock_s[: len(score)]
            parts[recording].append(Trace(time_s + start / rate_hz if start else time_s, score))
        return [own[0] if len(own) == 1 else _joined(own) for own in parts]


def _joined(traces: Sequence[Trace]) -> Trace:
    time_s = np.concatenate([np.empty(0), *(trace.time_s for trace in traces)])
    return Trace(time_s, np.concatenate([np.empty(0, np.float32), *(t.score for t in traces)]))


@torch.no_grad()
def stream(pipeline: Pipeline, recordings: Sequence[Recording], task: Task) -> list[Trace]:
    streams = Streams(recordings, task, pipeline.hop)
    scores = streams.no_scores()
    pipeline.eval()
    for x, stretches in map(streams.__getitem__, range(len(streams))):
        streams.keep(scores, pipeline(x), stretches)
    return streams.traces(scores.numpy())
