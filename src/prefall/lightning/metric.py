"""The scores of streamed recordings, gathered from all ranks."""

import torch
from torch import Tensor
from torchmetrics import Metric

from prefall.detector.alarms import Trace
from prefall.lightning.streams import Streams
from prefall.signals.recording import Recording


class _Scores(Metric):
    """Each score has its own place, so a stretch that DDP repeats on two ranks counts once."""

    full_state_update = False
    scores: Tensor

    def __init__(self, streams: Streams) -> None:
        super().__init__()
        self._streams = streams
        self.add_state("scores", torch.zeros(0), dist_reduce_fx="max")

    def update(self, scores: Tensor, stretches: Tensor) -> None:
        if not len(self.scores):  # as the default, it would be held twice and for ever
            self.scores = self._streams.no_scores().to(scores.device)
        self._streams.keep(self.scores, scores, stretches)

    def compute(self) -> Tensor:
        return self.scores


class StreamedScores:
    """No torch module, so that it is no part of a model's summary, state or copies."""

    def __init__(self, streams: Streams) -> None:
        self._streams = streams
        self._scores = _Scores(streams)

    def update(self, scores: Tensor, stretches: Tensor) -> None:
        self._scores.update(scores, stretches)

    def traces(self) -> tuple[list[Recording], list[Trace]]:
        """Of the recordings that were streamed whole; a limit on the batches leaves others out."""
        scores = self._scores.compute().cpu().numpy().reshape(-1)
        self._scores.reset()
        whole = self._streams.streamed_whole(scores)
        traces = self._streams.traces(scores)
        return [self._streams.recordings[i] for i in whole], [traces[i] for i in whole]
