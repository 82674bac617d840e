"""The pre-impact scorer, on cases worked out on paper."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from prefall.detector.alarms import Trace, alarm_times_s, step_times_s
from prefall.detector.stream import Decisions, Detector
from prefall.locations import REFERENCE_DETECTOR
from prefall.signals.recording import Event, Imu, Recording
from prefall.tasks.perturbation.tradeoff import PerturbationTradeoff
from prefall.tasks.preimpact.scorer import breakdown, judge, summarise
from prefall.tasks.preimpact.tradeoff import FallTradeoff
from prefall.tasks.scored import Scored


def recording(seconds, *impacts_s, subject="a", contact_s=None):
    falls = tuple(
        Event("fall", impact_s=t, contact_s=contact_s, direction="forward") for t in impacts_s
    )
    return Recording({"waist": Imu(np.zeros((seconds * 10, 3)))}, 10.0, subject, falls, cohort="c")


@pytest.mark.parametrize(
    ("alarms_s", "outcome", "early_alarms"),
    [
        ([9.925], "caught", 0),  # 75 ms
        ([9.926], "late", 0),  # 74 ms
        ([8.5], "caught", 0),  # 1.5 s
        ([8.499], "early", 1),
        ([], "missed", 0),
        ([10.2], "missed", 0),
        ([4.0, 9.7], "early", 1),  # the first alarm of the 6.5 s decides
        ([3.4, 9.7], "caught", 1),
        ([9.7, 25.0], "caught", 0),  # the rest of a one-fall trial is not scored
    ],
)
def test_a_fall_with_its_impact_at_ten_seconds(alarms_s, outcome, early_alarms):
    outcomes = judge([recording(30, 10.0)], [alarms_s])
    assert outcomes.falls.outcome.tolist() == [outcome]
    summary = summarise(outcomes)
    assert (summary.early_alarms, summary.false_alarms) == (early_alarms, 0)


def test_compute_time_adds_to_the_lead_needed():
    info = replace(Detector(REFERENCE_DETECTOR).info, min_lead_ms=75, compute_ms=2)
    fired = [Decisions(np.array([at_s]), np.ones(1), np.ones(1, bool)) for at_s in (9.923, 9.924)]
    outcomes = Scored(info, [recording(15, 10.0)] * 2, fired, [0.5, 0.5]).outcomes
    assert outcomes.falls.outcome.tolist() == ["caught", "late"]


def test_first_contact_is_a_stricter_mark():
    falls = judge([recording(15, 10.0, contact_s=9.8)] * 2, [[9.725], [9.75]]).falls
    assert (falls.caught.tolist(), falls.caught_before_contact.tolist()) == (
        [True] * 2,
        [True, False],
    )


def test_scoring_resumes_ten_seconds_after_an_impact():
    outcomes = judge([recording(100, 10.0, 60.0)], [[9.8, 19.0, 25.0, 59.7]])
    assert outcomes.falls.lead_ms.tolist() == pytest.approx([200, 300])
    assert summarise(outcomes).early_alarms == 1


def test_the_figures_of_a_small_cohort():
    recordings = [
        recording(15, 10.0),
        recording(15, 10.0, subject="b"),
        recording(15, 10.0, subject="b"),
    ]
    recordings += [recording(900), recording(900, subject="b")]
    outcomes = judge(recordings, [[9.8], [9.6], [], [5, 50, 500], []])
    summary = summarise(outcomes)
    assert summary.caught == pytest.approx(2 / 3)
    assert summary.caught_interval == (0.5, 1.0)  # person b twice, and person a twice
    assert (summary.lead_median_ms, summary.lead_p5_ms) == pytest.approx((300, 210))
    assert (summary.false_alarms, summary.hours, summary.false_alarms_per_hour) == (3, 0.5, 6)
    assert summary.false_alarms_interval == pytest.approx((2 * 0.6187, 2 * 8.7673), abs=1e-3)
    assert summary.specificity == 0.5
    assert breakdown(outcomes, "person").false_alarms_per_hour.tolist() == [12, 0]


def test_an_alarm_is_timed_at_its_last_sample_and_silences_five_seconds():
    time_s = step_times_s(600, hop=2, rate_hz=100)
    assert alarm_times_s(Trace(time_s, np.ones(600)), 0.5) == pytest.approx([0.01, 5.01, 10.01])


@given(seed=st.integers(0, 1000), budget=st.sampled_from([0, 10, 60, 300]))
def test_a_threshold_keeps_its_budget_and_agrees_with_the_scorer(seed, budget):
    rng = np.random.default_rng(seed)
    recordings = [*(recording(15, 10.0) for _ in range(6)), recording(200), recording(160)]
    traces = [
        Trace(np.arange(len(r)) / 10, (rng.random(len(r)) ** 30).astype("f4")) for r in recordings
    ]
    tradeoff = FallTradeoff(recordings, traces)
    threshold = tradeoff.threshold_for(budget)
    summary = summarise(judge(recordings, [alarm_times_s(t, threshold) for t in traces]), 0)
    assert summary.false_alarms_per_hour <= budget + 1e-9
    assert (summary.false_alarms, summary.caught) == (
        tradeoff.false_alarms(threshold),
        tradeoff.caught(threshold),
    )


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("budget", [0, 60, 300])
@pytest.mark.parametrize("kind", [FallTradeoff, PerturbationTradeoff])
def test_no_threshold_within_the_budget_does_better(kind, budget, seed):
    """Against trying every score that occurs."""
    rng = np.random.default_rng(seed)
    events = [replace(recording(25), events=(Event("fall", 19.0, 20.0),)) for _ in range(8)]
    recordings = [*events, recording(120)]
    scores = [np.round(rng.random(len(r)) ** 40, 2).astype("f4") for r in recordings]
    for score in scores[:-1]:
        score[190:200] = np.round(np.sort(rng.random(10)) * rng.random(), 2)
    tradeoff = kind(recordings, [Trace(np.arange(len(s)) / 10, s) for s in scores])
    allowed = budget * tradeoff.hours + 1e-9
    levels = [*np.unique(np.concatenate(scores))[1:], 2.0]
    best = max(tradeoff.merit(level) for level in levels if tradeoff.false_alarms(level) <= allowed)
    chosen = tradeoff.threshold_for(budget)
    assert tradeoff.false_alarms(chosen) <= allowed
    assert tradeoff.merit(chosen) == pytest.approx(best)
