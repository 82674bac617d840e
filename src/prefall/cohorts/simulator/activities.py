"""What a simulated person does. Each activity is added to a motion at `motion.now_s`.

The ranges overlap on purpose: the hardest flop onto a bed is faster than the softest fall.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.random import Generator
from scipy.interpolate import CubicHermiteSpline

from prefall.cohorts.simulator.body import HIP_HEIGHT, SIDES
from prefall.cohorts.simulator.motion import Motion, Shape, bump, plunge, ring, shift
from prefall.cohorts.simulator.people import Subject
from prefall.cohorts.simulator.walking import Stride, walk
from prefall.signals.recording import GRAVITY_MPS2, Event

FALL_DIRECTIONS = ("forward", "backward", "lateral", "vertical")
# Where the ground takes the foot, as a bearing away from the body's midline.
SLIP_BEARINGS_RAD = {
    "forward": 0.0,
    "forward_outward": np.pi / 4,
    "outward": np.pi / 2,
    "backward_outward": 3 * np.pi / 4,
    "backward": np.pi,
}


def stand(motion: Motion, rng: Generator, duration_s: float) -> None:
    """The body sways over feet that do not move."""
    start_s = motion.now_s + np.arange(0, duration_s - 1.5, 0.75)
    for name in ("pelvis.pitch", "pelvis.roll", "pelvis.x", "pelvis.y", "neck.yaw"):
        motion.add(name, bump, start_s, 1.5, rng.normal(0, 0.004, len(start_s)))
    motion.now_s += duration_s


def sit(motion: Motion, subject: Subject, rng: Generator) -> None:
    """Sit down, gently or with a thud, and get up again."""
    _go_down_and_up(motion, subject, rng, rng.uniform(0.48, 0.6), rng.uniform(0.1, 0.45), np.pi)


def lie_down(motion: Motion, subject: Subject, rng: Generator) -> None:
    """Lie down on a bed or a low mattress, or flop onto it, and get up again."""
    bearing_rad = rng.choice((np.pi, np.pi / 2, -np.pi / 2)) + rng.normal(0, 0.3)
    _go_down_and_up(motion, subject, rng, rng.uniform(0.2, 0.6), rng.uniform(1.2, 1.5), bearing_rad)


def pick_up(motion: Motion, subject: Subject, rng: Generator) -> None:
    start_s = motion.now_s
    length_s = rng.uniform(1.8, 3.5) / subject.vigour
    motion.add("pelvis.z", bump, start_s, length_s, -rng.uniform(0.08, 0.4))
    motion.travel("pelvis", bump, start_s, length_s, -0.15)
    motion.tilt("pelvis", bump, start_s, length_s, rng.uniform(0.5, 1.1), rng.normal(0, 0.3))
    motion.tilt("trunk", bump, start_s, length_s, 0.5)
    motion.add(f"{rng.choice(list(SIDES))}_shoulder.pitch", bump, start_s, length_s, -1.2)
    motion.now_s += length_s


def jump(motion: Motion, subject: Subject, rng: Generator) -> None:
    """Crouch, push off, fly on a parabola and land."""
    flight_s = rng.uniform(0.2, 0.4) * subject.vigour
    speed_mps = GRAVITY_MPS2 * flight_s / 2
    knots_s = np.cumsum([0, 0.5, 0.25, flight_s, 0.15, 0.6])
    heights_m = np.array([0, -0.125, 0, 0, -0.06, 0]) * speed_mps
    path = CubicHermiteSpline(knots_s, heights_m, [0, 0, speed_mps, -speed_mps, 0, 0])
    start_s = motion.now_s
    length_s = knots_s[-1]
    motion.add("pelvis.z", lambda phase: path(phase * length_s), start_s, length_s, 1.0)
    motion.tilt("pelvis", bump, start_s, 1.0, rng.uniform(0.2, 0.5))
    for side in SIDES:
        motion.add(f"{side}_foot.z", bump, start_s + 0.7, flight_s + 0.1, speed_mps * flight_s / 4)
        motion.add(f"{side}_shoulder.pitch", bump, start_s + 0.3, 1.2, -rng.uniform(0.5, 1.5))
    motion.now_s += length_s


def stumble(motion: Motion, rng: Generator, stride: Stride, kind: str = "near_fall") -> Event:
    """Catch a foot during a stride that is already in the motion, lurch, and recover."""
    onset_s = (stride.heel_off_s + stride.heel_strike_s) / 2
    severity = rng.uniform(0.3, 1.0)
    bearing_rad = rng.normal(0, 0.9)
    drop_s = rng.uniform(0.4, 0.6)
    recovery_s = rng.uniform(0.7, 1.3)
    foot = f"{stride.side}_foot"
    left_s = stride.foot_flat_s - onset_s
    motion.travel(foot, bump, onset_s, left_s, -0.15 * severity)
    motion.add(f"{foot}.pitch", bump, onset_s, left_s, 0.5 * severity)
    motion.travel(foot, shift, onset_s, left_s, 0.25 * severity, bearing_rad)
    motion.travel(foot, shift, onset_s + stride.period_s, left_s, -0.25 * severity, bearing_rad)
    for shape, start_s, length_s, size in (
        (plunge(0.35, 1.5), onset_s, drop_s, severity),
        (shift, onset_s + drop_s, recovery_s, -severity),
    ):
        motion.add("pelvis.z", shape, start_s, length_s, -0.2 * size)
        motion.travel("pelvis", shape, start_s, length_s, 0.2 * size, bearing_rad)
        motion.tilt("pelvis", shape, start_s, length_s, 0.55 * size, bearing_rad)
        motion.tilt("trunk", shape, start_s, length_s, 0.3 * size, bearing_rad)
    _throw_arms(motion, rng, onset_s + 0.1, drop_s + recovery_s, severity)
    return Event(kind, onset_s, side=stride.side, end_s=onset_s + drop_s + recovery_s)


def slip(
    motion: Motion, rng: Generator, stride: Stride, direction: str, planted: Sequence[str] = ()
) -> Event:
    """The ground slides under a foot at its heel strike, and the body reacts and recovers.

    With `planted`, only those segments respond, and all the others walk on undisturbed.
    """
    onset_s = stride.heel_strike_s
    severity = rng.uniform(0.5, 1.0)
    bearing_rad = SIDES[stride.side] * SLIP_BEARINGS_RAD[direction]
    for site in planted:
        start_s = onset_s + rng.uniform(0.02, 0.15)
        length_s = rng.uniform(0.7, 0.9)
        course_rad = bearing_rad + rng.normal(0, 0.2)
        for axis, share in zip("xyz", (np.cos(course_rad), np.sin(course_rad), 0.5), strict=True):
            motion.add(f"{site}.d{axis}", bump, start_s, length_s, 0.5 * severity * share)
    if not planted:
        motion.travel(f"{stride.side}_foot", bump, onset_s, 0.9, 0.3 * severity, bearing_rad)
        other = "left_foot" if stride.side == "right" else "right_foot"
        motion.travel(other, bump, onset_s + 0.15, 0.6, -0.15 * severity, bearing_rad)
        motion.add("pelvis.z", bump, onset_s + 0.1, 1.1, -0.06 * severity)
        motion.tilt("pelvis", bump, onset_s + 0.1, 1.2, -0.12 * severity, bearing_rad)
        motion.tilt("trunk", bump, onset_s + 0.2, 1.2, 0.12 * severity, bearing_rad)
        _throw_arms(motion, rng, onset_s + rng.uniform(0.1, 0.2), 1.1, severity)
    return Event("slip", onset_s, direction=direction, side=stride.side, end_s=onset_s + 1.4)


def fall(motion: Motion, subject: Subject, rng: Generator, direction: str) -> Event:
    """Topple or collapse, hit the ground and stay there.

    Impairment makes the descent slower and more upright, so that it looks more like sitting down.
    """
    side = str(rng.choice(list(SIDES)))
    bearings_rad = {"forward": 0.0, "lateral": SIDES[side] * np.pi / 2}
    bearing_rad = bearings_rad.get(direction, np.pi) + rng.normal(0, 0.3)
    upright = direction == "vertical"
    onset_s = motion.now_s
    hip_m = HIP_HEIGHT * subject.height_m
    drop_s = rng.uniform(0.65, 1.15) / subject.vigour * (1 + 0.45 * subject.impairment)
    brake_s = rng.uniform(0.06, 0.11)
    length_s = drop_s + brake_s
    # The cap keeps the pelvis from outrunning free fall.
    descent = plunge(brake_s / length_s, min(rng.uniform(1.6, 2.8), 3.2 * drop_s - 0.6))
    motion.add("pelvis.z", descent, onset_s, length_s, -hip_m * rng.uniform(0.65, 0.85))
    motion.add("pelvis.z", ring, onset_s + length_s, 0.4, rng.uniform(0.003, 0.012))
    reach_m = hip_m * (0.45 if upright else rng.uniform(0.6, 0.85))
    motion.travel("pelvis", plunge(0.3, 1.2), onset_s, length_s + 0.15, reach_m, bearing_rad)
    lying_rad = rng.uniform(1.3, 1.6)
    early_share = rng.uniform(0.1, 0.35) if upright else rng.uniform(0.5, 0.95)
    early_rad = lying_rad * early_share / (1 + subject.impairment)
    motion.tilt("pelvis", plunge(0.2, 1.5), onset_s, length_s + 0.05, early_rad, bearing_rad)
    motion.tilt("pelvis", shift, onset_s + drop_s - 0.1, 0.7, lying_rad - early_rad, bearing_rad)
    motion.add("pelvis.yaw", shift, onset_s, length_s + 0.3, rng.normal(0, 0.3))
    motion.tilt("trunk", bump, onset_s, length_s + 0.5, -rng.uniform(0.1, 0.5), bearing_rad)
    for foot in SIDES:
        motion.tilt(f"{foot}_foot", shift, onset_s + drop_s / 2, 0.8, 1.2, bearing_rad)
        motion.add(f"{foot}_foot.z", bump, onset_s + drop_s / 2, 0.8, rng.uniform(0.02, 0.2))
    _throw_arms(motion, rng, onset_s + 0.2, length_s + 0.4, 1.0)
    motion.now_s += length_s + 1.0
    return Event(
        "fall",
        onset_s,
        impact_s=onset_s + drop_s + brake_s / 2,
        direction=direction,
        side=side if direction == "lateral" else "",
        contact_s=onset_s + drop_s,
    )


def _go_down_and_up(
    motion: Motion,
    subject: Subject,
    rng: Generator,
    seat_share: float,
    recline_rad: float,
    bearing_rad: float,
) -> None:
    hip_m = HIP_HEIGHT * subject.height_m
    haste = rng.random()
    down_s = (2.0 - 1.2 * haste) / subject.vigour
    rise_s = rng.uniform(1.2, 2.0)
    start_s = motion.now_s
    up_s = motion.now_s + down_s + rng.uniform(3.5, 6.0)
    recline_s = 2.0 - 1.2 * haste
    lag_s = down_s * (1 - haste * rng.uniform(0.5, 1.0))
    moves: Sequence[tuple[Shape, float, float, float, float, float]] = (
        (plunge(0.5 - 0.33 * haste, 1.6), start_s, down_s, start_s + lag_s, recline_s, 1),
        (shift, up_s + 1.0, rise_s, up_s, 1.6, -1),
    )
    for shape, at_s, length_s, tilt_at_s, tilt_s, sign in moves:
        motion.add("pelvis.z", shape, at_s, length_s, -sign * hip_m * (1 - seat_share))
        motion.travel("pelvis", shift, at_s, length_s, sign * 0.45 * hip_m, bearing_rad)
        motion.tilt("pelvis", shift, tilt_at_s, tilt_s, sign * recline_rad, bearing_rad)
        motion.tilt("pelvis", bump, at_s - 0.1, length_s, rng.uniform(0.1, 0.5))
        motion.tilt("trunk", bump, at_s - 0.1, length_s, 0.3)
    motion.now_s = up_s + 1.0 + rise_s


def _throw_arms(
    motion: Motion, rng: Generator, start_s: float, length_s: float, size: float
) -> None:
    for side, sign in SIDES.items():
        motion.add(f"{side}_shoulder.pitch", bump, start_s, length_s, -size * rng.uniform(0.3, 1.4))
        motion.add(f"{side}_shoulder.roll", bump, start_s, length_s, sign * size * rng.random())
        motion.add(f"{side}_elbow.pitch", bump, start_s, length_s, -size * rng.random())


DAILY: dict[str, Callable[[Motion, Subject, Generator], object]] = {
    "walk": lambda motion, subject, rng: walk(motion, subject, rng, 20, rng.uniform(0.8, 1.15)),
    "jog": lambda motion, subject, rng: walk(motion, subject, rng, 8, rng.uniform(1.3, 1.55)),
    "sit": sit,
    "lie_down": lie_down,
    "pick_up": pick_up,
    "jump": jump,
}
