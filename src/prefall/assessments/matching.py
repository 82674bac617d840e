"""Pairing found events with reference events, one to one, before anything is scored."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

_ROUNDING_S = 1e-9


@dataclass(frozen=True, eq=False)
class Matches:
    """Pair `i` is found event `found[i]` and reference event `reference[i]`, by input position."""

    found: np.ndarray
    reference: np.ndarray
    errors_s: np.ndarray  # found minus reference
    invented: np.ndarray  # found events without a partner
    missed: np.ndarray  # reference events without a partner

    def __len__(self) -> int:
        return len(self.found)

    @property
    def precision(self) -> float:
        return _share(len(self), len(self.invented))

    @property
    def recall(self) -> float:
        return _share(len(self), len(self.missed))

    @property
    def f1(self) -> float:
        return f1_score(len(self), len(self.invented), len(self.missed))


def f1_score(matched: int, invented: int, missed: int) -> float:
    """F1 from counts, which may be summed over recordings. NaN if there are no events."""
    return _share(2 * matched, invented + missed)


def match_events(found_s: ArrayLike, reference_s: ArrayLike, tolerance_s: float) -> Matches:
    """As many pairs within `tolerance_s` as possible, and of those the closest in sum.

    Times need not be sorted. An event whose time is NaN finds no partner.
    """
    found = np.asarray(found_s, float)
    reference = np.asarray(reference_s, float)
    order = np.argsort(reference)[: np.count_nonzero(~np.isnan(reference))]
    first = np.searchsorted(reference[order], found - tolerance_s - _ROUNDING_S, side="left")
    last = np.searchsorted(reference[order], found + tolerance_s + _ROUNDING_S, side="right")
    everyone = np.arange(len(found))
    rows = np.repeat(everyone, last - first)
    columns = order[[i for span in zip(first, last, strict=True) for i in range(*span)]]
    # Whole-number costs keep the solver exact; a zero would count as no edge.
    steps = 10**6
    costs = 1 + np.rint(abs(found[rows] - reference[columns]) / (tolerance_s + _ROUNDING_S) * steps)
    # Each found event may pair with a stand-in of its own, dearer than all real pairs together.
    unpaired = np.full(len(found), (steps + 1.0) * (len(found) + 1))
    graph = csr_matrix(
        (
            np.r_[costs, unpaired],
            (np.r_[rows, everyone], np.r_[columns, len(reference) + everyone]),
        ),
        shape=(len(found), len(reference) + len(found)),
    )
    rows, columns = min_weight_full_bipartite_matching(graph) if len(found) else (rows, columns)
    real = columns < len(reference)
    return Matches(
        found=rows[real],
        reference=columns[real],
        errors_s=found[rows[real]] - reference[columns[real]],
        invented=rows[~real],
        missed=np.setdiff1d(np.arange(len(reference)), columns),
    )


def _share(good: int, bad: int) -> float:
    return good / (good + bad) if good + bad else math.nan
