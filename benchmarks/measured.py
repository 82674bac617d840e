"""Running the `prefall` command and measuring it, on Linux."""

import os
import re
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Measured:
    seconds: float
    cpu_s: float
    peak_mb: float
    private_mb: float  # without the pages of mapped files, which the system can drop


def measure(*arguments):
    command = [sys.executable, "-m", "prefall", *map(str, arguments)]
    private_kb = 0
    started_s = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    peak_kb = 0
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        status = dict(
            re.findall(r"(\w+):\s+(\d+) kB", Path(f"/proc/{process.pid}/status").read_text())
        )
        private_kb = max(private_kb, int(status.get("RssAnon", 0)))
        peak_kb = max(peak_kb, int(status.get("VmHWM", 0)))
        time.sleep(0.01)
    _, process.returncode, usage = ended
    if process.returncode:
        sys.exit(f"failed: prefall {' '.join(command[3:])}")
    seconds = time.perf_counter() - started_s
    cpu_s = usage.ru_utime + usage.ru_stime
    return Measured(seconds, cpu_s, peak_kb / 1024, private_kb / 1024)
