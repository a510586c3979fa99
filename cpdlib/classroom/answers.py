"""Drawing each exercise's data, and computing the right answer to each of its tasks.

An exercise has two functions: `_*_data` draws from a random generator, and `_*_answers` returns a
list with each task, or its plain answer. The answers take another route than the notebooks'
solutions, mostly through the library, so that each checks the other.

Notebooks that were handed out draw their data again from a seed, so the draws must not change.
"""

import math
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, stats

import cpdlib as cpd
from cpdlib import gumbel
from cpdlib._core import checks
from cpdlib._core.files import DATA
from cpdlib._core.types import FloatArray
from cpdlib.classroom import paper_tests, projects
from cpdlib.classroom.tasks import Definition, Task, function
from cpdlib.epidemic import law
from cpdlib.partition.result import Partition

Generator = np.random.Generator


# Exercise 1: the likelihood ratio by hand


def _ratio_data(rng: Generator) -> Any:
    """Draw 60 normal values whose mean changes once."""
    return rng.normal(np.where(np.arange(60) < rng.integers(20, 28), 10, 12.5), 1.5)


def _ratio_answers(x: Any) -> list[Any]:
    scan = cpd.scan(x, "normal", "lrt", min_size=5)
    ratios, sic = scan.null_value - scan.values, cpd.scan(x, "normal", "sic", min_size=5)
    samples = {"x": (x,), "x[:20]": (x[:20],), "2 * x[30:]": (2 * x[30:],)}
    return [
        function(lambda y: cpd.fit(y, "normal").loglik, samples),
        function(lambda k: ratios[k], {"20": (20,), "5": (5,), "47": (47,)}),
        ratios.to_numpy(),
        scan.location,
        sic.null_value - sic.values.min(),
    ]


# Exercise 2: why the maximum is not chi-square


def _maximum_data(rng: Generator) -> Any:
    """Simulate the likelihood ratio at each split of 1,000 series without a change."""
    scans = [cpd.scan(x, "normal", "lrt", min_size=5) for x in rng.normal(size=(1000, 100))]
    return np.array([scan.null_value - scan.values.to_numpy() for scan in scans])


def _maximum_answers(ratios: Any) -> list[Any]:
    maxima, chi = ratios.max(axis=1), -2 * math.log(0.05)
    limit = cpd.critical_value(100, 0.05, 2) + 2 * math.log(100)
    return [
        chi,
        np.mean(ratios[:, 45] > chi),
        np.mean(maxima > chi),
        np.percentile(maxima, 95),
        np.mean(maxima > limit),
    ]


# Exercise 3: skewness, and a fit on the boundary


def _boundary_data(rng: Generator) -> Any:
    """Draw skew-normal samples until one is fitted best by the half-normal, as about half are."""
    while True:
        x = stats.skewnorm.rvs(5, 3, 2, size=20, random_state=rng)
        if cpd.fit(x).params["shape"] == math.inf:
            return x


def _boundary_answers(x: Any) -> list[Any]:
    fit, normal = cpd.fit(x), cpd.fit(x, "normal")
    densities, z = stats.skewnorm.pdf(x, 5, 3, 2), (x - 3) / 2
    slips = {
        "A log-likelihood adds up the logarithms of the densities.": densities.sum(),
        "That is the likelihood. Take its logarithm.": densities.prod(),
        "The shape λ belongs inside Φ.": stats.skewnorm.logpdf(x, 1, 3, 2).sum(),
        "The factor Φ(λz) is missing.": stats.norm.logpdf(z).sum(),
        "Φ needs its logarithm too.": np.sum(stats.norm.logpdf(z) + stats.norm.cdf(5 * z)),
    }
    return [
        function(
            lambda loc, scale, shape: stats.skewnorm.logpdf(x, shape, loc, scale).sum(),
            {"3, 2, 5": (3, 2, 5), "4, 1.5, -1": (4, 1.5, -1), "5, 3, 0": (5, 3, 0)},
            slips=slips,
        ),
        function(lambda shape: stats.skewnorm(shape).stats("s"), {"5": (5,), "-0.5": (-0.5,)}),
        [fit.params["loc"], fit.params["scale"]],
        fit.loglik,
        2 * (fit.loglik - normal.loglik),
    ]


