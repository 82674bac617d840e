import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from prefall.signals.recording import Event, Imu, Recording
from prefall.studies.placement.anova import two_way_anova
from prefall.tasks.perturbation import scorer as perturbation


def trial(*events, duration_s=12):
    return Recording({"waist": Imu(np.zeros((duration_s * 100, 3)))}, 100, "a", events)


SLIP = trial(Event("slip", 8.0))


@pytest.mark.parametrize(
    ("alarms_s", "outcome", "detection_ms"),
    [
        ([8.35], "detected", 350),
        ([8.0], "detected", 0),
        ([9.0], "detected", 1000),
        ([9.01], "missed", np.nan),
        ([], "missed", np.nan),
        ([7.99], "false_alarm", np.nan),
        ([3.0, 8.2], "false_alarm", 200),
        ([2.99, 8.2], "detected", 200),
    ],
)
def test_outcomes_at_the_edges_of_both_phases(alarms_s, outcome, detection_ms):
    (row,) = perturbation.judge([SLIP], [np.array(alarms_s)]).trials.itertuples()
    assert row.outcome == outcome
    assert row.detection_ms == pytest.approx(detection_ms, nan_ok=True)


def test_the_papers_counts_give_the_papers_accuracy():
    # Its row for all segments: sensitivity 92.7%, specificity 98.0%, accuracy 95.4%.
    alarms = [[3.1] * (i < 6) + [8.351] * (i < 278) for i in range(300)]
    summary = perturbation.summarise(perturbation.judge([SLIP] * 300, alarms), resamples=0)
    figures = (summary.sensitivity, summary.specificity, summary.accuracy)
    assert figures == pytest.approx((0.927, 0.98, 0.954), abs=1e-3)
    assert summary.detection_mean_ms == pytest.approx(351)
    assert summary.false_alarms_per_hour == pytest.approx(6 / (300 * 8 / 3600))


def test_an_event_with_no_onset_is_not_scored_and_daily_activity_is():
    outcomes = perturbation.judge([trial(Event("near_fall")), trial(duration_s=36)], [[4], [4]])
    assert outcomes.trials.empty
    assert outcomes.recordings.false_alarms.tolist() == [0, 1]
    assert outcomes.recordings.hours.tolist() == [0, 0.01]


def test_an_output_is_assigned_only_when_it_alone_reaches_a_half():
    classes = perturbation.classify(np.array([0.9, 0.1, 0.6, 0.4]), np.array([0.1, 0.5, 0.7, 0.4]))
    assert classes.tolist() == [0, 1, 2, 2]


@given(st.lists(st.sampled_from([0, 1, 1, 1, 1, 2]), max_size=60))
def test_a_decision_is_the_fifth_perturbation_sample_in_a_row(classes):
    run, expected = 0, []
    for index, label in enumerate(classes):
        run = run + 1 if label == perturbation.PERTURBATION else 0
        expected += [index] * (run == 5)
    assert perturbation.decisions(np.array(classes)).tolist() == expected


def test_the_anova_matches_statsmodels_on_unequal_cells():
    from statsmodels.formula.api import ols
    from statsmodels.stats.anova import anova_lm

    rng = np.random.default_rng(1)
    rows = pd.DataFrame({"way": rng.choice(list("abcde"), 80), "side": rng.choice(list("lr"), 80)})
    rows["ms"] = rng.normal(350, 50, 80) + 60 * (rows.way == "a")
    rows.loc[3, "ms"] = np.nan
    theirs = anova_lm(ols("ms ~ way + side", rows).fit(), typ=2).loc[["way", "side"]]
    ours = two_way_anova(rows, "ms", ("way", "side"))
    np.testing.assert_allclose(ours[["df", "f", "p"]], theirs[["df", "F", "PR(>F)"]])
    assert np.isnan(two_way_anova(rows.assign(side=""), "ms", ("way", "side")).p[1])
