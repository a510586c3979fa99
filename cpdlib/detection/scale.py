"""The scale on which each column is modelled: its own, a logarithmic one, or normal scores.

The logarithm is the Box-Cox transformation with a power of 0 and a shift, log(x - origin). It
competes with the raw values by the criterion of model selection, which its Jacobian makes
comparable (Box and Cox, 1964). Results are in the data's own units, except that a series which
trends or drifts in log x, or grows along a line in log(x - origin), is measured there.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from cpdlib._core.order import ranks
from cpdlib._core.series import Columns
from cpdlib._core.types import FloatArray
from cpdlib.detection import recording, tuning
from cpdlib.detection.monte_carlo import fingerprint
from cpdlib.detection.options import Options
from cpdlib.detection.whitening import WhitenedSeries
from cpdlib.partition.arma import autoregression, lag1_autocorrelation
from cpdlib.partition.decomposition import Decomposition, decompose_column
from cpdlib.partition.model_selection import ModelFit
from cpdlib.partition.regression import fit_line, residualise, trend_design
from cpdlib.partition.season import Season
from cpdlib.partition.time_index import TimeIndex
from cpdlib.partition.tuning import ARMA_SAMPLE
from cpdlib.partition.variance import regimes


class Measured(NamedTuple):
    """One column on the scale on which its changes are measured."""

    values: FloatArray  # deseasonalised, by row
    season: Season
    is_logged: bool
    note: str = ""  # how it was transformed for the tests, if otherwise
    correction: FloatArray | float = 0.0  # to the season, if that was refitted around given dates
    origin: float = 0.0  # if it is logged, the baseline above which it grows

    def from_data(self, x: Any) -> Any:
        """Convert values in the data's units to this scale."""
        return np.log(x - self.origin) if self.is_logged else x

    def to_data(self, y: Any) -> Any:
        """Convert values on this scale to the data's units."""
        return np.exp(y) + self.origin if self.is_logged else y


@dataclass(frozen=True, eq=False)
class Scaled:
    """The decomposition that is tested, and each column as it is measured."""

    tested: Decomposition
    measured: list[Measured]


class _Logarithm(NamedTuple):
    """log |x - origin|. With the origin above the values, it is negated to keep their order."""

    origin: float

    def __call__(self, x: FloatArray) -> FloatArray:
        return np.asarray(np.sign(x - self.origin) * np.log(np.abs(x - self.origin)))

    def jacobian(self, x: FloatArray) -> float:
        """Return what is added to -2 log L of the transformed values, to give that of `x`."""
        return 2 * float(np.nansum(np.log(np.abs(x - self.origin))))

    def penalty(self, n: int) -> float:
        """Return the penalty for a logarithm, with log n more for an origin other than 0."""
        return math.log(n) * (0.5 + (self.origin != 0))


def decompose_on_best_scale(
    data: Columns, options: Options, adjust: Callable[[FloatArray], FloatArray] = np.asarray
) -> Scaled:
    """Dither any rounded values, choose each column's scale, and decompose the data on it.

    `adjust` takes out the effect of any controls, which would hide the rounding if it came first.
    """
    dithered, index = adjust(recording.dither(data)), TimeIndex.of(data.rows)
    chosen = [
        _choose_scale(replace(data, values=x[np.newaxis]), given, index, options)
        for x, given in zip(dithered, adjust(data.values), strict=True)
    ]
    columns = [each.tested for each in chosen]
    return Scaled(Decomposition.join(data, columns), [each.measured[0] for each in chosen])


