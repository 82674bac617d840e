"""A sheet's header, and its rows as numbers."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from prefall.errors import PrefallError
from prefall.readers.columns import Column, describe
from prefall.readers.sheet import Sheet, find_delimiter, split_line, to_number
from prefall.readers.stamps import Stamps, is_stamp
from prefall.signals.recording import AXES
from prefall.signals.units import unit_name

_HEAD_LINES = 400
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,]\d{3})+")
_COMMENT = ("#", "//", "%")


class Table:
    """`columns` is empty if the sheet has no rows of numbers."""

    def __init__(self, sheet: Sheet, names: Sequence[str] = ()) -> None:
        self.sheet = sheet
        self.name = sheet.name
        self.columns: list[Column] = []
        self.skipped_lines = 0
        lines = next(sheet.blocks(), "").split("\n")[:_HEAD_LINES]
        numeric = [line for line in lines if len(re.findall(r"\d", line)) > len(line) / 4]
        self._delimiter = find_delimiter(numeric[-100:] or lines)
        if self._delimiter == "," and all(re.search(r"\d +-?\d+,\d", line) for line in numeric):
            self._delimiter = " "  # with decimal commas
        rows = [split_line(line, self._delimiter) for line in lines]
        data = [_is_data(row) for row in rows]
        self._first_line = _first_data_line(rows, data)
        self.preamble = "\n".join(lines[: self._first_line])
        self._head = [row for row in rows[self._first_line :] if _is_data(row)]
        if not self._head:
            return
        self._cells = Counter(map(len, self._head)).most_common(1)[0][0]
        self._head = [row for row in self._head if len(row) == self._cells]
        self._width = max(_filled(row) for row in self._head)
        header = [] if names else self._header(rows[: self._first_line])
        self.has_header = bool(header or names)
        if names and len(names) > self._cells:
            raise PrefallError(
                f"{self.name}: has {self._width} columns, but --columns names {len(names)}; "
                "name each column once, and use 'skip' for the others"
            )
        self.columns = header or [describe(i, n) for i, n in enumerate(names or self._assumed())]

    def stated_rate_hz(self) -> float | None:
        named = r"(?:sampl\w*|update|output|data) ?(?:rate|freq\w*)\W*(?:hz\W*)?(\d+(?:\.\d+)?)"
        found = re.search(rf"(?i){named}|\bat (\d+(?:\.\d+)?) ?hz\b", self.preamble)
        return float(found[1] or found[2]) or None if found else None

    def head(self, column: Column) -> list[str]:
        return [row[column.index] for row in self._head if row[column.index]]

    def holds_stamps(self, column: Column) -> bool:
        cells = self.head(column)
        return sum(map(is_stamp, cells)) > len(cells) / 2

    def rows(self, wanted: Sequence[Column]) -> Iterator[np.ndarray]:
        """Blocks [rows, len(wanted)], with NaN for what is not a number."""
        stamps = {i: Stamps() for i, column in enumerate(wanted) if self.holds_stamps(column)}
        marks = [self._decimal_mark(self.head(column)) for column in wanted]
        usual = "," if "," in marks else "."
        marks = [mark or usual for mark in marks]
        self.skipped_lines = 0
        skip = self._first_line
        before = list[str]()
        for block in self.sheet.blocks():
            *lines, last = block.split("\n")
            lines = [line for line in lines[skip:] if line]
            skip = 0
            before = (before + lines[-50:])[-50:]
            if last.strip() and self._is_cut_off(last, before):
                self.skipped_lines += 1
            elif last.strip():
                lines.append(last)
            if lines:
                quick = self._quickly(lines, wanted, marks, stamps)
                yield self._carefully(lines, wanted, marks, stamps) if quick is None else quick

    def _quickly(
        self,
        lines: list[str],
        wanted: Sequence[Column],
        marks: list[str],
        stamps: dict[int, Stamps],
    ) -> np.ndarray | None:
        delimiter = self._delimiter
        text = "\n".join(lines)
        numeric = [i for i in range(len(wanted)) if i not in stamps]
        if delimiter == " " or text.count(delimiter) != len(lines) * (self._cells - 1):
            return None
        commas = {marks[i] for i in numeric} == {","} and delimiter != ","
        if commas and any("." in cell for i in numeric for cell in self.head(wanted[i])):
            return None
        values = np.empty((len(lines), len(wanted)))
        try:
            values[:, numeric] = np.loadtxt(
                text.replace(",", ".").split("\n") if commas else lines,
                delimiter=delimiter,
                usecols=[wanted[i].index for i in numeric],
                quotechar='"',
                comments=None,
                ndmin=2,
            )
            for i, read in stamps.items():
                values[:, i] = read([split_line(n, delimiter)[wanted[i].index] for n in lines])
        except (ValueError, IndexError):
            return None
        return values if commas or all(marks[i] == "." for i in numeric) else None

    def _carefully(
        self,
        lines: list[str],
        wanted: Sequence[Column],
        marks: list[str],
        stamps: dict[int, Stamps],
    ) -> np.ndarray:
        rows = []
        needed = max(column.index for column in wanted) + 1
        for line in lines:
            cells = split_line(line, self._delimiter)
            if not any(cells) or cells[0].startswith(_COMMENT):
                continue
            # With a cell too few or too many, the others are not where the header says.
            whole = len(cells) == self._cells or needed <= _filled(cells) == self._width
            if whole and _is_data(cells, least=2):
                rows.append(cells)
            else:
                self.skipped_lines += 1
        values = np.empty((len(rows), len(wanted)))
        for i, (column, mark) in enumerate(zip(wanted, marks, strict=True)):
            texts = [row[column.index] for row in rows]
            values[:, i] = stamps[i](texts) if i in stamps else [_number(t, mark) for t in texts]
        return values

    def _is_cut_off(self, line: str, before: Sequence[str]) -> bool:
        """A last line without a line break may end in the middle of a number."""

        def ending(text: str) -> int:
            return len(text.rpartition(self._delimiter)[2].strip().lstrip("-"))

        return ending(line) < min(map(ending, before), default=0)

    @staticmethod
    def _decimal_mark(cells: Sequence[str]) -> str:
        """Empty where the cells do not tell, as 1,234 does not."""
        telling = [cell for cell in cells if not _GROUPED.fullmatch(cell) and not is_stamp(cell)]
        marks = Counter(found[1] for c in telling if (found := re.search(r"([.,])[^.,]*$", c)))
        return marks.most_common(1)[0][0] if marks else ""

    def _header(self, rows: Sequence[list[str]]) -> list[Column]:
        """From the nearest row above the numbers that names a vector, and the rows around it."""
        rows = [row[1:] if row[:1] in (["#"], ["%"], ["//"]) else row for row in rows if any(row)]
        for at in reversed(range(max(0, len(rows) - 4), len(rows))):
            names = self._spanned(rows[: at + 1])
            units = next((row for row in rows[at + 1 :] if any(map(unit_name, row))), [])
            pairs = itertools.zip_longest(names, units[: len(names)], fillvalue="")
            columns = [describe(i, name, unit) for i, (name, unit) in enumerate(pairs)]
            if sum(bool(column.axis) for column in columns) < 3:
                continue
            if len(names) < self._width or _filled(names) > self._cells:
                raise PrefallError(
                    f"{self.name}: its header names {_filled(names)} columns but its rows have "
                    f"{self._width}; correct the header or the separator, or pass --columns"
                )
            return columns[: self._cells]
        if rows and _filled(rows[-1]) == self._width and all(rows[-1][1 : self._width]):
            return [Column(i, name, "other") for i, name in enumerate(rows[-1][: self._width])]
        return []

    @staticmethod
    def _spanned(rows: Sequence[list[str]]) -> list[str]:
        """Repeated names take what spans them above: the sensor, or a quantity and its sensor."""
        names = rows[-1]
        filled = [name.lower() for name in names if name]
        if len(rows) < 2 or _filled(rows[-2]) < 3 or len(set(filled)) > len(filled) - 3:
            return names
        if "x" not in filled and sum(bool(unit_name(name)) for name in filled) >= 3:
            return names  # a row of units repeats itself too
        above = (rows[-2] + [""] * len(names))[: len(names)]
        spans = list(itertools.accumulate(above, _or_left))
        if "x" not in filled:
            return [f"{span} {name}".strip() for span, name in zip(spans, names, strict=True)]
        sensors = [""] * len(names)
        first = next(
            (cell for cell, name in zip(above, names, strict=True) if name.lower() == "x"), ""
        )
        starts = [i for i, cell in enumerate(above) if cell == first]
        if len(rows) > 2 and len(starts) > 1:
            for start, stop in zip(starts, [*starts[1:], len(names)], strict=True):
                sensors[start:stop] = [" ".join(filter(None, rows[-3][start:stop]))] * (
                    stop - start
                )
        return [" ".join(filter(None, parts)) for parts in zip(sensors, names, spans, strict=True)]

    def _assumed(self) -> list[str]:
        """Without a header, the order of the plain file."""
        if self._width not in (3, 4, 6, 7):
            return ["skip"] * self._width
        return [*["time"] * (self._width % 3), *AXES[: self._width // 3 * 3]]


def _number(cell: str, mark: str) -> float:
    grouped = mark not in cell and _GROUPED.fullmatch(cell)
    return float(re.sub("[.,]", "", cell)) if grouped else to_number(cell)


def _filled(row: Sequence[str]) -> int:
    return max((i + 1 for i, cell in enumerate(row) if cell), default=0)


def _is_data(row: Sequence[str], least: int = 3) -> bool:
    if not row or row[0].startswith(_COMMENT):
        return False
    numbers = (cell for cell in row if cell and (not math.isnan(to_number(cell)) or is_stamp(cell)))
    return len(list(itertools.islice(numbers, least))) == least


def _first_data_line(rows: Sequence[list[str]], data: Sequence[bool]) -> int:
    """The first row of numbers that has few words, as a row of sensor numbers may have more."""
    widths = Counter(len(row) for row, is_data in zip(rows, data, strict=True) if is_data)
    usual = widths.most_common(1)[0][0] if widths else 0
    for at, row in enumerate(rows):
        following = [
            d for r, d in zip(rows[at + 1 : at + 6], data[at + 1 :], strict=False) if any(r)
        ]
        names_follow = any(
            sum(bool(describe(0, c).axis) for c in r) > 2 for r in rows[at + 1 : at + 3]
        )
        if data[at] and len(row) >= usual - 1 and (all(following[:2]) or not names_follow):
            return at
    return len(rows)


def _or_left(left: str, cell: str) -> str:
    """A merged header cell is written only in its first column."""
    return cell or left
