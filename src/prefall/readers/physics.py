"""What samples themselves say about their units."""

import numpy as np

from prefall.signals.recording import GRAVITY_MPS2
from prefall.signals.units import ACC_UNITS, GYR_UNITS

_NEAR_G = (0.6, 1.8)
_FASTEST_RADPS = 40.0  # a little over 2,000°/s, the widest usual range
_FEWEST_TURNS = 3


def _means(samples: np.ndarray, size: int) -> np.ndarray:
    size = max(1, min(size, len(samples)))
    return samples[: len(samples) // size * size].reshape(-1, size, 3).mean(axis=1)


def median_norm(samples: np.ndarray) -> float:
    return float(np.median(np.linalg.norm(samples, axis=1)))


def steadiness(samples: np.ndarray, rate_hz: float) -> float:
    """Near 1 where a constant vector such as gravity dominates, and near 0 without one."""
    size = median_norm(samples)
    return median_norm(_means(samples, round(rate_hz))) / size if size else 0.0


def is_near_g(size_mps2: float) -> bool:
    return _NEAR_G[0] < size_mps2 / GRAVITY_MPS2 < _NEAR_G[1]


def acc_unit(acc: np.ndarray, rate_hz: float) -> str | None:
    """The unit in which these samples hold gravity."""
    if steadiness(acc, rate_hz) < 0.6:
        return None
    return next((u for u, scale in ACC_UNITS.items() if is_near_g(median_norm(acc) * scale)), None)


def gyr_unit_by_tilt(acc_mps2: np.ndarray, gyr: np.ndarray, rate_hz: float) -> str | None:
    """The unit in which the gyroscope explains how the direction of gravity turned."""
    size = max(1, round(rate_hz / 2))
    up = _means(acc_mps2, size)
    rate = _means(gyr, size)
    up = up / np.linalg.norm(up, axis=1, keepdims=True).clip(1e-9)
    seen = up[2:] - up[:-2]
    claimed = np.cross(up, rate) * size / rate_hz
    claimed = claimed[:-2] / 2 + claimed[1:-1] + claimed[2:] / 2
    clear = np.linalg.norm(seen, axis=1) > 0.35
    seen = seen[clear].ravel()
    claimed = claimed[clear].ravel()
    if clear.sum() < _FEWEST_TURNS - 1 or not claimed.any():
        return None
    if seen @ claimed < 0.75 * np.linalg.norm(seen) * np.linalg.norm(claimed):
        return None
    gain = seen @ claimed / (claimed @ claimed)
    return next((unit for unit, scale in GYR_UNITS.items() if 0.4 < gain / scale < 2.5), None)


def gyr_unit_by_size(acc_mps2: np.ndarray, gyr: np.ndarray) -> str | None:
    """A body that moves briskly turns at between 0.2 and 10 rad/s, which leaves one unit."""
    departure = np.linalg.norm(acc_mps2 - np.median(acc_mps2, axis=0), axis=1)
    brisk = np.abs(np.linalg.norm(acc_mps2, axis=1) - GRAVITY_MPS2) > 1.5
    if brisk.sum() < 20 or np.percentile(departure[brisk], 50) < 1.5:
        return None
    size = np.percentile(np.linalg.norm(gyr[brisk], axis=1), 90)
    return next((unit for unit in ("rad/s", "deg/s") if 0.25 < size * GYR_UNITS[unit] < 13), None)


def is_too_fast(gyr_radps: np.ndarray) -> bool:
    return bool(np.percentile(np.linalg.norm(gyr_radps, axis=1), 95) > _FASTEST_RADPS)
