"""The instrumented Timed Up and Go: each test in a recording, its phases and its features."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from prefall.assessments.gait.strides import inertial
from prefall.assessments.tug.body_motion import BodyMotion, body_motion
from prefall.assessments.tug.features import general_features, trunk_features, trunk_frame
from prefall.assessments.tug.phases import Phase, Segmentation, find_tests
from prefall.errors import PrefallError
from prefall.signals.recording import Recording

TRUNK_SITES = ("lower_back", "waist")
THIGH_SITES = ("pocket", "left_thigh", "right_thigh")
_MARGIN_S = 2.0


@dataclass(frozen=True, eq=False)
class TugTest:
    """Times are from the recording's first sample. `motion` starts at `motion_start_s`."""

    start_s: float
    total_s: float
    phases: tuple[Phase, ...]
    turns: tuple[str, str]  # left or right
    features: dict[str, float]
    contacts_s: np.ndarray
    motion: BodyMotion
    motion_start_s: float


@dataclass(frozen=True, eq=False)
class Tug:
    """The tests that were found in one recording."""

    name: str
    site: str
    tests: list[TugTest]
    simulated: bool
    warnings: list[str]


def measure_tug(recording: Recording, distance_m: float = 3.0) -> Tug:
    """Find each Timed Up and Go in a recording, and measure its phases.

    Args:
        recording: With one sensor on the trunk or a thigh, any way round, and its gyroscope.
        distance_m: From the chair to the turn.

    Returns:
        The `tests`, each with `start_s`, `total_s`, its `phases` and its `features`. The
        `warnings` name each rise that was no test.

    Raises:
        PrefallError: If there is no such sensor.
    """
    site = next((s for s in (*TRUNK_SITES, *THIGH_SITES) if s in recording.sites), None)
    if site is None:
        raise PrefallError(
            f"{recording.name}: has a sensor at {', '.join(recording.sites)}; this test needs "
            "--site lower_back or --site pocket"
        )
    tests = []
    warnings = list(recording.warnings)
    on_thigh = site in THIGH_SITES
    elsewhere = False
    for start, stop in recording.stretches():
        if stop - start < 4 * recording.rate_hz:
            continue
        motion = body_motion(*inertial(recording, site, slice(start, stop)), recording.rate_hz)
        offset_s = start / recording.rate_hz
        found, others = find_tests(motion, on_thigh)
        tests += [_measured(motion, test, offset_s, on_thigh, distance_m) for test in found]
        warnings += [
            f"{recording.name}: the rise at {offset_s + other.start_s:.1f} s is no test: "
            f"{other.reason}"
            for other in others
        ]
        elsewhere |= not on_thigh and any(
            _thigh_like(motion, test) for test in found or find_tests(motion, True)[0]
        )
    if elsewhere:
        warnings.append(
            f"{recording.name}: the sensor tilts as a thigh does; if so, pass --site pocket"
        )
    if not tests:
        warnings.append(
            f"{recording.name}: no whole test was found; record from sitting to sitting"
        )
    return Tug(recording.name, site, tests, recording.cohort == "simulator", warnings)


def _thigh_like(motion: BodyMotion, test: Segmentation) -> bool:
    """A seated trunk is about as upright as a walking one."""
    seated = motion.up[round(test.phases[0].start_s * motion.rate_hz)]
    return bool(seated @ motion.between(test.turn.start_s, test.turn.end_s).up.mean(axis=0) < 0.6)


def _measured(
    whole: BodyMotion, found: Segmentation, offset_s: float, on_thigh: bool, distance_m: float
) -> TugTest:
    first_s = max(0, round((found.phases[0].start_s - _MARGIN_S) * whole.rate_hz)) / whole.rate_hz
    motion = whole.between(first_s, found.phases[-1].end_s + _MARGIN_S)
    test = _later(found, -first_s)
    features = general_features(motion, test, distance_m)
    contacts_s = np.empty(0)
    if not on_thigh:
        motion = motion.in_frame(trunk_frame(motion, test))
        more, contacts_s = trunk_features(motion, test, distance_m)
        features |= more
    phases = _later(found, offset_s).phases
    start_s = offset_s + first_s
    first, last = (
        "left" if turn.angle_deg > 0 else "right" for turn in (test.turn, test.last_turn)
    )
    total_s = features["total_duration_s"]
    return TugTest(
        phases[0].start_s,
        total_s,
        phases,
        (first, last),
        features,
        contacts_s + start_s,
        motion,
        start_s,
    )


def _later(test: Segmentation, by_s: float) -> Segmentation:
    parts: tuple[Any, ...] = (*test.phases, test.rise, test.descent, test.turn, test.last_turn)
    *phases, rise, descent, turn, last_turn = [
        replace(part, start_s=part.start_s + by_s, end_s=part.end_s + by_s) for part in parts
    ]
    return Segmentation(tuple(phases), rise, descent, turn, last_turn)
