"""What physics says about how a cohort's sensors were worn and scaled. It looks ahead."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from prefall.cohorts.impacts import trunk_site
from prefall.signals.filters import moving_mean
from prefall.signals.recording import Imu, Recording

_PIECE_S = 600.0  # long recordings are taken in pieces, which bounds memory
_DESCENT_S = 0.7
_COARSE_HZ = 20.0
_CALM_S = 0.4
_CHANGE_S = 3.0
_LEAST_CHANGE_RAD = 0.3
_FEWEST_CHANGES = 20


def pieces(recording: Recording, site: str, until_s: float = math.inf) -> Iterator[Imu]:
    imu = recording.sites[site]
    step = round(_PIECE_S * recording.rate_hz)
    stop = int(min(len(recording), until_s * recording.rate_hz))
    for start in range(0, stop, step):
        part = slice(start, min(stop, start + step))
        yield Imu(imu.acc_mps2[part], None if imu.gyr_radps is None else imu.gyr_radps[part])


def _seconds(recording: Recording, site: str, until_s: float = math.inf) -> np.ndarray:
    """A row for each whole second: the mean acceleration's x, y and z, and its spread."""
    size = max(1, round(recording.rate_hz))
    rows = [np.empty((0, 4))]
    for imu in pieces(recording, site, until_s):
        acc = imu.acc_mps2[: len(imu.acc_mps2) // size * size].reshape(-1, size, 3)
        rows.append(np.column_stack([acc.mean(axis=1), np.sqrt(acc.var(axis=1).sum(axis=1))]))
    return np.concatenate(rows)


def gravity_mps2(recording: Recording, site: str) -> float:
    """The size of the acceleration in the stillest quarter of the recording."""
    seconds = _seconds(recording, site)
    stillest = seconds[np.argsort(seconds[:, 3])[: math.ceil(len(seconds) / 4)], :3]
    return float(np.median(np.linalg.norm(stillest, axis=1))) if len(stillest) else math.nan


def upright_gravity(recordings: Iterable[Recording], site: str) -> np.ndarray:
    """Gravity while the wearer moves about before any fall, which people mostly do upright."""
    seconds = np.concatenate(
        [
            _seconds(r, site, min((f.impact_s or 0) - 1 for f in r.falls) if r.falls else math.inf)
            for r in recordings
        ]
    )
    moving = seconds[seconds[:, 3] > 0.05 * np.linalg.norm(seconds[:, :3], axis=1)]
    chosen = moving if len(moving) >= 5 else seconds
    return np.median(chosen[:, :3], axis=0) if len(chosen) else np.full(3, math.nan)


def gyroscope_gains(recordings: Iterable[Recording], site: str) -> np.ndarray:
    """For each gyroscope axis, the change in tilt that is seen over the change that it claims.

    Gravity's direction `u` turns as `u × ω`, so a sound axis gives 1, a flipped or mirrored one
    -1, and degrees read as radians 1/57. An axis that the movements say too little about is NaN.
    """
    changes = [
        _tilt_changes(imu.acc_mps2, imu.gyr_radps, recording.rate_hz)
        for recording in recordings
        for imu in pieces(recording, site)
        if imu.gyr_radps is not None
    ]
    terms = np.concatenate([np.empty((0, 4)), *changes])
    claimed = terms[:, :3]
    seen = terms[:, 3]
    if len(terms) < 3 * _FEWEST_CHANGES:
        return np.full(3, math.nan)
    gains = np.linalg.lstsq(claimed, seen)[0]
    # Each axis is judged by what it explains that the other two cannot.
    left = np.sum((seen - claimed @ gains) ** 2)
    others = [np.delete(claimed, axis, axis=1) for axis in range(3)]
    without = np.array([np.sum((seen - o @ np.linalg.lstsq(o, seen)[0]) ** 2) for o in others])
    return np.where(without > 1.5 * left, gains, math.nan)


def _tilt_changes(acc: np.ndarray, gyr: np.ndarray, rate_hz: float) -> np.ndarray:
    """Changes of posture from one calm moment to another, three rows each.

    The columns are the change in `u` that each gyroscope axis claims, and the one that is seen.
    """
    size = max(1, round(rate_hz / _COARSE_HZ))
    coarse_hz = rate_hz / size
    count = len(acc) // size
    span = round(_CHANGE_S * coarse_hz)
    if count <= span:
        return np.empty((0, 4))
    acc, gyr = (np.reshape(x[: count * size], (-1, size, 3)).mean(1, float) for x in (acc, gyr))
    slow = moving_mean(acc, _CALM_S, coarse_hz)
    gravity = np.maximum(np.linalg.norm(slow, axis=1), 1e-9)
    unrest = moving_mean(np.linalg.norm(acc - slow, axis=1), _CALM_S, coarse_hz)
    calm = unrest < 0.05 * gravity
    up = slow / gravity[:, None]
    claimed = [np.cumsum(np.cross(up, gyr * axis), axis=0) / coarse_hz for axis in np.eye(3)]
    totals = np.stack([*claimed, up], axis=2)
    changes = totals[span:] - totals[:-span]
    large = np.linalg.norm(changes[:, :, 3], axis=1) > _LEAST_CHANGE_RAD
    return changes[calm[span:] & calm[:-span] & large].reshape(-1, 4)


def descent_turns_rad(recordings: Sequence[Recording], direction: str) -> np.ndarray:
    """How far the trunk turned about x, y and z just before each such fall's impact, [falls, 3].

    Pitching forward is a positive turn about y.
    """
    turns = []
    for recording in recordings:
        gyr = recording.sites[trunk_site(recording)].gyr_radps
        for fall in recording.falls:
            if gyr is not None and fall.direction == direction and fall.impact_s is not None:
                stop = round(fall.impact_s * recording.rate_hz)
                start = max(0, stop - round(_DESCENT_S * recording.rate_hz))
                turns.append(gyr[start:stop].sum(axis=0) / recording.rate_hz)
    return np.reshape(turns, (-1, 3))


def clipped_at(signals: Sequence[np.ndarray], least: float) -> float | None:
    """The size at which an axis stays flat for three samples and never goes further, if it does.

    `least` is just below the smallest range that such sensors have.
    """
    if not signals:
        return None
    for sign in (1, -1):
        extremes = np.max([(sign * signal).max(axis=0) for signal in signals], axis=0)
        for axis in np.flatnonzero(extremes > least):
            for signal in signals:
                flat = sign * signal[:, axis] == extremes[axis]
                if (flat[2:] & flat[1:-1] & flat[:-2]).any():
                    return float(extremes[axis])
    return None
