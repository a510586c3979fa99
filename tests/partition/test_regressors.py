"""`segment` with regressors, lags and weights, against a plain programme and strucchange."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
import turing
from helpers import turing_series
from scipy import signal, stats

import cpdlib as cpd
from cpdlib.partition import tuning


def plain_partition(x, design, weights, n_changes, min_size, own_variance):
    """The least cost and its change points, with a new least-squares fit for every segment."""
    root = np.sqrt(weights / weights.mean())

    def cost(start, stop):
        table, values = (design * root[:, None])[start:stop], (x * root)[start:stop]
        residuals = values - table @ np.linalg.lstsq(table, values)[0]
        if not own_variance:
            return residuals @ residuals
        sds = np.sqrt(np.mean(residuals**2)) / root[start:stop]
        return -2 * stats.norm.logpdf(residuals / root[start:stop], scale=sds).sum()

    @cache
    def best(stop, count):
        if not count:
            return cost(0, stop), ()
        starts = range(count * min_size, stop - min_size + 1)
        return min(
            (best(k, count - 1)[0] + cost(k, stop), (*best(k, count - 1)[1], k)) for k in starts
        )

    return best(len(x), n_changes)


@pytest.mark.parametrize("model", ["mean", "normal", "line"])
@pytest.mark.parametrize("n_regressors", [0, 1, 3])
@pytest.mark.parametrize("weighted", [False, True])
def test_the_partition_is_that_of_a_plain_dynamic_programme(model, n_regressors, weighted):
    rng, n = np.random.default_rng([n_regressors, weighted, len(model)]), 70
    regressors = 100 + rng.normal(size=(n, n_regressors)).cumsum(axis=0)
    regressors[:, 2:] = np.arange(n)[:, None] % 40 > 25  # constant within many segments
    weights = rng.lognormal(size=n) if weighted else np.ones(n)
    x = rng.normal(size=n) / np.sqrt(weights) + (np.arange(n) > 30) * regressors.sum(axis=1) / 50
    design = np.column_stack([np.ones(n), regressors, *[np.arange(n)] * (model == "line")])
    cost, changepoints = plain_partition(x, design, weights, 2, 9, model == "normal")
    options = {
        "regressors": regressors if n_regressors else None,
        "weights": weights,
        "min_size": 9,
    }
    found = cpd.segment(x, model, n_changes=2, **options)
    assert (found.changepoints, found.cost) == (list(changepoints), pytest.approx(cost))
    assert pickle.loads(pickle.dumps(found)).path[2] == found.changepoints
    penalised = cpd.segment(x, model, penalty=4, **options)
    totals = [
        plain_partition(x, design, weights, m, 9, model == "normal")[0] + 4 * m for m in range(3)
    ]
    assert penalised.cost + 4 * len(penalised.changepoints) <= min(totals) + 1e-6


def test_the_road_casualties_change_where_strucchange_says():
    x = pd.Series(np.log10(turing_series()["seatbelts"].x))
    regressors = pd.DataFrame({"month": x.shift(1), "year": x.shift(12)})
    found = cpd.segment(x[12:], regressors=regressors, n_changes=2, min_size=18)
    assert found.changepoints == [46, 157]


def test_the_patterns_of_the_segmentation_benchmark():
    turing_series()  # skips without the folder of data
    several = turing.load_patterns(turing.usual_folder().with_name("tssb"))
    covers = [s.cover(cpd.segment(s.x, "normal", lags=10).changepoints) for s in several]
    assert len(covers) >= 12
    assert np.mean(covers) >= 0.68


def test_coefficients_and_errors_are_those_of_scipy():
    rng = np.random.default_rng(0)
    dose = pd.Series(1e6 + 1e3 * rng.normal(size=200), name="slope of dose")
    x = np.where(np.arange(200) < 120, 2, -1) * (dose - 1e6) + 300 * rng.normal(size=200)
    found = cpd.segment(x, regressors=dose)
    assert found.changepoints == [120]
    for row in found.segments.to_dict("records"):
        part = slice(row["start"], row["stop"])
        line = stats.linregress(dose[part], x[part])
        assert (row["coef_slope of dose"], row["se_slope of dose"]) == pytest.approx(
            (line.slope, line.stderr)
        )
        assert (row["coef_intercept"], row["se_intercept"]) == pytest.approx(
            (line.intercept, line.intercept_stderr)
        )
        assert np.allclose(found.fitted[part], line.intercept + line.slope * dose[part])


def test_a_coefficient_that_a_segment_cannot_determine_is_nan():
    rng = np.random.default_rng(0)
    switch = np.r_[np.zeros(60), rng.integers(2, size=60)]
    x = rng.normal(size=120) + 20 * (np.arange(120) >= 60)
    segments = cpd.segment(x, regressors={"switch": switch}, n_changes=1, min_size=60).segments
    assert segments["coef_switch"].isna().tolist() == [True, False]
    assert segments["coef_intercept"][0] == pytest.approx(x[:60].mean())


@pytest.mark.parametrize("model", ["auto", "normal"])
@pytest.mark.parametrize("change", ["autocorrelation", "frequency", "none"])
def test_lags_find_a_change_of_pattern(model, change):
    rng, time = np.random.default_rng(1), np.arange(300)
    parts = {
        "autocorrelation": [
            signal.lfilter([1], [1, -phi], rng.normal(size=300)) for phi in (-0.3, 0.7)
        ],
        "frequency": [np.sin(rate * time) + 0.2 * rng.normal(size=300) for rate in (0.3, 0.8)],
        "none": [signal.lfilter([1], [1, -0.7], rng.standard_t(4, 600))],
    }[change]
    found = cpd.segment(np.concatenate(parts), model, lags=3)
    assert found.changepoints == pytest.approx([300] * (len(parts) - 1), abs=15)
    assert (found.n, found.n_missing, found.segments["start"][0]) == (597, 3, 0)


def test_lags_are_the_shifted_series_around_gaps_too():
    x = pd.Series(np.random.default_rng(2).normal(size=150).cumsum())
    x[[20, 90, 91]] = np.nan
    by_hand = cpd.segment(x, regressors={"lag1": x.shift(1), "lag2": x.shift(2)}, n_changes=2)
    pd.testing.assert_frame_equal(cpd.segment(x, lags=2, n_changes=2).segments, by_hand.segments)


def test_an_exact_relation_changes_only_where_it_does():
    regressor = np.random.default_rng(0).normal(size=200)
    for model in ("mean", "normal"):
        assert cpd.segment(3 * regressor + 1, model, regressors=regressor).changepoints == []
        x = np.where(np.arange(200) < 80, 3, 2) * regressor
        assert cpd.segment(x, model, regressors=regressor).changepoints == [80]


def test_beyond_the_cap_on_candidates_the_change_is_still_found():
    rng, n = np.random.default_rng(0), tuning.THOROUGH_CANDIDATES[0] + 3000
    regressor = rng.normal(size=n)
    found = cpd.segment(
        regressor * (np.arange(n) > n - 1000) + rng.normal(size=n), regressors=regressor
    )
    assert (found.changepoints, found.exact) == (pytest.approx([n - 1000], abs=20), False)


@pytest.mark.parametrize("model", ["auto", "mean", "robust", "normal"])
def test_weights_keep_imprecise_values_from_making_segments(model):
    weights = np.where(np.arange(400) % 100 < 30, 0.01, 1)
    x = np.random.default_rng(0).normal(size=400) / np.sqrt(weights) + 2 * (np.arange(400) >= 260)
    assert cpd.segment(x, model, weights=weights, min_size=8).changepoints == pytest.approx(
        [260], abs=2
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "gld", "weights": np.ones(50)}, "weights cannot be used with model='gld'"),
        ({"model": "poisson", "lags": 1}, "lags cannot be used with model='poisson'"),
        ({"model": "robust", "regressors": np.arange(50)}, "regressors cannot be used"),
        ({"model": "line", "regressors": np.arange(50)}, "'time' in regressors is collinear"),
        ({"regressors": np.ones(50)}, "is constant"),
        ({"regressors": {"lag1": np.arange(50)}, "lags": 1}, "has its own 'lag1'"),
        ({"lags": -1}, "lags must be"),
        ({"lags": 30}, "too few points"),
        ({"lags": 3, "min_size": 2}, "min_size for the mean model"),
    ],
)
def test_bad_options_are_refused_by_name(options, message):
    with pytest.raises(ValueError, match=message):
        cpd.segment(np.random.default_rng(0).normal(size=50), **options)


def test_a_series_that_is_too_short_to_split_says_so():
    x = np.random.default_rng(0).normal(size=96)
    assert "too short to split" in cpd.segment(x, lags=12).explanation
    assert "too short" not in cpd.segment(x, lags=12, min_size=42).explanation
