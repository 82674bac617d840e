"""The data path's share of a CNN training step, and training on ten times SisFall.

    PREFALL_DATA=DIR python benchmarks/throughput.py

The larger cohort is ten copies of each SisFall recording, so its scores mean nothing. It needs
about 10 GB of scratch space.
"""

import json
import os
import tempfile
import time
from pathlib import Path

import numpy as np
import pytorch_lightning as pl
import torch
from measured import measure

from prefall.lightning import CohortDataModule, DetectorModule
from prefall.locations import data_root

STEPS = 200


class StepClock(pl.Callback):
    """Times each step of a real Trainer, and again the reading and augmenting of one batch."""

    def __init__(self):
        self.ticks_s = []

    def on_train_start(self, trainer, module):
        data = trainer.datamodule
        self.plans = iter(data.crops.plans(np.random.default_rng(0), STEPS, data.sampling))
        self.step_began_s = time.process_time()

    def on_train_batch_end(self, trainer, module, *_):
        times_s = [self.step_began_s, time.process_time()]
        crops = trainer.datamodule.crops
        batch = crops[next(self.plans)]
        times_s.append(time.process_time())
        module._augment(batch, module.task.channels, crops.shape)
        self.step_began_s = time.process_time()
        self.ticks_s.append(np.diff([*times_s, self.step_began_s]))


def step_shares():
    torch.set_num_threads(1)
    clock = StepClock()
    quiet = {"logger": False, "enable_checkpointing": False, "enable_progress_bar": False}
    trainer = pl.Trainer(
        accelerator="cpu", max_steps=STEPS, limit_val_batches=0, callbacks=clock, **quiet
    )
    trainer.fit(DetectorModule("cnn", seed=0), CohortDataModule("sisfall"))
    step_ms, *parts_ms = 1000 * np.median(clock.ticks_s, axis=0)
    for name, part_ms in zip(("reading", "augmenting"), parts_ms, strict=True):
        print(f"{name}: {part_ms:.1f} ms, {part_ms / step_ms:.0%} of a step of {step_ms:.1f} ms")


def copies(root, count):
    """The layout has room for a hundred names, so the copies are further takes by each person."""
    for file in (data_root() / "sisfall" / "SisFall_dataset").glob("S[AE]*/*_R0?.txt"):
        folder = root / "sisfall" / file.parent.name
        folder.mkdir(parents=True, exist_ok=True)
        rows = file.read_bytes().splitlines(keepends=True)
        for copy in range(count):
            shortened = b"".join(rows[2 * copy :])  # an exact copy would be used only once
            (folder / file.name.replace("_R0", f"_R{copy}")).write_bytes(shortened)


def scaling(scratch):
    os.environ["PREFALL_CACHE"] = str(scratch / "cache")
    for count in (1, 10):
        copies(root := scratch / f"data-{count}", count)
        options = ["data=sisfall", f"data.root={root}", "trainer.max_epochs=1"]
        for cache in ("built", "reused"):
            run = scratch / f"run-{count}-{cache}"
            took = measure("train", *options, f"hydra.run.dir={run}")
            seconds = json.loads((run / "run.json").read_text())["seconds"]
            print(
                f"{count} × SisFall, cache {cache}: one epoch in {seconds:.0f} s, "
                f"{took.private_mb:.0f} MB private"
            )


if __name__ == "__main__":
    step_shares()
    with tempfile.TemporaryDirectory() as scratch:
        scaling(Path(scratch))
