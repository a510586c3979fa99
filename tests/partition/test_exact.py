"""Each search against brute force or a plain dynamic programme, on costs written out anew."""

from functools import cache
from itertools import combinations, pairwise

import numpy as np
import pytest
from scipy import linalg, stats

import cpdlib as cpd
from cpdlib.partition import tuning
from cpdlib.partition.arma import Arma, ArmaCost, SegmentedRegression
from cpdlib.partition.costs.squares import LineCost, MeanCost
from cpdlib.partition.exact_search import pelt


class Exponential:
    n_params = 1

    def fit(self, x):
        return {"mean": x.mean()}, -len(x) * (np.log(x.mean()) + 1)


def squares(x):
    return np.sum((x - x.mean()) ** 2)


def around_a_line(x):
    time = np.arange(len(x))
    return np.sum((x - np.polyval(np.polyfit(time, x, 1), time)) ** 2)


def deviance(x):
    return 2 * np.sum(stats.poisson.logpmf(x, x) - stats.poisson.logpmf(x, x.mean()))


def levels(rng, n):
    return np.repeat(rng.normal(size=n), rng.geometric(8 / (n + 8), n))[:n]


def plain(rng, n):
    return 50 + 3 * (2 * levels(rng, n) + rng.normal(size=n))


def fitted(model):
    return lambda x: -2 * cpd.fit(x, model).loglik


