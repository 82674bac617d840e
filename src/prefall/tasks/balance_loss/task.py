"""A stumble within hours of walking. The model reads a row of features for each window.

Rows are padded with the context at both ends, so that a model which looks only backwards gives
window `i` its score at row `i + 2 * CONTEXT`, having seen five windows on either side of it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from prefall.assessments.balance import features
from prefall.assessments.balance.model import BalanceModel, BalanceModelInfo
from prefall.cohorts.cohort import Cohort
from prefall.detector.alarms import Trace
from prefall.errors import PrefallError
from prefall.progress import track
from prefall.ranges import NotNegative, Share
from prefall.signals.recording import Recording
from prefall.tasks.balance_loss import scorer
from prefall.tasks.balance_loss.scored import ScoredWindows
from prefall.tasks.base import Span
from prefall.tasks.offline import OfflineTask

LAG = 2 * features.CONTEXT

_ROWS: WeakKeyDictionary[Recording, np.ndarray] = WeakKeyDictionary()


def rows_of(recording: Recording) -> np.ndarray:
    if recording not in _ROWS:
        features.find_wear(recording, complete=True)
        _ROWS[recording] = features.padded_rows(features.window_features(recording))
    return _ROWS[recording]


def window_scores(recording: Recording, scores: np.ndarray) -> np.ndarray:
    """From a score for each row to one for each window; NaN for a window that lies in a gap."""
    recorded = rows_of(recording)[features.CONTEXT : -features.CONTEXT, -1] > 0
    return np.where(recorded, scores[LAG:], np.nan)


@dataclass
class BalanceLoss(OfflineTask):
    """conf/task/balance_loss.yaml explains the settings."""

    threshold: Share
    tolerance_s: NotNegative
    with_falls: bool

    name = "balance_loss"
    title = "Loss-of-balance model"
    objective = "the mean of AUROC and AUPR"
    yardstick_keys = ("with_falls",)

    def _set_input(self, sites: Sequence[str] | None, rate_hz: float | None) -> None:
        """The features find their own sensors, at any rate."""
        self.channels = (*features.FEATURES, "recorded")
        self.columns = list(range(len(self.channels)))
        self.rate_hz = 1 / features.HOP_S
        self.warmup_s = 0.0

    def prepare(self, cohort: Cohort) -> Cohort:
        kept = tuple(r for r in cohort.recordings if self.with_falls or not r.falls)
        for recording in track(kept, "features"):
            rows_of(recording)
        return replace(cohort, recordings=kept)

    def hop_and_window(self, hop_s: float, window_s: float) -> tuple[int, int]:
        return 1, LAG + 1

    def arrays(self, recording: Recording) -> list[np.ndarray]:
        return [rows_of(recording)]

    def stretches(self, recording: Recording) -> list[tuple[int, int]]:
        return [(0, len(rows_of(recording)))]

    def labels(self, recording: Recording) -> list[Span]:
        recorded = np.isfinite(window_scores(recording, np.zeros(len(rows_of(recording)))))
        target = scorer.overlaps(recording, len(recorded)).any(axis=1) & recorded
        doubtful = scorer.overlaps(recording, len(recorded), self.tolerance_s).any(axis=1) & ~target
        labels = np.c_[target, recorded & ~doubtful].astype(float)
        changes = np.flatnonzero(np.diff(labels, axis=0, prepend=-1).any(axis=1))
        return [Span(0, 0, 0), *(Span((i + LAG) * features.HOP_S, *labels[i]) for i in changes)]

    def scores(self, recordings: Sequence[Recording], traces: Sequence[Trace]) -> list[np.ndarray]:
        return [window_scores(r, t.score) for r, t in zip(recordings, traces, strict=True)]

    def metrics(self, recordings: Sequence[Recording], traces: Sequence[Trace]) -> dict[str, float]:
        cases = scorer.cases(recordings, self.scores(recordings, traces))
        auroc, aupr = scorer.areas(cases.truth.to_numpy(), cases.score.to_numpy())
        if np.isnan(auroc):
            raise PrefallError(
                "the validation people need both losses of balance and ordinary activity; "
                "raise data.split.val_share, or add recordings"
            )
        objective = (auroc + aupr) / 2
        return {"objective": objective, "auroc": auroc, "aupr": aupr, "threshold": self.threshold}

    def by_person(
        self, recordings: Sequence[Recording], traces: Sequence[Trace], threshold: float
    ) -> pd.DataFrame:
        scores = self.scores(recordings, traces)
        return scorer.by_person(recordings, scores, threshold, self.tolerance_s)

    def file_metadata(self, **origin: Any) -> BalanceModelInfo:
        return BalanceModelInfo(self.threshold, **origin)

    def score_file(self, file: bytes, recordings: Sequence[Recording]) -> ScoredWindows:
        model = BalanceModel(file)
        scores = [model.score_rows(rows_of(recording)) for recording in recordings]
        return ScoredWindows(recordings, scores, self.threshold, self.tolerance_s)
