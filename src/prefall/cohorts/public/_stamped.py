"""A published file's stamped rows on an even clock, by the rules for a user's own files."""

import math
from collections.abc import Callable

import numpy as np

from prefall.readers.clock import Clock
from prefall.readers.columns import Column
from prefall.readers.hold import Held
from prefall.signals.recording import Imu, Recording

STAMPS = Column(0, "time")


def held_recording(
    rows: np.ndarray, clock: Clock, site: str, to_imu: Callable[[np.ndarray], Imu]
) -> Recording:
    """Each sample is the newest row at its time, and a long gap is a restart.

    `rows` have their stamps first. `to_imu` converts the other columns.
    """
    (timed,) = clock.timed([rows])
    span_s = timed[-1, 0] - timed[0, 0]
    count = math.floor((span_s + clock.slack_s) * clock.rate_hz) + 1
    grid_s = timed[0, 0] + np.arange(count) / clock.rate_hz
    held = Held(iter([timed]), list(range(1, rows.shape[1])), clock, leads=True)
    values, present = held.take(grid_s)
    edges = np.flatnonzero(np.diff(present, prepend=True, append=True)).reshape(-1, 2)
    gaps_s = tuple((start, stop) for start, stop in (edges / clock.rate_hz).tolist())
    return Recording(
        {site: to_imu(values)},
        clock.rate_hz,
        restarts_s=tuple(stop_s for _, stop_s in gaps_s),
        missing_s=gaps_s,
    )
