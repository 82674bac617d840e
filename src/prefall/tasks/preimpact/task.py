"""A fall, before its impact."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from prefall.detector.alarms import Trace, alarm_times_s
from prefall.errors import PrefallError
from prefall.signals.recording import Recording
from prefall.tasks.base import ImuTask, Span
from prefall.tasks.preimpact.scorer import (
    MAX_LEAD_S,
    UNSCORED_AFTER_IMPACT_S,
    breakdown,
    impact_s,
    judge,
    scored_falls,
)
from prefall.tasks.tradeoff import Tradeoff


@dataclass
class Preimpact(ImuTask):
    """conf/task/preimpact.yaml explains the settings."""

    sites: tuple[str, ...]
    rate_hz: float
    axes: Sequence[str]
    warmup_s: float
    false_alarms_per_hour: float
    positive_s: float
    near_fall_weight: float
    min_lead_ms: float

    name = "preimpact"
    headline = "falls caught in time, averaged over four false-alarm budgets"
    yardstick_keys = ("min_lead_ms", "false_alarms_per_hour")

    def __post_init__(self) -> None:
        super().__init__(self.sites, self.rate_hz, self.axes, self.warmup_s)
        if not 0 <= self.min_lead_ms / 1000 < self.positive_s <= MAX_LEAD_S:
            raise PrefallError(
                f"task.positive_s={self.positive_s} leaves no time for an alarm; "
                f"set it between task.min_lead_ms ({self.min_lead_ms:g} ms) and {MAX_LEAD_S} s"
            )

    def labels(self, recording: Recording) -> list[Span]:
        if recording.kind == "near_fall":
            return [Span(0, 0, self.near_fall_weight)]
        impacts_s, spans = [impact_s(fall) for fall in scored_falls(recording)], []
        for at_s in impacts_s:
            # An alarm in the first span is welcome, but nothing need show so early.
            spans.append(Span(at_s - MAX_LEAD_S, 0, 0))
            spans.append(Span(at_s - self.positive_s, 1, 1))
            spans.append(Span(at_s - self.min_lead_ms / 1000, 0, 0))
            if len(impacts_s) > 1:
                spans.append(Span(at_s + UNSCORED_AFTER_IMPACT_S, 0, 1))
        return spans

    def tradeoff(
        self, recordings: Sequence[Recording], traces: Sequence[Trace], compute_ms: float = 0.0
    ) -> Tradeoff:
        return Tradeoff(recordings, traces, self.min_lead_ms, compute_ms)

    def by_person(
        self, recordings: Sequence[Recording], traces: Sequence[Trace], threshold: float
    ) -> pd.DataFrame:
        alarms_s = [alarm_times_s(trace, threshold) for trace in traces]
        return breakdown(judge(recordings, alarms_s, self.min_lead_ms), "person")
