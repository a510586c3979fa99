"""The data and the tasks of the exercises in which students build a paper's test.

Notebooks that were handed out draw their data again from a seed, so the draws must not change.
"""

import math
from typing import Any

import numpy as np
from scipy import optimize, stats

import cpdlib as cpd
from cpdlib._core.types import FloatArray, IntArray
from cpdlib.classroom.tasks import Task, function

Generator = np.random.Generator
SHAPES = (-4, -2, -1, 0, 1, 2, 4)  # among which the students' scan chooses


def _cell_line() -> FloatArray:
    return np.asarray(cpd.datasets.cell_line("GM13330", 4).dropna(), np.float64)


# The skew-normal scan by SIC


def scan_data(rng: Generator) -> dict[str, Any]:
    """Draw a series with a plain change, and one whose best split only seems to be a change."""
    while True:
        x = stats.skewnorm.rvs(3, 10, 1, size=40, random_state=rng)
        x[rng.integers(12, 29) :] += 3
        best, second = np.sort(_shared_shape(x).scan.values)[:2]
        if second - best > 6:
            break
    while True:
        calm = stats.skewnorm.rvs(3, 10, 1, size=40, random_state=rng)
        scan = _shared_shape(calm).scan
        if scan.values.min() < scan.null_value - 1:
            # These bound the fall in SIC that the students' few shapes give.
            whole, split = _sic([calm]), _sic(np.split(calm, [scan.location]))
            if (
                whole - split > 1
                and whole - scan.values.min() < cpd.critical_value(40, 0.05, 2) - 1
            ):
                return {"x": x, "calm": calm, "shapes": SHAPES}


def _shared_shape(y: FloatArray) -> Any:
    model = "skewnormal_shared_shape"
    return cpd.change_test(y, model, "sic", calibration="asymptotic", min_size=5)


def _best_at_shape(y: FloatArray, shape: float) -> float:
    """Maximise the likelihood in 1 / scale and loc / scale, in which it is concave."""

    def loss(p: FloatArray) -> float:
        z = p[0] * (y - y.mean()) / y.std() - p[1]
        densities = stats.norm.logpdf(z) + stats.norm.logcdf(shape * z)
        return -float(densities.mean()) - math.log(2 * p[0] / y.std())

    found = optimize.minimize(loss, [1, 0], bounds=[(1e-3, None), (None, None)], tol=1e-12)
    return -len(y) * float(found.fun)


def _sic(parts: list[FloatArray]) -> float:
    best = max(sum(_best_at_shape(part, shape) for part in parts) for shape in SHAPES)
    return -2 * best + (2 * len(parts) + 1) * math.log(sum(map(len, parts)))


def _steps_at_the_limits(name: str, y: FloatArray) -> dict[str, tuple[FloatArray]]:
    """Return two short series, which change at the first and at the last split that is allowed."""
    time = np.arange(14)
    return {
        f"{name}[:14] + 99 * (np.arange(14) >= {k})": (y[:14] + 99 * (time >= k),) for k in (5, 9)
    }


def scan_tasks(data: dict[str, Any]) -> list[Task]:
    x, calm = data["x"], data["calm"]

    def loglik(y: FloatArray, loc: float, scale: float, shape: float) -> float:
        return float(stats.skewnorm.logpdf(y, shape, loc, scale).sum())

    def find(y: FloatArray) -> int:
        test = _shared_shape(y)
        return int(test.location) if test.reject else 0

    series = {"x": (x,), "calm": (calm,)} | _steps_at_the_limits("calm", calm)
    splits = {"[x[:20], x[20:]]": ([x[:20], x[20:]],), "[x]": ([x],), "[calm[:9]]": ([calm[:9]],)}
    return [
        function(loglik, {"x, 10, 2, 3": (x, 10, 2, 3), "calm, 11, 1, -1": (calm, 11, 1, -1)}),
        function(_best_at_shape, {"x, 2": (x, 2), "calm[:9], -4": (calm[:9], -4)}, tolerance=0.01),
        function(_sic, splits, tolerance=0.05),
        function(
            lambda n, alpha: cpd.critical_value(n, alpha, 2),
            {"40, 0.05": (40, 0.05), "167, 0.01": (167, 0.01), "10, 0.1": (10, 0.1)},
        ),
        function(find, series | {"cell_line": (_cell_line(),)}),
    ]


# The generalized lambda distribution


def _quantile(u: Any, lam: Any) -> Any:
    return lam[0] + (u ** lam[2] - (1 - u) ** lam[3]) / lam[1]


def gld_data(rng: Generator) -> dict[str, Any]:
    """Draw a skewed GLD, a sample of it, and a series that leaves it."""
    lam = tuple(rng.uniform([4, 0.2, 0.05, 0.2], [6, 0.4, 0.12, 0.4]).round(2).tolist())
    sample, x = _quantile(rng.random((2, 40)), lam)
    x[rng.integers(14, 27) :] += 4
    return {"lam": lam, "sample": sample, "x": x}


