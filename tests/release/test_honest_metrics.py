"""A figure belongs to its data, its code and its yardstick."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import onnx
import pandas as pd
import pytest
import torch
from labs import QUICK, lab, write_lab
from trained import FEW_TREES, SMALL, TINY

from prefall import REFERENCE_DETECTOR, load_cohort
from prefall.lightning import module
from prefall.release import ship as shipping
from prefall.training.runs import read_run

pytestmark = pytest.mark.usefixtures("untimed")
OWN_MODEL = """
from torch import nn
class Net(nn.Sequential):
    def __init__(self, channels, window):
        super().__init__(nn.Flatten(), nn.Linear(channels * window, 1))
    def forward(self, x):
        return super().forward(x) * GAIN
"""


def stop_in_epoch(monkeypatch, epoch, error):
    def start(self):
        if self.current_epoch == epoch:
            raise error
        usual(self)

    usual = module.DetectorModule.on_train_epoch_start
    monkeypatch.setattr(module.DetectorModule, "on_train_epoch_start", start)


def weights(folder):
    return torch.load(Path(folder) / "model.pt")["state_dict"]


def test_a_failed_trial_starts_afresh_on_changed_data(cli, monkeypatch):
    train = ["train", *QUICK, *lab("lab.csv")]
    write_lab("lab.csv")
    with monkeypatch.context() as patch:
        stop_in_epoch(patch, 1, MemoryError())
        assert cli(*train, "hydra.run.dir=run").code == 1
    write_lab("lab.csv", seed=1)
    assert "resuming" not in cli(*train, "hydra.run.dir=run").err
    cli(*train, "hydra.run.dir=fresh")
    torch.testing.assert_close(weights("run"), weights("fresh"), rtol=0, atol=0)


@pytest.mark.parametrize(
    "varied",
    [
        "task.min_lead_ms=75,0",
        "task.false_alarms_per_hour=2,500",
        "+data.options.simulator.seed=0,1",
    ],
)
def test_different_yardsticks_are_not_ranked_together(cli, varied):
    trained = cli("train", "-m", *SMALL, varied, "hydra.sweep.dir=sweep")
    assert trained.code == 0 and "cannot be compared" in trained.err
    board = pd.read_csv("sweep/leaderboard.csv")
    assert board.yardstick.nunique() == 2
    assert "--like" in cli("ship", "sweep").refusal
    for trial in board.trial:
        assert cli("ship", "sweep", "--like", trial, "--json").json["trial"] == trial


def test_rates_are_compared_but_data_that_changed_between_sweeps_is_not(cli):
    train = ["train", "-m", *QUICK, *lab("lab.csv"), "hydra.sweep.dir=sweep"]
    write_lab("lab.csv")
    assert "cannot be compared" not in cli(*train, "data.rate_hz=50,100").err
    write_lab("lab.csv", seed=1)
    assert "cannot be compared" in cli(*train, "seed=1").err
    assert pd.read_csv("sweep/leaderboard.csv").repeats.tolist() == [1, 1, 1]


def test_a_model_class_that_was_edited_does_not_ship(cli, tmp_path, monkeypatch):
    def write_model(gain, remark=""):
        (tmp_path / "edited_lab.py").write_text(OWN_MODEL.replace("GAIN", gain) + remark)
        sys.modules.pop("edited_lab", None)

    monkeypatch.syspath_prepend(tmp_path)
    train = ["train", *TINY, "model=own", "model._target_=edited_lab.Net", "hydra.run.dir=run"]
    write_model("1")
    cli(*train)
    write_model("1.05")
    assert "changed after training" in cli("ship", "run").refusal
    assert "changed after training" in cli(*train).refusal
    write_model("1", "# A remark changes nothing.")
    assert cli("ship", "run").code == cli(*train).code == 0


@pytest.mark.parametrize("damage", ["a flipped bit", "another trial's weights", "a better figure"])
def test_a_damaged_run_does_not_ship(cli, damage):
    cli("train", *SMALL, "hydra.run.dir=run")
    if damage == "a flipped bit":
        content = bytearray(Path("run/model.pt").read_bytes())
        largest = max(weights("run").values(), key=torch.numel)
        content[content.index(largest.numpy().tobytes()) + 2] ^= 0x40
        Path("run/model.pt").write_bytes(content)
    elif damage == "another trial's weights":
        cli("train", *SMALL, "seed=1", "hydra.run.dir=other")
        shutil.copy("other/model.pt", "run")
    else:
        record = json.loads(Path("run/run.json").read_text())
        record["figures"]["objective"] += 0.01
        Path("run/run.json").write_text(json.dumps(record))
    assert "run" in cli("ship", "run").refusal
    assert not Path("run/ship").exists()


def test_a_damaged_cache_is_built_again(tmp_path, monkeypatch):
    monkeypatch.setenv("PREFALL_CACHE", str(tmp_path / "cache"))
    write_lab(tmp_path / "lab.csv")
    sound = load_cohort(tmp_path / "lab.csv").recordings[0].site("waist").acc_mps2.copy()
    (cache,) = tmp_path.rglob("*.f32")
    with cache.open("r+b") as file:
        file.seek(1200)
        file.write(bytes(1200))
    again = load_cohort(tmp_path / "lab.csv").recordings[0].site("waist").acc_mps2
    np.testing.assert_array_equal(again, sound)


def test_a_threshold_edited_in_the_metadata_is_refused(cli):
    model = onnx.load(REFERENCE_DETECTOR)
    (entry,) = model.metadata_props
    entry.value = json.dumps({**json.loads(entry.value), "threshold": 0.5})
    onnx.save(model, "edited.onnx")
    cli("data", "simulate", "fall", "--out", "fall.csv")
    assert "its graph uses" in cli("detect", "fall.csv", "--model", "edited.onnx").refusal


def test_a_file_cannot_pull_in_other_files(cli):
    model = onnx.load(REFERENCE_DETECTOR)
    onnx.save(model, "split.onnx", save_as_external_data=True, location="weights.bin")
    cli("data", "simulate", "fall", "--out", "fall.csv")
    assert "external data" in cli("detect", "fall.csv", "--model", "split.onnx").refusal


def test_a_copied_run_keeps_its_best_epoch(cli, monkeypatch):
    """Every epoch scores the same here, so the first is the best."""
    monkeypatch.setattr(
        module.DetectorModule, "_log_metrics", lambda self, *_: self.log("val/objective", 0.5)
    )
    cli("train", *SMALL, "hydra.run.dir=calm")
    with monkeypatch.context() as patch:
        stop_in_epoch(patch, 1, MemoryError())
        cli("train", *SMALL, "hydra.run.dir=first")
    shutil.copytree("first", "copy")
    assert "resuming" in cli("train", *SMALL, "hydra.run.dir=copy").err
    torch.testing.assert_close(weights("copy"), weights("calm"), rtol=0, atol=0)
    assert Path("first/checkpoints/best.ckpt").exists()


def test_folds_need_kfold(cli):
    ran = cli("train", "-m", *SMALL, "data.split.fold=0,1,2", "hydra.sweep.dir=sweep")
    assert ran.code == 1 and "data.split.kind=kfold" in ran.err
    assert pd.read_csv("sweep/leaderboard.csv").repeats.tolist() == [1]


def test_the_interval_over_folds_allows_for_shared_people_and_stays_a_share(cli):
    folds = ["data.split.kind=kfold", "data.split.folds=3", "data.split.fold=0,1,2"]
    train = ["train", "-m", *TINY, "model=threshold", *folds, "seed=0,1", "hydra.sweep.dir=cv"]
    cli(*train)

    def interval(objectives):
        for path in Path("cv").glob("*/run.json"):
            record = json.loads(path.read_text())
            fold = read_run(path.parent).config.data.split.fold
            record["figures"]["objective"] = objectives[fold]
            path.write_text(json.dumps(record))
        cli(*train)
        return pd.read_csv("cv/leaderboard.csv")[["objective_low", "objective_high"]].iloc[0]

    assert interval([0, 0.1, 0.9]).tolist() == [0, 1]
    # Student's t for three folds, with one person validating for 2, 2 and 3 who train.
    margin = 4.3027 * 0.01 * np.sqrt(1 / 3 + (1 / 2 + 1 / 2 + 1 / 3) / 3)
    assert interval([0.49, 0.5, 0.51]).tolist() == pytest.approx([0.5 - margin, 0.5 + margin], 1e-4)


def test_a_winner_chosen_on_other_folds_test_people_says_so(cli):
    folds = ["data.split.kind=kfold", "data.split.folds=2", "data.split.fold=0,1"]
    for debounce, warned in ((1, False), (2, True)):
        cli("train", "-m", *SMALL, *folds, f"model.debounce={debounce}", "hydra.sweep.dir=cv")
        assert ("also test people" in cli("ship", "cv").err) == warned


def test_trees_get_the_share_of_events_that_the_config_asks_for(cli, monkeypatch):
    from prefall.lightning.crops import Crops

    def draw(self, rng, batches, events, plain, hard=0):
        drawn.append(events / (events + plain + hard))
        return usual(self, rng, batches, events, plain, hard)

    drawn, usual = [], Crops.draw
    monkeypatch.setattr(Crops, "draw", draw)
    cli("train", *TINY, "model=gboost", *FEW_TREES["gboost"], "sampling.event_share=0.125")
    assert drawn[1:] == [0.125, 0, 0]  # after the draw for scaling; then two rounds of mining


def test_looks_at_the_test_people_outlast_a_killed_sweep_and_skip_failures(cli, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    cli("train", "-m", *SMALL, "seed=0,1", "hydra.sweep.dir=sweep")
    Path("sweep/leaderboard.csv").unlink()  # as when the sweep was killed
    first, second = sorted(Path("sweep").glob("cnn-*"))
    with monkeypatch.context() as patch:
        patch.setattr(shipping, "write_ship_report", fail)
        assert cli("ship", "sweep").code == 1
    looks = [cli("ship", at, "--json").json["times_tested"] for at in (first, second, "sweep")]
    assert looks == [1, 2, 3]


def test_ship_works_from_any_directory_and_after_a_move(cli, tmp_path, monkeypatch):
    project, elsewhere = tmp_path / "Prüfung (2)", tmp_path / "elsewhere"
    elsewhere.mkdir()
    write_lab(project / "données/cohorte é.csv")
    write_lab(elsewhere / "données/cohorte é.csv", seed=1)  # a namesake
    monkeypatch.chdir(project)
    places = [*lab("données/cohorte é.csv"), f"hydra.sweep.dir={project}/résultats"]
    assert cli("train", "-m", *QUICK, "seed=0,1", *places).code == 0
    monkeypatch.chdir(elsewhere)
    shipped = cli("ship", project / "résultats", "--json").json
    pooled = ["data=pool", f"data.cohorts=[{project}/données/cohorte é.csv]"]
    assert (
        cli("evaluate", shipped["detector"], *pooled, "--json").json["summary"] == shipped["test"]
    )
    moved = project.rename(tmp_path / "moved")
    assert cli("ship", moved / "résultats", "--json").json["test"] == shipped["test"]


def test_ship_works_on_a_read_only_run(cli, unprivileged):
    cli("train", *SMALL, "hydra.run.dir=run")
    for path in [Path("run"), *Path("run").rglob("*")]:
        path.chmod(0o555)
    assert "--out" in unprivileged("ship", "run").refusal
    assert "counted only in" in unprivileged("ship", "run", "--out", "out").err
    assert Path("out/detector.onnx").exists() and not Path("run/tested.json").exists()
    assert cli("ship", "run", "--out", "out", "--json").json["times_tested"] == 2