def _choose_scale(column: Columns, given: FloatArray, index: TimeIndex, options: Options) -> Scaled:
    """Decompose one dithered column on its best scale. `given` are its values without dither."""
    (x,), present = column.values, ~np.isnan(given)

    def decomposed(values: FloatArray, periods: tuple[float, ...] | None) -> Decomposition:
        table = replace(column, values=values[np.newaxis])
        return decompose_column(table, index, periods, options.model_space)

    def measured(
        values: FloatArray, by: Decomposition, is_logged: bool, note: str = ""
    ) -> Measured:
        (season,), deseasonalised = by.seasons, values.copy()
        deseasonalised[present] = season.remove(values[present])
        return Measured(deseasonalised, season, is_logged, note)

    raw = tested = decomposed(x, options.periods)
    note = ""
    # Weights and controls refer to the data's own scale.
    is_free = column.weights is None and column.covariates is None
    logs = []
    if is_free and len(np.unique(given[present])) > 2:
        moves = options.trend is not False and _moves(raw)
        logs = _propose_logarithms(x[present], given[present], index.time[present], moves)
    if best := _best_logarithm(x, raw, {log: decomposed(log(x), options.periods) for log in logs}):
        log, logged = best
        if not _moves(logged):
            tested, note = logged, "logarithms"
        elif options.trend is not False and log.origin < given[present].min():
            return Scaled(logged, [measured(log(given), logged, True)._replace(origin=log.origin)])
    periods = tuple(tested.periods)
    if periods != tuple(raw.periods):
        raw = decomposed(x, periods)
    if periods and is_free and recording.has_recurring_value(given[present]):
        scores = x.copy()
        scores[present] = _seasonal_normal_scores(given[present], tested.seasons[0].effect)
        tested, note = decomposed(scores, periods), "normal scores within the season"
    return Scaled(tested, [measured(given, raw, False, note)])


def _best_logarithm(
    x: FloatArray, raw: Decomposition, logged: dict[_Logarithm, Decomposition]
) -> tuple[_Logarithm, Decomposition] | None:
    """Return the logarithm that improves most on the raw values, if any does."""
    best, most = None, 0.0
    for log, fit in logged.items():
        if log.origin and _moves(fit) and not _grows_steadily(fit):
            continue
        any_shape = _moves(raw) or _moves(fit)
        gain = _criterion(raw, any_shape) - _criterion(fit, any_shape)
        gain -= log.jacobian(x) + log.penalty(len(x))
        if gain > most:
            best, most = (log, fit), gain
    return best


def _criterion(decomposition: Decomposition, any_shape: bool) -> float:
    """Return the criterion by which scales are compared.

    With `any_shape`, the innovations get their own distribution in place of the normal. That is for
    a series which trends or drifts. Its scale must follow from how the noise joins the trend, or a
    line with skewed noise would be bent into a curve to make that noise symmetric. The best model's
    changes may then be mere runs of large values, so the best without a change is tried too.
    """
    fits = decomposition.models[:1]
    if any_shape and fits[0].changepoints:
        fits += [fit for fit in decomposition.models if not fit.changepoints][:1]
    seasonal = decomposition.criterion - fits[0].criterion
    return seasonal + min(fit.criterion - _gain(decomposition, fit, any_shape) for fit in fits)


def _gain(decomposition: Decomposition, fit: ModelFit, any_shape: bool) -> float:
    """Return what a model gains by a piecewise constant variance, and perhaps by `any_shape`.

    Without the first, a change of volatility would count against the scale on which it is plainest.
    """
    (x,) = decomposition.cleaned
    series = WhitenedSeries.of(x, decomposition, fit.linear, fit.noises[0], fit.n_changes)
    innovations = np.concatenate(series.by_segment(list(fit.changepoints), len(x)))
    starts, gain = regimes(innovations, decomposition.space.penalty(x[np.newaxis], linear=True))
    noisy = [part for part in np.split(innovations, starts) if part.std()]
    if any_shape and noisy:
        gain += _gain_of_own_shape(np.concatenate([(z - z.mean()) / z.std() for z in noisy]))
    return float(gain)


def _gain_of_own_shape(z: FloatArray) -> float:
    """Return how far -2 log L of standardised values falls, if they need not be normal.

    Their density is estimated from the spacings of their order statistics, about sqrt(n) apart.
    Each spacing is compared with that of normal quantiles, and pays Akaike's penalty of 2.
    """
    n = len(z)
    ends = np.linspace(0, n - 1, math.isqrt(n) + 1).astype(int)
    spacings = np.maximum(np.diff(np.sort(z)[ends]), 1e-9)
    normal = np.diff(special.ndtri((ends + 0.5) / n))
    return 2 * max(float(np.diff(ends) @ np.log(normal / spacings)) - len(spacings), 0)


