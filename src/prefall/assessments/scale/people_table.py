"""A table of people, their measures and an outcome, as clinics keep them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from prefall.errors import PrefallError
from prefall.files import from_text_cell
from prefall.readers.sheet import read_cells, to_number

_YES = {"yes", "y", "true", "1", "1.0", "faller", "fall", "fell", "si", "sí", "ja", "oui"}
_NO = {
    "no",
    "n",
    "false",
    "0",
    "0.0",
    "non-faller",
    "nonfaller",
    "non faller",
    "no fall",
    "nein",
    "non",
}
_BLANK = {"", "-", "–", "?", "na", "n/a", "nan", "none", "null", "unknown", "missing", "#n/a"}
_NAMES_A_PERSON = (
    r"(?i)^(person|patient|subject|participant|volunteer|name|file)$|(^|[\W_])id([\W_]|$)"
)
_NUMBER_AND_UNIT = r"[-+−]?\d+([.,]\d+)? ?[a-zA-Z%°][a-zA-Z/²]*"
_NO_MEASURE = r"(?i)(^|[\W_])(id|date)([\W_]|$)|^(start_s|tests)$"


@dataclass(frozen=True, eq=False)
class PeopleTable:
    """`cells` is text, indexed by person."""

    name: str
    cells: pd.DataFrame
    simulated: bool = False

    def column(self, wanted: str) -> str:
        """The column of this name, or else the only one whose name holds it."""
        names = list(self.cells)
        key = _plain(wanted)
        found = [n for n in names if _plain(n) == key] or [n for n in names if key in _plain(n)]
        if len(found) != 1:
            choices = "; ".join((found or names)[:8])
            cause = "fits several columns" if found else "is no column"
            raise PrefallError(f"{self.name}: '{wanted}' {cause}; use a name such as: {choices}")
        return found[0]

    def numbers(self, names: Sequence[str]) -> pd.DataFrame:
        """NaN for what is missing, or is a word."""
        values = self.cells[list(names)].map(to_number).astype(float)
        return values.where(np.isfinite(values))

    def outcome(self, wanted: str | None) -> pd.Series:
        """True for a faller. People whose outcome is blank are left out."""
        words = self.cells.map(_plain)
        if wanted is None:
            found = [
                n
                for n in words
                if re.search("(?i)fall|fell|outcome", n) and words[n].isin(_YES | _NO).mean() > 0.5
            ]
            if len(found) != 1:
                raise PrefallError(
                    f"{self.name}: no one column says who fell; name it as the outcome (--outcome)"
                )
        name = found[0] if wanted is None else self.column(wanted)
        known = words[name][~words[name].isin(_BLANK)]
        if len(odd := known[~known.isin(_YES | _NO)]):
            raise PrefallError(
                f"{self.name}: '{name}' is '{odd.iloc[0]}' for {odd.index[0]}; use yes and no, "
                "or 1 and 0"
            )
        return known.isin(_YES).rename(name)

    def measures(
        self, outcome: str, only: Sequence[str] = (), without: Sequence[str] = ()
    ) -> list[str]:
        """The columns of mostly numbers, less identifiers, row counts and those of two values."""
        left_out = {outcome, *map(self.column, without)}
        names = []
        for name, values in self.numbers(
            [self.column(n) for n in only] or list(self.cells)
        ).items():
            counts = len(values) > 5 and (values.diff().iloc[1:] == 1).mean() > 0.9
            usable = values.notna().mean() > 0.5 and values.nunique() > 2
            if only and not usable:
                raise PrefallError(
                    f"{self.name}: '{name}' has too few numbers for tertiles; leave it out"
                )
            if (
                usable
                and name not in left_out
                and (only or not (counts or re.search(_NO_MEASURE, str(name))))
            ):
                names.append(str(name))
        if not names:
            raise PrefallError(f"{self.name}: has no column of measures; check the header rows")
        return names

    def missing(self, names: Sequence[str]) -> list[str]:
        """A line for each of these columns that lacks values."""
        lines = []
        for name, values in self.numbers(names).items():
            if len(kinds := self.cells[name][values.isna()].replace("", "blank").value_counts()):
                what = ", ".join(
                    f"{count} {text[:20]!r}" for text, count in list(kinds.items())[:3]
                )
                lines.append(
                    f"'{name}' is missing for {kinds.sum()} of {len(values)} people ({what})"
                )
        return lines

    def with_units(self) -> list[str]:
        """A line for each column that is no measure only because its cells hold a unit too."""
        return [
            f"'{name}' is left out, because its cells hold text after the number; "
            "move the unit into the header"
            for name, cells in self.cells.items()
            if cells.str.fullmatch(_NUMBER_AND_UNIT).mean() > 0.5
            and not re.search(_NO_MEASURE, str(name))
        ]


def _plain(text: str) -> str:
    return " ".join(str(text).lower().split())


def _header_and_first_person(path: Path, rows: Sequence[list[str]]) -> tuple[list[str], int]:
    """Of the rows above the numbers, the header is the one with the most different cells."""
    numbers = [sum(np.isfinite(to_number(cell)) for cell in row) for row in rows]
    first = next(
        (i for i, n in enumerate(numbers) if n > np.median(numbers[len(rows) // 2 :]) / 2), 0
    )
    if first == 0:
        raise PrefallError(f"{path}: needs a header row with numbers below it; add one")
    header_at = max(range(first), key=lambda i: len(set(filter(None, rows[i]))))
    values = {(column, cell) for row in rows[first:] for column, cell in enumerate(row) if cell}
    values -= set(enumerate(rows[header_at]))

    def is_person(at: int) -> bool:
        """Someone who lacks most numbers still has one, or a value that others have."""
        return numbers[at] > 0 or not values.isdisjoint(enumerate(rows[at]))

    while first - 1 > header_at and is_person(first - 1):
        first -= 1
    return rows[header_at], first


def read_people(path: Path, person: str | None = None) -> PeopleTable:
    """People are named by the column `person`, else by one like it, else by their row."""
    rows = [(i, row) for i, row in enumerate(read_cells(Path(path)), 1) if any(row)]
    header, first = _header_and_first_person(path, [row for _, row in rows])
    names = [
        " ".join(from_text_cell(name).split()) or f"column {i + 1}" for i, name in enumerate(header)
    ]
    names = [f"{n} (column {i + 1})" if names.count(n) > 1 else n for i, n in enumerate(names)]
    body = [(i, row) for i, row in rows[first:] if sum(map(bool, row)) > 1 and row != header]
    cells = pd.DataFrame([row for _, row in body], [f"row {i}" for i, _ in body], names, dtype=str)
    table = PeopleTable(str(path), cells)
    key = (
        table.column(person)
        if person
        else next((n for n in names if re.search(_NAMES_A_PERSON, n)), None)
    )
    if key is None:
        return table
    people = cells[key].map(from_text_cell).where(cells[key] != "", cells.index.to_series())
    summaries = people.str.fullmatch(r"(?i)(total|sum|mean|average|median|sd|std)s?:?")
    if len(repeated := people[people.duplicated()]):
        raise PrefallError(
            f"{path}: {repeated.iloc[0]} is in '{key}' twice ({repeated.index[0]}); keep one row "
            "a person, or name the column that tells people apart (--id)"
        )
    return PeopleTable(
        str(path), cells.drop(columns=key).set_axis(people.rename("person"))[~summaries.to_numpy()]
    )
