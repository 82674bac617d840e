"""A task is one file in prefall/tasks/ and one in conf/task/. The folder toy/ holds the two."""

import sys
from pathlib import Path

import pandas as pd
import pytest
from trained import TINY

from prefall import tasks

TOY = Path(__file__).with_name("toy")


@pytest.fixture
def toy_task(monkeypatch):
    monkeypatch.setattr(tasks, "__path__", [*tasks.__path__, str(TOY)])
    yield ["--config-dir", TOY, "task=fallen"]
    sys.modules.pop("prefall.tasks.fallen", None)


@pytest.mark.usefixtures("untimed")
def test_it_trains_ships_evaluates_and_reports(cli, toy_task):
    longer = ["trainer.max_epochs=3", "sampling.min_batches=30"]
    assert cli("train", *toy_task, *TINY, *longer, "hydra.run.dir=run").code == 0

    shipped = cli("ship", "run", "--json").json
    assert shipped["task"] == "fallen"
    assert shipped["test"]["noticed"] > 0.6
    assert pd.read_csv("run/ship/landings.csv").time_ms.dropna().between(0, 1000).all()
    page = Path(shipped["report"]).read_text()
    assert "Has the wearer fallen?" in page and "Landings noticed" in page

    people = "+data.options.simulator={people:5,trials:1}"
    evaluated = cli("evaluate", shipped["detector"], people, "--out", "again", "--json").json
    assert evaluated["summary"] == shipped["test"]
    assert "Landings noticed" in Path("again/report.html").read_text()

    compared = cli("ship", "run", "--against", shipped["detector"], "--out", "compared")
    assert "landings: 0 won, 0 lost" in compared.out


def test_a_task_that_this_installation_lacks_is_named(cli):
    refusal = cli("train", "task.name=fallen").refusal
    assert "'fallen' is unknown" in refusal and "preimpact" in refusal