def _moves(decomposition: Decomposition) -> bool:
    """Tell whether the best model has lines, or noise like a random walk."""
    best = decomposition.models[0]
    return best.linear or best.noises[0].like_a_walk


def _grows_steadily(logged: Decomposition) -> bool:
    """Tell whether logarithms follow a line far enough for a baseline to show."""
    (y,) = logged.cleaned
    _, _, line = fit_line(y[~np.isnan(y)], logged.time[~np.isnan(y)])
    is_walk = logged.models[0].noises[0].like_a_walk
    return bool(np.ptp(line) > math.log(tuning.LOG_SCALE_RANGE)) and not is_walk


def _propose_logarithms(
    x: FloatArray, given: FloatArray, time: FloatArray, moves: bool
) -> list[_Logarithm]:
    """Return the logarithms that are worth a full fit.

    They are screened by the Laplace likelihood of an AR(1) model, which needs no change points and
    is little moved by them. A series that `moves` gets a line in that model, and may grow steadily
    from 0 or from another baseline.
    """
    low, high, mean = float(x.min()), float(x.max()), float(x.mean())
    is_wide = given.min() > 0 and 0 < tuning.LOG_SCALE_RANGE * low < high
    from_zero = [_Logarithm(0.0)] if is_wide else []
    if low == high:
        return []
    thinned = slice(None, None, math.ceil(len(x) / ARMA_SAMPLE))
    sample, trend = x[thinned], trend_design(time[thinned][1:], moves)

    def deviance(log: _Logarithm | None) -> float:
        y = log(sample) if log else sample
        unit = float(np.ptp(y)) or 1.0
        y = (y - y.mean()) / unit
        residuals = residualise(y[1:], np.vstack([trend, y[:-1]]))
        sd = residuals.std() + 1e-12
        if moves:  # so that a line is not bent to make its noise symmetric
            fit = 2 * len(y) * math.log(sd * unit) - _gain_of_own_shape(residuals / sd)
        else:
            fit = 2 * len(y) * math.log((np.abs(residuals).mean() + 1e-12) * unit)
        return fit + (log.jacobian(sample) + log.penalty(len(y)) if log else 0)

    if moves:
        floor = min(low, float(given.min()))
        shares = np.geomspace(*tuning.BASELINES)
        best = min((_Logarithm(floor - share * (mean - floor)) for share in shares), key=deviance)
        as_given = deviance(None)
        # The screen can rule out log x only where its one line describes the series.
        if lag1_autocorrelation(residualise(sample[1:], trend)) < tuning.STRONG_CORRELATION:
            from_zero = [log for log in from_zero if deviance(log) < as_given + tuning.CLOSE_MODEL]
        is_better = deviance(best) < min([as_given, *map(deviance, from_zero)])
        return [best, *from_zero] if is_better else from_zero
    origins = [end - share * (mean - end) for end in (low, high) for share in tuning.LOG_ORIGINS]
    logs = [_Logarithm(origin) for origin in origins if not low <= origin <= high]
    best_of_all = min([None, *logs, *from_zero], key=deviance)
    return [best_of_all] if best_of_all else []


def _seasonal_normal_scores(x: FloatArray, season: FloatArray) -> FloatArray:
    """Rank each value among those with a similar seasonal effect, and return its normal score.

    Where one value recurs, the season changes the whole distribution, and subtracting it would only
    put the tied values in the season's order. These scores are alike in every season.
    """
    n_strata = math.ceil(math.sqrt(len(x)) / 2)
    strata = (ranks(np.round(season / np.ptp(x), 9)) - 1) * n_strata // len(x)

    def normal_scores(values: FloatArray) -> FloatArray:
        by_stratum = pd.Series(values).groupby(strata)
        return np.asarray(special.ndtri((by_stratum.rank() - 0.5) / by_stratum.transform("size")))

    # Ties are broken at random, by noise that is as autocorrelated as the untied values are.
    rho = lag1_autocorrelation(normal_scores(x))
    noise = autoregression(np.random.default_rng(fingerprint(x)).normal(size=len(x)), rho)
    return normal_scores(ranks(x) + ranks(noise) / (2 * len(x)))
