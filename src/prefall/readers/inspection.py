"""A summary of what was read from a recording, gathered block by block."""

from dataclasses import dataclass

import numpy as np

from prefall.readers.read import Reading
from prefall.signals.recording import GRAVITY_MPS2
from prefall.signals.units import gyr_scale

_KEPT = 500_000  # of a longer recording, the percentiles are those of an even sample
_ENVELOPE_POINTS = 1500
_LEAST_RANGE = {"acceleration": 1.9 * GRAVITY_MPS2, "angular rate": np.radians(120)}
_CLIPPED_SAMPLES = 5


@dataclass(frozen=True)
class SensorFacts:
    site: str
    acc_unit: str
    gyr_unit: str | None
    axes: str  # the sensor's axes that point forward, left and up
    sources: dict[str, str]
    acc_median_mps2: float
    gyr_p95_radps: float | None
    clipped_samples: int


@dataclass(frozen=True, eq=False)
class Inspection:
    rate_hz: float
    duration_s: float
    sensors: list[SensorFacts]
    short_gaps: int
    long_gaps_s: list[tuple[float, float]]
    problems: list[str]
    warnings: list[str]
    # By site and signal: rows of a time, then each axis' least values, then its greatest.
    envelopes: dict[tuple[str, str], np.ndarray]


class _Norms:
    def __init__(self) -> None:
        self.kept = np.empty(0)
        self._every = 1

    def add(self, samples: np.ndarray) -> None:
        self.kept = np.r_[self.kept, np.linalg.norm(samples[:: self._every].astype(float), axis=1)]
        if len(self.kept) > _KEPT:
            self.kept = self.kept[::2]
            self._every = 2 * self._every


class _Signal:
    def __init__(self) -> None:
        self.norms = _Norms()
        self.envelope = np.empty((0, 7))
        self.peak = 0.0
        self.at_peak = 0
        self._size = 1

    def add(self, samples: np.ndarray, start_s: float, rate_hz: float) -> None:
        self.norms.add(samples)
        sizes = np.abs(samples).max(axis=1)
        if (peak := float(sizes.max())) > 1.001 * self.peak:
            self.peak = peak
            self.at_peak = 0
        self.at_peak += int((sizes >= 0.999 * self.peak).sum())
        time_s = start_s + np.arange(len(samples)) / rate_hz
        self.envelope = np.r_[self.envelope, _merged(np.c_[time_s, samples, samples], self._size)]
        while len(self.envelope) > 2 * _ENVELOPE_POINTS:
            self.envelope = _merged(self.envelope, 2)
            self._size = 2 * self._size


def _merged(rows: np.ndarray, size: int) -> np.ndarray:
    at = np.arange(0, len(rows), size)
    return np.c_[np.minimum.reduceat(rows[:, :4], at), np.maximum.reduceat(rows[:, 4:], at)]


def inspect(reading: Reading) -> Inspection:
    signals: dict[tuple[str, str], _Signal] = {}
    end_s = 0.0
    for block in reading.blocks():
        end_s = block.end_s
        for site, imu in block.sites.items():
            for name, samples in zip(_LEAST_RANGE, (imu.acc_mps2, imu.gyr_radps), strict=True):
                if samples is not None:
                    signals.setdefault((site, name), _Signal()).add(
                        samples, block.start_s, block.rate_hz
                    )
    clipped = {
        key: signal.at_peak
        for key, signal in signals.items()
        if signal.at_peak >= _CLIPPED_SAMPLES and signal.peak >= _LEAST_RANGE[key[1]]
    }
    sensors = []
    notes = reading.warnings
    for site, read in reading.conversions.items():
        gyr = _Norms()
        for rows in reading.gyroscope_rows(site) if read.gyr_unit else ():
            gyr.add(rows * gyr_scale(str(read.gyr_unit)))
        sensors.append(
            SensorFacts(
                site,
                read.acc_unit,
                read.gyr_unit,
                read.axes,
                read.sources,
                float(np.median(signals[site, "acceleration"].norms.kept)),
                float(np.percentile(gyr.kept, 95)) if read.gyr_unit else None,
                sum(count for key, count in clipped.items() if key[0] == site),
            )
        )
    warnings = [f"{reading.name}: unusable: {problem}" for problem in reading.problems]
    warnings += notes
    warnings += [
        f"{reading.name}: the {name} at the {site} is clipped in {count} samples; use a wider range"
        for (site, name), count in clipped.items()
    ]
    return Inspection(
        reading.rate_hz,
        end_s - 1 / reading.rate_hz,
        sensors,
        reading.short_gaps,
        reading.gaps_s,
        reading.problems,
        warnings,
        {key: signal.envelope for key, signal in signals.items()},
    )
