"""`prefall evaluate`: a detector file on a cohort."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from prefall.cohorts.identity import OWN_IDS_REMEDY, people_called, some_of
from prefall.cohorts.selection import DataConfig, cohort_from_config
from prefall.detector.stream import Detector
from prefall.errors import PrefallError
from prefall.files import write_csv
from prefall.outputs import Outputs
from prefall.release.fault_table import FAULTS_FILE, fault_section, fault_table, replayed
from prefall.release.outcomes import every_outcome_file, outcome_files, outcome_tables
from prefall.reports import kit
from prefall.tasks.cards import armed_card
from prefall.tasks.registry import task_of
from prefall.tasks.scored import Scored, score
from prefall.training.hydra_app import compose, config_errors, resolved
from prefall.training.unread_keys import refuse_unread_keys
from prefall.typed import typed


@dataclass(frozen=True)
class EvaluateConfig:
    """conf/evaluate.yaml."""

    data: DataConfig


@dataclass(frozen=True, eq=False)
class Evaluation:
    cohort: str
    scored: Scored
    left_out: Sequence[str]  # people whom the detector was fitted on
    simulated: bool
    warnings: Sequence[str]
    faults: pd.DataFrame | None = None


def evaluate(
    model: Path,
    overrides: Sequence[str] = (),
    people: Sequence[str] = (),
    include_fitted: bool = False,
    out: Path | None = None,
    with_faults: bool = False,
) -> Evaluation:
    """`overrides` are Hydra's, such as data=sisfall. With `out`, write a report and tables."""
    detector = Detector(model)
    task = task_of(detector.info)
    data = _data_for(detector, overrides)
    outputs = None
    if out:
        names = ["report.html", *outcome_files(task), *([FAULTS_FILE] if with_faults else [])]
        inputs = [model, *data.manifests()]
        outputs = Outputs(
            "evaluate", out, names, inputs, leftovers=(*every_outcome_file(), FAULTS_FILE)
        )
    cohort = cohort_from_config(data)
    named = people_called(cohort, people) if people else set(cohort.people)
    fitted = named & detector.info.fitted_among(cohort)
    chosen = named if include_fitted else named - fitted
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
    if detector.info.compute_ms is None and task.charges_compute_time:
        warnings.append("the detector was not timed on ARM, so its whole compute budget is charged")
    scored = score(detector, cohort.of(chosen).recordings)
    warnings += scored.summary.warnings()
    faults = None
    if with_faults:
        faults = fault_table([replayed(detector, scored)])
    if outputs:
        with outputs.writing() as folder:
            for name, table in outcome_tables(scored).items():
                write_csv(folder / name, table)
            blocks = [
                kit.cards([*task.headline(scored.summary), armed_card(scored.availability)]),
                kit.warnings(warnings),
                task.tradeoff_section({"these people": scored}),
                *task.error_sections(scored),
            ]
            if faults is not None:
                write_csv(folder / FAULTS_FILE, faults)
                blocks.append(fault_section(faults, task.event_moment))
            title = "Detector evaluation"
            subtitle = f"{model.name} on {cohort.name}"
            kit.write_page(folder / "report.html", title, blocks, subtitle, cohort.simulated)
    left_out = sorted(named - chosen)
    return Evaluation(cohort.name, scored, left_out, cohort.simulated, warnings, faults)


def _data_for(detector: Detector, overrides: Sequence[str]) -> DataConfig:
    cfg = compose("evaluate", overrides)
    with config_errors():
        cfg.data.sites = list(detector.info.sites)
        cfg.data.rate_hz = detector.info.rate_hz
        refuse_unread_keys(EvaluateConfig, cfg)
        return typed(EvaluateConfig, resolved(cfg)).data
