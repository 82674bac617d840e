"""A person is one person, whatever the files call them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from labs import QUICK, lab, write_lab, write_people

from prefall import load_cohort
from prefall.cohorts.splits import Split, split_people

ROLES = ("train", "val", "test")


def resave(source, target, rng):
    """The same samples in other units, with fewer digits, semicolons and the start cut off."""
    table = pd.read_csv(source).iloc[rng.integers(20) :]
    table[["acc_x", "acc_y", "acc_z"]] /= 9.80665
    table = table.rename(columns={f"acc_{axis}": f"acc_{axis} (g)" for axis in "xyz"})
    table.to_csv(target, sep=";", float_format="%.4f", index=False)


def split_of(folder):
    return json.loads((Path(folder) / "run.json").read_text())["split"]


@pytest.fixture
def shipped(cli, untimed):
    rows = write_lab("lab.csv")
    cli("train", *QUICK, *lab("lab.csv"), "hydra.run.dir=run")
    return rows, cli("ship", "run", "--json").json


@pytest.mark.parametrize("disguise", ["renamed", "respelt", "other ids and files"])
def test_evaluate_knows_its_people_again(cli, shipped, disguise):
    rows, shipment = shipped
    if disguise == "respelt":  # another visit, so that only the ids tell
        rows = write_people(".", range(1, 6), seed=1).replace({"person": "P0"}, "p-", regex=True)
    elif disguise == "other ids and files":
        for number, file in enumerate(rows.file):
            resave(file, f"{number}.csv", np.random.default_rng(number))
        rows = rows.assign(file=[f"{n}.csv" for n in rows.index], person="X" + rows.person)
    rows.to_csv("other.csv", index=False)
    found = cli("evaluate", shipment["detector"], *lab("other.csv"), "--json").json
    assert (found["summary"]["people"], len(found["left_out"])) == (1, 4)
    assert any("left out 4 people" in line and "own_ids" in line for line in found["warnings"])


def test_a_manifest_can_say_that_its_ids_are_its_own(cli, shipped):
    rows, shipment = shipped
    write_lab("strangers.csv", seed=1, own_ids="yes")
    rows.assign(own_ids="yes").to_csv("copy.csv", index=False)
    for manifest, people in (("strangers.csv", 5), ("copy.csv", 1)):
        found = cli("evaluate", shipment["detector"], *lab(manifest), "--json").json
        assert found["summary"]["people"] == people
        assert not any("ignored" in line for line in found["warnings"])
    assert len(load_cohort(["lab.csv", "strangers.csv"]).people) == 10


def test_two_visits_are_the_same_people(cli):
    write_lab("visit1.csv")
    write_lab("visit2.csv", seed=1)
    pool = ["data=pool", "data.cohorts=[visit1.csv,visit2.csv]"]
    assert "count as one person" in cli("train", *QUICK, *pool, "hydra.run.dir=run").err
    ids = [name.partition("/")[2] for role in split_of("run").values() for name in role]
    assert sorted(ids) == ["P01", "P02", "P03", "P04", "P05"]
    assert len(load_cohort(["visit1.csv", "visit2.csv"]).recordings) == 30


def test_fine_tuning_does_not_test_on_an_earlier_visits_people(cli, shipped):
    write_lab("visit2.csv", range(1, 9), seed=1)
    tune = ["train", *QUICK, *lab("visit2.csv"), "init_from=run"]
    assert "keep_from=run" in cli(*tune, "hydra.run.dir=tuned").refusal
    assert cli(*tune, "data.split.keep_from=run", "hydra.run.dir=tuned").code == 0
    before, after = split_of("run"), split_of("tuned")
    for role in ROLES:
        assert {name.replace("lab", "visit2") for name in before[role]} <= set(after[role])
    assert [len(after[role]) for role in ROLES] == [4, 2, 2]


def test_a_frozen_test_set_and_strata(cli):
    rows = write_people(".", range(1, 13))
    rows["Study site"] = np.where(rows.person < "P05", "North", "South")
    rows.to_csv("lab.csv", index=False)
    frozen = ["data.split.test_people=[p01,lab/P12]", "hydra.run.dir=run"]
    assert cli("train", *QUICK, *lab("lab.csv"), *frozen).code == 0
    assert split_of("run")["test"] == ["lab/P01", "lab/P12"]
    cohort = load_cohort("lab.csv")
    for seed in range(20):
        split = split_people(cohort, seed=seed, stratify="Study site")
        assert [sum(who < "lab/P05" for who in getattr(split, r)) for r in ROLES] == [2, 1, 1]
    train = ["train", *QUICK, *lab("lab.csv")]
    assert "nobody called P99" in cli(*train, "data.split.test_people=[P99]").refusal
    assert "study_site" in cli(*train, "data.split.stratify=ward").refusal


def sides(cohort, split, truth):
    """The roles of each true person, known from the file's name and not from prefall."""
    found = {}
    for role in ROLES:
        for recording in cohort.of(getattr(split, role)).recordings:
            found.setdefault(truth[recording.name], set()).add(role)
    return found


@pytest.mark.parametrize("seed", range(6))
def test_nobody_is_on_two_sides_of_untidy_manifests(tmp_path, monkeypatch, seed):
    from prefall.cohorts.identity import KnownPeople

    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(seed)
    rows = write_people(".", range(1, 13))
    truth = dict(zip(rows.file, rows.person, strict=True))
    rows[rows.person < "P09"].to_csv("first.csv", index=False)

    # Grown by four people, split three ways, respelt, and with copies under other ids.
    spellings = [str.lower, str.upper, lambda id_: id_.replace("P0", "P "), lambda id_: f" {id_}"]
    copies = rows.sample(6, random_state=rng).copy()
    for at, file in copies.file.items():
        copy = f"copy{at}.csv"
        resave(file, copy, rng) if rng.random() < 0.5 else shutil.copy(file, copy)
        truth[copy] = truth[file]
        copies.loc[at, ["file", "person"]] = [copy, f"anonymous{at}"]
    rows["person"] = [spellings[rng.integers(4)](person) for person in rows.person]
    grown = pd.concat([rows, copies]).sample(frac=1, random_state=rng)
    manifests = []
    for part, listed in grown.groupby(rng.integers(3, size=len(grown))):
        manifests.append(f"part{rng.integers(1000)}-{part}.csv")
        listed.to_csv(manifests[-1], index=False)

    first, cohort = load_cohort("first.csv"), load_cohort(manifests)
    assert len(cohort.people) == 12
    for settings in ({}, *({"kind": "kfold", "folds": 3, "fold": fold} for fold in range(3))):
        fresh = sides(cohort, split_people(cohort, seed=seed, **settings), truth)
        assert [len(roles) for roles in fresh.values()] == [1] * 12
        old = split_people(first, seed=seed, **settings)
        kept = Split(*(KnownPeople.of(first, getattr(old, r)).among(cohort) for r in ROLES))
        after = sides(cohort, split_people(cohort, seed=seed, kept=kept, **settings), truth)
        assert [len(roles) for roles in after.values()] == [1] * 12
        assert sides(first, old, truth).items() <= after.items()


def test_people_who_move_alike_stay_apart():
    options = {"simulator": {"people": 30, "trials": 2}}
    cohort = load_cohort("simulator", options=options)
    assert (len(cohort.people), cohort.copies) == (30, ())
