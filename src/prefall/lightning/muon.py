"""Muon (Jordan et al. 2024) as one optimiser. torch's takes neither convolutions nor biases."""

import math
from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

_MOMENTUM = 0.95
_ADAM_STEP_SIZE = 0.2  # the root mean square of a usual AdamW step, so that one `lr` suits both


class Muon(torch.optim.AdamW):
    """Orthogonalised momentum for the layers' matrices, and AdamW for all else."""

    def step(self, closure: Any = None) -> Any:
        loss = closure() if closure else None
        for group in self.param_groups:
            self._step_matrices(group["params"], group["lr"], group["weight_decay"])
        super().step()
        return loss

    @torch.no_grad()
    def _step_matrices(self, parameters: Iterable[Tensor], lr: float, weight_decay: float) -> None:
        for weights in parameters:
            if weights.grad is None or weights.ndim < 2 or len(weights) == 1:
                continue
            # AdamW skips what has no gradient, but wants a `step` in every state that it loads.
            gradient = weights.grad
            weights.grad = None
            state = self.state[weights]
            state.setdefault("step", torch.zeros(()))
            momentum = state.setdefault("momentum", torch.zeros_like(weights))
            momentum.lerp_(gradient, 1 - _MOMENTUM)
            change = orthogonalised(gradient.lerp(momentum, _MOMENTUM).flatten(1))
            weights.mul_(1 - lr * weight_decay)
            size = _ADAM_STEP_SIZE * math.sqrt(max(change.shape))
            weights.sub_(change.reshape(weights.shape), alpha=lr * size)


def orthogonalised(matrix: Tensor) -> Tensor:
    """The same singular vectors with values near one, by five Newton-Schulz steps."""
    if len(matrix) > matrix.shape[1]:
        return orthogonalised(matrix.T).T
    matrix = matrix / matrix.norm().clamp(min=1e-7)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = 3.4445 * matrix + (2.0315 * gram @ gram - 4.7750 * gram) @ matrix
    return matrix
