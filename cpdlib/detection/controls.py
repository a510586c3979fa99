"""Controls: series whose effect on the values is constant, and is taken out before the search.

Their *slopes* are the coefficients of the standardised controls, by column and control.
"""

import math
from dataclasses import replace

import numpy as np

from cpdlib._core.covariates import standardise
from cpdlib._core.series import Columns
from cpdlib._core.types import FloatArray
from cpdlib.detection import recording, tuning
from cpdlib.detection.changes import Change
from cpdlib.detection.estimates import Estimate
from cpdlib.detection.gls import SHIFT, SLOPE_CHANGE, Regression, SharedFit, allowing_for_noise
from cpdlib.detection.options import Options
from cpdlib.detection.piecewise import PiecewiseFit
from cpdlib.partition.arma import WHITE_NOISE, SegmentedRegression
from cpdlib.partition.decomposition import Decomposition, decompose_column
from cpdlib.partition.outliers import robust_sd
from cpdlib.partition.regression import LeastSquares, window_gains
from cpdlib.partition.time_index import TimeIndex
from cpdlib.partition.tuning import HAMPEL_LIMIT


def _standardised(data: Columns) -> FloatArray:
    """Return the standardised controls, of which there may be none."""
    return standardise(data.covariates.values).values if data.covariates else data.values[:0]


def adjusted(data: Columns, slopes: FloatArray, values: FloatArray) -> FloatArray:
    """Return what the values would be if each of the controls in `data` stayed at its mean."""
    if not data.covariates:
        return values
    rest = values - slopes @ _standardised(data)
    # An exact relation leaves only rounding errors, which have patterns.
    high, low = (end(values, axis=1, keepdims=True) for end in (np.nanmax, np.nanmin))
    grid = 1e-11 * (high - low) + 1e-15 * np.maximum(high, -low) + 1e-300
    return np.asarray(np.round(rest / grid) * grid)


def estimate_slopes(data: Columns, options: Options) -> FloatArray:
    """Estimate each column's slopes together with its changes, season and noise."""
    if not data.covariates:
        return np.zeros((len(data.values), 0))
    columns = [replace(data, values=x[np.newaxis]) for x in recording.dither(data)]
    return np.array([_slopes_of_column(column, options) for column in columns])


def _slopes_of_column(column: Columns, options: Options) -> FloatArray:
    """Fit the model of the adjusted values and the slopes in turn, until the slopes settle.

    There are two starts. A regression of the differences is little harmed by steps or drift, and
    one of the values is far more precise where the controls are smooth.
    """
    index, (x,), controls = TimeIndex.of(column.rows), column.values, _standardised(column)
    present = ~np.isnan(x)
    unit = float(np.ptp(x[present])) or 1.0
    moves = np.diff(np.vstack([controls, x / unit])[:, present])
    limits = np.array([[HAMPEL_LIMIT * robust_sd(row)] for row in moves])
    moves = np.clip(moves, -limits, limits)
    moves -= moves.mean(axis=1, keepdims=True)
    flat = SegmentedRegression.of(x / unit, index.time, options.given, False, column.weights)
    starts = [
        LeastSquares.of(moves[:-1], moves[-1]).coefficients,
        SharedFit(flat, controls[:, present], WHITE_NOISE).coefficients,
    ]

    tried: list[tuple[float, FloatArray]] = []
    for start in starts:
        slopes = unit * start
        for _ in range(tuning.CONTROL_ROUNDS):
            values = replace(column, values=adjusted(column, slopes[np.newaxis], column.values))
            decomposition = decompose_column(values, index, options.periods, options.model_space)
            move, is_settled = _refit(decomposition, controls, unit)
            slopes = slopes + move
            tried.append((decomposition.criterion, slopes))
            if is_settled:
                break
    return min(tried, key=lambda each: each[0])[1]


