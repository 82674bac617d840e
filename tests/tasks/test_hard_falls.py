"""Hard falls beside all falls, on cases worked out on paper, and the two keys that use them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from trained import SMALL

import prefall
from prefall import compat
from prefall.cohorts.simulator import examples
from prefall.detector.alarms import Trace, alarm_times_s
from prefall.errors import PrefallError
from prefall.signals.recording import AXES, Event, Imu, Recording
from prefall.tasks.base import Span
from prefall.tasks.preimpact.scorer import breakdown, judge, summarise
from prefall.tasks.preimpact.task import Preimpact
from prefall.tasks.preimpact.tradeoff import FallTradeoff
from prefall.training.hydra_app import compose, resolved
from prefall.training.runs import config_hash, read_run

HARD = Event("fall", impact_s=10.0, speed_mps=1.5, landing_s=9.6)
SOFT = replace(HARD, speed_mps=1.49)
UNKNOWN = Event("fall", impact_s=10.0)


def recording(*falls, seconds=15, subject="a"):
    return Recording({"waist": Imu(np.zeros((seconds * 10, 3)))}, 10.0, subject, falls, cohort="c")


def task(**settings):
    usual = {"warmup_s": 1.0, "min_lead_ms": 75, "positive_s": 0.3, "near_fall_weight": 1.0}
    return Preimpact(AXES, false_alarms_per_hour=2.0, **usual, **settings)


@pytest.mark.parametrize(
    ("alarms_s", "caught", "hard_caught"),
    [
        ([9.525], True, True),  # 75 ms before the landing
        ([9.526], True, False),
        ([9.8], True, False),  # between the landing and the impact
        ([8.1], False, True),  # 1.5 s before the landing
        ([8.099], False, False),
        ([3.2, 9.4], True, False),  # the first alarm of the 6.5 s before the landing decides
        ([], False, False),
    ],
)
def test_a_hard_fall_is_judged_twice(alarms_s, caught, hard_caught):
    (fall,) = judge([recording(HARD)], [alarms_s]).falls.itertuples()
    assert (fall.hard, fall.caught, fall.hard_caught) == (True, caught, hard_caught)


def test_a_landings_look_back_leaves_out_the_time_after_the_last_impact():
    second = replace(HARD, impact_s=25.4, landing_s=25.0)
    falls = judge([recording(HARD, second, seconds=30)], [[19.8, 24.85]]).falls
    assert falls.hard_lead_ms[1] == pytest.approx(150)


def test_the_figures_of_a_small_cohort():
    falls = {"a": [HARD, SOFT], "b": [HARD, HARD, UNKNOWN], "c": [SOFT], "d": []}
    recordings = [recording(fall, subject=who) for who in falls for fall in falls[who]]
    recordings.append(recording(subject="d"))
    outcomes = judge(recordings, [[9.5], [9.0], [9.3], [9.8], [9.0], [], []])
    summary = summarise(outcomes)
    assert (summary.falls, summary.hard_falls, summary.falls_without_speed) == (6, 3, 1)
    assert (summary.caught, summary.hard_caught) == pytest.approx((5 / 6, 2 / 3))
    assert summary.hard_caught_interval == (0.5, 1.0)  # person b twice, and person a twice
    assert summary.hard_lead_median_ms == pytest.approx(200)

    people = breakdown(outcomes, "person")
    assert people.hard_falls.tolist() == [1, 2, 0, pd.NA]
    np.testing.assert_allclose(people.hard_caught, [1, 0.5, np.nan, np.nan])
    np.testing.assert_allclose(people.hard_lead_median_ms, [100, 300, np.nan, np.nan])

    every, _, hard, *_ = Preimpact.headline(summary)
    assert (every.value, hard.value) == ("83.3%", "66.7%")
    assert "model-labelled" in hard.remark and "speed unknown in 1 of 6" in hard.remark


def test_falls_without_a_speed_are_scored_as_before():
    scored = prefall.score(prefall.Detector(prefall.REFERENCE_DETECTOR), [examples.fall()])
    summary = scored.summary
    assert (summary.falls, summary.hard_falls, summary.falls_without_speed) == (1, 0, 1)
    assert np.isnan(summary.hard_caught) and np.isnan(scored.tradeoff.hard_caught(0.5))
    assert scored.by("direction").hard_falls.tolist() == [0]


def test_recordings_without_a_fall_have_no_hard_one():
    outcomes = judge([recording()], [[]])
    assert summarise(outcomes).hard_falls == 0
    assert breakdown(outcomes, "activity").hard_falls.isna().all()


@given(seed=st.integers(0, 1000), threshold=st.floats(0.05, 0.9))
def test_the_tradeoff_agrees_with_the_scorer(seed, threshold):
    rng = np.random.default_rng(seed)
    falls = [replace(HARD, landing_s=landing_s) for landing_s in rng.uniform(8.5, 10.3, 20)]
    recordings = [recording(fall) for fall in (SOFT, *falls, UNKNOWN)]
    time_s = np.arange(150) / 10
    traces = [
        Trace(time_s, (rng.random(150) ** 10 * (time_s > 8)).astype("f4")) for _ in recordings
    ]
    summary = summarise(judge(recordings, [alarm_times_s(t, threshold) for t in traces]), 0)
    assert FallTradeoff(recordings, traces).hard_caught(threshold) == summary.hard_caught


def fired_at(alarm_s):
    time_s = np.arange(150) / 10
    return Trace(time_s, np.where(np.isclose(time_s, alarm_s), 0.9, 0).astype("f4"))


def test_ranking_by_hard_falls_changes_the_objective_alone():
    recordings = [recording(HARD), recording(HARD), recording(SOFT), recording(SOFT), recording()]
    traces = [fired_at(alarm_s) for alarm_s in (9.4, 9.8, 9.8, 9.8, -1)]
    usual = task().metrics(recordings, traces)
    assert list(usual) == ["objective", "caught", "false_alarms_per_hour", "threshold"]
    assert usual["objective"] == 1
    by_hard = task(rank_by="hard").metrics(recordings, traces)
    assert by_hard == {**usual, "objective": 0.5, "hard_caught": 0.5}


def test_ranking_by_hard_falls_needs_one():
    recordings = [recording(SOFT), recording(UNKNOWN), recording()]
    with pytest.raises(PrefallError, match=r"set task\.rank_by=all"):
        task(rank_by="hard").metrics(recordings, [fired_at(9.4)] * 3)


@pytest.mark.parametrize(
    ("aim", "fall", "at_s"),
    [("impact", HARD, 10), ("landing", HARD, 9.6), ("landing", SOFT, 10), ("landing", UNKNOWN, 10)],
)
def test_training_asks_for_an_alarm_before_its_aim(aim, fall, at_s):
    wanted = [Span(at_s - 1.5, 0, 0), Span(at_s - 0.3, 1, 1), Span(at_s - 0.075, 0, 0)]
    assert task(aim=aim).labels(recording(fall)) == wanted


def test_the_keys_name_a_new_trial_only_when_they_are_on():
    settings = ([], ["~task.rank_by", "~task.aim"], ["task.rank_by=hard"], ["task.aim=landing"])
    usual, older, *others = (config_hash(resolved(compose("config", s))) for s in settings)
    assert usual == older and len({usual, *others}) == 3


def test_only_this_tasks_runs_gain_the_keys():
    upgraded = compat.upgraded_config({"task": {"name": "preimpact"}})
    assert upgraded["task"] == {"name": "preimpact", "rank_by": "all", "aim": "impact"}
    other = {"task": {"name": "perturbation"}}
    assert compat.upgraded_config(other)["task"] == other["task"]


def test_a_sweep_ranks_them_apart_and_ships(cli, untimed):
    sweep = ["task.rank_by=all,hard", "task.aim=landing", "hydra.sweep.dir=sweep"]
    trained = cli("train", "-m", *SMALL, *sweep)
    assert trained.code == 0 and "cannot be compared" in trained.err
    trial = pd.read_csv("sweep/leaderboard.csv").set_index("yardstick").trial["task.rank_by=hard"]
    assert "hard_caught" in read_run(Path("sweep", trial)).metrics
    shipped = cli("ship", "sweep", "--like", trial, "--out", "out", "--json").json
    assert 0 < shipped["validation"]["hard_falls"] <= shipped["validation"]["falls"]
    assert shipped["test"]["hard_labels"] == "model-labelled"
    page = Path("out/report.html").read_text("utf-8")
    for words in ("Hard falls caught", "Hard, caught", "hard falls caught in time for their"):
        assert words in page


def test_an_unknown_choice_is_refused(cli):
    assert "'impact' or 'landing'" in cli("train", *SMALL, "task.aim=contact").refusal
