"""A fall, before its impact."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from prefall.detector.info import DetectorInfo
from prefall.errors import PrefallError
from prefall.ranges import NotNegative, Positive
from prefall.signals.recording import Recording
from prefall.tasks.base import Span
from prefall.tasks.preimpact import report, scorer
from prefall.tasks.preimpact.scorer import MAX_LEAD_S, impact_s, scored_falls
from prefall.tasks.preimpact.tradeoff import FallTradeoff
from prefall.tasks.streaming import EventSpan, StreamingTask

_PLAINLY_FALLING_S = 0.6  # before the impact


@dataclass
class Preimpact(StreamingTask):
    """conf/task/preimpact.yaml explains the settings."""

    min_lead_ms: NotNegative
    positive_s: Positive
    near_fall_weight: NotNegative

    name = "preimpact"
    title = "Pre-impact fall detector"
    objective = "falls caught in time, averaged over four false-alarm budgets"
    yardstick_keys = ("min_lead_ms", "false_alarms_per_hour")
    outcome_tables = ("falls", "recordings")
    event_name = "fall"
    event_moment = "impact"
    time_meaning = "the lead before the impact"
    detected_key = "caught"
    detected_label = "Caught in time"
    charges_compute_time = True

    judge = staticmethod(scorer.judge)
    summarise = staticmethod(scorer.summarise)
    breakdown = staticmethod(scorer.breakdown)
    tradeoff = staticmethod(FallTradeoff)
    headline = staticmethod(report.headline)
    charts = staticmethod(report.charts)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.min_lead_ms / 1000 < self.positive_s <= MAX_LEAD_S:
            raise PrefallError(
                f"task.positive_s={self.positive_s} leaves no time for an alarm; "
                f"set it between task.min_lead_ms ({self.min_lead_ms:g} ms) and {MAX_LEAD_S} s"
            )

    @property
    def lead_ms(self) -> float:
        return self.min_lead_ms

    def labels(self, recording: Recording) -> list[Span]:
        if recording.kind == "near_fall":
            return [Span(0, 0, self.near_fall_weight)]
        impacts_s = [impact_s(fall) for fall in scored_falls(recording)]
        spans = []
        for at_s in impacts_s:
            # An alarm in the first span is welcome, but nothing need show so early.
            spans.append(Span(at_s - MAX_LEAD_S, 0, 0))
            spans.append(Span(at_s - self.positive_s, 1, 1))
            spans.append(Span(at_s - self.min_lead_ms / 1000, 0, 0))
            if len(impacts_s) > 1:
                spans.append(Span(at_s + scorer.UNSCORED_AFTER_IMPACT_S, 0, 1))
        return spans

    @staticmethod
    def events(recordings: Sequence[Recording], outcomes: scorer.Outcomes) -> pd.DataFrame:
        falls = outcomes.falls
        return falls.assign(
            side=[fall.side for recording in recordings for fall in scored_falls(recording)],
            at_s=falls.impact_s,
            detected=falls.caught,
            time_ms=falls.lead_ms.where(falls.caught),
            false_alarm=falls.outcome == "early",
        )

    @staticmethod
    def event_spans(recording: Recording) -> list[EventSpan]:
        return [
            EventSpan(
                fall,
                calm_until_s=impact_s(fall) - MAX_LEAD_S,
                from_s=impact_s(fall) - _PLAINLY_FALLING_S,
                until_s=impact_s(fall) - scorer.MIN_LEAD_MS / 1000,
            )
            for fall in scored_falls(recording)
        ]

    @staticmethod
    def counts_false_alarms(recording: Recording) -> bool:
        return not recording.falls

    @staticmethod
    def alarm_window_s(info: DetectorInfo) -> tuple[float, float]:
        return -MAX_LEAD_S, -info.min_lead_ms / 1000
