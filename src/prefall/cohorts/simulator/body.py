"""From a motion to the pose of each sensor, and from a pose to what the sensor reads.

The pelvis and the feet are placed directly (`pelvis.x`, `left_foot.pitch` ...), and the knees
follow from them. The trunk, the head and the arms hang from the pelvis by their joint angles.
`SITE.dx`, `.dy` and `.dz` move one sensor's segment alone.
"""

from dataclasses import dataclass

import numpy as np

from prefall.cohorts.simulator.motion import Motion
from prefall.signals.recording import GRAVITY_MPS2

SIDES = {"left": 1.0, "right": -1.0}  # the sign of y
_LIMBS = ("upper_arm", "forearm", "hand", "thigh", "shank", "foot")
SEGMENTS = ("head", "sternum", "waist", *(f"{side}_{limb}" for limb in _LIMBS for side in SIDES))
SITES = (*SEGMENTS, "lower_back", "pocket", "left_ankle", "right_ankle")

# Lengths are shares of the person's height.
HIP_HEIGHT = 0.52
_ANKLE_HEIGHT = 0.04
_HALF_HIP_WIDTH = 0.055
_LEG_SEGMENT = 0.245


@dataclass(frozen=True, eq=False)
class Pose:
    position_m: np.ndarray  # [n, 3], in the room
    rotation: np.ndarray  # [n, 3, 3], from the segment's frame to the room's

    def at(self, x_m: float, y_m: float, z_m: float) -> "Pose":
        """Another point of the same segment."""
        offset_m = np.einsum("nij,j->ni", self.rotation, (x_m, y_m, z_m))
        return Pose(self.position_m + offset_m, self.rotation)


def site_pose(motion: Motion, site: str, height_m: float, time_s: np.ndarray) -> Pose:
    """The true pose of a sensor that is mounted square on its segment."""
    pose = _Body(motion, height_m, time_s).pose(site)
    own_m = np.stack([motion.sample(f"{site}.d{axis}", time_s) for axis in "xyz"], axis=1)
    return Pose(pose.position_m + own_m, pose.rotation)


