"""A user's files as a Recording, whole or block by block. This is the one way in."""

import itertools
import math
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from prefall.errors import PrefallError
from prefall.readers.blocks import Block
from prefall.readers.clock import LONG_GAP_S, find_clock
from prefall.readers.conversion import Raw, find_conversion, quantities_read
from prefall.readers.hold import LARGEST, Held
from prefall.readers.options import ReadOptions
from prefall.readers.plain import SIMULATED
from prefall.readers.sensors import find_sensors, sheets_of
from prefall.signals.recording import Imu, Recording

Paths = str | PathLike[str] | Sequence[str | PathLike[str]]

MAX_DAYS = 366
MAX_WHOLE_SAMPLES = 200_000_000  # summed over the sensors, of a recording that is held whole
SHORTEST_S = 1.0
_BLOCK_SAMPLES = 30_000
_GAPS_NAMED = 5


class Reading:
    """A file, a logger's export folder, or several files of one recording.

    `problems` says why its samples are unsound. The counts and `warnings` are complete once
    `blocks` has run to its end.
    """

    def __init__(self, path: Paths, options: ReadOptions | None = None) -> None:
        paths = [Path(path)] if isinstance(path, str | PathLike) else [Path(p) for p in path]
        options = options or ReadOptions()
        self.name = ", ".join(map(str, paths))
        sheets = [sheets_of(given) for given in paths]
        sensors, self._notes = find_sensors(sheets, self.name, options)
        if unknown := set(options.site_axes) - set(sensors):
            raise PrefallError(f"{self.name}: has no sensor at '{min(unknown)}'; correct --axes")
        self._vectors = {
            (site, quantity): sensor.vectors[quantity]
            for site, sensor in sensors.items()
            for quantity in quantities_read(sensor, options)
        }
        tables = dict.fromkeys(vector.table for vector in self._vectors.values())
        self._clocks = {table: find_clock(table, options) for table in tables}
        self.rate_hz = next(iter(self._clocks.values())).rate_hz
        self.simulated = any(table.preamble.lower().startswith(SIMULATED) for table in tables)
        self._cohort = "simulator" * self.simulated
        self.gaps_s: list[tuple[float, float]] = []  # the long ones
        self.short_gaps = 0
        opening = next(self._long_pieces(next(iter(sensors))), None)
        if opening is None:
            raise PrefallError(
                f"{self.name}: has no moment at which all its sensors have values; check for empty "
                "columns and cells that are not plain numbers, and that its files share one clock"
            )
        self.conversions = {
            site: find_conversion(
                site,
                sensor,
                self._long_pieces(site),
                self.rate_hz,
                options,
                list(itertools.chain(*sheets)),
            )
            for site, sensor in sensors.items()
        }
        self.problems = list(
            dict.fromkeys(c.problem for c in self.conversions.values() if c.problem)
        )
        if (count := _length(opening)) < SHORTEST_S * self.rate_hz:
            self.problems.insert(
                0, f"it is too short, with only {count} rows; give at least {SHORTEST_S:g} s"
            )

    @property
    def warnings(self) -> list[str]:
        """What was assumed or repaired in the samples read so far."""
        clocks = self._clocks.values()
        skipped = sum(t.skipped_lines for t in self._clocks)
        gaps = ", ".join(f"{a:.1f} to {b:.1f} s" for a, b in self.gaps_s[:_GAPS_NAMED])
        counted = {
            "line(s) that are cut off or hold no samples were skipped": skipped,
            "row(s) with a missing or stray time were skipped": sum(c.out_of_order for c in clocks),
            "time(s) the clock was set back, which counts as a long gap": max(
                c.resets for c in clocks
            ),
            "short gap(s) were bridged by holding the last value": self.short_gaps,
            f"gap(s) over {LONG_GAP_S:g} s, after which it starts anew: {gaps}": len(self.gaps_s),
        }
        notes = [
            *["is simulated"] * self.simulated,
            *self._notes,
            *(clock.note for clock in clocks if clock.note),
            *(note for conversion in self.conversions.values() for note in conversion.notes),
            *(f"{count} {what}" for what, count in counted.items() if count),
        ]
        return [f"{self.name}: {note}" for note in dict.fromkeys(notes)]

    def require_sound(self) -> "Reading":
        """Raise the first problem that would make the samples wrong, if there is one."""
        if self.problems:
            raise PrefallError(f"{self.name}: {self.problems[0]}")
        return self

    def blocks(self) -> Iterator[Block]:
        """In SI units and the body frame. Blocks follow each other, except across a long gap."""
        self.gaps_s = []
        end = 0
        for start, raw in self._pieces():
            sites = {site: convert(raw[site]) for site, convert in self.conversions.items()}
            samples = Recording(sites, self.rate_hz, name=self.name, cohort=self._cohort)
            block = Block(start / self.rate_hz, samples)
            if start > end:
                self.gaps_s.append((end / self.rate_hz, block.start_s))
            end = start + len(block.recording)
            yield block

    def gyroscope_rows(self, site: str) -> Iterator[np.ndarray]:
        """In the file's own unit and axes, and at its own rate, which may be another."""
        vector = self._vectors[site, "gyr"]
        for rows in vector.table.rows(vector.columns):
            yield rows[(np.abs(rows) < LARGEST).all(axis=1)]

    def _long_pieces(self, site: str) -> Iterator[Raw]:
        """A sensor's pieces, with those that gaps have cut short joined to the next."""
        waiting: list[Raw] = []
        for _, raw in itertools.chain(self._pieces(), [(0, {})]):
            waiting += [raw[site]] if raw else []
            if waiting and (not raw or sum(map(_length, waiting)) >= _BLOCK_SAMPLES / 2):
                yield {q: np.concatenate([piece[q] for piece in waiting]) for q in waiting[0]}
                waiting = []

    def _pieces(self) -> Iterator[tuple[int, dict[str, Raw]]]:
        """Runs of samples on the first accelerometer's grid, each with where it starts."""
        held = self._held()
        first = next(iter(held.values()))
        start = 0
        needed = [source for (_, quantity), source in held.items() if quantity != "quat"]
        origin_s = first.next_s(-math.inf)
        while origin_s < math.inf:
            due_s = origin_s + start / self.rate_hz
            next_s = max(source.next_s(due_s) for source in needed)
            if next_s == math.inf:
                return
            if next_s - origin_s > MAX_DAYS * 86_400:
                raise PrefallError(
                    f"{self.name}: spans more than {MAX_DAYS} days; correct its times, and check "
                    "that its files share one clock"
                )
            start = max(start, math.floor((next_s - origin_s - LONG_GAP_S) * self.rate_hz))
            grid_s = origin_s + (start + np.arange(_BLOCK_SAMPLES)) / self.rate_hz
            present = np.ones(len(grid_s), bool)
            values = {}
            for key, source in held.items():
                values[key], there = source.take(grid_s)
                if key[1] == "quat":
                    values[key][~there] = np.nan
                else:
                    present &= there
            self.short_gaps = max(source.short_gaps for source in needed)
            edges = np.flatnonzero(np.diff(present, prepend=False, append=False)).reshape(-1, 2)
            for begin, stop in edges.tolist():
                raw: dict[str, dict[str, np.ndarray]] = {}
                for (site, quantity), samples in values.items():
                    raw.setdefault(site, {})[quantity] = samples[begin:stop]
                yield start + begin, dict(raw)
            start += _BLOCK_SAMPLES

    def _held(self) -> dict[tuple[str, str], Held]:
        held = {}
        for table, clock in self._clocks.items():
            own = {key: vector for key, vector in self._vectors.items() if vector.table is table}
            columns = [column for vector in own.values() for column in vector.columns]
            rows = clock.timed(table.rows([clock.column, *columns] if clock.column else columns))
            for (key, vector), shared in zip(own.items(), _shared(rows, len(own)), strict=True):
                at = [1 + columns.index(column) for column in vector.columns]
                held[key] = Held(shared, at, clock, leads=key == next(iter(self._vectors)))
        return {key: held[key] for key in self._vectors}


