"""Felius's two-minute walks by stroke survivors and controls, about 104 Hz, without falls.

The sensors on the lower back and the feet are not synchronised, so a load takes one of them.
"""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from prefall.cohorts.cohort import Person
from prefall.cohorts.public._stamped import STAMPS, held_recording
from prefall.cohorts.source import About, Trial, body_imu, find, read_columns
from prefall.errors import PrefallError
from prefall.readers.clock import Clock
from prefall.signals.frames import to_body
from prefall.signals.ranges import SensorRanges
from prefall.signals.recording import GRAVITY_MPS2, Imu, Recording

ABOUT = About(
    summary="stroke survivors and controls walking, without falls, lower back or a foot, 104 Hz",
    licence="MIT",
    citation="Felius, Punt, Geerars, Wouda, Rutgers, Bruijn, David and van Dieën 2024, "
    "doi:10.1371/journal.pone.0304558",
    layout="Raw_data/Data_Stroke/S001P_Stroke_TestRetest_Test_Yes_lowback.csv",
    ranges=SensorRanges(acc_g=8),  # at the feet; the back has 4 g
    url="https://zenodo.org/records/11045239",
    cautions=("its gyroscopes keep their bias of about 5°/s",),
)

_SITES = {"lower_back": "lowback", "left_foot": "leftfoot", "right_foot": "rightfoot"}
_COLUMNS = ["T", "ax", "ay", "az", "gx", "gy", "gz"]
_TICK_S = 1e-4
_WRAP_S = 2**22 * _TICK_S
_START_UP_ROWS = 10  # these hold a spike of some 200°/s
_STAMPS_COMPARED = 5  # a stray is outvoted by its neighbours
_INSTEP_RAD = math.radians(38)
_SAME_PERSON = {"S9317H": "S2706H", "S6567H": "S5649H"}  # as in the makers' script
_REPEATED_VISITS = {("S7236VL", "T1"), ("S8117ZZG", "T3")}  # copies of the visit before
_STANDING_VISITS = {("H1", "HERTEST"), ("S2152VL", "T1")}


def trials(folder: Path, site: str = "lower_back") -> list[Trial]:
    if not isinstance(site, str) or site not in _SITES:
        raise PrefallError(f"data.options.felius.site={site}: use one of {', '.join(_SITES)}")
    # Only a file's name counts, since one survivor is filed among the controls too.
    files = rf"([SH]\d+[a-z]*)_[a-z]+_[a-z]+_([a-z\d]+)_([a-z]+)_{_SITES[site]}\.csv"
    found = []
    for path, match in find(folder, files):
        subject, visit, aid = (part.upper() for part in match.groups())
        if (subject, visit) in _REPEATED_VISITS:
            continue
        activity = "walk with an aid" if aid in ("YES", "JA") else "walk"
        if (subject, visit) in _STANDING_VISITS:
            activity = "standing"
        person = Person("stroke" if subject.startswith("S") else "control")
        read = partial(_read, path, site, _SAME_PERSON.get(subject, subject), activity)
        found.append(Trial((path,), read, person))
    return found


def _read(path: Path, site: str, subject: str, activity: str) -> Recording:
    rows = read_columns(path, _COLUMNS)[_START_UP_ROWS:]
    period_ticks = _period_ticks(path, rows[:, 0])
    period_s = period_ticks * _TICK_S
    clock = Clock(STAMPS, 1 / period_s, period_s, slack_s=period_s / 2, wraps_s=(_WRAP_S,))
    counted = np.column_stack([_periods_elapsed(rows[:, 0], period_ticks), rows[:, 1:]])
    recording = held_recording(counted, clock, site, _back if site == "lower_back" else _foot)
    return replace(recording, subject=subject, name=path.stem, activity=activity)


def _period_ticks(path: Path, stamps: np.ndarray) -> float:
    """The mean step without gaps and strays. Each sensor's oscillator has a rate of its own."""
    steps = np.diff(stamps)
    forward = steps[steps > 0]
    if len(forward) < _STAMPS_COMPARED:
        raise PrefallError(f"{path}: holds no samples, or its clock stands still; fetch it again")
    usual = np.abs(forward / np.quantile(forward, 0.5, method="lower") - 1) < 0.1
    return float(forward[usual].mean())


def _periods_elapsed(stamps: np.ndarray, period_ticks: float) -> np.ndarray:
    """A row with a stray stamp holds a sound sample, so it stays in its place among the others."""
    from scipy.ndimage import median_filter

    ramp = period_ticks * np.arange(len(stamps))
    mended = ramp + median_filter(stamps - ramp, _STAMPS_COMPARED, mode="mirror")
    return np.cumsum(np.round(np.diff(mended, prepend=mended[0]) / period_ticks))


def _back(values: np.ndarray) -> Imu:
    return body_imu(values[:, :3] * GRAVITY_MPS2, np.radians(values[:, 3:]), "z,-y,x")


def _foot(values: np.ndarray) -> Imu:
    """The sensor lies face down on the instep, either way round. The toes are downhill."""
    to_toes = -1 if values[0, 0] > 0 else 1  # along its x axis
    cos = math.cos(_INSTEP_RAD)
    sin = math.sin(_INSTEP_RAD)
    mounting = np.array([[to_toes * cos, 0, -sin], [0, -to_toes, 0], [-to_toes * sin, 0, -cos]])
    acc_mps2 = to_body(values[:, :3] * GRAVITY_MPS2, mounting)
    return Imu(acc_mps2, to_body(np.radians(values[:, 3:]), mounting))
