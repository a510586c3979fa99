"""The fit between the changes that are reported: each segment's level or line, and its noise."""

import math
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from cpdlib._core.covariates import standardise
from cpdlib._core.order import median
from cpdlib._core.series import Columns
from cpdlib._core.types import FloatArray, IntArray
from cpdlib.detection import recording, tuning
from cpdlib.detection.changes import Change
from cpdlib.detection.gls import Regression
from cpdlib.detection.scale import Measured
from cpdlib.detection.selection import SelectedModel
from cpdlib.detection.whitening import WhitenedSeries
from cpdlib.fitting import trimmed_mean
from cpdlib.partition.outliers import differences, winsorised_sd
from cpdlib.partition.regression import fit_line, weighted_mean
from cpdlib.partition.tuning import ARMA_SAMPLE


class SegmentEstimates(NamedTuple):
    """One segment of one deseasonalised column, in the data's units."""

    level: float
    slope: float  # on a log scale, a rate of growth
    sd: float  # around `trend`
    spread: float  # the sd on the model's scale: relative if logged, and for a walk of its moves
    duration: float
    trend: FloatArray  # its level or line, plus a smooth of any drift
    local_sd: FloatArray  # `sd`, times the pattern of the variance
    residuals: FloatArray  # around its level or line, less their median, and standardised by weight
    noise: FloatArray  # the values of which `spread` is the sd


