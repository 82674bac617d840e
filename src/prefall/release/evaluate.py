"""`prefall evaluate`: a detector file on a cohort."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from prefall.cohorts.identity import OWN_IDS_REMEDY, people_called, some_of
from prefall.detector.stream import Detector
from prefall.errors import PrefallError
from prefall.files import write_csv
from prefall.outputs import Outputs
from prefall.release.evaluation_report import write_evaluation_report
from prefall.tasks.scored import Scored, score
from prefall.training.cohort import cohort_from_config, manifests_in
from prefall.training.hydra_app import compose, config_errors

_EVENT_FILES = {
    "preimpact": ("falls.csv", "recordings.csv"),
    "perturbation": ("trials.csv", "recordings.csv"),
}
OUTCOME_FILES = ("falls.csv", "trials.csv", "recordings.csv", "people.csv")


@dataclass(frozen=True, eq=False)
class Evaluation:
    cohort: str
    scored: Scored
    left_out: Sequence[str]  # people whom the detector was fitted on
    simulated: bool
    warnings: Sequence[str]


def evaluate(
    model: Path,
    overrides: Sequence[str] = (),
    people: Sequence[str] = (),
    include_fitted: bool = False,
    out: Path | None = None,
) -> Evaluation:
    """`overrides` are Hydra's, such as data=sisfall. With `out`, write a report and tables."""
    detector, data = Detector(model), compose("evaluate", overrides).data
    data.sites, data.rate_hz = list(detector.info.sites), detector.info.rate_hz
    outputs = None
    if out:
        names = ["report.html", *outcome_files(detector.info.task)]
        inputs = [model, *manifests_in(data)]
        outputs = Outputs("evaluate", out, names, inputs, leftovers=OUTCOME_FILES)
    with config_errors():
        cohort = cohort_from_config(data)
    asked = people_called(cohort, people) if people else set(cohort.people)
    fitted = asked & detector.info.fitted_among(cohort)
    chosen = asked if include_fitted else asked - fitted
    renamed = fitted - detector.info.fitted_people
    by_what = f", going by their ids or samples; {OWN_IDS_REMEDY}" if renamed else ""
    if not chosen:
        raise PrefallError(
            f"{model}: was fitted on all of these people of {cohort.name}{by_what}; "
            "use another cohort, or add --include-fitted for a figure that flatters it"
        )
    warnings = list(cohort.warnings)
    if fitted and include_fitted:
        warnings.append(
            f"the detector was fitted on {len(fitted)} of these people: this flatters it"
        )
    elif fitted:
        warnings.append(
            f"left out {len(fitted)} people whom the detector was fitted on "
            f"({some_of(fitted)}){by_what}"
        )
    if detector.info.simulated and not cohort.simulated:
        warnings.append("the detector was fitted on simulated data")
    if detector.info.compute_ms is None and detector.info.task == "preimpact":
        warnings.append("the detector was not timed on ARM, so its whole compute budget is charged")
    scored = score(detector, cohort.of(chosen).recordings)
    warnings += scored.summary.warnings()
    if outputs:
        subtitle, simulated = f"{model.name} on {cohort.name}", cohort.simulated
        with outputs.writing() as folder:
            write_outcomes(scored, folder)
            write_evaluation_report(folder / "report.html", scored, subtitle, simulated, warnings)
    return Evaluation(cohort.name, scored, sorted(asked - chosen), cohort.simulated, warnings)


def outcome_files(task: str) -> list[str]:
    return [*_EVENT_FILES.get(task, ()), "people.csv"]


def write_outcomes(scored: Scored, out: Path) -> None:
    for name, table in vars(scored.outcomes).items():
        write_csv(out / f"{name}.csv", table.drop(columns="position"))
    write_csv(out / "people.csv", scored.by("person"))
