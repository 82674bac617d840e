"""The signals around events that are ranked and classified, and the verdict on each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from prefall.signals.recording import AXES, Recording, channel_names
from prefall.tasks.perturbation import scorer as perturbation
from prefall.tasks.streaming import StreamingTask

ACCELERATIONS = AXES[:3]
CALM = 0
DISTURBED = 1
UNLABELLED = -1

_SHORTEST_CALM_S = 1.0


@dataclass(frozen=True, eq=False)
class Trial:
    recording: Recording  # holds this trial's event alone
    start: int
    labels: np.ndarray  # of the samples from `start`

    def acc_mps2(self, sites: Sequence[str]) -> np.ndarray:
        names = channel_names(sites, ACCELERATIONS)
        return self.recording.channels(names, self.start, self.start + len(self.labels))


def cut_trials(recordings: Sequence[Recording], task: StreamingTask) -> list[Trial]:
    """Five calm seconds, then the second after an onset or the fall before an impact."""
    trials = []
    for recording in recordings:
        free_s = 0.0
        for span in task.event_spans(recording):
            start_s = max(span.calm_until_s - perturbation.WALKING_S, free_s)
            until_s = min(span.until_s, recording.duration_s)
            times_s = np.array([start_s, span.calm_until_s, span.from_s, until_s])
            edges = np.ceil(times_s * recording.rate_hz - 1e-6).astype(int)
            lengths = np.diff(edges)
            if span.calm_until_s - start_s >= _SHORTEST_CALM_S and lengths[-1] > 0:
                labels = np.repeat([CALM, UNLABELLED, DISTURBED], lengths)
                alone = replace(recording, events=(span.event,))
                trials.append(Trial(alone, int(edges[0]), labels))
            free_s = span.from_s + perturbation.RECOVERY_S
    return trials


def verdicts(
    task: StreamingTask, recordings: Sequence[Recording], alarms_s: Sequence[np.ndarray]
) -> pd.DataFrame:
    """A row an event: person, recording, direction, side, detected, false_alarm and time_ms.

    The task says what the time means. A false alarm is one in the calm seconds before the event.
    """
    rows = task.events(recordings, task.judge(recordings, alarms_s, task.lead_ms))
    if (rows.direction == "").any():
        rows["direction"] = rows.activity
    return rows[["person", "recording", "direction", "side", "detected", "false_alarm", "time_ms"]]