# Exercise 4: calibration and power


def _power_data(rng: Generator) -> Any:
    """Simulate the MIC statistic under normal and heavy-tailed noise, with and without a shift."""

    def statistics(noise: Any, shift: float) -> Any:
        return np.array(
            [cpd.scan(x, "normal").statistic for x in noise + shift * (np.arange(60) >= 30)]
        )

    size = (500, 60)
    return {
        "normal": statistics(rng.normal(size=size), 0),
        "normal, shifted": statistics(rng.normal(size=size), 1),
        "heavy": statistics(rng.standard_t(3, size) / math.sqrt(3), 0),
        "heavy, shifted": statistics(rng.standard_t(3, size) / math.sqrt(3), 1),
    }


def _power_answers(s: Any) -> list[Any]:
    critical, heavy_critical = (np.percentile(s[name], 95) for name in ("normal", "heavy"))
    power = np.mean(s["normal, shifted"] > critical)
    return [
        critical,
        [power, stats.sem(s["normal, shifted"] > critical, ddof=0)],
        np.mean(s["heavy"] > critical),
        np.mean(s["heavy, shifted"] > heavy_critical),
        stats.percentileofscore(np.r_[-s["heavy"], -30], -30, "weak") / 100,
    ]


# Exercise 5: dyadic increments


def _dyadic_data(rng: Generator) -> Any:
    """Draw 256 zeros and ones, with more ones in one interval."""
    return (rng.random(256) < np.repeat([0.25, 0.8, 0.25], [160, 32, 64])).astype(int)


def _dyadic_answers(x: Any) -> list[Any]:
    test = cpd.dyadic_test(x, calibration="permutation", n_resamples=19)
    increments = test.levels["increment"].to_numpy() * 16 * x.std()

    def at_level(j: int) -> Any:
        halves = x.reshape(2 ** (j - 1), 2, -1).sum(axis=2)
        return (halves[:, 0] - halves[:, 1]) / 2

    def pvalue(d: float) -> Any:
        return law.survival(law.Weight.of(0.25, 0), d)

    return [
        (x[:128].sum() - x[128:].sum()) / 2,
        function(at_level, {"3": (3,), "1": (1,), "6": (6,)}),
        increments,
        test.statistic,
        function(pvalue, {"1.5": (1.5,), "1": (1,), "2": (2,)}),
    ]


# Exercise 6: your own model


def _model_data(rng: Generator) -> Any:
    """Draw 80 Poisson counts whose rate changes once."""
    return rng.poisson(np.where(np.arange(80) < rng.integers(25, 36), 4, 8)).astype(float)


def _model_answers(x: Any) -> list[Any]:
    def loglik(y: Any) -> float:
        return float(stats.poisson.logpmf(y, y.mean()).sum())

    ratios = {k: 2 * (loglik(x[:k]) + loglik(x[k:]) - loglik(x)) for k in range(4, 77)}
    k = max(ratios, key=lambda k: ratios[k])
    samples = {"x": (x,), "x[:20]": (x[:20],), "x[60:]": (x[60:],)}
    return [
        function(np.mean, samples),
        function(loglik, samples),
        [k, ratios[k]],
        [x[:k].mean(), x[k:].mean()],
        gumbel.pvalue(ratios[k], 80, 1),
    ]


# Exercise 7: finding an erratum


def _erratum_data(rng: Generator) -> Any:
    """Load the published table of critical values, and draw a sample size for the student."""
    return {
        "table": pd.read_csv(DATA / "published" / "gld_sic_table1.csv"),
        "n": int(rng.integers(12, 31)),
    }


def _erratum_answers(data: Any) -> list[Any]:
    table, n = data["table"].query("alpha == 0.05").set_index("n")["printed"], data["n"]
    sums = table + 4 * np.log(table.index)
    return [
        function(
            lambda n, alpha: cpd.critical_value(n, alpha, 4),
            {"n, 0.05": (n, 0.05), "200, 0.01": (200, 0.01), "8, 0.1": (8, 0.1)},
        ),
        table[n] - cpd.critical_value(n, 0.05, 4),
        sums.median(),
        sums.index[(sums - sums.median()).abs() > 0.01].to_numpy(),
        gumbel.pvalue(sums[n], n, 4),
    ]


