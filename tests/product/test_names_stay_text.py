"""A person or a file with a name like code is text in every page and table."""

import csv
from dataclasses import replace
from pathlib import Path

import pytest
from trained import TINY

from prefall.cohorts.manifest import write_manifest
from prefall.cohorts.simulator.clinic import clinic_table
from prefall.cohorts.simulator.cohort import simulate
from prefall.locations import REFERENCE_DETECTOR

TAG, FORMULA = "<script>alert(1)", "=1+1"


def assert_all_text(folder):
    pages, tables = list(folder.rglob("*.html")), list(folder.rglob("*.csv"))
    texts = [path.read_text("utf-8") for path in (*pages, *tables)]
    assert any("alert(1)" in text or "1+1" in text for text in texts)
    assert not [page for page in pages if TAG in page.read_text("utf-8")]
    for table in tables:
        cells = [cell for row in csv.reader(table.read_text("utf-8").splitlines()) for cell in row]
        assert not [cell for cell in cells if cell.startswith("=")], table


@pytest.mark.parametrize(
    ("example", "command"),
    [
        ("fall", "inspect --plot out/plot.html"),
        ("walk", "gait --out out"),
        ("day", "review --out out"),
        ("tug", "tug --out out --average-by file"),
        ("reach", f"reach --trunk 50 --out out --person {FORMULA}{TAG}"),
    ],
)
def test_a_files_name(cli, example, command):
    (name, *options), file = command.split(), f"{FORMULA}{TAG}.csv"
    cli("data", "simulate", example, "--out", file)
    assert cli(name, file, *options).code == 0
    assert_all_text(Path("out"))


def test_people_and_activities_in_a_cohort(cli, untimed):
    made = simulate(people=5, trials=1)
    recordings = [
        replace(r, subject=FORMULA + TAG + r.subject, activity=FORMULA + TAG + r.activity)
        for r in made.recordings
    ]
    people = {r.person: made.people["simulator/P01"] for r in recordings}
    write_manifest(Path("lab/lab.csv"), replace(made, recordings=recordings, people=people))
    data = ["data=manifest", "data.path=lab/lab.csv"]
    cli("train", *TINY[1:], *data, "model=logistic", "hydra.run.dir=out/run")
    assert cli("ship", "out/run").code == 0
    assert cli("evaluate", REFERENCE_DETECTOR, *data, "--out", "out/scored").code == 0
    quick = ["folds=2", "falls=[all]", "non_falls=[both]", "streaming=false"]
    assert cli("study", "population", *data, *quick, "hydra.run.dir=out/study").code == 0
    assert_all_text(Path("out"))


def test_people_and_columns_in_a_clinics_table(cli):
    table = clinic_table(0).rename(index=lambda who: f"{FORMULA}{TAG}{who}")
    outcome = table.columns[0]
    table.rename(columns=lambda c: c if c == outcome else FORMULA + TAG + c).to_csv("clinic.csv")
    assert cli("scale", "fit", "clinic.csv", "--subsets", 30).code == 0
    assert cli("scale", "apply", "scale.json", "clinic.csv", "--out", "out/votes.csv").code == 0
    quick = ["subsets=30", "nested.repeats=0", "hydra.run.dir=out/study"]
    assert cli("study", "ifra", "table=clinic.csv", *quick).code == 0
    assert_all_text(Path("out"))
