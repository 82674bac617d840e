"""Recordings streamed through a detector file and judged by its task's scorer."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from prefall.detector.info import DetectorInfo
from prefall.detector.stream import Decisions, Detector
from prefall.progress import track
from prefall.signals.recording import Recording
from prefall.tasks.perturbation import scorer as perturbation
from prefall.tasks.preimpact import scorer as preimpact
from prefall.tasks.tradeoff import PerturbationTradeoff, Tradeoff


@dataclass(frozen=True, eq=False)
class Scored:
    """With several folds' files, `info` is the first one's and `thresholds` differ."""

    info: DetectorInfo
    recordings: Sequence[Recording]
    decisions: Sequence[Decisions]
    thresholds: Sequence[float]

    @property
    def _scorer(self) -> Any:
        return preimpact if self.info.task == "preimpact" else perturbation

    @cached_property
    def outcomes(self) -> Any:
        alarms_s = [decided.alarms_s for decided in self.decisions]
        if self.info.task != "preimpact":
            return perturbation.judge(self.recordings, alarms_s)
        return preimpact.judge(
            self.recordings, alarms_s, self.info.min_lead_ms, self.info.charged_compute_ms
        )

    @cached_property
    def summary(self) -> Any:
        return self._scorer.summarise(self.outcomes)

    @cached_property
    def tradeoff(self) -> Tradeoff:
        if self.info.task != "preimpact":
            return PerturbationTradeoff(self.recordings, self.decisions)
        return Tradeoff(
            self.recordings, self.decisions, self.info.min_lead_ms, self.info.charged_compute_ms
        )

    def by(self, column: str) -> pd.DataFrame:
        return self._scorer.breakdown(self.outcomes, column)

    def only(self, kept: Sequence[bool]) -> "Scored":
        def pick(values: Sequence[Any]) -> list[Any]:
            return [value for value, keep in zip(values, kept, strict=True) if keep]

        return Scored(self.info, pick(self.recordings), pick(self.decisions), pick(self.thresholds))

    def __add__(self, other: "Scored") -> "Scored":
        return Scored(
            self.info,
            [*self.recordings, *other.recordings],
            [*self.decisions, *other.decisions],
            [*self.thresholds, *other.thresholds],
        )


def score(detector: Detector, recordings: Sequence[Recording]) -> Scored:
    decisions = [detector.run(recording) for recording in track(recordings, "streaming")]
    return Scored(detector.info, recordings, decisions, [detector.info.threshold] * len(decisions))


def changes(new: Scored, old: Scored) -> pd.DataFrame:
    """The falls and false alarms that `new` won or lost against `old`, on the same recordings."""
    labels = ["person", "activity", "recording"]
    falls, calm = new.outcomes.falls, new.outcomes.recordings
    gained = falls.caught.astype(int) - old.outcomes.falls.caught
    spared = (old.outcomes.recordings.false_alarms - calm.false_alarms).where(
        calm.kind != "fall", 0
    )
    table = pd.concat(
        [
            falls[labels].assign(what="fall", won=gained),
            calm[labels].assign(what="false alarm", won=spared),
        ]
    )
    return table[table.won != 0].sort_values(["what", "won"], ignore_index=True)
