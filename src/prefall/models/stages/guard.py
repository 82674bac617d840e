"""Keeping samples that are not finite, or are saturated, away from a model in training.

A detector file has the health stage in its place, which keeps the samples inside its limits.
"""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn

from prefall.signals.recording import GRAVITY_MPS2


class Guard(nn.Module):
    """A bad value takes the one before it, or if that is bad too, the value of standing still.

    The default limits lie just inside the ranges of 8 g and 1,000°/s, and far beyond anything
    that a trunk does before it lands.
    """

    limit: Tensor
    rest: Tensor

    def __init__(
        self, channels: Sequence[str], acc_limit_g: float = 7.8, gyr_limit_dps: float = 980.0
    ) -> None:
        super().__init__()
        acc_mps2 = acc_limit_g * GRAVITY_MPS2
        gyr_radps = math.radians(gyr_limit_dps)
        limit = [acc_mps2 if ".acc_" in name else gyr_radps for name in channels]
        rest = [GRAVITY_MPS2 if name.endswith(".acc_z") else 0.0 for name in channels]
        self.register_buffer("limit", torch.tensor(limit)[:, None])
        self.register_buffer("rest", torch.tensor(rest)[:, None])

    def forward(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """The repaired samples, and whether each value was good."""
        good = x.abs() < self.limit  # false for NaN
        if x.is_cpu and good.all():  # on a GPU, asking would make each step wait for it
            return x, good
        before = nn.functional.pad(torch.where(good, x, self.rest), (1, -1))
        return torch.where(good, x, before), good
