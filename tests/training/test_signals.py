"""Training that is stopped, killed or started twice."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil
import pytest
from trained import TINY

from prefall.training.runs import read_run

COMMAND = [sys.executable, "-m", "prefall", "train", *TINY, "model=logistic"]
ENDLESS = ["trainer.max_epochs=100000", "callbacks=none"]
JOBLIB = ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"]
TWO_RANKS = ["trainer.devices=2"]
DEADLY_MODEL = """
import os, signal
from torch import nn
class Net(nn.Sequential):
    def __init__(self, channels, window, size):
        if size == 2:  # as the system does to a trial that takes all the memory
            os.kill(os.getpid(), signal.SIGKILL)
        super().__init__(nn.Flatten(), nn.Linear(channels * window, 1))
"""


def wait_until(holds, seconds=180):
    deadline = time.monotonic() + seconds
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@contextmanager
def training(folder, *arguments):
    """A sweep, once it has finished an epoch."""
    command = [*COMMAND, "-m", *arguments, f"hydra.sweep.dir={folder}"]
    environment = {**os.environ, "GLOO_SOCKET_IFNAME": "lo"}
    with (folder / "said.txt").open("a") as said:
        process = subprocess.Popen(
            command,
            start_new_session=True,
            stderr=said,
            env=environment,
            # A shell's background job, as these tests may be, hands on an ignored SIGINT.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
    try:
        wait_until(lambda: any(folder.glob("*/checkpoints/last.ckpt")) or process.poll())
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.parametrize(
    ("sent", "launch", "word"),
    [
        (signal.SIGTERM, [], "terminated"),
        (signal.SIGTERM, JOBLIB, "terminated"),
        (signal.SIGTERM, TWO_RANKS, "terminated"),
        (signal.SIGTERM, ["hydra/launcher=submitit_local"], "terminated"),
        (signal.SIGINT, [], "interrupted"),
    ],
)
def test_a_stopped_sweep_fails_says_so_and_leaves_no_worker(tmp_path, sent, launch, word):
    with training(tmp_path, *ENDLESS, *launch) as process:
        workers = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(sent)
        assert process.wait(60) == 128 + sent
        wait_until(lambda: all(map(is_gone, workers)), 20)
    said = (tmp_path / "said.txt").read_text()
    assert f"prefall: {word}" in said and "Traceback" not in said
    assert [read_run(path.parent).status for path in tmp_path.glob("*/run.json")] == ["running"]


def test_a_submitit_job_stays_after_sigterm(tmp_path):
    """Slurm sends SIGTERM before the signal on which submitit requeues a job."""
    launch = ["hydra/launcher=submitit_local", "trainer.max_epochs=30", "callbacks=none"]
    with training(tmp_path, *launch) as process:
        family = psutil.Process(process.pid).children(recursive=True)
        (job,) = [each for each in family if "submitit.core._submit" in each.cmdline()]
        job.terminate()
        assert process.wait(180) == 0
    assert len(list(tmp_path.glob("*/model.pt"))) == 1


def test_a_second_sweep_waits_for_a_trial_that_the_first_is_training(tmp_path):
    settings = ["trainer.max_epochs=30", "callbacks=none"]
    with training(tmp_path, *settings) as first:
        first.send_signal(signal.SIGSTOP)
        with training(tmp_path, *settings) as second:
            said = tmp_path / "said.txt"
            wait_until(lambda: "waiting for it" in said.read_text() or "resum" in said.read_text())
            first.send_signal(signal.SIGCONT)
            assert (first.wait(180), second.wait(180)) == (0, 0)
    assert "already finished" in said.read_text()
    assert [read_run(path.parent).status for path in tmp_path.glob("*/run.json")] == ["finished"]


@pytest.mark.parametrize(("launch", "starts"), [([], 3), ([*JOBLIB, "hydra.sweeper.n_jobs=3"], 1)])
def test_a_search_gives_up_a_trial_that_is_killed_each_time(tmp_path, launch, starts):
    (tmp_path / "deadly.py").write_text(DEADLY_MODEL)
    search = ["-m", "hydra/sweeper=search", "hydra.sweeper.n_trials=3", "hydra.sweep.dir=sweep"]
    model = ["model=own", "model._target_=deadly.Net", "+model.size=1,2,3"]
    for _ in range(starts):
        ran = subprocess.run(
            [*COMMAND[:-1], *search, *model, *launch], cwd=tmp_path, capture_output=True, text=True
        )
    assert "+model.size=2 was killed 2 times" in ran.stderr
    assert len(list(tmp_path.glob("sweep/*/model.pt"))) == 2
