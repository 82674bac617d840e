"""How fast a fall was, and when it landed. Both are model-labelled; docs/scoring.md has the limits.

The vertical acceleration is integrated without a leak, so that the label shares nothing with the
leaky velocity that detectors read. It looks ahead, and must stay off a detector's path.
"""

import math
from dataclasses import dataclass

import numpy as np

from prefall.signals.orientation import UP, orientation_offline, to_sensor
from prefall.signals.recording import GRAVITY_MPS2, Recording
from prefall.signals.resample import hold_finite

FASTEST_WITHIN_S = 2.5  # before the impact
LANDING_WITHIN_S = 0.3  # after the fastest moment

# Times from the impact.
_READ_S = (-10.0, 3.0)  # the orientation needs some seconds on either side
_LEVEL_S = (-6.0, -1.0)  # for most of which the body neither rises nor sinks
_LYING_FROM_S = 1.5

_SHORTEST_LEAD_IN_S = 1.0
_STEP_S = 0.5  # a mean over this long takes out the bounce of walking
_LINE_RATE_HZ = 10.0
_SHORTEST_REST_S = 0.3
_RESTING_SD_MPS2 = 0.5
_ALIKE_POSTURES = 0.2  # a ratio of singular values: postures within 23 degrees count as one


@dataclass(frozen=True)
class Descent:
    speed_mps: float  # the highest, downwards
    landing_s: float


def descent_before(recording: Recording, site: str, impact_s: float) -> Descent | None:
    """The fastest descent of one sensor in the 2.5 s up to an impact, and the peak that ends it.

    None without a working gyroscope, or with under a second of unbroken samples before the impact.
    """
    imu = recording.site(site)
    rate_hz = recording.rate_hz
    impact = round(impact_s * rate_hz)
    start, stop = _unbroken_around(recording, impact)
    if imu.gyr_radps is None or impact - start < _SHORTEST_LEAD_IN_S * rate_hz:
        return None
    acc_mps2 = hold_finite(imu.acc_mps2[start:stop]).astype(float)
    gyr_radps = hold_finite(imu.gyr_radps[start:stop])
    if not (_is_alive(acc_mps2) and _is_alive(gyr_radps)):
        return None

    time_s = (np.arange(start, stop) - impact) / rate_hz
    velocity_mps = _upward_velocity_mps(acc_mps2, gyr_radps, time_s, rate_hz)
    falling = np.flatnonzero((time_s >= -FASTEST_WITHIN_S) & (time_s <= 0))
    fastest = int(falling[velocity_mps[falling].argmin()])
    braking_mps2 = acc_mps2[fastest : fastest + math.floor(LANDING_WITHIN_S * rate_hz) + 1]
    landing = fastest + int(np.linalg.norm(braking_mps2, axis=1).argmax())
    return Descent(max(0.0, -float(velocity_mps[fastest])), (start + landing) / rate_hz)


def _unbroken_around(recording: Recording, impact: int) -> tuple[int, int]:
    """The start and stop of the samples to read; none if the impact lies in a gap."""
    first, last = (impact + round(time_s * recording.rate_hz) for time_s in _READ_S)
    for start, stop in recording.stretches():
        if start <= impact < stop:
            return max(start, first), min(stop, last)
    return impact, impact


def _is_alive(signal: np.ndarray) -> bool:
    """Loggers fill the columns of a sensor that is off with a constant, or with NaN."""
    return bool(np.isfinite(signal).all() and np.ptp(signal, axis=0).any())


def _upward_velocity_mps(
    acc_mps2: np.ndarray, gyr_radps: np.ndarray, time_s: np.ndarray, rate_hz: float
) -> np.ndarray:
    """Anchored before the fall alone, since an impact that clips loses part of its impulse."""
    up = to_sensor(orientation_offline(acc_mps2, gyr_radps, rate_hz), UP)
    level_until_s = max(_LEVEL_S[1], time_s[0] + _STEP_S)
    level = (time_s >= _LEVEL_S[0]) & (time_s <= level_until_s)

    def integrated(bias_mps2: np.ndarray) -> tuple[np.ndarray, float]:
        """The velocity less its drift while the body was level, and that drift in m/s²."""
        upward_mps2 = np.sum((acc_mps2 - bias_mps2) * up, axis=1) - GRAVITY_MPS2
        velocity_mps = (np.cumsum(upward_mps2) - upward_mps2 / 2) / rate_hz  # by trapezoids
        drift_mps2, offset_mps = _robust_line(time_s[level], velocity_mps[level], rate_hz)
        return velocity_mps - drift_mps2 * time_s - offset_mps, drift_mps2

    _, drift_mps2 = integrated(np.zeros(3))
    lying_mps2 = acc_mps2[time_s >= _LYING_FROM_S]
    velocity_mps, _ = integrated(
        _bias_mps2(up[level].mean(axis=0), drift_mps2, lying_mps2, rate_hz)
    )
    return velocity_mps


def _bias_mps2(
    up_before: np.ndarray, drift_mps2: float, lying_mps2: np.ndarray, rate_hz: float
) -> np.ndarray:
    """The accelerometer's smallest bias that explains gravity's excess before and after the fall.

    The bias turns with the body, so the drift of the upright posture does not hold for the descent.
    """
    ups = [up_before]
    excess_mps2 = [drift_mps2]
    norm_mps2 = np.linalg.norm(lying_mps2, axis=1)
    if len(norm_mps2) >= _SHORTEST_REST_S * rate_hz and norm_mps2.std() < _RESTING_SD_MPS2:
        gravity_mps2 = lying_mps2.mean(axis=0)
        read_mps2 = float(np.linalg.norm(gravity_mps2))
        if read_mps2 > GRAVITY_MPS2 / 2:  # or else the impact has stopped the sensor
            ups.append(gravity_mps2 / read_mps2)
            excess_mps2.append(read_mps2 - GRAVITY_MPS2)
    return np.linalg.lstsq(np.array(ups), np.array(excess_mps2), rcond=_ALIKE_POSTURES)[0]


def _robust_line(time_s: np.ndarray, values: np.ndarray, rate_hz: float) -> tuple[float, float]:
    """Theil and Sen's slope and intercept, which getting up from a chair does not move."""
    width = max(1, min(round(_STEP_S * rate_hz), len(values) // 2))
    every = max(1, round(rate_hz / _LINE_RATE_HZ))
    window = np.full(width, 1 / width)
    time_s, values = (np.convolve(x, window, "valid")[::every] for x in (time_s, values))
    if len(values) < 2:
        return 0.0, float(values[0])
    earlier, later = np.triu_indices(len(values), 1)
    slope = np.median((values[later] - values[earlier]) / (time_s[later] - time_s[earlier]))
    return float(slope), float(np.median(values - slope * time_s))
