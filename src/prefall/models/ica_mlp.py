"""Independent components of the channels, into a multilayer perceptron."""

import numpy as np
import torch
from torch import Tensor, nn

from prefall.models.ica import independent_channels, unmix
from prefall.progress import log_line


class IcaMlp(nn.Module):
    """FastICA on training samples starts the unmixing layer, which then trains unless `frozen`.

    With `walking_output`, the logit of walking comes before that of the event, as in Martelli et
    al. (2014). A detector has the event's alone.
    """

    def __init__(
        self,
        channels: int,
        window: int,
        components: int | None = None,
        hidden: int = 80,
        frozen: bool = False,
        walking_output: bool = False,
    ) -> None:
        super().__init__()
        components = min(components or channels, channels)
        self.unmixing = nn.Linear(channels, components).requires_grad_(not frozen)
        self.mlp = nn.Sequential(
            nn.Flatten(),
            nn.Linear(components * window, hidden),
            nn.Tanh(),
            nn.Linear(hidden, 1 + walking_output),
        )

    def fit_ica(self, samples: np.ndarray) -> bool:
        """Start the unmixing layer from samples [n, channels]; true if FastICA converged."""
        count = min(self.unmixing.out_features, independent_channels(samples))
        ica = unmix(samples, count, starts=3)
        # Units beyond the channels that vary on their own start silent.
        self.unmixing.weight.data.zero_()[:count] = torch.from_numpy(ica.unmixing)
        self.unmixing.bias.data.zero_()[:count] = torch.from_numpy(-ica.unmixing @ ica.mean)
        return ica.converged

    def prepare(self, windows: Tensor) -> None:
        if not self.fit_ica(windows[:, -1].double().numpy()):
            log_line(
                "warning: ICA did not converge; the unmixing layer starts from its last estimate"
            )

    def forward(self, windows: Tensor) -> Tensor:
        return self.mlp(self.unmixing(windows))
