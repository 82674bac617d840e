import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from prefall.assessments.matching import match_events

times = st.lists(st.integers(0, 40), max_size=12)


def test_a_near_pair_gives_way_when_that_makes_two():
    matches = match_events([1.0, 1.3, 9.0, np.nan], [1.1, 0.8, 5.0, np.nan], 0.25)
    assert (matches.found.tolist(), matches.reference.tolist()) == ([0, 1], [1, 0])
    assert matches.errors_s == pytest.approx([0.2, 0.2])
    assert (matches.invented.tolist(), matches.missed.tolist()) == ([2, 3], [2, 3])
    assert (matches.precision, matches.recall, matches.f1) == (0.5, 0.5, 0.5)


def test_no_events_give_no_score():
    assert math.isnan(match_events([], [], 1).f1)
    assert match_events([], [1], 1).f1 == match_events([1], [], 1).f1 == 0


@given(times, times, st.integers(0, 6))
def test_pairs_are_as_many_and_as_close_as_the_dense_assignment(found, reference, tolerance):
    gaps = abs(np.subtract.outer(found, reference))
    best = gaps[linear_sum_assignment(np.where(gaps <= tolerance, gaps, 1000))]
    matches = match_events(found, reference, tolerance)
    assert len(set(matches.reference)) == len(matches) == (best <= tolerance).sum()
    assert abs(matches.errors_s).sum() == best[best <= tolerance].sum()
