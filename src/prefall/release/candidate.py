"""One trial as the file that it would ship as. A subclass knows one kind of file."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd
from markupsafe import Markup

from prefall.cohorts.cohort import Cohort
from prefall.devices.bench import Timing
from prefall.errors import PrefallError
from prefall.signals.recording import Recording
from prefall.tasks.base import Task
from prefall.tasks.cards import Card
from prefall.training.runs import Run

PARITY = 1e-4

# Some recordings' scores, judged. It has `recordings` and `by_person()`, and two can be added.
Scores = TypeVar("Scores")


@dataclass(frozen=True)
class ShipOptions:
    """The flags of `prefall ship` that shape the file. None leaves each to the run."""

    false_alarms_per_hour: float | None = None
    compute_budget_ms: float | None = None
    against: Path | None = None


@dataclass(frozen=True, eq=False)
class Exported(Generic[Scores]):
    file: bytes
    validation: Scores
    parity: float  # the largest difference of a score from the trained model's
    timing: Timing | None = None


@dataclass(frozen=True, eq=False)
class Findings:
    """What the scores of a shipped file come to, for each place that shows them."""

    json: Mapping[str, Any]
    lines: Sequence[str]  # for a terminal
    sections: Sequence[Markup]  # of the report
    tables: Mapping[str, pd.DataFrame]  # by file name
    cards: Sequence[Card] = ()
    warnings: Sequence[str] = ()


class Candidate(ABC, Generic[Scores]):
    def __init__(self, run: Run, options: ShipOptions) -> None:
        self.run = run
        self.options = options
        self.pipeline = run.pipeline()

    @staticmethod
    @abstractmethod
    def file_names(task: Task, options: ShipOptions) -> list[str]:
        """What is written beside the file and its report. Refuses options that do not apply."""

    def time(self) -> Timing | None:
        """On ARM. None if it has no deadline, or if nothing here can time it."""
        return None

    @abstractmethod
    def export(self, cohort: Cohort, timing: Timing | None) -> Exported[Scores]:
        """The finished file, held to the trained model on the validation people."""

    @abstractmethod
    def score(self, file: bytes, recordings: Sequence[Recording]) -> Scores: ...

    @abstractmethod
    def findings(self, shipped: Exported[Scores], test: Scores | None, cohort: Cohort) -> Findings:
        """On the test people, or without any on the validation people."""

    def write_for_device(self, shipped: Exported[Scores], file: Path) -> None:
        """Add beside `file` whatever a device needs to check it."""

    def require_parity(self, differences: np.ndarray) -> float:
        """The largest difference between the exported scores and the trained model's."""
        gap = float(np.abs(differences).max())
        if not gap <= PARITY:
            raise PrefallError(
                f"{self.run.folder}: the exported scores differ from the trained model's by "
                f"{gap:.2g}, over {PARITY:g}, so nothing was shipped; see 'Parity' in "
                "docs/training.md for the causes"
            )
        return gap
