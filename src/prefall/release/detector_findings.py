"""What `prefall ship` says of a detector file: its metrics, its errors and its timing."""

import pandas as pd
from markupsafe import Markup

from prefall.devices.bench import Timing
from prefall.lightning.export import Exported
from prefall.release.candidate import Findings
from prefall.release.comparison import Comparison
from prefall.release.fault_table import FAULTS_FILE, fault_section
from prefall.release.outcomes import outcome_tables
from prefall.reports import kit
from prefall.tasks.cards import Card, armed_card, as_lines
from prefall.tasks.scored import Scored

CHANGES = "changes.csv"
_CHANGE_COLUMNS = {
    "what": "What",
    "won": "Won",
    "person": "Person",
    "activity": "Activity",
    "recording": "Recording",
}


def detector_findings(
    shipped: Exported[Scored],
    test: Scored | None,
    comparison: Comparison | None,
    faults: pd.DataFrame,
) -> Findings:
    validation = shipped.validation
    shown = test or validation
    task = shown.task
    groups = {"validation people": validation, **({"test people": test} if test else {})}
    cards = [
        *task.headline(shown.summary),
        armed_card(shown.availability),
        _deadline_card(shipped.timing),
    ]
    lines = as_lines(cards)
    sections = [task.tradeoff_section(groups), _operating_points(validation)]
    tables = {**(outcome_tables(test) if test else {}), FAULTS_FILE: faults}
    if comparison and comparison.changes is not None:
        lines.append(comparison.sentence())
        changes = kit.table(comparison.changes, _CHANGE_COLUMNS)
        sections.append(kit.section("Won and lost", kit.paragraph(comparison.sentence()), changes))
        tables[CHANGES] = comparison.changes
    return Findings(
        json={
            "threshold": validation.info.threshold,
            "validation": validation.summary,
            "test": test.summary if test else None,
            "timing": shipped.timing,
            "size_bytes": len(shipped.file),
            "changes": tables.get(CHANGES),
            "availability": shown.availability,
            "faults": faults,
        },
        lines=lines,
        sections=[
            *sections,
            *task.error_sections(shown),
            fault_section(faults, task.event_moment),
            _file(shipped),
        ],
        tables=tables,
        cards=cards,
        warnings=[
            *shown.summary.warnings(),
            *shipped.warnings,
            *(comparison.warnings if comparison else ()),
        ],
    )


def _deadline_card(timing: Timing | None) -> Card:
    if timing is None:
        return Card("A call on ARM", "not timed", "so the deadline is unknown")
    kind = "Cortex-A53 estimate from an emulator" if timing.estimated else "measured"
    verdict = "met" if timing.meets_deadline else "MISSED"
    return Card(
        "A call on ARM",
        f"{timing.p99_ms:.2f} ms",
        f"p99, {kind}; the deadline of {timing.compute_budget_ms:g} ms is {verdict}",
    )


def _operating_points(validation: Scored) -> Markup:
    tradeoff = validation.tradeoff
    rows = []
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


def _file(shipped: Exported[Scored]) -> Markup:
    info = shipped.validation.info
    timing = shipped.timing
    facts = {
        "Input": f"{len(info.channels)} channels of {', '.join(info.sites)} at "
        f"{info.rate_hz:g} Hz, {info.hop} samples a call",
        "Threshold": f"{info.threshold:.4f}",
        "Size": f"{len(shipped.file) / 1000:.0f} KB",
        "Parity": f"scores within {shipped.parity:.1g} of the trained model's",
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
