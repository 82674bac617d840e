"""Training steps a second for each network, on a device beside one thread of the CPU in float32.

python benchmarks/steps.py gpu bf16-mixed
"""

import logging
import sys
import time
import warnings

import pytorch_lightning as pl
import torch

from prefall.lightning import CohortDataModule, DetectorModule

FAMILIES = ("cnn", "bilstm", "gru", "ica_mlp", "motion_cnn")
WARM_STEPS = 5
TIMED_S = 3.0


class Clock(pl.Callback):
    def on_train_batch_end(self, trainer, module, outputs, *_):
        timed_steps = trainer.global_step - WARM_STEPS
        if timed_steps == 0:
            self.began_s = waited_for(outputs["loss"])
        elif timed_steps > 0 and time.perf_counter() - self.began_s > TIMED_S:
            self.steps_per_s = timed_steps / (waited_for(outputs["loss"]) - self.began_s)
            trainer.should_stop = True


def waited_for(loss):
    loss.item()  # a GPU may be many steps behind
    return time.perf_counter()


def steps_per_s(data, family, accelerator, precision):
    clock = Clock()
    trainer = pl.Trainer(
        accelerator=accelerator,
        devices=1,
        precision=precision,
        max_epochs=-1,
        limit_val_batches=0,
        callbacks=clock,
        logger=False,
        enable_checkpointing=False,
        enable_progress_bar=False,
        enable_model_summary=False,
    )
    trainer.fit(DetectorModule(family, seed=0), data)
    return clock.steps_per_s


if __name__ == "__main__":
    accelerator, precision = sys.argv[1:]
    torch.set_num_threads(1)
    logging.disable(logging.INFO)
    warnings.filterwarnings("ignore", module="pytorch_lightning")
    workers = 0 if accelerator == "cpu" else 2
    data = CohortDataModule("simulator", num_workers=workers, sampling={"min_batches": 2000})
    print(f"steps a second, of {data.sampling.batch_size} crops: {accelerator} in {precision}, CPU")
    for family in FAMILIES:
        on_device = steps_per_s(data, family, accelerator, precision)
        print(f"{family:<12}{on_device:8.1f}{steps_per_s(data, family, 'cpu', '32-true'):8.1f}")
