from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from prefall.cohorts.simulator import activities
from prefall.cohorts.simulator.body import SEGMENTS, SITES, ideal_signals, site_pose
from prefall.cohorts.simulator.cohort import simulate
from prefall.cohorts.simulator.examples import EXAMPLES, walk_with_strides
from prefall.cohorts.simulator.motion import Motion
from prefall.cohorts.simulator.people import draw_subject
from prefall.cohorts.simulator.walking import walk
from prefall.errors import PrefallError
from prefall.signals.recording import GRAVITY_MPS2, channel_names

UP = np.array([0, 0, GRAVITY_MPS2])


@pytest.fixture(scope="module")
def cohort():
    return simulate(people=6, trials=2)


def strapdown(acc, gyr, start, rate_hz):
    """Dead reckoning from rest: the last orientation, and the path."""
    turns = Rotation.from_rotvec((gyr[:-1] + gyr[1:]) / 2 / rate_hz).as_matrix()
    rotations = [start]
    for turn in turns:
        rotations.append(rotations[-1] @ turn)
    free = np.einsum("nij,nj->ni", rotations, acc) - UP
    velocity = cumulative_trapezoid(free, dx=1 / rate_hz, axis=0, initial=0)
    return rotations[-1], cumulative_trapezoid(velocity, dx=1 / rate_hz, axis=0, initial=0)


@pytest.mark.parametrize("site", SITES)
def test_integrating_both_sensors_gives_back_the_motion(site):
    subject, motion, rng = draw_subject(0, 0), Motion(now_s=0.5), np.random.default_rng(1)
    walk(motion, subject, rng, 3, turn_share=0.5)
    activities.fall(motion, subject, rng, "lateral")
    pose = site_pose(motion, site, subject.height_m, np.arange(0, motion.now_s, 1 / 1000))
    rotation, path = strapdown(*ideal_signals(pose, 1000), pose.rotation[1], 1000)
    assert np.abs(path - (pose.position_m[1:-1] - pose.position_m[1])).max() < 0.02
    assert Rotation.from_matrix(rotation.T @ pose.rotation[-2]).magnitude() < np.radians(0.2)


@given(st.integers(0, 1000), st.floats(0.6, 1.5))
def test_a_foot_is_flat_and_still_between_strides_of_the_stated_length(seed, pace):
    subject, motion = draw_subject(seed, 0), Motion()
    strides = walk(motion, subject, np.random.default_rng(seed), 8, pace, turn_share=0)
    left = [stride for stride in strides if stride.side == "left"]
    for stride, following in pairwise(left):
        stance_s = np.linspace(stride.foot_flat_s, following.heel_off_s, 5)
        pose = site_pose(motion, "left_foot", subject.height_m, np.r_[stride.heel_off_s, stance_s])
        assert stance_s[-1] - stance_s[0] > 0.2
        assert np.ptp(pose.position_m[1:], axis=0).max() < 1e-9
        assert np.allclose(pose.rotation, np.eye(3), atol=1e-9)
        assert pose.position_m[1, 0] - pose.position_m[0, 0] == pytest.approx(stride.length_m)


def test_the_noisy_foot_sensor_gives_the_stride_lengths():
    recording, strides = walk_with_strides(seed=3, duration_s=10)
    for stride in strides:
        imu = recording.site(f"{stride.side}_foot")
        level = Rotation.align_vectors([UP], [imu.acc_mps2[:256].mean(axis=0)])[0].as_matrix()
        swing = slice(int(stride.heel_off_s * 128) - 1, int(stride.foot_flat_s * 128) + 2)
        _, path = strapdown(imu.acc_mps2[swing], imu.gyr_radps[swing], level, 128)
        assert np.hypot(*path[-1, :2]) == pytest.approx(stride.length_m, abs=0.04)


def test_falls_peak_at_their_impact_and_end_lying_in_their_direction(cohort):
    falls = [r for r in cohort.recordings if r.falls]
    assert Counter(r.falls[0].direction for r in falls) == dict.fromkeys(
        activities.FALL_DIRECTIONS, 12
    )
    for recording in falls:
        (fall,), acc = recording.falls, recording.site("waist").acc_mps2
        assert fall.onset_s < fall.contact_s < fall.impact_s
        assert np.linalg.norm(acc, axis=1).argmax() / 100 == pytest.approx(fall.impact_s, abs=0.03)
        assert acc[:50, 2].mean() > 9
        sideways = (0, -1 if fall.side == "left" else 1, 0)
        skyward = {"forward": (-1, 0, 0), "lateral": sideways}.get(fall.direction, (1, 0, 0))
        assert acc[-50:].mean(axis=0) @ skyward > 5


