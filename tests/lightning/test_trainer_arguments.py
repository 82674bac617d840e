"""Lightning's arguments, under a user's Trainer and under `prefall train`."""

import logging
import math
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from pytorch_lightning.callbacks import StochasticWeightAveraging
from pytorch_lightning.tuner import Tuner
from trained import SMALL

from prefall import PrefallError
from prefall.training.runs import read_run

LR = 0.003
# Arguments beside max_epochs=2, at 8 batches an epoch; the steps and validations that follow.
CASES = [
    ({}, 16, 2),
    ({"max_steps": 11}, 11, 2),
    ({"max_steps": 5, "max_epochs": None}, 5, 1),
    ({"max_steps": 20, "max_epochs": -1}, 20, 3),
    ({"max_steps": 100}, 16, 2),
    ({"accumulate_grad_batches": 3}, 6, 2),
    ({"accumulate_grad_batches": 2, "max_steps": 5}, 5, 2),
    ({"limit_train_batches": 3}, 6, 2),
    ({"limit_train_batches": 0.5}, 8, 2),
    ({"limit_val_batches": 1}, 16, 2),
    ({"limit_val_batches": 0}, 16, 0),
    ({"overfit_batches": 2}, 4, 2),
    ({"fast_dev_run": True}, 1, 1),
    ({"check_val_every_n_epoch": 2, "max_epochs": 3}, 24, 1),
    ({"val_check_interval": 0.5}, 16, 4),
    ({"val_check_interval": 5, "check_val_every_n_epoch": None}, 16, 3),
    ({"num_sanity_val_steps": 1}, 16, 2),
    ({"min_epochs": 2, "reload_dataloaders_every_n_epochs": 1}, 16, 2),
    ({"precision": "bf16-mixed"}, 16, 2),
    ({"precision": "64-true"}, 16, 2),
    ({"gradient_clip_val": 0.1, "gradient_clip_algorithm": "value"}, 16, 2),
    ({"devices": "auto", "strategy": "auto", "benchmark": False, "inference_mode": False}, 16, 2),
    ({"detect_anomaly": True, "enable_checkpointing": False}, 16, 2),
    ({"profiler": "simple", "enable_progress_bar": True, "enable_model_summary": True}, 16, 2),
]
cases = pytest.mark.parametrize(("arguments", "count", "validations"), CASES, ids=str)


def cosine(count):
    """As conf/training.yaml says: up for a twentieth of the steps, then down to a hundredth."""
    done = np.arange(1, count + 1) / count
    return LR * np.minimum(20 * done, 0.01 + 0.99 * (1 + np.cos(np.pi * done)) / 2)


def curves(folder):
    return pd.concat(map(pd.read_csv, sorted(Path(folder).glob("curves/*/metrics.csv"))))


@cases
def test_under_a_users_trainer(
    trainer, small_module, small_data, steps, arguments, count, validations
):
    fitting = trainer(**{"max_epochs": 2, **arguments}, callbacks=[steps])
    fitting.fit(small_module(), small_data())
    assert (fitting.global_step, steps.validations) == (count, validations)
    assert steps.rates == pytest.approx(cosine(count))
    different = arguments.get("overfit_batches", len(steps.batches))
    assert len(set(steps.batches)) == different


@cases
def test_under_prefall_train(cli, arguments, count, validations):
    settings = {"log_every_n_steps": 1, **arguments}
    overrides = [f"++trainer.{k}={'null' if v is None else v}" for k, v in settings.items()]
    ran = cli("train", *SMALL, "sampling.min_batches=8", *overrides, "hydra.run.dir=run")
    assert ran.code == 0, ran.err
    assert 0 <= read_run(Path("run")).metrics["objective"] <= 1
    if "fast_dev_run" not in arguments:  # which logs nothing
        logged = curves("run")
        assert logged["train/lr"].dropna().tolist() == pytest.approx(cosine(count))
        assert logged["train/step_loss"].count() == count
        assert logged.get("val/objective", pd.Series()).count() == validations


def test_the_schedule_follows_the_clock(trainer, small_module, small_data, steps, monkeypatch):
    monkeypatch.setattr("time.monotonic", lambda: 1000.0 + len(steps.rates))  # a second a step
    trainer(max_time={"seconds": 20}, callbacks=[steps]).fit(small_module(), small_data())
    assert steps.rates[1:] == pytest.approx(cosine(20)[:-1])


def test_without_an_end_the_rate_rises_and_stays(trainer, small_module, small_data, steps):
    steps.on_train_epoch_end = lambda fitting, _: setattr(
        fitting, "should_stop", fitting.global_step > 110
    )
    endless = trainer(max_epochs=-1, limit_val_batches=0, callbacks=[steps])
    endless.fit(small_module(), small_data())
    assert steps.rates == pytest.approx(LR * np.minimum(np.arange(1, 113) / 100, 1))


