"""The three-step fall detector of Li et al. (2009), as Williams et al. (2017) use it.

A fall is: the sensors are still, the posture is lying, and the way there was abrupt. It is found
after the impact, to call for help; it is no pre-impact detector.

Departures from the paper
-------------------------
- Williams et al. only name the method, and its thresholds could not be checked against Li's text,
  so each is a setting of `FallRule`.
- An abrupt movement at either sensor is enough, unless `abrupt_at` is `both`.
- It also runs on a trunk sensor alone, and goes on with that when the thigh sensor drops out.
"""

import math
from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from prefall.assessments.worn_sensors import choose_sensors
from prefall.errors import PrefallError
from prefall.readers.blocks import Block, blocks_of
from prefall.signals.frames import tilt_deg
from prefall.signals.recording import GRAVITY_MPS2, Imu, Recording

_STEP_S = 0.1


@dataclass(frozen=True)
class FallRule:
    """A fall is an abrupt movement, after which the wearer lies still.

    Attributes:
        still_s: How long the stillness must last.
        still_dps: During it, the angular rate stays under this.
        still_g: During it, the acceleration's range stays under this.
        lying_deg: The tilt from upright beyond which the wearer is lying.
        look_back_s: How long before the stillness the movement may come.
        chest_g: An abrupt movement's least acceleration at the chest.
        chest_dps: Its least angular rate there.
        thigh_g: Its least acceleration at the thigh.
        thigh_dps: Its least angular rate there.
        abrupt_at: Whether `either` sensor must show it, or `both`.
    """

    still_s: float = 1.0
    still_dps: float = 60.0
    still_g: float = 0.4
    lying_deg: float = 35.0
    look_back_s: float = 5.0
    chest_g: float = 3.0
    chest_dps: float = 200.0
    thigh_g: float = 2.5
    thigh_dps: float = 340.0
    abrupt_at: str = "either"

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name != "abrupt_at" and not 0 < value < math.inf:
                raise PrefallError(f"the rule's {name} is {value}; give a number above zero")
        if self.abrupt_at not in ("either", "both"):
            raise PrefallError(f"the rule's abrupt_at is '{self.abrupt_at}'; say either or both")


def parse_rule(settings: Sequence[str]) -> FallRule:
    """The rule with changes such as `chest_g=2.5`."""
    kinds: dict[str, Any] = {field.name: field.type for field in fields(FallRule)}
    changes = {}
    for setting in settings:
        name, _, value = setting.partition("=")
        try:
            changes[name] = kinds[name](value)
        except (KeyError, ValueError):
            raise PrefallError(
                f"'{setting}' is no setting of the rule; write KEY=NUMBER with one of "
                f"{', '.join(kinds)}"
            ) from None
    return FallRule(**changes)


@dataclass(frozen=True)
class Fall:
    """A recognised fall, with the peaks of its movement and the tilt that it ended in."""

    time_s: float  # when it was recognised
    impact_s: float  # the trunk's largest acceleration before that, to a tenth of a second
    peak_g: float
    peak_dps: float
    tilt_deg: float


class _Moment(NamedTuple):
    """All that the rule needs of up to a step of one sensor's samples."""

    end_s: float
    samples: int
    low_g: float
    high_g: float
    high_dps: float
    acc_sum: np.ndarray


def _moments(imu: Imu, edges: np.ndarray, ends_s: list[float]) -> list[_Moment]:
    assert imu.gyr_radps is not None
    size_g = np.linalg.norm(imu.acc_mps2, axis=1) / GRAVITY_MPS2
    starts = edges[:-1]
    rate_dps = np.degrees(np.linalg.norm(imu.gyr_radps, axis=1))
    columns = (
        np.diff(edges).tolist(),
        np.minimum.reduceat(size_g, starts).tolist(),
        np.maximum.reduceat(size_g, starts).tolist(),
        np.maximum.reduceat(rate_dps, starts).tolist(),
        np.add.reduceat(imu.acc_mps2, starts),
    )
    return list(map(_Moment, ends_s, *columns))


