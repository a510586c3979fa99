"""Scans of long series."""

import numpy as np
import pytest
from helpers import draw

import cpdlib as cpd
from cpdlib import criteria

SERIES = {
    name: draw(name, 3500) for name in ("normal", "skewed", "cauchy", "lognormal", "counts", "step")
}
SERIES["constant ends"] = np.r_[np.zeros(40), draw("normal", 3400), np.ones(25)]
SERIES["huge step"] = draw("normal", 3500) + 1e6 * (np.arange(3500) >= 2777)
SERIES["outliers"] = np.where(np.arange(3500) % 1111 == 700, 1e9, draw("normal", 3500))


@pytest.mark.parametrize("criterion", ["mic", "lrt"])
@pytest.mark.parametrize("name", SERIES)
def test_a_long_scan_matches_the_exact_one(name, criterion, monkeypatch):
    quick = cpd.scan(SERIES[name], criterion=criterion)
    monkeypatch.setattr(criteria, "_LONG_SERIES", 10**9)
    exact = cpd.scan(SERIES[name], criterion=criterion)
    assert quick.location == exact.location
    assert quick.statistic == pytest.approx(exact.statistic, abs=1e-3)
    error = quick.values - exact.values
    assert error.min() > -1e-3
    assert (error <= 1e-3 + 0.1 * (exact.values - exact.values.min())).all()
    assert error.max() > 1e-3  # or the quick path was not taken


@pytest.mark.parametrize("model", ["normal", "skewnormal_shared_shape"])
def test_other_models_stay_exact_on_long_series(model, monkeypatch):
    x = draw("step", 200)
    whole = cpd.scan(x, model)
    monkeypatch.setattr(criteria, "_LONG_SERIES", 100)
    np.testing.assert_allclose(cpd.scan(x, model).values, whole.values, rtol=0, atol=1e-4)
