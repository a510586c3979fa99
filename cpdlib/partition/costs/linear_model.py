"""A linear regression in each segment, on given series and on the series' own past.

This is the model of Bai and Perron (2003). Each candidate's fit is updated one value at a time, by
Givens rotations in the form that needs no square roots. Normal equations would lose digits.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cpdlib._core.covariates import require_independent, standardise
from cpdlib._core.jit import in_place_kernel, inline
from cpdlib._core.series import Columns, Covariates
from cpdlib._core.types import FloatArray, IntArray
from cpdlib._core.vecmath import log
from cpdlib._core.wording import listed
from cpdlib.partition import tuning
from cpdlib.partition.costs.base import SegmentFit, StandardisedCost
from cpdlib.partition.costs.parametric import normal_constant, variance_floors
from cpdlib.partition.recursion import (
    LANES,
    VALUE,
    WEIGHT,
    Candidates,
    Recursion,
    pelt_recursion,
    solve_by_pelt,
)
from cpdlib.partition.regression import LeastSquares, weighted_mean
from cpdlib.partition.time_index import TimeIndex

_RIDGE = 1e-18  # with it, a regressor that is constant within a segment adds nothing
_EXACT = 1e-7  # of the series' sd: a smaller residual sd counts as an exact fit


class Design(NamedTuple):
    """The regressors of each column, by column, regressor and row, and their names."""

    values: FloatArray
    names: list[str]
    lags: int


def with_design(data: Columns, lags: int, linear: bool) -> tuple[Columns, Design]:
    """Collect the regressors: the covariates, the last `lags` values, and for lines the time.

    The data are returned without the values whose past is not all there.
    """
    n_columns = len(data.values)
    by_position = np.full((n_columns, lags + len(data.rows.index)), np.nan)
    by_position[:, lags + data.rows.positions] = data.values

    def past_of(rows: Columns) -> FloatArray:
        return by_position[:, lags + rows.rows.positions - np.arange(1, lags + 1)[:, np.newaxis]]

    data = data.without(np.asarray(np.isnan(past_of(data)).any(axis=1)))
    given = data.covariates or Covariates(np.zeros((0, len(data))), [])
    own_names = ["time"] * linear + [f"lag{lag}" for lag in range(1, lags + 1)]
    if taken := set(given.names) & {"intercept", *own_names}:
        raise ValueError(f"the fit has its own {taken.pop()!r}; give that regressor another name")
    names = given.names + own_names
    data.rows.require(len(names) + 2, f"a fit of {len(names) + 1} coefficients")
    for name, x in zip(data.names, data.values, strict=True):
        if np.isnan(x).all():
            raise ValueError(f"column {name!r} has no value whose last {lags} are all there")
    shared = given.values
    if linear:
        index = TimeIndex.of(data.rows)
        shared = np.vstack([shared, index.time / index.slope_unit])
    if len(shared):
        require_independent(Covariates(shared, names[: len(shared)]), "regressors")
    tables = [np.vstack([shared, np.nan_to_num(past)]) for past in past_of(data)]
    return data, Design(np.array(tables), names, lags)


class LinearModelCost(StandardisedCost):
    """The residual sum of squares, or for "normal" -2 log L with each segment's own variance."""

    def __init__(self, data: Columns, design: Design, model: str) -> None:
        self.name, self._names, self._own_variance = model, design.names, model == "normal"
        n_coefficients = len(design.names) + 1
        self.n_params = self.least_size = n_coefficients + self._own_variance
        self.min_size = tuning.VALUES_PER_COEFFICIENT * n_coefficients
        self.meaning = f"a regression on {listed(design.names, 12)} in each segment"
        if self._own_variance:
            self.meaning += ", with its own variance"
            self.multiplicity = self.n_params**2  # many parameters overfit a short segment
        if self._own_variance and design.lags:  # or each cycle's calm part would be a segment
            self.min_size = max(self.min_size, len(data) // tuning.MAX_PATTERN_SEGMENTS)
        standard = [standardise(table) for table in design.values]
        self._design = np.insert([each.values for each in standard], 0, 1.0, axis=1)
        self._means = [each.means for each in standard]
        self._sds = [each.sds for each in standard]

        # Each column is put in units of its noise, which is first measured in units of its sd.
        time = TimeIndex.of(data.rows).time
        sds = np.concatenate([standardise(x[np.newaxis, ~np.isnan(x)]).sds for x in data.values])
        super().__init__(data.values, time, data.weights, sds)
        noise = np.array([max(self._local_sd(column), _EXACT) for column in range(len(sds))])
        super().__init__(data.values, time, data.weights, sds * noise)
        self.rounding = _EXACT / float(noise.max())
        self._floors = variance_floors(self) if self._own_variance else [0.0] * len(sds)
        if not self._own_variance:
            self.least_dispersion = self.rounding**2
            self.unit = float(self.scales[0]) * float(self.scales[0]) if len(sds) == 1 else 1.0

    def _least_squares(self, column: int, rows: IntArray) -> LeastSquares:
        """Fit some rows, with the values and regressors multiplied by the roots of the weights."""
        root = np.sqrt(self.weights_of(rows))
        return LeastSquares.of(self._design[column][:, rows] * root, self.x[column, rows] * root)

    def _local_sd(self, column: int) -> float:
        """Return the median residual sd of short blocks, few of which can hold a change."""
        rows = np.flatnonzero(~np.isnan(self.x[column]))
        blocks = np.array_split(rows, max(len(rows) // self.min_size, 1))
        sample = blocks[:: 1 + len(blocks) // tuning.REGRESSION_BLOCKS]
        sds = np.sqrt([self._least_squares(column, block).variance for block in sample])
        return float(np.nan_to_num(np.median(sds)))

    def records(self) -> FloatArray:
        fields = [self.x[:, np.newaxis], np.tile(self.weights, (len(self.x), 1, 1)), self._design]
        return np.ascontiguousarray(np.concatenate(fields, axis=1).transpose(0, 2, 1))

    def solve(self, task: Recursion) -> bool:
        size = self._design.shape[1]
        *diagonals, n_sums = np.cumsum([_VECTOR + size + 1, *range(size + 1, 1, -1)])
        initial = np.zeros((len(self.x), n_sums))
        initial[:, _FLOOR], initial[:, diagonals] = self._floors, _RIDGE
        return solve_by_pelt(_solve, initial, self.records(), task)

    def reported(self, total: float) -> float:
        return total + normal_constant(self) if self._own_variance else super().reported(total)

    def fit(self, column: int, rows: IntArray) -> SegmentFit:
        fit, values = self._least_squares(column, rows), self.x[column, rows]
        scale, sds = float(self.scales[column]), self._sds[column]
        mean = weighted_mean(values, self.weights_of(rows))
        params = {"level": float(self.in_data_units(column, mean))}
        cost = squares = float(fit.residuals @ fit.residuals)
        if self._own_variance:
            variance = max(squares / len(rows), self._floors[column])
            cost = len(rows) * math.log(variance) + squares / variance
            params["spread"] = scale * math.sqrt(squares / len(rows))
        # Each reported coefficient is a combination of those of the standardised regressors.
        combinations = np.diag(np.r_[1, 1 / sds])
        combinations[0, 1:] = -self._means[column] / sds
        for name, combination in zip(["intercept", *self._names], combinations, strict=True):
            estimate, error = fit.estimate(combination)
            params[f"coef_{name}"], params[f"se_{name}"] = scale * estimate, scale * error
        params["coef_intercept"] += float(self.centres[column])
        fitted = fit.coefficients @ self._design[column][:, rows]
        return SegmentFit(params, self.in_data_units(column, fitted), cost)

    def inflation(self, changepoints: list[int]) -> float:
        """Return the mean ratio of the scores' long-run variance to that under the model.

        It is 1 for independent normal errors. Autocorrelation raises it, as do a variance that
        follows the regressors and, if the variance may change, heavy tails.
        """
        ratios, lengths = [], []
        for column, x in enumerate(self.x):
            for start, stop in pairwise([0, *changepoints, len(self)]):
                rows = start + np.flatnonzero(~np.isnan(x[start:stop]))
                if len(rows) <= self.least_size:
                    continue
                fit = self._least_squares(column, rows)
                sd = math.sqrt(max(float(np.mean(fit.residuals**2)), self.rounding**2))
                scores = fit.basis * fit.residuals / sd * math.sqrt(len(rows))
                if self._own_variance:
                    scores = np.vstack([scores, ((fit.residuals / sd) ** 2 - 1) / math.sqrt(2)])
                ratios.append(_long_run_variances(scores).mean())
                lengths.append(len(rows))
        return max(float(np.average(ratios, weights=lengths)), 1.0) if ratios else 1.0


def _long_run_variances(scores: FloatArray) -> FloatArray:
    """Estimate each row's long-run variance with Bartlett's weights (Newey and West, 1987)."""
    n = scores.shape[1]
    window = math.isqrt(n)
    centred = scores - scores.mean(axis=1, keepdims=True)
    sums = np.cumsum(np.pad(centred, [(0, 0), (window, window)]), axis=1)
    moving_sums = sums[:, window:] - sums[:, :-window]
    return np.asarray(np.sum(moving_sums**2, axis=1) / window / (n - window + 1))


# The running sums, as rows of LANES candidates. WEIGHT to VECTOR hold the record while it is being
# rotated into the triangular factor. Each row of that follows: its diagonal, and then the rest.
_COST, _COUNT, _SQUARES, _FLOOR, _WEIGHT, _COSINE, _SINE, _VECTOR = range(8)


@inline
def _update(flat: FloatArray, count: int, record: FloatArray) -> None:
    """Rotate one record into the factor. What is left of its value is the recursive residual."""
    sums, size = flat.reshape((-1, LANES)), len(record) - 2
    weight, cosine, sine = sums[_WEIGHT], sums[_COSINE], sums[_SINE]
    weight[:count] = record[WEIGHT]
    for j in range(size + 1):
        sums[_VECTOR + j, :count] = record[2 + j] if j < size else record[VALUE]
    row = _VECTOR + size + 1
    for j in range(size):
        pivot, diagonal = sums[_VECTOR + j], sums[row]
        for i in range(count):
            grown = diagonal[i] + weight[i] * pivot[i] * pivot[i]
            cosine[i], sine[i] = diagonal[i] / grown, weight[i] * pivot[i] / grown
            weight[i] *= cosine[i]
            diagonal[i] = grown
        for k in range(1, size + 1 - j):
            rest, factor = sums[_VECTOR + j + k], sums[row + k]
            for i in range(count):
                old, new = factor[i], rest[i]
                factor[i], rest[i] = cosine[i] * old + sine[i] * new, new - pivot[i] * old
        row += size + 1 - j
    residual, floor = sums[_VECTOR + size], sums[_FLOOR, 0]
    for i in range(count):
        sums[_SQUARES, i] += weight[i] * residual[i] * residual[i]
        sums[_COST, i] = sums[_SQUARES, i]
    if floor:
        for i in range(count):
            sums[_COUNT, i] += 1
            variance = max(sums[_SQUARES, i] / sums[_COUNT, i], floor)
            sums[_COST, i] = sums[_COUNT, i] * log(variance) + sums[_SQUARES, i] / variance


@in_place_kernel
def _solve(
    initial: FloatArray, records: FloatArray, task: Recursion, candidates: Candidates
) -> bool:
    return pelt_recursion(_update, initial, records, task, candidates)
