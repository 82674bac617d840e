"""A sweep's trials on their validation people, at the false-alarm rate of its threshold rule.

PREFALL_DATA=DIR python benchmarks/against_the_rule.py SWEEP
"""

import sys
from pathlib import Path

from prefall.lightning.streams import stream
from prefall.training.reproduce import run_cohort
from prefall.training.runs import read_sweep


def main(folder):
    runs, _ = read_sweep(folder)
    (rule,) = [run for run in runs if run.config.model.name == "threshold"]
    recordings = run_cohort(rule).of(rule.split["val"]).recordings
    task = rule.task()
    tradeoffs = {
        r.name: task.tradeoff(recordings, stream(r.pipeline(), recordings, task), task.lead_ms)
        for r in runs
    }
    own = tradeoffs.pop(rule.name)
    published = rule.config.model.threshold
    per_hour = own.false_alarms(published) / own.hours
    print(f"the rule: {own.caught(published):.1%} at {per_hour:.0f} false alarms an hour")
    for name, tradeoff in tradeoffs.items():
        print(f"{name}: {tradeoff.caught_at(per_hour):.1%}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
