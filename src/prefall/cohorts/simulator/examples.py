"""Single simulated recordings, for the docs and for a first try of a command."""

from collections.abc import Callable

from prefall.cohorts.simulator import protocols, reach, tug
from prefall.cohorts.simulator.activities import stand
from prefall.cohorts.simulator.motion import Motion
from prefall.cohorts.simulator.people import draw_subject
from prefall.cohorts.simulator.walking import Stride, walk
from prefall.signals.recording import Recording

_FEET = ("left_foot", "right_foot")


def fall(seed: int = 0) -> Recording:
    """A forward fall and six seconds of lying still, at the waist."""
    session = protocols.Session(draw_subject(seed, 0), ("waist",), 100.0)
    return protocols.trial(session, "fall_forward", 1, rest_s=6)


def chest_fall(seed: int = 0) -> Recording:
    """A forward fall at the sternum and a thigh. That of seed 0 is abrupt enough for `monitor`."""
    session = protocols.Session(draw_subject(seed, 0), ("sternum", "left_thigh"), 100.0)
    return protocols.trial(session, "fall_forward", 1, rest_s=4)


def walk_with_strides(
    seed: int = 0, duration_s: float = 30.0, rate_hz: float = 128.0, pace: float = 1.0
) -> tuple[Recording, list[Stride]]:
    """A straight walk between two stands, at both feet, with its true strides."""
    session = protocols.Session(draw_subject(seed, 0), _FEET, rate_hz)
    motion = Motion()
    rng = session.subject.stream("walk")
    stand(motion, rng, 3)
    strides = walk(motion, session.subject, rng, duration_s, pace, turn_share=0)
    stand(motion, rng, 3)
    return session.recording(session.sense(motion, "walk"), "walk", "walk"), strides


def day(seed: int = 0) -> Recording:
    """Ten minutes at both feet and the lower back, with three losses of balance."""
    session = protocols.Session(draw_subject(seed, 0), (*_FEET, "lower_back"), 128.0)
    return protocols.day(session, 1, hours=1 / 6, events_per_hour=18)


EXAMPLES: dict[str, Callable[[int], Recording]] = {
    "fall": fall,
    "chest-fall": chest_fall,
    "walk": lambda seed: walk_with_strides(seed)[0],
    "day": day,
    "tug": tug.example,
    "reach": reach.example,
}
