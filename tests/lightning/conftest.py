from functools import partial

import pytest
import pytorch_lightning as pl

from prefall.lightning import CohortDataModule, DetectorModule

BATCHES = 8  # an epoch


class Steps(pl.Callback):
    """What each training batch held, and the learning rate of each step of the optimiser."""

    def __init__(self):
        self.rates, self.batches, self.validations = [], [], 0

    def on_train_batch_start(self, trainer, module, batch, index):
        self.batches.append(float(batch[0].sum()))

    def on_before_optimizer_step(self, trainer, module, optimizer):
        self.rates.append(optimizer.param_groups[0]["lr"])

    def on_validation_end(self, trainer, module):
        self.validations += not trainer.sanity_checking


@pytest.fixture
def steps():
    return Steps()


@pytest.fixture
def small_data():
    sampling = {"batch_size": 16, "min_batches": BATCHES, "passes": 0.001}
    options = {"simulator": {"people": 5, "trials": 1}}
    return partial(CohortDataModule, "simulator", options=options, sampling=sampling)


@pytest.fixture
def small_module():
    return partial(DetectorModule, "cnn", model={"width": 4}, seed=0)


@pytest.fixture
def trainer(tmp_path):
    quiet = {"enable_progress_bar": False, "enable_model_summary": False, "logger": False}
    return partial(pl.Trainer, accelerator="cpu", default_root_dir=tmp_path, **quiet)
