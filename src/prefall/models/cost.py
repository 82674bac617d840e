"""What a pipeline costs to run, counted and not timed, so that it is the same on any machine."""

import torch
from torch import nn
from torch.utils.flop_counter import FlopCounterMode

from prefall.models.pipeline import Pipeline
from prefall.models.trees import Trees

_STEPS = 4


def parameters(pipeline: Pipeline) -> int:
    """Weights, or for trees their nodes."""
    nodes = sum(len(part.value) for part in pipeline.modules() if isinstance(part, Trees))
    return nodes + sum(p.numel() for p in pipeline.parameters())


@torch.no_grad()
def operations_per_s(pipeline: Pipeline, rate_hz: float) -> float:
    """The network's multiplications, additions and comparisons for a second of signal."""
    uncounted = 0.0

    def add(part: nn.Module, inputs: tuple[torch.Tensor, ...], _: object) -> None:
        nonlocal uncounted
        windows, length, channels = inputs[0].shape
        if isinstance(part, Trees):
            depth = torch.log2(torch.tensor(len(part.value) / len(part.roots))).item()
            samples = channels * sum(part.features.lengths) * len(part.features.statistics)
            uncounted += windows * (samples + depth * len(part.roots))
        else:
            uncounted += 2 * windows * length * sum(p.numel() for p in part.parameters())

    # torch's counter sees neither trees nor the fused LSTM.
    parts = [part for part in pipeline.modules() if isinstance(part, Trees | nn.LSTM)]
    hooks = [part.register_forward_hook(add) for part in parts]
    with FlopCounterMode(display=False) as counter:
        network = pipeline.eval().network
        network(torch.zeros(1, len(pipeline.input_names), _STEPS * network.hop))
    for hook in hooks:
        hook.remove()
    return (counter.get_total_flops() + uncounted) / _STEPS * rate_hz / pipeline.hop
