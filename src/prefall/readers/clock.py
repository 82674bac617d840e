"""A table's time column as seconds that only rise, whatever the logger's clock did."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from prefall.errors import PrefallError
from prefall.readers.columns import Column
from prefall.readers.options import ReadOptions
from prefall.readers.stamps import DAY_S
from prefall.readers.table import Table
from prefall.signals.units import TIME_UNITS, time_scale

LONG_GAP_S = 0.5
_RATES_HZ = (4.0, 4000.0)  # a factor of 1,000 apart, so that only one unit of time fits
_HIGHEST_HZ = 20_000.0
_HEAD_ROWS = 5000
_COUNTER_SIZES = (2**8, 2**16, 2**24, 2**31, 2**32)
_SHORTEST_PERIOD = 0.97  # of the mean one, so that a slightly wrong rate cannot add up
_BURSTY_SHARE = 0.03  # of the steps, which are far too short
_LONGEST_RUN = 100_000  # of rows with one stamp


@dataclass
class Clock:
    column: Column | None  # None: the rows are evenly spaced
    rate_hz: float
    tick_s: float
    # Stamps are rounded, so a row this much after a moment counts as being at it.
    slack_s: float = 0.0
    batched: bool = False  # several rows share each stamp
    wraps_s: tuple[float, ...] = ()
    note: str = ""
    bursty: bool = False  # rows are stamped on arrival, in bursts
    out_of_order: int = 0
    resets: int = 0

    def timed(self, blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        """The blocks with seconds in their first column, which until then holds the stamps."""
        self.out_of_order = self.resets = 0
        if self.column is None:
            count = 0
            for block in blocks:
                time_s = (count + np.arange(len(block))) / self.rate_hz
                count += len(block)
                yield np.column_stack([time_s, block])
            return
        rising = self._rising(blocks)
        if self.bursty:
            yield from self._evened(rising)
        else:
            yield from self._spread(rising) if self.batched else rising

    def _evened(self, blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        """A row was measured at least a period before the next, however late both arrived."""
        latest_s = -math.inf
        for rows in blocks:
            ramp_s = _SHORTEST_PERIOD * np.arange(len(rows)) / self.rate_hz
            measured_s = np.minimum.accumulate((rows[:, 0] - ramp_s)[::-1])[::-1] + ramp_s
            rows[:, 0] = np.maximum(measured_s, latest_s)
            latest_s = rows[-1, 0]
            yield rows

    def _rising(self, blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        offset_s = 0.0
        last_s = math.nan
        latest_s = -math.inf
        for block in blocks:
            rows = block[np.abs(block[:, 0]) < 1e20]
            rows[:, 0] *= self.tick_s
            rows = _without_strays(rows)
            self.out_of_order += len(block) - len(rows)
            if not len(rows):
                continue
            steps_s = np.diff(rows[:, 0], prepend=last_s)
            last_s = rows[-1, 0]
            shifts_s = np.zeros(len(rows))
            for at in np.flatnonzero(steps_s < -min((1.0, *(w / 2 for w in self.wraps_s)))):
                shifts_s[at] = self._shift_s(-steps_s[at])
            rows[:, 0] += offset_s + np.cumsum(shifts_s)
            offset_s += shifts_s.sum()
            if (rows[1:, 0] < rows[:-1, 0]).any():
                rows = rows[np.argsort(rows[:, 0], kind="stable")]
            kept = rows[rows[:, 0] >= latest_s]
            self.out_of_order += len(rows) - len(kept)
            if len(kept):
                latest_s = kept[-1, 0]
                yield kept

    def _shift_s(self, back_s: float) -> float:
        for wrap_s in self.wraps_s:
            if 0 <= wrap_s - back_s <= min(wrap_s / 4, 600):
                return wrap_s
        self.resets += 1
        return back_s + 2 * max(LONG_GAP_S, 3 / self.rate_hz)

    def _spread(self, blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        """Rows that share a stamp are spaced evenly up to the next one."""
        waiting = None
        first = True
        for block in blocks:
            rows = block if waiting is None else np.vstack([waiting, block])
            stamps_s, starts, counts = np.unique(rows[:, 0], return_index=True, return_counts=True)
            if counts[-1] > _LONGEST_RUN:
                raise PrefallError("the time column stops advancing; pass --columns to skip it")
            steps_s = np.diff(stamps_s) / counts[:-1]
            steps_s[steps_s > 2 / self.rate_hz] = 1 / self.rate_hz
            rows, waiting = rows[: starts[-1]], rows[starts[-1] :]
            within = np.arange(len(rows)) - np.repeat(starts[:-1], counts[:-1])
            rows[:, 0] += within * np.repeat(steps_s, counts[:-1])
            if first and len(rows):  # the first stamp's rows may be only the last of their batch
                before_s = np.arange(counts[0], 0, -1) / self.rate_hz
                if before_s[0] < stamps_s[1] - stamps_s[0] < 2:
                    rows[: counts[0], 0] = stamps_s[1] - before_s
                first = False
            yield rows
        if waiting is not None:
            waiting[:, 0] += np.arange(len(waiting)) / self.rate_hz
            yield waiting


def _without_strays(rows: np.ndarray) -> np.ndarray:
    """Drops a row whose stamp is far from those of two neighbours that agree."""
    time_s = rows[:, 0]
    keep = np.ones(len(rows), bool)
    keep[1:-1] = (np.abs(time_s[1:-1] - time_s[:-2]) < 2) | (np.abs(time_s[2:] - time_s[:-2]) > 2)
    return rows if keep.all() else rows[keep]


def find_clock(table: Table, options: ReadOptions) -> Clock:
    heads = {
        column: _head(table, column)
        for column in table.columns
        if column.quantity in ("time", "counter") or table.holds_stamps(column)
    }
    times = [c for c, head in heads.items() if c.quantity != "counter" and len(np.unique(head)) > 1]
    stated_hz = options.rate_hz or table.stated_rate_hz()
    if times:
        # A clock that all of an export's files share comes first, then a fine one.
        column = min(times, key=lambda c: (_repeats(heads[c]), "elapsed" in c.name.lower()))
        if clock := _timed_clock(table, column, heads[column], options, stated_hz):
            return clock
    note = ""
    if stated_hz is None and (stated_hz := _rate_from_increments(table)):
        note = f"no rate is stated; {stated_hz:g} Hz follows from its velocity increments"
    if stated_hz is None:
        other = ", or --time-unit if its time column is not a count" if times else ""
        raise PrefallError(f"{table.name}: gives no sampling rate; pass --rate HZ{other}")
    if not 0.5 <= stated_hz <= _HIGHEST_HZ:
        raise PrefallError(f"{table.name}: {stated_hz:g} Hz is no IMU's rate; pass the true --rate")
    counters = [c for c, head in heads.items() if len(head) > 1 and np.median(np.diff(head)) == 1]
    wraps_s = tuple(size / stated_hz for size in _COUNTER_SIZES)
    counter = counters[0] if counters else None
    return Clock(counter, stated_hz, 1 / stated_hz, 0.01 / stated_hz, False, wraps_s, note)


def _head(table: Table, column: Column) -> np.ndarray:
    if not table.head(column):
        return np.empty(0)
    values = next(table.rows([column]), np.empty((0, 1)))[:_HEAD_ROWS, 0]
    return values[np.abs(values) < 1e20]


def _repeats(head: np.ndarray) -> bool:
    return bool((np.diff(head) == 0).mean() > 0.05)


def _timed_clock(
    table: Table, column: Column, head: np.ndarray, options: ReadOptions, stated_hz: float | None
) -> Clock | None:
    steps = np.diff(head)
    if (steps < 0).mean() > 0.3:
        raise PrefallError(
            f"{table.name}: '{column.name}' does not rise from row to row; sort it, oldest first"
        )
    if not (steps > 0).any():
        return None
    step = _usual_step(steps)
    is_text = table.holds_stamps(column)
    fitting = [
        u for u in ("s", "ms", "us", "ns") if 1 < 1 / step / TIME_UNITS[u] / _RATES_HZ[0] <= 1000
    ]
    if options.time_unit and not is_text:
        tick_s = time_scale(options.time_unit)
    elif is_text or column.unit:
        tick_s = TIME_UNITS[column.unit] if not is_text else 1.0
    elif step == 1 and head[0] < 1e11:
        return None  # as likely a count as milliseconds
    elif stated_hz:
        agreeing = [u for u in fitting if abs(step * TIME_UNITS[u] * stated_hz - 1) < 0.5]
        tick_s = TIME_UNITS[agreeing[0]] if agreeing else 1 / (step * stated_hz)
    elif fitting:
        tick_s = TIME_UNITS[fitting[0]]
    else:
        raise PrefallError(
            f"{table.name}: the unit of '{column.name}' is unclear; pass --time-unit"
        )
    rate_hz = 1 / (step * tick_s)
    note = ""
    if options.rate_hz and abs(rate_hz / options.rate_hz - 1) > 0.02:
        note = (
            f"its times give {rate_hz:.4g} Hz; they were scaled to fit --rate {options.rate_hz:g}"
        )
        tick_s = tick_s * rate_hz / options.rate_hz
        rate_hz = options.rate_hz
    if not 0.5 <= rate_hz <= _HIGHEST_HZ:
        raise PrefallError(
            f"{table.name}: '{column.name}' gives {rate_hz:.3g} samples a second; "
            "pass its true unit with --time-unit, or pass --rate"
        )
    since_s = (head - head[0]) * tick_s
    fine_s = (
        r
        for r in (1e-2, 1e-3, 1e-4, 1e-5)
        if np.abs(since_s / r - np.round(since_s / r)).max() < 0.05
    )
    resolution_s = next(fine_s, 1e-6)
    batched = _repeats(head)
    span_s = len(head) / rate_hz
    doubt = max(resolution_s / span_s, 2e-3 if batched else 1e-5)
    rate_hz = next(
        (r for r in (round(rate_hz), round(rate_hz, 1)) if abs(r / rate_hz - 1) <= doubt), rate_hz
    )
    wraps_s = (
        (60.0, 3600.0, DAY_S / 2, DAY_S)
        if is_text
        else (*(n * tick_s for n in _COUNTER_SIZES[1:]), DAY_S)
    )
    bursty = resolution_s < 0.5 / rate_hz and (np.abs(steps) < 0.3 * step).mean() > _BURSTY_SHARE
    slack_s = min(max(resolution_s, 0.01 / rate_hz), 0.5 / rate_hz)
    slack_s = 0.5 / rate_hz if batched or bursty else slack_s
    rate_hz = float(options.rate_hz or rate_hz)
    return Clock(column, rate_hz, tick_s, slack_s, batched, wraps_s, note, bool(bursty))


def _usual_step(steps: np.ndarray) -> float:
    """The mean time from row to row, leaving out gaps."""
    forward = steps[steps > 0]
    moves = np.flatnonzero(steps)
    typical = np.median(forward)
    if (steps == 0).mean() > 0.4:
        spans = steps[moves[1:]]
        rows = np.diff(moves)
        whole = (spans > 0) & (spans < 5 * typical)
        return float(
            spans[whole].sum() / rows[whole].sum() if whole.any() else typical / len(steps)
        )
    # Occasional long steps are lost rows, unless short ones make up for them.
    usual = np.abs(forward / typical - 1) <= 0.45
    if usual.mean() < 0.75 or (np.abs(steps) < 0.3 * typical).mean() > _BURSTY_SHARE:
        return float(steps[(steps >= 0) & (steps < 50 * typical)].mean())
    return float(forward[usual].mean())


def _rate_from_increments(table: Table) -> float | None:
    """Xsens gives each sample's change of velocity, which is its acceleration over the rate."""
    vectors = [[c for c in table.columns if c.quantity == q][:3] for q in ("acc", "velinc")]
    if any(len(vector) < 3 for vector in vectors):
        return None
    rows = next(table.rows([*vectors[0], *vectors[1]]), np.empty((0, 6)))
    acc = np.linalg.norm(rows[:, :3], axis=1)
    change = np.linalg.norm(rows[:, 3:], axis=1)
    known = np.isfinite(acc + change) & (change > 0)
    return float(round(np.median(acc[known] / change[known]))) or None if known.any() else None
