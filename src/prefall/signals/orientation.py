"""Sensor orientation from VQF (Laidig and Seel, 2023), without a magnetometer.

Quaternions are scalar first, [w, x, y, z], and rotate sensor vectors into a world frame with z up.
Tilt is absolute; the heading starts anywhere and drifts.
"""

import numpy as np
import vqf
from scipy.spatial.transform import Rotation

UP = np.array([0.0, 0.0, 1.0])


def orientation_offline(
    acc_mps2: np.ndarray, gyr_radps: np.ndarray, rate_hz: float, tilt_time_s: float = 3.0
) -> np.ndarray:
    """Quaternions [n, 4] for a whole recording. Looks ahead, so it is not for a detector.

    The acceleration is taken to average out to gravity over about `tilt_time_s`.
    """
    if len(acc_mps2) == 0:
        return np.empty((0, 4))
    gyr = _doubles(gyr_radps)
    acc = _doubles(acc_mps2)
    return vqf.offlineVQF(gyr, acc, None, 1 / rate_hz, {"tauAcc": tilt_time_s})["quat6D"]


class LiveOrientation:
    """The causal filter. Its answers do not depend on how the samples are cut into chunks."""

    def __init__(self, rate_hz: float) -> None:
        self._filter = vqf.VQF(1 / rate_hz)

    def update(self, acc_mps2: np.ndarray, gyr_radps: np.ndarray) -> np.ndarray:
        """Quaternions [n, 4] for the next samples, each [n, 3]."""
        if len(acc_mps2) == 0:
            return np.empty((0, 4))
        return self._filter.updateBatch(_doubles(gyr_radps), _doubles(acc_mps2))["quat6D"]


def as_rotation(quaternions: np.ndarray) -> Rotation:
    return Rotation.from_quat(quaternions, scalar_first=True)


def to_world(quaternions: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Sensor vectors, [n, 3] or one [3] for all, in the world frame."""
    scalar = quaternions[..., :1]
    axis = quaternions[..., 1:]
    twice = 2 * np.cross(axis, vectors)
    return vectors + scalar * twice + np.cross(axis, twice)


def to_sensor(quaternions: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """World vectors in the sensor's frame; `to_sensor(quaternions, UP)` is where up lies."""
    return to_world(quaternions * [1, -1, -1, -1], vectors)


def angle_between_deg(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The angle between vectors of any length, along the last axis."""
    sine = np.linalg.norm(np.cross(first, second), axis=-1)
    return np.degrees(np.arctan2(sine, np.sum(first * second, axis=-1)))


def _doubles(samples: np.ndarray) -> np.ndarray:
    # vqf takes only writable, contiguous float64.
    return np.require(samples, np.float64, ["C", "W", "E"])
