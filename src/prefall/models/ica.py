"""Independent component analysis that says whether it converged."""

import warnings
from dataclasses import dataclass

import numpy as np
from sklearn.decomposition import FastICA
from sklearn.exceptions import ConvergenceWarning


@dataclass(frozen=True, eq=False)
class Components:
    """The sources, each of unit variance, are `(samples - mean) @ unmixing.T`."""

    mean: np.ndarray
    unmixing: np.ndarray  # [components, channels]
    mixing: np.ndarray  # [channels, components]
    converged: bool

    def sources(self, samples: np.ndarray) -> np.ndarray:
        return (samples - self.mean) @ self.unmixing.T


def _variances(samples: np.ndarray) -> np.ndarray:
    return np.linalg.eigvalsh(np.atleast_2d(np.cov(samples, rowvar=False)))[::-1]


def count_components(samples: np.ndarray, variance_share: float) -> int:
    """The fewest principal components that keep this share of the variance."""
    variances = _variances(samples)
    wanted = (variance_share - 1e-9) * variances.sum()
    return int(np.searchsorted(np.cumsum(variances), wanted)) + 1


def independent_channels(samples: np.ndarray) -> int:
    """How many directions vary. A dead or duplicated channel adds none."""
    variances = _variances(samples)
    return int((variances > 1e-10 * variances[0]).sum())


def unmix(
    samples: np.ndarray, count: int, seed: int = 0, max_iterations: int = 200, starts: int = 1
) -> Components:
    """FastICA from the first of `starts` that converges, or else from the last."""
    for start in range(seed, seed + starts):
        ica = FastICA(count, max_iter=max_iterations, tol=1e-3, random_state=start)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            ica.fit(samples.astype(float))
        if converged := not any(w.category is ConvergenceWarning for w in caught):
            break
    return Components(ica.mean_, ica.components_, ica.mixing_, converged)