# Exercise 8: many changes

_N_CHANGES, _MAX_CHANGES = 4, 10


def _partition_data(rng: Generator) -> FloatArray:
    """Draw a staircase with a short event, until greedy splitting is clearly not optimal."""
    while True:
        lengths = rng.integers([20, 14, 20, 6, 22], [28, 20, 28, 10, 30])
        x = np.asarray(rng.normal(np.repeat([0, 3, 6, 9, 6], lengths)))
        costs = _least_costs(x)
        gains = -np.diff(costs)
        is_clear = gains[_N_CHANGES:].max() < gains[_N_CHANGES - 1] / 2
        if is_clear and _sum_of_squares(x, _split_greedily(x)) > costs[_N_CHANGES] + 5:
            return x


def _best_partition(x: FloatArray, n_changes: int) -> Partition:
    """Find the least-squares partition with this many changes of mean."""
    return cpd.segment(x, "mean", n_changes=n_changes, min_size=1)


def _least_costs(x: FloatArray) -> FloatArray:
    """Return the least sum of squares for each number of changes from 0 to `_MAX_CHANGES`."""
    costs = _best_partition(x, _MAX_CHANGES).path.costs
    return np.asarray(costs, np.float64)[: _MAX_CHANGES + 1]


def _sum_of_squares(x: FloatArray, changes: list[int]) -> float:
    """Return the sum of squares around each segment's mean."""
    return float(sum(len(part) * part.var() for part in np.split(x, changes)))


def _split_greedily(x: FloatArray, n_changes: int = _N_CHANGES) -> list[int]:
    """Find change points by binary segmentation, adding the best one at each step."""
    changes: list[int] = []
    for _ in range(n_changes):
        parts = [(a, b) for a, b in pairwise([0, *changes, len(x)]) if b - a > 1]
        candidates = [a + _best_partition(x[a:b], 1).changepoints[0] for a, b in parts]
        trials = [sorted([*changes, k]) for k in candidates]
        changes = min(trials, key=lambda trial: _sum_of_squares(x, trial))
    return changes


def _partition_answers(x: FloatArray) -> list[Any]:
    costs = _least_costs(x)

    def excess(penalty: float, count: float) -> float:
        """Return the number of changes that this penalty selects, less `count`."""
        return float(np.argmin(costs + penalty * np.arange(_MAX_CHANGES + 1)) - count)

    ends = [optimize.bisect(excess, 0, costs[0], (_N_CHANGES + side,)) for side in (0.5, -0.5)]
    counts = {"4": (_N_CHANGES,), "1": (1,), "6": (6,)}
    return [
        function(lambda a, b: (b - a) * x[a:b].var(), {"10, 40": (10, 40), "0, 7": (0, 7)}),
        costs,
        function(lambda k: _best_partition(x, k).changepoints, counts),
        function(lambda k: _split_greedily(x, k), counts),
        ends,
    ]


# Exercise 9: being fooled

_N_SERIES, _WEEKS, _YEARS = 200, 52, 4
_LENGTH = _WEEKS * _YEARS
_SUSPECTS = ("season", "walk", "clusters")


def _false_alarm_data(rng: Generator) -> dict[str, Any]:
    """Draw many series of each kind without a change, and five others of which two have one."""
    series = _series_without_change(rng, _N_SERIES)
    unknown = {kind: rows[0] for kind, rows in _series_without_change(rng, 1).items()}
    after = np.arange(_LENGTH) >= rng.integers(70, 140)
    unknown["step"] = rng.normal(size=_LENGTH) + 4 * after
    unknown["step under a season"] = _series_without_change(rng, 1)["season"][0] - 4 * after
    del unknown["plain"]
    kinds = rng.permutation(list(unknown)).tolist()
    return {"series": series, "unknown": [unknown[kind] for kind in kinds], "_kinds": kinds}


