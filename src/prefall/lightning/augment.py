"""Random changes to a batch of crops, made on the device that holds it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from prefall.lightning.crops import Batch, Shape
from prefall.signals.recording import GRAVITY_MPS2

_FLIPPED_IN_A_MIRROR = ("acc_y", "gyr_x", "gyr_z")
_GYR_PER_ACC = 0.1  # rad/s of bias or noise for each m/s²
_SHAKE_BELOW_S = 0.3  # what changes faster than this is shaking
_SINK_S, _SINK_STARTS_S = 0.3, (0.25, 0.7)  # it lasts so long, from so long before an event's end


@dataclass(frozen=True)
class Augment:
    """`augment` in conf/training.yaml explains the settings; each is off at zero."""

    rotation_deg: float = 0.0
    yaw_deg: float = 0.0
    mirror: float = 0.0
    stretch: float = 0.0
    gain: float = 0.0
    bias_mps2: float = 0.0
    noise_mps2: float = 0.0
    clip: float = 0.0
    half_rate: float = 0.0
    join: float = 0.0
    shake: float = 0.0
    sink_mps: float = 0.0

    def __call__(self, batch: Batch, channels: Sequence[str], shape: Shape) -> Batch:
        """The changed batch, cut to `shape`."""
        x, target, weight, segment = batch
        is_gyr = torch.tensor([".gyr_" in name for name in channels], device=x.device)[:, None]
        if self.stretch:
            speed = (1 + self.stretch) ** _uniform(x, len(x), 1)
            x = _played(x, speed, shape.samples) * torch.where(is_gyr, speed[:, None], 1)
            at = _positions(speed, shape.scored, target.shape[1]).round().long()
            target, weight = target.gather(1, at), weight.gather(1, at)
        if self.sink_mps:
            x = x + self.sink_mps * _chance(x, 0.5) * _sinking(x, target, channels, shape.rate_hz)
        if self.shake:
            x = x + self.shake * _chance(x, 0.5) * _shaking(x, segment >= 0, shape.rate_hz)
        if self.join:
            # Events are joined too, well before they begin, or an odd past would mean "no fall".
            latest = torch.where(segment >= 0, shape.samples, shape.samples - shape.scored * 1.25)
            x = _joined(x, _chance(x, self.join)[:, 0, 0], latest, segment >= 0)
        if self.rotation_deg or self.yaw_deg or self.mirror or self.gain:
            x = self._mounts(x, channels) @ x
        unit = torch.where(is_gyr, _GYR_PER_ACC, 1)
        if self.bias_mps2:
            x = x + self.bias_mps2 * unit * _uniform(x, len(x), len(channels), 1)
        if self.noise_mps2:
            level = self.noise_mps2 * unit * torch.rand(len(x), 1, 1, device=x.device)
            x = x + level * math.sqrt(3) * _uniform(x, *x.shape)
        if self.clip:
            limit = torch.where(is_gyr, math.radians(250), 2 * GRAVITY_MPS2)
            x = torch.where(_chance(x, self.clip), x.clamp(-limit, limit), x)
        if self.half_rate:
            held = x[..., ::2].repeat_interleave(2, dim=2)[..., : x.shape[2]]
            x = torch.where(_chance(x, self.half_rate), held, x)
        return Batch(x, target, weight, segment)

    def _mounts(self, x: Tensor, channels: Sequence[str]) -> Tensor:
        """For each crop, a matrix over the channels that mirrors, turns and scales them."""
        matrix = torch.eye(len(channels), device=x.device).repeat(len(x), 1, 1)
        for site in dict.fromkeys(name.rpartition(".")[0] for name in channels):
            axis = torch.nn.functional.normalize(torch.randn(len(x), 1, 3, device=x.device), dim=2)
            turn = _turns(axis, self.rotation_deg)
            if self.yaw_deg:
                turn = turn @ _turns(x.new_tensor([0, 0, 1]).expand_as(axis), self.yaw_deg)
            for sensor in ("acc", "gyr"):
                names = [f"{site}.{sensor}_{axis}" for axis in "xyz"]
                if set(names) <= set(channels):
                    at = torch.tensor([channels.index(name) for name in names], device=x.device)
                    matrix[:, at[:, None], at] = turn
        twins = [_other_side(name) for name in channels]
        if self.mirror and set(twins) == set(channels):
            signs = x.new_tensor([-1 if n.endswith(_FLIPPED_IN_A_MIRROR) else 1 for n in channels])
            mirrored = (matrix * signs)[:, :, [channels.index(name) for name in twins]]
            matrix = torch.where(_chance(x, self.mirror), mirrored, matrix)
        return matrix * (1 + self.gain * _uniform(x, len(x), len(channels), 1))


def _uniform(like: Tensor, *size: int) -> Tensor:
    return like.new_empty(size).uniform_(-1, 1)


def _chance(x: Tensor, share: float) -> Tensor:
    return torch.rand(len(x), 1, 1, device=x.device) < share


def _other_side(name: str) -> str:
    side, _, rest = name.partition("_")
    return {"left": f"right_{rest}", "right": f"left_{rest}"}.get(side, name)


def _turns(axis: Tensor, most_deg: float) -> Tensor:
    """Rotations about unit axes [n, 1, 3] by up to `most_deg`, by Rodrigues' formula."""
    eye = torch.eye(3, device=axis.device)[None]
    cross = torch.linalg.cross(eye, axis)
    angle = math.radians(most_deg) * _uniform(axis, len(axis), 1, 1)
    return eye + angle.sin() * cross + (1 - angle.cos()) * cross @ cross


