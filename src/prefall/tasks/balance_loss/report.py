"""A loss-of-balance model's figures for each person."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from markupsafe import Markup

from prefall.reports import kit

_AREAS: dict[str, Any] = {
    "model": "Model",
    "person": "Person",
    "auroc": ("AUROC", ".3f"),
    "auroc_low": ("95% from", ".3f"),
    "auroc_high": ("to", ".3f"),
    "aupr": ("AUPR", ".3f"),
    "aupr_low": ("95% from", ".3f"),
    "aupr_high": ("to", ".3f"),
    "incidence": ("Incidence (AUPR by chance)", ".4f"),
}
_REVIEW: dict[str, Any] = {
    "model": "Model",
    "person": "Person",
    "cases": ("Cases", ","),
    "events": "Events",
    "reduction": ("Needs no review", ".1%"),
    "sensitivity": ("Events found", ".1%"),
    "precision": ("Precision", ".1%"),
}


def people_sections(people: pd.DataFrame, threshold: float, by_trial: bool) -> list[Markup]:
    def table(columns: dict[str, Any]) -> Markup:
        return kit.table(people, {name: shown for name, shown in columns.items() if name in people})

    case = "a whole trial, because the events have no times" if by_trial else "a 10 s window"
    flagged = people.dropna(subset="reduction")
    return [
        kit.section("Ranking", kit.paragraph(f"A case is {case}."), table(_AREAS)),
        kit.section(
            f"Reviewing what scores {threshold:g} or more",
            kit.paragraph("Precision is the events found over the cases flagged."),
            kit.table(flagged, {name: shown for name, shown in _REVIEW.items() if name in people}),
        ),
    ]


def study_blocks(
    tables: Mapping[str, pd.DataFrame], threshold: float, by_trial: bool
) -> list[Markup]:
    means = {
        name: shown for name, shown in {**_AREAS, **_REVIEW}.items() if name in tables["summary"]
    }
    tests: dict[str, Any] = {
        "first": "Model",
        "second": "Less",
        "measure": "Measure",
        "mean_difference": ("Difference", "+.4f"),
        "low": ("95% from", "+.4f"),
        "high": ("to", "+.4f"),
        "p": ("p", ".3f"),
    }
    charts = []
    for model, rows in tables["importance"].groupby("model", sort=False):
        figure = kit.new_figure()
        axes = figure.subplots()
        drops = rows.groupby("group")[["auroc_drop", "aupr_drop"]].mean().sort_values("auroc_drop")
        drops.set_axis(["AUROC", "AUPR"], axis=1).plot.barh(ax=axes)
        axes.set(xlabel="Loss when shuffled", ylabel="")
        charts.append(kit.chart(figure, f"{model}: the mean over people."))
    return [
        kit.section(
            "Means over people",
            kit.table(
                tables["summary"], {**means, "pooled_auroc": ("AUROC, all cases pooled", ".3f")}
            ),
        ),
        kit.section(
            "Between models",
            kit.paragraph("Paired over people: t-tests, and for the pooled AUROC a bootstrap."),
            kit.table(tables["models_compared"], tests),
        ),
        *people_sections(tables["people"], threshold, by_trial),
        kit.section("Permutation importance", kit.grid(*charts)),
        kit.details("The settings that the inner folds chose", kit.table(tables["chosen"])),
    ]
