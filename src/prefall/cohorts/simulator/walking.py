"""Walking, from footfalls: between its swings a foot is flat and perfectly still."""

from dataclasses import dataclass

import numpy as np

from prefall.cohorts.simulator.body import SIDES
from prefall.cohorts.simulator.motion import Motion, bump, ring, shift
from prefall.cohorts.simulator.people import Subject


@dataclass(frozen=True)
class Stride:
    """One swing of one foot, as it truly was."""

    side: str
    heel_off_s: float
    heel_strike_s: float
    foot_flat_s: float
    length_m: float  # along the body's path; in a turn the outer foot goes a little further

    @property
    def period_s(self) -> float:
        return (self.foot_flat_s - self.heel_off_s) / 0.62


def walk(
    motion: Motion,
    subject: Subject,
    rng: np.random.Generator,
    duration_s: float,
    pace: float = 1.0,
    turn_share: float = 0.1,
) -> list[Stride]:
    """From standing to standing. A `pace` of 1.5 is a jog; `turn_share` of the steps turn."""
    period_s = subject.stride_time_s / pace
    count = max(3, round(2 * duration_s / period_s) - 2)
    spread = 0.015 * (1 + subject.impairment)
    stride_s = period_s * (1 + rng.normal(0, spread, count))
    off_s = motion.now_s + 0.3 * period_s + np.cumsum(stride_s / 2) - stride_s[0] / 2
    strike_s = off_s + 0.42 * stride_s
    step_m = subject.stride_length_m / 2 * np.sqrt(pace) * (1 + rng.normal(0, 2 * spread, count))
    turn_rad = rng.normal(0, 0.45, count) * (rng.random(count) < turn_share)
    step_m[0] *= 0.7
    step_m[-1] = turn_rad[-1] = 0  # the last swing only brings the feet together
    course_rad = np.cumsum(turn_rad)
    steps_m = step_m * np.exp(1j * course_rad)
    # A swing covers the other foot's last step and its own.
    swing_m, swing_rad = (np.convolve(x, (1, 1))[:-1] for x in (steps_m, turn_rad))
    length_m = np.abs(swing_m)
    bearing_rad = np.angle(swing_m)
    effort = length_m / subject.stride_length_m
    sign = rng.choice((-1.0, 1.0)) * (-1.0) ** np.arange(count)

    for side, own in ((side, sign == y) for side, y in SIDES.items()):
        foot = f"{side}_foot"
        off = off_s[own]
        period = stride_s[own]
        size = effort[own]
        motion.travel(
            foot, shift, off - 0.04 * period, 0.5 * period, length_m[own], bearing_rad[own]
        )
        motion.add(f"{foot}.yaw", shift, off, 0.42 * period, swing_rad[own])
        motion.add(f"{foot}.z", bump, off - 0.12 * period, 0.62 * period, 0.1 * np.sqrt(size))
        motion.add(f"{foot}.pitch", bump, off - 0.12 * period, 0.42 * period, 0.95 * size)
        motion.add(f"{foot}.pitch", bump, off + 0.24 * period, 0.26 * period, -0.35 * size)
        motion.add(f"{foot}.z", ring, strike_s[own] - 0.03 * period, 0.11 * period, 0.0006 * size)
        swing = rng.uniform(0.2, 0.4) * subject.vigour * effort
        motion.add(
            f"{side}_shoulder.pitch", bump, off_s, 0.85 * stride_s, SIDES[side] * sign * swing
        )
        motion.add(f"{side}_elbow.pitch", bump, off + 0.5 * period, 0.8 * period, -swing[own])

    # Shifts a little shorter than a stride make the speed ripple at each step.
    middle_s = off_s + 0.21 * stride_s
    start_s = middle_s - 0.48 * stride_s
    span_s = 0.96 * stride_s
    motion.travel("pelvis", shift, start_s, span_s, length_m / 2, bearing_rad)
    motion.add("pelvis.yaw", shift, start_s, span_s, swing_rad / 2)
    sway_m = 0.025 * (1 + 0.5 * subject.impairment) * rng.normal(1, 0.15, count)
    motion.travel("pelvis", bump, start_s, span_s, -sign * sway_m, course_rad + np.pi / 2)
    dip_m = 0.04 * subject.vigour * effort
    motion.add("pelvis.z", bump, strike_s - 0.3 * stride_s, 0.72 * stride_s, -dip_m)
    motion.add(
        "pelvis.z", ring, strike_s, 0.2, -0.0008 * pace * effort * rng.uniform(0.6, 1.4, count)
    )
    for name, angle_rad in (("pelvis.roll", -0.05), ("pelvis.yaw", -0.07), ("trunk.yaw", 0.11)):
        size = angle_rad * sign * effort * rng.normal(1, 0.15, count)
        motion.add(name, bump, off_s, 0.8 * stride_s, size)
    for name in ("pelvis.pitch", "neck.pitch"):
        motion.add(name, bump, strike_s - 0.1, 0.6 * stride_s, rng.normal(0.03, 0.01, count))

    motion.now_s = float(off_s[-1] + 1.3 * stride_s[-1])
    motion.heading_rad += float(course_rad[-1])
    return [
        Stride(
            "left" if y > 0 else "right", off - 0.12 * period, strike, off + 0.5 * period, length
        )
        for y, off, strike, period, length in np.column_stack(
            (sign, off_s, strike_s, stride_s, length_m)
        ).tolist()
    ]
