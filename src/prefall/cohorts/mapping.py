"""Samples that are mapped from a cache file, and go to another process as their place in it.

Starting a rank or a loader worker pickles the cohort. By value, each would hold its own copy.
Only multiprocessing's pickler is told so: a user's own pickle must outlive the cache.
"""

import mmap
from multiprocessing.reduction import ForkingPickler
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from prefall.errors import PrefallError
from prefall.signals.recording import Imu

ROW_BYTES = 12  # three float32
_SEAL_BYTES = 12  # the end of a cache file, which holds its checksum


class _File(NamedTuple):
    path: Path
    rows: int
    seal: bytes


class _Place(NamedTuple):
    file: _File
    start: int
    stop: int


_MAPPED: WeakValueDictionary[_File, np.ndarray] = WeakValueDictionary()


def mapped_rows(path: Path, opened: BinaryIO, rows: int) -> np.ndarray:
    """The file's first rows, as a read-only [rows, 3]."""
    content = mmap.mmap(opened.fileno(), 0, access=mmap.ACCESS_READ)
    file = _File(path.resolve(), rows, content[-_SEAL_BYTES:])
    return _MAPPED.setdefault(file, np.ndarray((rows, 3), "<f4", content))


def _place_of(signal: np.ndarray | None) -> _Place | np.ndarray | None:
    """A signal that is not whole rows of a mapped file stands for itself."""
    for file, samples in _MAPPED.items():
        if signal is not None and signal.base is samples and signal.flags.c_contiguous:
            start = (signal.ctypes.data - samples.ctypes.data) // ROW_BYTES
            return _Place(file, start, start + len(signal))
    return signal


def _signal_at(place: _Place | np.ndarray | None) -> Any:
    if not isinstance(place, _Place):
        return place
    wanted = place.file
    samples = _MAPPED.get(wanted)
    if samples is None:
        with wanted.path.open("rb") as opened:
            samples = mapped_rows(wanted.path, opened, wanted.rows)
        if wanted not in _MAPPED:
            raise PrefallError(f"{wanted.path}: was rebuilt during the run; run it again")
    return samples[place.start : place.stop]


def _imu_at(acc: Any, gyr: Any, quat_wxyz: np.ndarray | None) -> Imu:
    return Imu(_signal_at(acc), _signal_at(gyr), quat_wxyz)


def _by_place(imu: Imu) -> Any:
    return _imu_at, (_place_of(imu.acc_mps2), _place_of(imu.gyr_radps), imu.quat_wxyz)


ForkingPickler.register(Imu, _by_place)
