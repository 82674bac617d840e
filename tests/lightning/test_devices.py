"""What a GPU needs. Those marked `gpu` run on one; the others stand in for it on the CPU."""

import multiprocessing
import pickle
from multiprocessing.reduction import ForkingPickler
from pathlib import Path

import numpy as np
import pytest
import pytorch_lightning as pl
import torch
from mapped import is_mapped, report
from torch.utils._python_dispatch import TorchDispatchMode
from trained import FEW_TREES, TINY

from prefall import PrefallError, load_cohort
from prefall.lightning import DetectorModule
from prefall.lightning.augment import Augmentation
from prefall.lightning.crops import Batch, Shape
from prefall.models.device import full_precision
from prefall.training import hardware
from prefall.training.config import TrainerConfig

FAMILIES = ["cnn", "motion_cnn", "bilstm", "gru", "ica_mlp", "gboost"]
on_a_gpu = pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA GPU")
EVERYTHING = Augmentation(**dict.fromkeys(Augmentation.__annotations__, 0.5))


@pytest.fixture
def tf32_allowed():
    torch.backends.cuda.matmul.allow_tf32 = True
    yield
    torch.backends.cuda.matmul.allow_tf32 = False


def some_crops(device):
    shape = Shape(2, 150, 200, 1.5)
    labels = torch.ones(8, 150, device=device)
    segment = torch.arange(-2, 6, device=device)
    return Batch(torch.randn(8, 6, 600, device=device), labels, labels, segment), shape


def step(module, batch, shape):
    x = EVERYTHING(batch, module.task.channels, shape).x
    return module.pipeline.logits(x, 10)


class FromTheHost(TorchDispatchMode):
    """Lists the operations that take an array on the CPU."""

    def __init__(self):
        super().__init__()
        self.operations = []

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        flat = [a for arg in args for a in (arg if isinstance(arg, list | tuple) else [arg])]
        if any(isinstance(a, torch.Tensor) and a.is_cpu and a.ndim for a in flat):
            self.operations.append(function)
        return function(*args, **(kwargs or {}))


@pytest.mark.parametrize("family", ["cnn", "motion_cnn"])
def test_a_step_neither_reads_from_its_device_nor_copies_to_it(family, monkeypatch):
    """Tensors on `meta` have no values, so asking for one raises."""
    monkeypatch.setattr(torch, "autocast", lambda *_, **__: torch.no_grad())  # meta has none
    module = DetectorModule(family).to("meta")
    step(module, *some_crops("meta"))  # which copies the constants, once
    crops = some_crops("meta")
    monkeypatch.setattr(torch, "tensor", None)
    monkeypatch.setattr(torch.Tensor, "new_tensor", None)
    with FromTheHost() as watched:
        assert step(module, *crops).is_meta
    assert not watched.operations


@pytest.mark.gpu
@on_a_gpu
@pytest.mark.parametrize("family", ["cnn", "motion_cnn"])
def test_a_step_never_waits_for_the_gpu(family):
    module, crops = DetectorModule(family).cuda(), some_crops("cuda")
    step(module, *crops)
    torch.cuda.set_sync_debug_mode("error")
    try:
        assert step(module, *crops).is_cuda
    finally:
        torch.cuda.set_sync_debug_mode("default")


@pytest.mark.gpu
@on_a_gpu
@pytest.mark.parametrize("family", FAMILIES[:-1])
def test_a_gpu_scores_as_the_cpu_does(family, tf32_allowed):
    module, samples = DetectorModule(family, seed=0).pipeline.eval(), 5 * torch.randn(4, 6, 1000)
    expected = module(samples)
    with torch.autocast("cuda"):
        scores = module.cuda()(samples.cuda())
    torch.testing.assert_close(scores.cpu(), expected, rtol=0, atol=2e-5)


def test_scores_are_taken_without_tf32(tf32_allowed):
    def tf32():
        return torch.backends.cuda.matmul.allow_tf32, torch.backends.cudnn.allow_tf32

    with full_precision(torch.device("cuda")):
        assert tf32() == (False, False)
    assert tf32() == (True, True)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    "settings",
    [
        pytest.param(["trainer.precision=bf16-mixed"], id="cpu"),
        pytest.param(["trainer=gpu"], id="gpu", marks=[pytest.mark.gpu, on_a_gpu]),
    ],
)
def test_mixed_precision_trains_on_and_ships_with_parity(cli, untimed, family, settings):
    train = ["train", *TINY, f"model={family}", *FEW_TREES.get(family, []), *settings]
    assert cli(*train, "trainer.max_epochs=1", "hydra.run.dir=run").code == 0
    if family != "gboost":
        said = cli(*train, "hydra.run.dir=run").err
        assert "epoch 2/2" in said and "epoch 1/2" not in said
    assert cli("ship", "run", "--json").json["parity"] <= 1e-4


def test_trials_side_by_side_take_different_gpus(monkeypatch, tmp_path):
    monkeypatch.setenv("PREFALL_CACHE", str(tmp_path))
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 3)

    def claim(devices):
        return hardware.claimed(TrainerConfig(devices, 1, 1, "gpu"))

    with claim(1) as first, claim(1) as second, claim(2) as third, claim([1]) as told:
        assert [t.devices for t in (first, second, third, told)] == [[0], [1], [2, 0], [1]]
    with claim(1) as later, claim("auto") as every:
        assert (later.devices, every.devices, every.strategy) == ([0], 3, "ddp_spawn")


def test_a_mac_trains_on_its_cpu_and_says_so(cli, monkeypatch, small_data):
    monkeypatch.setattr(hardware.MPSAccelerator, "is_available", lambda: True)
    ran = cli("train", *TINY, "trainer=gpu", "sampling.workers=0")
    assert ran.code == 0 and "(MPS) is not supported" in ran.err
    module = DetectorModule()
    module.trainer = pl.Trainer(accelerator="cpu")
    monkeypatch.setattr(module.trainer.strategy, "_root_device", torch.device("mps"))
    with pytest.raises(PrefallError, match="accelerator='cpu'"):
        module.setup("fit")


@pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="needs Linux")
def test_a_spawned_process_maps_the_samples_and_holds_no_copy(trainer, small_module, small_data):
    data, module = small_data(), small_module()
    trainer(max_steps=2).fit(module, data)
    samples_bytes = sum(24 * len(recording) for recording in data.cohort.recordings)
    assert len(ForkingPickler.dumps((module, data))) < samples_bytes / 5
    spawning = multiprocessing.get_context("spawn")
    answers = spawning.SimpleQueue()
    process = spawning.Process(target=report, args=(data, answers))
    process.start()
    process.join()
    assert process.exitcode == 0
    assert answers.get() == (True, float(data.cohort.recordings[-1].site("waist").acc_mps2.sum()))


def test_a_users_own_pickle_outlives_the_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("PREFALL_CACHE", str(tmp_path))
    recording = load_cohort(
        "simulator", options={"simulator": {"people": 1, "trials": 1}}
    ).recordings[0]
    copy = pickle.loads(pickle.dumps(recording)).site("waist").acc_mps2
    np.testing.assert_array_equal(copy, recording.site("waist").acc_mps2)
    assert not is_mapped(copy)
