"""The contracts that a pipeline's parts follow.

Each part has a `forward` over whole sequences [batch, channels, time], for training, and an
`emit` that writes the same computation, over [time, channels], into a streaming graph.
The parity test holds them equal.
"""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np
from torch import Tensor, nn

from prefall.models.graph import Graph


class Stage(nn.Module):
    """A causal transform of the input, with nothing to learn."""

    channels: tuple[str, ...]  # the names of its outputs
    stride: int = 1  # it gives one row for so many of its input
    settle_s: float = 0.0  # how much earlier signal a training crop needs for it

    def emit(self, graph: Graph, x: str) -> str:
        raise NotImplementedError


class LabelledWindows(NamedTuple):
    windows: np.ndarray  # [n, window, channels]
    target: np.ndarray
    weight: np.ndarray


class Examples(Protocol):
    """Batches of training windows, for a model that learns without gradients."""

    seed: int

    def mixed(self) -> Iterator[LabelledWindows]:
        """Events and negatives."""

    def mining_rounds(self) -> Iterator[Iterator[LabelledWindows]]:
        """Rounds of further negatives. There are none if mining is off."""


class Training(Protocol):
    """What a network may ask for in `learn`."""

    def descend(self) -> None:
        """Train its weights by gradient descent."""

    def examples(self) -> Examples: ...


class WindowLearner(nn.Module):
    """A window model that learns from examples by its own means."""

    def learn(self, examples: Examples) -> None:
        raise NotImplementedError


class Network(nn.Module):
    """Gives a logit each hop, as [batch, steps]. Before the first sample, all is zero."""

    hop: int
    context: int  # the samples before a hop that its logit depends on

    def forward(self, x: Tensor, first: int = 0, every: int = 1) -> Tensor:
        """The logits of the steps `first::every`; `x` holds whole hops."""
        raise NotImplementedError

    def prepare(self, x: Tensor, first: int, every: int) -> None:
        """Initialise from training crops, of which the steps `first::every` have full context."""

    def learn(self, training: Training) -> None:
        """The one way in which any model is fitted. A rule has nothing to learn."""
        if any(parameter.requires_grad for parameter in self.parameters()):
            training.descend()

    def emit(self, graph: Graph, x: str) -> str:
        """The logits as [steps, 1]."""
        raise NotImplementedError

    def emit_scaled(self, graph: Graph, x: str, mean: Tensor, gain: Tensor) -> str:
        """As `emit` of (x - mean) gain, both [1, channels]. A network may fold them in."""
        return self.emit(graph, graph.op("Mul", graph.op("Sub", x, mean), gain))
