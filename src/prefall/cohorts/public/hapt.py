"""HAPT: walking, stairs and changes of posture with a phone on the belt, 50 Hz, without falls."""

import math
from functools import partial
from pathlib import Path

import numpy as np

from prefall.cohorts.cohort import Person
from prefall.cohorts.source import About, Trial, find
from prefall.errors import PrefallError
from prefall.signals.frames import to_body
from prefall.signals.recording import GRAVITY_MPS2, Imu, Recording

ABOUT = About(
    summary="adults, without falls, a phone at the waist, 50 Hz",
    licence="CC BY 4.0 at UCI, but its own README prohibits commercial use: evaluate on it, "
    "but ship nothing that was trained on it",
    citation="Reyes-Ortiz, Anguita, Oneto and Parra 2015, doi:10.24432/C54G7M",
    layout="RawData/acc_exp01_user01.txt",
    people=30,
    url="https://archive.ics.uci.edu/static/public/341/"
    "smartphone+based+recognition+of+human+activities+and+postural+transitions.zip",
    reported_sha256="4ac4ae064227c07045a99551876b54d204837e995e298b6488559e209b3deb09",
    may_ship=False,
)

# Forward, left and up. The phone sits off to one side, by 45° on average.
_DIAGONAL = math.sqrt(0.5)
_MOUNTING = np.array([[0, _DIAGONAL, _DIAGONAL], [0, -_DIAGONAL, _DIAGONAL], [1, 0, 0]])


def trials(folder: Path) -> list[Trial]:
    found = []
    for acc, match in find(folder, r"acc_exp(\d\d)_(user\d\d)\.txt"):
        gyr = acc.with_name("gyro" + acc.name[len("acc") :])
        labels = acc.with_name("labels.txt")
        files = tuple(path for path in (acc, gyr, labels) if path.is_file())
        read = partial(_read, acc, gyr, labels, int(match[1]), match[2].lower())
        found.append(Trial(files, read, Person("adult")))
    return found


def _read(acc_file: Path, gyr_file: Path, labels: Path, experiment: int, subject: str) -> Recording:
    worn = _labelled_span(labels, experiment)
    acc_g = _samples(acc_file, worn)
    gyr_radps = _samples(gyr_file, worn)
    imu = Imu(to_body(acc_g * GRAVITY_MPS2, _MOUNTING), to_body(gyr_radps, _MOUNTING))
    name = acc_file.stem[len("acc_") :]
    return Recording({"waist": imu}, 50.0, subject, name=name, activity="postures, walk and stairs")


def _labelled_span(labels: Path, experiment: int) -> slice:
    """From the first label to the last. Outside them, the phone may be in a hand."""
    rows = _numbers(labels, 5)  # experiment, user, activity, first and last sample from 1
    own = rows[rows[:, 0] == experiment]
    if not len(own):
        raise PrefallError(f"{labels}: has no labels for experiment {experiment}; fetch it again")
    return slice(int(own[:, 3].min()) - 1, int(own[:, 4].max()))


def _samples(path: Path, span: slice) -> np.ndarray:
    rows = _numbers(path, 3)
    if len(rows) < span.stop:
        raise PrefallError(f"{path}: ends before its last label; fetch it again")
    return rows[span]


def _numbers(path: Path, columns: int) -> np.ndarray:
    """Lines of numbers with spaces between them."""
    if not path.is_file():
        raise PrefallError(f"{path}: this file is missing; fetch it again")
    try:
        return np.array(path.read_text(encoding="latin-1").split(), float).reshape(-1, columns)
    except ValueError as error:
        raise PrefallError(f"{path}: not as published ({error}); fetch it again") from error
