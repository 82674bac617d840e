"""What a study is to the runner."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, Protocol, TypeVar

import pandas as pd


class ReadsFiles(Protocol):
    def inputs(self) -> list[Path]:
        """The user's files that it names, which no result may replace."""


Config = TypeVar("Config", bound=ReadsFiles)


@dataclass(frozen=True)
class StudyResult:
    title: str
    subtitle: str
    blocks: Sequence[str]  # the report's body, from the report kit
    tables: Mapping[str, pd.DataFrame]  # each is written as NAME.csv
    summary: Mapping[str, Any]  # the headline metrics, for --json
    lines: Sequence[str]  # the same for a terminal
    simulated: bool
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class Study(Generic[Config]):
    config: type[Config]  # a dataclass with a field for each key of the study's yaml
    run: Callable[[Config], StudyResult]
    tables: Sequence[str]  # the names of those that it may give
