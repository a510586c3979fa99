"""The skew-normal fit and scans, against references and plain SciPy."""

import numpy as np
import pytest
from helpers import DISTRIBUTIONS, draw, reference
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import cpdlib as cpd
from cpdlib.models import MODELS


def loglik(x, loc, scale, shape):
    if np.isinf(shape):
        return stats.halfnorm.logpdf(np.sign(shape) * (x - loc), scale=scale).sum()
    return stats.skewnorm.logpdf(x, shape, loc, scale).sum()


def plain_profile(x, shapes):
    """The best log-likelihood at each shape, by BFGS on the concave parametrisation."""
    y = (x - x.mean()) / x.std()

    def loss(p, shape):
        z = np.exp(p[0]) * y - p[1]
        slope = -z + shape * np.sqrt(2 / np.pi) / special.erfcx(-shape * z / np.sqrt(2))
        value = len(y) * p[0] + (special.log_ndtr(shape * z) - z * z / 2).sum()
        return -value, -np.array([len(y) + np.exp(p[0]) * slope @ y, -slope.sum()])

    best = [-optimize.minimize(loss, [0, 0], args=(s,), jac=True).fun for s in shapes]
    return np.array(best) + len(x) * (np.log(2 / np.pi) / 2 - np.log(x.std()))


SHAPES = np.sinh(np.linspace(-4, 4, 61))


def test_every_reference_sample_is_matched_and_flagged():
    samples = reference("skewnormal")
    assert len(samples) == 98
    for sample in samples:
        x = np.array(sample["x"])
        fit = cpd.fit(x)
        assert fit.loglik == pytest.approx(sample["loglik"], abs=1e-5)
        assert fit.at_boundary is sample["half_normal"]
        assert loglik(x, **fit.params) == pytest.approx(fit.loglik, abs=1e-7)


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_no_shape_beats_the_fit(distribution):
    x = draw(distribution, 70)
    fit = cpd.fit(x)
    assert fit.loglik >= plain_profile(x, SHAPES).max() - 1e-7
    assert loglik(x, **fit.params) == pytest.approx(fit.loglik, abs=1e-7)


def test_a_peak_and_a_dip_between_two_grid_shapes_are_seen():
    """The profile of this sample peaks near shape 11, and dips and rises again just above."""
    rng = np.random.default_rng(80)
    n = rng.choice([12, 25, 50, 100, 200])
    x = stats.skewnorm.rvs(rng.choice([1, 3, 8, 30]), size=n, random_state=rng)[:118]
    fit = cpd.fit(x)
    assert not fit.at_boundary
    assert fit.loglik == pytest.approx(plain_profile(x, np.linspace(10, 13, 61)).max(), abs=1e-5)


@pytest.mark.parametrize("model", ["normal", "skewnormal"])
@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
@pytest.mark.parametrize("n", [20, 150])
def test_a_scan_equals_separate_fits(model, distribution, n):
    x = draw(distribution, n, seed=n)
    scan = cpd.scan(x, model, "lrt", min_size=4)
    separate = [
        cpd.fit(x[:k], model).loglik + cpd.fit(x[k:], model).loglik for k in scan.values.index
    ]
    assert_allclose(scan.values / -2, separate, rtol=0, atol=2e-5)
    assert scan.null_value / -2 == pytest.approx(cpd.fit(x, model).loglik, abs=2e-5)


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_shared_shape_matches_a_search_over_shapes(distribution):
    x, k = draw(distribution, 60), 25
    left, right = x[:k], x[k:]

    def total(shapes):
        return plain_profile(left, shapes) + plain_profile(right, shapes)

    i = int(np.clip(total(SHAPES).argmax(), 1, len(SHAPES) - 2))
    peak = optimize.minimize_scalar(lambda s: -total([s])[0], bounds=SHAPES[[i - 1, i + 1]])
    limits = [
        sum(loglik(y, edge(y), np.sqrt(np.mean((y - edge(y)) ** 2)), shape) for y in (left, right))
        for edge, shape in [(np.min, np.inf), (np.max, -np.inf)]
    ]
    ours = cpd.scan(x, "skewnormal_shared_shape", "lrt").values[k] / -2
    assert ours == pytest.approx(max(-peak.fun, *limits), abs=1e-4)


def test_a_huge_step_costs_the_segments_no_accuracy():
    noise = draw("skewed", 80)
    x = noise * np.repeat([1e-6, 1.0], 40) + np.repeat([0, 1e8], 40)
    expected = cpd.fit(noise[:40]).loglik - 40 * np.log(1e-6) + cpd.fit(noise[40:]).loglik
    scan = cpd.scan(x, criterion="lrt")
    assert scan.location == 40
    assert scan.values[40] / -2 == pytest.approx(expected, abs=1e-4)


def test_normal_fit_matches_scipy():
    x = draw("lognormal", 50)
    fit = cpd.fit(x, "normal")
    assert_allclose(list(fit.params.values()), stats.norm.fit(x))
    assert fit.loglik == pytest.approx(stats.norm.logpdf(x, **fit.params).sum())


@pytest.mark.parametrize(
    ("shape", "distribution"), [(-3.0, stats.skewnorm(-3, 1, 2)), (np.inf, stats.halfnorm(1, 2))]
)
def test_sampling_and_density_match_scipy(shape, distribution):
    model, params = MODELS["skewnormal"], {"loc": 1.0, "scale": 2.0, "shape": shape}
    x = model.sample(params, 5000, np.random.default_rng(0))
    assert stats.kstest(x, distribution.cdf).pvalue > 0.01
    grid = np.linspace(-5, 6, 12)
    assert_allclose(model.pdf(grid, params), distribution.pdf(grid), atol=1e-14)
