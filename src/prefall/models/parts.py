"""The two contracts that a pipeline's parts follow.

Each part has a `forward` over whole sequences [batch, channels, time], for training, and an
`emit` that writes the same computation, over [time, channels], into a streaming graph.
The parity test holds them equal.
"""

from torch import Tensor, nn

from prefall.models.graph import Graph


class Stage(nn.Module):
    """A causal transform of the input, with nothing to learn."""

    channels: tuple[str, ...]  # the names of its outputs
    stride: int = 1  # it gives one row for so many of its input
    settle_s: float = 0.0  # how much earlier signal a training crop needs for it

    def emit(self, graph: Graph, x: str) -> str:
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

    def emit(self, graph: Graph, x: str) -> str:
        """The logits as [steps, 1]."""
        raise NotImplementedError

    def emit_scaled(self, graph: Graph, x: str, mean: Tensor, gain: Tensor) -> str:
        """As `emit` of (x - mean) gain, both [1, channels]. A network may fold them in."""
        return self.emit(graph, graph.op("Mul", graph.op("Sub", x, mean), gain))
