"""Streaming a model that knows only windows: [n, window, channels] to n logits."""

import torch
from torch import Tensor, nn

from prefall.errors import PrefallError
from prefall.models.conversion import converted
from prefall.models.graph import Graph
from prefall.models.parts import Network, Training, WindowLearner

_WINDOWS_AT_ONCE = 2048


class Windowed(Network):
    """Applies `model` to the trailing `window` samples at each hop.

    The model may have `prepare(windows)`, called once with training windows before training, and
    `emit(graph, windows)`. Without `emit`, torch's own exporter converts it.
    """

    def __init__(self, model: nn.Module, channels: int, window: int, hop: int) -> None:
        super().__init__()
        if window < hop:
            raise PrefallError(
                f"a window of {window} samples is shorter than the hop of {hop}; "
                "raise model.window_s"
            )
        self.model = model
        self.width = channels
        self.window = window
        self.hop = hop
        self.context = window - hop

    def windows(self, x: Tensor, first: int = 0, every: int = 1) -> Tensor:
        """A view, [batch, steps, window, channels]."""
        padded = nn.functional.pad(x, (self.context, 0)).transpose(1, 2).contiguous()
        return padded.unfold(1, self.window, self.hop)[:, first::every].transpose(2, 3)

    def forward(self, x: Tensor, first: int = 0, every: int = 1) -> Tensor:
        windows = self.windows(x, first, every)
        steps = windows.shape[1] if self.training else max(1, _WINDOWS_AT_ONCE // len(x))
        parts = [self.model(p.flatten(0, 1)).reshape(p.shape[:2]) for p in windows.split(steps, 1)]
        return torch.cat(parts, 1)

    def prepare(self, x: Tensor, first: int, every: int) -> None:
        if prepare := getattr(self.model, "prepare", None):
            prepare(self.windows(x, first, every).flatten(0, 1))

    def learn(self, training: Training) -> None:
        if isinstance(self.model, WindowLearner):
            self.model.learn(training.examples())
        else:
            super().learn(training)

    def emit(self, graph: Graph, x: str) -> str:
        taps = graph.taps(x, self.width, self.window, rows_per_step=self.hop)
        windows = graph.op("Reshape", taps, [-1, self.window, self.width])
        if emit := getattr(self.model, "emit", None):
            return graph.op("Reshape", emit(graph, windows), [-1, 1])
        example = torch.zeros(3, self.window, self.width)  # a batch of one would fix the size
        any_batch = ({0: torch.export.Dim.DYNAMIC},)
        model = converted(self.model, (example,), type(self.model).__name__, any_batch)
        (logits,) = graph.inline(model, windows)
        return graph.op("Reshape", logits, [-1, 1])