def _length(raw: Raw) -> int:
    return len(next(iter(raw.values())))


def _shared(blocks: Iterator[np.ndarray], readers: int) -> list[Iterator[np.ndarray]]:
    """As `itertools.tee`, which would keep dozens of blocks alive after all have read them."""
    queues: list[list[np.ndarray]] = [[] for _ in range(readers)]

    def read(own: list[np.ndarray]) -> Iterator[np.ndarray]:
        while True:
            if not own:
                if (block := next(blocks, None)) is None:
                    return
                for queue in queues:
                    queue.append(block)
            yield own.pop(0)

    return [read(queue) for queue in queues]


def read_recording(path: Paths, options: ReadOptions | None = None) -> Recording:
    """Read a logger's export into the body frame and SI units, on an even clock.

    Args:
        path: A file, an export's folder, or several files of one recording.
        options: What the files do not state, such as where a sensor was worn.

    Returns:
        The whole recording, with what was assumed in its `warnings`. A long gap is filled with
        its last sample and listed in `missing_s`.

    Raises:
        PrefallError: If the files are unreadable, ambiguous or too long.
    """
    reading = Reading(path, options).require_sound()
    blocks = []
    rate_hz = reading.rate_hz
    for block in reading.blocks():
        blocks.append(block)
        if block.end_s * rate_hz * len(block.sites) > MAX_WHOLE_SAMPLES:
            raise PrefallError(
                f"{reading.name}: has over {MAX_WHOLE_SAMPLES:,} samples, gaps included; split "
                "it by day"
            )
    starts = [round(block.start_s * rate_hz) for block in blocks]
    length = starts[-1] + len(blocks[-1].recording)

    def whole(site: str, signal: str) -> np.ndarray | None:
        parts = [getattr(block.sites[site], signal) for block in blocks]
        if parts[0] is None:
            return None
        joined = np.empty((length, parts[0].shape[1]), np.float32)
        joined[: starts[0]] = parts[0][0]
        for part, start, stop in zip(parts, starts, [*starts[1:], length], strict=True):
            joined[start : start + len(part)] = part
            joined[start + len(part) : stop] = part[-1]
        return joined

    sites = {}
    for site in reading.conversions:
        acc_mps2 = whole(site, "acc_mps2")
        assert acc_mps2 is not None
        sites[site] = Imu(acc_mps2, whole(site, "gyr_radps"), whole(site, "quat_wxyz"))
    return Recording(
        sites,
        rate_hz,
        name=reading.name,
        cohort=blocks[0].recording.cohort,
        restarts_s=tuple(stop_s for _, stop_s in reading.gaps_s),
        warnings=tuple(reading.warnings),
        missing_s=tuple(reading.gaps_s),
    )
