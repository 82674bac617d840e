"""What a new detector won and lost against an older one, on the same test people."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from prefall.cohorts.cohort import Cohort
from prefall.detector.stream import Detector
from prefall.tasks.scored import Scored, score

_FALSE_ALARM = "false alarm"


@dataclass(frozen=True, eq=False)
class Comparison:
    event_name: str
    changes: pd.DataFrame | None  # None if the older one was fitted on all the test people
    warnings: Sequence[str]

    def sentence(self) -> str:
        assert self.changes is not None
        parts = []
        for what, more, fewer in ((self.event_name, "won", "lost"), (_FALSE_ALARM, "gone", "new")):
            won = self.changes.won[self.changes.what == what]
            parts.append(f"{what}s: {won[won > 0].sum()} {more}, {-won[won < 0].sum()} {fewer}")
        return f"Against the older detector, {'; '.join(parts)}."


def compare(test: Scored, old: Detector, cohort: Cohort) -> Comparison:
    fitted = old.info.fitted_among(cohort)
    new = test.only([recording.person not in fitted for recording in test.recordings])
    warnings = []
    if left_out := test.summary.people - len({recording.person for recording in new.recordings}):
        warnings.append(
            f"the comparison leaves out {left_out} of {test.summary.people} test people, "
            "because the older detector was fitted on them"
        )
    changes = _changes(new, score(old, new.recordings)) if new.recordings else None
    return Comparison(test.task.event_name, changes, warnings)


def _changes(new: Scored, old: Scored) -> pd.DataFrame:
    task = new.task
    labels = ["person", "activity", "recording"]
    events = task.events(new.recordings, new.outcomes)
    gained = events.detected.astype(int) - task.events(old.recordings, old.outcomes).detected
    recordings = new.outcomes.recordings
    counted = [task.counts_false_alarms(recording) for recording in new.recordings]
    spared = (old.outcomes.recordings.false_alarms - recordings.false_alarms).where(counted, 0)
    table = pd.concat(
        [
            events[labels].assign(what=task.event_name, won=gained),
            recordings[labels].assign(what=_FALSE_ALARM, won=spared),
        ]
    )
    return table[table.won != 0].sort_values(["what", "won"], ignore_index=True)
