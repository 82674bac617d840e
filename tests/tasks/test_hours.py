"""Hours are those that were streamed, each once, and no alarm goes unmentioned."""

import shutil

import numpy as np
import pandas as pd
import pytest
from toy_detector import write_toy_detector

from prefall import Detector, load_cohort, score

DATA = ["data=manifest", "data.path=lab.csv"]


def write_standing(path, seconds, dropout_s=0, weightless_at_s=()):
    time_s = np.arange(100 * seconds) / 100
    samples = np.random.default_rng(seconds).normal([0, 0, 9.81, 0, 0, 0], 0.05, (len(time_s), 6))
    for at_s in weightless_at_s:
        samples[100 * at_s : 100 * at_s + 20, :3] = 0.1
    time_s[len(time_s) // 2 :] += dropout_s
    names = ["time_s", "acc_x", "acc_y", "acc_z", "gyr_x", "gyr_y", "gyr_z"]
    pd.DataFrame(np.c_[time_s, samples], columns=names).to_csv(path, index=False)


@pytest.mark.parametrize("task", ["preimpact", "perturbation"])
@pytest.mark.parametrize("copies", [1, 3])
def test_a_dropout_and_copies_add_no_hours(cli, tmp_path, task, copies):
    write_standing("0.csv", 60, dropout_s=1800)
    for copy in range(1, copies):
        shutil.copy("0.csv", f"{copy}.csv")
    pd.DataFrame({"file": [f"{n}.csv" for n in range(copies)], "person": "A"}).to_csv("lab.csv")
    detector = Detector(write_toy_detector(tmp_path / "toy.onnx", task=task))
    scored = score(detector, load_cohort("lab.csv").recordings)
    (group,) = cli("data", "check", "lab.csv", "--json").json["groups"]
    hours = [scored.summary.hours, scored.tradeoff.hours, group["hours_without_falls"]]
    assert hours == pytest.approx([60 / 3600] * 3, rel=1e-3)


def test_recovery_time_in_a_dropout_is_not_taken_off_twice(cli, tmp_path):
    write_standing("0.csv", 60, dropout_s=1800)
    (tmp_path / "lab.csv").write_text("file,person,kind,onset_s\n0.csv,A,slip,26\n")
    write_toy_detector(tmp_path / "toy.onnx", task="perturbation")
    summary = cli("evaluate", "toy.onnx", *DATA, "--json").json["summary"]
    assert summary["hours"] == pytest.approx(56 / 3600, rel=1e-3)


@pytest.mark.parametrize(
    ("task", "event", "unscored"), [("preimpact", "fall,10.5", 2), ("perturbation", "slip,", 4)]
)
def test_alarms_where_nothing_is_scored_are_counted(cli, tmp_path, task, event, unscored):
    write_standing("0.csv", 120, weightless_at_s=(10, 17, 60, 100))
    (tmp_path / "lab.csv").write_text(f"file,person,kind,impact_s\n0.csv,A,{event}\n")
    write_toy_detector(tmp_path / "toy.onnx", task=task)
    found = cli("evaluate", "toy.onnx", *DATA, "--json").json
    assert any(line.startswith(f"{unscored} alarm(s) came") for line in found["warnings"])
    assert (found["summary"]["unscored_alarms"], found["summary"]["false_alarms"]) == (unscored, 0)
