"""The exact search for the threshold with the most merit.

An event's merit depends on the first alarm in its window. As the threshold falls from 1, the
alarms change only when it passes the highest score that is not yet an alarm and not silenced by
one. So each event's merit is a step function with few steps, and so is their sum.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from prefall.detector.alarms import SILENCE_S, TIME_TOLERANCE_S, Trace, alarm_times_s

# A threshold, and the merit that is gained (or lost) on coming down to it.
Change = tuple[float, float]

_TIE = 1e-9
_SILENT_FOR_S = SILENCE_S - TIME_TOLERANCE_S


def over(trace: Trace, floor: float) -> Trace:
    """The steps that can be alarms at a threshold over `floor`."""
    kept = trace.score > floor
    return Trace(trace.time_s[kept], trace.score[kept])


def merit_changes(
    candidates: Trace, start_s: float, end_s: float, merit_of: Callable[[Any], Any]
) -> Iterator[Change]:
    """For one event's window. `merit_of` takes the time left at its first alarm; none gives 0."""
    trace = _able_to_matter(candidates, start_s, end_s)
    merit = 0.0
    free = trace.score
    while len(free):
        threshold = free.max()
        alarms_s = alarm_times_s(trace, threshold)
        inside_s = alarms_s[alarms_s >= start_s - TIME_TOLERANCE_S]
        now = float(merit_of(end_s - inside_s[0])) if len(inside_s) else 0.0
        if now != merit:
            yield float(threshold), now - merit
        merit = now
        last_alarm_s = np.append(-np.inf, alarms_s)[alarms_s.searchsorted(trace.time_s, "right")]
        is_silenced = trace.time_s < last_alarm_s + _SILENT_FOR_S
        free = trace.score[~is_silenced & (trace.score < threshold)]


def best_range(changes: Iterable[Change], floor: float) -> tuple[float, float]:
    """The lowest range of thresholds with the most merit: over the first, up to the second."""
    gains: dict[float, float] = {1.0: 0.0}
    for threshold, gain in changes:
        gains[threshold] = gains.get(threshold, 0.0) + gain
    tops = sorted((top for top in gains if top == 1 or abs(gains[top]) > _TIE), reverse=True)
    merits = np.cumsum([gains[top] for top in tops])
    best = int(np.flatnonzero(merits >= merits.max() - _TIE)[-1])
    return [*tops, floor][best + 1], tops[best]


def _able_to_matter(candidates: Trace, start_s: float, end_s: float) -> Trace:
    """Those in the window, and the chain before it whose silences can reach into it."""
    time_s = candidates.time_s
    first = int(time_s.searchsorted(start_s - TIME_TOLERANCE_S))
    stop = int(time_s.searchsorted(end_s + TIME_TOLERANCE_S, side="right"))
    while 0 < first < stop and time_s[first] < time_s[first - 1] + _SILENT_FOR_S:
        first -= 1
    return Trace(time_s[first:stop], candidates.score[first:stop])
