"""Progress and remarks, on standard error so that standard output stays a result."""

import sys
from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")


def track(items: Iterable[T], what: str, total: int | None = None) -> Iterable[T]:
    """Show a bar on a terminal once the work has lasted a second."""
    return tqdm(items, desc=what, total=total, delay=1, leave=False, disable=None)


def log_line(message: str) -> None:
    tqdm.write(message, file=sys.stderr)
