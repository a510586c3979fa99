"""Changes of rate in a series of any two values, allowing for dependent neighbours.

A series of two values has a known likelihood, and its variance and shape follow from its rate. So
it needs no whitening, ranks or permutations. PELT with the Bernoulli cost proposes the changes, and
each is tested between its neighbours. Its likelihood ratio must exceed the penalty, and the smaller
of that ratio and Pearson's statistic must be significant. As in quasi-likelihood, both are divided
by the *variance inflation*: the factor by which dependence multiplies a count's variance. No trend
is fitted, and the time is linear in the length.
"""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.special import xlogy

from cpdlib._core.series import Columns
from cpdlib._core.types import FloatArray, IntArray
from cpdlib.detection import effects, piecewise, tuning
from cpdlib.detection.changes import Change, Profile
from cpdlib.detection.estimates import Sizes, searched_pvalue
from cpdlib.detection.options import Options
from cpdlib.detection.selection import SelectedModel
from cpdlib.epidemic.binary import Bits
from cpdlib.partition.arma import Arma
from cpdlib.partition.costs.parametric import BernoulliCost
from cpdlib.partition.decomposition import Decomposition
from cpdlib.partition.exact_search import geometric, pelt, penalty_path
from cpdlib.partition.model_selection import ModelFit
from cpdlib.partition.penalty import Penalty
from cpdlib.partition.stepwise import backward_elimination, relocate


class RateChanges(NamedTuple):
    """The significant changes, and the variance inflation, which is estimated even if unused."""

    changes: list[Change]
    inflation: float


def rules_out_rates(options: Options) -> bool:
    """Tell whether the options ask for more than a constant rate in each segment."""
    return bool(options.periods) or options.trend is True


def applies(data: Columns, decomposition: Decomposition, options: Options) -> bool:
    """Tell whether the data are one column of two values, with no season or lone spike."""
    if len(data.values) > 1 or decomposition.periods or rules_out_rates(options):
        return False
    if data.weights is not None or data.covariates:
        return False
    return len(np.unique(data.values)) == 2 and not decomposition.is_outlier.any()


def find_changes(
    data: Columns, decomposition: Decomposition, options: Options
) -> tuple[SelectedModel, list[Change]]:
    """Find the changes of a two-valued series, in the form that the pipeline's last stage takes."""
    (x,) = values = data.values
    found = find_rate_changes((x == x.max()).astype(np.uint8), options)
    inflation = found.inflation if options.dependence else 1.0
    noise = Arma(float(np.ptp(x)) / 2, (inflation - 1) / (inflation + 1))  # AR(1) with as much
    changes = found.changes
    for k in options.given:  # each takes the place of any found change that may lie there
        changes = [c for c in changes if c.k != k and k not in c.profile.confidence_set()]
    changes += [Change(k, is_given=True, profile=Profile.at(k)) for k in options.given]
    changes.sort(key=lambda change: change.k)
    fit = ModelFit(tuple(change.k for change in changes), False, (noise,), 0.0)
    as_given = replace(  # without dither, and with no GARCH to be fitted
        decomposition,
        cleaned=values,
        deseasonalised=values,
        space=replace(decomposition.space, dependence=False),
    )
    return SelectedModel.of(as_given, fit, []), changes


def find_rate_changes(bits: Bits, options: Options) -> RateChanges:
    """Partition the sequence, and eliminate changes until each passes the penalty and its test."""
    blocks = _Blocks(bits, options.min_size)
    penalty = Penalty(len(bits), 1, 1, tuning.BINARY_FALSE_ALARMS * options.alpha)
    chain_penalty = 0 if options.dependence == "always" else math.log(len(bits))
    estimated = _variance_inflation(blocks, penalty, chain_penalty)
    inflation = estimated if options.dependence else 1.0
    radius = max(tuning.BINARY_RADIUS, 2 * blocks.length)

    def refit(changes: list[Change]) -> list[Change]:
        changepoints = [change.k for change in changes]
        return _locate_and_test(bits, changepoints, inflation, options.min_size, radius)

    def shortfalls(changes: list[Change]) -> list[float]:
        needed = penalty.next_change(len(changes) - 1)
        return [
            max(1 - 2 * c.profile.evidence.max() / needed, c.pvalue - options.alpha)
            for c in changes
        ]

    first = inflation * penalty.next_change(0)
    solution = pelt(blocks.cost, first, blocks.min_size, tuning.BINARY_CANDIDATES)
    proposed = [Change(k * blocks.length) for k in solution.changepoints]
    return RateChanges(backward_elimination(proposed, shortfalls, refit), estimated)


