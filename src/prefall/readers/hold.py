"""A vector's rows on an even grid, by holding the last value, which never looks ahead."""

import math
from collections.abc import Iterator

import numpy as np

from prefall.readers.clock import LONG_GAP_S, Clock

LARGEST = 1e12  # beyond any unit's range, and safe in float32


class Held:
    """`blocks` are a table's, with seconds first. A row without this vector's values is a gap."""

    def __init__(
        self, blocks: Iterator[np.ndarray], at: list[int], clock: Clock, leads: bool
    ) -> None:
        """The recording ends with the vector that `leads`; any other is held a little longer."""
        self._leads = leads
        self._blocks = blocks
        self._at = at
        self._clock = clock
        self._long_s = max(LONG_GAP_S, 3 / clock.rate_hz)
        self._time_s = np.empty(0)
        self._values = np.empty((0, len(at)))
        self._read_s = -math.inf
        self._ended = False
        self.short_gaps = 0

    def next_s(self, after_s: float) -> float:
        """The time of the first row from `after_s` on; infinite if there is none."""
        after_s -= self._clock.slack_s
        while not (self._ended or (len(self._time_s) and self._time_s[-1] >= after_s)):
            self._time_s = self._time_s[-1:]
            self._values = self._values[-1:]
            self._pull()
        later = self._time_s[self._time_s >= after_s]
        return float(later[0]) if len(later) else math.inf

    def take(self, grid_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values at these rising times, and which of them lie outside every long gap."""
        while not self._ended and self._read_s < grid_s[-1] + self._long_s:
            self._pull()
        if not len(self._time_s):
            return np.zeros((len(grid_s), len(self._at))), np.zeros(len(grid_s), bool)
        time_s = self._time_s
        period_s = 1 / self._clock.rate_hz
        last = time_s.searchsorted(grid_s + self._clock.slack_s, side="right") - 1
        held = last.clip(0)
        steps_s = np.diff(time_s, append=math.inf)
        fresh = grid_s - time_s[held] < period_s - self._clock.slack_s
        if not self._leads and self._ended:
            fresh |= (last == len(time_s) - 1) & (grid_s - time_s[-1] <= self._long_s)
        # Before the first row, which another sensor's may precede by a little, it is that row.
        present = np.where(
            last < 0, time_s[0] - grid_s <= self._long_s, fresh | (steps_s[held] <= self._long_s)
        )
        passed = steps_s[: held[-1]]
        self.short_gaps += int(((passed > 1.75 * period_s) & (passed <= self._long_s)).sum())
        values = self._values[held]
        self._time_s = time_s[held[-1] :]
        self._values = self._values[held[-1] :]
        return values, present

    def _pull(self) -> None:
        if (block := next(self._blocks, None)) is None:
            self._ended = True
        elif len(block):
            self._read_s = block[-1, 0]
            values = block[:, self._at]
            known = (np.abs(values) < LARGEST).all(axis=1)
            self._time_s = np.r_[self._time_s, block[known, 0]]
            self._values = np.r_[self._values, values[known]]
