"""The layout that KFall and UNIVRFall share: a CSV a trial, and a workbook of falls a person."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
import pandas as pd

from prefall.cohorts.source import body_imu, find, read_columns
from prefall.errors import PrefallError
from prefall.signals.recording import Event, Recording

RATE_HZ = 100.0
SITE = "lower_back"
SIGNALS = ("AccX", "AccY", "AccZ", "GyrX", "GyrY", "GyrZ")
STUMBLE = 10
DAILY = {
    1: "standing",
    2: "tying a shoe",
    3: "picking up",
    4: "jump",
    5: "sitting on the ground",
    6: "walk",
    7: "quick walk",
    8: "jog",
    9: "quick jog",
    STUMBLE: "stumble",
    11: "sitting",
    13: "chair",
    14: "chair, quickly",
    15: "collapse into a chair",
    17: "lying",
    18: "lying down",
    19: "lying down quickly",
    35: "stairs",
    36: "stairs, quickly",
}
FALLS = {
    **dict.fromkeys((20, 23, 25, 30, 31, 32), "forward"),
    **dict.fromkeys((21, 27, 34), "backward"),
    **dict.fromkeys((22, 24, 26, 33), "lateral"),
    28: "vertical",
    29: "other",
}
_LABEL_COLUMNS = ["task code (task id)", "trial id", "fall_onset_frame", "fall_impact_frame"]


@dataclass(frozen=True)
class Label:
    onset_frame: int
    impact_frame: int
    direction: str  # empty where the description names none


@dataclass(frozen=True)
class TrialFile:
    path: Path
    workbook: Path | None
    subject: str
    task: int
    repeat: int

    @property
    def files(self) -> tuple[Path, ...]:
        return (self.path, self.workbook) if self.workbook else (self.path,)

    def label(self) -> Label | None:
        if self.workbook is None:
            return None
        labels = _labels(self.workbook, self.workbook.stat().st_mtime_ns)
        return labels.get((self.task, self.repeat))


def trial_files(folder: Path) -> list[TrialFile]:
    workbooks = {int(match[1]): path for path, match in find(folder, r"SA(\d+)_label\.xlsx")}
    return [
        TrialFile(path, workbooks.get(int(m[1])), f"SA{m[1]}", int(m[2]), int(m[3]))
        for path, m in find(folder, r"SA?(\d\d)T(\d\d)R(\d\d)\.csv")
    ]


def read_trial(
    trial: TrialFile,
    scales: tuple[float, float],
    axes: str,
    daily: Mapping[int, str],
    falls: Mapping[int, str],
) -> Recording:
    """`scales` take the acceleration and the angular rate to SI. Each row is one sample."""
    table = read_columns(trial.path, ["FrameCounter", *SIGNALS])
    imu = body_imu(table[:, 1:4] * scales[0], table[:, 4:] * scales[1], axes)
    activity = daily.get(trial.task, "daily")
    events = [Event("near_fall")] * (activity == DAILY[STUMBLE])
    if label := trial.label():
        frames = table[:, 0]
        if not frames[0] <= label.onset_frame < label.impact_frame <= frames[-1]:
            raise PrefallError(
                f"{trial.path}: its labelled fall, frames {label.onset_frame} to "
                f"{label.impact_frame}, is no range of its frames; check {trial.workbook}"
            )
        onset_s, impact_s = (
            np.searchsorted(frames, [label.onset_frame, label.impact_frame]) / RATE_HZ
        )
        direction = label.direction or falls.get(trial.task, "other")
        activity = "fall"
        events = [Event("fall", float(onset_s), float(impact_s), direction)]
    elif trial.task in falls:
        raise PrefallError(
            f"{trial.path}: this fall has no row in {trial.subject}_label.xlsx; "
            "check that the label workbooks are in the cohort's folder"
        )
    return Recording(
        {SITE: imu},
        RATE_HZ,
        trial.subject,
        tuple(events),
        trial.path.stem,
        activity=f"T{trial.task:02} {activity}",
    )


@lru_cache(maxsize=64)
def _labels(workbook: Path, _written_ns: int) -> dict[tuple[int, int], Label]:
    """By task and repeat. A task's code and description stand on its first row only."""
    try:
        table = pd.read_excel(workbook).rename(columns=lambda name: str(name).strip().lower())
        table = table.dropna(how="all")
        filled = [_LABEL_COLUMNS[0], "description"]
        table[filled] = table[filled].ffill()
        rows = table[[*_LABEL_COLUMNS, "description"]].dropna(subset=_LABEL_COLUMNS).to_numpy()
        return {
            (int(re.findall(r"\d+", str(code))[-1]), int(repeat)): Label(
                int(onset), int(impact), _direction(str(description))
            )
            for code, repeat, onset, impact, description in rows
        }
    except (ValueError, KeyError, IndexError, BadZipFile) as error:
        raise PrefallError(f"{workbook}: not as published ({error}); fetch it again") from error


def _direction(description: str) -> str:
    # "Vertical (forward)" and "forward lateral" name two; the rarer one says more.
    words = ("vertical", "lateral", "backward", "forward")
    return next((word for word in words if word in description.lower()), "")
