"""The contract between a task and the training code."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from prefall import compat
from prefall.cohorts.cohort import Cohort
from prefall.detector.alarms import Trace
from prefall.errors import PrefallError
from prefall.signals.recording import AXES, Recording, channel_names
from prefall.tasks.tradeoff import Tradeoff

# A few hours make one threshold noisy, so the objective averages over these shares of the budget.
BUDGET_FACTORS = (0.5, 1, 2, 4)


@dataclass(frozen=True)
class Span:
    """From `start_s` until the next span, scores should be `target`; a weight of 0 ignores them."""

    start_s: float
    target: float
    weight: float


class Task:
    name: str
    headline: str  # what `objective` measures, in words
    yardstick_keys: tuple[str, ...]  # the settings that change what `objective` measures
    streams = True
    channels: tuple[str, ...]
    rate_hz: float
    warmup_s: float
    columns: list[int]  # of `arrays`, laid side by side: one for each channel

    def prepare(self, cohort: Cohort) -> Cohort:
        return cohort

    def hop_and_window(self, hop_s: float, window_s: float) -> tuple[int, int]:
        hop = max(1, round(hop_s * self.rate_hz))
        return hop, max(hop, round(window_s * self.rate_hz))

    def arrays(self, recording: Recording) -> list[np.ndarray]:
        """The model's input, as arrays [n, any] that may be mapped from disk."""
        raise NotImplementedError

    def stretches(self, recording: Recording) -> list[tuple[int, int]]:
        return recording.stretches()

    def labels(self, recording: Recording) -> list[Span]:
        """In order of time. Before the first span, the target is 0 with weight 1."""
        raise NotImplementedError

    def figures(self, recordings: Sequence[Recording], traces: Sequence[Trace]) -> dict[str, float]:
        """Among them are the `threshold` chosen, and `objective`, which is better when higher."""
        raise NotImplementedError

    def format_1_figures(
        self, recordings: Sequence[Recording], traces: Sequence[Trace]
    ) -> dict[str, float]:
        """By the rules under which a run of that format recorded them."""
        return self.figures(recordings, traces)

    def by_person(
        self, recordings: Sequence[Recording], traces: Sequence[Trace], threshold: float
    ) -> pd.DataFrame:
        raise NotImplementedError


class ImuTask(Task):
    """A task that streams the raw channels of some sites, and exports to the detector file."""

    false_alarms_per_hour: float
    min_lead_ms: float = 0.0

    def __init__(
        self, sites: Sequence[str], rate_hz: float, axes: Sequence[str], warmup_s: float
    ) -> None:
        if not axes or set(axes) - set(AXES):
            raise PrefallError(f"task.axes={axes} is unknown; choose among {', '.join(AXES)}")
        self.sites, self.rate_hz, self.warmup_s = tuple(sites), float(rate_hz), warmup_s
        self.channels = channel_names(sites, axes)
        self._read = AXES if set(axes) - set(AXES[:3]) else AXES[:3]
        self.columns = [channel_names(sites, self._read).index(name) for name in self.channels]

    def arrays(self, recording: Recording) -> list[np.ndarray]:
        recording.channels(self.channels, 0, 0)  # refuses a missing sensor by name
        vectors = [(imu.acc_mps2, imu.gyr_radps) for imu in map(recording.site, self.sites)]
        return [np.asarray(v) for pair in vectors for v in pair[: len(self._read) // 3]]

    def tradeoff(
        self, recordings: Sequence[Recording], traces: Sequence[Trace], compute_ms: float = 0.0
    ) -> Tradeoff:
        raise NotImplementedError

    def figures(self, recordings: Sequence[Recording], traces: Sequence[Trace]) -> dict[str, float]:
        return self._figures(self.tradeoff(recordings, traces), Tradeoff.threshold_for)

    def format_1_figures(
        self, recordings: Sequence[Recording], traces: Sequence[Trace]
    ) -> dict[str, float]:
        with_gaps_as_hours = [replace(recording, missing_s=()) for recording in recordings]
        return self._figures(self.tradeoff(with_gaps_as_hours, traces), compat.format_1_threshold)

    def _figures(
        self, tradeoff: Tradeoff, threshold_for: Callable[[Tradeoff, float], float]
    ) -> dict[str, float]:
        budget = self.false_alarms_per_hour
        if np.isnan(tradeoff.caught(1.0)) or not tradeoff.hours:
            raise PrefallError(
                f"the validation people need both events of task={self.name} and ordinary "
                "activity; raise data.split.val_share, or add recordings"
            )
        thresholds = {factor: threshold_for(tradeoff, factor * budget) for factor in BUDGET_FACTORS}
        return {
            "objective": float(np.mean([tradeoff.merit(level) for level in thresholds.values()])),
            "caught": tradeoff.caught(thresholds[1]),
            "false_alarms_per_hour": tradeoff.false_alarms(thresholds[1]) / tradeoff.hours,
            "threshold": thresholds[1],
        }
