"""Standing up and sitting down: from the trunk's height, or from the thigh's tilt."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, signal

from prefall.assessments.tug.body_motion import BodyMotion, span
from prefall.assessments.tug.turns import find_turns
from prefall.signals.filters import moving_mean, true_runs
from prefall.signals.orientation import angle_between_deg

_COARSE_HZ = 10  # enough for anything as slow as a transfer
_MOVING_MPS = 0.03
_MIN_TRAVEL_M = 0.13
_MIN_LEAN_DEG = 6.0
_STILL_DPS = 6.0
_DRIFT_WINDOW_S = 8.0
_SLOW_LEAN_DEG = 12.0
_SLOW_LEAN_S = (2.5, 15.0)
_SEATED_MPS2 = 0.35
_SAME_TRANSFER_S = 2.0
_SEATED_THIGH_DEG = (14.0, 25.0)  # a loose pocket follows the thigh only part of the way
_LONGEST_STAND_S = 600.0


@dataclass(frozen=True)
class Transfer:
    """The time in which the body's height changes, without the lean before or settling after."""

    start_s: float
    end_s: float
    rises: bool
    from_lean: bool = False  # too slow for the height to be measured, so this is the lean

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s

    def overlaps(self, other: "Transfer") -> bool:
        return self.start_s < other.end_s and other.start_s < self.end_s


def trunk_transfers(motion: BodyMotion) -> list[Transfer]:
    """Rises and descents of a sensor on the trunk. Each comes with a lean and borders on rest."""
    rate = motion.rate_hz
    velocity = _vertical_velocity_mps(motion)
    found = []
    for side in (1, -1):
        for start, stop in true_runs(side * velocity > _MOVING_MPS):
            travel = np.cumsum(side * velocity[start:stop]) / rate
            up = motion.up[span(start / rate - 0.5, stop / rate + 0.5, rate)]
            lean = angle_between_deg(up, up[angle_between_deg(up, up[0]).argmax()]).max()
            if travel[-1] >= _MIN_TRAVEL_M and lean >= _MIN_LEAN_DEG:
                first, last = (start + np.searchsorted(travel / travel[-1], [0.03, 0.97])) / rate
                found.append(Transfer(float(first), float(last), side > 0))
    joined: list[Transfer] = []
    for transfer in sorted(found, key=lambda t: t.start_s):
        resumed = joined and transfer.start_s - joined[-1].end_s < _SAME_TRANSFER_S
        if resumed and joined[-1].rises == transfer.rises:
            transfer = Transfer(joined.pop().start_s, transfer.end_s, transfer.rises)
        joined.append(transfer)
    return [transfer for transfer in joined if _borders_on_rest(motion, transfer)]


def slow_leans(motion: BodyMotion) -> list[Transfer]:
    """Long, deep leans beside rest, as the transfers that they may be.

    A height that changes over several seconds cannot be told from drift. A lean with rest on
    both sides is listed as a rise and as a descent.
    """
    rate = motion.rate_hz
    turns = find_turns(motion)
    if not turns:
        return []
    upright = np.median(np.vstack([motion.between(t.start_s, t.end_s).up for t in turns]), axis=0)
    lean_deg = angle_between_deg(moving_mean(motion.up, 1, rate), upright)
    _, peaks = signal.find_peaks(
        lean_deg,
        prominence=_SLOW_LEAN_DEG,
        width=np.multiply(_SLOW_LEAN_S, rate),
        wlen=round(2 * _SLOW_LEAN_S[1] * rate),
        rel_height=0.85,
    )
    leans = [
        Transfer(float(start / rate), float(stop / rate), rises, from_lean=True)
        for start, stop in zip(peaks["left_ips"], peaks["right_ips"], strict=True)
        for rises in (True, False)
    ]
    return [lean for lean in leans if _borders_on_rest(motion, lean)]


