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
import torch
from measured import measure

from prefall.cohorts.splits import split_people
from prefall.lightning.build import build_pipeline
from prefall.locations import data_root
from prefall.training.cohort import cohort_from_config
from prefall.training.config import TrialConfig
from prefall.training.fit import Training
from prefall.training.hydra_app import compose, resolved
from prefall.training.typed import typed

STEPS = 200


def step_shares():
    torch.set_num_threads(1)
    cfg = compose("config", ["data=sisfall", "optimizer.cosine=false"])
    config = typed(TrialConfig, resolved(cfg))
    cohort = cohort_from_config(config.data)
    task = config.task_for_sensors()
    pipeline = build_pipeline(config.model, task)
    data, module = Training(config, pipeline, task, cohort, split_people(cohort)).assemble()
    optimizer = module.configure_optimizers()
    batches = iter(data.train_dataloader())
    ticks_s = []
    for index in range(STEPS):
        times_s = [time.process_time()]
        batch = next(batches)
        times_s.append(time.process_time())
        module.augment(batch, pipeline.channels, data.crops.shape)
        times_s.append(time.process_time())
        optimizer.zero_grad()
        module.training_step(batch, index).backward()
        optimizer.step()
        ticks_s.append(np.diff([*times_s, time.process_time()]))
    parts_ms = 1000 * np.median(ticks_s, axis=0)
    parts_ms[2] -= parts_ms[1]  # the step augments its batch too
    for name, part_ms in zip(("reading", "augmenting", "the model"), parts_ms, strict=True):
        print(f"{name}: {part_ms:.1f} ms, {part_ms / parts_ms.sum():.0%} of a step")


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
