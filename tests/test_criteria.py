"""Criteria, invariances, ties, and a caller's own model."""

import dataclasses
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from helpers import draw
from numpy.testing import assert_allclose
from scipy import stats

import cpdlib as cpd
from cpdlib.models import MODELS


def test_the_criteria_follow_their_formulas():
    x, n = draw("step", 40), 40
    k = np.arange(3, 38)

    def deviance(y):
        return -2 * stats.norm.logpdf(y, y.mean(), y.std()).sum()

    split = np.array([deviance(x[:i]) + deviance(x[i:]) for i in k])
    sic, mic, lrt = (cpd.scan(x, "normal", criterion) for criterion in ("sic", "mic", "lrt"))
    assert list(sic.values.index) == list(k)
    assert_allclose(lrt.values, split)
    assert_allclose(sic.values, split + 4 * np.log(n))
    assert_allclose(mic.values, split + (4 + (2 * k / n - 1) ** 2) * np.log(n))
    assert sic.null_value == mic.null_value == pytest.approx(deviance(x) + 2 * np.log(n))
    assert sic.statistic == lrt.statistic == pytest.approx(deviance(x) - split.min())
    assert mic.statistic == pytest.approx(mic.null_value - mic.values.min() + 2 * np.log(n))
    assert all(scan.location == scan.values.idxmin() for scan in (sic, mic, lrt))


def test_chromosome_4(chromosome4):
    scan = cpd.scan(chromosome4, "skewnormal_shared_shape", "sic")
    assert (scan.n, scan.location) == (167, 150)
    assert scan.null_value == pytest.approx(-55.86854, abs=1e-3)  # as printed
    assert scan.values[150] == pytest.approx(-296.1387, abs=1e-3)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("distribution", ["step", "skewed", "counts"])
def test_units_sign_and_direction_change_only_what_they_must(model, distribution):
    x = np.round(draw(distribution, 60) * 1024) / 1024  # so that adding 1e9 is exact
    scan = cpd.scan(x, model)
    for factor, offset in [(1e-9, 0), (1, 1e9), (-1, 0), (1e300, 0), (1e-300, 0)]:
        other = cpd.scan(factor * x + offset, model)
        assert other.location == scan.location
        assert other.statistic == pytest.approx(scan.statistic, abs=1e-4)
        assert_allclose(other.values - 120 * np.log(abs(factor)), scan.values, rtol=0, atol=1e-4)
    mirrored = cpd.scan(x[::-1], model)
    assert mirrored.location == 60 - scan.location
    assert_allclose(mirrored.values.to_numpy()[::-1], scan.values, rtol=0, atol=1e-4)


def test_fitted_parameters_follow_the_units():
    x = draw("skewed", 300)
    p, q = cpd.fit(x).params, cpd.fit(5 - 1e-3 * x).params
    assert_allclose(list(q.values()), [5 - 1e-3 * p["loc"], 1e-3 * p["scale"], -p["shape"]], 1e-6)


TIED = {
    "run at the start": np.r_[np.zeros(15), draw("counts", 30)],
    "run inside": np.r_[draw("normal", 15), np.ones(20), draw("normal", 15, 1)],
    "one odd value": np.r_[np.zeros(30), 1, np.zeros(9)],
    "coin flips": (draw("normal", 50) > 0).astype(float),
    "near ties": np.r_[[0.1 + 0.2, 0.3] * 10, draw("normal", 20)],
    "tiny values": np.r_[draw("normal", 20) * 1e-200, draw("normal", 20)],
    "outlier": np.r_[draw("normal", 20), 1e80, draw("normal", 20)],
}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("case", TIED)
def test_ties_give_finite_answers_in_any_direction(model, case):
    scan = cpd.scan(TIED[case], model, "lrt")
    assert np.isfinite(scan.values).all()
    assert 0 <= scan.statistic < np.inf
    mirrored = cpd.scan(-TIED[case][::-1], model, "lrt")
    # A GLD fits a spike one rounding error wide to near ties, and cannot place it exactly.
    tolerance = 1e-2 if (model, case) == ("gld", "near ties") else 1e-4
    assert mirrored.statistic == pytest.approx(scan.statistic, tolerance)


@pytest.mark.parametrize("model", MODELS)
def test_a_step_without_noise_is_located_exactly(model):
    assert cpd.scan([0] * 17 + [1] * 23, model).location == 17


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("calibration", ["none", "asymptotic", "parametric", "permutation"])
def test_a_constant_series_has_no_change(model, calibration):
    test = cpd.change_test([2.5] * 30, model, calibration=calibration)
    assert (test.statistic, test.reject) == (0, False)


def test_missing_values_keep_the_callers_positions_and_labels():
    clean = draw("step", 45)
    holed = np.insert(clean, [0, 3, 15, 45], np.nan)
    series = pd.Series(holed, pd.date_range("2020-01-01", periods=49))
    scan, expected = cpd.scan(series), cpd.scan(clean)
    assert (expected.location, scan.location) == (15, 18)
    assert (scan.n, scan.n_missing, scan.statistic) == (45, 4, expected.statistic)
    assert (scan.last_before, scan.first_after) == (series.index[16], series.index[18])
    assert scan.values.idxmin() == 18


def test_memory_is_linear():
    def peak(n):
        x = draw("skewed", n)
        tracemalloc.start()
        cpd.scan(x)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(50)
    assert peak(2000) < 5 * peak(500)
    assert peak(16_000) < 5 * peak(4000)  # the method for long series


def test_results_are_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        cpd.scan(draw("normal", 20)).location = 3


class Exponential:
    n_params = 1

    def fit(self, x):
        return {"mean": x.mean()}, -len(x) * (np.log(x.mean()) + 1)


def test_a_callers_own_model():
    x = np.random.default_rng(0).exponential(np.repeat([1, 8], 30))
    scan = cpd.scan(x, Exponential(), "sic")
    fitted = sum(stats.expon.logpdf(y, scale=y.mean()).sum() for y in (x[:20], x[20:]))
    assert scan.values[20] == pytest.approx(-2 * fitted + 2 * np.log(60))
    found = cpd.binary_segmentation(x, Exponential(), n_resamples=39)
    assert found.changepoints == [scan.location]
    assert found.segments["mean"][0] == pytest.approx(x[: scan.location].mean())
    with pytest.raises(ValueError, match="bootstrap needs the method sample"):
        cpd.change_test(x, Exponential(), calibration="parametric")
    with pytest.raises(ValueError, match="not a class"):
        cpd.scan(x, Exponential)