def test_the_learning_rate_finder(trainer, small_module, small_data, steps):
    module, data = small_module(), small_data()
    fitting = trainer(max_epochs=5, callbacks=[steps])
    found = Tuner(fitting).lr_find(module, datamodule=data, min_lr=1e-4, max_lr=1, num_training=40)
    assert len(found.results["lr"]) > 20 and np.all(np.diff(found.results["lr"]) > 0)
    assert module.lr == module.hparams.lr == found.suggestion() != LR
    fitting.fit(module, data)
    assert steps.rates == pytest.approx(cosine(40) * module.lr / LR)
    # The search leaves no trace in the weights.
    untuned = small_module(lr=module.lr)
    trainer(max_epochs=5).fit(untuned, small_data())
    torch.testing.assert_close(module.state_dict(), untuned.state_dict())


@pytest.mark.parametrize(
    ("scheduler", "rates"),
    [
        (partial(torch.optim.lr_scheduler.StepLR, step_size=1, gamma=0.5), [0.1] * 8 + [0.05] * 8),
        (
            {"_target_": torch.optim.lr_scheduler.ExponentialLR, "gamma": 0.9, "interval": "step"},
            0.1 * 0.9 ** np.arange(16),
        ),
        (partial(torch.optim.lr_scheduler.ReduceLROnPlateau, mode="max"), [0.1] * 16),
    ],
)
def test_a_users_scheduler(trainer, small_module, small_data, steps, scheduler, rates):
    module = small_module(optimizer=partial(torch.optim.SGD, lr=0.1), scheduler=scheduler)
    fitting = trainer(max_epochs=2, callbacks=[steps])
    fitting.fit(module, small_data())
    assert type(fitting.optimizers[0]) is torch.optim.SGD and steps.rates == pytest.approx(rates)


def test_weight_averaging_can_copy_the_module(trainer, small_module, small_data):
    averaging = StochasticWeightAveraging(0.01, swa_epoch_start=2, device=None)
    trainer(max_epochs=4, callbacks=[averaging]).fit(small_module(), small_data())
    assert averaging.n_averaged == 3


def test_limited_validation_scores_only_what_it_streamed(trainer, small_module, small_data):
    module, data, seen = small_module(), small_data(split={"val_share": 0.4}), []
    metrics = module.task.metrics
    module.task.metrics = lambda *given: seen.append(given) or metrics(*given)
    data.task.metrics = module.task.metrics
    trainer(limit_val_batches=1).validate(module, data, verbose=False)
    ((recordings, traces),) = seen
    assert 0 < len(recordings) < len(data.recordings("val"))
    assert {"fall", "daily"} <= {recording.kind for recording in recordings}
    assert all(trace.score[-1] > 0 for trace in traces)


def test_half_precision_weights_are_refused(trainer, small_module, small_data):
    with pytest.raises(PrefallError, match="use bf16-mixed"):
        trainer(precision="bf16-true").fit(small_module(), small_data())


def test_the_profiler_and_a_progress_bar_show(cli, caplog):
    bar = "+callbacks.bar._target_=pytorch_lightning.callbacks.TQDMProgressBar"
    logger = logging.getLogger("pytorch_lightning")
    logger.addHandler(caplog.handler)
    ran = cli("train", *SMALL, "debug=profiler", bar)
    logger.removeHandler(caplog.handler)
    assert "FIT Profiler Report" in caplog.text and "Epoch 0" in ran.out
    assert "GPU available" not in caplog.text


def test_lightnings_warnings_show_as_lines(cli):
    idle = "++callbacks.early_stopping={monitor:typo,strict:false,verbose:true}"
    assert "warning: Early stopping conditioned on metric `typo`" in cli("train", *SMALL, idle).err


@pytest.mark.parametrize("choice", ["default", "fdr", "limit"])
def test_a_debug_run_is_short_and_on_the_cpu(cli, choice):
    ran = cli("train", SMALL[0], "sampling.min_batches=6", "trainer=ddp", f"debug={choice}")
    assert ran.code == 0 and ran.err.count("  epoch ") == (3 if choice == "limit" else 1)


def test_overfitting_brings_the_loss_down(cli):
    cli(
        "train",
        SMALL[0],
        "sampling.batch_size=16",
        "debug=overfit",
        "+trainer.check_val_every_n_epoch=40",
        "hydra.run.dir=run",
    )
    first, *_, last = curves("run")["train/loss"].dropna()
    assert last < first / 20 and math.isfinite(first)
