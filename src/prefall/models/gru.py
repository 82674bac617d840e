"""A gated recurrent network that keeps its state from hop to hop."""

from torch import Tensor, nn


class Gru(nn.Module):
    """Each hop's samples are one step. Plain torch: `Stateful` streams and exports it."""

    def __init__(self, channels: int, hop: int, hidden: int = 48, layers: int = 1) -> None:
        super().__init__()
        self.hop = hop
        self.gru = nn.GRU(channels * hop, hidden, layers, batch_first=True)
        self.head = nn.Linear(hidden, 1)

    def forward(self, samples: Tensor, state: Tensor | None = None) -> tuple[Tensor, Tensor]:
        hops = samples.unflatten(1, (-1, self.hop)).flatten(2)
        outputs, state = self.gru(hops, state)
        assert state is not None
        return self.head(outputs), state
