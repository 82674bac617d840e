"""The three-step fall monitor on SFU's sternum and thigh recordings in $PREFALL_DATA.

Nothing is fitted: the rule's thresholds are the defaults. A trial counts as detected when the
monitor fires in it, and a fall only when it fires after the impact.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from prefall.assessments.monitor.falls import FallRule, find_falls
from prefall.cohorts.load import load_cohort
from prefall.signals.frames import tilt_deg
from prefall.signals.recording import GRAVITY_MPS2
from prefall.stats import binomial_interval

BOTH = ("sternum", "left_thigh")
SETUPS = {
    "chest and thigh (default)": (BOTH, FallRule()),
    "chest and right thigh": (("sternum", "right_thigh"), FallRule()),
    "chest and thigh, abrupt_at=both": (BOTH, FallRule(abrupt_at="both")),
    "chest alone": (("sternum",), FallRule()),
}


def judge(recording, sites, rule):
    falls = find_falls(replace(recording, sites={s: recording.sites[s] for s in sites}), rule)
    impact_s = recording.falls[0].impact_s if recording.falls else 0.0
    delays_s = [fall.time_s - impact_s for fall in falls if fall.time_s >= impact_s]
    last = -round(recording.rate_hz)
    chest, thigh = (recording.sites[site].acc_mps2 for site in BOTH)
    return {
        "person": recording.subject,
        "kind": recording.kind,
        "activity": recording.activity,
        "fired": bool(delays_s),
        "delay_s": delays_s[0] if delays_s else np.nan,
        "chest_g": np.linalg.norm(chest, axis=1).max() / GRAVITY_MPS2,
        "end_chest_deg": tilt_deg(chest[last:].mean(axis=0)),
        "end_thigh_deg": tilt_deg(thigh[last:].mean(axis=0)),
        "left_s": recording.duration_s - impact_s,
    }


def share(right):
    low, high = binomial_interval(int(right.sum()), len(right))
    return f"{right.sum()}/{len(right)} = {right.mean():.1%} ({low:.1%} to {high:.1%})"


def main():
    recordings = load_cohort("sfu").recordings
    for name, (sites, rule) in SETUPS.items():
        trials = pd.DataFrame([judge(recording, sites, rule) for recording in recordings])
        is_fall = trials.kind == "fall"
        by_person = trials[is_fall].groupby("person").fired.mean()
        print(f"\n== {name}")
        print(f"sensitivity {share(trials.fired[is_fall])}")
        print(f"  by person {by_person.min():.0%} to {by_person.max():.0%}")
        print(f"specificity {share(~trials.fired[~is_fall])}")
        print(f"median delay after the impact {trials.delay_s[is_fall].median():.1f} s")
        wrong = trials.assign(wrong=trials.fired != is_fall)
        counts = wrong.groupby(["kind", "activity"]).wrong.agg(wrong="sum", trials="size")
        print(counts[counts.wrong > 0].to_string())
        if name.endswith("(default)"):
            print(wrong[wrong.wrong].drop(columns=["wrong", "delay_s"]).round(1).to_string())


if __name__ == "__main__":
    main()
