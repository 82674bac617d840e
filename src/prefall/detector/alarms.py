"""From a detector's scores to its alarms."""

from dataclasses import dataclass

import numpy as np

SILENCE_S = 5.0
# Times are ratios of whole numbers; this keeps rounding from deciding a case on a boundary.
TIME_TOLERANCE_S = 1e-6


@dataclass(frozen=True, eq=False)
class Trace:
    """One recording's scores. Each time is that of the last sample the detector had seen.

    Scores are zero wherever the detector may not fire, as during its warm-up.
    """

    time_s: np.ndarray
    score: np.ndarray


def step_times_s(steps: int, hop: int, rate_hz: float, first_sample: int = 0) -> np.ndarray:
    return (first_sample + np.arange(1, steps + 1) * hop - 1) / rate_hz


def alarm_times_s(trace: Trace, threshold: float) -> np.ndarray:
    """The times at which the score reaches the threshold outside an earlier alarm's silence."""
    candidates = trace.time_s[trace.score >= threshold]
    after_silence = np.searchsorted(candidates, candidates + SILENCE_S - TIME_TOLERANCE_S)
    fired = []
    at = 0
    while at < len(candidates):
        fired.append(at)
        at = after_silence[at]
    return candidates[fired]
