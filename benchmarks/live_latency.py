"""From a sample sent to the socket to the frame that shows it, in headless Chromium.

python benchmarks/live_latency.py
"""

import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

from prefall.cohorts.simulator.reach import simulate_reach
from prefall.readers.plain import write_recording

SECONDS = 20
NOTE_FRAMES = """
window.shown = [];
new MutationObserver(() => {
  const time_s = Number(document.body.dataset.time);
  requestAnimationFrame(() => shown.push([time_s, Date.now() / 1000]));
}).observe(document.body, {attributeFilter: ["data-time"]});
"""


def send(port, lines, rate_hz):
    """At the recording's own pace. Gives the time at which each sample left."""
    sent_s = []
    start_s = time.time()
    with socket.create_connection(("127.0.0.1", port)) as sender:
        sender.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        sender.sendall(b"".join(lines[:2]))
        for index, line in enumerate(lines[2 : 2 + round(SECONDS * rate_hz)]):
            time.sleep(max(0, start_s + index / rate_hz - time.time()))
            sent_s.append(time.time())
            sender.sendall(line)
    return np.array(sent_s)


def main(file):
    made = simulate_reach(1)
    write_recording(file, made.recording)
    rate_hz = made.recording.rate_hz
    command = [sys.executable, "-m", "prefall", "reach", "--trunk", "50", "--listen", "0"]
    with (
        sync_playwright() as playwright,
        subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process,
    ):
        url = process.stderr.readline().split()[-1].decode()
        port = int(process.stderr.readline().rpartition(b":")[2])
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto(url)
        page.evaluate(NOTE_FRAMES + "0")
        sent_s = send(port, file.read_bytes().splitlines(keepends=True), rate_hz)
        shown = np.array(page.evaluate("shown.filter(([t]) => t > 0)"))
        process.terminate()
    # The first seconds set the rate. After them, a sample waits for the first frame that holds it.
    samples = np.arange(round(3 * rate_hz), len(sent_s) - round(rate_hz))
    frames = np.searchsorted(shown[:, 0], (samples + 0.5) / rate_hz)
    p50, p99, most = np.percentile(1000 * (shown[frames, 1] - sent_s[samples]), [50, 99, 100])
    print(f"{len(samples)} samples: p50 {p50:.0f} ms, p99 {p99:.0f} ms, max {most:.0f} ms")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch) / "reach.csv")
