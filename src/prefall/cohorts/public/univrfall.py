"""UNIVRFall: laboratory falls, and days on building sites, from a jacket's back at 100 Hz.

Written from the published layout, and not tried on the real files. Its description says that x
points down and y right, but people who have read the files report +1 g on x when standing. So the
signs of the two axes are taken from the cohort's own falls, once for all its recordings.

What is left out follows a public audit of the whole archive, by tuananhtrieu1305 on GitHub
(FallDetectionFirmware, docs/dataset_research/DATASET_V1.md).
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from pathlib import Path

import numpy as np

from prefall.cohorts.cohort import Person
from prefall.cohorts.public import _kfall_layout as layout
from prefall.cohorts.source import About, Trial, body_imu, find, read_columns
from prefall.errors import PrefallError
from prefall.signals.frames import axes_text
from prefall.signals.ranges import SensorRanges
from prefall.signals.recording import GRAVITY_MPS2, Recording

ABOUT = About(
    summary="adults and building workers, lower back, 100 Hz; not tried on the real files",
    licence="CC BY 4.0",
    citation="Ali, Turetta, Demrozi and Pravadelli, doi:10.5281/zenodo.18346755",
    layout="UniVrFall_Dataset/laboratory/sensors_data/SA09/S09T01R01.csv",
    ranges=SensorRanges(acc_g=4),
    url="https://zenodo.org/records/18346755/files/UniVrFall_Dataset.zip?download=1",
    md5="d14190e98749bc583f69f1df3e5bafc0",
    cautions=(
        "its laboratory's time column implies 106 to 113 Hz where 100 is stated and used, so "
        "lead times may be 6 to 13% too long",
        "its accelerometer stops at about 4 g, not at the stated 16 g",
    ),
)

_SCALES = (GRAVITY_MPS2 / 1000, math.radians(0.001))
_DAILY = layout.DAILY | {12: "stairs down", 16: "stairs down, quickly", 43: "climb", 44: "hurdle"}
_FALLS = layout.FALLS | dict.fromkeys((37, 38, 40, 41, 42), "backward") | {39: "forward"}
_LONGEST_STEP_MS = 250
_ENOUGH_TRIALS = 40
# Their tasks have other numbers, so only a workbook can say what a trial shows.
_RENUMBERED = ("SA10", "SA11", "SA12", "SA13")
_UNUSABLE_LABEL = ("SA24", 26, 1)  # its onset is its impact
# Beyond the ten that the authors describe, and of poor quality.
_NOT_PUBLISHED_WORKERS = (999, 1000)


def trials(folder: Path, on_field: bool = True) -> list[Trial]:
    """`on_field` includes the building sites, which hold over nine tenths of the hours."""
    laboratory = [trial for trial in layout.trial_files(folder) if _is_known(trial)]
    shifts = list(find(folder, r"OnField/\d+/\d+_(\d+)\.csv")) if on_field else []
    shifts = [(path, m) for path, m in shifts if int(m[1]) not in _NOT_PUBLISHED_WORKERS]
    axes = cache(lambda: _mounting(laboratory, [path for path, _ in shifts]))
    return [
        *(Trial(f.files, partial(_read_trial, f, axes), Person("adult")) for f in laboratory),
        *(Trial((p,), partial(_read_shift, p, m[1], axes), Person("worker")) for p, m in shifts),
    ]


def _is_known(trial: layout.TrialFile) -> bool:
    if (trial.subject, trial.task, trial.repeat) == _UNUSABLE_LABEL:
        return False
    try:
        return trial.subject not in _RENUMBERED or trial.label() is not None
    except PrefallError:
        return True  # a damaged workbook is reported when the trial is read


def _read_trial(trial: layout.TrialFile, axes: Callable[[], str]) -> Recording:
    falls = {} if trial.subject in _RENUMBERED else _FALLS
    return layout.read_trial(trial, _SCALES, axes(), _DAILY, falls)


def _shift_samples(path: Path) -> np.ndarray:
    """Time and the six signals. Rows of another type than 1 are the jacket's own messages."""
    table = read_columns(path, ["type", "timestamp", *layout.SIGNALS])
    if np.count_nonzero(table[:, 0] == 1) < 2:
        raise PrefallError(f"{path}: holds no samples; fetch it again")
    return table[table[:, 0] == 1, 1:]


def _read_shift(path: Path, worker: str, axes: Callable[[], str]) -> Recording:
    table = _shift_samples(path)
    breaks = np.flatnonzero(np.abs(np.diff(table[:, 0])) > _LONGEST_STEP_MS) + 1
    return Recording(
        {layout.SITE: body_imu(table[:, 1:4] * _SCALES[0], table[:, 4:] * _SCALES[1], axes())},
        layout.RATE_HZ,
        f"W{worker}",
        name=path.stem,
        activity="T88 building site",
        restarts_s=tuple((breaks / layout.RATE_HZ).tolist()),
    )


def _mounting(laboratory: Sequence[layout.TrialFile], shifts: Sequence[Path]) -> str:
    """Up is where x reads gravity as a trial begins. Forward falls turn about the left axis."""
    ups = []
    lefts = []
    for trial in sorted(laboratory, key=lambda trial: trial.task not in _FALLS)[:_ENOUGH_TRIALS]:
        try:
            stored = _read_trial(trial, lambda: "x,y,z")
        except PrefallError:
            continue  # reported when its own turn comes
        imu = stored.sites[layout.SITE]
        ups.append(imu.acc_mps2[:20, 0].mean())
        for fall in stored.falls:
            sign = {"forward": 1, "backward": -1}.get(fall.direction)
            if sign and fall.onset_s is not None and fall.impact_s and imu.gyr_radps is not None:
                descent = slice(*(round(t * layout.RATE_HZ) for t in (fall.onset_s, fall.impact_s)))
                lefts.append(sign * imu.gyr_radps[descent, 1].sum())
    ups = ups or [np.median(_shift_samples(path)[:, 1]) for path in shifts[:1]]
    up = np.array([1 if ups and np.median(ups) > 0 else -1, 0, 0])
    left = np.array([0, 1 if lefts and np.median(lefts) > 0 else -1, 0])
    return axes_text(np.array([np.cross(left, up), left, up]))