def ideal_signals(pose: Pose, rate_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """Specific force and angular rate by central differences: two samples fewer than the pose."""
    force_mps2 = np.diff(pose.position_m, 2, axis=0) * rate_hz**2
    force_mps2[:, 2] += GRAVITY_MPS2
    acc_mps2 = np.einsum("nji,nj->ni", pose.rotation[1:-1], force_mps2)
    turn = pose.rotation[:-1].transpose(0, 2, 1) @ pose.rotation[1:]
    sine = (turn[:, (2, 0, 1), (1, 2, 0)] - turn[:, (1, 2, 0), (2, 0, 1)]) / 2
    # The first term of the arcsine's series is enough for the turn of one sample.
    step_rad = sine * (1 + np.einsum("ni,ni->n", sine, sine)[:, None] / 6)
    return acc_mps2, (step_rad[:-1] + step_rad[1:]) * (rate_hz / 2)


@dataclass(frozen=True, eq=False)
class _Body:
    motion: Motion
    height_m: float
    time_s: np.ndarray

    def pose(self, site: str) -> Pose:
        h = self.height_m
        side, _, limb = ("right_pocket" if site == "pocket" else site).partition("_")
        if limb == "foot":
            return self._foot(side).at(0.04 * h, 0, 0)
        pelvis = self._placed("pelvis", 0, HIP_HEIGHT)
        if site in ("waist", "lower_back"):
            return pelvis.at((0.06 if site == "waist" else -0.06) * h, 0, 0.06 * h)
        if limb in ("thigh", "pocket", "shank", "ankle"):
            thigh, shank = self._leg(pelvis, side)
            down = {"thigh": 0.12, "pocket": 0.06, "shank": 0.1, "ankle": 0.22}[limb]
            return (thigh if limb in ("thigh", "pocket") else shank).at(0.03 * h, 0, -down * h)
        trunk = self._jointed("trunk", pelvis.at(0, 0, 0.08 * h))
        if site == "sternum":
            return trunk.at(0.06 * h, 0, 0.15 * h)
        if site == "head":
            return self._jointed("neck", trunk.at(0, 0, 0.25 * h)).at(0.04 * h, 0, 0.1 * h)
        arm = self._jointed(f"{side}_shoulder", trunk.at(0, SIDES[side] * 0.12 * h, 0.21 * h))
        if limb == "upper_arm":
            return arm.at(0, 0, -0.1 * h)
        forearm = self._jointed(f"{side}_elbow", arm.at(0, 0, -0.18 * h))
        if limb == "forearm":
            return forearm.at(0, 0, -0.08 * h)
        return self._jointed(f"{side}_wrist", forearm.at(0, 0, -0.15 * h)).at(0, 0, -0.05 * h)

    def _foot(self, side: str) -> Pose:
        return self._placed(f"{side}_foot", SIDES[side] * _HALF_HIP_WIDTH, _ANKLE_HEIGHT)

    def _placed(self, part: str, left: float, up: float) -> Pose:
        x, y, z, yaw = (self.motion.sample(f"{part}.{c}", self.time_s) for c in (*"xyz", "yaw"))
        left_m = left * self.height_m  # turns with the part, so the feet keep their sides
        position_m = (x - left_m * np.sin(yaw), y + left_m * np.cos(yaw), z + up * self.height_m)
        return Pose(np.stack(position_m, axis=1), self._rotation(part, yaw))

    def _jointed(self, joint: str, parent: Pose) -> Pose:
        yaw = self.motion.sample(f"{joint}.yaw", self.time_s)
        return Pose(parent.position_m, parent.rotation @ self._rotation(joint, yaw))

    def _rotation(self, part: str, yaw: np.ndarray) -> np.ndarray:
        """A tilt by the rotation vector (roll, pitch, 0), then a turn about the vertical."""
        roll, pitch = (self.motion.sample(f"{part}.{c}", self.time_s) for c in ("roll", "pitch"))
        angle = np.hypot(roll, pitch) + 1e-12
        x = roll / angle
        y = pitch / angle
        sin = np.sin(angle)
        cos = np.cos(angle)
        first = np.array([cos + x * x * (1 - cos), x * y * (1 - cos), y * sin])
        second = np.array([first[1], cos + y * y * (1 - cos), -x * sin])
        s = np.sin(yaw)
        c = np.cos(yaw)
        rows = (c * first - s * second, s * first + c * second, (-y * sin, x * sin, cos))
        return np.ascontiguousarray(np.array(rows).transpose(2, 0, 1))

    def _leg(self, pelvis: Pose, side: str) -> tuple[Pose, Pose]:
        """The thigh at the hip and the shank at the knee."""
        hip_m = pelvis.at(0, SIDES[side] * _HALF_HIP_WIDTH * self.height_m, 0).position_m
        ankle_m = self._foot(side).position_m
        up_m = hip_m - ankle_m
        forward = _unit(np.cross(pelvis.rotation[:, :, 1], up_m))
        left = _unit(np.cross(up_m, forward))
        # A leg that would be too short stretches, for a knee that locked would jerk.
        slack_m2 = (_LEG_SEGMENT * self.height_m) ** 2 - (up_m**2).sum(axis=1) / 4
        bend_m = np.sqrt(0.01 * np.logaddexp(0, slack_m2 / 0.01))
        knee_m = (hip_m + ankle_m) / 2 + bend_m[:, None] * forward

        def segment(top_m: np.ndarray, bottom_m: np.ndarray) -> Pose:
            up = _unit(top_m - bottom_m)
            return Pose(top_m, np.stack([np.cross(left, up), left, up], axis=2))

        return segment(hip_m, knee_m), segment(knee_m, ankle_m)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
