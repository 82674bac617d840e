"""Turns, from the rate of rotation about the vertical."""

from dataclasses import dataclass

import numpy as np

from prefall.assessments.tug.body_motion import BodyMotion
from prefall.signals.filters import lowpass, true_runs

# Below the stride frequency, so that the pelvis's own swing does not cut a turn up.
_SMOOTHING_HZ = 0.7
_EDGE_DPS = 10.0


@dataclass(frozen=True)
class Turn:
    start_s: float
    end_s: float
    angle_deg: float  # left is positive


def smooth_yaw_dps(motion: BodyMotion) -> np.ndarray:
    return lowpass(motion.yaw_dps, _SMOOTHING_HZ, motion.rate_hz)


def find_turns(motion: BodyMotion, min_angle_deg: float = 45) -> list[Turn]:
    """Each unbroken rotation in one direction, in order of time."""
    rate = motion.rate_hz
    yaw = motion.yaw_dps
    smooth = smooth_yaw_dps(motion)
    turns = [
        Turn(start / rate, stop / rate, float(yaw[start:stop].sum() / rate))
        for side in (1, -1)
        for start, stop in true_runs(side * smooth > _EDGE_DPS).tolist()
    ]
    return sorted((t for t in turns if abs(t.angle_deg) >= min_angle_deg), key=lambda t: t.start_s)
