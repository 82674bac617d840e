"""The seconds around a moment, as signals to plot and poses to animate.

Each foot's sensor has a heading and an origin of its own. The two paths are therefore turned and
shifted onto each other, and set a usual step width apart: that width is not measured.
"""

from dataclasses import dataclass

import numpy as np

from prefall.assessments.balance.features import Wear, trunk_motion
from prefall.assessments.gait.strides import block_around, track_site
from prefall.signals.filters import moving_mean
from prefall.signals.orientation import UP, to_sensor, to_world
from prefall.signals.recording import Recording
from prefall.signals.zupt import FootTrack

FRAME_RATE_HZ = 25
AROUND_S = 7.0
_STEP_WIDTH_M = 0.2
_TOWARDS_LEFT = {"left": 1, "right": -1}


@dataclass(frozen=True, eq=False)
class Replay:
    """Arrays by frame. Vectors are [frames, 3] in one world frame with z up."""

    start_s: float
    positions_m: dict[str, np.ndarray]  # by side
    toes: dict[str, np.ndarray]  # by side: the unit vector from heel to toe
    heading_rad: np.ndarray
    centre_m: np.ndarray  # between the feet, smoothed
    signals: dict[str, np.ndarray]  # by a name that ends in its unit


def replay(recording: Recording, wear: Wear, time_s: float) -> Replay:
    rate_hz = recording.rate_hz
    block = block_around(recording, time_s, AROUND_S, AROUND_S)
    own = block.own_in_read
    frames = np.arange(own.start, own.stop, rate_hz / FRAME_RATE_HZ).astype(int)
    positions = {}
    toes = {}
    signals = {}
    for side, site in wear.feet.items():
        foot = track_site(recording, site, block.read)
        positions[side] = foot.position_m[frames] - foot.position_m[frames].mean(axis=0)
        toes[side] = to_world(foot.quaternions[frames], _toe_in_sensor(foot))
        signals[f"{side}_foot_mps"] = np.linalg.norm(foot.velocity_mps[frames], axis=1)
    if wear.trunk:
        trunk = trunk_motion(recording, wear.trunk, block.read)
        for tilt in ("pitch", "roll"):
            signals[f"{tilt}_deg"] = trunk[tilt][frames] - np.median(trunk[tilt])
            signals[f"{tilt}_rate_dps"] = trunk[f"{tilt}_rate"][frames]
        acc = recording.site(wear.trunk).acc_mps2[block.read][: own.stop]
        # The greatest value of each frame, so that no impact falls between two.
        signals["trunk_mps2"] = np.maximum.reduceat(np.linalg.norm(acc, axis=1), frames)
    if len(positions) == 2:
        _bring_right_to_left(positions, toes)
    ahead = _smooth(np.mean(list(toes.values()), axis=0))
    heading_rad = np.unwrap(np.arctan2(ahead[:, 1], ahead[:, 0]))
    centre_m = _smooth(np.mean(list(positions.values()), axis=0))
    left = np.column_stack([-np.sin(heading_rad), np.cos(heading_rad), np.zeros(len(frames))])
    for side, path in positions.items():
        path += _TOWARDS_LEFT[side] * _STEP_WIDTH_M / 2 * left
    return Replay(block.own.start / rate_hz, positions, toes, heading_rad, centre_m, signals)


def _smooth(vectors: np.ndarray) -> np.ndarray:
    return moving_mean(moving_mean(vectors, 1.0, FRAME_RATE_HZ), 0.6, FRAME_RATE_HZ)


def _toe_in_sensor(foot: FootTrack) -> np.ndarray:
    """The way the foot mostly travels from rest. Without strides, any level direction."""
    starts, stops = foot.moves.T
    travel = (foot.position_m[stops] - foot.position_m[starts]) * [1, 1, 0]
    toe = to_sensor(foot.quaternions[starts], travel).sum(axis=0)
    if np.linalg.norm(toe) < 0.1:
        up = to_sensor(foot.quaternions[foot.resting.argmax()], UP)
        toe = np.cross(np.eye(3)[np.abs(up).argmin()], up)
    return toe / np.linalg.norm(toe)


def _bring_right_to_left(positions: dict[str, np.ndarray], toes: dict[str, np.ndarray]) -> None:
    def agreement(vectors: dict[str, np.ndarray]) -> complex:
        left, right = (vectors[side][:, :2] @ [1, 1j] for side in ("left", "right"))
        return np.vdot(right, left)

    # The paths settle the angle if the wearer travels, and the toes if not.
    angle = np.angle(agreement(positions) + 0.1 * agreement(toes))
    turn = np.array([np.cos(angle / 2), 0, 0, np.sin(angle / 2)])
    toes["right"] = to_world(turn, toes["right"])
    right = to_world(turn, positions["right"])
    apart = moving_mean(positions["left"] - right, 2 * AROUND_S / 3, FRAME_RATE_HZ)
    positions["right"] = right + apart / 2
    positions["left"] = positions["left"] - apart / 2
