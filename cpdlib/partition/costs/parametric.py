"""Likelihood costs that follow from running sums: normal, Poisson and Bernoulli."""

import math

import numpy as np
from scipy.special import entr, xlogy

from cpdlib._core.jit import inline, kernel
from cpdlib._core.types import FloatArray
from cpdlib._core.vecmath import log
from cpdlib.partition import tuning
from cpdlib.partition.costs.base import Cost, SegmentFit, StandardisedCost
from cpdlib.partition.outliers import difference_sd
from cpdlib.partition.recursion import COST, Recursion, offsets, pelt_recursion

# The running sums of the normal, Poisson and Bernoulli costs.
_COUNT, _MEAN, _SQUARES, _FLOOR = offsets(4)
_, _TOTAL, _SATURATED = offsets(3)
_ONES, _ZEROS, _TRIALS = offsets(3)


class NormalCost(StandardisedCost):
    """-2 log L of a normal distribution with each segment's own mean and variance.

    A variance is at least that of rounding to the smallest gap between values, gap²/12. So a
    constant run has a finite cost, and a few ties in counts are no change.
    """

    name = "normal"
    meaning = "a mean and a variance in each segment"
    n_params = least_size = 2
    min_size = tuning.MIN_SIZE_NORMAL

    def __init__(self, x: FloatArray, time: FloatArray) -> None:
        super().__init__(x, time)
        gaps = [np.diff(np.unique(column[~np.isnan(column)])) for column in self.x]
        smallest = [gap.min() if len(gap) else 1.0 for gap in gaps]
        self._floors = [max(gap, self.rounding) ** 2 / 12 for gap in smallest]

    def solve(self, task: Recursion) -> bool:
        initial = np.array([[0, 0, 0, 0, floor] for floor in self._floors])
        return _solve_normal(initial, self.x, self.time, task)

    def reported(self, total: float) -> float:
        counts = np.count_nonzero(~np.isnan(self.x), axis=1)
        return total + float(counts @ (math.log(2 * math.pi) + 2 * np.log(self.scales)))

    def fit(self, column: int, values: FloatArray, time: FloatArray) -> SegmentFit:
        level, variance = float(self.in_data_units(column, values.mean())), float(values.var())
        floored = max(variance, self._floors[column])
        cost = len(values) * (math.log(floored) + variance / floored)
        sd = math.sqrt(variance) * float(self.scales[column])
        return SegmentFit({"level": level, "spread": sd}, level, cost)


@inline
def _update_normal(sums: FloatArray, i: int, value: float, time: float, _: float) -> None:
    count = sums[_COUNT + i] + 1
    gap = value - sums[_MEAN + i]
    share = gap / count
    squares = sums[_SQUARES + i] + gap * share * (count - 1)
    variance = max(squares / count, sums[_FLOOR + i])
    sums[COST + i] = count * log(variance) + squares / variance
    sums[_COUNT + i], sums[_SQUARES + i] = count, squares
    sums[_MEAN + i] += share


@kernel
def _solve_normal(initial: FloatArray, x: FloatArray, time: FloatArray, task: Recursion) -> bool:
    return pelt_recursion(_update_normal, initial, x, time, x, task)


class PoissonCost(Cost):
    """The Poisson deviance around each segment's rate."""

    name = "poisson"
    meaning = "a rate of counts in each segment"
    least_dispersion = 1.0  # real counts are often overdispersed, and seldom underdispersed

    def __init__(self, x: FloatArray, time: FloatArray) -> None:
        wrong = x[(x < 0) | (x % 1 > 0) | (x > 2**53)]
        if len(wrong):
            raise ValueError(f"the poisson model needs counts, but x holds {wrong[0]:g}")
        super().__init__(x, time)
        # Twice the square root of a Poisson count has a variance of about 1.
        variances = [difference_sd(2 * np.sqrt(column)) ** 2 for column in x]
        self.first_dispersion = max(float(np.mean(variances)), 1.0)

    def solve(self, task: Recursion) -> bool:
        return _solve_poisson(np.zeros((len(self.x), 4)), self.x, self.time, task)

    def fit(self, column: int, values: FloatArray, time: FloatArray) -> SegmentFit:
        rate = float(values.mean())
        deviance = 2 * float(xlogy(values, values / (rate or 1)).sum())
        return SegmentFit({"level": rate}, rate, deviance)


@inline
def _update_poisson(sums: FloatArray, i: int, value: float, time: float, _: float) -> None:
    count, total = sums[_COUNT + i] + 1, sums[_TOTAL + i] + value
    saturated = sums[_SATURATED + i] + value * log(max(value, 1.0))
    sums[COST + i] = 2 * (saturated - total * log(max(total, 1.0) / count))
    sums[_COUNT + i], sums[_TOTAL + i], sums[_SATURATED + i] = count, total, saturated


@kernel
def _solve_poisson(initial: FloatArray, x: FloatArray, time: FloatArray, task: Recursion) -> bool:
    return pelt_recursion(_update_poisson, initial, x, time, x, task)


class BernoulliCost(Cost):
    """-2 log L of independent zeros and ones. Each value counts the ones among `trials`."""

    name = "bernoulli"
    meaning = "a share of ones in each segment"

    def __init__(self, x: FloatArray, time: FloatArray, trials: int = 1) -> None:
        wrong = x[(x < 0) | (x % 1 > 0) | (x > trials)]
        if len(wrong):
            raise ValueError(f"the bernoulli model needs zeros and ones, but x holds {wrong[0]:g}")
        super().__init__(x, time)
        self._trials = trials

    def solve(self, task: Recursion) -> bool:
        initial = np.tile([0.0, 0, 0, self._trials], (len(self.x), 1))
        return _solve_bernoulli(initial, self.x, self.time, task)

    def fit(self, column: int, values: FloatArray, time: FloatArray) -> SegmentFit:
        rate, count = float(values.mean()) / self._trials, len(values) * self._trials
        return SegmentFit({"level": rate}, rate, 2 * count * float(entr(rate) + entr(1 - rate)))


@inline
def _x_log_x(count: float) -> float:
    return count * log(max(count, 1.0))


@inline
def _update_bernoulli(sums: FloatArray, i: int, value: float, time: float, _: float) -> None:
    ones, zeros = sums[_ONES + i] + value, sums[_ZEROS + i] + sums[_TRIALS + i] - value
    sums[COST + i] = 2 * (_x_log_x(ones + zeros) - _x_log_x(ones) - _x_log_x(zeros))
    sums[_ONES + i], sums[_ZEROS + i] = ones, zeros


@kernel
def _solve_bernoulli(initial: FloatArray, x: FloatArray, time: FloatArray, task: Recursion) -> bool:
    return pelt_recursion(_update_bernoulli, initial, x, time, x, task)
