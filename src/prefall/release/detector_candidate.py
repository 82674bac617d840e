"""A streaming task's trial as a detector file."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from prefall.cohorts.cohort import Cohort
from prefall.detector.stream import Detector
from prefall.devices.bench import Timing
from prefall.devices.golden import exercise, write_golden
from prefall.errors import PrefallError
from prefall.lightning.export import DetectorExporter, Exported
from prefall.release.candidate import Candidate, Findings, ShipOptions, pooled
from prefall.release.comparison import compare
from prefall.release.detector_findings import CHANGES, detector_findings
from prefall.release.fault_table import FAULTS_FILE, fault_table, replayed
from prefall.release.outcomes import outcome_files
from prefall.signals.ranges import SensorRanges
from prefall.signals.recording import Recording
from prefall.tasks.base import Task
from prefall.tasks.scored import Scored, score
from prefall.tasks.streaming import StreamingTask
from prefall.training.runs import Run

GOLDEN = "golden.bin"


class DetectorCandidate(Candidate[Scored]):
    def __init__(self, run: Run, options: ShipOptions, ranges: SensorRanges | None = None) -> None:
        super().__init__(run, options, ranges)
        task = run.task()
        assert isinstance(task, StreamingTask)
        self._exporter = DetectorExporter(
            self.pipeline, task, self.origin, options.compute_budget_ms
        )
        self.info = self._exporter.info

    @staticmethod
    def file_names(task: Task, options: ShipOptions) -> list[str]:
        names = [GOLDEN, FAULTS_FILE, *outcome_files(type(task))]
        if options.against is None:
            return names
        if (other := Detector(options.against).info.task) != task.name:
            raise PrefallError(
                f"{options.against}: is a detector for task={other}, not {task.name}; "
                "leave out --against"
            )
        return [*names, CHANGES]

    def time(self) -> Timing | None:
        return self._exporter.time()

    def export(self, cohort: Cohort, timing: Timing | None) -> Exported[Scored]:
        recordings = cohort.of(self.run.split["val"]).recordings
        threshold = self.run.config.model.threshold
        return self._exporter.export(
            recordings, timing, threshold, self.options.false_alarms_per_hour
        )

    def score(self, file: bytes, recordings: Sequence[Recording]) -> Scored:
        return score(Detector(file), recordings)

    def findings(
        self, shipped: Exported[Scored], tests: Mapping[bytes, Scored], cohort: Cohort
    ) -> Findings:
        test = pooled(tests)
        against = self.options.against
        comparison = compare(test, Detector(against), cohort) if against and test else None
        shown = tests or {shipped.file: shipped.validation}
        replays = [replayed(Detector(file), own, 1 / len(shown)) for file, own in shown.items()]
        return detector_findings(shipped, test, comparison, fault_table(replays))

    def write_for_device(self, shipped: Exported[Scored], file: Path) -> None:
        write_golden(file, exercise(shipped.validation.info), file.with_name(GOLDEN))
