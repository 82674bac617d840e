"""What a cohort's reader hands to the loader, and the parts that the readers share."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
import pandas as pd

from prefall.cohorts.cohort import Person
from prefall.errors import PrefallError
from prefall.signals.frames import axes_matrix, to_body
from prefall.signals.ranges import SensorRanges
from prefall.signals.recording import Imu, Recording


@dataclass(frozen=True)
class About:
    """A public data set's facts and terms."""

    summary: str
    licence: str
    citation: str
    layout: str  # the path of one published file below the cohort's folder
    people: int | None = None  # as published
    url: str = ""  # of a zip archive that anybody may fetch
    md5: str = ""  # as its publisher gives it
    reported_sha256: str = ""  # as others report it, so a mismatch only warns
    ask: str = ""  # how to get the files where there is no `url`
    may_ship: bool = True  # whether the terms let a detector trained on it be passed on
    ranges: SensorRanges = field(default_factory=SensorRanges)
    cautions: tuple[str, ...] = ()  # said whenever it is loaded


@dataclass(frozen=True)
class Trial:
    """A recording that has not been read yet."""

    files: tuple[Path, ...]  # all that `read` depends on
    read: Callable[[], Recording]
    person: Person


def find(folder: Path, pattern: str) -> Iterator[tuple[Path, re.Match[str]]]:
    """The files at any depth whose path ends in `pattern`, each published name once.

    Archives unpack with or without a top folder, and sometimes twice.
    """
    ending = re.compile(f"(?:^|/)(?:{pattern})$", re.IGNORECASE)
    seen = set()
    for path in files_in(folder):
        match = ending.search(path.as_posix())
        if match and (name := match[0].lower()) not in seen:
            seen.add(name)
            yield path, match


def files_in(folder: Path) -> list[Path]:
    """Files at any depth, through links, without the ones that systems leave behind."""
    found = []
    visited = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        if (real := os.path.realpath(parent)) in visited:
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        base = Path(parent)
        found += [base / name for name in sorted(names) if not name.startswith((".", "~$"))]
    return found


def read_counts(path: Path, columns: int) -> np.ndarray:
    """Lines of comma-separated numbers with no header. A cut-off last line is left out."""
    lines = [line for line in path.read_text(encoding="latin-1").splitlines() if line.strip()]
    if lines and lines[-1].rstrip(", ").count(",") < columns - 1:
        lines.pop()
    if len(lines) < 2:
        raise PrefallError(f"{path}: holds no samples; fetch it again")
    try:
        counts = np.loadtxt(lines, delimiter=",", comments=";", ndmin=2)
    except ValueError as error:
        cause = str(error).split(";")[0].rstrip(".")
        raise PrefallError(f"{path}: not as published ({cause}); fetch it again") from error
    if counts.shape[1] != columns:
        raise PrefallError(
            f"{path}: has {counts.shape[1]} numbers a line, not {columns}; fetch it again"
        )
    return counts


def read_columns(path: Path, names: Sequence[str]) -> np.ndarray:
    """The named columns of a published CSV or workbook. An empty cell holds the value before it."""
    wanted = {name.lower() for name in names}
    read = pd.read_excel if path.suffix.lower() == ".xlsx" else pd.read_csv
    try:
        table = read(path, usecols=lambda name: str(name).strip().lower() in wanted)
        table = table.rename(columns=lambda name: str(name).strip().lower())
        if missing := [name for name in names if name.lower() not in table]:
            raise ValueError(f"no column '{missing[0]}'")
        chosen = table[[name.lower() for name in names]].astype(float).dropna(how="all")
    except (ValueError, KeyError, BadZipFile) as error:
        raise PrefallError(f"{path}: not as published ({error}); fetch it again") from error
    values = chosen.ffill().dropna().to_numpy()
    if len(values) < 2:
        raise PrefallError(f"{path}: holds no samples; fetch it again")
    return values


def body_imu(acc_mps2: np.ndarray, gyr_radps: np.ndarray, axes: str) -> Imu:
    """`axes` names the sensor's axes that point forward, left and up, as in "z,-x,-y"."""
    mounting = axes_matrix(axes, allow_mirror=True)
    return Imu(to_body(acc_mps2, mounting), to_body(gyr_radps, mounting))