def gld_tasks(data: dict[str, Any]) -> list[Task]:
    lam, sample, heavy = data["lam"], data["sample"], (0, -1, -0.2, -0.1)
    grid = np.array([0.01, 0.3, 0.9])

    def distribution(lam: Any) -> Any:
        return cpd.gld(*lam)

    def split(y: FloatArray) -> list[float]:
        def loglik(part: FloatArray) -> float:
            return cpd.fit(part, "gld").loglik

        sums = {k: loglik(y[:k]) + loglik(y[k:]) for k in range(5, len(y) - 4)}
        k = max(sums, key=lambda k: sums[k])
        return [k, 2 * (sums[k] - loglik(y)) - 4 * math.log(len(y))]

    at_levels = {"grid, lam": (grid, lam), "grid / 2, (0, -1, -0.2, -0.1)": (grid / 2, heavy)}
    series = {"x": (data["x"],)} | _steps_at_the_limits("sample", sample)
    at_values = {"sample, lam": (sample, lam), "grid, (0, -1, -0.2, -0.1)": (grid, heavy)}
    return [
        function(lambda u, lam: distribution(lam).ppf(u), at_levels),
        function(lambda u, lam: distribution(lam).pdf(_quantile(u, lam)), at_levels),
        function(lambda y, lam: distribution(lam).cdf(y), at_values, tolerance=1e-7),
        function(lambda y, lam: distribution(lam).logpdf(y).sum(), at_values),
        function(split, series | {"cell_line": (_cell_line(),)}, tolerance=0.05),
    ]


# MIC with its bootstrap


def random_numbers(n: int) -> tuple[FloatArray, FloatArray, IntArray]:
    """Return two sets of n normal values, and 39 rows of n picks. They depend on n alone."""
    rng = np.random.default_rng(n)
    return rng.normal(size=n), rng.normal(size=n), rng.integers(n, size=(39, n))


def mic_data(rng: Generator) -> dict[str, Any]:
    """Draw returns that are calm, then volatile, and then calm again."""
    sds = np.repeat([1, 5, 1], rng.integers(25, 40, 3))
    x = sds * (stats.skewnorm.rvs(-2, size=len(sds), random_state=rng) + 0.7)
    return {"x": x, "random_numbers": random_numbers}


def _skew_normal(u: Any, v: Any, loc: float, scale: float, shape: float) -> Any:
    angle = math.atan(shape)
    return loc + scale * (math.sin(angle) * np.abs(u) + math.cos(angle) * v)


def _bootstrap_pvalue(y: FloatArray) -> float:
    u, v, picks = random_numbers(len(y))
    parent, observed = _skew_normal(u, v, **cpd.fit(y).params), cpd.scan(y).statistic
    return (1 + sum(cpd.scan(parent[row]).statistic >= observed for row in picks)) / 40


def _segmentation(y: FloatArray) -> list[int]:
    if len(y) < 10 or _bootstrap_pvalue(y) > 0.05:
        return []
    k = cpd.scan(y).location
    return [*_segmentation(y[:k]), k, *(k + j for j in _segmentation(y[k:]))]


def mic_tasks(data: dict[str, Any]) -> list[Task]:
    x, (u, v, _) = data["x"], random_numbers(4)
    weekly = cpd.datasets.oil_prices()["2007":"2010"].resample("W").last()
    returns = np.asarray(100 * weekly.pct_change().dropna(), np.float64)

    def statistic(y: FloatArray) -> list[float]:
        scan = cpd.scan(y)
        return [scan.statistic, scan.location]

    def penalty(k: Any, n: int) -> Any:
        return math.log(n) * (2 * k - n) ** 2 / n**2

    parts = {"x[:25]": (x[:25],), "x": (x,), "x[-20:]": (x[-20:],)}
    short = _steps_at_the_limits("x", x)
    # In the first of these the penalty moves the best split. The second has a p-value of just 0.05.
    moved, borderline = ({f"random_numbers({n})[0]": (random_numbers(n)[0],)} for n in (33, 29))
    draws = {"u, v, 1, 2, 3": (u, v, 1, 2, 3), "u, v, 0, 1, -np.inf": (u, v, 0, 1, -math.inf)}
    return [
        function(penalty, {"10, 100": (10, 100), "np.arange(1, 8), 8": (np.arange(1, 8), 8)}),
        function(statistic, {"x": (x,)} | parts | moved),
        function(_skew_normal, draws),
        function(_bootstrap_pvalue, parts),
        function(_segmentation, {"x": (x,), "returns": (returns,)} | borderline | short),
    ]
