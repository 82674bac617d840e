"""`prefall ship`: choose a sweep's winner on validation, export it, and test it once."""

import functools
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from prefall.cohorts.catalogue import licence_warnings
from prefall.cohorts.cohort import Cohort
from prefall.detector.stream import Detector
from prefall.devices.bench import Timing
from prefall.devices.emulator import HOW_TO_GET_EMULATOR
from prefall.devices.golden import exercise, write_golden
from prefall.errors import PrefallError
from prefall.files import write_bytes, write_csv
from prefall.outputs import Outputs
from prefall.progress import say
from prefall.release.candidate import Candidate, Exported
from prefall.release.contest import Contest, verified_cohort
from prefall.release.evaluate import OUTCOME_FILES, outcome_files, write_outcomes
from prefall.release.looks import Looks
from prefall.release.ship_report import Shipment, write_ship_report
from prefall.tasks.scored import Scored, changes, score
from prefall.training.loggers import log_model, log_table, trial_logger
from prefall.training.runs import Run

_SOMETIMES_WRITTEN = ("golden.bin", "changes.csv", "folds/fold-*.onnx", *OUTCOME_FILES)


@dataclass(frozen=True, eq=False)
class _Winner:
    candidate: Candidate
    repeats: Sequence[Run]
    cohort: Cohort
    timing: Timing | None
    passed_over: Sequence[str]


def ship(
    contest: Contest,
    out: Path | None = None,
    false_alarms_per_hour: float | None = None,
    compute_budget_ms: float | None = None,
    against: Path | None = None,
) -> Shipment:
    """Write detector.onnx, report.html, golden vectors and tables to `out`, or to DIR/ship."""
    folded = {_fold_file(run) for group in contest.repeats for run in group if run.split["test"]}
    names = ["golden.bin", *(["changes.csv"] if against else [])]
    outputs = ship_outputs(contest, out, [*names, *(folded if len(folded) > 1 else ())], against)
    old = Detector(against) if against else None
    if old and (old.info.task != "preimpact" or contest.task != "preimpact"):
        raise PrefallError(f"{against}: --against compares pre-impact detectors only; leave it out")
    winner = _choose(contest, compute_budget_ms)
    run, cohort, timing = winner.candidate.run, winner.cohort, winner.timing
    compute_ms = timing.p99_ms if timing else None
    looks = Looks(run)
    say(f"{run.name}: choosing its threshold and checking parity")
    shipped = winner.candidate.finish(cohort, compute_ms, false_alarms_per_hour)

    folds: list[tuple[Run, Exported]] = []
    for fold in _one_run_a_fold(winner.repeats):
        candidate = None if fold is run else Candidate(fold, compute_budget_ms)
        made = candidate.finish(cohort, compute_ms, false_alarms_per_hour) if candidate else shipped
        folds.append((fold, made))
    times_tested = looks.count() + 1 if folds else 0
    parts, done = [], set[str]()
    for fold, made in folds:
        people = set(fold.split["test"]) - done  # a cohort that every fold holds out counts once
        parts.append(score(Detector(made.file), cohort.of(people).recordings))
        done |= people
    test = functools.reduce(operator.add, parts) if parts else None

    info = shipped.validation.info
    warnings = [*contest.warnings, *winner.passed_over, *cohort.warnings]
    warnings += [
        *contest.selection_warnings(done),
        *(test or shipped.validation).summary.warnings(),
    ]
    warnings += licence_warnings(info.trained_on)
    if info.false_alarm_budget_per_hour is not None:
        warnings += shipped.validation.tradeoff.budget_warnings(info.false_alarm_budget_per_hour)
    if timing is None:
        warnings.append(
            f"ARM was not timed, so the deadline is unknown and the whole budget of "
            f"{info.compute_budget_ms:g} ms is charged to each alarm; {HOW_TO_GET_EMULATOR}"
        )
    if test is None:
        warnings.append("this split keeps no test people; score others with 'prefall evaluate'")
    else:
        warnings += looks.warnings
    shipment = Shipment(
        out=outputs.folder,
        trial=run.name,
        cohort=cohort.name,
        objective=run.task().headline,
        leaderboard=contest.board,
        validation=shipped.validation,
        test=test,
        folds=len(folds),
        is_refit=not run.split["test"],
        times_tested=times_tested,
        timing=timing,
        parity=shipped.parity,
        size_bytes=len(shipped.file),
        against=_compare(test, old, cohort, warnings) if old and test else None,
        warnings=warnings,
    )
    with outputs.writing() as staging:
        _write(staging, shipment, shipped.file, folds)
    if test:
        looks.add_one()
    if run.config["logger"]["name"] == "wandb":
        with trial_logger(
            run.config, shipment.out, contest.folder.resolve().name, "ship"
        ) as logger:
            log_model(logger, shipment.out / "detector.onnx")
            log_table(
                logger,
                "test_people" if test else "people",
                (test or shipped.validation).by("person"),
            )
    return shipment


