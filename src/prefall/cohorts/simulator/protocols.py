"""The three protocols: each gives one person's recordings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from prefall.cohorts.simulator import activities
from prefall.cohorts.simulator.body import SIDES
from prefall.cohorts.simulator.motion import Motion
from prefall.cohorts.simulator.people import Subject, record
from prefall.cohorts.simulator.walking import walk
from prefall.signals.recording import Event, Imu, Recording

COHORT = "simulator"


@dataclass(frozen=True)
class Session:
    """One person with their sensors on."""

    subject: Subject
    sites: Sequence[str]
    rate_hz: float

    def sense(self, motion: Motion, take: str) -> dict[str, Imu]:
        return record(self.subject, motion, self.sites, self.rate_hz, take)

    def recording(
        self, imus: dict[str, Imu], activity: str, take: str, events: Sequence[Event] = ()
    ) -> Recording:
        name = self.subject.name
        return Recording(
            imus, self.rate_hz, name, tuple(events), f"{name}_{take}", COHORT, activity
        )


def falls(session: Session, trials: int) -> Iterator[Recording]:
    """Each fall direction, a stumble and each daily activity, `trials` times."""
    kinds = [f"fall_{direction}" for direction in activities.FALL_DIRECTIONS]
    for activity in (*kinds, "stumble", *activities.DAILY):
        for number in range(1, trials + 1):
            yield trial(session, activity, number)


def trial(session: Session, activity: str, number: int, rest_s: float = 1.5) -> Recording:
    subject = session.subject
    take = f"{activity}_{number}"
    motion = Motion()
    rng = subject.stream(take)
    events = []
    activities.stand(motion, rng, rng.uniform(1.5, 3.0))
    if activity.startswith("fall_"):
        if rng.random() < 0.6:
            walk(motion, subject, rng, rng.uniform(2, 5))
            motion.now_s -= subject.stride_time_s * rng.uniform(1.0, 1.4)  # out of the last step
        events.append(activities.fall(motion, subject, rng, activity.removeprefix("fall_")))
    elif activity == "stumble":
        strides = walk(motion, subject, rng, 8)
        events.append(activities.stumble(motion, rng, strides[rng.integers(2, 6)]))
    else:
        activities.DAILY[activity](motion, subject, rng)
        activities.stand(motion, rng, rng.uniform(0.5, 2.0))
        walk(motion, subject, rng, rng.uniform(2, 6))
    activities.stand(motion, rng, rest_s)
    return session.recording(session.sense(motion, take), activity, take, events)


def slips(session: Session, trials: int, planted: Sequence[str]) -> Iterator[Recording]:
    """Five directions under each foot, `trials` times, each after over 5 s of steady walking."""
    subject = session.subject
    for number, direction, side in product(range(trials), activities.SLIP_BEARINGS_RAD, SIDES):
        activity = f"slip_{direction}_{side}"
        take = f"{activity}_{number + 1}"
        motion = Motion()
        rng = subject.stream(take)
        activities.stand(motion, rng, 1.0)
        strides = walk(motion, subject, rng, 16, turn_share=0)
        earliest_s = rng.uniform(7.5, 10)  # so that the clock does not give the onset away
        stride = next(s for s in strides if s.side == side and s.heel_strike_s > earliest_s)
        event = activities.slip(motion, rng, stride, direction, planted)
        motion.now_s = stride.heel_strike_s + 1.5
        yield session.recording(session.sense(motion, take), activity, take, [event])


def day(session: Session, number: int, hours: float, events_per_hour: float) -> Recording:
    """Walking bouts, chores and rest, with losses of balance spread over the bouts.

    Every episode starts and ends standing, so each is sensed alone and memory stays flat.
    """
    subject = session.subject
    take = f"day_{number}"
    rate_hz = session.rate_hz
    rng = subject.stream(take)
    count = round(hours * 3600 * rate_hz)
    signals = {site: np.empty((2, count, 3), np.float32) for site in session.sites}
    wanted = max(round(hours * events_per_hour), events_per_hour > 0)
    # An event happens in the first bout after it is due; the margin leaves room for that bout.
    due_s = sorted(rng.uniform(0, max(hours * 3600 - 180, 0), wanted))
    events: list[Event] = []
    done = 0
    while done < count:
        motion = Motion()
        offset_s = done / rate_hz
        activities.stand(motion, rng, rng.uniform(2, 6))
        strides = walk(motion, subject, rng, rng.uniform(12, 45), rng.uniform(0.8, 1.15), 0.15)
        index = int(rng.integers(3, len(strides) - 6))
        while due_s and due_s[0] <= offset_s and index < len(strides) - 6:
            due_s.pop(0)
            event = activities.stumble(motion, rng, strides[index], "balance_loss")
            assert event.onset_s is not None and event.end_s is not None
            onset_s = offset_s + event.onset_s
            end_s = offset_s + event.end_s
            events.append(Event(event.kind, onset_s, side=event.side, end_s=end_s))
            index += 24
        chore = rng.choice(("sit", "pick_up", "jog", "jump", ""), p=(0.3, 0.2, 0.04, 0.02, 0.44))
        if rng.random() < 0.3:  # pottering about: short slow steps that mostly turn
            walk(motion, subject, rng, rng.uniform(4, 10), rng.uniform(0.55, 0.75), 0.8)
        if chore:
            activities.DAILY[chore](motion, subject, rng)
        activities.stand(motion, rng, rng.uniform(2, 10 if due_s and due_s[0] < offset_s else 70))
        length = min(round(motion.now_s * rate_hz), count - done)
        for site, imu in session.sense(motion, f"{take}_{done}").items():
            signals[site][:, done : done + length] = np.array([imu.acc_mps2, imu.gyr_radps])[
                :, :length
            ]
        done += length
    whole = [event for event in events if (event.end_s or 0) < count / rate_hz]
    imus = {site: Imu(acc, gyr) for site, (acc, gyr) in signals.items()}
    return session.recording(imus, "day", take, whole)
