"""Every family trains on the other two tasks too, and its file agrees with it."""

import pytest
from trained import FEW_TREES, TINY

FAMILIES = ["cnn", "bilstm", "ica_mlp", "gboost"]
DATA = {
    "perturbation": "++data.options.simulator={people:4,trials:1,sites:[waist]}",
    "balance_loss": "++data.options.simulator={people:4,hours:0.1,events_per_hour:20}",
}


@pytest.mark.parametrize("task", DATA)
@pytest.mark.parametrize("model", FAMILIES)
def test_it_trains_and_ships_with_parity(cli, untimed, task, model):
    settings = [f"task={task}", f"model={model}", DATA[task], *FEW_TREES.get(model, [])]
    trained = cli("train", *TINY[1:], *settings, "hydra.run.dir=run")
    assert trained.code == 0, trained.err
    shipped = cli("ship", "run", "--json").json
    assert shipped["task"] == task and shipped["parity"] <= 1e-4