def _refit(
    decomposition: Decomposition, controls: FloatArray, unit: float
) -> tuple[FloatArray, bool]:
    """Return the move of the slopes under the best model, and whether it is within their errors."""
    model, (season,), (x,) = decomposition.models[0], decomposition.seasons, decomposition.cleaned
    present = ~np.isnan(x)
    shared = controls[:, present] / (season.effect if season.multiplicative else 1)
    if season.regressors is not None:
        shared = np.vstack([shared, season.regressors])
    x = np.where(decomposition.is_outlier[0], np.nan, x) / unit
    segmented = SegmentedRegression.of(
        x, decomposition.time, model.changepoints, model.linear, decomposition.data.weights
    )
    shared, noise = shared[:, ~np.isnan(x[present])], model.noises[0]
    fit = SharedFit(segmented, allowing_for_noise(segmented, shared, len(controls), noise), noise)
    move, variances = fit.coefficients[: len(controls)], np.diag(fit.covariance)[: len(controls)]
    return unit * move, bool(np.all(move**2 <= variances))


def without_remnants(fit: PiecewiseFit) -> tuple[list[Change], tuple[int, ...]]:
    """Drop each found change that may be only what is left of a move of the controls.

    The rows of those changes are returned too, with each given date at which that may matter.
    """
    if not fit.data.covariates:
        return fit.changes, ()
    kept, affected = [], []
    for i, change in enumerate(fit.changes):
        pairs = [_size_and_remnant(fit, i, column) for column in change.columns]
        if change.is_given:
            is_affected = any(abs(remnant) > size.error for size, remnant in pairs)
        else:
            is_affected = all(_may_be(size, remnant) for size, remnant in pairs)
        if is_affected:
            affected.append(change.k)
        if change.is_given or not is_affected:
            kept.append(change)
    return kept, tuple(affected)


def _may_be(size: Estimate, remnant: float) -> bool:
    """Tell whether a size may lie between 0 and the largest remnant."""
    margin = tuning.CLEAR_MOVE * size.error / 2
    return size.value * remnant > 0 and abs(size.value) - margin <= abs(remnant)


def _size_and_remnant(fit: PiecewiseFit, i: int, column: int) -> tuple[Estimate, float]:
    """Measure change i, and bound the part of it that noise in the controls could have made.

    Noise in a regressor shrinks its slope, so part of any move of the controls stays in the
    adjusted values. Let their effect have the variance S within segments, of which U is white
    noise. That part is then at most U / (S - U) of the move. It is also at most V / S, where V is
    the residual variance, since the noise shows there too.
    """
    regression, change, series = fit.regressions[column], fit.changes[i], fit.series[column]
    has_both_sides = all(len(side.trend) for side in fit.estimates[column][i : i + 2])
    if change.kind not in ("level", "slope") or not has_both_sides:
        return Estimate(math.nan), 0.0
    slopes = fit.slopes[column] / series.unit
    effect = slopes @ regression.shared[: len(slopes)]
    of_controls = Regression(
        replace(series, x=effect), fit.boundaries[1:-1], regression.shared[:0], False
    )
    start, k, stop = fit.boundaries[i : i + 3]
    which = SHIFT if change.kind == "level" else SLOPE_CHANGE
    size = change.sizes[column].of_kind(change.kind)
    move = of_controls.of_change(start, k, stop, change.terms).estimate(which)

    if not abs(move.value) > tuning.CLEAR_MOVE * move.error:
        return size, 0.0
    total, residual = of_controls.fit.variance, regression.fit.variance
    moves = np.diff(effect)
    white = max(-float(np.mean(moves[1:] * moves[:-1])), 0.0)  # as in a local level model
    if total * len(effect) > tuning.CLEAR_MOVE * len(slopes) * residual:
        by_noise = white / (total - white) if white < total else math.inf
        return size, move.value * min(residual / total, by_noise)
    # The controls seem to have no effect, as they would if all but their steps were noise.
    span = series.span(start, stop)
    lengths = np.arange(span.stop - span.start)
    sums = np.cumsum(np.r_[0, effect[span] - effect[span].mean()])[:-1]
    gains = window_gains(sums[np.newaxis], lengths, len(lengths)) / total / 2
    steps_there = (
        gains.max() - gains[series.span(start, k).stop - span.start] <= tuning.CONFIDENCE_DROP
    )
    return size, size.value if steps_there and 2 * white > total else 0.0
