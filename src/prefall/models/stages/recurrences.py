"""Recurrences over the last axis without a loop over time, which torch would run slowly."""

import torch
from torch import Tensor, nn


def leaky_sum(x: Tensor, keep: float, block: int = 32) -> Tensor:
    """y[n] = keep y[n - 1] + x[n], as products of small matrices."""
    length = x.shape[-1]
    lag = torch.arange(block, device=x.device)
    decay = (keep ** (lag - lag[:, None]).clamp(min=0).double()).triu().to(x.dtype)
    y = nn.functional.pad(x, (0, -length % block)).unflatten(-1, (-1, block)) @ decay
    if length > block:
        carried = leaky_sum(y[..., :-1, -1], keep**block, block)
        y[..., 1:, :].addcmul_(carried[..., None], keep * decay[0])
    return y.flatten(-2)[..., :length]


def chained_turns(turns: Tensor) -> Tensor:
    """The running product of unit quaternions [4 (w, x, y, z), ..., time], by doubling."""
    # As two complex numbers, a product takes four multiplications and not sixteen.
    a = torch.complex(turns[0], turns[1])
    b = torch.complex(turns[2], turns[3])
    span = 1
    while span < turns.shape[-1]:
        a1 = a[..., :-span]
        b1 = b[..., :-span]
        a2 = a[..., span:]
        b2 = b[..., span:]
        # All four are views, so both products are taken before either is stored.
        a_product = a1 * a2 - b1 * b2.conj()
        b_product = a1 * b2 + b1 * a2.conj()
        a[..., span:] = a_product
        b[..., span:] = b_product
        span *= 2
    return unit(torch.stack([a.real, a.imag, b.real, b.imag]))


def unit(x: Tensor) -> Tensor:
    """Along the first axis, where torch's own `normalize` is several times slower."""
    return x * x.square().sum(0).clamp(min=1e-30).rsqrt()
