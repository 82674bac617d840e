import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.multitest import multipletests

from prefall import stats as statistics

# Table 4 of the IFRA paper: non-fallers and fallers at low, medium and high risk. The paper
# prints 0.228 and 0.625 for the last two, which do not follow from its counts.
TABLE_4 = {
    "Mini-BESTest": ([6, 16, 0], [1, 7, 2], 0.119),
    "FIM": ([21, 1, 0], [9, 1, 0], 0.534),
    "FIM motor": ([21, 1, 0], [8, 2, 0], 0.224),
    "TUG time": ([10, 10, 2], [2, 6, 2], 0.379),
    "FES-I": ([7, 9, 6], [2, 5, 3], 0.8905),
    "Conley": ([16, 6, 0], [6, 3, 1], 0.454),
    "POMA-B": ([13, 9, 0], [5, 4, 1], 0.482),
    "10 m walk": ([15, 6, 1], [5, 2, 3], 0.166),
}


@pytest.mark.parametrize("scale", TABLE_4)
def test_fisher_gives_the_papers_table(scale):
    *counts, p = TABLE_4[scale]
    assert statistics.fisher_exact(counts) == pytest.approx(p, abs=0.0005)


@given(st.lists(st.integers(0, 60), min_size=4, max_size=4))
def test_fisher_agrees_with_scipy_on_two_columns(cells):
    table = np.reshape(cells, (2, 2))
    assert statistics.fisher_exact(table) == pytest.approx(stats.fisher_exact(table).pvalue)


def test_paired_t_test_agrees_with_scipy_and_drops_incomplete_pairs():
    a, b = np.random.default_rng(0).normal(size=(2, 12))
    ours, theirs = statistics.paired_t_test([*a, np.nan], [*b, 1]), stats.ttest_rel(a, b)
    expected = (12, theirs.statistic, theirs.pvalue, *theirs.confidence_interval())
    assert (ours.pairs, ours.t, ours.p, ours.low, ours.high) == pytest.approx(expected)


def test_paired_t_test_claims_nothing_without_spread():
    assert statistics.paired_t_test([1, 2], [1, 2]).p == 1
    assert math.isnan(statistics.paired_t_test([0.3, 0.4], [0.2, 0.3]).p)
    assert math.isnan(statistics.paired_t_test([1], [2]).p)


@given(st.lists(st.floats(0, 1), min_size=1, max_size=9))
def test_holm_agrees_with_statsmodels(p):
    expected = [np.nan, *multipletests(p, method="holm")[1]]
    np.testing.assert_allclose(statistics.holm([np.nan, *p]), expected)


def test_exact_intervals_match_published_tables():
    assert statistics.poisson_interval(0) == pytest.approx((0, 3.689), abs=1e-3)
    assert statistics.poisson_interval(10) == pytest.approx((4.795, 18.390), abs=1e-3)
    for hits in (0, 6, 10):
        expected = tuple(stats.binomtest(hits, 10).proportion_ci())
        assert statistics.binomial_interval(hits, 10) == pytest.approx(expected)


def test_bootstrap_counts_people_and_not_their_rows():
    values = np.random.default_rng(0).normal(size=50)
    low, high = statistics.bootstrap_interval(values)
    assert high - low == pytest.approx(2 * 1.96 * stats.sem(values), rel=0.08)
    copies = statistics.bootstrap_interval(values.repeat(9), people=np.arange(50).repeat(9))
    assert copies == pytest.approx((low, high))
    assert np.isnan(statistics.bootstrap_interval([1, 2], people=["a", "a"])).all()
