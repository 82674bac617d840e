"""A task's streaming metrics as a torchmetrics metric."""

import torch
from torch import Tensor
from torchmetrics import Metric

from prefall.lightning.streams import Streams
from prefall.tasks.base import Task


class StreamingMetrics(Metric):
    """Each score has its own place, so a stretch that DDP repeats on two ranks counts once."""

    full_state_update = False
    scores: Tensor

    def __init__(self, streams: Streams, task: Task) -> None:
        super().__init__()
        self._streams = streams
        self._task = task
        self.add_state("scores", torch.zeros(0), dist_reduce_fx="max")

    def update(self, scores: Tensor, stretches: Tensor) -> None:
        if not len(self.scores):  # as the default, it would be held twice and for ever
            self.scores = self._streams.no_scores().to(self.device)
        self._streams.keep(self.scores, scores, stretches)

    def compute(self) -> dict[str, Tensor]:
        traces = self._streams.traces(self.scores.cpu().numpy())
        metrics = self._task.metrics(self._streams.recordings, traces)
        return {name: torch.tensor(value, dtype=torch.float64) for name, value in metrics.items()}
