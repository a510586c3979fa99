"""Likelihood costs that follow from running sums: normal, Poisson and Bernoulli."""

import math

import numpy as np
from scipy.special import entr, xlogy

from cpdlib._core.jit import in_place_kernel, inline
from cpdlib._core.types import FloatArray, IntArray
from cpdlib._core.vecmath import log
from cpdlib.partition import tuning
from cpdlib.partition.costs.base import Cost, SegmentFit, StandardisedCost
from cpdlib.partition.outliers import difference_sd
from cpdlib.partition.recursion import (
    COST,
    VALUE,
    WEIGHT,
    Candidates,
    Recursion,
    offsets,
    pelt_recursion,
    solve_by_pelt,
)
from cpdlib.partition.regression import weighted_mean

# The running sums of the normal, Poisson and Bernoulli costs.
_COUNT, _MEAN, _SQUARES, _MASS, _FLOOR = offsets(5)
_, _TOTAL, _SATURATED = offsets(3)
_ONES, _ZEROS, _TRIALS = offsets(3)


def normal_constant(cost: StandardisedCost) -> float:
    """Return the part of a normal -2 log L that no partition affects, in the data's units."""
    by_value = np.log(2 * math.pi / cost.weights) + 2 * np.log(cost.scales)[:, np.newaxis]
    return float(by_value[~np.isnan(cost.x)].sum())


def variance_floors(cost: StandardisedCost) -> list[float]:
    """Return each column's variance of rounding to the smallest gap between its values."""
    gaps = [np.diff(np.unique(column[~np.isnan(column)])) for column in cost.x]
    return [max(gap.min() if len(gap) else 1.0, cost.rounding) ** 2 / 12 for gap in gaps]


class NormalCost(StandardisedCost):
    """-2 log L of a normal distribution with each segment's own mean and variance.

    A variance is at least that of rounding to the smallest gap between values, gap²/12. So a
    constant run has a finite cost, and a few ties in counts are no change.
    """

    name = "normal"
    meaning = "a mean and a variance in each segment"
    n_params = least_size = 2
    min_size = tuning.MIN_SIZE_NORMAL

    def __init__(self, x: FloatArray, time: FloatArray, weights: FloatArray | None = None) -> None:
        super().__init__(x, time, weights)
        self._floors = variance_floors(self)

    def solve(self, task: Recursion) -> bool:
        initial = np.array([[0, 0, 0, 0, 0, floor] for floor in self._floors])
        return solve_by_pelt(_solve_normal, initial, self.records(), task)

    def reported(self, total: float) -> float:
        return total + normal_constant(self)

    def fit(self, column: int, rows: IntArray) -> SegmentFit:
        values, weights = self.x[column, rows], self.weights_of(rows)
        mean = weighted_mean(values, weights)
        level = float(self.in_data_units(column, mean))
        variance = float(np.mean(weights * (values - mean) ** 2))
        floored = max(variance, self._floors[column])
        cost = len(values) * (math.log(floored) + variance / floored)
        sd = math.sqrt(variance) * float(self.scales[column])
        return SegmentFit({"level": level, "spread": sd}, level, cost)


@inline
def _update_normal(sums: FloatArray, count: int, record: FloatArray) -> None:
    value, weight = record[VALUE], record[WEIGHT]
    for i in range(count):
        n, mass, gap = sums[_COUNT + i] + 1, sums[_MASS + i], value - sums[_MEAN + i]
        share = gap * weight / (mass + weight)
        squares = sums[_SQUARES + i] + gap * share * mass
        variance = max(squares / n, sums[_FLOOR + i])
        sums[COST + i] = n * log(variance) + squares / variance
        sums[_COUNT + i], sums[_SQUARES + i], sums[_MASS + i] = n, squares, mass + weight
        sums[_MEAN + i] += share


@in_place_kernel
def _solve_normal(
    initial: FloatArray, records: FloatArray, task: Recursion, candidates: Candidates
) -> bool:
    return pelt_recursion(_update_normal, initial, records, task, candidates)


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
        return solve_by_pelt(_solve_poisson, np.zeros((len(self.x), 4)), self.records(), task)

    def fit(self, column: int, rows: IntArray) -> SegmentFit:
        values = self.x[column, rows]
        rate = float(values.mean())
        deviance = 2 * float(xlogy(values, values / (rate or 1)).sum())
        return SegmentFit({"level": rate}, rate, deviance)


@inline
def _update_poisson(sums: FloatArray, count: int, record: FloatArray) -> None:
    value = record[VALUE]
    for i in range(count):
        n, total = sums[_COUNT + i] + 1, sums[_TOTAL + i] + value
        saturated = sums[_SATURATED + i] + _x_log_x(value)
        sums[COST + i] = 2 * (saturated - total * log(max(total, 1.0) / n))
        sums[_COUNT + i], sums[_TOTAL + i], sums[_SATURATED + i] = n, total, saturated


@in_place_kernel
def _solve_poisson(
    initial: FloatArray, records: FloatArray, task: Recursion, candidates: Candidates
) -> bool:
    return pelt_recursion(_update_poisson, initial, records, task, candidates)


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
        return solve_by_pelt(_solve_bernoulli, initial, self.records(), task)

    def fit(self, column: int, rows: IntArray) -> SegmentFit:
        values = self.x[column, rows]
        rate, count = float(values.mean()) / self._trials, len(values) * self._trials
        return SegmentFit({"level": rate}, rate, 2 * count * float(entr(rate) + entr(1 - rate)))


@inline
def _x_log_x(count: float) -> float:
    return count * log(max(count, 1.0))


@inline
def _update_bernoulli(sums: FloatArray, count: int, record: FloatArray) -> None:
    value = record[VALUE]
    for i in range(count):
        ones, zeros = sums[_ONES + i] + value, sums[_ZEROS + i] + sums[_TRIALS + i] - value
        sums[COST + i] = 2 * (_x_log_x(ones + zeros) - _x_log_x(ones) - _x_log_x(zeros))
        sums[_ONES + i], sums[_ZEROS + i] = ones, zeros


@in_place_kernel
def _solve_bernoulli(
    initial: FloatArray, records: FloatArray, task: Recursion, candidates: Candidates
) -> bool:
    return pelt_recursion(_update_bernoulli, initial, records, task, candidates)
