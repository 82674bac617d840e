"""Each fold's test people through its file, intact and with each sensor dead from switch-on.

prefall train -m experiment=three_sensors hydra.sweep.dir=runs/three
prefall ship runs/three
python benchmarks/dead_sensor.py runs/three/ship
"""

import functools
import operator
import sys
from pathlib import Path

import numpy as np

import prefall
from prefall.release.fault_table import with_fault
from prefall.signals.faults import Filled


def scored(detectors, cohort, dead_site):
    for detector in detectors:
        unseen = cohort.of(set(cohort.people) - detector.info.fitted_among(cohort)).recordings
        if dead_site:
            rng = np.random.default_rng(0)
            unseen = [with_fault(r, Filled(), dead_site, 0.0, rng) for r in unseen]
        yield prefall.score(detector, unseen)


if __name__ == "__main__":
    detectors = [prefall.Detector(path) for path in sorted(Path(sys.argv[1]).glob("folds/*.onnx"))]
    info = detectors[0].info
    cohort = prefall.load_cohort(list(info.trained_on), rate_hz=info.rate_hz)
    for site in (None, *info.sites):
        pooled = functools.reduce(operator.add, scored(detectors, cohort, site))
        summary = pooled.summary
        print(
            f"{site + ' dead' if site else 'intact':<18} caught {summary.caught:.1%} of "
            f"{summary.falls}, {summary.false_alarms} false alarms in {summary.hours:.2f} h, "
            f"degraded {pooled.availability.degraded:.1%}, blind {pooled.availability.blind:.2%}"
        )
