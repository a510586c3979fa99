"""The size of each change, with its standard error and its confidence interval.

A size is that of the regression in `gls`, or where the table of segments gives one, that one.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cpdlib._core.order import median
from cpdlib._core.types import FloatArray
from cpdlib.detection import tuning
from cpdlib.detection.changes import STEP_AND_RAMP, Change
from cpdlib.detection.estimates import Effect, Estimate, Sizes
from cpdlib.detection.gls import BASE, ROUNDING, SHIFT, SLOPE_CHANGE
from cpdlib.detection.options import Options
from cpdlib.detection.piecewise import PiecewiseFit, SegmentEstimates
from cpdlib.partition.arma import lag1_autocorrelation
from cpdlib.partition.outliers import robust_sd
from cpdlib.partition.stepwise import backward_elimination


def sizes(fit: PiecewiseFit, i: int, column: int) -> Sizes:
    """Measure change i in one column.

    It is measured again at two quantiles of its location, and the mean square of those moves is
    added to each variance. A change of rate keeps its binomial error. Nor is that added where ranks
    split flat levels, since the search's p-value already allows for so vague a location.
    """
    change, (start, _, stop) = fit.changes[i], fit.boundaries[i : i + 3]
    at_k = _sizes(fit, column, change, (start, change.k, stop), *fit.estimates[column][i : i + 2])
    if fit.has_rates or (change.by_ranks and not fit.series[column].trends_or_drifts):
        return at_k

    others = [
        _sizes(
            fit,
            column,
            change,
            (start, k, stop),
            fit.estimate(column, start, k),
            fit.estimate(column, k, stop),
        )
        for k in change.profile.quantiles(tuning.LOCATION_QUANTILES)
        if start < k < stop and k != change.k
    ]
    widened = {}
    for name in ("shift", "slope_change", "log_spread_ratio"):
        own = getattr(at_k, name)
        moves = [getattr(other, name).value - own.value for other in others]
        finite = [move / math.sqrt(2) for move in moves if math.isfinite(move)]
        widened[name] = own._replace(error=math.hypot(own.error, *finite))
    return at_k._replace(**widened)


def by_measure(fit: PiecewiseFit, change: Change, column: int, alpha: float) -> dict[str, Effect]:
    """Return the effects of a measured change in one column, by the name of their measure."""
    own, measured, found = change.sizes[column], fit.measured[column], dict[str, Effect]()
    if change.terms.step and measured.is_logged:
        factor, level = own.shift.exponentiated(alpha), own.base.value
        growth = Effect(factor.estimate - 1, factor.std_error, factor.low - 1, factor.high - 1)
        found["shift"] = growth.times(level - measured.origin)
        if fit.is_positive[column] and level > 0:
            found["relative_shift"] = found["shift"].times(100 / level)
    elif change.terms.step:
        found = own.shift_effects(fit.is_positive[column], alpha)
    if fit.model.fit.linear:
        slope_unit = fit.model.decomposition.index.slope_unit
        found["slope_change"] = own.slope_change.effect(alpha).times(slope_unit)
    return found | {"spread_ratio": own.log_spread_ratio.exponentiated(alpha)}


def _sizes(
    fit: PiecewiseFit,
    column: int,
    change: Change,
    rows: tuple[int, int, int],
    before: SegmentEstimates,
    after: SegmentEstimates,
) -> Sizes:
    """Measure a change as if its location were known. `rows` are it and its two neighbours."""
    if not (len(before.trend) and len(after.trend)):
        return Sizes(Estimate(math.nan), Estimate(math.nan), Estimate(math.nan))
    spread = _log_spread_ratio(before, after, fit.dependence, fit.is_coarse[column])
    if fit.has_rates and not change.is_given:
        return _of_rates(fit, before, after)._replace(log_spread_ratio=spread)
    regression, series = fit.regressions[column], fit.series[column]
    found = regression.of_change(*rows, change.terms)
    shift, base, slope_change = found.estimate(SHIFT), found.estimate(BASE), Estimate(0.0)
    level = base.value + fit.medians[column]
    base = base._replace(value=level if abs(level) > ROUNDING * found.unit else 0.0)
    sds = np.sqrt(np.diag(found.covariance)[[BASE, SHIFT]])
    correlation = float(found.covariance[BASE, SHIFT] / (sds.prod() or 1))

    if series.linear:
        if change.terms != STEP_AND_RAMP:
            found = regression.of_change(*rows, STEP_AND_RAMP)
        slope_change = found.estimate(SLOPE_CHANGE)
        if not (change.is_given or series.noise.drifts):
            slope_change = slope_change._replace(value=after.slope - before.slope)
    is_walk = series.noise.like_a_walk and not fit.is_binary[column]
    if is_walk or fit.measured[column].is_logged:
        base = Estimate(float(before.trend[-1]), 0.0)
    elif not (series.linear or change.is_given):
        factor = _trimming_factor(before, after) if fit.is_trimmed[column] else 1.0
        shift = Estimate(after.level - before.level, factor * shift.error, shift.df)
        base = Estimate(before.level, factor * base.error)
    return Sizes(shift, slope_change, spread, base, correlation)


def _of_rates(fit: PiecewiseFit, before: SegmentEstimates, after: SegmentEstimates) -> Sizes:
    """Measure a change between two values as one of rate, and put that in the data's units."""
    low, unit, rho = fit.data.values.min(), np.ptp(fit.data.values), fit.model.fit.noises[0].phi
    n = [len(side.trend) for side in (before, after)]
    ones = [len(side.trend) * (side.level - low) / unit for side in (before, after)]
    rates = Sizes.of_rates(n, ones, (1 + rho) / (1 - rho))
    shift = Estimate(after.level - before.level, unit * rates.shift.error)
    return rates._replace(shift=shift, base=Estimate(before.level, unit * rates.base.error))


