"""KFall: young adults, one sensor on the lower back, 100 Hz, with onsets and impacts from video.

Written from the published layout, and not tried on the real files.
"""

import math
from functools import partial
from pathlib import Path

from prefall.cohorts.cohort import Person
from prefall.cohorts.public._kfall_layout import DAILY, FALLS, read_trial, trial_files
from prefall.cohorts.source import About, Trial
from prefall.signals.ranges import SensorRanges
from prefall.signals.recording import GRAVITY_MPS2

ABOUT = About(
    summary="young adults, lower back, 100 Hz; not tried on the real files",
    licence="on request, not to be passed on",
    citation="Yu, Jang and Xiong 2021",
    layout="sensor_data/SA06/S06T01R01.csv",
    ranges=SensorRanges(acc_g=4),
    people=32,
    ask="ask its authors, Yu, Jang and Xiong, for the sensor and label data",
)

_SCALES = (GRAVITY_MPS2, math.radians(1))


def trials(folder: Path) -> list[Trial]:
    return [
        Trial(f.files, partial(read_trial, f, _SCALES, "z,-x,-y", DAILY, FALLS), Person("young"))
        for f in trial_files(folder)
    ]
