"""Crops, their labels and their augmentation, the loss and the optimiser."""

import numpy as np
import pytest
import torch
from trained import tiny_config

from prefall.lightning.augment import Augmentation
from prefall.lightning.crops import Batch, Crops, Shape
from prefall.lightning.loss import Loss
from prefall.lightning.muon import Muon
from prefall.models.screening import screen
from prefall.models.stages.health import Health
from prefall.signals.recording import AXES, Event, Imu, Recording, channel_names
from prefall.training.config import TrialConfig
from prefall.typed import typed

CHANNELS = channel_names(["waist"])


def clocked(*events, cohort="c"):
    """Every acceleration is its own sample's time."""
    time_s = np.repeat(np.arange(1500, dtype="f4")[:, None] / 100, 3, 1)
    return Recording(
        {"waist": Imu(time_s, np.ones_like(time_s))}, 100.0, events=events, cohort=cohort
    )


def crops(shape, recordings=None, **settings):
    task = typed(TrialConfig, tiny_config("task.positive_s=0.3")).task_for_sensors()
    return Crops(recordings or [clocked(Event("fall", impact_s=8.0))], task, shape, **settings)


@pytest.mark.parametrize("stretch", [0, 0.3])
def test_labels_stay_with_their_samples(stretch):
    shape = Shape(2, 60, 110, 1 + stretch)
    source = crops(shape)
    batch = source[source.draw(np.random.default_rng(0), 1, 50, 50)[0]]
    x, target, weight, _ = Augmentation(stretch=stretch)(batch, CHANNELS, shape)
    time_s = x[:, 0, -shape.scored :]
    assert x.shape == (100, 6, 220)
    assert (target[:50].sum(1) > 15).all()
    assert (time_s[target > 0].min().item(), time_s[target > 0].max().item()) == pytest.approx(
        (7.7, 7.92), abs=0.006
    )
    assert time_s[(target == 0) & (weight > 0)].max() < 6.5
    # Played faster, a movement turns faster.
    torch.testing.assert_close(x[:50, 3, -1], (x[:50, 0, -1] - x[:50, 0, -101]), atol=1e-4, rtol=0)


def test_hard_seconds_and_small_cohorts_are_drawn_more():
    recordings = [clocked(Event("fall", impact_s=8.0)), *[clocked()] * 8, clocked(cohort="small")]
    source = crops(Shape(2, 10, 60), recordings, balance_cohorts=1)
    source.hardness[:] = 0
    source.hardness[3] = 1
    (plan,) = source.draw(np.random.default_rng(0), 1, 0, 2000, 2000)
    assert (plan.stretch[:2000] == 9).mean() == pytest.approx(0.5, abs=0.04)
    assert (plan.segment[2000:] == 3).mean() > 0.7


def test_a_turned_or_mirrored_mount_is_still_physics():
    """Gravity as the sensor sees it obeys du/dt = u × ω in every frame."""
    up, gyr = torch.randn(200, 3), torch.randn(200, 3)
    x = torch.stack([torch.cat([up, gyr], 1), torch.cat([torch.linalg.cross(up, gyr), gyr], 1)], 2)
    y = Augmentation(rotation_deg=40, mirror=0.5)(Batch(x, None, None, None), CHANNELS, None).x
    torch.testing.assert_close(
        y[:, :3, 1], torch.linalg.cross(y[:, :3, 0], y[:, 3:, 0]), atol=1e-5, rtol=0
    )
    assert (y - x).abs().mean() > 0.2


def test_a_mirror_swaps_the_sides():
    names = channel_names(["left_foot", "right_foot"], AXES[:3])
    y = Augmentation(mirror=1)(
        Batch(torch.arange(1.0, 7)[None, :, None], None, None, None), names, None
    ).x
    assert y.flatten().tolist() == [4, -5, 6, 1, -2, 3]


def test_only_events_sink_and_along_gravity():
    x = torch.tensor([3.0, 0, 4, 0, 0, 0])[None, :, None].repeat(400, 1, 200)
    target = torch.zeros(400, 100)
    target[:200, 60:80] = 1
    batch = Batch(x, target, None, None)
    change = Augmentation(sink_mps=2)(batch, CHANNELS, Shape(2, 50, 100)).x - x
    gained_mps = change.sum(2) / 100
    assert change[200:].abs().max() == 0 and change[:, :, :105].abs().max() == 0
    torch.testing.assert_close(gained_mps[:, 0] * 4, gained_mps[:, 2] * 3)
    assert gained_mps[:, 2].min().item() == pytest.approx(-2 * 0.8, abs=0.1)