def _estimate_segment(
    series: WhitenedSeries, span: slice, is_coarse: bool, is_trimmed: bool, scale: Measured
) -> SegmentEstimates:
    """Fit a level or a line, and measure the noise around it.

    The estimates of the sd are robust, unless the series `is_coarse`. With weights, they
    are for a value of average weight.
    """
    values, time, pattern = series.values[span], series.time[span], series.relative_sd[span]
    if not len(values):
        return SegmentEstimates(math.nan, 0.0, math.nan, math.nan, 0.0, *[values] * 4)
    weights = None if series.weights is None else series.weights[span]
    root_weights = series.root_weights(span)
    if series.linear:
        level, slope, line = fit_line(values, time, weights)
    else:
        level, slope = trimmed_mean(values) if is_trimmed else weighted_mean(values, weights), 0.0
        line = np.full(len(values), level)
    trend = line
    window = min(max(len(series.rows) // tuning.SMOOTHING_PARTS, tuning.MIN_SMOOTHING), len(values))
    if series.noise.drifts and window >= tuning.MIN_SMOOTHING:
        trend = line + _smooth(values - line, window)
    noise = (values - trend) * root_weights
    if series.noise.like_a_walk and len(values) > 2:
        noise = differences(values, weights) / np.sqrt(1 + series.skipped[span][1:])
    noise = noise - median(noise)
    noise[np.abs(noise) < 1e-14 * np.abs(values).max()] = 0  # ties, but for rounding
    spread = reported_sd(noise)
    if is_coarse and not series.noise.like_a_walk:
        spread = float(np.std(noise))
    if scale.is_logged:
        pattern = pattern * np.exp(trend - trend.max())
        values, line, trend = scale.to_data(np.array([values, line, trend]))
        level = float(scale.to_data(level))
    around_line, around_trend = (values - line) * root_weights, (values - trend) * root_weights
    sd = reported_sd(around_trend - median(around_trend))
    return SegmentEstimates(
        level=level,
        slope=slope,
        sd=sd,
        spread=spread,
        duration=float(np.ptp(time)),
        trend=trend,
        local_sd=sd * pattern / np.sqrt(np.mean(pattern**2)) / root_weights,
        residuals=around_line - median(around_line),
        noise=noise,
    )


def reported_sd(residuals: FloatArray) -> float:
    """Return the winsorised standard deviation that results report."""
    return winsorised_sd(residuals, tuning.REPORTED_WINSOR_LIMIT)


def _smooth(x: FloatArray, window: int) -> FloatArray:
    """Smooth by a Hann window. Each end is extended by reflection through its last value."""
    weights = np.hanning(window // 2 * 2 + 3)[1:-1]
    padded = np.pad(x, window // 2, mode="reflect", reflect_type="odd")
    size, centre = 1 << len(padded).bit_length(), padded.mean()
    spectrum = np.fft.rfft(padded - centre, size) * np.fft.rfft(weights / weights.sum(), size)
    return np.asarray(centre + np.fft.irfft(spectrum, size)[len(weights) - 1 : len(padded)])


@dataclass(frozen=True, eq=False)
class PiecewiseFit:
    """The selected model's kind of trend, fitted again between the changes that are reported."""

    data: Columns  # in the user's units
    measured: list[Measured]
    model: SelectedModel
    changes: list[Change]
    dependence: bool  # whether standard errors allow for it
    slopes: FloatArray  # by column, of the standardised controls, which `measured` lacks

    def with_changes(self, changes: list[Change]) -> "PiecewiseFit":
        """Return this fit with other records of the same changes, and with all it has computed."""
        fit = copy(self)
        object.__setattr__(fit, "changes", changes)
        return fit

    @property
    def boundaries(self) -> list[int]:
        return [0, *(change.k for change in self.changes), len(self.data)]

    @property
    def log_scale(self) -> bool:
        return all(column.is_logged for column in self.measured)

    @property
    def baseline(self) -> float:
        """The level above which a single column grows, on a log scale."""
        return self.measured[0].origin if len(self.measured) == 1 else 0.0

    @property
    def logged_columns(self) -> list[Any]:
        named = zip(self.data.names, self.measured, strict=True)
        return [name for name, column in named if column.is_logged]

    @cached_property
    def used_rows(self) -> IntArray:
        """The rows in which some column is no outlier."""
        return np.flatnonzero(~self.model.decomposition.is_outlier.all(axis=0))

    @cached_property
    def medians(self) -> list[float]:
        """The median of each of `series`."""
        return [median(series.values) for series in self.series]

    @cached_property
    def series(self) -> list[WhitenedSeries]:
        """Each column on the scale on which it is measured, with the filter of the score test."""
        columns = []
        for column, series in zip(self.measured, self.model.score_test.columns, strict=True):
            values = column.values[series.rows]
            unit = float(np.ptp(values)) or 1.0
            x = (values - median(values)) / unit
            if column.note:  # the variance was modelled on another scale
                series = replace(series, relative_sd=np.ones(len(x)))
            columns.append(replace(series, values=values, x=x, unit=unit))
        return columns

    @property
    def drifts(self) -> bool:
        """Whether the noise of any column drifts."""
        return any(series.noise.drifts for series in self.model.for_ranks)

    @cached_property
    def is_positive(self) -> list[bool]:
        """By column, whether no value is negative."""
        return [bool(np.nanmin(x) >= 0) for x in self.data.values]

    @cached_property
    def is_binary(self) -> list[bool]:
        """By column, whether it has only two values."""
        return [bool(np.isin(x, [x.min(), x.max()]).all()) for x in self._recorded]

    @property
    def has_rates(self) -> bool:
        """Whether the data are one column of two values, with a constant rate in each segment."""
        has_more = self.model.fit.linear or self.model.decomposition.periods or self.data.covariates
        return self.is_binary == [True] and not has_more and self.data.weights is None

    @cached_property
    def is_coarse(self) -> list[bool]:
        """By column, whether a few values make up most of it, so that robust estimates mislead."""
        pairs = zip(self.is_binary, self._recorded, strict=True)
        return [is_binary or recording.is_coarse(x) for is_binary, x in pairs]

    @cached_property
    def _recorded(self) -> list[FloatArray]:
        """Each column's values as they were given, without its outliers."""
        return [x[s.rows] for x, s in zip(self.data.values, self.model.for_ranks, strict=True)]

    @cached_property
    def is_trimmed(self) -> list[bool]:
        """By column, whether its flat levels are trimmed means, and not least-squares ones.

        Trimming would drop rare events, and suits neither weights nor a given date.
        """
        is_plain = self.data.weights is None and not any(c.is_given for c in self.changes)
        return [is_plain and not is_coarse for is_coarse in self.is_coarse]

    def estimate(self, column: int, start: int, stop: int) -> SegmentEstimates:
        """Fit one column between two rows."""
        series = replace(self.series[column], relative_sd=self.model.for_ranks[column].relative_sd)
        is_coarse, is_trimmed = self.is_coarse[column], self.is_trimmed[column]
        span = series.span(start, stop)
        return _estimate_segment(series, span, is_coarse, is_trimmed, self.measured[column])

    @cached_property
    def estimates(self) -> list[list[SegmentEstimates]]:
        """The estimates by column and segment."""
        intervals = list(pairwise(self.boundaries))
        return [[self.estimate(j, *ends) for ends in intervals] for j in range(len(self.series))]

    def shared_regressors(self, column: int) -> FloatArray:
        """Return the regressors that no change affects: the controls, and then the season.

        The season of a long series without controls is so well known that it is left out.
        """
        series, season = self.series[column], self.measured[column].season
        present = np.flatnonzero(~np.isnan(self.data.values[column]))
        used = present.searchsorted(series.rows)
        factors = season.effect[used] if season.multiplicative else 1.0
        tables = [np.zeros((0, len(used)))]
        if self.data.covariates:
            controls = standardise(self.data.covariates.values).values
            tables.append(controls[:, series.rows] / factors)
        if season.regressors is not None and (self.data.covariates or len(used) <= ARMA_SAMPLE):
            level = np.ones(len(used))
            if season.multiplicative:
                level = np.concatenate([s.trend for s in self.estimates[column]])
                level = self.measured[column].from_data(level)
                level = level / np.abs(level).max()
            tables.append(season.regressors[:, used] * level / factors)
        return np.concatenate(tables)

    @cached_property
    def regressions(self) -> list[Regression]:
        """Each column's regression on its levels or lines and on its shared regressors."""
        changepoints, n_controls = self.boundaries[1:-1], self.slopes.shape[1]
        return [
            Regression(series, changepoints, self.shared_regressors(j), self.dependence, n_controls)
            for j, series in enumerate(self.series)
        ]

    def with_shared_refitted(self) -> "PiecewiseFit":
        """Correct the season and the controls' coefficients, now that the changes are settled."""
        measured, slopes, n_controls = [], self.slopes.copy(), self.slopes.shape[1]
        for j, (column, regression) in enumerate(zip(self.measured, self.regressions, strict=True)):
            shared = self.shared_regressors(j)  # without any that the regression added
            effects = regression.shared_coefficients[: len(shared), np.newaxis] * shared
            total, seasonal = np.zeros((2, len(self.data)))
            total[self.series[j].rows] = effects.sum(axis=0)
            seasonal[self.series[j].rows] = effects[n_controls:].sum(axis=0)
            seasonal += column.correction
            measured.append(column._replace(values=column.values - total, correction=seasonal))
            slopes[j] += regression.shared_coefficients[:n_controls]
        return replace(self, measured=measured, slopes=slopes)

    @cached_property
    def residuals(self) -> list[FloatArray]:
        return self._joined("residuals")

    @cached_property
    def noise_sds(self) -> list[float]:
        return [reported_sd(residuals) for residuals in self.residuals]

    def by_row(self, name: str) -> FloatArray:
        """Lay out one array of `SegmentEstimates` by column and row, with NaN at missing values.

        An outlier gets the entry before it.
        """
        table = np.full(self.data.values.shape, np.nan)
        for row, series, values in zip(table, self.series, self._joined(name), strict=True):
            latest = np.searchsorted(series.rows, np.arange(len(row)), "right") - 1
            row[:] = values[np.maximum(latest, 0)]
        return np.where(np.isnan(self.data.values), np.nan, table)

    def around(self, trend: FloatArray) -> FloatArray:
        """Add the season and the effect of the controls to a trend, such as `by_row("trend")`."""
        fitted = trend.copy()
        for row, column in zip(fitted, self.measured, strict=True):
            present = ~np.isnan(row)
            level = column.from_data(row) + column.correction
            row[present] = column.to_data(column.season.restore(level[present]))
        if self.data.covariates:
            fitted += self.slopes @ standardise(self.data.covariates.values).values
        return fitted

    def expected(self) -> FloatArray:
        """Carry the level or line before each given date on to the next change, with its season."""
        trend, time = self.by_row("trend"), self.model.decomposition.time
        is_expected = np.zeros(len(self.data), bool)
        for i in [i for i, change in enumerate(self.changes) if change.is_given]:
            k, stop = self.boundaries[i + 1 : i + 3]
            is_expected[k:stop] = True
            for row, column, sizes in zip(trend, self.measured, self.changes[i].sizes, strict=True):
                elapsed = time[k:stop] - time[k - 1 : k + 1].mean()
                effect = sizes.shift.value + sizes.slope_change.value * elapsed
                row[k:stop] = column.to_data(column.from_data(row[k:stop]) - np.nan_to_num(effect))
        return np.where(is_expected, self.around(trend), np.nan)

    def _joined(self, name: str) -> list[FloatArray]:
        """Join one array of `SegmentEstimates` over the segments of each column."""
        return [np.concatenate([getattr(s, name) for s in segments]) for segments in self.estimates]
