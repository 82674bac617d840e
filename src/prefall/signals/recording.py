"""A recording: evenly sampled inertial signals in the body frame and SI units.

The body frame is x forward, y left, z up. Acceleration includes gravity, so standing still reads
z = +9.81. Sample `i` lies at `i / rate_hz` seconds, and event times are on the same clock.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from prefall.errors import PrefallError

GRAVITY_MPS2 = 9.80665
AXES = ("acc_x", "acc_y", "acc_z", "gyr_x", "gyr_y", "gyr_z")

# Both are on the belt, so either serves for the other.
STAND_INS = {"waist": "lower_back", "lower_back": "waist"}
EVENT_KINDS = ("fall", "near_fall", "slip", "trip", "balance_loss")


@dataclass(frozen=True, eq=False)
class Imu:
    """One sensor's samples, each array [n, 3] but the orientation."""

    acc_mps2: np.ndarray
    gyr_radps: np.ndarray | None = None
    # The logger's own orientation [n, 4], which turns body-frame vectors into a frame with z up.
    # NaN where it gave none.
    quat_wxyz: np.ndarray | None = None


@dataclass(frozen=True)
class Event:
    """Something that happened in a recording. A time that nobody recorded is None."""

    kind: str  # one of EVENT_KINDS
    onset_s: float | None = None
    impact_s: float | None = None
    direction: str = ""  # of a fall: forward, backward, lateral, vertical or other
    side: str = ""  # left or right, where an event has one
    end_s: float | None = None
    contact_s: float | None = None  # first contact, which can come before the impact's peak


@dataclass(frozen=True, eq=False)
class Recording:
    """Sensors at named body sites that share one clock."""

    sites: Mapping[str, Imu]
    rate_hz: float
    subject: str = ""
    events: tuple[Event, ...] = ()
    name: str = ""
    cohort: str = ""
    activity: str = ""
    restarts_s: tuple[float, ...] = ()  # where samples resume after a gap too long to bridge
    warnings: tuple[str, ...] = ()  # what the reader assumed or repaired
    missing_s: tuple[tuple[float, float], ...] = ()  # those gaps, whose samples are only filling
    known_as: str = ""  # the person's name in a cohort that lists them under several
    # By site: what a copy of it is recognised by.
    sample_prints: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(next(iter(self.sites.values())).acc_mps2)

    @property
    def duration_s(self) -> float:
        return len(self) / self.rate_hz

    @property
    def streamed_s(self) -> float:
        """The time that holds samples: the duration without the long gaps."""
        return sum(stop - start for start, stop in self.stretches()) / self.rate_hz

    @property
    def listed_as(self) -> str:
        """The cohort and the subject, as the recording's own source names them."""
        return f"{self.cohort}/{self.subject}"

    @property
    def person(self) -> str:
        """The one name that all of a person's recordings in a loaded cohort have."""
        return self.known_as or self.listed_as

    @property
    def falls(self) -> tuple[Event, ...]:
        return tuple(event for event in self.events if event.kind == "fall")

    @property
    def kind(self) -> str:
        """`fall`, `near_fall` (any other loss of balance) or `daily`."""
        return "fall" if self.falls else "near_fall" if self.events else "daily"

    def stretches(self) -> list[tuple[int, int]]:
        """Start and stop samples of the runs between restarts, without the long gaps."""
        starts = [0, *sorted(round(time_s * self.rate_hz) for time_s in self.restarts_s)]
        runs = list(zip(starts, [*starts[1:], len(self)], strict=True))
        if not self.missing_s:
            return runs
        # A gap lasts until the next restart, so a run stops at the first gap that begins in it.
        gaps = np.array([*(round(start_s * self.rate_hz) for start_s, _ in self.missing_s), np.inf])
        runs = [(start, int(min(stop, gaps[gaps.searchsorted(start)]))) for start, stop in runs]
        return [(start, stop) for start, stop in runs if start < stop]

    def site(self, name: str) -> Imu:
        if name not in self.sites:
            raise PrefallError(
                f"{self.name}: has no sensor at '{name}', only {', '.join(self.sites)}; "
                "name one of those, or say where the sensor was worn with --site"
            )
        return self.sites[name]

    def channels(self, names: Sequence[str], start: int = 0, stop: int | None = None) -> np.ndarray:
        """Channels such as `waist.acc_x`, side by side as float32 [n, len(names)]."""
        columns = []
        for name in names:
            site, _, axis = name.rpartition(".")
            imu, index = self.site(site), AXES.index(axis)
            signal = imu.acc_mps2 if index < 3 else imu.gyr_radps
            if signal is None:
                raise PrefallError(
                    f"{self.name}: has no gyroscope at '{site}', and {name} is needed; "
                    "record with the gyroscope on"
                )
            columns.append(signal[start:stop, index % 3])
        return np.stack(columns, axis=1, dtype=np.float32)


def channel_names(sites: Iterable[str], axes: Sequence[str] = AXES) -> tuple[str, ...]:
    return tuple(f"{site}.{axis}" for site in sites for axis in axes)
