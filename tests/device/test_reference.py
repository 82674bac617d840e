"""What the model card says of the shipped file."""

import json

from prefall import Detector, ReadOptions, read_recording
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
