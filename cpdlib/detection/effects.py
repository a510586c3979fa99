"""The size of each change, with its standard error and its confidence interval.

A size is that of the regression in `gls`, or where the table of segments gives one, that one. The
uncertainty of a location is added to the variance of each size.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from cpdlib._core.order import median
from cpdlib._core.types import FloatArray
from cpdlib.detection import tuning
from cpdlib.detection.gls import BASE, ROUNDING, SHIFT, SLOPE_CHANGE, Coefficients
from cpdlib.detection.kinds import ClassifiedChange
from cpdlib.detection.location import Profile
from cpdlib.detection.options import Options
from cpdlib.detection.piecewise import PiecewiseFit, SegmentEstimates
from cpdlib.detection.score_test import STEP_AND_RAMP
from cpdlib.partition.arma import lag1_autocorrelation
from cpdlib.partition.outliers import robust_sd
from cpdlib.partition.stepwise import backward_elimination


class Effect(NamedTuple):
    """One row of `Detection.effects`, without its labels."""

    estimate: float
    std_error: float
    low: float
    high: float

    def times(self, factor: float) -> "Effect":
        """Change the unit, by a positive factor."""
        return Effect(*(factor * value for value in self))


class Estimate(NamedTuple):
    """An estimate whose error has a t distribution."""

    value: float
    error: float = math.nan
    df: float = math.inf

    @classmethod
    def among(cls, found: Coefficients, i: int) -> "Estimate":
        """Pick one coefficient of a regression."""
        error = math.nan if np.isnan(found.values[i]) else math.sqrt(found.covariance[i, i])
        error = 0.0 if error < ROUNDING else error
        return cls(float(found.values[i]) * found.unit, error * found.unit, float(found.df[i]))

    def quantile(self, alpha: float) -> float:
        """Return the half-width of the interval, in standard errors."""
        return float(-special.stdtrit(self.df, alpha / 2))

    def effect(self, alpha: float) -> Effect:
        """Add the interval of confidence 1 - alpha."""
        margin = self.quantile(alpha) * self.error
        return Effect(self.value, self.error, self.value - margin, self.value + margin)

    def exponentiated(self, alpha: float) -> Effect:
        """Return the effect for exp(value), whose standard error is by the delta method."""
        value, _, low, high = np.exp(np.minimum(self.effect(alpha), 700)).tolist()
        return Effect(value, value * self.error, low, high)


class Sizes(NamedTuple):
    """The measures of one change in one column, on the scale on which that is measured."""

    shift: Estimate
    slope_change: Estimate = Estimate(0.0)
    log_spread_ratio: Estimate = Estimate(0.0)
    base: Estimate = Estimate(math.nan)  # the level before the change, in the data's units
    correlation: float = 0.0  # of the errors of `shift` and `base`


def with_location_error(sizes_at: Callable[[int], Sizes], k: int, profile: Profile) -> Sizes:
    """Measure a change at k, and add to each variance the mean square of its moves with k."""
    sizes = sizes_at(k)
    others = [sizes_at(j) for j in profile.quantiles(tuning.LOCATION_QUANTILES) if j != k]
    widened = {}
    for name in ("shift", "slope_change", "log_spread_ratio"):
        own = getattr(sizes, name)
        moves = np.nan_to_num(
            [getattr(other, name).value - own.value for other in others], posinf=0, neginf=0
        )
        widened[name] = own._replace(error=math.hypot(own.error, *(moves / math.sqrt(2))))
    return sizes._replace(**widened)


def measure(fit: PiecewiseFit, i: int, column: int, alpha: float) -> dict[str, Effect]:
    """Return the effects of change i in one column, by the name of their measure."""
    change, (start, _, stop) = fit.changes[i], fit.boundaries[i : i + 3]
    is_flat = not (
        fit.series[column].trends_or_drifts or fit.measured[column].is_logged or change.is_given
    )

    def sizes_at(k: int) -> Sizes:
        sides = fit.estimates[column][i : i + 2]
        if k != change.k:
            k = int(np.clip(k, start, stop))
            sides = [fit.estimate(column, start, k), fit.estimate(column, k, stop)]
            if is_flat and all(len(side.trend) and side.spread > 0 for side in sides):
                before, after = sides  # whose own measures are enough, as no errors are needed
                log_ratio = Estimate(math.log(after.spread / before.spread))
                return Sizes(Estimate(after.level - before.level), log_spread_ratio=log_ratio)
        return _sizes(fit, column, change, (start, k, stop), *sides)

    sizes = with_location_error(sizes_at, change.k, change.profile)
    is_positive = fit.is_positive[column]
    found: dict[str, Effect] = {}
    if change.terms.step:
        found |= shift_effects(sizes, fit.measured[column].is_logged, is_positive, alpha)
    if fit.model.fit.linear:
        slope_unit = fit.model.decomposition.index.slope_unit
        found["slope_change"] = sizes.slope_change.effect(alpha).times(slope_unit)
    found["spread_ratio"] = sizes.log_spread_ratio.exponentiated(alpha)
    before, after = fit.estimates[column][i : i + 2]
    has_spreads = min(len(before.trend), len(after.trend)) > 1
    ratio = _ratio(after.spread, before.spread) if has_spreads else math.nan
    return found | {"spread_ratio": found["spread_ratio"]._replace(estimate=ratio)}


def shift_effects(
    sizes: Sizes, is_logged: bool, is_positive: bool, alpha: float
) -> dict[str, Effect]:
    """Return the `shift`, and for positive data the `relative_shift` in percent."""
    if is_logged:
        factor = sizes.shift.exponentiated(alpha)
        relative = Effect(factor.estimate - 1, factor.std_error, factor.low - 1, factor.high - 1)
        return {"shift": relative.times(sizes.base.value), "relative_shift": relative.times(100)}
    found = {"shift": sizes.shift.effect(alpha)}
    if is_positive and sizes.base.value > sizes.shift.quantile(alpha) * sizes.base.error:
        found["relative_shift"] = _relative_shift(sizes, alpha).times(100)
    return found


def _relative_shift(sizes: Sizes, alpha: float) -> Effect:
    """Divide the shift by its base, with Fieller's interval, which needs a base clearly above 0."""
    base, t = sizes.base.value, sizes.shift.quantile(alpha)
    ratio, of_shift, of_base = (
        sizes.shift.value / base,
        sizes.shift.error / base,
        sizes.base.error / base,
    )
    covariance = sizes.correlation * of_shift * of_base
    variance = max(of_shift**2 - 2 * ratio * covariance + (ratio * of_base) ** 2, 0)
    curvature = 1 - (t * of_base) ** 2
    offset = t**2 * (ratio * of_base**2 - covariance) / curvature
    margin = math.sqrt(offset**2 + t**2 * variance / curvature)
    low = max(ratio + offset - margin, min(ratio, -1.0))
    return Effect(ratio, math.sqrt(variance), low, ratio + offset + margin)


