"""A body that takes the Functional Reach test, by forward kinematics.

Ankle, knee, hip and spine form a chain in three dimensions, the sensors ride on its links, and the
tape reads how far the reaching shoulder, and with it the level arm, travels along a wall. Nothing
here uses the equations that estimate the reach.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from prefall.signals.recording import GRAVITY_MPS2, Imu, Recording

_STERNUM_AHEAD_M = 0.10
_THIGH_AHEAD_M = 0.07


@dataclass(frozen=True)
class Conditions:
    """How the test is recorded and taken. Each `max_` is drawn anew for a person or a reach."""

    reaches: int = 5
    rate_hz: float = 100.0
    quaternions: bool = False  # the sensors also report their own orientation
    max_mount_deg: float = 15.0  # about each of the three axes
    max_gyr_bias_dps: float = 1.0  # on each axis
    flexion_deg: tuple[float, float] = (12.0, 50.0)  # the range of people's usual lean
    # What the sensors cannot see. The default body has none of it.
    stoop_deg: float = 0.0
    max_knee_deg: float = 0.0
    max_spine_curl_deg: float = 0.0  # of the upper trunk against the lower
    max_shoulder_slide_cm: float = 0.0


@dataclass(frozen=True)
class SimulatedReach:
    recording: Recording
    arm: str
    trunk_cm: float
    shoulder_cm: float
    thigh_cm: float
    tape_cm: tuple[float, ...]
    spans_s: tuple[tuple[float, float], ...]


def simulate_reach(seed: int = 0, conditions: Conditions | None = None) -> SimulatedReach:
    how = conditions or Conditions()
    rng = np.random.default_rng(seed)
    height_m = rng.uniform(1.5, 1.9)
    trunk, width, thigh, shank = height_m * rng.normal([0.29, 0.23, 0.245, 0.245], 0.008)
    side = rng.choice([-1, 1])  # the reaching shoulder's y
    efforts, spans_s = _efforts(rng, how)

    def joint(usual: float, spread: float = 0.0, sway_deg: float = 0.0) -> np.ndarray:
        peaks = usual + spread * rng.uniform(-1, 1, how.reaches)
        return efforts @ peaks + sway_deg * _sway(rng, len(efforts), how.rate_hz)

    def unseen(most: float) -> np.ndarray:
        return joint(most / 2, most / 2)

    lean = rng.uniform(*how.flexion_deg)
    ankle = joint(lean * rng.uniform(-0.17, 0.08), 1, 0.25)
    knee = unseen(how.max_knee_deg)
    leg_roll = joint(0, 1, 0.15)
    shank_turn = _turn("YX", ankle + knee / 2, leg_roll)
    thigh_turn = _turn("YX", ankle - knee / 2, leg_roll)
    flexion = how.stoop_deg + joint(lean, 0.1 * lean, 0.3)
    side_bend = joint(lean * rng.uniform(-0.08, 0.08), 1, 0.2)
    twist = -side * joint(rng.uniform(-3, 22), 3, 0.3)
    curl = unseen(how.max_spine_curl_deg)
    lower_turn = _turn("YX", flexion - curl / 2, side_bend)
    chest_turn = _turn("YXZ", flexion + curl / 2, side_bend, twist)

    knee_m = shank_turn.apply([0, 0, shank])
    back_m = knee_m + thigh_turn.apply([0, 0, thigh]) + lower_turn.apply([0, 0, trunk / 2])
    shoulder_m = back_m + chest_turn.apply([0, side * width / 2, trunk / 2])
    hand_cm = 100 * shoulder_m[:, 0] + unseen(how.max_shoulder_slide_cm)
    samples = np.round(np.array(spans_s).reshape(-1, 2) * how.rate_hz).astype(int)
    tape_cm = tuple(float(hand_cm[start:stop].max() - hand_cm[start]) for start, stop in samples)

    sternum_m = back_m + chest_turn.apply([_STERNUM_AHEAD_M, 0, trunk / 4])
    thigh_m = knee_m + thigh_turn.apply([_THIGH_AHEAD_M, 0, thigh / 2])
    sites = {
        "sternum": _sense(rng, how, chest_turn, sternum_m),
        "left_thigh": _sense(rng, how, thigh_turn, thigh_m),
    }
    recording = Recording(
        sites, how.rate_hz, f"R{seed:02}", name="simulated reach", cohort="simulator"
    )
    arm = "left" if side > 0 else "right"
    return SimulatedReach(recording, arm, 100 * trunk, 100 * width, 100 * thigh, tape_cm, spans_s)


def example(seed: int) -> Recording:
    return simulate_reach(seed).recording


def _turn(axes: str, *angles_deg: np.ndarray) -> Rotation:
    return Rotation.from_euler(axes, np.column_stack(angles_deg), degrees=True)


def _efforts(
    rng: np.random.Generator, how: Conditions
) -> tuple[np.ndarray, tuple[tuple[float, float], ...]]:
    """A column a reach that rises from 0 to 1 and falls back, and when each begins and ends."""
    # Out, hold, back and rest, in seconds.
    phases_s = rng.uniform([1.3, 0.3, 1.0, 2.0], [3.0, 1.5, 2.0, 3.5], (how.reaches, 4))
    edges_s = 6.0 + np.r_[0, phases_s.cumsum()]
    time_s = np.arange(round(edges_s[-1] * how.rate_hz))[:, None] / how.rate_hz
    start, top, leave, end = edges_s[:-1].reshape(-1, 4).T
    share = np.minimum((time_s - start) / (top - start), (end - time_s) / (end - leave)).clip(0, 1)
    smooth = share**3 * (10 - 15 * share + 6 * share**2)  # least jerk
    return smooth, tuple(zip(start.tolist(), end.tolist(), strict=True))


def _sway(rng: np.random.Generator, samples: int, rate_hz: float) -> np.ndarray:
    """Slow wandering with a standard deviation of 1."""
    turns = np.arange(samples)[:, None] / rate_hz * rng.uniform(0.05, 0.5, 8) + rng.random(8)
    return np.sin(2 * np.pi * turns).sum(axis=1) / 2


def _sense(rng: np.random.Generator, how: Conditions, link: Rotation, place_m: np.ndarray) -> Imu:
    mount = _turn("xyz", *rng.uniform(-how.max_mount_deg, how.max_mount_deg, (3, 1)))[0]
    sensor = link * mount
    size = place_m.shape
    moving_mps2 = np.gradient(np.gradient(place_m, axis=0), axis=0) * how.rate_hz**2
    acc = sensor.inv().apply(moving_mps2 + np.array([0, 0, GRAVITY_MPS2]))
    steps = (sensor[:-1].inv() * sensor[1:]).as_rotvec() * how.rate_hz
    gyr = np.vstack([steps[:1], steps])
    bias = np.radians(rng.uniform(-how.max_gyr_bias_dps, how.max_gyr_bias_dps, 3))
    acc = acc * rng.normal(1, 0.005, 3) + rng.normal(0, 0.05, 3) + rng.normal(0, 0.04, size)
    gyr = gyr * rng.normal(1, 0.005, 3) + bias + rng.normal(0, np.radians(0.2), size)
    # Each sensor has a north of its own, which drifts.
    heading = rng.uniform(0, 360) + rng.normal(0, 0.1) * np.arange(size[0]) / how.rate_hz
    jitter = Rotation.from_rotvec(rng.normal(0, 0.1, size), degrees=True)
    reported = (_turn("Z", heading) * sensor * jitter).as_quat(scalar_first=True)
    return Imu(acc, gyr, reported if how.quaternions else None)
