"""What each confirmed change did: its kind, the columns that moved, and its size."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import signal, special, stats

from cpdlib._core.order import median
from cpdlib._core.series import Columns
from cpdlib._core.types import FloatArray, IntArray
from cpdlib.detection import rank_scan, tuning
from cpdlib.detection.location import Change, Locator, Profile
from cpdlib.detection.options import Options
from cpdlib.detection.scale import Measured
from cpdlib.detection.score_test import RAMP, STEP, STEP_AND_RAMP, Terms, step_size
from cpdlib.detection.selection import SelectedModel
from cpdlib.detection.whitening import WhitenedSeries
from cpdlib.fitting import trimmed_mean
from cpdlib.partition.decomposition import with_seasons
from cpdlib.partition.outliers import robust_sd, winsorised_sd
from cpdlib.partition.regression import fit_line
from cpdlib.partition.stepwise import backward_elimination

# --- The kind of each change ----------------------------------------------------------------------


class ClassifiedChange(NamedTuple):
    """A confirmed change. Row k is the first after it."""

    k: int
    pvalue: float
    kind: str  # "level", "slope", "spread" (the standard deviation) or "shape"
    columns: list[int]  # that moved, the clearest first
    confidence_set: IntArray
    terms: Terms = STEP  # the regressors that measure it
    score_profile: Profile | None = None  # if the score test located it


def classify(locator: Locator, change: Change, start: int, stop: int) -> ClassifiedChange:
    """Name the kind of a change between its neighbours, and the columns that moved."""
    model, k = locator.model, change.k
    test, profile = model.score_test, locator.profile(change, start, stop)
    terms, columns = change.terms, [change.column]
    by_least_squares = locator.least_squares_terms(change, start, stop) is not None
    if not by_least_squares:
        kind = _kind_by_ranks(*model.for_ranks[change.column].split_innovations(start, k, stop))
        if kind == "level":
            terms = test.best_terms(start, k, stop, locator.min_size)
        elif kind == "spread" and len(test.columns) > 1:
            pvalues = [_scale_pvalue(series, start, k, stop) for series in model.for_ranks]
            columns += [j for j in _discoveries(np.array(pvalues)) if j != change.column]
    if terms is not None:  # a change of the selected model is always one of level or slope
        statistics = {each: test.by_column((start, k, stop), each) for each in {terms, STEP, RAMP}}
        ramp_is_clearer = statistics[RAMP].sum() > statistics[STEP].sum()
        kind = "slope" if terms == RAMP or (terms == STEP_AND_RAMP and ramp_is_clearer) else "level"
        columns = _discoveries(special.chdtrc(terms.df, statistics[terms]))
    confidence_set = np.union1d(profile.confidence_set(), [k])
    gls_profile = profile if by_least_squares else None
    return ClassifiedChange(
        k, change.pvalue, kind, columns, confidence_set, terms or STEP, gls_profile
    )


def _kind_by_ranks(left: FloatArray, right: FloatArray) -> str:
    """Name whichever of level, scale and skewness has the largest rank statistic.

    Scale is compared once the levels are made equal, and skewness once the scales are too.
    """
    if not (len(left) and len(right)):
        return "level"

    def statistic(score: int, sides: list[FloatArray]) -> float:
        scores = rank_scan.standard_score(np.concatenate(sides), score)
        return abs(float(scores[: len(left)].sum()))

    centred = [side - median(side) for side in (left, right)]
    by_kind = {
        "level": statistic(rank_scan.LEVEL, [left, right]),
        "spread": statistic(rank_scan.SCALE, centred),
    }
    if min(np.ptp(left), np.ptp(right)) > 0:
        standardised = [(side - trimmed_mean(side)) / robust_sd(side) for side in centred]
        by_kind["shape"] = tuning.SHAPE_DISCOUNT * statistic(rank_scan.SKEWNESS, standardised)
    return max(by_kind, key=lambda kind: by_kind[kind])


def _scale_pvalue(series: WhitenedSeries, start: int, k: int, stop: int) -> float:
    """Test for a change of scale at k: Mann-Whitney, on the distances from each side's median."""
    sides = series.split_innovations(start, k, stop)
    if min(map(len, sides)) < tuning.RANK_MIN_SIZE:
        return 1.0
    left, right = (np.abs(side - median(side)) for side in sides)
    return float(stats.mannwhitneyu(left, right).pvalue)