def drop_small_rate_changes(bits: Bits, changes: list[Change], options: Options) -> list[Change]:
    """Apply the rule of `effects.drop_small_changes` from counts alone, for very long sequences."""

    def shortfalls(changes: list[Change]) -> list[float]:
        n, ones = count_by_segment(bits, [change.k for change in changes])
        # A residual is a value's distance from its segment's median: 0 or 1, or 1/2 at a tie.
        is_tied = 2 * ones == n
        n_halves, n_ones = n[is_tied].sum(), np.minimum(ones, n - ones)[~is_tied].sum()
        counts = np.array([len(bits) - n_halves - n_ones, n_halves, n_ones])
        thinned = np.ceil(counts / max(len(bits) / tuning.BINARY_SAMPLE, 1)).astype(np.int64)
        sd = piecewise.reported_sd(np.repeat([0, 0.5, 1], thinned))
        shifts = np.abs(np.diff(ones / n))[:, np.newaxis]
        return [effects.size_shortfall(shift, [sd], options) for shift in shifts]

    if not (options.min_shift or options.min_step):
        return changes
    return backward_elimination(changes, shortfalls)


def count_by_segment(bits: Bits, changepoints: list[int]) -> tuple[IntArray, IntArray]:
    """Count the values, and the ones, in each segment."""
    boundaries = [0, *changepoints, len(bits)]
    ones = [np.count_nonzero(bits[start:stop]) for start, stop in pairwise(boundaries)]
    return np.diff(boundaries), np.array(ones)


class _Blocks:
    """The sequence as counts in blocks of `length` values. Only in a long one is that over 1."""

    def __init__(self, bits: Bits, min_size: int) -> None:
        self.bits, self.length = bits, math.ceil(len(bits) / tuning.BINARY_BLOCKS)
        self.min_size = math.ceil(min_size / self.length)
        table = bits[: len(bits) - len(bits) % self.length].reshape(-1, self.length)
        self.ones = table.sum(axis=1, dtype=np.int64)
        self.switches = np.count_nonzero(table[:, 1:] != table[:, :-1], axis=1)
        self.switches[1:] += table[1:, 0] != table[:-1, -1]
        self.cost = BernoulliCost(self.ones[np.newaxis] * 1.0, np.zeros(len(table)), self.length)

    def fit_markov_chain(self, changepoints: list[int]) -> tuple[float, float, float]:
        """Return the deviances of independence and of a Markov chain, and the chain's correlation.

        Each segment of blocks has its own rate. The correlation is shared, and is estimated from
        the number of switches between 0 and 1.
        """
        starts = np.array([0, *changepoints])
        n = np.diff([*starts, len(self.ones)]) * self.length
        ones, switches = np.add.reduceat(self.ones, starts), np.add.reduceat(self.switches, starts)
        rate = ones / n
        expected = np.sum(2 * n * rate * (1 - rate))
        rho = float(np.clip(1 - switches.sum() / expected, 0, 1 - 1 / n.sum())) if expected else 0.0
        exits = np.minimum(switches / 2, np.minimum(ones, n - ones))  # from each of the two states
        loglik = 0.0
        for count, chance in [(ones, (1 - rate) * (1 - rho)), (n - ones, rate * (1 - rho))]:
            loglik += np.sum(xlogy(exits, chance) + xlogy(count - exits, 1 - chance))
        return float(_deviance(n, ones).sum()), -2 * loglik, rho


def _deviance(n: Any, ones: Any) -> FloatArray:
    """Return -2 log L of n independent values at their own rate of ones."""
    return np.asarray(2 * (xlogy(n, n) - xlogy(ones, ones) - xlogy(n - ones, n - ones)))