def test_no_threshold_on_weightlessness_or_tilt_separates_falls_from_the_rest(cohort):
    def extremes(recording):
        end = round((recording.falls[0].impact_s - 0.075) * 100) if recording.falls else None
        acc = recording.site("waist").acc_mps2[:end]
        return np.linalg.norm(acc, axis=1).min(), acc[:, 2].min()

    falls = np.array([extremes(r) for r in cohort.recordings if r.falls])
    rest = np.array([extremes(r) for r in cohort.recordings if not r.falls])
    assert (np.median(falls, axis=0) < np.median(rest, axis=0)).all()
    assert (falls.max(axis=0) > np.percentile(rest, 10, axis=0)).all()


def test_a_seed_fixes_the_motion_whatever_the_sites_rate_and_size():
    one = simulate(people=1, trials=1)
    more = simulate(people=2, trials=1, sites=["head", "waist"])
    faster, other = (simulate(people=1, trials=1, **o) for o in ({"rate_hz": 200}, {"seed": 1}))
    waist = channel_names(["waist"])
    for a, b, c in zip(one.recordings, more.recordings, faster.recordings, strict=False):
        assert np.array_equal(a.channels(waist), b.channels(waist))
        assert a.events == c.events
    assert one.recordings[0].events != other.recordings[0].events
    assert len({c.fingerprint for c in (one, more, faster, other)}) == 4
    assert one.simulated


def test_the_difference_slows_the_falls_of_the_impaired_group_alone():
    same, apart = (simulate(people=4, trials=1, difference=size) for size in (0, 1))
    slowing = {}
    for a, b in zip(same.recordings, apart.recordings, strict=True):
        if a.falls:
            drops_s = [r.falls[0].contact_s - r.falls[0].onset_s for r in (a, b)]
            slowing.setdefault(a.person, []).append(drops_s[1] / drops_s[0])
    for name, person in apart.people.items():
        if person.group == "control":
            assert slowing[name] == [1] * 4
        else:
            assert np.mean(slowing[name]) > 1.1
    assert [p.flags["unstable_walking"] for p in apart.people.values()] == [0, 0, 0, 1]
    assert all(draw_subject(0, index).impairment == 0 for index in range(4))


def test_slips_are_ten_kinds_twice_at_fifteen_segments():
    recordings = simulate("slips", people=1).recordings
    kinds = Counter((r.events[0].direction, r.events[0].side) for r in recordings)
    assert len(kinds) == 10 and set(kinds.values()) == {2}
    assert len(recordings[0].sites) == len(SEGMENTS) == 15
    assert all(5 < r.events[0].onset_s < r.duration_s - 1 for r in recordings)


def test_a_planted_response_shows_in_its_segment_alone_and_only_after_the_onset():
    sites = ["head", "waist", "left_hand"]
    a, b = (
        simulate("slips", people=1, trials=1, sites=sites, planted=[site]).recordings[0]
        for site in sites[:2]
    )
    change = {s: np.abs(a.site(s).acc_mps2 - b.site(s).acc_mps2).max(axis=1) for s in sites}
    assert change["left_hand"].max() == 0
    assert change["head"][: int(a.events[0].onset_s * 100)].max() == 0 < change["head"].max() - 3


def test_a_day_has_its_length_and_incidence():
    (day,) = simulate("days", people=1, hours=0.25, events_per_hour=20).recordings
    assert (len(day), day.rate_hz) == (900 * 128, 128)
    assert set(day.sites) == {"left_foot", "right_foot", "lower_back"}
    assert [event.kind for event in day.events] == ["balance_loss"] * 5
    tipping = np.abs(day.site("lower_back").gyr_radps[:, :2]).max(axis=1)
    for event in day.events:
        assert tipping[int(event.onset_s * 128) : int(event.end_s * 128)].max() > 0.5
    assert not simulate("days", people=1, hours=0.02, events_per_hour=0).recordings[0].events


@pytest.mark.parametrize("kind", EXAMPLES)
def test_examples_are_finite(kind):
    recording = EXAMPLES[kind](1)
    assert np.isfinite(recording.channels(channel_names(recording.sites))).all()


@pytest.mark.parametrize(
    "option",
    [{"protocol": "dance"}, {"sites": ["nose"]}, {"people": 0}, {"trials": 1.5}, {"hours": "x"}],
)
def test_a_bad_option_is_named(option):
    with pytest.raises(PrefallError, match=next(iter(option))):
        simulate(**option)
