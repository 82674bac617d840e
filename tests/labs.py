"""Small simulated laboratories on disk, as a team would keep them."""

import functools
from dataclasses import replace
from pathlib import Path

import pandas as pd
from trained import SMALL

from prefall.cohorts.simulator.cohort import simulate
from prefall.readers.plain import write_recording

ACTIVITIES = ("fall_forward", "sit", "jump")
QUICK = SMALL[1:]


@functools.cache
def _recordings(seed):
    return simulate(seed=seed, people=12, trials=1).recordings


def write_people(folder, people, seed=0):
    """The manifest's rows for these simulated people, numbered from 1, whose files it writes."""
    rows = []
    for recording in _recordings(seed):
        if int(recording.subject[1:]) in people and recording.activity in ACTIVITIES:
            file = f"{seed}_{recording.subject}_{recording.activity}.csv"
            write_recording(Path(folder) / file, replace(recording, cohort=""))
            impact_s = recording.falls[0].impact_s if recording.falls else None
            rows.append((file, recording.subject, recording.activity, impact_s, "yes"))
    return pd.DataFrame(rows, columns=["file", "person", "activity", "impact_s", "simulated"])


def write_lab(manifest, people=range(1, 6), seed=0, **columns):
    rows = write_people(Path(manifest).parent, people, seed).assign(**columns)
    rows.to_csv(manifest, index=False)
    return rows


def lab(manifest):
    return ["data=manifest", f"data.path={manifest}"]


def snapshot(folder):
    """Every file below the folder, with its bytes."""
    files = sorted(path for path in Path(folder).rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}
