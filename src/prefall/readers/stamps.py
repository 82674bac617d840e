"""Dates and times of day, as seconds."""

import datetime
import math
import re
import warnings
from collections.abc import Sequence

import numpy as np

DAY_S = 86_400.0
_STAMP = re.compile(
    r"(?:(?P<date>.*?\d)[ T_,]+)?(?:(?P<h>\d{1,3}):)?(?P<m>\d\d?):(?P<s>\d\d)(?:[.,:](?P<f>\d+))?"
    r"\s*(?P<half>[ap]\.?m\.?)?\s*(?:Z|UTC|GMT)?(?:(?P<zh>[+-]\d\d?):?(?P<zm>\d\d)?)?",
    re.IGNORECASE,
)


def is_stamp(cell: str) -> bool:
    return len(cell) < 60 and ":" in cell and bool(_STAMP.fullmatch(cell))


class Stamps:
    """Turns a column's cells into seconds, in order. A cell that is no time gives NaN."""

    def __init__(self) -> None:
        self._date = ""
        self._day = 0

    def __call__(self, cells: Sequence[str]) -> np.ndarray:
        return np.array([self._seconds(cell.strip()) for cell in cells], float)

    def _seconds(self, cell: str) -> float:
        if len(cell) > 60 or not (found := _STAMP.fullmatch(cell)):
            # A spreadsheet leaves out a time of midnight.
            return (
                self._day_of(cell) * DAY_S if re.fullmatch(r"\d{4}-\d\d-\d\d", cell) else math.nan
            )
        date, hour, minute, second, fraction, half, zone_h, zone_m = found.groups()
        hours = int(hour or 0)
        if half:
            hours = hours % 12 + 12 * (half[0] in "pP")
        seconds = hours * 3600 + int(minute) * 60 + float(f"{second}.{fraction or 0}")
        if zone_h:
            seconds -= math.copysign(abs(int(zone_h)) * 3600 + int(zone_m or 0) * 60, float(zone_h))
        return seconds + (self._day_of(date) * DAY_S if date else 0)

    def _day_of(self, date: str) -> int:
        """Only differences matter, so a date such as 01/02/2024 takes the reading that lies
        nearest to the date before it."""
        if date != self._date:
            new = _readings(date)
            old = _readings(self._date) if self._date else []
            steps = [day - before for day in new for before in old]
            self._day = self._day + min(steps, key=abs) if steps else min(new, default=self._day)
            self._date = date
        return self._day


def _readings(date: str) -> list[int]:
    from dateutil import parser

    days = []
    for day_first in (False,) if re.match(r"\d{4}", date) else (False, True):
        try:
            with warnings.catch_warnings(action="ignore"):
                read = parser.parse(date, dayfirst=day_first)
            days.append((read.date() - datetime.date(1970, 1, 1)).days)
        except (ValueError, OverflowError, ArithmeticError):
            continue
    return days
