"""SisFall: young and older adults, one sensor at the waist, 200 Hz.

The gyroscope is scaled by its chip's own figure. The formula in the set's readme reads 14% low.
"""

from functools import partial
from pathlib import Path

import numpy as np

from prefall.cohorts.cohort import Person
from prefall.cohorts.source import About, Trial, body_imu, find, read_counts
from prefall.signals.ranges import SensorRanges
from prefall.signals.recording import GRAVITY_MPS2, Event, Recording

ABOUT = About(
    summary="young and older adults, waist, 200 Hz",
    licence="none from its authors is known (CC BY 4.0 is the claim of whoever uploaded the copy "
    "that prefall downloads); ask them before commercial use",
    citation="Sucerquia, López and Vargas-Bonilla 2017, doi:10.3390/s17010198",
    layout="SisFall_dataset/SA01/F01_SA01_R01.txt",
    ranges=SensorRanges(acc_g=16, gyr_dps=2000),
    people=38,
    url="https://zenodo.org/records/22212281/files/SisFall.zip?download=1",
    reported_sha256="dd0f9cf14134e95be79d9962855ba3bded13a4dedb3fa96fc265277d459aa6b3",
    may_ship=False,
)

_DAILY = {
    "D01": "slow walk",
    "D02": "quick walk",
    "D03": "slow jog",
    "D04": "quick jog",
    "D05": "stairs, slowly",
    "D06": "stairs, quickly",
    "D07": "chair, slowly",
    "D08": "chair, quickly",
    "D09": "low chair, slowly",
    "D10": "low chair, quickly",
    "D11": "collapse into a chair",
    "D12": "lying down slowly",
    "D13": "lying down quickly",
    "D14": "turning in bed",
    "D15": "squat",
    "D16": "bending over",
    "D17": "in and out of a car",
    "D18": "stumble",
    "D19": "jump",
}
_FALLS = {
    "F01": ("slip", "forward"),
    "F02": ("slip", "backward"),
    "F03": ("slip", "lateral"),
    "F04": ("trip", "forward"),
    "F05": ("trip while jogging", "forward"),
    "F06": ("faint while walking", "vertical"),
    "F07": ("faint onto a table", "other"),
    "F08": ("fall while rising", "forward"),
    "F09": ("fall while rising", "lateral"),
    "F10": ("fall while sitting down", "forward"),
    "F11": ("fall while sitting down", "backward"),
    "F12": ("fall while sitting down", "lateral"),
    "F13": ("faint while seated", "forward"),
    "F14": ("faint while seated", "backward"),
    "F15": ("faint while seated", "lateral"),
}
# The folder names the person, since five of SA15's files say SE15. Per-sample labels, which
# others have published under the same file names, sit in a folder called "enhanced".
_FILES = rf"(?<!enhanced/)(S[AE]\d\d)/({'|'.join([*_DAILY, *_FALLS])})_S[AE]\d\d_(R\d\d)\.txt"


def trials(folder: Path) -> list[Trial]:
    found = []
    for path, match in find(folder, _FILES):
        subject, code, repeat = (part.upper() for part in match.groups())
        person = Person("older" if subject.startswith("SE") else "young")
        found.append(Trial((path,), partial(_read, path, subject, code, repeat), person))
    return found


def _read(path: Path, subject: str, code: str, repeat: str) -> Recording:
    counts = read_counts(path, 9)
    imu = body_imu(
        counts[:, :3] * (GRAVITY_MPS2 / 256), np.radians(counts[:, 3:6] / 14.375), "z,-x,-y"
    )
    if code in _FALLS:
        activity, direction = _FALLS[code]
        events = [Event("fall", direction=direction)]
    else:
        activity = _DAILY[code]
        events = [Event("near_fall")] * (code == "D18")
    name = f"{code}_{subject}_{repeat}"
    return Recording(
        {"waist": imu}, 200.0, subject, tuple(events), name, activity=f"{code} {activity}"
    )