def _series_without_change(rng: Generator, count: int) -> dict[str, FloatArray]:
    """Draw white noise, seasonal series, random walks and GARCH series, one in each row."""
    plain, noise, steps, shocks = rng.normal(size=(4, count, _LENGTH))
    angle = 2 * np.pi * (np.arange(_LENGTH) / _WEEKS + rng.random((count, 1)))
    variance = np.ones(count)
    for t in range(_LENGTH):  # GARCH(1, 1)
        shocks[:, t] *= np.sqrt(variance)
        variance = 0.05 + 0.2 * shocks[:, t] ** 2 + 0.75 * variance
    season = 2 * np.sin(angle) + noise
    return {"plain": plain, "season": season, "walk": steps.cumsum(axis=1), "clusters": shocks}


def _largest_ratios(rows: FloatArray) -> FloatArray:
    """Return each row's largest likelihood ratio for a change of mean and variance."""
    return np.array([cpd.scan(x, "normal", "lrt", min_size=10).statistic for x in rows])


def _variance_inflation(rows: FloatArray) -> float:
    """Return the variance of the difference of the halves' means, relative to independence."""
    halves = rows.reshape(len(rows), 2, -1).mean(axis=2)
    return float(np.var(halves @ [1, -1]) * _LENGTH / 4 / rows.var(axis=1).mean())


def _false_alarm_answers(drawn: dict[str, Any]) -> list[Any]:
    series = drawn["series"]
    critical = np.percentile(_largest_ratios(series["plain"]), 95)
    firsts = [series[kind][0] for kind in _SUSPECTS]
    weekly = pd.DataFrame(series["season"].T).groupby(np.arange(_LENGTH) % _WEEKS).transform("mean")
    cured = [series["season"] - weekly.to_numpy().T, np.diff(series["walk"])]
    return [
        [np.mean(_largest_ratios(series[kind]) > critical) for kind in _SUSPECTS],
        [[cpd.portmanteau(y, 1).acf.iloc[0] for y in (x, x**2)] for x in firsts],
        [[_variance_inflation(series[kind] ** p) for p in (1, 2)] for kind in _SUSPECTS[1:]],
        [np.mean(_largest_ratios(rows) > critical) for rows in cured],
        [i for i, kind in enumerate(drawn["_kinds"]) if kind.startswith("step")],
    ]


# All exercises

EXERCISES = {
    "1_likelihood_ratio": Definition(_ratio_data, _ratio_answers),
    "2_not_chi_square": Definition(_maximum_data, _maximum_answers),
    "3_skewness_boundary": Definition(_boundary_data, _boundary_answers),
    "4_calibration_power": Definition(_power_data, _power_answers),
    "5_dyadic_increments": Definition(_dyadic_data, _dyadic_answers),
    "6_own_model": Definition(_model_data, _model_answers),
    "7_finding_an_erratum": Definition(_erratum_data, _erratum_answers),
    "8_many_changes": Definition(_partition_data, _partition_answers),
    "9_being_fooled": Definition(_false_alarm_data, _false_alarm_answers),
    projects.PROJECT: Definition(projects.gauge_data, projects.gauge_tasks),
    "11_clean_air": Definition(projects.own_zone_data, projects.own_zone_tasks),
    "12_skew_normal_scan": Definition(paper_tests.scan_data, paper_tests.scan_tasks),
    "13_generalized_lambda": Definition(paper_tests.gld_data, paper_tests.gld_tasks),
    "14_mic_bootstrap": Definition(paper_tests.mic_data, paper_tests.mic_tasks),
    projects.FIRST_ZONE: Definition(projects.zone_data, projects.zone_tasks),
}


def _drawn(name: str, seed: int) -> Any:
    definition = EXERCISES[checks.one_of("exercise", name, EXERCISES)]
    return definition.data(np.random.default_rng(checks.whole_number("seed", seed, 0)))


def data_of(name: str, seed: int) -> Any:
    """Draw an exercise's data for this seed."""
    data = _drawn(name, seed)
    if isinstance(data, dict):  # a key that starts with "_" would give answers away
        return {key: value for key, value in data.items() if not key.startswith("_")}
    return data


@lru_cache(maxsize=1)
def tasks_of(name: str, seed: int) -> list[Task]:
    """List an exercise's tasks, with their right answers for this seed."""
    tasks = EXERCISES[name].tasks(_drawn(name, seed))
    return [task if isinstance(task, Task) else Task(task) for task in tasks]