def _ratio(after: float, before: float) -> float:
    """Divide two standard deviations, either of which may be 0."""
    if before == 0:
        return math.inf if after else 1.0
    return after / before


def _sizes(
    fit: PiecewiseFit,
    column: int,
    change: ClassifiedChange,
    rows: tuple[int, int, int],
    before: SegmentEstimates,
    after: SegmentEstimates,
) -> Sizes:
    """Measure a change as if its location were known. `rows` are it and its two neighbours."""
    if not (len(before.trend) and len(after.trend)):
        return Sizes(Estimate(math.nan), Estimate(math.nan), Estimate(math.nan))
    regression, series = fit.regressions[column], fit.series[column]
    found = regression.of_change(*rows, change.terms)
    shift, base, slope_change = (
        Estimate.among(found, SHIFT),
        Estimate.among(found, BASE),
        Estimate(0.0),
    )
    level = base.value + fit.medians[column]
    base = base._replace(value=level if abs(level) > ROUNDING * found.unit else 0.0)
    sds = np.sqrt(np.diag(found.covariance)[[BASE, SHIFT]])
    correlation = float(found.covariance[BASE, SHIFT] / (sds.prod() or 1))

    if series.linear:
        if change.terms != STEP_AND_RAMP:
            found = regression.of_change(*rows, STEP_AND_RAMP)
        slope_change = Estimate.among(found, SLOPE_CHANGE)
        if not (change.is_given or series.noise.drifts):
            slope_change = slope_change._replace(value=after.slope - before.slope)
    is_walk = series.noise.like_a_walk and not fit.is_binary[column]
    if is_walk or fit.measured[column].is_logged:
        base = Estimate(float(before.trend[-1]), 0.0)
    elif not (series.linear or change.is_given):
        factor = _trimming_factor(before, after) if fit.is_trimmed[column] else 1.0
        shift = Estimate(after.level - before.level, factor * shift.error, shift.df)
        base = Estimate(before.level, factor * base.error)
    spread = _log_spread_ratio(before, after, fit.dependence, fit.is_coarse[column])
    return Sizes(shift, slope_change, spread, base, correlation)


def _trimming_factor(before: SegmentEstimates, after: SegmentEstimates) -> float:
    """Return the ratio of the standard errors of trimmed and of plain means, or 1 if it is less.

    That of a 20% trimmed mean is the winsorised sd over 0.6. Among ties that is too hopeful.
    """
    residuals = np.sort(np.concatenate([before.residuals, after.residuals]))
    residuals /= np.ptp(residuals) or 1.0
    winsorised = residuals.clip(residuals[len(residuals) // 5], residuals[-1 - len(residuals) // 5])
    return max(float(winsorised.std() / 0.6 / (residuals.std() or 1)), 1.0)


def _log_spread_ratio(
    before: SegmentEstimates, after: SegmentEstimates, dependence: bool, is_coarse: bool
) -> Estimate:
    """Estimate the log of the ratio of two winsorised sd, with its error from their influence."""
    if not (before.spread > 0 and after.spread > 0):
        return Estimate(math.nan)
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
                shift, by_slope = before.trend[-1] * math.expm1(shift), before.trend[-1] * by_slope
        moves.append(np.abs(np.nan_to_num([shift, by_slope])).max())
    return np.array(moves)


def drop_small_changes(fit: PiecewiseFit, options: Options) -> PiecewiseFit:
    """Eliminate changes, and refit the segments, until all reach `min_shift` and `min_step`.

    The others keep the p-values and confidence sets that they had beside those dropped. A
    given change stays in the fit, however small it is.
    """
    if not (options.min_shift or options.min_step):
        return fit

    def shortfalls(changes: list[ClassifiedChange]) -> list[float]:
        refitted = replace(fit, changes=changes)
        return [
            0.0
            if change.is_given
            else size_shortfall(magnitudes(refitted, i), refitted.noise_sds, options)
            for i, change in enumerate(changes)
        ]

    return replace(fit, changes=backward_elimination(fit.changes, shortfalls))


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