MODELS = {  # the model, its cost, the shortest segment, and data for it
    "mean": ("mean", squares, 1, plain),
    "mean of 4": ("mean", squares, 4, plain),
    "mean of ties": ("mean", squares, 2, lambda rng, n: np.round(plain(rng, n) / 8)),
    "line": ("line", around_a_line, 3, plain),
    "normal": ("normal", lambda x: -2 * stats.norm.logpdf(x, x.mean(), x.std()).sum(), 3, plain),
    "poisson": ("poisson", deviance, 2, lambda rng, n: rng.poisson(np.exp(levels(rng, n)))),
    "bernoulli": (
        "bernoulli",
        lambda x: -2 * stats.bernoulli.logpmf(x, x.mean()).sum(),
        1,
        lambda rng, n: 1 * (rng.normal(size=n) < 2 * levels(rng, n)),
    ),
    "own": (Exponential(), fitted(Exponential()), 2, plain),
    "skewnormal": ("skewnormal", fitted("skewnormal"), 4, plain),
    "gld": ("gld", fitted("gld"), 5, plain),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", MODELS)
def test_every_search_equals_brute_force(name, seed):
    model, cost_of, size, draw = MODELS[name]
    n = min(10 + 3 * size, 20)
    x = draw(np.random.default_rng(seed), n)
    cost = cache(lambda start, stop: cost_of(x[start:stop]))

    def total(changepoints):
        intervals = list(pairwise([0, *changepoints, n]))
        if min(stop - start for start, stop in intervals) < size:
            return np.inf
        return sum(cost(*ends) for ends in intervals)

    candidates = range(size, n - size + 1)
    least = [min(map(total, combinations(candidates, k))) for k in range(n // size)]
    path = cpd.segment(x, model, n_changes=2, min_size=size).path
    assert path.exact
    assert path.costs.tolist() == pytest.approx(least, abs=1e-3)
    assert [total(changepoints) for changepoints in path.values()] == pytest.approx(least, abs=1e-3)
    for penalty in (0, 1, 4, 30, 1e30):
        found = cpd.segment(x, model, penalty=penalty, min_size=size)
        best = min(value + penalty * k for k, value in enumerate(least))
        reached = total(found.changepoints) + penalty * len(found.changepoints)
        assert reached == pytest.approx(best, abs=1e-3)
        assert found.cost == pytest.approx(total(found.changepoints), abs=1e-3)


def unpruned(cost, n, size, most):
    """The least cost with each number of changes, with no pruning."""
    table = np.full((n + 1, n + 1), np.inf)
    for start in range(n):
        table[start, start + size :] = [cost(start, stop) for stop in range(start + size, n + 1)]
    best, least = table[0], [table[0, n]]
    for _ in range(most):
        best = (best[:, np.newaxis] + table).min(axis=0)
        least.append(best[n])
    return np.array(least)


@pytest.mark.parametrize("size", [3, 9])
@pytest.mark.parametrize("name", ["mean", "mean of ties", "line", "columns"])
def test_pruning_loses_nothing(name, size):
    model, cost_of, _, draw = MODELS["mean" if name == "columns" else name]
    rng, n = np.random.default_rng(size), 150
    x = draw(rng, n)
    if name == "columns":
        x = np.column_stack([x, 1e6 * draw(rng, n)])
        x[rng.integers(n, size=30), 0] = np.nan
        scaled = x / MeanCost(x.T, np.arange(n)).scales

        def cost(start, stop):
            parts = [column[~np.isnan(column)] for column in scaled[start:stop].T]
            return sum(squares(part) for part in parts if len(part))
    else:

        def cost(start, stop):
            return cost_of(x[start:stop])

    least = unpruned(cost, n, size, n // size - 1)
    for count in (1, 5, 10, 13):
        assert cpd.segment(x, model, n_changes=count, min_size=size).cost == pytest.approx(
            least[count]
        )
    for penalty in (2, 20, 200):
        found = cpd.segment(x, model, penalty=penalty, min_size=size)
        best = (least + penalty * np.arange(len(least))).min()
        assert found.cost + penalty * len(found.changepoints) == pytest.approx(best)


def test_robust_is_the_mean_once_the_outliers_are_at_their_medians():
    x = np.random.default_rng(0).uniform(size=60) + np.repeat([0, 1.0, 0.3], 20)
    dirty, clean = x.copy(), x.copy()
    dirty[[7, 8, 30, 51]] = 1e4, 3e3, -500, 40
    clean[[7, 8, 30, 51]] = [np.median(dirty[i - 4 : i + 5]) for i in (7, 8, 30, 51)]
    least = unpruned(lambda start, stop: squares(clean[start:stop]), 60, 5, 4)
    assert cpd.segment(dirty, "robust").path.costs[:5].tolist() == pytest.approx(least)


@pytest.mark.parametrize("model", ["normal", "skewnormal", "gld"])
def test_sic_is_the_papers_criterion(model):
    x = cpd.datasets.nile()[:45]
    scan, found = cpd.scan(x, model, "sic", 6), cpd.segment(x, model, penalty="sic", min_size=6)
    assert found.path[1] == [scan.location]
    fall = found.path.costs[0] - found.path.costs[1] - found.penalty
    assert fall == pytest.approx(scan.null_value - scan.values.min(), abs=1e-3)


@pytest.mark.parametrize("lines", [False, True])
@pytest.mark.parametrize(("phi", "theta"), [(0, 0), (0.6, 0), (0.95, 0.8), (0.3, -0.5)])
def test_dependent_noise_has_the_likelihood_of_its_covariance_matrix(phi, theta, lines):
    rng, n = np.random.default_rng(0), 30
    x, time = rng.normal(size=n).cumsum(), np.r_[0:12, 13:20, 24:30, 70:75].astype(float)
    weights = np.r_[1, (phi - theta) * phi ** np.arange(2000.0)]
    by_lag = [weights[k:] @ weights[: len(weights) - k] for k in range(75)]
    covariance = linalg.toeplitz(by_lag)[np.ix_(time.astype(int), time.astype(int))]
    root = np.linalg.cholesky(covariance)
    design = np.column_stack([np.ones(n), time][: 1 + lines])
    _, (least,), *_ = np.linalg.lstsq(np.linalg.solve(root, design), np.linalg.solve(root, x))
    cost = ArmaCost(x[np.newaxis], time, lines, np.array([phi]), np.array([theta]))
    assert pelt(cost, 1e9, 3).cost == pytest.approx(least)
    noise, regression = Arma(1, phi, theta), SegmentedRegression.of(x, time, (), lines)
    expected = n * np.log(least / n) + np.linalg.slogdet(covariance)[1]
    assert regression.deviance(noise) == pytest.approx(expected)
    assert noise.whiten(x, regression.skipped) == pytest.approx(np.linalg.solve(root, x))


def test_a_thinned_search_says_so_and_comes_close():
    rng, time = np.random.default_rng(0), np.arange(6000.0)
    x = rng.normal(size=6000) + np.repeat([0, 6, 0, 0.4], [2000, 5, 2000, 1995])
    cost = LineCost(x[np.newaxis], time)
    exact, thinned = (pelt(cost, 25, 4, (m, 128)) for m in (10**4, 300))
    assert (exact.exact, thinned.exact) == (True, False)
    assert (
        0
        <= thinned.cost
        - exact.cost
        + 25 * (len(thinned.changepoints) - len(exact.changepoints))
        + 1e-6
        < 2
    )


def test_long_series_say_whether_they_are_exact():
    x = np.random.default_rng(0).normal(size=30_000) + (np.arange(30_000) >= 12_345) * 9
    by_mean, by_line = cpd.segment(x, "mean"), cpd.segment(x, "line")
    assert by_mean.changepoints == by_line.changepoints == [12_345]
    assert (by_mean.exact, by_line.exact) == (True, False)
    assert "approximate" in repr(by_line)
    ramp = cpd.segment(np.arange(60_000), "mean", n_changes=2)  # the worst case for any pruning
    assert ramp.changepoints == pytest.approx([20_000, 40_000], rel=0.05)


def test_a_slow_model_zooms_in_on_the_changes_of_a_long_series():
    x = np.random.default_rng(0).exponential(np.repeat([1, 4, 1], [777, 1001, 1222]))
    found = cpd.segment(x, Exponential())
    first, second = found.changepoints
    assert not found.exact
    assert first == cpd.scan(x[:second], Exponential(), "lrt").location


def test_a_path_too_large_for_segment_neighbourhood_is_merged(monkeypatch):
    x = np.random.default_rng(0).normal(np.repeat(np.arange(30) % 2 * 6, 20))
    exact = cpd.segment(x, "mean").path
    monkeypatch.setattr(tuning, "MAX_NEIGHBOURHOOD_CELLS", 100)
    merged = cpd.segment(x, "mean").path
    assert (exact.exact, merged.exact) == (True, False)
    assert [len(changepoints) for changepoints in merged.values()] == list(exact)
    assert merged[29] == exact[29] == pytest.approx(list(range(20, 600, 20)), abs=1)
    assert (merged.costs / exact.costs).between(1 - 1e-9, 1.3).all()
