"""One trial as a detector file: timed, given its threshold, and held to the trained model."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from prefall.cohorts.cohort import Cohort
from prefall.detector.alarms import Trace, alarm_times_s
from prefall.detector.info import DetectorInfo
from prefall.detector.stream import Detector
from prefall.devices.bench import Timing, time_on_arm
from prefall.errors import PrefallError
from prefall.lightning.streams import stream
from prefall.models.export import DetectorExport
from prefall.tasks.base import ImuTask
from prefall.tasks.scored import Scored, score
from prefall.training.runs import Run

PARITY = 1e-4
_STREAMED_HOP_BY_HOP = 3  # recordings


@dataclass(frozen=True, eq=False)
class Exported:
    file: bytes
    validation: Scored
    parity: float  # the largest difference of a score from the trained model's


def require_parity(run: Run, differences: np.ndarray) -> float:
    """The largest difference between the exported scores and the trained model's."""
    if not (gap := float(np.abs(differences).max())) <= PARITY:
        raise PrefallError(
            f"{run.folder}: the exported scores differ from the trained model's by {gap:.2g}, over "
            f"{PARITY:g}, so nothing was shipped; see 'Parity' in docs/training.md for the causes"
        )
    return gap


class Candidate:
    """A trial's graph, before it has a threshold."""

    def __init__(self, run: Run, compute_budget_ms: float | None = None) -> None:
        task = run.task()
        assert isinstance(task, ImuTask)
        self.run, self._task, self._pipeline = run, task, run.pipeline()
        self._export, hop = DetectorExport(self._pipeline), self._pipeline.hop
        self.info = DetectorInfo(
            task=task.name,
            rate_hz=task.rate_hz,
            hop=hop,
            channels=task.channels,
            threshold=0.5,
            warmup_s=task.warmup_s,
            min_lead_ms=task.min_lead_ms,
            compute_budget_ms=compute_budget_ms or 1000 * hop / task.rate_hz,
            trained_on=run.fitted.by_cohort(),
            config_hash=run.config_hash,
            model=run.config["model"]["name"],
            simulated=run.simulated,
            versions=run.versions,
            own_ids=run.fitted.own_ids,
            sample_prints=run.fitted.sample_prints,
        )

    def time(self) -> Timing | None:
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch) / "detector.onnx"
            path.write_bytes(self._export.file(self.info))
            return time_on_arm(path)

    def finish(
        self, cohort: Cohort, compute_ms: float | None, false_alarms_per_hour: float | None = None
    ) -> Exported:
        """Choose the threshold on the validation people, streamed through the file itself."""
        recordings = cohort.of(self.run.split["val"]).recordings
        threshold, budget = self.run.config["model"]["threshold"], false_alarms_per_hour
        info = replace(self.info, compute_ms=compute_ms)
        if threshold is None or budget is not None:
            budget = self._task.false_alarms_per_hour if budget is None else budget
            draft = score(Detector(self._export.file(info)), recordings)
            threshold = draft.tradeoff.threshold_for(budget)
        info = replace(info, threshold=threshold, false_alarm_budget_per_hour=budget)
        file = self._export.file(info)
        validation = score(Detector(file), recordings)
        trained = stream(self._pipeline, recordings, self._task)
        # A device gives one hop a call, so that way is checked too, on the recordings that fire.
        loudest = np.argsort([-trace.score.max(initial=0) for trace in trained])
        few = loudest[:_STREAMED_HOP_BY_HOP]
        stepped = score(Detector(file, fast=False), [recordings[i] for i in few])
        parity = self._parity(validation + stepped, [*trained, *(trained[i] for i in few)])
        return Exported(file, validation, parity)

    def _parity(self, exported: Scored, trained: Sequence[Trace]) -> float:
        pairs = list(zip(exported.decisions, trained, strict=True))
        gap = require_parity(self.run, np.concatenate([a.score - b.score for a, b in pairs]))
        for recording, decided in zip(exported.recordings, exported.decisions, strict=True):
            expected_s = alarm_times_s(decided, exported.info.threshold)
            # Switching on again after a gap ends a silence, which the plain rule does not know.
            if not recording.restarts_s and not np.array_equal(decided.alarms_s, expected_s):
                raise PrefallError(
                    f"{self.run.folder}: the exported alarms do not follow its scores in "
                    f"{recording.name}, so nothing was shipped; use a threshold between 0 and 1"
                )
        return gap
