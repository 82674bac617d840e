"""The stretches around events that are ranked and classified, and the verdict on each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from prefall.signals.recording import AXES, Event, Recording, channel_names
from prefall.tasks.perturbation import scorer as perturbation
from prefall.tasks.preimpact import scorer as preimpact

ACCELERATIONS = AXES[:3]
CALM, DISTURBED, UNLABELLED = 0, 1, -1

_FALLING_S = 0.6  # before the impact; between this and the earliest alarm allowed, nothing is asked
_SHORTEST_CALM_S = 1.0


@dataclass(frozen=True, eq=False)
class Trial:
    recording: Recording  # holds this trial's event alone
    start: int
    labels: np.ndarray  # of the samples from `start`

    def acc_mps2(self, sites: Sequence[str]) -> np.ndarray:
        names = channel_names(sites, ACCELERATIONS)
        return self.recording.channels(names, self.start, self.start + len(self.labels))


def cut_trials(recordings: Sequence[Recording], task: str) -> list[Trial]:
    """Five calm seconds, then the second after an onset or the fall before an impact."""
    trials = []
    for recording in recordings:
        if task == "perturbation":
            spans = [
                (event, at_s, at_s, at_s + perturbation.RESPONSE_S)
                for at_s, event in perturbation.scored_onsets(recording)
            ]
        else:
            spans = [_fall_span(fall) for fall in preimpact.scored_falls(recording)]
        free_s = 0.0
        for event, calm_until_s, from_s, to_s in spans:
            start_s = max(calm_until_s - perturbation.WALKING_S, free_s)
            times_s = np.array([start_s, calm_until_s, from_s, min(to_s, recording.duration_s)])
            start, calm, first, stop = np.ceil(times_s * recording.rate_hz - 1e-6).astype(int)
            if calm_until_s - start_s >= _SHORTEST_CALM_S and stop > first:
                labels = np.repeat(
                    [CALM, UNLABELLED, DISTURBED], np.diff([start, calm, first, stop])
                )
                trials.append(Trial(replace(recording, events=(event,)), int(start), labels))
            free_s = from_s + perturbation.RECOVERY_S
    return trials


def _fall_span(fall: Event) -> tuple[Event, float, float, float]:
    impact_s = preimpact.impact_s(fall)
    last_s = impact_s - preimpact.MIN_LEAD_MS / 1000
    return fall, impact_s - preimpact.MAX_LEAD_S, impact_s - _FALLING_S, last_s


def verdicts(
    task: str, recordings: Sequence[Recording], alarms_s: Sequence[np.ndarray]
) -> pd.DataFrame:
    """A row an event: person, recording, direction, side, detected, false_alarm and time_ms.

    The time is from the onset, or for `preimpact` the lead. A false alarm is one in the calm
    seconds before the event.
    """
    if task == "perturbation":
        rows = perturbation.judge(recordings, alarms_s).trials.rename(
            columns={"detection_ms": "time_ms"}
        )
    else:
        falls = preimpact.judge(recordings, alarms_s).falls
        rows = falls.assign(
            side=[fall.side for r in recordings for fall in preimpact.scored_falls(r)],
            detected=falls.caught,
            false_alarm=falls.outcome == "early",
            time_ms=falls.lead_ms.where(falls.caught),
        )
    if (rows.direction == "").any():
        rows["direction"] = rows.activity
    return rows[["person", "recording", "direction", "side", "detected", "false_alarm", "time_ms"]]