def ship_outputs(
    contest: Contest, out: Path | None, names: Sequence[str] = (), against: Path | None = None
) -> Outputs:
    return Outputs(
        "ship",
        out or contest.folder / "ship",
        ["detector.onnx", "report.html", *outcome_files(contest.task), *names],
        inputs=[against] if against else [],
        leftovers=_SOMETIMES_WRITTEN,
    )


def _choose(contest: Contest, budget_ms: float | None) -> _Winner:
    passed_over: list[str] = []
    for repeats in contest.repeats:
        say(f"{repeats[0].name}: reproducing its figures, exporting and timing")
        cohort = verified_cohort(repeats)
        candidate = Candidate(repeats[0], budget_ms)
        timing = candidate.time()
        if timing is None or timing.meets_deadline:
            return _Winner(candidate, repeats, cohort, timing, passed_over)
        passed_over.append(
            f"{candidate.run.name} misses the deadline of {timing.compute_budget_ms:g} ms "
            f"at {timing.p99_ms:.2f} ms{' (estimate)' if timing.estimated else ''}"
        )
    raise PrefallError(
        f"no trial meets its deadline (the best, {passed_over[0]}); "
        "raise --compute-budget-ms or model.hop_s, or train a smaller model"
    )


def _one_run_a_fold(repeats: Sequence[Run]) -> list[Run]:
    """The first seed of each fold that has test people."""
    first: dict[tuple[str, ...], Run] = {}
    for run in repeats:
        if run.split["test"]:
            first.setdefault(tuple(run.split["test"]), run)
    return list(first.values())


def _compare(
    test: Scored, old: Detector, cohort: Cohort, warnings: list[str]
) -> pd.DataFrame | None:
    fitted = old.info.fitted_among(cohort)
    new = test.only([r.person not in fitted for r in test.recordings])
    if left_out := test.summary.people - len({r.person for r in new.recordings}):
        warnings.append(
            f"the comparison leaves out {left_out} of {test.summary.people} test people, "
            "because the older detector was fitted on them"
        )
    return changes(new, score(old, new.recordings)) if new.recordings else None


def _fold_file(run: Run) -> str:
    return f"folds/fold-{run.config['data']['split']['fold']}.onnx"


def _write(
    out: Path, shipment: Shipment, file: bytes, folds: Sequence[tuple[Run, Exported]]
) -> None:
    write_bytes(out / "detector.onnx", file)
    write_golden(out / "detector.onnx", exercise(shipment.validation.info), out / "golden.bin")
    for run, made in folds if len(folds) > 1 else ():
        write_bytes(out / _fold_file(run), made.file)
    if shipment.test:
        write_outcomes(shipment.test, out)
    if shipment.against is not None:
        write_csv(out / "changes.csv", shipment.against)
    write_ship_report(out / "report.html", shipment)
