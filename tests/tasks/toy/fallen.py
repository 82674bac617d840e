"""A toy task that shares nothing with the others: an alarm in the second after an impact."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from prefall.detector.alarms import alarm_times_s
from prefall.ranges import Share
from prefall.tasks.base import Span
from prefall.tasks.cards import Card
from prefall.tasks.streaming import EventSpan, StreamingTask
from prefall.tasks.threshold_search import merit_changes, over
from prefall.tasks.tradeoff import Tradeoff, end_to_end

WITHIN_S = 1.0


def impacts_s(recording):
    return [fall.impact_s for fall in recording.falls]


def delay_s(alarms_s, impact_s):
    delays_s = alarms_s[(alarms_s >= impact_s) & (alarms_s <= impact_s + WITHIN_S)] - impact_s
    return delays_s[0] if len(delays_s) else np.nan


@dataclass
class Outcomes:
    landings: pd.DataFrame
    recordings: pd.DataFrame


@dataclass
class Summary:
    people: int
    noticed: float
    false_alarms_per_hour: float

    def warnings(self):
        return []


class FallenTradeoff(Tradeoff):
    def __init__(self, recordings, traces, lead_ms):
        pairs = list(zip(recordings, traces, strict=True))
        self.falls, self.impacts_s = end_to_end([p for p in pairs if p[0].falls], impacts_s)
        calm, _ = end_to_end([p for p in pairs if not p[0].falls], impacts_s)
        super().__init__(calm, sum(r.streamed_s for r in recordings if not r.falls) / 3600)

    def caught(self, threshold):
        alarms_s = alarm_times_s(self.falls, threshold)
        return float(np.mean([delay_s(alarms_s, at_s) >= 0 for at_s in self.impacts_s]))

    def merit_changes(self, floor):
        for at_s in self.impacts_s:
            yield from merit_changes(over(self.falls, floor), at_s, at_s + WITHIN_S, np.isfinite)


@dataclass
class Fallen(StreamingTask):
    positive_s: Share

    name = "fallen"
    title = "Has the wearer fallen?"
    objective = "landings noticed"
    yardstick_keys = ("false_alarms_per_hour",)
    outcome_tables = ("landings", "recordings")
    event_name = "landing"
    event_moment = "impact"
    time_meaning = "from the impact to the alarm"
    detected_key = "noticed"
    detected_label = "Landings noticed"
    tradeoff = staticmethod(FallenTradeoff)

    def labels(self, recording):
        return [
            span
            for at_s in impacts_s(recording)
            for span in (Span(at_s, 1, 1), Span(at_s + self.positive_s, 0, 0))
        ]

    @staticmethod
    def judge(recordings, alarms_s, lead_ms):
        landings = []
        rows = []
        for position, (recording, alarms) in enumerate(zip(recordings, alarms_s, strict=True)):
            row = {key: getattr(recording, key) for key in ("cohort", "person", "activity")}
            row |= {"position": position, "recording": recording.name, "direction": ""}
            for at_s in impacts_s(recording):
                landings.append({**row, "at_s": at_s, "time_ms": 1000 * delay_s(alarms, at_s)})
            calm = not recording.falls
            row |= {"false_alarms": calm * len(alarms), "hours": calm * recording.streamed_s / 3600}
            rows.append(row)
        return Outcomes(pd.DataFrame(landings), pd.DataFrame(rows))

    @staticmethod
    def summarise(outcomes):
        rows = outcomes.recordings
        noticed = outcomes.landings.time_ms.notna().mean()
        return Summary(rows.person.nunique(), noticed, rows.false_alarms.sum() / rows.hours.sum())

    @staticmethod
    def breakdown(outcomes, by):
        noticed = outcomes.landings.time_ms.notna().groupby(outcomes.landings[by]).mean()
        table = outcomes.recordings.groupby(by)[["false_alarms", "hours"]].sum()
        return table.assign(noticed=noticed).reset_index()

    @staticmethod
    def events(recordings, outcomes):
        detected = outcomes.landings.time_ms.notna()
        outcome = np.where(detected, "noticed", "missed")
        return outcomes.landings.assign(
            side="", detected=detected, false_alarm=False, outcome=outcome
        )

    @staticmethod
    def event_spans(recording):
        return [
            EventSpan(fall, fall.impact_s, fall.impact_s, fall.impact_s + WITHIN_S)
            for fall in recording.falls
        ]

    @staticmethod
    def headline(summary):
        return [Card("Landings noticed", f"{summary.noticed:.0%}", "within a second")]

    @staticmethod
    def alarm_window_s(info):
        return 0.0, WITHIN_S


TASK = Fallen
