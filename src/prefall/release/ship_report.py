"""The report that ships with a detector."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from markupsafe import Markup

from prefall.devices.bench import Timing
from prefall.release.evaluation_report import error_sections, tradeoff_section
from prefall.release.headline import deadline, headline
from prefall.reports import kit
from prefall.tasks.scored import Scored
from prefall.training.leaderboard_report import leaderboard_section


@dataclass(frozen=True, eq=False)
class Shipment:
    out: Path
    trial: str
    cohort: str
    objective: str
    leaderboard: pd.DataFrame
    validation: Scored
    test: Scored | None
    folds: int  # whose test people are pooled in `test`, each through its own fold's file
    is_refit: bool  # the shipped file has no test people of its own
    times_tested: int
    timing: Timing | None
    parity: float
    size_bytes: int
    against: pd.DataFrame | None
    warnings: Sequence[str]

    @property
    def shown(self) -> Scored:
        return self.test or self.validation

    def whose_figures(self) -> str:
        people = self.shown.summary.people
        if self.test is None:
            return (
                f"{people} validation people, on whom the threshold was chosen, which flatters it"
            )
        looks = "once" if self.times_tested == 1 else f"{self.times_tested} times"
        how = "through the ONNX file"
        if self.folds > 1 or self.is_refit:
            shipped = "a refit" if self.is_refit else "the first fold's"
            how = (
                f"in {self.folds} fold(s), each through its own ONNX file; the shipped file is "
                f"{shipped}"
            )
        return f"{people} test people, {how}. This sweep has scored them {looks}"

    def won_and_lost(self) -> str:
        assert self.against is not None
        parts = []
        for what, more, fewer in (("fall", "won", "lost"), ("false alarm", "gone", "new")):
            won = self.against.won[self.against.what == what]
            parts.append(f"{what}s: {won[won > 0].sum()} {more}, {-won[won < 0].sum()} {fewer}")
        return f"Against the older detector, {'; '.join(parts)}."


def write_ship_report(path: Path, shipment: Shipment) -> None:
    info, groups = shipment.validation.info, {"validation people": shipment.validation}
    if shipment.test:
        groups["test people"] = shipment.test
    blocks = [
        kit.paragraph(f"{shipment.whose_figures()}."),
        kit.cards([*headline(shipment.shown.summary), deadline(shipment.timing)]),
        kit.warnings(shipment.warnings),
        leaderboard_section(shipment.leaderboard, shipment.objective, shipment.trial),
        tradeoff_section(groups),
        _operating_points(shipment.validation),
    ]
    if shipment.against is not None:
        columns = {"what": "What", "won": "Won", "person": "Person", "activity": "Activity"}
        table = kit.table(shipment.against, {**columns, "recording": "Recording"})
        blocks.append(kit.section("Won and lost", kit.paragraph(shipment.won_and_lost()), table))
    blocks += [*error_sections(shipment.shown), _file(shipment)]
    subtitle = f"{shipment.trial}, trained on {shipment.cohort}"
    title = "Pre-impact fall detector" if info.task == "preimpact" else "Slip and trip detector"
    kit.write_page(path, title, blocks, subtitle, info.simulated)


def _operating_points(validation: Scored) -> Markup:
    tradeoff, rows = validation.tradeoff, []
    for budget in (0, 0.5, 1, 2, 3, 5, 10, 20):
        threshold = tradeoff.threshold_for(budget)
        rows.append(
            (f"{budget:g}", threshold, tradeoff.caught(threshold), tradeoff.false_alarms(threshold))
        )
    table = kit.table(
        pd.DataFrame(rows, columns=["budget", "threshold", "caught", "false_alarms"]),
        {
            "budget": "Budget an hour",
            "threshold": ("Threshold", ".4f"),
            "caught": ("Caught", ".1%"),
            "false_alarms": f"False alarms in {tradeoff.hours:.2f} h",
        },
    )
    return kit.details("Other budgets on the validation people (--false-alarms-per-hour)", table)


def _file(shipment: Shipment) -> Markup:
    info, timing = shipment.validation.info, shipment.timing
    facts = {
        "Input": f"{len(info.channels)} channels of {', '.join(info.sites)} at "
        f"{info.rate_hz:g} Hz, {info.hop} samples a call",
        "Threshold": f"{info.threshold:.4f}",
        "Size": f"{shipment.size_bytes / 1000:.0f} KB",
        "Parity": f"scores within {shipment.parity:.1g} of the trained model's",
        "Fitted on": "; ".join(f"{c}: {', '.join(who)}" for c, who in info.trained_on.items()),
    }
    if timing:
        times = f"p50 {timing.p50_ms:.2f}, p99 {timing.p99_ms:.2f}, max {timing.max_ms:.2f} ms"
        counted = (
            f" (an estimate from {timing.instructions:,} instructions)" if timing.estimated else ""
        )
        facts["A call on ARM"] = times + counted
    return kit.section(
        "The file and its timing",
        *(kit.paragraph(f"{name}: {fact}.") for name, fact in facts.items()),
        kit.paragraph(timing.assumptions if timing else "ARM was not timed."),
    )
