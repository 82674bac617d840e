"""Initial contacts from a sensor on the lower back."""

import numpy as np
from scipy import ndimage, signal

from prefall.assessments.tug.body_motion import BodyMotion
from prefall.signals.filters import lowpass

_SMOOTHING_S = 0.1
_MIN_PROMINENCE_MPS3 = 3.0
_MIN_STEP_S = 0.3
_MIN_SHARE_OF_NEIGHBOUR = 0.4
_MIN_SHARE_OF_STRIDE = 0.3
_STRIDE_RANGE_S = (0.8, 3.5)
_RHYTHM_WINDOW_S = 8.0
_MIN_REGULARITY = 0.45


def find_steps(motion: BodyMotion) -> np.ndarray:
    """The times of initial contacts, in seconds. `motion` must be in the body frame.

    A foot that lands pushes the trunk up and brakes it, so contacts are the peaks in the slope of
    upward minus forward acceleration. Slow or uneven walkers jolt between contacts too: a peak is
    dropped beside a much stronger one, or closer to any stronger one than the rhythm allows.
    """
    rate = motion.rate_hz
    push = motion.vertical_mps2 - motion.forward_mps2
    slope = ndimage.gaussian_filter1d(push - np.median(push), _SMOOTHING_S * rate, order=1) * rate
    peaks, found = signal.find_peaks(
        slope, prominence=_MIN_PROMINENCE_MPS3, distance=_MIN_STEP_S * rate, wlen=round(1.5 * rate)
    )
    times = _between_samples(slope, peaks) / rate
    strength = found["prominences"]
    smooth = lowpass(motion.acc_mps2, 3, rate)
    keep = np.ones(len(peaks), bool)
    for i in np.argsort(-strength):
        if keep[i]:
            apart_s = abs(times - times[i])
            too_close = apart_s < _MIN_SHARE_OF_STRIDE * _stride_s(smooth, peaks[i], rate)
            too_weak = (apart_s < 0.5) & (strength < _MIN_SHARE_OF_NEIGHBOUR * strength[i])
            keep &= ~(too_weak | (too_close & (strength < strength[i])))
    return times[keep]


def _between_samples(curve: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """Each peak's place on a parabola, so that a low rate adds no step-time variability."""
    before = curve[peaks - 1]
    at = curve[peaks]
    after = curve[peaks + 1]
    return peaks + (before - after) / (2 * np.minimum(before - 2 * at + after, -1e-12))


def _stride_s(acc_mps2: np.ndarray, centre: int, rate_hz: float) -> float:
    """The period of the trunk's motion around a sample, or 0 where it has no clear rhythm."""
    half = round(_RHYTHM_WINDOW_S * rate_hz / 2)
    window = signal.detrend(acc_mps2[max(0, centre - half) : centre + half], axis=0)
    # With the axes weighted alike, the sideways sway tells a stride from a step.
    window /= window.std(axis=0) + 1e-9
    count = len(window)
    power = (abs(np.fft.rfft(window, 2 * count, axis=0)) ** 2).mean(axis=1)
    likeness = (np.fft.irfft(power)[:count] / np.arange(count, 0, -1))[: count // 2]
    lags, _ = signal.find_peaks(likeness, height=_MIN_REGULARITY)
    lags = lags[(lags >= _STRIDE_RANGE_S[0] * rate_hz) & (lags <= _STRIDE_RANGE_S[1] * rate_hz)]
    if not len(lags):
        return 0.0
    # Two strides repeat as well as one, so take the shortest period that is nearly the best.
    return float(lags[likeness[lags] >= 0.7 * likeness[lags].max()][0] / rate_hz)
