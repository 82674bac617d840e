"""The sensors' health, judged inside the detector file from past samples alone.

export/README.md states the rules in words. Every value here is [samples, channels]; what concerns
a whole site is repeated in each of its channels. Nothing is learnt, so any trained model gets it.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from prefall.detector.alarms import TIME_TOLERANCE_S
from prefall.detector.status import CAUSES, Status, cause_bits
from prefall.models.graph import Graph
from prefall.models.values import Value, running, side_by_side
from prefall.signals.fault_keeping import FLIGHT_G, GYR_AS_ACC, LET_GO_MPS2, LONE_JUMP, LONE_SHARE
from prefall.signals.faults import AT_REST, FADE_S, axis_numbers, same_site
from prefall.signals.recording import GRAVITY_MPS2

# A limb may be weightless or point upwards in ordinary movement, and a trunk may not for long.
TRUNK_SITES = ("waist", "lower_back", "upper_back", "sternum")

ZERO_MPS2 = 0.03  # the three axes' sizes together
GONE_S = 0.1
STALE_S = 0.12  # longer than a slow logger holds a sample
FROZEN_S = 0.8  # longer than a gap that the readers bridge

RAIL_FROM = (1.8 * GRAVITY_MPS2, math.radians(230))  # inside the smallest usual ranges
RAIL_JUMP = 0.45  # of the new value, within one sample; real saturation is reached gradually
RAIL_CHANGES = 3  # of the other axes, while this one stands
STUCK_CHANGES = 10  # likewise, each by more than noise does:
STUCK_MOVEMENT_MPS2 = 0.22
SATURATED_AT_MOST_S = 0.7

WEIGHTLESS_G = 0.12
STEADY_MPS2 = 0.4
SPINNING_RADPS = 9.0  # the three axes' sizes together; gravity would not stay steady in it
FLIGHT_MUTES_S = 0.04
FLIGHT_S = 0.33  # longer than a hop or a running step

POSTURE_S = 0.25
INVERTED_G = 0.6
INVERTED_AT_START_G = 0.7
UPRIGHT_G = 0.3
LIVELY_G = 0.018  # the slowest stroke survivors walk with little more
INVERTED_WALKING_S = 6.0  # a time constant: 2.8 s of movement in that posture are believed

SETTLE_S = 1.5  # what a fault leaves in a model's filters and history has then faded

_SAME = 1e-6
_LONGEST_COUNT_S = 100.0  # counts leak this slowly, so that they stay bounded


class Verdict(NamedTuple):
    """Names in the graph."""

    samples: str  # [samples, channels], repaired
    may_fire: str  # [hops, 1], as 1 or 0
    status: str  # [hops, 2]: the status, and the bits of its causes


class _Sample(NamedTuple):
    """What a sample shows beside the one before it."""

    from_rest: Value  # finite, and within the limits
    values: Value
    not_finite: Value
    zeros: Value
    same: Value
    movement_mps2: Value  # of its site
    high: Value
    jumps: Value
    flies: Value
    let_go: Value
    vertical_mps2: Value  # along a trunk site's z
    head_down: Value


class _Run(NamedTuple):
    """What the samples up to it show."""

    faults: dict[str, Value]  # by cause, but for being upside down
    lost: Value  # a site that nothing can be made of
    untrusted: Value
    mutes: Value
    warm: Value
    posture_mps2: Value


@dataclass(frozen=True)
class Health:
    """With `spares_a_site`, the model was trained to do without any one of its sensors."""

    channels: tuple[str, ...]
    rate_hz: float
    hop: int
    warmup_s: float
    limits: tuple[float, ...]  # by channel: a larger value is saturated
    spares_a_site: bool = False

    def emit(self, graph: Graph, x: str) -> Verdict:
        sample = self._sample(Value(graph, x))
        run = self._run(sample)
        faded, recent, lately_lost = self._memory(sample, run)
        repaired = run.untrusted.choose(faded + self._rest, sample.values)
        sites_lost = lately_lost.count @ (1 / self._same_site.sum(0)[:, None])
        too_many = sites_lost > (1.5 if self.spares_a_site else 0.5)
        blind = too_many | recent["upside_down"] | recent["free_fall"]
        # A lost site has been put to rest, so its own symptoms need not stop the others.
        mutes = run.mutes & ~run.lost if self.spares_a_site else run.mutes
        by_hop = graph.rows((mutes | blind).count.name, self.hop * len(self.channels))
        may_fire = graph.op("Sub", 1.0, graph.op("ReduceMax", by_hop, [1]))
        return Verdict(repaired.name, may_fire, self._status(recent, blind, run.warm))

    def _sample(self, raw: Value) -> _Sample:
        is_acc = self._is_acc
        limits = np.array(self.limits)
        site_acc = self._same_site * is_acc[:, None]
        site_gyr = self._same_site * ~is_acc[:, None]
        finite = abs(raw) < math.inf  # false for NaN too
        x = finite.choose(raw, self._rest).op("Min", limits).op("Max", -limits)
        size = abs(x)
        from_rest = x - self._rest  # so that switching on is no jump
        change = abs(from_rest - from_rest.before(len(self.channels)))
        movement_mps2 = change @ (site_acc + GYR_AS_ACC * site_gyr)

        high = size > np.minimum(np.where(is_acc, *RAIL_FROM), 0.99 * limits)
        alone = change * (np.where(is_acc, 1, GYR_AS_ACC) / LONE_SHARE) > movement_mps2
        leaps = change > np.where(is_acc, *LONE_JUMP)

        # A body loses its support gradually, and is never steady in the air. A dropped unit is.
        squared = (x * x) @ site_acc
        light = squared < np.where(self._is_trunk, (FLIGHT_G * GRAVITY_MPS2) ** 2, -1)
        weightless = squared < np.where(self._is_trunk, (WEIGHTLESS_G * GRAVITY_MPS2) ** 2, -1)
        jerk_mps2 = change @ site_acc
        turning_radps = size @ site_gyr
        spins = turning_radps > np.where(self._is_trunk, SPINNING_RADPS, math.inf)
        let_go = light & (jerk_mps2 > LET_GO_MPS2)
        steady = (light | spins) & (jerk_mps2 < STEADY_MPS2)

        # A fast fall can whip the unit downwards too, but then it is turning.
        vertical_mps2 = x @ (self._same_site * (self._rest > 0)[:, None] * self._is_trunk)
        return _Sample(
            from_rest=from_rest,
            values=x,
            not_finite=~finite,
            zeros=size @ site_acc < np.where(site_acc.sum(0) == 3, ZERO_MPS2, -1),
            same=change < _SAME,
            movement_mps2=movement_mps2,
            high=high,
            jumps=(high & (change > size * RAIL_JUMP)) | (leaps & alone),
            flies=let_go | weightless | steady,
            let_go=let_go,
            vertical_mps2=vertical_mps2,
            head_down=vertical_mps2 + turning_radps * GYR_AS_ACC < -INVERTED_G * GRAVITY_MPS2,
        )

    def _run(self, sample: _Sample) -> _Run:
        missing = sample.not_finite | sample.zeros
        stands = (sample.same & ~missing).count
        others_change = (sample.movement_mps2 > _SAME).count
        others_move = (sample.movement_mps2 > STUCK_MOVEMENT_MPS2).count
        is_still = 1 - others_change
        flies = sample.flies.count
        always = is_still + others_change
        leak = self._keep(_LONGEST_COUNT_S)
        smoothing = self._keep(POSTURE_S)
        # But for the last, each counts within an unbroken run of what it keeps by.
        jumped, changes, moves, still, gone, flown, since_on, posture_mps2 = running(
            len(self.channels),
            (sample.same.count, leak, sample.jumps.count),
            (stands, leak, stands * others_change),
            (stands, leak, stands * others_move),
            (is_still, leak, is_still),
            (missing.count, leak, missing.count),
            (flies, leak, flies + sample.let_go.count * self._count(FLIGHT_MUTES_S)),
            (always, leak, always),
            (always, smoothing, sample.vertical_mps2 * (1 - smoothing)),
        )
        suspect = jumped > 0
        railed = suspect & (changes > RAIL_CHANGES - 0.5)
        # An axis that has saturated in a real fall stands as still as a stuck one, but briefly.
        allowance = sample.high.count * (SATURATED_AT_MOST_S * self.rate_hz)
        stuck = moves > allowance + (STUCK_CHANGES - 0.5)
        has_axes_enough = self._same_site.sum(0) >= 3  # one alone may rest on a single value
        stale = still > np.where(has_axes_enough, self._count(STALE_S), math.inf)
        frozen = (still > np.where(has_axes_enough, self._count(FROZEN_S), math.inf)) & ~missing
        is_gone = gone > self._count(GONE_S)
        # A gyroscope's axis can be done without for a moment, but gravity needs all of its own.
        unusable = frozen | stuck | is_gone | (railed & self._is_acc)
        lost = unusable.count @ self._same_site > 0
        doubted = missing | stale | (flown > self._count(FLIGHT_MUTES_S))
        return _Run(
            faults={
                "not_finite": sample.not_finite,
                "zeros": sample.zeros,
                "frozen": frozen,
                "stuck": stuck,
                "railed": railed,
                "free_fall": (flown > self._count(FLIGHT_S)) & ~is_gone,
            },
            lost=lost,
            untrusted=lost | suspect | doubted,
            mutes=doubted | sample.head_down | (posture_mps2 < -INVERTED_G * GRAVITY_MPS2),
            warm=since_on > self._count(self.warmup_s),
            posture_mps2=posture_mps2,
        )

    def _memory(self, sample: _Sample, run: _Run) -> tuple[Value, dict[str, Value], Value]:
        """The last trusted samples as they fade; and each fault, and a loss, now or lately."""
        # Belief in being upside down rises towards 1 with evidence, and falls while upright.
        # Lying with the head low, as after some falls, is no evidence unless the wearer moves.
        posture = run.posture_mps2
        lively = abs(sample.vertical_mps2 - posture) > LIVELY_G * GRAVITY_MPS2
        walks = (posture < -INVERTED_G * GRAVITY_MPS2) & lively
        starts = (posture < -INVERTED_AT_START_G * GRAVITY_MPS2) & ~run.warm
        evidence = starts.count.op("Max", walks.count * (1 - self._keep(INVERTED_WALKING_S)))
        upright = posture > UPRIGHT_G * GRAVITY_MPS2
        settling = self._keep(SETTLE_S)
        untrusted = run.untrusted.count
        happens = side_by_side([*run.faults.values(), run.lost]).count
        width = len(self.channels)
        faded, belief, echoes = running(
            [width, width, width * (len(run.faults) + 1)],
            (untrusted, self._keep(FADE_S), (1 - untrusted) * sample.from_rest),
            (1 - evidence - upright.count * (1 - settling), 1, evidence),
            (1 - happens, settling, happens),
        )
        # After its cause has ended, a value of 1 takes SETTLE_S to fall to 1/e.
        *recent, lost = (echoes > 1 / math.e).parts([width] * (len(run.faults) + 1))
        faults = dict(zip(run.faults, recent, strict=True))
        return faded, {**faults, "upside_down": belief > 1 / math.e}, lost

    def _status(self, recent: dict[str, Value], blind: Value, warm: Value) -> str:
        graph = blind.graph
        bits = cause_bits(list(dict.fromkeys(self._sites.tolist())))
        flags = side_by_side([recent[cause] for cause in CAUSES]).count
        raises = [
            [bit in (cause, site) for bit in bits] for cause in CAUSES for site in self._sites
        ]
        raised = flags @ np.array(raises, np.float32) > 0
        code = raised.count @ [[value] for value in bits.values()]
        working = warm.count * ((code > 0).count + Status.ARMED)  # degraded is armed plus one
        status = graph.op("ReduceMax", working.op("Max", blind.count * Status.BLIND).name, [1])
        by_sample = graph.op("Concat", status, code.name, axis=1)
        return graph.cut(by_sample, self.hop - 1, step=self.hop)

    def _keep(self, memory_s: float) -> float:
        return math.exp(-1 / (self.rate_hz * memory_s))

    def _count(self, duration_s: float) -> float:
        """What a leaking count exceeds once its run has lasted longer than this."""
        samples = math.ceil((duration_s - TIME_TOLERANCE_S) * self.rate_hz) + 0.5
        keep = self._keep(_LONGEST_COUNT_S)
        return (1 - keep**samples) / (1 - keep)

    @property
    def _sites(self) -> np.ndarray:
        return np.array([name.rpartition(".")[0] for name in self.channels])

    @property
    def _rest(self) -> np.ndarray:
        return AT_REST[axis_numbers(self.channels)]

    @property
    def _is_acc(self) -> np.ndarray:
        return np.array(axis_numbers(self.channels)) < 3

    @property
    def _same_site(self) -> np.ndarray:
        return same_site(self.channels)

    @property
    def _is_trunk(self) -> np.ndarray:
        """Of sites that have all three axes of acceleration."""
        return np.isin(self._sites, TRUNK_SITES) & (self._is_acc @ self._same_site == 3)
