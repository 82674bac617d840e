"""Slips and trips detected against false alarms, over all thresholds."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from prefall.detector.alarms import Trace, alarm_times_s
from prefall.signals.recording import Recording
from prefall.tasks.perturbation import scorer
from prefall.tasks.threshold_search import Change, merit_changes, over
from prefall.tasks.tradeoff import Tradeoff, end_to_end


class PerturbationTradeoff(Tradeoff):
    """`caught` is the sensitivity."""

    def __init__(self, recordings: Sequence[Recording], traces: Sequence[Trace]) -> None:
        pairs = list(zip(recordings, traces, strict=True))
        self._all, self._onsets_s = end_to_end(pairs, scorer.onsets_s)
        is_calm = np.concatenate([scorer.is_calm(r, trace.time_s) for r, trace in pairs])
        calm = Trace(self._all.time_s[is_calm], self._all.score[is_calm])
        super().__init__(calm, hours=sum(map(scorer.calm_hours, recordings)))

    def delays_s(self, threshold: float) -> np.ndarray:
        return scorer.delays_s(alarm_times_s(self._all, threshold), self._onsets_s)

    def caught(self, threshold: float) -> float:
        if not len(self._onsets_s):
            return math.nan
        return float(np.isfinite(self.delays_s(threshold)).mean())

    def merit(self, threshold: float) -> float:
        """The mean share of the second after an onset left at the alarm; a miss has none."""
        left = np.nan_to_num(1 - self.delays_s(threshold) / scorer.RESPONSE_S)
        return float(left.mean()) if len(left) else 0.0

    def merit_changes(self, floor: float) -> Iterator[Change]:
        candidates = over(self._all, floor)
        for onset_s in self._onsets_s:
            yield from merit_changes(candidates, onset_s, onset_s + scorer.RESPONSE_S, _share_left)


def _share_left(left_s: float) -> float:
    return left_s / scorer.RESPONSE_S
