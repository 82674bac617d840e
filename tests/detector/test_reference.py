"""What the model card says of the shipped file."""

import json

import pytest

from prefall import Detector, ReadOptions, load_cohort, read_recording, score
from prefall.locations import REFERENCE_DETECTOR


def test_it_is_small_and_learnt_nothing_from_sfu():
    assert REFERENCE_DETECTOR.stat().st_size < 100_000
    assert set(Detector(REFERENCE_DETECTOR).info.trained_on) == {"sisfall", "fallalld"}


def test_it_is_silent_while_stroke_survivors_walk(real_data):
    detector, walked_s = Detector(REFERENCE_DETECTOR), 0
    for spec in real_data("movingreality").rglob("sensorspec.json"):
        (file,) = spec.parent.glob(f"*{json.loads(spec.read_text())['lumbar']}")
        walk = read_recording(file, ReadOptions(("waist",), rate_hz=100, axes="up,left,backward"))
        assert walk.site("waist").acc_mps2[:, 2].mean() > 8
        assert not len(detector.run(walk).alarms_s), file
        walked_s += walk.duration_s
    assert walked_s > 30 * 60


@pytest.mark.xdist_group("real cohorts")
@pytest.mark.parametrize(
    ("cohort", "least_caught", "least_specificity"),
    [("sfu", 0.92, 0.77), ("sisfall", 0.95, 0.985)],
)
def test_it_catches_real_falls(real_data, cohort, least_caught, least_specificity):
    """Floors against a regression, and no results: it was fitted on SisFall's people."""
    recordings = load_cohort(cohort, real_data(cohort).parent).recordings
    summary = score(Detector(REFERENCE_DETECTOR), recordings).summary
    assert summary.caught >= least_caught and summary.specificity >= least_specificity
    assert summary.lead_median_ms >= 300
