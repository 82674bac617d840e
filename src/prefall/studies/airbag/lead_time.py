"""How much is lost by deciding earlier? (Botonis et al. 2022)"""

import itertools

import pandas as pd
from omegaconf import DictConfig
from sklearn.metrics import roc_curve

from prefall.progress import track
from prefall.studies.airbag import report
from prefall.studies.airbag.groups import Stratum, choose_groups, members
from prefall.studies.airbag.windows import Trials, measures
from prefall.studies.runner import StudyResult
from prefall.training.cohort import cohort_from_config
from prefall.training.hydra_app import resolved

TABLES = ("leads", "best", "roc")


def run(cfg: DictConfig) -> StudyResult:
    cohort = cohort_from_config(cfg.data)
    groups, trials = choose_groups(cohort, cfg.target, cfg.other), Trials(resolved(cfg), cohort)
    subgroup = members(cohort, cfg.subgroup)
    rows, curves = [], []
    for non_falls, lead_ms in track(list(itertools.product(cfg.non_falls, cfg.leads_ms)), "leads"):
        settings = (Stratum(cfg.falls, non_falls), lead_ms, cfg.streaming)
        models = {groups.target_name: trials.within(groups.target, cfg.folds, *settings)}
        if groups.other:
            models[groups.other_name] = trials.run(groups.other, groups.target, *settings)
        for name, everyone in models.items():
            found, labels = (
                everyone.of(subgroup),
                {"trained_on": name, "non_falls": non_falls, "lead_ms": lead_ms},
            )
            rows.append({**labels, **measures(found.windows), **found.streaming(lead_ms)})
            if found.windows.fall.nunique() == 2:
                false, true, _ = roc_curve(found.windows.fall, found.windows.score)
                curves.append(
                    pd.DataFrame({**labels, "false_positive_rate": false, "recall": true})
                )
    table = pd.DataFrame(rows).sort_values(
        ["trained_on", "non_falls", "lead_ms"], ignore_index=True
    )
    # Of leads that tie, the longest is worth most.
    ranked = table.dropna(subset="auc").sort_values(["auc", "lead_ms"], ascending=False)
    best = ranked.drop_duplicates(["trained_on", "non_falls"]).sort_index()
    roc = pd.concat(curves, ignore_index=True) if curves else pd.DataFrame()
    return StudyResult(
        "Lead time",
        f"{cfg.model.name} on {cohort.name}; falls: {cfg.falls}, target: {groups.target_name}, "
        f"subgroup: {cfg.subgroup}",
        report.lead_time_blocks(table, best, roc),
        {"leads": table, "best": best, "roc": roc},
        {"leads": table, "best": best},
        [
            f"Trained on {row.trained_on}, against {row.non_falls}: best at {row.lead_ms} ms, AUC "
            f"{row.auc:.3f}"
            for row in best.itertuples()
        ]
        or ["This stratum is empty."],
        cohort.simulated,
        trials.warnings,
    )