def _discoveries(pvalues: FloatArray) -> list[int]:
    """List the discoveries by Benjamini and Hochberg (1995), clearest first, and at least one."""
    qvalues = stats.false_discovery_control(np.nan_to_num(pvalues, nan=1.0))
    count = max(int(np.sum(qvalues <= tuning.COLUMNS_FDR)), 1)
    return [int(j) for j in np.argsort(pvalues, kind="stable")[:count]]


# --- The fit between the changes, and the size of each --------------------------------------------


class SegmentEstimates(NamedTuple):
    """One segment of one deseasonalised column, in the data's units."""

    level: float
    slope: float  # on a log scale, a rate of growth
    sd: float  # around `trend`
    spread: float  # the sd on the model's scale: relative if logged, and for a walk of its moves
    duration: float
    trend: FloatArray  # its level or line, plus a smooth of any drift
    local_sd: FloatArray  # `sd`, times the pattern of the variance
    residuals: FloatArray  # around its level or line, less their median
    detrended: FloatArray  # the values, with `trend` replaced by `level`


def _estimate_segment(
    series: WhitenedSeries, span: slice, is_binary: bool, log_scale: bool
) -> SegmentEstimates:
    """Fit a level or a line, and measure the noise around it.

    The estimates are robust, unless the series has only two values: trimming would drop the rarer.
    """
    values, time, pattern = series.values[span], series.time[span], series.relative_sd[span]
    if not len(values):
        return SegmentEstimates(
            math.nan, 0.0, math.nan, math.nan, 0.0, values, values, values, values
        )
    if series.linear:
        level, slope, line = fit_line(values, time)
    else:
        level, slope = float(values.mean() if is_binary else trimmed_mean(values)), 0.0
        line = np.full(len(values), level)
    trend = line
    window = min(max(len(series.rows) // tuning.SMOOTHING_PARTS, tuning.MIN_SMOOTHING), len(values))
    if series.noise.drifts and window >= tuning.MIN_SMOOTHING:
        trend = line + _smooth(values - line, window)
    noise = values - trend
    if series.noise.like_a_walk and len(values) > 2:
        noise = np.diff(values) / np.sqrt(1 + series.skipped[span][1:])
    spread = reported_sd(noise - median(noise))
    if is_binary:
        spread = float(np.std(values - line))
    if log_scale:
        values, line, trend = np.exp([values, line, trend])
        level, pattern = math.exp(level), pattern * (trend / trend.max())
    around_line, around_trend = values - line, values - trend
    sd = reported_sd(around_trend - median(around_trend))
    return SegmentEstimates(
        level=level,
        slope=slope,
        sd=sd,
        spread=spread,
        duration=float(np.ptp(time)),
        trend=trend,
        local_sd=sd * pattern / np.sqrt(np.mean(pattern**2)),
        residuals=around_line - median(around_line),
        detrended=values - (trend - level),
    )


def _has_two_values(series: WhitenedSeries) -> bool:
    low, high = series.values.min(), series.values.max()
    return bool(np.all((series.values == low) | (series.values == high)))


def reported_sd(residuals: FloatArray) -> float:
    """Return the winsorised standard deviation that results report."""
    return winsorised_sd(residuals, tuning.REPORTED_WINSOR_LIMIT)


def _smooth(x: FloatArray, window: int) -> FloatArray:
    """Smooth by a Hann window. Each end is extended by reflection through its last value."""
    weights = signal.windows.hann(window // 2 * 2 + 3)[1:-1]
    padded = np.pad(x, window // 2, mode="reflect", reflect_type="odd")
    return np.asarray(signal.convolve(padded, weights / weights.sum(), "valid"))


@dataclass(frozen=True, eq=False)
class PiecewiseFit:
    """The selected model's kind of trend, fitted again between the changes that are reported."""

    data: Columns  # in the user's units
    measured: list[Measured]
    model: SelectedModel
    changes: list[ClassifiedChange]

    @property
    def boundaries(self) -> list[int]:
        return [0, *(change.k for change in self.changes), len(self.data)]

    @property
    def log_scale(self) -> bool:
        return all(column.is_logged for column in self.measured)

    @property
    def logged_columns(self) -> list[Any]:
        named = zip(self.data.names, self.measured, strict=True)
        return [name for name, column in named if column.is_logged]

    @cached_property
    def series(self) -> list[WhitenedSeries]:
        """Each column on the scale on which it is measured, with the filter of the score test."""
        columns = []
        for column, series in zip(self.measured, self.model.score_test.columns, strict=True):
            values = column.values[series.rows]
            unit = float(np.ptp(values)) or 1.0
            x = (values - median(values)) / unit
            columns.append(replace(series, values=values, x=x, unit=unit))
        return columns

    @property
    def drifts(self) -> bool:
        """Whether the noise of any column drifts."""
        return any(series.noise.drifts for series in self.model.for_ranks)

    @cached_property
    def estimates(self) -> list[list[SegmentEstimates]]:
        """The estimates by column and segment."""
        by_column = []
        for column, series, for_ranks in zip(
            self.measured, self.series, self.model.for_ranks, strict=True
        ):
            series = replace(series, relative_sd=for_ranks.relative_sd)
            is_binary = _has_two_values(series)
            spans = [series.span(start, stop) for start, stop in pairwise(self.boundaries)]
            by_column.append(
                [_estimate_segment(series, s, is_binary, column.is_logged) for s in spans]
            )
        return by_column

    @cached_property
    def residuals(self) -> list[FloatArray]:
        return self._joined("residuals")

    @cached_property
    def noise_sds(self) -> list[float]:
        return [reported_sd(residuals) for residuals in self.residuals]

    def shifts(self, i: int) -> list[float]:
        """Return each column's jump at change i: the GLS step, or else the change of level."""
        shifts, (start, k, stop) = [], self.boundaries[i : i + 3]
        for column, series, segments in zip(
            self.measured, self.series, self.estimates, strict=True
        ):
            before, after = segments[i : i + 2]
            shift = after.level - before.level
            is_drifting = series.noise.like_a_walk and not _has_two_values(series)
            if (series.linear or is_drifting) and not math.isnan(shift):
                shift = step_size(series, start, k, stop, self.changes[i].terms)
                shift = float(before.trend[-1]) * math.expm1(shift) if column.is_logged else shift
            shifts.append(shift)
        return shifts

    def magnitudes(self, i: int) -> FloatArray:
        """Return how far change i moves each column: at once, or by its slope over a segment.

        The change of slope counts over the shorter of its two segments.
        """
        by_slope = []
        for column, segments in zip(self.measured, self.estimates, strict=True):
            before, after = segments[i : i + 2]
            move = (after.slope - before.slope) * min(before.duration, after.duration)
            by_slope.append(before.trend[-1:].sum() * move if column.is_logged else move)
        return np.nan_to_num(np.maximum(np.abs(self.shifts(i)), np.abs(by_slope)))

    def by_row(self, name: str, at_outliers: bool = True) -> FloatArray:
        """Lay out one array of `SegmentEstimates` by column and row, with NaN at missing values.

        An outlier gets the entry before it, or NaN if not `at_outliers`.
        """
        table = np.full(self.data.values.shape, np.nan)
        for row, series, values in zip(
            table, self.model.for_ranks, self._joined(name), strict=True
        ):
            row[series.rows] = values
        if not at_outliers:
            return table
        for row, series in zip(table, self.model.for_ranks, strict=True):
            latest = np.searchsorted(series.rows, np.arange(len(row)), "right") - 1
            row[:] = row[series.rows[np.maximum(latest, 0)]]
        return np.where(np.isnan(self.data.values), np.nan, table)

    def fitted(self) -> FloatArray:
        """Return the trend with its season."""
        trend, logged = self.by_row("trend"), [column.is_logged for column in self.measured]
        trend[logged] = np.log(trend[logged])
        fitted = with_seasons(trend, [column.season for column in self.measured])
        fitted[logged] = np.exp(fitted[logged])
        return fitted

    def _joined(self, name: str) -> list[FloatArray]:
        """Join one array of `SegmentEstimates` over the segments of each column."""
        return [np.concatenate([getattr(s, name) for s in segments]) for segments in self.estimates]


def drop_small_changes(fit: PiecewiseFit, options: Options) -> PiecewiseFit:
    """Eliminate changes, and refit the segments, until all reach `min_shift` and `min_step`.

    The others keep the p-values and confidence sets that they had beside those dropped.
    """
    if not (options.min_shift or options.min_step):
        return fit

    def shortfalls(changes: list[ClassifiedChange]) -> list[float]:
        refitted = replace(fit, changes=changes)
        magnitudes = [refitted.magnitudes(i) for i in range(len(changes))]
        return [size_shortfall(each, refitted.noise_sds, options) for each in magnitudes]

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
