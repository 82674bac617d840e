"""Start-up time, and the time and memory that long files take. The files are simulated.

python benchmarks/long_files.py
"""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from measured import measure

from prefall import Imu
from prefall.cohorts.simulator import examples
from prefall.readers.plain import write_recording


def repeated(recording, hours):
    shape = (round(hours * 3600 * recording.rate_hz), 3)
    sites = {
        site: Imu(np.resize(imu.acc_mps2, shape), np.resize(imu.gyr_radps, shape))
        for site, imu in recording.sites.items()
    }
    return replace(recording, sites=sites)


def main(folder):
    file = folder / "long.csv"
    page = folder / "review.html"
    write_recording(file, examples.fall())
    for arguments in (["--help"], ["detect", file]):
        print(f"{arguments[0]}: {np.median([measure(*arguments).seconds for _ in range(5)]):.2f} s")
    for hours in (1.2, 12):
        write_recording(file, repeated(examples.fall(), hours))
        took = measure("detect", file)
        print(
            f"detect, {hours:g} h at 100 Hz: {took.seconds:.1f} s, {took.peak_mb:.0f} MB, "
            f"{hours * 3600 / took.cpu_s:,.0f} times real time on one core"
        )
    write_recording(file, repeated(examples.day(), 12))
    took = measure("review", file, "--out", page)
    print(
        f"review, 12 h of three sensors at 128 Hz: {took.seconds:.0f} s, {took.peak_mb:.0f} MB, "
        f"a page of {page.stat().st_size / 1e6:.1f} MB"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
