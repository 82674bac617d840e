"""A streaming task's trial as a detector file: timed, given its threshold, and held to parity."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from prefall.cohorts.cohort import Cohort
from prefall.detector.alarms import Trace, alarm_times_s
from prefall.detector.info import DetectorInfo
from prefall.detector.stream import Detector
from prefall.devices.bench import Timing, time_on_arm
from prefall.devices.golden import exercise, write_golden
from prefall.errors import PrefallError
from prefall.lightning.streams import stream
from prefall.models.export import DetectorExport
from prefall.release.candidate import Candidate, Exported, Findings, ShipOptions
from prefall.release.comparison import compare
from prefall.release.detector_findings import CHANGES, detector_findings
from prefall.release.outcomes import outcome_files
from prefall.signals.recording import Recording
from prefall.tasks.base import Task
from prefall.tasks.scored import Scored, score
from prefall.tasks.streaming import StreamingTask
from prefall.training.runs import Run

GOLDEN = "golden.bin"
_STREAMED_HOP_BY_HOP = 3  # recordings


class DetectorCandidate(Candidate[Scored]):
    def __init__(self, run: Run, options: ShipOptions) -> None:
        super().__init__(run, options)
        task = run.task()
        assert isinstance(task, StreamingTask)
        self._task = task
        self._graph = DetectorExport(self.pipeline)
        hop = self.pipeline.hop
        self.info = DetectorInfo(
            task=task.name,
            rate_hz=task.rate_hz,
            hop=hop,
            channels=task.channels,
            threshold=0.5,
            warmup_s=task.warmup_s,
            min_lead_ms=task.lead_ms,
            compute_budget_ms=options.compute_budget_ms or 1000 * hop / task.rate_hz,
            trained_on=run.fitted.by_cohort(),
            config_hash=run.config_hash,
            model=run.config.model.name,
            simulated=run.simulated,
            versions=run.versions,
            own_ids=run.fitted.own_ids,
            sample_prints=run.fitted.sample_prints,
        )

    @staticmethod
    def file_names(task: Task, options: ShipOptions) -> list[str]:
        names = [GOLDEN, *outcome_files(type(task))]
        if options.against is None:
            return names
        if (other := Detector(options.against).info.task) != task.name:
            raise PrefallError(
                f"{options.against}: is a detector for task={other}, not {task.name}; "
                "leave out --against"
            )
        return [*names, CHANGES]

    def time(self) -> Timing | None:
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch) / "detector.onnx"
            path.write_bytes(self._graph.file(self.info))
            return time_on_arm(path)

    def export(self, cohort: Cohort, timing: Timing | None) -> Exported[Scored]:
        """The threshold is chosen on the validation people, streamed through the file itself."""
        recordings = cohort.of(self.run.split["val"]).recordings
        threshold = self.run.config.model.threshold
        budget = self.options.false_alarms_per_hour
        info = replace(self.info, compute_ms=timing.p99_ms if timing else None)
        if threshold is None or budget is not None:
            budget = self._task.false_alarms_per_hour if budget is None else budget
            draft = self.score(self._graph.file(info), recordings)
            threshold = draft.tradeoff.threshold_for(budget)
        info = replace(info, threshold=threshold, false_alarm_budget_per_hour=budget)
        file = self._graph.file(info)
        validation = self.score(file, recordings)
        trained = stream(self.pipeline, recordings, self._task)
        # A device gives one hop a call, so that way is checked too, on the recordings that fire.
        loudest = np.argsort([-trace.score.max(initial=0) for trace in trained])
        few = loudest[:_STREAMED_HOP_BY_HOP]
        stepped = score(Detector(file, fast=False), [recordings[i] for i in few])
        parity = self._parity(validation + stepped, [*trained, *(trained[i] for i in few)])
        return Exported(file, validation, parity, timing)

    def score(self, file: bytes, recordings: Sequence[Recording]) -> Scored:
        return score(Detector(file), recordings)

    def findings(self, shipped: Exported[Scored], test: Scored | None, cohort: Cohort) -> Findings:
        against = self.options.against
        comparison = compare(test, Detector(against), cohort) if against and test else None
        return detector_findings(shipped, test, comparison)

    def write_for_device(self, shipped: Exported[Scored], file: Path) -> None:
        write_golden(file, exercise(shipped.validation.info), file.with_name(GOLDEN))

    def _parity(self, exported: Scored, trained: Sequence[Trace]) -> float:
        pairs = zip(exported.decisions, trained, strict=True)
        gap = self.require_parity(np.concatenate([a.score - b.score for a, b in pairs]))
        for recording, decided in zip(exported.recordings, exported.decisions, strict=True):
            expected_s = alarm_times_s(decided, exported.info.threshold)
            # Switching on again after a gap ends a silence, which the plain rule does not know.
            if not recording.restarts_s and not np.array_equal(decided.alarms_s, expected_s):
                raise PrefallError(
                    f"{self.run.folder}: the exported alarms do not follow its scores in "
                    f"{recording.name}, so nothing was shipped; use a threshold between 0 and 1"
                )
        return gap
