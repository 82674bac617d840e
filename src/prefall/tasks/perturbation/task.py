"""A slip or a trip, as soon as possible after its onset."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from prefall.cohorts.cohort import Cohort
from prefall.detector.alarms import Trace, alarm_times_s
from prefall.errors import PrefallError
from prefall.signals.recording import Recording
from prefall.tasks.base import ImuTask, Span
from prefall.tasks.perturbation.onsets import with_estimated_onsets
from prefall.tasks.perturbation.scorer import (
    RECOVERY_S,
    RESPONSE_S,
    breakdown,
    has_untimed_event,
    judge,
    onsets_s,
)
from prefall.tasks.tradeoff import PerturbationTradeoff


@dataclass
class Perturbation(ImuTask):
    """conf/task/perturbation.yaml explains the settings."""

    sites: tuple[str, ...]
    rate_hz: float
    axes: Sequence[str]
    warmup_s: float
    false_alarms_per_hour: float
    positive_from_s: float
    positive_until_s: float
    estimate_onsets: bool

    name = "perturbation"
    headline = "the share of the second after an onset that is left at the alarm (none for a miss)"
    yardstick_keys = ("false_alarms_per_hour", "estimate_onsets")

    def __post_init__(self) -> None:
        super().__init__(self.sites, self.rate_hz, self.axes, self.warmup_s)
        if not 0 <= self.positive_from_s < self.positive_until_s <= RESPONSE_S:
            raise PrefallError(
                "task.positive_from_s and task.positive_until_s leave no time for an alarm; "
                f"put them in order between 0 and {RESPONSE_S} s"
            )

    def prepare(self, cohort: Cohort) -> Cohort:
        return with_estimated_onsets(cohort) if self.estimate_onsets else cohort

    def labels(self, recording: Recording) -> list[Span]:
        spans = []
        # An event without an onset may lie anywhere, so no time there is known to be calm.
        calm = float(not has_untimed_event(recording))
        for onset_s in onsets_s(recording):
            spans.append(Span(onset_s, 0, 0))
            spans.append(Span(onset_s + self.positive_from_s, 1, 1))
            spans.append(Span(onset_s + self.positive_until_s, 0, 0))
            spans.append(Span(onset_s + RECOVERY_S, 0, calm))
        return [Span(0, 0, calm), *spans]

    def tradeoff(
        self, recordings: Sequence[Recording], traces: Sequence[Trace], compute_ms: float = 0.0
    ) -> PerturbationTradeoff:
        return PerturbationTradeoff(recordings, traces)

    def by_person(
        self, recordings: Sequence[Recording], traces: Sequence[Trace], threshold: float
    ) -> pd.DataFrame:
        alarms_s = [alarm_times_s(trace, threshold) for trace in traces]
        return breakdown(judge(recordings, alarms_s), "person")
