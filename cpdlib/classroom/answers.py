"""Each exercise's data, and the right answers for them.

The answers are worked out by other routes than the exercises' solutions take, mostly by the library
itself, so that each checks the other.
"""

import copy
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

import cpdlib as cpd
from cpdlib import gumbel
from cpdlib._core import checks
from cpdlib._core.files import DATA
from cpdlib.classroom import fooled, many_changes, project
from cpdlib.epidemic import law

Generator = np.random.Generator


class Definition(NamedTuple):
    data: Callable[[Generator], Any]
    answers: Callable[[Any], list[Any]]
    slack: Mapping[int, float] = {}  # by task, where an answer is an estimate of what was planted


def _ratio_data(rng: Generator) -> Any:
    return rng.normal(np.where(np.arange(60) < rng.integers(20, 28), 10, 12.5), 1.5)


def _ratio_answers(x: Any) -> list[Any]:
    scan = cpd.scan(x, "normal", "lrt", min_size=5)
    ratios, sic = scan.null_value - scan.values, cpd.scan(x, "normal", "sic", min_size=5)
    return [
        scan.null_value / -2,
        ratios[20],
        ratios.to_numpy(),
        scan.location,
        sic.null_value - sic.values.min(),
    ]


def _maximum_data(rng: Generator) -> Any:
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


def _boundary_data(rng: Generator) -> Any:
    """A sample whose best fit is the half-normal limit, as about half of such samples have."""
    while True:
        x = stats.skewnorm.rvs(5, 3, 2, size=20, random_state=rng)
        if cpd.fit(x).params["shape"] == math.inf:
            return x


def _boundary_answers(x: Any) -> list[Any]:
    fit, normal = cpd.fit(x), cpd.fit(x, "normal")
    return [
        stats.skewnorm.logpdf(x, 5, 3, 2).sum(),
        stats.skewnorm(5).stats("s"),
        [fit.params["loc"], fit.params["scale"]],
        fit.loglik,
        2 * (fit.loglik - normal.loglik),
    ]


def _power_data(rng: Generator) -> Any:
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
    bar, heavy_bar = (np.percentile(s[name], 95) for name in ("normal", "heavy"))
    power = np.mean(s["normal, shifted"] > bar)
    return [
        bar,
        [power, stats.sem(s["normal, shifted"] > bar, ddof=0)],
        np.mean(s["heavy"] > bar),
        np.mean(s["heavy, shifted"] > heavy_bar),
        stats.percentileofscore(np.r_[-s["heavy"], -30], -30, "weak") / 100,
    ]


def _dyadic_data(rng: Generator) -> Any:
    return (rng.random(256) < np.repeat([0.25, 0.8, 0.25], [160, 32, 64])).astype(int)


def _dyadic_answers(x: Any) -> list[Any]:
    test = cpd.dyadic_test(x, calibration="permutation", n_resamples=19)
    increments = test.levels["increment"].to_numpy() * 16 * x.std()
    halves = x.reshape(4, 2, 32).sum(axis=2)
    return [
        (x[:128].sum() - x[128:].sum()) / 2,
        (halves[:, 0] - halves[:, 1]) / 2,
        increments,
        test.statistic,
        law.survival(law.Weight.of(0.25, 0), 1.5),
    ]


def _model_data(rng: Generator) -> Any:
    return rng.poisson(np.where(np.arange(80) < rng.integers(25, 36), 4, 8)).astype(float)


def _model_answers(x: Any) -> list[Any]:
    def loglik(y: Any) -> float:
        return float(stats.poisson.logpmf(y, y.mean()).sum())

    ratios = {k: 2 * (loglik(x[:k]) + loglik(x[k:]) - loglik(x)) for k in range(4, 77)}
    k = max(ratios, key=lambda k: ratios[k])
    return [
        x.mean(),
        loglik(x),
        [k, ratios[k]],
        [x[:k].mean(), x[k:].mean()],
        gumbel.pvalue(ratios[k], 80, 1),
    ]


def _erratum_data(rng: Generator) -> Any:
    """The table is the same for all, and each student gets a sample size of their own."""
    return {
        "table": pd.read_csv(DATA / "published" / "gld_sic_table1.csv"),
        "n": int(rng.integers(12, 31)),
    }


def _erratum_answers(data: Any) -> list[Any]:
    table, n = data["table"].query("alpha == 0.05").set_index("n")["printed"], data["n"]
    sums = table + 4 * np.log(table.index)
    return [
        cpd.critical_value(n, 0.05, 4),
        table[n] - cpd.critical_value(n, 0.05, 4),
        sums.median(),
        sums.index[(sums - sums.median()).abs() > 0.01].to_numpy(),
        gumbel.pvalue(sums[n], n, 4),
    ]


EXERCISES = {
    "1_likelihood_ratio": Definition(_ratio_data, _ratio_answers),
    "2_not_chi_square": Definition(_maximum_data, _maximum_answers),
    "3_skewness_boundary": Definition(_boundary_data, _boundary_answers),
    "4_calibration_power": Definition(_power_data, _power_answers),
    "5_dyadic_increments": Definition(_dyadic_data, _dyadic_answers),
    "6_own_model": Definition(_model_data, _model_answers),
    "7_finding_an_erratum": Definition(_erratum_data, _erratum_answers),
    "8_many_changes": Definition(many_changes.data, many_changes.answers),
    "9_being_fooled": Definition(fooled.data, fooled.answers),
    project.NAME: Definition(project.data, project.answers, project.SLACK),
}


def draw(name: str, seed: int) -> tuple[Any, list[Any]]:
    """An exercise's data for this seed, and the answer to each of its tasks."""
    definition = EXERCISES[checks.one_of("exercise", name, EXERCISES)]
    data = definition.data(np.random.default_rng(checks.whole_number("seed", seed, 0)))
    answers = definition.answers(copy.deepcopy(data))
    if isinstance(data, dict):  # what was planted is not for the student
        data = {key: value for key, value in data.items() if not key.startswith("_")}
    return data, answers
