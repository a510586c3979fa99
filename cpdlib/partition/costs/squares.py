"""Residual sums of squares: around a mean, around a mean after the Hampel filter, or a line."""

import numpy as np

from cpdlib._core.jit import in_place_kernel, inline
from cpdlib._core.types import FloatArray, IntArray
from cpdlib.partition import tuning
from cpdlib.partition.costs.base import SegmentFit, StandardisedCost
from cpdlib.partition.outliers import difference_sd, hampel_filter
from cpdlib.partition.recursion import (
    COST,
    TIME,
    VALUE,
    WEIGHT,
    Candidates,
    Recursion,
    fpop_recursion,
    offsets,
    pelt_recursion,
    solve_by_pelt,
)
from cpdlib.partition.regression import fit_line, weighted_mean

_MASS, _MEAN, _MEAN_TIME, _TIME_SQUARES, _SLOPE = offsets(5)  # MASS is the sum of the weights


class SquaresCost(StandardisedCost):
    """A sum of squares: in the data's units for one column, and in units of the noise for more."""

    def __init__(
        self,
        x: FloatArray,
        time: FloatArray,
        weights: FloatArray | None = None,
        scales: FloatArray | None = None,
    ) -> None:
        super().__init__(x, time, weights, scales)
        self.least_dispersion = self.rounding**2
        if len(x) == 1:
            self.unit = float(self.scales[0]) * float(self.scales[0])


class MeanCost(SquaresCost):
    """The sum of squares around each segment's mean."""

    name = "mean"
    meaning = "a level in each segment"

    def solve(self, task: Recursion) -> bool:
        if len(self.x) == 1 and fpop_recursion(self.x[0], self.weights, task):
            return True
        return solve_by_pelt(_solve_mean, np.zeros((len(self.x), 3)), self.records(), task)

    def fit(self, column: int, rows: IntArray) -> SegmentFit:
        values, weights = self.x[column, rows], self.weights_of(rows)
        mean = weighted_mean(values, weights)
        level = float(self.in_data_units(column, mean))
        return SegmentFit({"level": level}, level, float(np.sum(weights * (values - mean) ** 2)))


@inline
def _update_mean(sums: FloatArray, count: int, record: FloatArray) -> None:
    """Add a value by Welford's update, which loses no digits however far the level is from 0."""
    value, weight = record[VALUE], record[WEIGHT]
    for i in range(count):
        mass, gap = sums[_MASS + i], value - sums[_MEAN + i]
        share = gap * weight / (mass + weight)
        sums[_MEAN + i] += share
        sums[COST + i] += gap * share * mass
        sums[_MASS + i] = mass + weight


@in_place_kernel
def _solve_mean(
    initial: FloatArray, records: FloatArray, task: Recursion, candidates: Candidates
) -> bool:
    return pelt_recursion(_update_mean, initial, records, task, candidates)


class RobustCost(MeanCost):
    """The mean's cost, once the Hampel filter has replaced the outliers."""

    name = "robust"
    meaning = "a level in each segment, unmoved by outliers"
    min_size = tuning.MIN_SIZE_ROBUST

    def __init__(self, x: FloatArray, time: FloatArray, weights: FloatArray | None = None) -> None:
        filtered = x.copy()
        for column in filtered:
            present = ~np.isnan(column)
            limit = tuning.HAMPEL_LIMIT * difference_sd(column, weights)
            own = None if weights is None else weights[present]
            column[present] = hampel_filter(column[present], self.min_size, limit, own).values
        super().__init__(filtered, time, weights)


class LineCost(SquaresCost):
    """The sum of squares around each segment's own straight line."""

    name = "line"
    meaning = "a straight line in each segment"
    n_params = least_size = 2
    min_size = tuning.MIN_SIZE_LINE
    multiplicity = tuning.LINE_MULTIPLICITY

    def solve(self, task: Recursion) -> bool:
        return solve_by_pelt(_solve_line, np.zeros((len(self.x), 6)), self.records(), task)

    def fit(self, column: int, rows: IntArray) -> SegmentFit:
        values, weights = self.x[column, rows], self.weights_of(rows)
        mean, slope, line = fit_line(values, self.time[rows], weights)
        params = {
            "level": float(self.in_data_units(column, mean)),
            "slope": slope * float(self.scales[column]),
        }
        squares = float(np.sum(weights * (values - line) ** 2))
        return SegmentFit(params, self.in_data_units(column, line), squares)


@inline
def _update_line(sums: FloatArray, count: int, record: FloatArray) -> None:
    """Add a value by recursive least squares."""
    value, weight, time = record[VALUE], record[WEIGHT], record[TIME]
    for i in range(count):
        share = weight / (sums[_MASS + i] + weight)
        precision = sums[_MASS + i] * share
        gap, delay = value - sums[_MEAN + i], time - sums[_MEAN_TIME + i]
        error = gap - sums[_SLOPE + i] * delay
        time_squares = sums[_TIME_SQUARES + i] + precision * delay * delay
        gain = precision * error / (time_squares + 1e-300)
        sums[COST + i] += gain * sums[_TIME_SQUARES + i] * error
        sums[_SLOPE + i] += gain * delay
        sums[_TIME_SQUARES + i] = time_squares
        sums[_MEAN + i] += share * gap
        sums[_MEAN_TIME + i] += share * delay
        sums[_MASS + i] += weight


@in_place_kernel
def _solve_line(
    initial: FloatArray, records: FloatArray, task: Recursion, candidates: Candidates
) -> bool:
    return pelt_recursion(_update_line, initial, records, task, candidates)
