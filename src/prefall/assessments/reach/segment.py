"""Following one body segment through a reach test, from quaternions or from raw signals."""

import math
from collections import deque

import numpy as np

from prefall.assessments.reach.geometry import Lean, lean, segment_axes
from prefall.signals.orientation import (
    UP,
    LiveOrientation,
    angle_between_deg,
    as_rotation,
)
from prefall.signals.recording import GRAVITY_MPS2, Imu

STEP_HZ = 50  # how often the test looks at the segments, about
POSTURE_S = 1.5
_REST_S = 1.0
_POSTURE_SWAY_DEG = 2.5
_REST_DRIFT_DEG = 0.6
_MAX_HOLD_S = 0.5
_MAX_MISMATCH_DEG = 15.0
_JOLT_MPS2 = 0.4 * GRAVITY_MPS2


def _is_quaternion(values: np.ndarray) -> bool:
    return 0 < math.hypot(*values) < math.inf


class Segment:
    """Takes samples until the person stands still, is calibrated on that, and then gives leans."""

    def __init__(self, rate_hz: float, is_trunk: bool) -> None:
        self._rate_hz = rate_hz
        self._is_trunk = is_trunk
        self.step = max(1, round(rate_hz / STEP_HZ))
        size = round(POSTURE_S * rate_hz)
        self._acc: deque[np.ndarray] = deque(maxlen=size)
        self._turning: deque[np.ndarray] = deque(maxlen=size)  # quaternions, or angular rates
        self._recent: deque[np.ndarray] = deque(maxlen=round(_REST_S * rate_hz / self.step))
        self._mismatches_deg: deque[float] = deque(maxlen=self._recent.maxlen)
        self._given = False
        self._held = 0  # samples since the last quaternion that was one
        self._filter: LiveOrientation | None = None
        self._bias_radps = np.zeros(3)
        self._quaternion = np.array([1.0, 0, 0, 0])
        self._axes = self._stance = self._now = np.eye(3)

    def take(self, imu: Imu) -> None:
        """Its first sample decides between the sensor's own quaternions and an estimate."""
        if not self._acc and imu.quat_wxyz is not None:
            self._given = imu.gyr_radps is None or _is_quaternion(imu.quat_wxyz[0])
        self._acc.extend(imu.acc_mps2)
        if self._given:
            assert imu.quat_wxyz is not None
            for quaternion in imu.quat_wxyz:
                self._held = 0 if _is_quaternion(quaternion) else self._held + 1
                self._quaternion = self._quaternion if self._held else quaternion
                self._turning.append(self._quaternion)
        else:
            assert imu.gyr_radps is not None
            self._turning.extend(imu.gyr_radps)
            if self._filter:
                rates = imu.gyr_radps - self._bias_radps
                self._quaternion = self._filter.update(imu.acc_mps2, rates)[-1]

    def standing_up(self) -> np.ndarray | None:
        """Where up lies in the sensor's frame, if it has been still for long enough."""
        if len(self._acc) != self._acc.maxlen:
            return None
        turning = np.array(self._turning, float)
        if self._given:
            turns = as_rotation(turning)
            ups = turns.inv().apply(UP)
            path_rad = (turns[0].inv() * turns).as_rotvec()
        else:
            # The gyroscope's bias is not known yet, so a steady turn is looked for in gravity.
            ups = np.array(self._acc, float)
            path_rad = np.cumsum(turning - turning.mean(axis=0), axis=0) / self._rate_hz
        before, after = (half.mean(axis=0) for half in np.array_split(ups, 2))
        sway_deg = max(
            2 * angle_between_deg(before, after), np.degrees(np.ptp(path_rad, axis=0).max())
        )
        up = before + after
        return up / np.linalg.norm(up) if sway_deg < _POSTURE_SWAY_DEG and up.any() else None

    def calibrate(self, up: np.ndarray, stoop_deg: float = 0.0) -> None:
        """Take the stillness that `standing_up` found as the stance."""
        self._axes = segment_axes(up, stoop_deg)
        if not self._given:
            # The filter finds a bias only up to 2°/s, and real sensors have ten times that.
            rates = np.array(self._turning, float)
            self._bias_radps = rates.mean(axis=0)
            self._filter = LiveOrientation(self._rate_hz)
            self._quaternion = self._filter.update(np.array(self._acc), rates - self._bias_radps)[
                -1
            ]
        self._recent.clear()
        self._mismatches_deg.clear()
        self._stance = self._orientation()

    def look(self) -> Lean:
        """The lean at the newest sample. Call it once a step."""
        self._now = self._orientation()
        self._recent.append(self._now)
        if self._given:
            up = self._axes @ self._now[2]
            self._mismatches_deg.append(float(angle_between_deg(up, self._acc[-1])))
        return lean(self._stance, self._now, find_forward=self._is_trunk)

    def has_lost_quaternions(self) -> bool:
        return self._held > _MAX_HOLD_S * self._rate_hz

    def contradicts_gravity(self) -> bool:
        """As quaternions do that follow another convention, or are in another order."""
        return sum(self._mismatches_deg) > _MAX_MISMATCH_DEG * _REST_S * self._rate_hz / self.step

    def is_jolted(self) -> bool:
        return abs(math.hypot(*self._acc[-1]) - GRAVITY_MPS2) > _JOLT_MPS2

    def is_resting(self) -> bool:
        if len(self._recent) != self._recent.maxlen:
            return False
        recent = np.array(self._recent)
        half = len(recent) // 2
        change = recent[:half].mean(axis=0) - recent[half:].mean(axis=0)
        # Two close rotation matrices differ by √2 times the angle between them.
        return math.degrees(np.linalg.norm(change) / math.sqrt(2)) < _REST_DRIFT_DEG

    def settle(self) -> None:
        """Measure from the present rest, which also forgets the heading's drift."""
        self._stance = np.mean(self._recent, axis=0)

    def _orientation(self) -> np.ndarray:
        return as_rotation(self._quaternion).as_matrix() @ self._axes
