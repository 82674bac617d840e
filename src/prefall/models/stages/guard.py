"""Keeping samples that are not finite, or are saturated, away from the model and the state."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn

from prefall.models.graph import FLOAT, INT64, Graph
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

    def emit(self, graph: Graph, x: str, hop: int, samples_per_row: int) -> tuple[str, str]:
        """The repaired samples, and for each hop 1 if all its values were good, else 0."""
        op = graph.op
        channels = len(self.limit)
        limit, rest = (column.T.repeat(1, samples_per_row) for column in (self.limit, self.rest))
        if samples_per_row > 1:
            x = graph.rows(x, samples_per_row * channels)
        good = op("Less", op("Abs", x), limit)
        joined = graph.history(op("Where", good, x, rest), channels)
        # A good value lies one sample after the one before. Gather costs less than a second Where.
        later = op("Mul", op("Cast", good, to=INT64), channels)
        by_hop = op("Cast", good, to=FLOAT)
        if samples_per_row != hop:
            by_hop = graph.rows(by_hop, hop * channels)
        return graph.picked(joined, later, channels, samples_per_row), op("ReduceMin", by_hop, [1])
