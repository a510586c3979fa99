import numba
import numpy as np
from numpy.testing import assert_allclose
from scipy import special

from cpdlib._core import vecmath


def each(function, values):
    """Only compiled code can call these functions."""
    compiled = numba.njit(lambda value: function(value))
    return np.array([compiled(value) for value in values])


def test_exp_and_log_match_numpy():
    x = np.r_[np.linspace(-700, 700, 2001), np.linspace(-1, 1, 2001)]
    assert_allclose(each(vecmath.exp, x), np.exp(x), rtol=2e-13)
    assert_allclose(each(vecmath.log, np.exp(x)), np.log(np.exp(x)), rtol=1e-14)


def test_log_ndtr_and_its_slope_match_scipy_far_into_both_tails():
    u = np.r_[-np.geomspace(1e8, 10, 200), np.linspace(-10, 15, 2001), 1e3, 1e8]
    log_cdf, slope = each(vecmath.log_ndtr_and_slope, u).T
    assert_allclose(log_cdf, special.log_ndtr(u), rtol=1e-11, atol=1e-11)
    assert_allclose(
        slope, np.sqrt(2 / np.pi) / special.erfcx(-u / np.sqrt(2)), rtol=1e-11, atol=1e-80
    )
