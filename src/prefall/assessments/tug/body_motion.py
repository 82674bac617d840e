"""One body-worn sensor's motion relative to gravity, whichever way the sensor sits."""

from dataclasses import dataclass

import numpy as np

from prefall.signals.orientation import UP, orientation_offline, to_sensor
from prefall.signals.recording import GRAVITY_MPS2


@dataclass(frozen=True, eq=False)
class BodyMotion:
    """Vectors are [n, 3], in the frame that the samples came in."""

    rate_hz: float
    acc_mps2: np.ndarray  # with gravity
    gyr_radps: np.ndarray
    up: np.ndarray  # unit vectors against gravity

    def __len__(self) -> int:
        return len(self.up)

    @property
    def duration_s(self) -> float:
        return len(self) / self.rate_hz

    @property
    def vertical_mps2(self) -> np.ndarray:
        """Upward acceleration, gravity included."""
        return np.sum(self.acc_mps2 * self.up, axis=1)

    @property
    def forward_mps2(self) -> np.ndarray:
        """Level acceleration along the x axis, for samples that are in the body frame."""
        along_x = self.acc_mps2[:, 0] - self.up[:, 0] * self.vertical_mps2
        return along_x / np.sqrt(np.maximum(1 - self.up[:, 0] ** 2, 0.1))

    @property
    def level_mps2(self) -> np.ndarray:
        """Forward, leftward and upward acceleration without gravity, whatever the tilt."""
        left = np.cross(self.up, [1.0, 0.0, 0.0])
        left /= np.maximum(np.linalg.norm(left, axis=1, keepdims=True), 0.3)
        sideways = np.sum(self.acc_mps2 * left, axis=1)
        return np.c_[self.forward_mps2, sideways, self.vertical_mps2 - GRAVITY_MPS2]

    @property
    def tilting_dps(self) -> np.ndarray:
        """The speed of rotation about level axes."""
        return np.degrees(np.linalg.norm(np.cross(self.gyr_radps, self.up), axis=1))

    @property
    def yaw_dps(self) -> np.ndarray:
        """The rate of turning about the vertical; left is positive."""
        return np.degrees(np.sum(self.gyr_radps * self.up, axis=1))

    def between(self, start_s: float, end_s: float) -> "BodyMotion":
        part = span(start_s, end_s, self.rate_hz)
        return BodyMotion(self.rate_hz, self.acc_mps2[part], self.gyr_radps[part], self.up[part])

    def in_frame(self, axes: np.ndarray) -> "BodyMotion":
        """The same motion along other axes, given as the rows of a rotation matrix."""
        vectors = (self.acc_mps2, self.gyr_radps, self.up)
        return BodyMotion(self.rate_hz, *(vector @ axes.T for vector in vectors))


def body_motion(acc_mps2: np.ndarray, gyr_radps: np.ndarray, rate_hz: float) -> BodyMotion:
    acc = np.asarray(acc_mps2, float)
    gyr = np.asarray(gyr_radps, float)
    return BodyMotion(rate_hz, acc, gyr, to_sensor(orientation_offline(acc, gyr, rate_hz), UP))


def span(start_s: float, end_s: float, rate_hz: float) -> slice:
    return slice(max(0, round(start_s * rate_hz)), max(0, round(end_s * rate_hz)))
