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


@pytest.mark.parametrize("n", [8, 300])
@pytest.mark.parametrize("digits", [0, 9])
def test_the_qvalues_are_scipys(n, digits):
    rng = np.random.default_rng(n)
    pvalues = (rng.random(n) ** 3).round(digits + 1)
    expected = stats.false_discovery_control(pvalues)
    assert order.benjamini_hochberg(pvalues) == pytest.approx(expected)