class FallMonitor:
    """`first` holds every sensor of the stream; it is looked at but not fed."""

    def __init__(self, first: Recording, rule: FallRule | None = None) -> None:
        self.rule = rule or FallRule()
        self._rate_hz = first.rate_hz
        self.sensors = choose_sensors(first.sites, first.name)
        for site in self.sensors.sites:
            if first.sites[site].gyr_radps is None:
                raise PrefallError(
                    f"{first.name}: has no gyroscope at '{site}', which the fall monitor needs; "
                    "send acceleration and angular rate"
                )
        self._step = max(1, round(_STEP_S * first.rate_hz))
        # The past outlives a gap: an impact is just when a radio link fails.
        self._past: dict[str, deque[_Moment]] = {site: deque() for site in self.sensors.sites}

    @property
    def is_lying(self) -> bool:
        """Whether the trunk's newest samples are tilted as far as the rule's lying posture."""
        past = self._past[self.sensors.trunk]
        return bool(past) and tilt_deg(past[-1].acc_sum) > self.rule.lying_deg

    def feed(self, block: Block) -> list[Fall]:
        """The falls that this block completes."""
        # Steps lie on the stream's own clock, so that it does not matter how it is cut.
        first = round(block.start_s * self._rate_hz)
        size = len(block.recording)
        edges = np.r_[0, self._step - first % self._step : size : self._step, size]
        ends_s = ((first + edges[1:]) / self._rate_hz).tolist()
        sending = {
            s: _moments(block.sites[s], edges, ends_s) for s in self._past if s in block.sites
        }
        falls = []
        for index, end_s in enumerate(ends_s):
            oldest_s = end_s - self.rule.still_s - self.rule.look_back_s
            for site, past in self._past.items():
                if site in sending:
                    past.append(sending[site][index])
                while past and past[0].end_s <= oldest_s + 1e-6:
                    past.popleft()
            at_step = (first + edges[index + 1]) % self._step == 0
            if at_step and self.sensors.trunk in sending and (fall := self._judge(sending, end_s)):
                falls.append(fall)
                for past in self._past.values():
                    past.clear()  # another alarm needs another impact
        return falls

    def _judge(self, sending: Collection[str], now_s: float) -> Fall | None:
        if self.rule.abrupt_at == "both":
            abrupt = all(map(self._was_abrupt, sending))
        else:
            abrupt = any(map(self._was_abrupt, self._past))
        if not abrupt:
            return None
        tilts_deg = []
        for site in sending:
            tilt = self._still_tilt_deg(site, now_s)
            if tilt is None or tilt <= self.rule.lying_deg:
                return None
            tilts_deg.append(tilt)
        past = self._past[self.sensors.trunk]
        impact = max(past, key=lambda moment: moment.high_g)
        peak_dps = max(moment.high_dps for moment in past)
        time_s = now_s - 1 / self._rate_hz
        return Fall(time_s, round(impact.end_s, 1), impact.high_g, peak_dps, tilts_deg[0])

    def _still_tilt_deg(self, site: str, now_s: float) -> float | None:
        """The sensor's tilt if it has been still, and None if not."""
        rule = self.rule
        last = [m for m in self._past[site] if m.end_s > now_s - rule.still_s + 1e-6]
        is_still = (
            sum(m.samples for m in last) >= max(1, 0.9 * rule.still_s * self._rate_hz)
            and max(m.high_dps for m in last) < rule.still_dps
            and max(m.high_g for m in last) - min(m.low_g for m in last) < rule.still_g
        )
        return tilt_deg(np.sum([m.acc_sum for m in last], axis=0)) if is_still else None

    def _was_abrupt(self, site: str) -> bool:
        rule = self.rule
        past = self._past[site]
        on_trunk = site == self.sensors.trunk
        limit_g = rule.chest_g if on_trunk else rule.thigh_g
        limit_dps = rule.chest_dps if on_trunk else rule.thigh_dps
        return any(m.high_g > limit_g for m in past) and any(m.high_dps > limit_dps for m in past)


def find_falls(recording: Recording, rule: FallRule | None = None) -> list[Fall]:
    """Find falls after they have happened, as `prefall monitor` does.

    Args:
        recording: With a sensor on the trunk, and optionally one on a thigh.
        rule: The thresholds; None takes the defaults.

    Returns:
        Each fall's `time_s` of recognition, `impact_s`, `peak_g`, `peak_dps` and `tilt_deg`.
    """
    monitor = FallMonitor(recording, rule)
    return [fall for block in blocks_of(recording) for fall in monitor.feed(block)]