def _positions(speed: Tensor, count: int, available: int) -> Tensor:
    """Where `count` samples lie when played at `speed`, with the last one in place."""
    return (available - 1 + speed * torch.arange(1 - count, 1, device=speed.device)).clamp(min=0)


def _played(x: Tensor, speed: Tensor, count: int) -> Tensor:
    at = _positions(speed, count, x.shape[2])[:, None]
    below = at.long().clamp(max=x.shape[2] - 2)
    index = below.expand(-1, x.shape[1], -1)
    return torch.lerp(x.gather(2, index), x[..., 1:].gather(2, index), at - below)


def _sinking(x: Tensor, target: Tensor, channels: Sequence[str], rate_hz: float) -> Tensor:
    """For each event, a pulse of acceleration that adds up to 1 m/s downwards before it ends."""
    time_s = torch.arange(1 - x.shape[2], 1, device=x.device) / rate_hz
    ends_s = -(target > 0).flip(1).float().argmax(1, keepdim=True) / rate_hz
    phase = (time_s - ends_s + torch.empty_like(ends_s).uniform_(*_SINK_STARTS_S)) / _SINK_S
    size = torch.rand_like(ends_s) * (target > 0).any(1, keepdim=True) * math.pi / 2 / _SINK_S
    pulse = size * (math.pi * phase.clamp(0, 1)).sin()
    # Up is where the acceleration pointed just before.
    before = x @ ((phase > -1) & (phase <= 0)).float()[..., None]
    sensors = [name[:-1] for name in channels]
    together = x.new_tensor([[a == b and ".acc_" in a for a in sensors] for b in sensors])
    up = before * together.diagonal()[:, None] / (together @ before.square()).sqrt().clamp(min=1e-6)
    return -up * pulse[:, None]


def _shaking(x: Tensor, quiet: Tensor, rate_hz: float) -> Tensor:
    """A random share of the fast part of another crop, which has no event and is likely lively."""
    lively = x.diff(dim=2).abs().mean((1, 2)) + 1e-6
    other = x[torch.multinomial(quiet * lively, len(x), replacement=True)]
    half = round(_SHAKE_BELOW_S * rate_hz / 2)
    sums = torch.nn.functional.pad(other, (half + 1, half), "replicate").cumsum(2)
    slow = (sums[..., 2 * half + 1 :] - sums[..., : x.shape[2]]) / (2 * half + 1)
    return (other - slow) * torch.rand(len(x), 1, 1, device=x.device)


def _joined(x: Tensor, chosen: Tensor, latest: Tensor, quiet: Tensor) -> Tensor:
    """The chosen crops begin as a quiet one does, as where two recordings are joined."""
    # Of two donors, the one in the more different posture, since most crops are upright.
    two = torch.multinomial(quiet.float(), 2 * len(x), replacement=True).reshape(2, -1)
    means = x.mean(2)
    donors = two.gather(0, (means[two] - means).norm(dim=2).argmax(0, keepdim=True))[0]
    cut = chosen * latest * torch.rand(len(x), device=x.device)
    return torch.where(torch.arange(x.shape[2], device=x.device) < cut[:, None, None], x[donors], x)
