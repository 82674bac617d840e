"""Sets of sites judged on people never seen in training, with the model that the config names."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from prefall.cohorts.cohort import Cohort
from prefall.cohorts.splits import Split
from prefall.detector.alarms import alarm_times_s
from prefall.lightning.streams import stream
from prefall.progress import log_line
from prefall.signals.recording import Imu, Recording
from prefall.studies.placement.config import PlacementConfig
from prefall.studies.placement.site_sets import Sites
from prefall.studies.placement.trials import verdicts
from prefall.tasks.streaming import StreamingTask
from prefall.training.fit import Fitted, fit


@dataclass(frozen=True, eq=False)
class _Tested:
    fitted: Fitted
    verdicts: pd.DataFrame
    false_alarms: int
    hours: float


class Unseen:
    """Sets are compared on each fold's validation people; its test people only report."""

    def __init__(self, config: PlacementConfig, cohort: Cohort, splits: Sequence[Split]) -> None:
        self._config = config
        self._cohort = cohort
        self._splits = splits
        self._done: dict[tuple[Sites, int, str], _Tested] = {}

    def objective(self, sites: Sites) -> float:
        return float(
            np.mean(
                [self._fold(sites, i).fitted.metrics["objective"] for i in range(len(self._splits))]
            )
        )

    def metrics(self, sites: Sites, **model: Any) -> dict[str, float]:
        return _metrics([self._fold(sites, i, **model) for i in range(len(self._splits))])

    def metrics_of_choosing(self, sets: Sequence[Sites]) -> dict[str, float]:
        """Each fold picks on its own validation people, since the others' are its test people."""
        folds = [[self._fold(sites, i) for sites in sets] for i in range(len(self._splits))]
        return _metrics(
            [max(tried, key=lambda t: t.fitted.metrics["objective"]) for tried in folds]
        )

    def permutation_drops(self, sites: Sites, units: Mapping[str, Sites], seed: int) -> pd.Series:
        """What the objective loses when a unit's signals come from another recording and time."""
        rng = np.random.default_rng(seed)
        drops = []
        for fold, split in enumerate(self._splits):
            fitted = self._fold(sites, fold).fitted
            recordings = self._cohort.of(split.val).recordings
            drop = {}
            for name, unit in units.items():
                donors = [recordings[i] for i in rng.permutation(len(recordings))]
                mixed = [
                    _borrowing(r, d, unit, rng) for r, d in zip(recordings, donors, strict=True)
                ]
                metrics = fitted.task.metrics(mixed, stream(fitted.pipeline, mixed, fitted.task))
                drop[name] = fitted.metrics["objective"] - metrics["objective"]
            drops.append(drop)
        return pd.DataFrame(drops).mean()

    def _fold(self, sites: Sites, fold: int, **model: Any) -> _Tested:
        model = {**self._config.model.arguments, **model}
        if (key := (sites, fold, str(model))) not in self._done:
            if not fold:
                log_line(f"Training on {', '.join(sites)}")
            split = self._splits[fold]
            fitted = fit(self._config.with_sites(sites, **model), self._cohort, split)
            task = fitted.task
            threshold = fitted.metrics["threshold"]
            assert isinstance(task, StreamingTask)
            recordings = self._cohort.of(split.test).recordings
            traces = stream(fitted.pipeline, recordings, task)
            rows = verdicts(task, recordings, [alarm_times_s(t, threshold) for t in traces])
            tradeoff = task.tradeoff(recordings, traces, task.lead_ms)
            self._done[key] = _Tested(
                fitted, rows, tradeoff.false_alarms(threshold), tradeoff.hours
            )
        return self._done[key]


def _metrics(folds: Sequence[_Tested]) -> dict[str, float]:
    rows = pd.concat(fold.verdicts for fold in folds)
    hours = sum(fold.hours for fold in folds)
    false_alarms = sum(fold.false_alarms for fold in folds)
    return {
        "events": len(rows),
        "detected": rows.detected.mean(),
        "time_mean_ms": rows.time_ms.mean(),
        "false_alarms": false_alarms,
        "false_alarms_per_hour": false_alarms / hours if hours else np.nan,
    }


def _borrowing(
    recording: Recording, donor: Recording, unit: Sites, rng: np.random.Generator
) -> Recording:
    at = (np.arange(len(recording)) + rng.integers(len(donor))) % len(donor)
    borrowed = {
        site: Imu(imu.acc_mps2[at], None if imu.gyr_radps is None else imu.gyr_radps[at])
        for site, imu in donor.sites.items()
        if site in unit
    }
    return replace(recording, sites={**recording.sites, **borrowed})
