"""Recordings scored window by window through a loss-of-balance model's file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from markupsafe import Markup

from prefall.signals.recording import Recording
from prefall.tasks.balance_loss import report, scorer

_RESAMPLES = 200
_IN_A_TERMINAL = ["person", "auroc", "aupr", "incidence", "reduction", "sensitivity"]


@dataclass(frozen=True, eq=False)
class ScoredWindows:
    recordings: Sequence[Recording]
    scores: Sequence[np.ndarray]
    threshold: float
    tolerance_s: float

    def __add__(self, other: "ScoredWindows") -> "ScoredWindows":
        recordings = [*self.recordings, *other.recordings]
        return replace(self, recordings=recordings, scores=[*self.scores, *other.scores])

    def by_person(self) -> pd.DataFrame:
        return self._people

    def lines(self) -> list[str]:
        table = self._people[_IN_A_TERMINAL]
        return [table.to_string(index=False, float_format="{:.3f}".format)]

    def report_sections(self) -> list[Markup]:
        by_trial = scorer.by_trial(self.recordings)
        return report.people_sections(self._people, self.threshold, by_trial)

    @cached_property
    def _people(self) -> pd.DataFrame:
        return scorer.by_person(
            self.recordings, self.scores, self.threshold, self.tolerance_s, _RESAMPLES
        )