def _borders_on_rest(motion: BodyMotion, transfer: Transfer) -> bool:
    """Whether the trunk is calm for a moment on the seated side. Drift in mid-walk is not."""
    from_s = transfer.start_s - 3 if transfer.rises else transfer.end_s
    vertical = motion.between(from_s, from_s + 3).vertical_mps2
    size = round(0.7 * motion.rate_hz)
    if len(vertical) < 2 * size:
        return True  # the recording starts or ends here
    return bool(sliding_window_view(vertical, size)[:: size // 4].std(axis=1).min() < _SEATED_MPS2)


def _vertical_velocity_mps(motion: BodyMotion) -> np.ndarray:
    """The trunk's upward velocity, without drift and without the bounce of each step."""
    rate = motion.rate_hz
    everything = np.arange(len(motion))
    every = max(1, round(rate / _COARSE_HZ))
    velocity = np.cumsum(motion.vertical_mps2 - _reading_at_rest(motion, every)) / rate
    velocity = ndimage.gaussian_filter1d(velocity, 0.25 * rate)
    # A running median follows drift but, unlike a high-pass, makes no false dip beside a rise.
    drift = ndimage.median_filter(velocity[::every], round(_DRIFT_WINDOW_S * rate / every) | 1)
    velocity -= moving_mean(np.interp(everything, everything[::every], drift), 1, rate)
    spin_dps = moving_mean(np.degrees(np.linalg.norm(motion.gyr_radps, axis=1)), 0.2, rate)
    still = ndimage.maximum_filter1d(spin_dps, round(rate)) < _STILL_DPS
    anchors = still | ~ndimage.maximum_filter1d(still, round(_DRIFT_WINDOW_S * rate))
    return velocity - np.interp(everything, everything[anchors], (velocity * still)[anchors])


def _reading_at_rest(motion: BodyMotion, every: int) -> np.ndarray:
    """Gravity as this accelerometer reads it: an offset makes that depend on the posture."""
    posture = np.c_[np.ones(len(motion)), motion.up - np.median(motion.up, axis=0)]
    x, y = (moving_mean(v, 1, motion.rate_hz)[::every] for v in (posture, motion.vertical_mps2))
    weights = np.ones(len(y))
    for _ in range(20):  # least absolute deviations, which the transfers themselves do not sway
        weighted = x.T * weights
        fit = np.linalg.solve(weighted @ x + np.diag([0, 1, 1, 1]), weighted @ y)
        weights = 1 / np.maximum(abs(y - x @ fit), 0.01)
    return posture @ fit


def thigh_transfers(motion: BodyMotion) -> list[Transfer]:
    """The rise before and the descent after each turn, for a sensor that follows the thigh.

    People turn on their feet, so a turn shows how the sensor lies when they stand, however it
    was put into the pocket.
    """
    rate = motion.rate_hz
    posture = moving_mean(motion.up, 1, motion.rate_hz)
    found: list[Transfer] = []
    seen_until_s = 0.0
    for turn in find_turns(motion, min_angle_deg=30):
        middle_s = (turn.start_s + turn.end_s) / 2
        if middle_s < seen_until_s:
            continue
        standing = np.median(motion.up[span(turn.start_s, turn.end_s, rate)], axis=0)
        for way in (-1, 1):
            origin = round(middle_s * rate)
            longest = round(_LONGEST_STAND_S * rate)
            outward = slice(origin, None, way)
            tilt = angle_between_deg(posture[outward][:longest], standing)
            times = _leaving_upright(motion.up[outward][:longest], tilt, rate)
            if times:
                start_s, end_s = sorted(middle_s + way * time for time in times)
                found.append(Transfer(start_s, end_s, rises=way < 0))
                seen_until_s = max(seen_until_s, end_s)
    return found


def _leaving_upright(
    up: np.ndarray, tilt_deg: np.ndarray, rate_hz: float
) -> tuple[float, float] | None:
    """When a thigh that starts upright leaves that posture, and when it arrives at sitting."""
    seated = true_runs(tilt_deg > np.clip(0.6 * tilt_deg.max(), *_SEATED_THIGH_DEG))
    # A long, slow step tilts the thigh as far, but does not stay.
    seated = seated[(seated[:, 1] - seated[:, 0] > 1.5 * rate_hz) | (seated[:, 1] == len(up))]
    if not len(seated) or seated[0, 0] == 0:
        return None
    first, stop = seated[0]
    standing = np.median(up[:first], axis=0)
    sitting = up[first:stop][: round(4 * rate_hz)]
    sitting = np.median(sitting[len(sitting) * 3 // 4 :], axis=0)
    way = sitting - standing
    progress = moving_mean((up[:stop] - standing) @ way / (way @ way), 0.2, rate_hz)
    arrives = first + int(np.argmax(progress[first:] >= 0.9))
    early, late = (np.flatnonzero(progress[:arrives] <= share) for share in (0.3, 0.7))
    if not len(early):
        return None
    # Steps swing the thigh too and hide where it leaves, so carry the steep part's slope on.
    return float(max(0, 2 * early[-1] - late[-1]) / rate_hz), arrives / rate_hz
