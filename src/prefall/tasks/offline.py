"""A task that may look ahead. Python computes its features, and its file only scores them."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd
from markupsafe import Markup

from prefall.detector.alarms import Trace
from prefall.signals.recording import Recording
from prefall.tasks.base import Task


class OfflineScores(Protocol):
    """Some recordings' scores from an exported file, judged by the task."""

    @property
    def recordings(self) -> Sequence[Recording]: ...

    @property
    def scores(self) -> Sequence[np.ndarray]: ...

    def __add__(self, other: Self) -> Self: ...

    def by_person(self) -> pd.DataFrame: ...

    def lines(self) -> list[str]:
        """The main metrics, for a terminal."""

    def report_sections(self) -> list[Markup]: ...


class OfflineTask(Task):
    streams = False

    @abstractmethod
    def scores(self, recordings: Sequence[Recording], traces: Sequence[Trace]) -> list[np.ndarray]:
        """A trained model's scores, laid out as those of its file. NaN where there is none."""

    @abstractmethod
    def file_metadata(self, **origin: Any) -> object:
        """With the run's `trained_on`, `model`, `config_hash`, `simulated` and `versions`."""

    @abstractmethod
    def score_file(self, file: bytes, recordings: Sequence[Recording]) -> OfflineScores: ...
