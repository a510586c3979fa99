import numpy as np
import pytest
from scipy import stats

from cpdlib._core import order


@pytest.mark.parametrize("n", [1, 2, 3, 10, 257, 1000])
@pytest.mark.parametrize("digits", [0, 12])
def test_medians_and_ranks_are_those_of_numpy_and_scipy(n, digits):
    x = np.random.default_rng(n).normal(size=n).round(digits)
    assert order.median(x) == np.median(x)
    assert np.array_equal(order.ranks(x), stats.rankdata(x))
    gappy = np.r_[np.nan, x, np.nan]
    assert order.row_medians(np.array([gappy, -gappy])).tolist() == [np.median(x), -np.median(x)]
    for values in (x, gappy):
        assert np.array_equal(order.stable_order(values), np.argsort(values, kind="stable"))


@pytest.mark.parametrize(("m", "n"), [(3, 40), (8, 8), (9, 9), (9, 300), (200, 150)])
@pytest.mark.parametrize("digits", [0, 9])
def test_the_tests_on_ranks_are_scipys(m, n, digits):
    rng = np.random.default_rng(m)
    left, right = rng.normal(0.4, 1, m).round(digits), rng.normal(size=n).round(digits)
    expected = stats.mannwhitneyu(left, right).pvalue
    assert order.mann_whitney(left, right) == pytest.approx(expected, rel=1e-9)
    pvalues = (rng.random(n) ** 3).round(digits + 1)
    expected = stats.false_discovery_control(pvalues)
    assert order.benjamini_hochberg(pvalues) == pytest.approx(expected)
