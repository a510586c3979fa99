import numpy as np
import pytest
from helpers import draw
from scipy import stats

import cpdlib as cpd


def test_portmanteau_follows_its_formula():
    x = draw("step", 120)
    y = x - x.mean()
    acf = np.correlate(y, y, "full")[120:144] / (y @ y)
    test = cpd.portmanteau(x * 1e200)
    assert test.statistic == pytest.approx(120 * (acf**2).sum())
    assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic, 24))
    np.testing.assert_allclose(test.acf, acf)


def test_portmanteau_of_a_constant_series_finds_nothing():
    assert cpd.portmanteau([1] * 20).pvalue == 1


def test_more_lags_than_points_are_refused():
    with pytest.raises(ValueError, match="too few points"):
        cpd.portmanteau(draw("normal", 20), lags=24)
