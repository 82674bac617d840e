"""The model card's figures, from the folder that `prefall ship` wrote for experiment=reference.

    PREFALL_DATA=DIR python benchmarks/reference.py SHIPPED [BASELINE ...]

Each fold's file is scored on the people it never saw. A BASELINE is another model's folder.
"""

import functools
import operator
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from onnxruntime.quantization import quantize_dynamic
from scipy.spatial.transform import Rotation

from prefall import Detector, Imu, load_cohort, score
from prefall.devices.bench import bench
from prefall.devices.emulator import emulate
from prefall.devices.golden import exercise, write_golden
from prefall.tasks.cards import as_lines

STUDIED = ("sub1", "sub2", "sub4")  # the SFU people whose errors were looked at
TRAINING_COHORTS = ("sisfall", "fallalld")


def fold_files(folder):
    """A sweep of the first fold alone has only the file that it ships."""
    files = {path.name: path for path in sorted(folder.glob("folds/fold-*.onnx"))}
    return files or {"fold-0.onnx": folder / "detector.onnx"}


def unseen(detector, recordings):
    return [r for r in recordings if r.person not in detector.info.fitted_people]


def cross_validated(folds, recordings):
    parts = [score(d, own) for d in folds if (own := unseen(d, recordings))]
    return functools.reduce(operator.add, parts)


def show(title, scored):
    print(f"\n{title}", *as_lines(scored.task.headline(scored.summary)), sep="\n")
    trials = scored.outcomes.recordings.query("kind != 'fall'")
    fired = trials.assign(fired=trials.false_alarms > 0)
    print("  fired in", fired.groupby("kind").fired.agg(["sum", "size"]).T.to_dict("list"))
    worst = fired.groupby("activity").fired.agg(["sum", "size"]).nlargest(4, "sum")
    print("  false alarms:", worst.T.to_dict("list"))
    falls = scored.outcomes.falls
    print(
        "  caught least:", falls.groupby("activity").caught.mean().nsmallest(4).round(2).to_dict()
    )
    print("  outcomes:", falls.outcome.astype(str).value_counts().to_dict())


def turned(recording, axis, angle_deg):
    turn = Rotation.from_euler(axis, angle_deg, degrees=True)
    imu = recording.site("waist")
    vectors = (turn.apply(np.array(v)) for v in (imu.acc_mps2, imu.gyr_radps))
    return replace(recording, sites={"waist": Imu(*vectors)})


def joined(recordings):
    imus = [recording.site("waist") for recording in recordings]
    imu = Imu(*(np.concatenate([getattr(i, v) for i in imus]) for v in ("acc_mps2", "gyr_radps")))
    return replace(recordings[0], sites={"waist": imu})


def robustness(folds, name):
    recordings = load_cohort(name, rate_hz=100).recordings
    falls = [r for r in recordings if r.falls]
    variants = {
        f"{angle:+}° about {axis}": [turned(r, axis, angle) for r in falls]
        for axis in "xyz"
        for angle in (20, -20)
    }
    variants["50 Hz"] = [r for r in load_cohort(name, rate_hz=50).recordings if r.falls]
    plain = cross_validated(folds, falls).outcomes.falls.caught.mean()
    for label, changed in variants.items():
        caught = cross_validated(folds, changed).outcomes.falls.caught.mean()
        print(f"  {label}: {100 * (caught - plain):+.1f} points")
    apart = together = at_seams = hours = 0
    for detector in folds:
        daily = [r for r in unseen(detector, recordings) if r.kind == "daily"]
        apart += sum(len(detector.run(r).alarms_s) for r in daily)
        alarms_s = detector.run(joined(daily)).alarms_s
        seams_s = np.cumsum([len(r.site("waist").acc_mps2) / r.rate_hz for r in daily])
        since_s = alarms_s[:, None] - seams_s
        together += len(alarms_s)
        at_seams += ((since_s >= 0) & (since_s < detector.info.warmup_s)).sum()
        hours += sum(r.streamed_s for r in daily) / 3600
    print(
        f"  {hours:.1f} h of daily activity: {apart} alarms apart, {together} joined, of which "
        f"{at_seams} where a trial on its own is still warming up"
    )


def at_equal_false_alarms(ours, theirs, cohorts):
    """Both get the best threshold for our count of false alarms on these very people."""
    for name, recordings in cohorts.items():
        falls = alarms = 0
        caught = np.zeros(2)
        for file in ours.keys() & theirs.keys():
            detectors = Detector(ours[file]), Detector(theirs[file])
            both = [score(d, unseen(detectors[0], recordings)) for d in detectors]
            own = both[0].summary
            caught += [own.falls * s.tradeoff.caught_at(own.false_alarms_per_hour) for s in both]
            falls += own.falls
            alarms += own.false_alarms
        print(
            f"  {name}: {caught[0] / falls:.1%} against {caught[1] / falls:.1%} of {falls} falls, "
            f"at {alarms} false alarms"
        )


def int8_instructions(file):
    with tempfile.TemporaryDirectory() as scratch:
        quantize_dynamic(file, Path(scratch) / "int8.onnx", ["MatMul", "Gemm"])
        write_golden(file, exercise(Detector(file).info), Path(scratch) / "golden.bin")
        return int(np.median(emulate(Path(scratch) / "int8.onnx", Path(scratch) / "golden.bin")[1]))


def main(shipped, *baselines):
    folds = [Detector(path) for path in fold_files(shipped).values()]
    cohorts = {n: load_cohort(n, rate_hz=100).recordings for n in (*TRAINING_COHORTS, "sfu")}
    print("thresholds:", *(f"{detector.info.threshold:.2f}" for detector in folds))
    for name in TRAINING_COHORTS:
        show(f"{name}, cross-validated", cross_validated(folds, cohorts[name]))
        robustness(folds, name)
    for number, detector in enumerate(folds):
        show(f"sfu, by the file of fold {number}", score(detector, cohorts["sfu"]))
    sfu = score(Detector(shipped / "detector.onnx"), cohorts["sfu"])
    show("sfu, by the shipped file", sfu)
    for label, studied in (("studied", True), ("other", False)):
        chosen = [(r.subject in STUDIED) == studied for r in sfu.recordings]
        show(f"sfu, the three {label} people", sfu.only(chosen))
    for folder in (shipped, *baselines):
        file = folder / "detector.onnx"
        info = Detector(file).info
        timing = bench(file, "arm64")
        print(
            f"\n{info.model}: {file.stat().st_size:,} bytes, {timing.instructions:,} instructions "
            f"for {info.hop} samples, an estimated {timing.p99_ms:.2f} ms"
        )
        if folder == shipped:
            print(f"  with int8 weights: {int8_instructions(file):,} instructions")
        else:
            at_equal_false_alarms(fold_files(shipped), fold_files(folder), cohorts)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
