"""How a detector did on some people: the trade-off, the errors, and traces of the worst."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib.ticker import PercentFormatter, ScalarFormatter

from prefall.release.headline import headline
from prefall.reports import kit
from prefall.signals.recording import AXES, GRAVITY_MPS2
from prefall.tasks.scored import Scored

_WORST = 4
_COLUMNS: dict[str, Any] = {
    "cohort": "Cohort",
    "person": "Person",
    "activity": "Activity",
    "direction": "Direction",
    "side": "Side",
    "falls": "Falls",
    "caught": ("Caught", ".1%"),
    "lead_median_ms": ("Median lead, ms", ".0f"),
    "sensitivity": ("Sensitivity", ".1%"),
    "detection_mean_ms": ("Detection, ms", ".0f"),
    "trials": "Trials",
    "specificity": ("Specificity", ".1%"),
    "false_alarms": "False alarms",
    "hours": ("Hours", ".2f"),
    "false_alarms_per_hour": ("An hour", ".1f"),
}


def write_evaluation_report(
    path: Path, scored: Scored, subtitle: str, simulated: bool, warnings: Sequence[str]
) -> None:
    blocks = [
        kit.cards(headline(scored.summary)),
        kit.warnings(warnings),
        tradeoff_section({"these people": scored}),
        *error_sections(scored),
    ]
    kit.write_page(path, "Detector evaluation", blocks, subtitle, simulated)


def tradeoff_section(groups: Mapping[str, Scored]) -> Markup:
    """The times are those of the last group."""
    figure = kit.new_figure()
    axes = figure.subplots()
    last = list(groups.values())[-1]
    falls = last.info.task == "preimpact"
    for (name, scored), colour in zip(groups.items(), kit.COLOURS, strict=False):
        curve, summary = scored.tradeoff.curve(), scored.summary
        axes.plot(curve.false_alarms_per_hour, curve.caught, color=colour, label=name)
        share = summary.caught if falls else summary.sensitivity
        axes.plot(summary.false_alarms_per_hour, share, "o", color=colour, clip_on=False)
    axes.set_xscale("symlog", linthresh=1)
    axes.xaxis.set_major_formatter(ScalarFormatter())
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set(xlabel="False alarms an hour", ylabel="Caught in time" if falls else "Sensitivity")
    axes.set_xlim(0, 100)
    axes.set_ylim(top=min(axes.get_ylim()[1], 1.005))
    axes.legend(loc="lower right")
    caption = "Over all thresholds. A dot is the threshold in the file."
    return kit.section("The trade-off", kit.grid(kit.chart(figure, caption), _times(last, falls)))


def _times(scored: Scored, falls: bool) -> Markup:
    figure = kit.new_figure()
    axes = figure.subplots()
    if not falls:
        axes.hist(scored.outcomes.trials.detection_ms.dropna(), range(0, 1001, 40))
        axes.set(xlabel="Detection time after the onset, ms", ylabel="Trials")
        return kit.chart(figure, "Missed onsets are not shown.")
    rows, needed_ms = (
        scored.outcomes.falls,
        scored.info.min_lead_ms + scored.info.charged_compute_ms,
    )
    parts = [rows.lead_ms[rows.outcome == outcome] for outcome in ("caught", "late")]
    axes.hist(parts, range(0, 1526, 25), stacked=True, label=["caught", "late"])
    axes.axvline(needed_ms, color="black", linewidth=0.8)
    axes.set(xlabel="Lead before the impact, ms", ylabel="Falls")
    axes.legend()
    early, missed = ((rows.outcome == outcome).sum() for outcome in ("early", "missed"))
    caption = (
        f"The line is the {needed_ms:.1f} ms needed. Not shown: {missed} missed, {early} early."
    )
    return kit.chart(figure, caption)


def error_sections(scored: Scored) -> list[Markup]:
    def table(by: str) -> Markup:
        rows = scored.by(by)
        if by == "activity":  # the worst first
            share = rows["caught" if "caught" in rows else "sensitivity"]
            rows = rows.loc[share.fillna(rows.specificity).sort_values(kind="stable").index]
        return kit.table(rows, {name: shown for name, shown in _COLUMNS.items() if name in rows})

    several = len({recording.cohort for recording in scored.recordings}) > 1
    errors = kit.section(
        "Where it errs",
        *([table("cohort")] if several else []),
        table("person"),
        table("direction"),
        kit.details("By activity, the worst first", table("activity")),
    )
    misses, false = _worst_misses(scored), _worst_false_alarms(scored)
    return [
        errors,
        kit.section("The worst misses", kit.grid(*misses) if misses else kit.paragraph("None.")),
        kit.section(
            "The worst false alarms", kit.grid(*false) if false else kit.paragraph("None.")
        ),
    ]


def _worst_misses(scored: Scored) -> list[Markup]:
    if scored.info.task == "preimpact":
        rows = scored.outcomes.falls.rename(columns={"impact_s": "at_s"})
        rows, mark, window_s = rows[~rows.caught], "impact", (-1.5, -scored.info.min_lead_ms / 1000)
    else:
        rows = scored.outcomes.trials.rename(columns={"onset_s": "at_s"})
        rows, mark, window_s = rows[~rows.detected], "onset", (0.0, 1.0)

    def highest(row: Any) -> float:
        decided = scored.decisions[row.position]
        since_s = decided.time_s - row.at_s
        return decided.score[(since_s >= window_s[0]) & (since_s <= window_s[1])].max(initial=0)

    worst: list[Any] = sorted(rows.itertuples(), key=highest)[:_WORST]
    return [_trace(scored, row.position, row.at_s, mark, row.outcome) for row in worst]


def _worst_false_alarms(scored: Scored) -> list[Markup]:
    rows: pd.DataFrame = scored.outcomes.recordings
    found = []
    for position in rows.position[rows.false_alarms > 0]:
        recording, decided = scored.recordings[position], scored.decisions[position]
        if recording.falls or (scored.info.task != "preimpact" and recording.events):
            at_s = decided.alarms_s[0]
        else:
            peak_s = decided.time_s[decided.score.argmax()]
            at_s = decided.alarms_s[decided.alarms_s <= peak_s][-1]
        near = np.abs(decided.time_s - at_s) < 1
        found.append((decided.score[near].max(), position, at_s))
    worst = sorted(found, reverse=True)[:_WORST]
    return [_trace(scored, position, at_s, "alarm", "false alarm") for _, position, at_s in worst]


def _trace(scored: Scored, position: int, at_s: float, mark: str, verdict: str) -> Markup:
    recording, decided = scored.recordings[position], scored.decisions[position]
    start, stop = (max(0, round((at_s + s) * recording.rate_hz)) for s in (-2.5, 1.5))
    site = scored.info.sites[0]
    acc_g = recording.channels([f"{site}.{axis}" for axis in AXES[:3]], start, stop) / GRAVITY_MPS2
    figure = kit.new_figure()
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    time_s = (start + np.arange(len(acc_g))) / recording.rate_hz - at_s
    top.plot(time_s, acc_g, linewidth=0.9, label=["forward", "left", "up"])
    top.legend(ncols=3, loc="lower left", bbox_to_anchor=(0, 1))
    top.set_ylabel(f"{site}, g")
    near = (decided.time_s - at_s >= -2.5) & (decided.time_s - at_s <= 1.5)
    bottom.plot(decided.time_s[near] - at_s, decided.score[near], color="black", linewidth=1)
    bottom.axhline(scored.thresholds[position], color=kit.COLOURS[1], linestyle="--", linewidth=0.8)
    bottom.set(ylabel="Score", xlabel=f"Seconds from the {mark}", ylim=(-0.05, 1.05))
    for axes in (top, bottom):
        axes.axvline(0, color="grey", linewidth=0.8)
    caption = (
        f"{recording.person}, {recording.activity} ({recording.name}) at {at_s:.1f} s: {verdict}."
    )
    return kit.chart(figure, caption)
