"""Each family learns. The floors are on simulated people, and lie far above an untrained model."""

from pathlib import Path

import pytest
from trained import FEW_TREES, SMALL, TINY

from prefall.training.runs import read_run

BRIEF = [
    "+data.options.simulator={people:8,trials:2}",
    "trainer.max_epochs=2",
    "sampling.min_batches=60",
    "sampling.batch_size=64",
    "sampling.passes=0.01",
]


@pytest.mark.parametrize("model", ["cnn", "motion_cnn", "bilstm", "ica_mlp", "gboost", "gru"])
def test_it_catches_most_falls_of_people_it_never_saw(cli, untimed, tmp_path, model):
    cli("train", *BRIEF, f"model={model}", *FEW_TREES.get(model, []), "hydra.run.dir=run")
    test = cli("ship", "run", "--json").json["test"]
    assert read_run(tmp_path / "run").metrics["objective"] >= 0.8
    assert test["caught"] >= 0.75 and test["specificity"] >= 0.85


def test_a_network_can_imitate_trees(cli):
    trees = [*TINY, "model=gboost", *FEW_TREES["gboost"], "model.hop_s=0.02"]
    assert cli("train", *trees, "hydra.run.dir=trees").code == 0
    for weight in (0, 1):
        teacher = ["loss.teacher=trees", f"loss.teacher_weight={weight}"]
        assert cli("train", *SMALL, *teacher, f"hydra.run.dir=net{weight}").code == 0
    assert read_run(Path("net0")).mean_score != read_run(Path("net1")).mean_score
