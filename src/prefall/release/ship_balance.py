"""`prefall ship` for task=balance_loss: a features-to-score file for `prefall review --model`."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from prefall.assessments.balance.model import BalanceModel, BalanceModelInfo
from prefall.cohorts.catalogue import licence_warnings
from prefall.files import write_bytes, write_csv
from prefall.lightning.streams import stream
from prefall.models.export import export_offline
from prefall.release.candidate import require_parity
from prefall.release.contest import Contest, verified_cohort
from prefall.release.looks import Looks
from prefall.release.ship import ship_outputs
from prefall.reports import kit
from prefall.tasks.balance_loss import scorer as balance
from prefall.tasks.balance_loss.report import people_sections
from prefall.tasks.balance_loss.task import BalanceLoss, rows_of
from prefall.training.leaderboard_report import leaderboard_section

_RESAMPLES = 200


@dataclass(frozen=True, eq=False)
class BalanceShipment:
    out: Path
    trial: str
    people: pd.DataFrame
    whose_figures: str
    times_tested: int
    parity: float
    simulated: bool
    warnings: Sequence[str]


def ship_balance(contest: Contest, out: Path | None = None) -> BalanceShipment:
    outputs = ship_outputs(contest, out)
    cohort, run = verified_cohort(contest.repeats[0]), contest.repeats[0][0]
    task, pipeline, looks = run.task(), run.pipeline(), Looks(run)
    assert isinstance(task, BalanceLoss)
    name, people_by_cohort = run.config["model"]["name"], run.fitted.by_cohort()
    info = BalanceModelInfo(
        task.threshold, people_by_cohort, name, run.config_hash, run.simulated, run.versions
    )
    warnings = [*contest.warnings, *contest.selection_warnings(run.split["test"])]
    file = export_offline(pipeline, info)
    model, recordings = BalanceModel(file), cohort.of(run.split["val"]).recordings
    trained = task.scores(recordings, stream(pipeline, recordings, task))
    scores = [model.score_rows(rows_of(recording)) for recording in recordings]
    known = ~np.isnan(np.concatenate(trained))
    parity = require_parity(run, np.concatenate(scores)[known] - np.concatenate(trained)[known])
    whose, times_tested = (
        "The validation people, on whom the model was chosen, which flatters it",
        0,
    )
    if run.split["test"]:
        times_tested, recordings = looks.count() + 1, cohort.of(run.split["test"]).recordings
        warnings += looks.warnings
        scores = [model.score_rows(rows_of(recording)) for recording in recordings]
        whose = f"The test people, whom this sweep has scored {times_tested} time(s)"
    people = balance.by_person(recordings, scores, task.threshold, task.tolerance_s, _RESAMPLES)
    warnings += cohort.warnings
    warnings += licence_warnings(info.trained_on)
    blocks = [
        kit.paragraph(
            f"{whose}. The file's scores are within {parity:.1g} of the trained model's."
        ),
        kit.warnings(warnings),
        *people_sections(people, task.threshold, balance.by_trial(recordings)),
        leaderboard_section(contest.board, task.headline, run.name),
    ]
    title, subtitle = "Loss-of-balance model", f"{run.name}, trained on {cohort.name}"
    with outputs.writing() as staging:
        write_csv(staging / "people.csv", people)
        kit.write_page(staging / "report.html", title, blocks, subtitle, run.simulated)
        write_bytes(staging / "detector.onnx", file)
    if times_tested:
        looks.add_one()
    return BalanceShipment(
        outputs.folder, run.name, people, whose, times_tested, parity, run.simulated, warnings
    )
