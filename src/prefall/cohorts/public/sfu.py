"""Simon Fraser University's falls and near-falls: seven sites, 128 Hz, as workbooks or CSV.

The gyroscopes are biased, the waist's by over 1 rad/s. Each person's bias is taken from their
quiet standing, which is a recording apart, so nothing is learnt from a trial's future.
"""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import numpy as np

from prefall.cohorts.cohort import Person
from prefall.cohorts.source import About, Trial, body_imu, find, read_columns
from prefall.errors import PrefallError
from prefall.signals.recording import Event, Recording

ABOUT = About(
    summary="adults, with near-falls, seven sites, 128 Hz",
    licence="may be CC BY-ND: evaluate on it, but ship nothing that was trained on it",
    citation="Aziz, Robinovitch and colleagues, Simon Fraser University",
    layout="sub1/Falls/AXR_slip_trial1.xlsx",
    ask="ask Robinovitch's laboratory at Simon Fraser University for its IMU fall data set",
    may_ship=False,
)

# The leg sensors sit on the outer side of each leg and face outwards.
_SITES = {
    "waist": ("waist", "z,y,-x"),
    "sternum": ("sternum", "z,y,-x"),
    "head": ("head", "z,y,-x"),
    "left_thigh": ("l.thigh", "-y,z,-x"),
    "right_thigh": ("r.thigh", "y,-z,-x"),
    "left_ankle": ("l.ankle", "-y,z,-x"),
    "right_ankle": ("r.ankle", "y,-z,-x"),
}
_COLUMNS = [
    f"{sensor} {quantity} {axis} ({unit})"
    for sensor, _ in _SITES.values()
    for quantity, unit in (("Acceleration", "m/s^2"), ("Angular Velocity", "rad/s"))
    for axis in "XYZ"
]
_ACTIVITIES = {
    "AS": "stairs up",
    "DS": "stairs down",
    "DSL": "lying down",
    "DSS": "sitting down",
    "NW": "walk",
    "POG": "picking up",
    "RSS": "rising",
    "SQ": "quiet standing",
    "HB": "hit or bump",
    "CS": "cross-step",
    "ITCS": "cross-step",
    "ITRS": "imbalance while rising",
    "ITDS": "imbalance while sitting down",
    "LCC": "collapse",
}
_DIRECTIONS = {"trip": "forward", "slip": "backward"}
_FILES = r"(sub\d+)/(ADLs|Falls|Near_Falls)/[^/_]+_([a-z]+)_[^/]+\.(?:csv|xlsx)"


def trials(folder: Path) -> list[Trial]:
    # A workbook that was converted is read from its CSV, which is listed first.
    files: dict[Path, tuple[Path, str, str, str]] = {}
    for path, match in find(folder, _FILES):
        activity = _ACTIVITIES.get(match[3].upper(), match[3].lower())
        files.setdefault(path.with_suffix(""), (path, match[1].lower(), match[2].lower(), activity))

    @cache
    def bias(subject: str) -> np.ndarray:
        quiet = [f[0] for f in files.values() if (f[1], f[3]) == (subject, _ACTIVITIES["SQ"])]
        if not quiet:
            raise PrefallError(
                f"{folder}: {subject} has no quiet standing to give the gyroscopes' bias; "
                "add that person's ADLs/*_SQ_* files"
            )
        return np.median(np.concatenate([_samples(path) for path in quiet]), axis=0)[:, 3:]

    return [Trial((f[0],), partial(_read, *f, bias), Person("adult")) for f in files.values()]


def _samples(path: Path) -> np.ndarray:
    return read_columns(path, _COLUMNS).reshape(-1, len(_SITES), 6)


def _read(
    path: Path, subject: str, kind: str, activity: str, bias: Callable[[str], np.ndarray]
) -> Recording:
    offsets = bias(subject)
    samples = _samples(path)
    sites = {
        site: body_imu(samples[:, i, :3], samples[:, i, 3:] - offsets[i], axes)
        for i, (site, (_, axes)) in enumerate(_SITES.items())
    }
    events = {
        "falls": (Event("fall", direction=_DIRECTIONS.get(activity, "other")),),
        "near_falls": (Event("near_fall"),),
    }.get(kind, ())
    name = f"{subject}/{path.parent.name}/{path.stem}"
    return Recording(sites, 128.0, subject, events, name, activity=activity)
