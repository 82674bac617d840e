"""The perturbation scorer: alarms against the onsets of slips and trips (Martelli et al. 2014).

Each onset is a trial with a walking phase, the 5 s before it, and a perturbation phase, the 1 s
after it. The walking phase is a false positive if it holds an alarm, and otherwise a true
negative. The perturbation phase is a true positive if it holds one, and otherwise a false negative.

Departures from the paper
-------------------------
Its specificity rests on 5 s a trial, so false alarms per hour are given beside it, over all the
time that is not within 10 s after an onset.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from prefall.detector.alarms import TIME_TOLERANCE_S
from prefall.signals.recording import Event, Recording
from prefall.stats import bootstrap_interval, poisson_interval

WALKING_S = 5.0
RESPONSE_S = 1.0
RECOVERY_S = 10.0
CONSECUTIVE_SAMPLES = 5
WALKING, PERTURBATION, NOT_ASSIGNED = 0, 1, 2

Interval = tuple[float, float]

_LABELS = ["cohort", "person", "activity", "recording", "position"]


@dataclass(frozen=True, eq=False)
class Outcomes:
    """`position` in both tables is the recording's place in the scored sequence.

    trials: direction, side, onset_s, detection_ms, detected, false_alarm (in the walking phase),
    and outcome (false_alarm, or else detected or missed). recordings: hours (those streamed),
    false_alarms, and unscored_alarms (in a recording with an event that has no onset).
    """

    trials: pd.DataFrame
    recordings: pd.DataFrame


@dataclass(frozen=True)
class Summary:
    """Intervals are 95%: Poisson for false alarms, and a bootstrap over people for the rest."""

    people: int
    trials: int
    detection_mean_ms: float
    detection_sd_ms: float
    detection_interval_ms: Interval
    sensitivity: float
    sensitivity_interval: Interval
    specificity: float
    specificity_interval: Interval
    accuracy: float
    false_alarms: int
    hours: float
    false_alarms_per_hour: float
    false_alarms_interval: Interval
    unscored_alarms: int = 0

    def warnings(self) -> list[str]:
        if not self.unscored_alarms:
            return []
        return [
            f"{self.unscored_alarms} alarm(s) came in recordings with an event that has no onset, "
            "where nothing is scored; give those events an onset_s"
        ]


def scored_onsets(recording: Recording) -> list[tuple[float, Event]]:
    """The events that have an onset, in order, less any during the recovery from another."""
    timed = [(event.onset_s, event) for event in recording.events if event.onset_s is not None]
    kept: list[tuple[float, Event]] = []
    for onset_s, event in sorted(timed, key=lambda pair: pair[0]):
        if not kept or onset_s > kept[-1][0] + RECOVERY_S:
            kept.append((onset_s, event))
    return kept


def onsets_s(recording: Recording) -> np.ndarray:
    return np.array([onset_s for onset_s, _ in scored_onsets(recording)], float)


def has_untimed_event(recording: Recording) -> bool:
    return any(event.onset_s is None for event in recording.events)


def is_calm(recording: Recording, time_s: np.ndarray) -> np.ndarray:
    """Whether an alarm at each time would be false. An event with no onset may lie anywhere."""
    if has_untimed_event(recording):
        return np.zeros(len(time_s), bool)
    since_s = since_onset_s(recording, time_s)
    return ~(since_s <= RECOVERY_S)


def since_onset_s(recording: Recording, time_s: np.ndarray) -> np.ndarray:
    """How long ago the last onset was; infinite before the first."""
    onsets = np.r_[-np.inf, onsets_s(recording)]
    return time_s - onsets[np.searchsorted(onsets, time_s + TIME_TOLERANCE_S) - 1]


def calm_hours(recording: Recording) -> float:
    if has_untimed_event(recording):
        return 0.0
    onsets = onsets_s(recording)
    recovering_s = 0.0
    for start_s, stop_s in np.divide(recording.stretches(), recording.rate_hz):
        overlaps_s = np.minimum(onsets + RECOVERY_S, stop_s) - np.maximum(onsets, start_s)
        recovering_s += overlaps_s.clip(min=0).sum()
    return float(max(recording.streamed_s - recovering_s, 0)) / 3600


def delays_s(alarms_s: np.ndarray, onsets: np.ndarray) -> np.ndarray:
    """From each onset to the first alarm of its perturbation phase; NaN without one."""
    delay_s = np.r_[alarms_s, np.inf][np.searchsorted(alarms_s, onsets - TIME_TOLERANCE_S)] - onsets
    return np.where(delay_s <= RESPONSE_S + TIME_TOLERANCE_S, np.maximum(delay_s, 0), np.nan)


def classify(walking: np.ndarray, perturbation: np.ndarray) -> np.ndarray:
    """The class whose output alone reaches 0.5, and NOT_ASSIGNED where both or neither do."""
    walks = walking >= 0.5
    slips = perturbation >= 0.5
    return np.where(walks == slips, NOT_ASSIGNED, np.where(slips, PERTURBATION, WALKING))


def decisions(classes: np.ndarray, consecutive: int = CONSECUTIVE_SAMPLES) -> np.ndarray:
    """The index of the sample that completes each run of `consecutive` perturbation samples."""
    edges = np.diff(classes == PERTURBATION, prepend=False, append=False)
    starts, stops = np.flatnonzero(edges).reshape(-1, 2).T
    return starts[stops - starts >= consecutive] + consecutive - 1


def judge(recordings: Sequence[Recording], alarms_s: Sequence[np.ndarray]) -> Outcomes:
    """Judge each recording's alarm times."""
    trial_rows = []
    recording_rows = []
    for position, (recording, times) in enumerate(zip(recordings, alarms_s, strict=True)):
        alarms = np.sort(np.asarray(times, dtype=float))
        labels = (recording.cohort, recording.person, recording.activity, recording.name, position)
        false_s = alarms[is_calm(recording, alarms)]
        delays = delays_s(alarms, onsets_s(recording))
        for (onset_s, event), delay_s in zip(scored_onsets(recording), delays, strict=True):
            walking = (false_s >= onset_s - WALKING_S - TIME_TOLERANCE_S) & (false_s < onset_s)
            false = bool(walking.any())
            detected = not np.isnan(delay_s)
            outcome = "false_alarm" if false else "detected" if detected else "missed"
            verdict = (delay_s * 1000, detected, false, outcome)
            trial_rows.append((*labels, event.direction, event.side, onset_s, *verdict))
        unscored = len(alarms) - np.isfinite(delays).sum() if has_untimed_event(recording) else 0
        recording_rows.append((*labels, calm_hours(recording), len(false_s), unscored))
    verdicts = {"detection_ms": float, "detected": bool, "false_alarm": bool, "outcome": str}
    trials = pd.DataFrame(trial_rows, columns=[*_LABELS, "direction", "side", "onset_s", *verdicts])
    return Outcomes(
        trials.astype(verdicts),
        pd.DataFrame(
            recording_rows, columns=[*_LABELS, "hours", "false_alarms", "unscored_alarms"]
        ),
    )


