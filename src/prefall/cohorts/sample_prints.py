"""Short prints by which a recording's samples are known again in another file.

A print is the norm of the acceleration at fixed samples around one of the recording's highest
peaks. It survives other units, axes and file layouts, rounding to about
0.01 m/s², and trimming that keeps that peak. It does not survive resampling or filtering.
"""

import hashlib
from base64 import b64decode, b64encode
from collections.abc import Sequence

import numpy as np

from prefall.signals.recording import Recording

# From the peak, in samples. Uneven, so that no rhythm of walking or of a logger lines up with them.
_OFFSETS = np.array([-47, -35, -25, -17, -10, -4, 3, 8, 14, 22, 32, 44])
_REACH = int(np.abs(_OFFSETS).max())
_PEAKS = 3  # rounding can change which of two peaks is the higher
_LARGEST_STEP_MPS2 = 0.008
_LEVELS_PER_SPREAD = 32  # in a quiet recording, where that step would be too coarse
_LEVELS_PER_OCTAVE = 12
_TOLERANCE_LEVELS = 3
_FEWEST_LEVELS = 9  # with fewer, two quiet recordings could agree by chance
_LEVEL = np.dtype("<i2")
_PRINT_BYTES = (len(_OFFSETS) + 1) * _LEVEL.itemsize


def prints_of(recording: Recording) -> dict[str, tuple[str, ...]]:
    """For each site its prints in base64, the highest peak's first."""
    signals = {site: imu.acc_mps2 for site, imu in recording.sites.items()}
    # Dead sensors are all alike, so they say nothing of a recording that has a live one.
    live = {site: acc for site, acc in signals.items() if (acc != acc[0]).any()}
    return {site: _site_prints(acc) for site, acc in (live or signals).items()}


def is_print(text: str) -> bool:
    return len(b64decode(text)) == _PRINT_BYTES


def matching_pairs(first: Sequence[str], second: Sequence[str]) -> list[tuple[int, int]]:
    """The places in `first` and `second` of the prints that come from the same samples."""
    from scipy.spatial import KDTree

    if not (first and second):
        return []
    near = KDTree(_levels(second)).query_ball_point(_levels(first), _TOLERANCE_LEVELS, p=np.inf)
    return [(i, j) for i, matches in enumerate(near) for j in matches]


def _levels(prints: Sequence[str]) -> np.ndarray:
    return np.frombuffer(b"".join(map(b64decode, prints)), _LEVEL).reshape(len(prints), -1)


def _site_prints(acc_mps2: np.ndarray) -> tuple[str, ...]:
    norm_mps2 = np.nan_to_num(np.linalg.norm(acc_mps2.astype(np.float32), axis=1))
    candidates = norm_mps2[_REACH:-_REACH].copy()
    prints = []
    for _ in range(_PEAKS if len(candidates) else 0):
        peak = int(candidates.argmax())
        if candidates[peak] < 0:
            break
        candidates[max(0, peak - 2 * _REACH) : peak + 2 * _REACH] = -1
        prints.append(_print(norm_mps2[_REACH + peak + _OFFSETS]))
    # What is too plain for a print is known by its exact values only.
    exact = hashlib.sha256(norm_mps2.data).digest()[:_PRINT_BYTES]
    return tuple(b64encode(each).decode() for each in [*filter(None, prints)] or [exact])


def _print(values_mps2: np.ndarray) -> bytes:
    """Empty for values that are too plain to tell recordings apart."""
    deviations = values_mps2.astype(float) - np.median(values_mps2)
    spread_mps2 = np.median(np.abs(deviations))
    if not spread_mps2 > 0:
        return b""
    step_mps2 = min(_LARGEST_STEP_MPS2, spread_mps2 / _LEVELS_PER_SPREAD)
    size = _LEVELS_PER_OCTAVE * np.log2(spread_mps2)
    largest = np.iinfo(_LEVEL).max
    levels = np.append(deviations / step_mps2, size).round().clip(-largest, largest).astype(_LEVEL)
    return levels.tobytes() if len(set(levels[:-1])) >= _FEWEST_LEVELS else b""
