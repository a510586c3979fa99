"""Regression on a level or a line in each segment, with ARMA(1, 1) errors.

The errors follow e[t] = phi e[t-1] + u[t] - theta u[t-1], and start afresh in each segment. That
covers white noise, AR(1), MA(1), a slow drift under white noise, and near phi = 1 a random walk.
The likelihood is exact: the innovations algorithm whitens the values and the regressors, and
recursive least squares then fits the segment. Over a gap in time, the forecast decays and its
variance grows, as in the Kalman filter with missing values. A value of weight w has the error
e[t] / sqrt(w), so it and its regressors are first multiplied by sqrt(w).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cpdlib._core.jit import in_place_kernel, inline
from cpdlib._core.types import FloatArray, IntArray
from cpdlib._core.vecmath import exp, log
from cpdlib.partition import tuning
from cpdlib.partition.costs.base import Searchable
from cpdlib.partition.recursion import (
    COST,
    LANES,
    TIME,
    VALUE,
    WEIGHT,
    Candidates,
    Recursion,
    offsets,
    pelt_recursion,
    solve_by_pelt,
)
from cpdlib.partition.regression import residualise, trend_design
from cpdlib.partition.time_index import skipped_steps


class Arma(NamedTuple):
    """An ARMA(1, 1) process, whose innovations u have the standard deviation `sd`."""

    sd: float
    phi: float = 0.0
    theta: float = 0.0

    @property
    def n_params(self) -> int:
        """The number of parameters besides `sd`: 0 for white noise, and 1 for AR(1)."""
        return 2 if self.theta else int(self.phi > 0)

    @property
    def correlation(self) -> float:
        """The lag-1 autocorrelation."""
        phi, theta = self.phi, self.theta
        return (1 - phi * theta) * (phi - theta) / (1 + theta**2 - 2 * phi * theta)

    @property
    def like_a_walk(self) -> bool:
        """Whether each value is so near the last that a jump is just one large innovation."""
        return self.correlation > tuning.WALK_CORRELATION

    @property
    def drifts(self) -> bool:
        """Whether the level moves: like a random walk, or slowly under white noise."""
        return self.like_a_walk or self.theta > tuning.SLOW_DRIFT_THETA

    def whiten(
        self, rows: FloatArray, skipped: FloatArray, boundaries: IntArray | None = None
    ) -> FloatArray:
        """Filter each series to its innovations, starting afresh at each boundary.

        `skipped` is what `skipped_steps` gives for their times.
        """
        if not self.n_params:
            return rows
        if boundaries is None:
            boundaries = np.array([0, rows.shape[-1]])
        variance = float(_stationary_variance(np.array(self.phi), np.array(self.theta)))
        table = np.array(rows, order="C", ndmin=2)
        _whiten(table, skipped, boundaries, self.phi, self.theta, variance)
        return table.reshape(rows.shape)


WHITE_NOISE = Arma(1.0)


def max_phi(skipped: FloatArray) -> float:
    """Return the largest phi for a series with these gaps, which stands for a random walk."""
    n_steps = len(skipped) + float(skipped.sum())
    return 1 - tuning.UNIT_ROOT_GAP / max(n_steps, tuning.UNIT_ROOT_LENGTH)


def lag1_autocorrelation(x: FloatArray) -> float:
    """Return the sample autocorrelation at lag 1, or 0 if that is negative."""
    centred = (x - x.mean()) / (np.ptp(x) or 1)
    return max(float(np.sum(centred[1:] * centred[:-1]) / (np.sum(centred**2) or 1)), 0.0)


def autoregression(innovations: FloatArray, phi: float) -> FloatArray:
    """Return the series y[t] = phi y[t - 1] + innovations[t], from y[-1] = 0."""
    y = np.array(innovations, np.float64)
    _accumulate(y, float(phi))
    return y


@in_place_kernel
def _accumulate(y: FloatArray, phi: float) -> None:
    for t in range(1, len(y)):
        y[t] += phi * y[t - 1]


@dataclass(frozen=True)
class SegmentedRegression:
    """One series without NaN, to be fitted by a level or a line between each two boundaries."""

    x: FloatArray
    time: FloatArray
    skipped: FloatArray  # the steps of the noise that pass unobserved before each value
    boundaries: IntArray
    linear: bool
    root_weights: FloatArray
    min_sd: float = 0.0  # keeps the likelihood of an exact fit finite

    @classmethod
    def of(
        cls,
        x: FloatArray,
        time: FloatArray,
        changepoints: tuple[int, ...],
        linear: bool,
        weights: FloatArray | None = None,
        min_sd: float = 0.0,
    ) -> "SegmentedRegression":
        """Set up the regression for a column that may have missing values."""
        present = np.flatnonzero(~np.isnan(x))
        boundaries = np.unique(np.searchsorted(present, [0, *changepoints, len(x)]))
        time = time[present]
        root_weights = np.ones(len(time)) if weights is None else np.sqrt(weights[present])
        return cls(x[present], time, skipped_steps(time), boundaries, linear, root_weights, min_sd)

    def whiten(self, rows: FloatArray, noise: Arma) -> FloatArray:
        """Weight and filter any series that have these times and segments."""
        return noise.whiten(rows * self.root_weights, self.skipped, self.boundaries)

    def innovations(self, rows: FloatArray, noise: Arma) -> FloatArray:
        """Whiten some series, and remove each segment's level or line from them by GLS."""
        design = self.whiten(trend_design(self.time, self.linear), noise)
        return residualise(self.whiten(rows, noise), design, self.boundaries)

    def fitted(self, noise: Arma = WHITE_NOISE) -> FloatArray:
        """Return the levels or lines at each time, by generalised least squares."""
        return self._fit(self.boundaries, np.array([noise.phi]), np.array([noise.theta]))[2]

    def deviance(self, noise: Arma) -> float:
        """Return -2 log L, less a constant, under the phi and theta of `noise`."""
        return float(self._deviances(np.array([noise.phi]), np.array([noise.theta]))[0][0])

    def mean_likelihood_ratios(self, noises: Sequence[Arma]) -> FloatArray:
        """Return, under each noise, the mean rise in -2 log L if one of the changes is removed.

        Removing every second change at once gives half of these rises in a single fit.
        """
        sd, phi, theta = np.array(noises).T
        changepoints, ends = self.boundaries[1:-1], self.boundaries[[0, -1]]
        with_all, with_even, with_odd = (
            self._fit(np.union1d(kept, ends), phi, theta)[0]
            for kept in (changepoints, changepoints[::2], changepoints[1::2])
        )
        return np.asarray((with_even + with_odd - 2 * with_all) / sd**2 / len(changepoints))

    def may_be_dependent(self) -> bool:
        """Screen the residuals for ARMA noise, at a small part of the cost of fitting it.

        The score test against ARMA(1, 1) correlates each residual with an exponentially weighted
        sum of the earlier ones. It is tried for each phi of the first grid.
        """
        residuals = (self.x - self.fitted()) * self.root_weights
        n, variance = len(residuals), float(np.mean(residuals**2))
        if n < tuning.LONG_SEGMENT * (len(self.boundaries) - 1) or self.skipped.any():
            return True
        top = math.atanh(max_phi(self.skipped))
        bar = variance * math.sqrt(tuning.HOPELESS_ARMA_SHARE * n * math.log(n))
        for phi in np.tanh(np.linspace(0, top, tuning.ARMA_GRID_PHIS)):
            recent = autoregression(residuals[:-1], phi)
            if residuals[1:] @ recent * math.sqrt(1 - phi**2) >= bar:
                return True
        return False

    def fit_noise(self, dependence: bool) -> list[tuple[Arma, float]]:
        """Fit white noise and, with `dependence`, AR(1) and ARMA(1, 1), each with its deviance."""
        pairs = [(0.0, 0.0)]
        if dependence:
            for phi, theta in self.central_sample().maximise_likelihood():
                # The whole series may be nearer to a random walk than the sample can show.
                pairs += [(phi, theta), (max_phi(self.skipped), theta)]
        deviances, sds = self._deviances(*np.array(pairs).T)
        better = [i + 1 if deviances[i + 1] < deviances[i] else i for i in range(1, len(pairs), 2)]
        return [(Arma(float(sds[i]), *pairs[i]), float(deviances[i])) for i in [0, *better]]

    def central_sample(self) -> "SegmentedRegression":
        """Restrict a long series to its middle, which is enough to estimate phi and theta."""
        start = max(len(self.x) - tuning.ARMA_SAMPLE, 0) // 2
        middle = slice(start, start + tuning.ARMA_SAMPLE)
        if len(self.x) <= tuning.ARMA_SAMPLE:
            return self
        return replace(
            self,
            x=self.x[middle],
            time=self.time[middle],
            skipped=self.skipped[middle],
            boundaries=np.unique(np.clip(self.boundaries - start, 0, tuning.ARMA_SAMPLE)),
            root_weights=self.root_weights[middle],
        )

    @cached_property
    def _records(self) -> FloatArray:
        return _as_records(self.x, self.root_weights, self.time * self.linear, self.skipped)

    def _fit(
        self, boundaries: IntArray, phi: FloatArray, theta: FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return each process's sum of squares and log determinant, and the first one's fit."""
        initial, fitted = _initial_sums(phi, theta, self.linear), np.empty(len(self.x))
        sums, totals = np.zeros(initial.shape[1] * LANES), np.zeros((3, LANES))
        _fit_segments(initial, self._records, boundaries, sums, totals, fitted)
        return totals[0, : len(phi)], totals[1, : len(phi)], fitted

    def _deviances(self, phi: FloatArray, theta: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the profile deviance, and the innovations' sd, for each (phi, theta)."""
        squares, log_determinant, _ = self._fit(self.boundaries, phi, theta)
        variance = np.maximum(squares / len(self.x), self.min_sd**2)
        return len(self.x) * np.log(variance) + log_determinant, np.sqrt(variance)

    def maximise_likelihood(self) -> list[tuple[float, float]]:
        """Estimate (phi, theta) of AR(1) and of ARMA(1, 1), by a search on ever finer grids.

        The grids are in z = artanh(phi) and gap = z - artanh(theta). Both are positive, which
        rules out negative autocorrelation. One pass over the data serves both models' grids.
        """
        top = math.atanh(max_phi(self.skipped))
        ar_zs = arma_zs = np.linspace(0, top, tuning.ARMA_GRID_PHIS)
        gaps, zoom = np.array(tuning.ARMA_GRID_GAPS), np.array(tuning.ARMA_ZOOM_OFFSETS)
        step, best = ar_zs[1], [_GridPoint(), _GridPoint()]
        for _ in range(1 + tuning.ARMA_ZOOMS):
            z = np.clip(np.concatenate([ar_zs, np.repeat(arma_zs, len(gaps))]), 0, top)
            gap = np.concatenate([z[: len(ar_zs)], *[gaps] * len(arma_zs)])
            phi, theta = np.tanh(z), np.maximum(np.tanh(z - gap), tuning.MIN_THETA)
            deviances, _ = self._deviances(phi, theta)
            for model, (first, last) in enumerate([(0, len(ar_zs)), (len(ar_zs), len(z))]):
                i = first + int(deviances[first:last].argmin())
                if deviances[i] < best[model].deviance:
                    best[model] = _GridPoint(deviances[i], z[i], gap[i], phi[i], theta[i])
            step /= 2
            ar_zs, arma_zs = (point.z + step * zoom for point in best)
            gaps = best[1].gap * np.exp(2 * step * zoom)
        return [(float(point.phi), float(point.theta)) for point in best]


class _GridPoint(NamedTuple):
    """One process that `maximise_likelihood` has tried."""

    deviance: float = math.inf
    z: float = 0.0
    gap: float = 0.0
    phi: float = 0.0
    theta: float = 0.0


class ArmaCost(Searchable):
    """The generalised sum of squares around a level or a line.

    `x` is in units of its innovations, and each column has its own `phi` and `theta`.
    """

    def __init__(
        self,
        x: FloatArray,
        time: FloatArray,
        linear: bool,
        phi: FloatArray,
        theta: FloatArray,
        weights: FloatArray | None = None,
    ) -> None:
        super().__init__(x, time * linear, weights)
        self._initial = _initial_sums(phi, theta, linear)
        self._skipped = np.zeros(x.shape)
        for skipped, present in zip(self._skipped, ~np.isnan(x), strict=True):
            skipped[present] = skipped_steps(time[present])

    def solve(self, task: Recursion) -> bool:
        records = _as_records(self.x, np.sqrt(self.weights), self.time, self._skipped)
        return solve_by_pelt(_solve, self._initial, records, task)


_SKIPPED = TIME + 1


def _as_records(
    x: FloatArray, root_weights: FloatArray, time: FloatArray, skipped: FloatArray
) -> FloatArray:
    """Return each weighted value with its two weighted regressors, and the steps before it."""
    records = np.empty((*x.shape, _SKIPPED + 1))
    records[..., VALUE], records[..., WEIGHT] = x * root_weights, root_weights
    records[..., TIME], records[..., _SKIPPED] = time * root_weights, skipped
    return records


# The running sums of a segment: the filter's state, and then that of recursive least squares.
_PHI, _THETA, _VARIANCE, _TIME_SQUARES, _NEXT_VALUE, _NEXT_ONE, _NEXT_TIME, *_REST = offsets(13)
_MASS, _MEAN, _MEAN_TIME, _SLOPE, _LOG_PHI, _STATIONARY = _REST


def _stationary_variance(phi: FloatArray, theta: FloatArray) -> FloatArray:
    """Return the variance of the process, for innovations of variance 1."""
    return (1 + theta**2 - 2 * phi * theta) / (1 - phi**2)


def _initial_sums(phi: FloatArray, theta: FloatArray, linear: bool) -> FloatArray:
    """Return the running sums of an empty segment, for each (phi, theta).

    For a level, every time is set to 0 and their sum of squares starts at 1, so the slope stays 0.
    """
    initial = np.zeros((len(phi), 14))
    initial[:, _PHI // LANES], initial[:, _THETA // LANES] = phi, theta
    initial[:, _LOG_PHI // LANES] = np.log(np.maximum(phi, 1e-9))
    variance = _stationary_variance(phi, theta)
    initial[:, _VARIANCE // LANES] = initial[:, _STATIONARY // LANES] = variance
    initial[:, _TIME_SQUARES // LANES] = not linear
    return initial


@inline
def _skip(sums: FloatArray, count: int, steps: float) -> None:
    """Carry the forecasts over steps that have no value."""
    for i in range(count):
        decay = exp(max(sums[_LOG_PHI + i] * steps, -100.0))
        sums[_NEXT_VALUE + i] *= decay
        sums[_NEXT_ONE + i] *= decay
        sums[_NEXT_TIME + i] *= decay
        sums[_VARIANCE + i] += (1 - decay * decay) * (sums[_STATIONARY + i] - sums[_VARIANCE + i])


@inline
def _add(sums: FloatArray, i: int, value: float, one: float, time: float) -> None:
    """Whiten a value with its two regressors, and add them by weighted recursive least squares."""
    phi, theta, precision = sums[_PHI + i], sums[_THETA + i], 1 / sums[_VARIANCE + i]
    new_value, new_time = value - sums[_NEXT_VALUE + i], time - sums[_NEXT_TIME + i]
    new_one = one - sums[_NEXT_ONE + i]
    carried = theta * precision
    sums[_NEXT_VALUE + i] = phi * value - carried * new_value
    sums[_NEXT_TIME + i] = phi * time - carried * new_time
    sums[_NEXT_ONE + i] = phi * one - carried * new_one
    sums[_VARIANCE + i] = 1 + theta * (theta - carried)

    mass = sums[_MASS + i] + precision * new_one * new_one
    share = precision / mass
    weight = share * sums[_MASS + i]
    gap, delay = new_value - sums[_MEAN + i] * new_one, new_time - sums[_MEAN_TIME + i] * new_one
    error = gap - sums[_SLOPE + i] * delay
    time_squares = sums[_TIME_SQUARES + i] + weight * delay * delay
    gain = weight * error / (time_squares + 1e-300)
    sums[COST + i] += gain * sums[_TIME_SQUARES + i] * error
    sums[_SLOPE + i] += gain * delay
    sums[_TIME_SQUARES + i], sums[_MASS + i] = time_squares, mass
    sums[_MEAN + i] += share * new_one * gap
    sums[_MEAN_TIME + i] += share * new_one * delay


@inline
def _update(sums: FloatArray, count: int, record: FloatArray) -> None:
    value, one, time = record[VALUE], record[WEIGHT], record[TIME]
    if record[_SKIPPED]:
        _skip(sums, count, record[_SKIPPED])
    for i in range(count):
        _add(sums, i, value, one, time)


@in_place_kernel
def _solve(
    initial: FloatArray, records: FloatArray, task: Recursion, candidates: Candidates
) -> bool:
    return pelt_recursion(_update, initial, records, task, candidates)


@in_place_kernel
def _fit_segments(
    initial: FloatArray,
    records: FloatArray,
    boundaries: IntArray,
    sums: FloatArray,
    totals: FloatArray,
    fitted: FloatArray,
) -> None:
    """Fit every segment under up to LANES processes at once, and fill `totals` and `fitted`.

    The determinant is the product of the forecast variances. Between gaps that stays small, so its
    logarithm is taken only at a gap, and at a segment's end.
    """
    count = min((len(initial) + 3) // 4 * 4, LANES)  # whole vectors, filled with the last process
    squares, log_determinant, product = totals[0], totals[1], totals[2]
    for j in range(len(boundaries) - 1):
        start, stop = boundaries[j], boundaries[j + 1]
        for i in range(count):
            product[i] = 1.0
            for slot in range(initial.shape[1]):
                sums[slot * LANES + i] = initial[min(i, len(initial) - 1), slot]
        for t in range(start, stop):
            value, one, time = records[t, VALUE], records[t, WEIGHT], records[t, TIME]
            steps = records[t, _SKIPPED]
            if steps:
                _skip(sums, count, steps)
            for i in range(count):
                product[i] *= sums[_VARIANCE + i]
                _add(sums, i, value, one, time)
            if steps or t == stop - 1:
                for i in range(count):
                    log_determinant[i] += log(product[i])
                    product[i] = 1.0
        for i in range(count):
            squares[i] += sums[COST + i]
        for t in range(start, stop):
            time = records[t, TIME] / records[t, WEIGHT]
            fitted[t] = sums[_MEAN] + sums[_SLOPE] * (time - sums[_MEAN_TIME])


@in_place_kernel
def _whiten(
    rows: FloatArray,
    skipped: FloatArray,
    boundaries: IntArray,
    phi: float,
    theta: float,
    stationary: float,
) -> None:
    """Replace each value by its standardised one-step forecast error."""
    for i in range(len(rows)):
        row = rows[i]
        for j in range(len(boundaries) - 1):
            forecast, variance = 0.0, stationary
            for t in range(boundaries[j], boundaries[j + 1]):
                if skipped[t]:
                    decay = max(phi, 1e-9) ** skipped[t]
                    forecast *= decay
                    variance += (1 - decay * decay) * (stationary - variance)
                value = row[t]
                row[t] = innovation = value - forecast
                carried = theta
                if variance > 1 + 1e-15:  # soon the filter is in its steady state
                    row[t] /= math.sqrt(variance)
                    carried /= variance
                    variance = 1 + theta * (theta - carried)
                forecast = phi * value - carried * innovation