def summarise(outcomes: Outcomes, resamples: int = 1000, seed: int = 0) -> Summary:
    """Detection times are those of the true positives. What has no cases is NaN."""
    trials = outcomes.trials
    recordings = outcomes.recordings

    def interval(rows: pd.DataFrame, values: pd.Series) -> Interval:
        if not resamples:
            return np.nan, np.nan
        return bootstrap_interval(values, people=rows.person, resamples=resamples, seed=seed)

    found = trials[trials.detected]
    sensitivity = float(trials.detected.mean())
    specificity = float((~trials.false_alarm).mean())
    count = int(recordings.false_alarms.sum())
    hours = float(recordings.hours.sum())
    per_hour = 1 / hours if hours else np.nan
    low, high = poisson_interval(count)
    return Summary(
        people=recordings.person.nunique(),
        trials=len(trials),
        detection_mean_ms=float(found.detection_ms.mean()),
        detection_sd_ms=float(found.detection_ms.std()),
        detection_interval_ms=interval(found, found.detection_ms),
        sensitivity=sensitivity,
        sensitivity_interval=interval(trials, trials.detected),
        specificity=specificity,
        specificity_interval=interval(trials, ~trials.false_alarm),
        accuracy=(sensitivity + specificity) / 2,  # every trial has one phase of each kind
        false_alarms=count,
        hours=hours,
        false_alarms_per_hour=count * per_hour,
        false_alarms_interval=(low * per_hour, high * per_hour),
        unscored_alarms=int(recordings.unscored_alarms.sum()),
    )


def breakdown(outcomes: Outcomes, by: str) -> pd.DataFrame:
    """The main metrics for each `cohort`, `person`, `activity`, `direction` or `side`."""
    keys = ["cohort", by] if by == "activity" else [by]
    table = (
        outcomes.trials.assign(quiet=~outcomes.trials.false_alarm)
        .groupby(keys)
        .agg(
            trials=("detected", "size"),
            sensitivity=("detected", "mean"),
            specificity=("quiet", "mean"),
            detection_mean_ms=("detection_ms", "mean"),
        )
    )
    if by in outcomes.recordings:
        false = outcomes.recordings.groupby(keys)[["false_alarms", "hours"]].sum()
        table = table.join(false, how="outer")
    return table.astype({"trials": "Int64"}).reset_index()