def _trimming_factor(before: SegmentEstimates, after: SegmentEstimates) -> float:
    """Return the ratio of the standard errors of trimmed and of plain means.

    That of a 20% trimmed mean is the winsorised sd over 0.6, as in Yuen's test.
    """
    residuals = np.sort(np.concatenate([before.residuals, after.residuals]))
    residuals /= np.ptp(residuals) or 1.0
    winsorised = residuals.clip(residuals[len(residuals) // 5], residuals[-1 - len(residuals) // 5])
    return float(winsorised.std() / 0.6 / (residuals.std() or 1)) or 1.0


def _log_spread_ratio(
    before: SegmentEstimates, after: SegmentEstimates, dependence: bool, is_coarse: bool
) -> Estimate:
    """Estimate the log of the ratio of two winsorised sd, with its error from their influence."""
    if min(len(side.noise) - bool(side.slope) for side in (before, after)) < 2:
        return Estimate(math.nan)  # a level through one value, or a line through two, fits exactly
    if before.spread == after.spread == 0:
        return Estimate(0.0)
    if not (before.spread and after.spread):
        return Estimate(math.inf if after.spread else -math.inf, 0.0)
    counts = np.array([len(before.noise), len(after.noise)])
    if is_coarse:  # and so not winsorised
        influence = np.concatenate(
            [((s.noise - s.noise.mean()) / s.spread) ** 2 / 2 for s in (before, after)]
        )
    else:
        influence = np.concatenate([_influence_on_log_sd(side.noise) for side in (before, after)])
    rho = lag1_autocorrelation(influence) if dependence else 0.0
    # Few values understate the kurtosis, so it is taken to be at least the normal one.
    variance = max(float(influence.var()), 0.5) * (1 + rho) / (1 - rho)
    error = math.sqrt(variance * np.sum(1 / np.maximum(counts - 2, 0.5)))
    return Estimate(math.log(after.spread / before.spread), error, max(counts.sum() / 4, 1))


def _influence_on_log_sd(deviations: FloatArray) -> FloatArray:
    """Return each value's influence on the log of a winsorised sd around the median.

    A value acts by its own square, by moving the limit, and by moving the median. The last two
    take the density near the middle to be normal.
    """
    z = deviations / (robust_sd(deviations) or 1.0)
    limit, sizes = tuning.REPORTED_WINSOR_LIMIT, np.abs(z)
    is_inside, squares = sizes < limit, np.minimum(sizes, limit) ** 2
    on_limit = 1.166 * np.sign(sizes - median(sizes))  # the influence on the log of the MAD
    on_median = 1.253 * np.sign(z)
    total = (
        squares / 2 + limit**2 * np.mean(~is_inside) * on_limit - np.mean(z * is_inside) * on_median
    )
    return np.asarray((total - total.mean()) / (squares.mean() or 1.0))


# --- Changes that are too small to report ---------------------------------------------------------


def magnitudes(fit: PiecewiseFit, i: int) -> FloatArray:
    """Return how far change i moves each column: at once, or by its slope over a segment.

    The change of slope counts over the shorter of its two segments.
    """
    moves, change = [], fit.changes[i]
    for j, (column, series) in enumerate(zip(fit.measured, fit.series, strict=True)):
        before, after = fit.estimates[j][i : i + 2]
        shift = after.level - before.level
        by_slope = (after.slope - before.slope) * min(before.duration, after.duration)
        if (series.trends_or_drifts or change.is_given or column.is_logged) and not math.isnan(
            shift
        ):
            start, k, stop = fit.boundaries[i : i + 3]
            shift = _sizes(fit, j, change, (start, k, stop), before, after).shift.value
            if column.is_logged:
                level = before.trend[-1] - column.origin
                shift, by_slope = level * math.expm1(shift), level * by_slope
        moves.append(np.abs(np.nan_to_num([shift, by_slope])).max())
    return np.array(moves)


def drop_small_changes(fit: PiecewiseFit, options: Options) -> list[Change]:
    """Eliminate found changes, and refit the segments, until all are as large as was asked."""

    def shortfalls(changes: list[Change]) -> list[float]:
        refitted = replace(fit, changes=changes)
        return [
            0.0 if c.is_given else shortfall(refitted, i, options) for i, c in enumerate(changes)
        ]

    return backward_elimination(fit.changes, shortfalls)


def shortfall(fit: PiecewiseFit, i: int, options: Options) -> float:
    """Return the share of `min_shift` or `min_step` that change i lacks."""
    if not (options.min_shift or options.min_step):
        return 0.0
    return size_shortfall(magnitudes(fit, i), fit.noise_sds, options)


def size_shortfall(magnitudes: FloatArray, noise_sds: Sequence[float], options: Options) -> float:
    """Return the share of the required size that a change lacks, in the column that comes nearest.

    Where there is no noise to set a size, any move is enough.
    """
    lacking = []
    for magnitude, sd in zip(magnitudes, noise_sds, strict=True):
        required = max(options.min_shift * sd, options.min_step)
        lacking.append(
            1 - min(magnitude, required) / required if required else float(not magnitude)
        )
    return float(min(lacking))
