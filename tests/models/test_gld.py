"""The generalized lambda distribution, its fit and its scan."""

import pickle

import numpy as np
import pytest
from helpers import DISTRIBUTIONS, draw, needs, reference
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import cpdlib as cpd
from cpdlib.models import MODELS
from cpdlib.models.gld import likelihood

gld = cpd.gld
REGIONS = [
    (1, 2, 0.3, 0.05),
    (0, -1, -0.2, -0.1),
    (0, -1, -1.5, 2),
    (0, -1, 30, -0.2),
    (2, 3, 0, 0.5),
    (0, 1, 1.5, 1.5),
    (0, -2, 0, -0.1),
]


def plain_loglik(x, l1, l2, l3, l4):
    """Formula (1), with the quantile function inverted by bisection in y."""
    low, high = np.zeros(len(x)), np.ones(len(x))
    with np.errstate(all="ignore"):
        ends = l1 + (np.array([0.0, 1.0]) ** l3 - np.array([1.0, 0.0]) ** l4) / l2
        if not ends[0] <= x.min() <= x.max() <= ends[1]:
            return -np.inf
        for _ in range(52):
            y = (low + high) / 2
            below = l1 + (y**l3 - (1 - y) ** l4) / l2 < x
            low, high = np.where(below, y, low), np.where(below, high, y)
    return np.log(l2 / (l3 * y ** (l3 - 1) + l4 * (1 - y) ** (l4 - 1))).sum()


@pytest.mark.parametrize("shape", [-0.5, 0.14, 1, 3])
def test_equal_shapes_are_scipys_tukey_lambda(shape):
    distribution, tukey = gld(0, shape, shape, shape), stats.tukeylambda(shape)
    y = np.linspace(0.01, 0.99, 21)
    x = tukey.ppf(y)
    assert_allclose(distribution.ppf(y), x, atol=1e-14)
    assert_allclose(distribution.cdf(x), y)
    assert_allclose(distribution.pdf(x), tukey.pdf(x))


@pytest.mark.parametrize("shape", [-0.2, 0.4])
def test_a_zero_shape_is_scipys_generalized_pareto(shape):
    distribution, pareto = gld(0, shape, 0, shape), stats.genpareto(-shape)
    x = np.array([-1, 0, 0.5, 2, 1e3, np.inf, np.nan])
    for method in ("pdf", "cdf", "sf"):
        assert_allclose(getattr(distribution, method)(x), getattr(pareto, method)(x), rtol=1e-9)
    assert_allclose(distribution.stats("mvsk"), pareto.stats("mvsk"))
    assert_allclose(distribution.support(), pareto.support())


@pytest.mark.parametrize("lambdas", REGIONS)
def test_density_distribution_and_sampling_agree(lambdas):
    distribution = gld(*lambdas)
    assert integrate.quad(distribution.pdf, *distribution.ppf([0.3, 0.6]))[0] == pytest.approx(0.3)
    assert stats.kstest(distribution.rvs(2000, random_state=0), distribution.cdf).pvalue > 0.01
    assert distribution.sf(distribution.isf(1e-6)) == pytest.approx(1e-6, rel=1e-6)


def test_broadcasting_pickling_and_invalid_parameters_follow_scipy():
    density = gld.pdf([[0], [0.1]], 0, [1, -1, 1], 0.2, [0.2, 0.2, -0.2])
    assert np.isnan(density).tolist() == [[False, True, True]] * 2
    assert pickle.loads(pickle.dumps(gld(0.5, 2, 1, 1))).cdf(0.25) == pytest.approx(0.25)
    assert gld.sf(1e100, 0, -1, -1, -1) == pytest.approx(1e-100, rel=1e-9, abs=0)


def test_validity_matches_the_sign_of_the_denominator():
    l3, l4 = np.random.default_rng(0).uniform(-2, 6, (2, 1500, 1))
    v = np.linspace(-300, 300, 301) * np.geomspace(1, 0.02, 151)[np.r_[0:151, 149:-1:-1]]
    log_ratio = (l3 - 1) * stats.logistic.logcdf(v) - (l4 - 1) * stats.logistic.logsf(v)
    sign = np.sign(l3 * np.exp(np.clip(log_ratio, -700, 700)) + l4)
    for l2 in (1, -1):
        assert (gld.is_valid(0, l2, l3, l4)[:, 0] == (sign == l2).all(axis=1)).all()
    assert not gld.is_valid(0, [1, 0, np.nan], [0, 1, 1], [0, 1, 1]).any()
    assert gld.is_valid(0, -1, -1, 1)


@pytest.mark.parametrize("lambdas", [(1, 2, 0.3, 0.05), (0, -1, -0.1, -0.02), (0, -1, 40, -0.1)])
@pytest.mark.filterwarnings("ignore::scipy.integrate.IntegrationWarning")
def test_moments_match_integration(lambdas):
    def mean(f):
        return integrate.quad(lambda y: f(gld.ppf(y, *lambdas)), 0, 1, limit=200)[0]

    m = mean(lambda x: x)
    m2, m3, m4 = (mean(lambda x, p=p: (x - m) ** p) for p in (2, 3, 4))
    assert_allclose(
        gld.stats(*lambdas, moments="mvsk"), [m, m2, m3 / m2**1.5, m4 / m2**2 - 3], 1e-5
    )


def test_moments_at_their_limits():
    assert_allclose(
        gld.stats(0, 1e-7, 1e-7, 1e-7, moments="vk"), stats.logistic.stats(moments="vk"), 1e-5
    )
    assert gld.var(0, -1, -0.6, -0.1) == np.inf
    assert np.isnan(gld.stats(0, -1, -0.3, -0.1, moments="k"))