def test_shaking_is_the_fast_part_of_crops_without_an_event():
    fast = torch.sin(torch.arange(200) * 2 * np.pi / 10)
    x = torch.cat([100 * fast.expand(50, 6, -1), 9.8 + fast.expand(50, 6, -1)])
    segment = torch.arange(-50, 50)
    change = Augmentation(shake=1)(Batch(x, None, None, segment), CHANNELS, Shape(2, 50, 100)).x - x
    assert 0.8 < change[..., 20:-20].abs().max() < 1.05 and change.mean().abs() < 0.02


def test_a_join_favours_another_posture_and_spares_the_event():
    torch.manual_seed(0)
    kinds = torch.tensor([9.0, 8.0, 0.0]).repeat_interleave(1000)  # events, upright and lying
    x, segment = kinds[:, None, None].expand(-1, 6, 200), torch.arange(-1000, 2000)
    events = Augmentation(join=1)(Batch(x, None, None, segment), CHANNELS, Shape(2, 40, 120)).x[
        :1000
    ]
    assert (events[..., -80:] == 9).all() and (events[..., 0] != 9).all()
    # The better of two even draws is the lying one three times in four.
    assert (events[:, 0, 0] == 0).float().mean().item() == pytest.approx(0.75, abs=0.05)


def test_a_lost_sensor_is_left_as_a_detector_file_leaves_it():
    torch.manual_seed(0)
    names = channel_names(["waist", "left_thigh"])
    x = torch.randn(400, 12, 200) / 20 + torch.tensor([2, 1, 9, 0.2, 0.3, 0.1] * 2)[:, None]
    lost = Augmentation(sensor_dropout=0.5)(Batch(x, None, None, None), names, Shape(2, 50, 100)).x
    changed = (lost != x).any(2).reshape(400, 2, 6).any(2)
    assert changed.sum(1).max() == 1 and changed.float().mean().item() == pytest.approx(
        0.25, abs=0.04
    )
    # A crop whose waist fails part of the way in, against zeros from that sample on.
    first = (lost != x)[:, 0].float().argmax(1)
    crop = int(torch.nonzero((first > 20) & (first < 120) & (lost != x)[:, 0, -1])[0])
    dead = x[crop].T.numpy().copy()
    dead[first[crop] :, :6] = 0
    repaired = screen(Health(names, 100.0, 2, 1.0, (50.0,) * 12), dead).samples
    np.testing.assert_allclose(lost[crop].T, repaired, atol=1e-4)


def test_muon_steps_as_torchs_does_and_resumes():
    torch.manual_seed(0)
    ours = torch.nn.Conv1d(4, 8, 3)
    theirs = torch.nn.Parameter(ours.weight.detach().flatten(1).clone())
    start, bias = theirs.detach().clone(), ours.bias.detach().clone()
    settings, saved = {"lr": 0.01, "weight_decay": 0.1}, None
    reference = torch.optim.Muon([theirs], adjust_lr_fn="match_rms_adamw", **settings)
    for _ in range(4):
        optimizer = Muon(ours.parameters(), **settings)
        if saved:
            optimizer.load_state_dict(saved)
        theirs.grad, ours.bias.grad = torch.randn(8, 12), torch.ones(8)
        ours.weight.grad = theirs.grad.reshape(8, 4, 3).clone()
        optimizer.step()
        reference.step()
        saved = optimizer.state_dict()
    # torch's works in bfloat16.
    assert (ours.weight.flatten(1) - theirs).norm() < 0.05 * (theirs - start).norm()
    torch.testing.assert_close(ours.bias, bias - 0.04, atol=2e-3, rtol=0)


def test_the_latched_loss_prefers_an_early_alarm_and_forgives_its_end():
    def loss(*logits):
        return Loss(latch=True)(torch.tensor([logits]), torch.ones(1, 3), torch.ones(1, 3))

    assert loss(5.0, -5.0, -5.0) == loss(5.0, 5.0, 5.0) < loss(-5.0, 5.0, 5.0)
