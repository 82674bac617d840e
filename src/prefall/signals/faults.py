"""Sensor faults to inject into real samples. None of them was recorded on a failing sensor.

Each changes one site of samples [n, channels] for a stretch of time, and leaves the rest.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from prefall.signals.recording import AXES, GRAVITY_MPS2

AT_REST = np.array([0, 0, GRAVITY_MPS2, 0, 0, 0], np.float32)  # standing still, by AXES
# A value that a detector does not trust fades from the last good one to rest with this constant.
FADE_S = 0.2

_PACKET_S = 0.02
_LANDING_S = 0.03
_SENSOR_OFF_CENTRE_M = 0.03
_NOISE = np.repeat([0.03, 0.003], 3)  # m/s² and rad/s


def axis_numbers(channels: Sequence[str]) -> list[int]:
    return [AXES.index(channel.rpartition(".")[2]) for channel in channels]


def same_site(channels: Sequence[str]) -> np.ndarray:
    """[channels, channels]. A product with it sums over each site."""
    sites = np.array([name.rpartition(".")[0] for name in channels])
    return (sites == sites[:, None]).astype(np.float32)


@dataclass(frozen=True, kw_only=True)
class Fault(ABC):
    duration_s: float = math.inf
    from_switch_on: bool = False  # how the fault table places it

    def inject(
        self,
        samples: np.ndarray,
        channels: Sequence[str],
        rate_hz: float,
        site: str,
        start_s: float,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """A copy with the fault from `start_s` on."""
        columns = [at for at, name in enumerate(channels) if name.rpartition(".")[0] == site]
        axes = axis_numbers([channels[at] for at in columns])
        start = max(0, round(start_s * rate_hz))
        stop = round(min(len(samples), (start_s + self.duration_s) * rate_hz))
        faulty = samples.copy()
        if start < stop:
            imu = np.zeros((stop - start, len(AXES)), np.float32)
            imu[:, axes] = samples[start:stop, columns]
            self.spoil(imu, rate_hz, rng)
            faulty[start:stop, columns] = imu[:, axes]
        return faulty

    @abstractmethod
    def spoil(self, imu: np.ndarray, rate_hz: float, rng: np.random.Generator) -> None:
        """Change one sensor's [n, 6] in place."""


@dataclass(frozen=True)
class Filled(Fault):
    """Every axis reads `value`, as from a dropped bus, in this share of the packets."""

    value: float = 0.0
    share: float = 1.0

    def spoil(self, imu: np.ndarray, rate_hz: float, rng: np.random.Generator) -> None:
        packet = max(1, round(_PACKET_S * rate_hz))
        lost = rng.random(math.ceil(len(imu) / packet)) < self.share
        imu[lost.repeat(packet)[: len(imu)]] = self.value


@dataclass(frozen=True)
class Railed(Fault):
    axis: str
    level: float  # in m/s² or rad/s

    def spoil(self, imu: np.ndarray, rate_hz: float, rng: np.random.Generator) -> None:
        imu[:, AXES.index(self.axis)] = self.level


@dataclass(frozen=True)
class Stuck(Fault):
    """Some axes keep the value that they had."""

    axes: tuple[str, ...] = AXES

    def spoil(self, imu: np.ndarray, rate_hz: float, rng: np.random.Generator) -> None:
        columns = [AXES.index(axis) for axis in self.axes]
        imu[:, columns] = imu[0, columns]


@dataclass(frozen=True)
class UpsideDown(Fault):
    """Turned by half a circle about the forward axis."""

    def spoil(self, imu: np.ndarray, rate_hz: float, rng: np.random.Generator) -> None:
        imu *= np.array([1, -1, -1, 1, -1, -1], np.float32)


@dataclass(frozen=True)
class Dropped(Fault):
    """The unit falls freely while it turns about a random axis, lands, and lies still."""

    height_m: float = 0.7
    tumble_radps: float = 0.0

    def spoil(self, imu: np.ndarray, rate_hz: float, rng: np.random.Generator) -> None:
        from scipy.spatial.transform import Rotation  # slow to import, which `detect` is spared

        flight_s = math.sqrt(2 * self.height_m / GRAVITY_MPS2)
        axis, lever = Rotation.random(2, rng).apply([0, 0, 1])
        turning = self.tumble_radps * axis
        centripetal = np.cross(turning, np.cross(turning, _SENSOR_OFF_CENTRE_M * lever))
        up = Rotation.from_rotvec(-turning * flight_s).apply([0, 0, 1])
        lands = round(flight_s * rate_hz)
        stops = lands + max(1, round(_LANDING_S * rate_hz))
        braking_mps2 = GRAVITY_MPS2 * flight_s * rate_hz / (stops - lands)
        imu[:lands] = [*centripetal, *turning]
        imu[lands:] = [*(GRAVITY_MPS2 * up), 0, 0, 0]
        imu[lands:stops, :3] += braking_mps2 * up
        imu += rng.normal(0, _NOISE, imu.shape)


# The rows of the fault table.
FAULTS: dict[str, Fault] = {
    "all axes zero for 300 ms": Filled(0.0, duration_s=0.3),
    "all axes NaN for 500 ms": Filled(math.nan, duration_s=0.5),
    "5% of packets zero": Filled(0.0, share=0.05),
    "all axes frozen for 2 s": Stuck(duration_s=2.0),
    "acc_z stuck": Stuck(("acc_z",)),
    "acc_z at −4 g for 100 ms": Railed("acc_z", -4 * GRAVITY_MPS2, duration_s=0.1),
    "gyr_y at 500°/s for 200 ms": Railed("gyr_y", math.radians(500), duration_s=0.2),
    "gyr_y at 1,000°/s for 500 ms": Railed("gyr_y", math.radians(1000), duration_s=0.5),
    "worn upside down": UpsideDown(from_switch_on=True),
    "dropped from 0.7 m": Dropped(),
    "dropped from 0.7 m, tumbling": Dropped(tumble_radps=8.0),
}
