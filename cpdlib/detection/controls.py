"""Controls: series whose effect on the values is constant, and is taken out before the search.

Their *slopes* are the coefficients of the standardised controls, by column and control.
"""

from dataclasses import replace

import numpy as np

from cpdlib._core.covariates import standardise
from cpdlib._core.series import Columns
from cpdlib._core.types import FloatArray
from cpdlib.detection import given_dates, tuning
from cpdlib.detection.effects import Estimate
from cpdlib.detection.gls import SHIFT, SLOPE_CHANGE, Regression, SharedFit
from cpdlib.detection.kinds import ClassifiedChange
from cpdlib.detection.options import Options
from cpdlib.detection.piecewise import PiecewiseFit
from cpdlib.partition.arma import WHITE_NOISE, SegmentedRegression
from cpdlib.partition.decomposition import Decomposition, decompose_column
from cpdlib.partition.outliers import robust_sd
from cpdlib.partition.regression import LeastSquares
from cpdlib.partition.time_index import TimeIndex
from cpdlib.partition.tuning import HAMPEL_LIMIT


def _standardised(data: Columns) -> FloatArray:
    """Return the standardised controls, of which there may be none."""
    return standardise(data.covariates.values).values if data.covariates else data.values[:0]


def adjusted(data: Columns, slopes: FloatArray) -> Columns:
    """Return the values that the data would have if each control stayed at its mean."""
    if not data.covariates:
        return data
    values = data.values - slopes @ _standardised(data)
    # An exact relation leaves only rounding errors, which have patterns.
    grid = 1e-11 * np.nanmax(np.abs(data.values), axis=1, keepdims=True) + 1e-300
    return replace(data, values=np.round(values / grid) * grid)


def estimate_slopes(data: Columns, options: Options) -> FloatArray:
    """Estimate each column's slopes together with its changes, season and noise."""
    if not data.covariates:
        return np.zeros((len(data.values), 0))
    columns = [replace(data, values=x[np.newaxis]) for x in data.values]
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
    flat = SegmentedRegression.of(x / unit, index.time, (), False, column.weights)
    starts = [
        LeastSquares.of(moves[:-1], moves[-1]).coefficients,
        SharedFit(flat, controls[:, present], WHITE_NOISE).coefficients,
    ]

    tried: list[tuple[float, FloatArray]] = []
    for start in starts:
        slopes = unit * start
        for _ in range(tuning.CONTROL_ROUNDS):
            values = adjusted(column, slopes[np.newaxis])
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
    fit = SharedFit(segmented, shared[:, ~np.isnan(x[present])], model.noises[0])
    move, variances = fit.coefficients[: len(controls)], np.diag(fit.covariance)[: len(controls)]
    return unit * move, bool(np.all(move**2 <= variances))


def combined(fit: PiecewiseFit) -> Columns:
    """Return the controls' joint effect on each column, as data in which changes can be sought."""
    return replace(
        fit.data, values=fit.slopes @ _standardised(fit.data), weights=None, covariates=None
    )


def without_shared_changes(
    fit: PiecewiseFit, theirs: list[ClassifiedChange], options: Options
) -> tuple[PiecewiseFit, tuple[int, ...]]:
    """Drop each change that may be only a remnant of one of `theirs`, the controls' changes.

    The rows of those changes are returned too, with any given date at which the controls change.
    """
    shared = [k for k in options.given if any(given_dates.may_lie_at(c, k, fit) for c in theirs)]
    kept = []
    for i, change in enumerate(fit.changes):
        coincides = any(given_dates.may_lie_at(change, c.k, fit) for c in theirs)
        if (
            coincides
            and change.kind in ("level", "slope")
            and all(_is_remnant(fit, i, j) for j in change.columns)
        ):
            shared.append(change.k)
        else:
            kept.append(change)
    return replace(fit, changes=kept), tuple(shared)


def _is_remnant(fit: PiecewiseFit, i: int, column: int) -> bool:
    """Tell whether noise in the controls could explain change i.

    That noise shrinks the slopes, by a factor of up to the share R² of the variance that they
    explain. Up to 1 / R² - 1 times the controls' own change is then left in the adjusted values.
    """
    regression, change, series = fit.regressions[column], fit.changes[i], fit.series[column]
    slopes = fit.slopes[column] / series.unit
    explained = float(np.sum((slopes @ regression.fit.regressors[: len(slopes)]) ** 2))
    if explained < 4 * len(slopes) * regression.fit.variance:  # they have no clear effect
        return False
    if not all(len(side.trend) for side in fit.estimates[column][i : i + 2]):
        return False
    effect = replace(series, x=slopes @ regression.shared[: len(slopes)])
    of_controls = Regression(effect, fit.boundaries[1:-1], regression.shared[:0], False)
    start, k, stop = fit.boundaries[i : i + 3]
    own, theirs = (
        Estimate.among(
            each.of_change(start, k, stop, change.terms),
            SHIFT if change.kind == "level" else SLOPE_CHANGE,
        )
        for each in (regression, of_controls)
    )
    most = theirs.value * regression.fit.variance * regression.fit.df / explained
    _, _, low, high = own.effect(0.01)
    return low <= max(most, 0) and high >= min(most, 0)
