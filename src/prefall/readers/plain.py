"""Writing the plain recording file: a CSV in the body frame and SI units."""

from pathlib import Path

import numpy as np

from prefall.files import atomic
from prefall.signals.recording import AXES, Recording

SIMULATED = "# simulated"  # a first line that starts so marks every result from the file
_QUATERNION = ("quat_w", "quat_x", "quat_y", "quat_z")
_ROWS_AT_ONCE = 20_000


def write_recording(path: Path, recording: Recording) -> None:
    """Columns carry their site's name, except those of a lone sensor at the waist."""
    names = ["time_s"]
    signals = []
    for site, imu in recording.sites.items():
        prefix = "" if list(recording.sites) == ["waist"] else f"{site}."
        parts = ((AXES[:3], imu.acc_mps2), (AXES[3:], imu.gyr_radps), (_QUATERNION, imu.quat_wxyz))
        for axes, signal in parts:
            if signal is not None:
                names += [prefix + axis for axis in axes]
                signals.append(signal)
    row = "%.6f" + ",%.7g" * (len(names) - 1) + "\n"
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        if recording.cohort == "simulator":
            file.write(f"{SIMULATED} by prefall; no person was recorded\n")
        file.write(",".join(names) + "\n")
        for first, last in recording.stretches():
            for start in range(first, last, _ROWS_AT_ONCE):
                stop = min(start + _ROWS_AT_ONCE, last)
                time_s = np.arange(start, stop) / recording.rate_hz
                block = np.column_stack([time_s, *(signal[start:stop] for signal in signals)])
                file.write(row * len(block) % tuple(block.ravel().tolist()))
