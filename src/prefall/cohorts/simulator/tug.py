"""The Timed Up and Go: rise, walk 3 m, turn, walk back, turn and sit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from prefall.cohorts.simulator.body import HIP_HEIGHT, SIDES
from prefall.cohorts.simulator.motion import Motion, bump, ring, shift
from prefall.cohorts.simulator.people import Subject, draw_subject
from prefall.cohorts.simulator.protocols import Session
from prefall.cohorts.simulator.walking import walk
from prefall.signals.recording import Recording

_COURSE_M = 3.0


@dataclass(frozen=True)
class Performance:
    """How a test is done."""

    slowness: float = 1.0  # 1 takes about 12 s and 3 about 45 s
    turns_deg: tuple[float, float] = (180.0, 180.0)  # left is positive
    pause_s: float = 0.0  # standing still after the rise, and before and within each turn
    seated_s: float = 4.0  # before the test


@dataclass(frozen=True)
class TrueTest:
    edges_s: tuple[float, ...]  # the start of each of the five phases, and the end
    contacts_s: tuple[float, ...]  # of the two walks


def simulate_tests(
    performances: Sequence[Performance],
    seed: int = 0,
    sites: Sequence[str] = ("lower_back",),
    rate_hz: float = 100.0,
) -> tuple[Recording, list[TrueTest]]:
    """One person's tests in one recording, which starts and ends on the chair."""
    session = Session(draw_subject(seed, 0), sites, rate_hz)
    subject = session.subject
    motion = Motion(now_s=-3.0)
    _transfer(motion, subject, 2.0, rises=False)
    motion.now_s = 0.0
    rng = subject.stream("tug")
    truth = [_test(motion, subject, rng, performance) for performance in performances]
    motion.now_s += 3
    return session.recording(session.sense(motion, "tug"), "tug", "tug"), truth


def example(seed: int = 0) -> Recording:
    """Three Timed Up and Go tests, at the lower back."""
    ways = ((1.1, (180, 180)), (1.0, (-180, 180)), (1.05, (-180, -180)))
    return simulate_tests([Performance(*way) for way in ways], seed)[0]


def _test(motion: Motion, subject: Subject, rng: np.random.Generator, how: Performance) -> TrueTest:
    steps = round(2 * _COURSE_M / subject.stride_length_m * how.slowness**0.6)
    walker = replace(
        subject,
        stride_time_s=subject.stride_time_s * how.slowness**0.5,
        stride_length_m=2 * _COURSE_M / (steps - 0.3),  # the first step is a short one
        vigour=subject.vigour / how.slowness**0.4,
    )
    step_s = walker.stride_time_s / 2
    motion.now_s += how.seated_s
    edges_s = [motion.now_s]
    contacts_s = []
    edges_s.append(_transfer(motion, subject, 1.5 * how.slowness, rises=True))
    motion.now_s += how.pause_s
    for angle_deg in how.turns_deg:
        motion.now_s -= step_s
        strides = walk(motion, walker, rng, (steps + 3) * step_s, turn_share=0)
        contacts_s += [stride.heel_strike_s for stride in strides]
        motion.now_s = contacts_s[-1] + how.pause_s
        edges_s.append(motion.now_s)
        _turn(motion, np.radians(angle_deg), round(3 * how.slowness**0.8), step_s, how.pause_s)
        edges_s.append(motion.now_s)
    motion.now_s -= 0.5
    edges_s[-1] = _transfer(motion, subject, 1.8 * how.slowness, rises=False)
    return TrueTest(tuple(edges_s), tuple(contacts_s))


def _transfer(motion: Motion, subject: Subject, length_s: float, rises: bool) -> float:
    """The trunk leans first in a rise, and straightens last in a descent. Returns the end."""
    start_s = motion.now_s
    way = 1 if rises else -1
    hip_m = HIP_HEIGHT * subject.height_m
    lift_s = start_s + 0.25 * length_s * rises
    motion.add("pelvis.z", shift, lift_s, 0.75 * length_s, way * 0.42 * hip_m)
    motion.travel("pelvis", shift, lift_s, 0.75 * length_s, way * 0.42 * hip_m)
    motion.tilt("pelvis", bump, start_s, length_s, 0.55 * subject.vigour)
    motion.tilt("pelvis", shift, start_s, length_s, way * 0.15)
    motion.tilt("trunk", bump, start_s, length_s, 0.2)
    motion.now_s += length_s
    return motion.now_s


def _turn(motion: Motion, angle_rad: float, steps: int, step_s: float, pause_s: float) -> None:
    """On the spot, in steps, with any pause half way."""
    number = np.arange(steps)
    start_s = motion.now_s - step_s / 2 + step_s * number + pause_s * (number >= steps // 2)
    motion.add("pelvis.yaw", shift, start_s, 2 * step_s, angle_rad / steps)
    motion.add("pelvis.z", bump, start_s + step_s, step_s, -0.008)
    motion.add("pelvis.z", ring, start_s + 1.3 * step_s, 0.2, -0.0005)
    for first, side in enumerate(SIDES):
        own_s = start_s[first::2] + step_s / 2
        motion.add(f"{side}_foot.yaw", shift, own_s, step_s, angle_rad / len(own_s))
        motion.add(f"{side}_foot.z", bump, own_s, step_s, 0.04)
    motion.now_s += steps * step_s + pause_s
    motion.heading_rad += angle_rad
