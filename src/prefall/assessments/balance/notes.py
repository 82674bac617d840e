"""A wearer's timed notes: a table with a time and a text in each row."""

import re
from dataclasses import dataclass
from pathlib import Path

from prefall.errors import PrefallError
from prefall.readers.sheet import read_cells, to_number

DAY_S = 86_400
# A date before the time is passed over.
_CLOCK = re.compile(
    r"(?:.*[ T])?(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?", re.I
)
_TIME_NAMES = ("time_s", "onset_s", "time", "clock", "timestamp")
_TEXT_NAMES = ("note", "notes", "text", "comment", "description")
_LAYOUT = "give it the columns time_s and note, or time (such as 14:05) and note"


@dataclass(frozen=True)
class Note:
    time_s: float  # from the recording's first sample
    text: str


def time_of_day_s(text: str) -> float | None:
    """Seconds since midnight of a time such as 14:05, 14:05:30 or 2:05 pm."""
    if not (match := _CLOCK.fullmatch(text.strip())):
        return None
    hour = int(match[1])
    minute = int(match[2])
    second = to_number(match[3] or "0")
    if hour > (12 if match[4] else 23) or minute > 59 or second >= 60:
        return None
    if match[4]:
        hour = hour % 12 + 12 * (match[4].lower() == "p")
    return 3600 * hour + 60 * minute + second


def read_notes(path: Path, start_s: float | None = None) -> list[Note]:
    """Times are seconds, or times of day; those need `start_s`, the first sample's time of day."""
    rows = [(number, row) for number, row in enumerate(read_cells(path), 1) if any(row)]
    time_at = 0
    text_at = None
    for index, (_, row) in enumerate(rows):
        names = [cell.lower() for cell in row]
        if found := [names.index(name) for name in _TIME_NAMES if name in names]:
            time_at = found[0]
            rows = rows[index + 1 :]
            text_at = next((names.index(name) for name in _TEXT_NAMES if name in names), None)
            break
    notes = []
    for number, row in rows:
        # Without a header, or with commas that nobody quoted, the text is all that follows.
        others = row[:time_at] + row[time_at + 1 :] if text_at is None else row[text_at:]
        text = ", ".join(cell for cell in others if cell and cell != row[time_at])
        notes.append(Note(_time_s(row[time_at], start_s, f"{path}, row {number}"), text))
    return sorted(notes, key=lambda note: note.time_s)


def _time_s(cell: str, start_s: float | None, where: str) -> float:
    if (clock_s := time_of_day_s(cell)) is not None:
        if start_s is None:
            raise PrefallError(
                f"{where}: '{cell}' is a time of day; say when the recording began, such as "
                "--start 08:30:00 (or --start 0:00 if the notes count from its first sample)"
            )
        return (clock_s - start_s) % DAY_S
    if not abs(seconds := to_number(cell)) < float("inf"):
        raise PrefallError(f"{where}: '{cell}' is not a time; {_LAYOUT}")
    return seconds