def _variance_inflation(blocks: _Blocks, penalty: Penalty, chain_penalty: float) -> float:
    """Estimate the variance inflation, under the best model along a path of penalties.

    Each partition is fitted with independent values and as a Markov chain. A chain with the
    correlation rho inflates the variance by (1 + rho) / (1 - rho).
    """
    penalties = geometric(penalty.next_change(0), tuning.BINARY_PENALTY_RATIO)
    models = []  # each as its criterion, its correlation and its change points
    for solution in penalty_path(blocks.cost, penalties, blocks.min_size, tuning.BINARY_CANDIDATES):
        independent, chain, rho = blocks.fit_markov_chain(solution.changepoints)
        if solution.changepoints and independent < 1e-9:  # exact steps, with no noise to depend
            return 1.0
        for_changes = penalty.total(len(solution.changepoints))
        models.append((independent + for_changes, 0.0, solution.changepoints))
        models.append((chain + chain_penalty + for_changes, rho, solution.changepoints))
    _, rho, changepoints = min(models)
    in_values = [k * blocks.length for k in changepoints]
    return _with_longer_lags((1 + rho) / (1 - rho), blocks.bits, in_values)


def _with_longer_lags(inflation: float, bits: Bits, changepoints: list[int]) -> float:
    """Return 1 + 2 × the sum of the residual autocorrelations, if clearly above `inflation`."""
    start = max(len(bits) - tuning.BINARY_SAMPLE, 0) // 2
    sample = bits[start : start + tuning.BINARY_SAMPLE].astype(np.float64)
    inside = [k - start for k in changepoints if 0 < k - start < len(sample)]
    residuals = np.concatenate([part - part.mean() for part in np.split(sample, inside)])
    n_lags = min(tuning.BINARY_LAGS, len(residuals) // tuning.VALUES_PER_LAG)
    if not n_lags or not residuals.any():
        return inflation
    covariances = sum(residuals[lag:] @ residuals[:-lag] for lag in range(1, n_lags + 1))
    long_run = 1 + 2 * covariances / (residuals @ residuals)
    error = 2 * inflation * math.sqrt(n_lags / len(residuals))
    return float(long_run) if long_run > inflation + tuning.LONG_RUN_MARGIN * error else inflation


def _locate_and_test(
    bits: Bits, changepoints: list[int], inflation: float, min_size: int, radius: int
) -> list[Change]:
    """Move each change to its best location within `radius`, and test it between its neighbours."""
    profiles = {}

    def best_location(i: int, start: int, k: int, stop: int) -> int:
        splits = np.arange(max(k - radius, start + min_size), min(k + radius, stop - min_size) + 1)
        left = np.cumsum(bits[splits - 1], dtype=np.int64)
        left += np.count_nonzero(bits[start : splits[0] - 1])
        right = np.count_nonzero(bits[start:stop]) - left
        deviances = _deviance(splits - start, left) + _deviance(stop - splits, right)
        without = _deviance(stop - start, left[0] + right[0])
        profiles[i] = Profile(splits, (without - deviances) / 2 / inflation)
        return profiles[i].best

    changepoints = relocate([0, *changepoints, len(bits)], best_location)
    n, ones = count_by_segment(bits, changepoints)
    pair_n, pair_ones, own = n[:-1] + n[1:], ones[:-1] + ones[1:], _deviance(n, ones)
    ratios = (_deviance(pair_n, pair_ones) - own[:-1] - own[1:]) / inflation
    variances = pair_ones / pair_n * (1 - pair_ones / pair_n) * pair_n / n[:-1] / n[1:]
    pearson = np.diff(ones / n) ** 2 / (inflation * variances + 1e-300)
    # The likelihood ratio overrates a short pure run, and Pearson's statistic a few rare events.
    smaller = np.minimum(ratios, pearson)
    changes = []
    for i, k in enumerate(changepoints):
        sizes = Sizes.of_rates(n[i : i + 2].tolist(), ones[i : i + 2].tolist(), inflation)
        searched = searched_pvalue(smaller[i], 1, pair_n[i], min_size)
        tested = Change(k, profile=profiles[i], search_pvalue=searched, sizes=(sizes,))
        changes.append(tested._replace(pvalue=max(searched, sizes.shift.pvalue)))
    return changes