@pytest.mark.parametrize("moments", [(5, 4, 1, 3), (0, 1, -0.5, 0), (0, 1, 0, 20), (1, 1, 2, 6)])
def test_matching_moments(moments):
    assert_allclose(gld.stats(*gld.match_moments(*moments), moments="mvsk"), moments, atol=1e-5)


def test_the_normal_and_uniform_approximations():
    assert_allclose(gld.match_moments(0, 1, 0, 0), [0, 0.1975, 0.1349, 0.1349], atol=5e-5)
    assert_allclose(gld.match_moments(0.5, 1 / 12, 0, -1.2), [0.5, 2, 1, 1], atol=1e-4)
    with pytest.raises(ValueError, match="no GLD"):
        gld.match_moments(0, 1, 0, -1.9)


def test_fitting_by_moments():
    x = draw("skewed", 500)
    expected = x.mean(), x.var(), stats.skew(x), stats.kurtosis(x)
    assert_allclose(gld.stats(*gld.fit(x, method="MM"), moments="mvsk"), expected, atol=1e-6)


def test_gradient_and_hessian_match_differences():
    x, v, out = np.r_[draw("normal", 30), np.zeros(8)], np.zeros(38), np.zeros((5, 4))

    def loglik(a, b, t, w):
        params = likelihood.Parameters(b / (0.3 * (1 + a)), 0.3 * (1 + a), t, w, False)
        table = np.zeros(likelihood.TABLE_SIZE)
        assert likelihood.invert(x, v, 30, params, table, 1e-6)
        return likelihood.evaluate(x, v, 30, params, table, out)

    p, steps = np.array([0, 0, 0.2, 0.4]), 1e-4 * np.eye(4)

    def gradient(p):
        return np.array([loglik(*p + h) - loglik(*p - h) for h in steps]) / 2e-4

    expected = [(gradient(p + h) - gradient(p - h)) / 2e-4 for h in steps] + [gradient(p)]
    loglik(*p)
    assert_allclose(out, expected, atol=1e-3)


def assert_sound(x, fit):
    l3, l4 = fit.params["lambda3"], fit.params["lambda4"]
    assert l3 * l4 >= 0
    assert max(abs(l3), abs(l4)) <= 1
    assert plain_loglik(x, *fit.params.values()) == pytest.approx(fit.loglik, abs=1e-4)
    assert fit.at_boundary is any(s in (-1, 0, 1) for s in (l3, l4))


def test_every_reference_sample_is_reached_and_confirmed():
    samples = reference("gld")
    assert len(samples) == 48
    for sample in samples:
        fit = cpd.fit(sample["x"], "gld")
        assert fit.loglik > sample["loglik"] - 0.05
        assert_sound(np.array(sample["x"]), fit)


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_fits_of_short_and_awkward_samples_are_sound(distribution):
    for n in (4, 5, 7, 12, 40, 300):
        x = draw(distribution, n, seed=n)
        assert_sound(x, cpd.fit(x, "gld"))


@pytest.mark.parametrize("distribution", ["normal", "cauchy", "skewed", "clusters"])
def test_a_global_search_does_no_better(distribution):
    x = draw(distribution, 25)

    def loss(p):
        value = plain_loglik(x, p[0], p[2] * np.exp(p[1]), p[2] * p[3], p[2] * (1 - p[3]))
        return -value if np.isfinite(value) and abs(p[2]) * max(p[3], 1 - p[3]) <= 1 else 1e6

    box = [(x.min(), x.max()), (-4, 4), (-2, 2), (0, 1)]
    best = optimize.differential_evolution(loss, box, popsize=8, maxiter=60, rng=0, polish=False)
    assert -best.fun - 1e-3 < cpd.fit(x, "gld").loglik < -best.fun + 3


def test_a_large_sample_recovers_its_parameters():
    params = {"lambda1": 1.0, "lambda2": -0.5, "lambda3": -0.1, "lambda4": -0.3}
    fit = cpd.fit(MODELS["gld"].sample(params, 50_000, np.random.default_rng(0)), "gld")
    assert_allclose(list(fit.params.values()), list(params.values()), rtol=0.06)


def test_mostly_tied_values_stop_at_the_floor_and_say_so():
    x = np.r_[np.zeros(15), 1, 2, -1, 5]
    fit = cpd.fit(x, "gld")
    assert fit.at_boundary
    assert plain_loglik(x, *fit.params.values()) == pytest.approx(fit.loglik, abs=1e-4)


def test_a_scan_is_the_same_on_one_thread_and_on_two(monkeypatch):
    x, curves = np.random.default_rng(0).gamma(3, size=80), []
    for count in (1, 2):
        monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", count)
        curves.append(cpd.scan(x, "gld").values)
    assert curves[0].equals(curves[1])


def test_a_scan_stays_close_to_separate_fits():
    shortfalls = []
    for distribution in DISTRIBUTIONS:
        x = draw(distribution, 90)
        values = cpd.scan(x, "gld", "lrt").values
        separate = [
            cpd.fit(x[:k], "gld").loglik + cpd.fit(x[k:], "gld").loglik for k in values.index
        ]
        assert values.min() / -2 > separate[values.argmin()] - 1e-4
        shortfalls += list(separate + values / 2)
    assert np.mean(np.abs(shortfalls) > 1e-3) < 0.01
    assert max(shortfalls) < 0.3


@pytest.mark.parametrize(
    ("chromosome", "n", "k", "null"), [(9, 105, 23, -101.328), (14, 75, 9, -83.027)]
)
def test_gm01750_agrees_with_gldex(chromosome, n, k, null):
    needs("fibroblast.rda")
    scan = cpd.scan(cpd.datasets.cell_line("GM01750", chromosome), "gld", "sic")
    assert (scan.n, scan.location) == (n, k)
    assert scan.null_value == pytest.approx(null, abs=1e-3)
