"""What was shipped, and its report."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from prefall.release.candidate import Findings
from prefall.reports import kit
from prefall.training.leaderboard_report import leaderboard_section
from prefall.training.runs import Run


@dataclass(frozen=True, eq=False)
class Shipment:
    out: Path
    run: Run
    cohort: str
    leaderboard: pd.DataFrame
    findings: Findings
    people: int  # whom the findings are about
    folds: int  # whose test people are pooled, each through its own fold's file; 0 if none has any
    times_tested: int
    parity: float
    warnings: Sequence[str]

    def whose_metrics(self) -> str:
        if not self.folds:
            return f"{self.people} validation people, on whom it was tuned, which flatters it"
        looks = "once" if self.times_tested == 1 else f"{self.times_tested} times"
        is_refit = not self.run.split["test"]
        how = "through the ONNX file"
        if self.folds > 1 or is_refit:
            shipped = "a refit" if is_refit else "the first fold's"
            how = (
                f"in {self.folds} fold(s), each through its own ONNX file; the shipped file is "
                f"{shipped}"
            )
        return f"{self.people} test people, {how}. This sweep has scored them {looks}"


def write_ship_report(path: Path, shipment: Shipment) -> None:
    run = shipment.run
    task = run.config.task
    findings = shipment.findings
    blocks = [
        kit.paragraph(f"{shipment.whose_metrics()}."),
        *([kit.cards(findings.cards)] if findings.cards else []),
        kit.warnings(shipment.warnings),
        leaderboard_section(shipment.leaderboard, task.objective, run.name),
        *findings.sections,
    ]
    subtitle = f"{run.name}, trained on {shipment.cohort}"
    kit.write_page(path, task.title, blocks, subtitle, run.simulated)
