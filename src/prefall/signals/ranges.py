"""How much a sensor can measure."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from prefall.signals.recording import GRAVITY_MPS2

_INSIDE = 0.975  # a unit's own calibration moves its rails a little


@dataclass(frozen=True)
class SensorRanges:
    """Full scale in either direction. None is not known."""

    acc_g: float | None = None
    gyr_dps: float | None = None

    def limits(self, channels: Sequence[str]) -> list[float]:
        """By channel, in SI units: a value beyond it is saturated."""
        acc_mps2 = _INSIDE * (self.acc_g or math.inf) * GRAVITY_MPS2
        gyr_radps = _INSIDE * math.radians(self.gyr_dps or math.inf)
        return [acc_mps2 if ".acc_" in name else gyr_radps for name in channels]


def widest(ranges: Iterable[SensorRanges]) -> SensorRanges:
    """Those within which all these sensors' values lie; unknown if one of theirs is."""
    every = list(ranges)
    acc_g, gyr_dps = ([getattr(each, key) for each in every] for key in ("acc_g", "gyr_dps"))
    return SensorRanges(*(None if None in values else max(values) for values in (acc_g, gyr_dps)))
