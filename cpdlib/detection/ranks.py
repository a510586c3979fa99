"""The rank split: a permutation test for one change of level, tails, scale or skewness.

Each value gets five scores from its rank, each with a mean of 0 and a variance of 1. If the first k
of n scores add up to S, the evidence for a split there is S² / 2V, with V = k (n - k) / n. The
statistic is the largest evidence, less a penalty, over the scores and the splits.

A test that gets only a share of alpha reports its p-value divided by that share, as in a weighted
Bonferroni correction. So every p-value here is compared with alpha itself, and may exceed 1.
"""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from cpdlib._core.jit import in_place_kernel
from cpdlib._core.order import median, ranks
from cpdlib._core.types import BoolArray, FloatArray, IntArray
from cpdlib.detection import tuning
from cpdlib.detection.changes import Change
from cpdlib.detection.monte_carlo import permutations, sequential_pvalue
from cpdlib.detection.options import Options
from cpdlib.detection.whitening import WhitenedSeries
from cpdlib.fitting import trimmed_mean
from cpdlib.partition.outliers import robust_sd
from cpdlib.simulation import child

LEVEL, LOWER_TAIL, UPPER_TAIL, SCALE, SKEWNESS = range(5)  # the five scores
_PENALTIES = np.array(tuning.SCORE_PENALTIES)


def scores(x: FloatArray) -> FloatArray:
    """Return the five scores of each value, by score and value. Ties share their scores.

    That of level is Wilcoxon's, and that of skewness is the third Legendre polynomial.
    """
    u = (ranks(x) - 0.5) / len(x)
    level, size = 2 * u - 1, np.abs(special.ndtri(u))
    lower, upper = (1 / np.sqrt(share + tuning.TAIL_OFFSET) for share in (u, 1 - u))
    table = np.array([level, -lower, upper, size * np.sqrt(size), level * (5 * level**2 - 3)])
    table -= table.mean(axis=1, keepdims=True)
    sds = np.sqrt(np.mean(table**2, axis=1, keepdims=True))
    return np.asarray(table / np.where(sds > 1e-9, sds, np.inf))


def split_evidence(table: FloatArray) -> FloatArray:
    """Return each score's evidence, less its penalty, for a split before each value."""
    sums = np.cumsum(table, axis=1) - table
    return np.asarray(sums**2 * _weights(table.shape[1]) - _PENALTIES[:, np.newaxis])


def _weights(n: int) -> FloatArray:
    """Return 1 / 2V for each split. V is raised, since the sum of a few scores is not normal."""
    k = np.arange(n)
    return np.asarray(0.5 / (k * (n - k) / n + tuning.RANK_DAMPING))


@in_place_kernel
def _fill_maxima(
    table: FloatArray, orders: IntArray, weights: FloatArray, edges: FloatArray, maxima: FloatArray
) -> None:
    """Raise `maxima` to the statistic of each order of the values."""
    for i in range(len(orders)):
        best = -math.inf
        for s in range(len(table)):
            total = 0.0
            for k in range(len(weights)):
                best = max(best, total * total * weights[k] - edges[k] - _PENALTIES[s])
                total += table[s, np.uint64(orders[i, k])]  # unsigned, so no wrapping is checked
        maxima[i] = best


class Split(NamedTuple):
    """An interval's p-value, with the row and the column of its best split."""

    pvalue: float
    k: int = 0
    column: int = 0


@dataclass
class RankTest:
    """The test on the innovations of any interval of n rows."""

    columns: list[WhitenedSeries]
    n: int
    options: Options
    _cache: dict[tuple[int, int], Split] = field(default_factory=dict)

    @property
    def windows_share(self) -> float:
        """The share of alpha that is kept for the window means of the global test."""
        return tuning.MEANS_SHARE if len(self.columns) == 1 else tuning.MEANS_SHARE_JOINT

    def test(self, start: int, stop: int) -> Split:
        """Test each column at an equal share of alpha, and return the most significant split."""
        if (start, stop) not in self._cache:
            splits = [self._test_column(j, start, stop) for j in range(len(self.columns))]
            self._cache[start, stop] = min(splits)
        return self._cache[start, stop]

    def split_segments(self, changes: list[Change]) -> list[Change]:
        """Add the splits that are significant between these changes, by binary segmentation."""
        changes = list(changes)
        waiting = list(pairwise([0, *(change.k for change in changes), self.n]))
        while waiting:
            start, stop = waiting.pop()
            pvalue, k, column = self.test(start, stop)
            if pvalue <= self.options.alpha:
                changes.append(Change(k, columns=(column,), by_ranks=True))
                waiting += [(start, k), (k, stop)]
        return sorted(changes, key=lambda change: change.k)

    def _test_column(self, column: int, start: int, stop: int) -> Split:
        series, alpha = self.columns[column], self.options.alpha
        x, span = series.innovations(start, stop), series.span(start, stop)
        n, size = len(x), max(self.options.min_size, tuning.RANK_MIN_SIZE)
        if n < 2 * size or not np.ptp(x) or not np.ptp(series.values[span]):
            return Split(1.0)
        share = (1 - self.windows_share) / len(self.columns)
        if series.trends_or_drifts:  # the global test is then no safeguard, and two tests may err
            share /= 2

        table, weights, splits = scores(x), _weights(n), np.arange(n)
        edges = tuning.EDGE_PENALTY * (2 * splits / n - 1) ** 2
        edges[(splits < size) | (splits > n - size)] = 1e9
        evidence = split_evidence(table).max(axis=0) - edges
        k, observed = int(series.rows[span][evidence.argmax()]), float(evidence.max())
        # An interval of L rows gets a share of alpha that is proportional to L. The statistic's
        # tail falls off like exp(-evidence), so that is like subtracting the share's logarithm.
        if stop - start < self.n:
            observed += math.log(tuning.INTERVALS_SHARE * (stop - start) / self.n)
        floor = alpha * tuning.PVALUE_FLOOR
        if observed > tuning.RANK_CERTAIN_MARGIN - math.log(share * floor):
            return Split(floor, k, column)
        if observed < 0:  # every order of the values has more than that at its central split
            return Split(1.0)
        rng = np.random.default_rng(child(child(self.options.seed, start), stop))

        def exceeds(count: int) -> BoolArray:
            maxima = np.empty(count)
            _fill_maxima(table, permutations(n, count, rng), weights, edges, maxima)
            return maxima >= observed - 1e-9

        resolution = min(floor * (1 - self.windows_share), share * alpha / tuning.RANK_RESOLUTION)
        pvalue = sequential_pvalue(exceeds, share * alpha, math.ceil(1 / resolution), n)
        return Split(pvalue / share, k, column)


def kind_by_ranks(left: FloatArray, right: FloatArray) -> str:
    """Name whichever of level, scale and skewness has the largest rank statistic.

    Scale is compared once the levels are made equal, and skewness once the scales are too.
    """
    if not (len(left) and len(right)):
        return "level"

    def statistic(score: int, sides: list[FloatArray]) -> float:
        return abs(float(scores(np.concatenate(sides))[score, : len(left)].sum()))

    centred = [side - median(side) for side in (left, right)]
    by_kind = {"level": statistic(LEVEL, [left, right]), "spread": statistic(SCALE, centred)}
    if min(np.ptp(left), np.ptp(right)) > 0:
        standardised = [(side - trimmed_mean(side)) / robust_sd(side) for side in centred]
        by_kind["shape"] = tuning.SHAPE_DISCOUNT * statistic(SKEWNESS, standardised)
    return max(by_kind, key=lambda kind: by_kind[kind])
