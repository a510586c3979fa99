"""The decomposition of each column into a season, outliers, and a piecewise trend with noise.

The periodogram proposes a period. The season and the trend are then fitted in turn, as in BFAST
(Verbesselt et al., 2010), and the period is kept if it lowers the criterion of `model_selection`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpdlib._core.series import Columns
from cpdlib._core.types import BoolArray, FloatArray
from cpdlib.partition import tuning
from cpdlib.partition.arma import Arma, SegmentedRegression, lag1_autocorrelation
from cpdlib.partition.costs.squares import MeanCost
from cpdlib.partition.model_selection import ModelFit, ModelSpace, fit_models
from cpdlib.partition.outliers import Filtered, hampel_filter
from cpdlib.partition.penalty import default_partition
from cpdlib.partition.periodogram import Periodogram, Proposal
from cpdlib.partition.regression import fit_line, window_gains
from cpdlib.partition.season import (
    Season,
    fit_multiplicative_season,
    fit_season,
    max_harmonics,
    refine_period,
    seasonal_steps,
)
from cpdlib.partition.time_index import TimeIndex


@dataclass(frozen=True, eq=False)
class Decomposition:
    """Each column's season and outliers, and the candidate models for the rest of all columns.

    Arrays are by column and row, with NaN where a column has no value.
    """

    data: Columns
    space: ModelSpace
    index: TimeIndex
    seasons: list[Season]  # each over the values that its column has
    deseasonalised: FloatArray
    cleaned: FloatArray  # deseasonalised, and with each outlier replaced by the running median
    is_outlier: BoolArray
    in_transit: BoolArray  # the outliers that lie within a jump
    find_models: Callable[[], list[ModelFit]]

    @classmethod
    def join(cls, data: Columns, columns: list["Decomposition"]) -> "Decomposition":
        """Combine the decompositions of single columns, to model them with shared changes."""
        first = columns[0]
        if len(columns) == 1:
            return first
        cleaned = np.concatenate([c.cleaned for c in columns])
        return replace(
            first,
            data=replace(data, values=np.concatenate([c.data.values for c in columns])),
            seasons=[c.seasons[0] for c in columns],
            deseasonalised=np.concatenate([c.deseasonalised for c in columns]),
            cleaned=cleaned,
            is_outlier=np.concatenate([c.is_outlier for c in columns]),
            in_transit=np.concatenate([c.in_transit for c in columns]),
            find_models=partial(fit_models, cleaned, first.time, data.weights, first.space),
        )

    @cached_property
    def models(self) -> list[ModelFit]:
        """The candidate models of `cleaned`, the best first."""
        return self.find_models()

    @property
    def is_isolated(self) -> BoolArray:
        """The outliers that do not lie within a jump."""
        return self.is_outlier & ~self.in_transit

    @property
    def time(self) -> FloatArray:
        return self.index.time

    @property
    def periods(self) -> list[float]:
        """The periods of all seasons, in the user's unit."""
        periods = {float(period) for season in self.seasons for period in season.periods}
        return sorted(round(period / self.index.period_unit, 12) for period in periods)

    @property
    def criterion(self) -> float:
        """The best model's criterion, with the penalties for seasons and outliers."""
        return _total_criterion(self.models[0], self.seasons, self.is_isolated)

    def describe_seasons(self) -> str:
        """Name the seasons, as in "a weekly season and a yearly season". Without any, it is ""."""
        names = [self.index.name_of(period) for period in self.periods]
        phrases = [f"a {name} season" for name in names if name]
        unnamed = [f"{p:.4g}" for p, name in zip(self.periods, names, strict=True) if not name]
        if unnamed:
            phrases.append(f"a season of period {' and '.join(unnamed[:4])}")
        words = " and ".join(phrases)
        if any(season.multiplicative for season in self.seasons):
            return f"{words} (which scales with the level)"
        return words


def with_seasons(trend: FloatArray, seasons: list[Season]) -> FloatArray:
    """Put each column's season back into its trend, which is NaN where the column has no value."""
    restored = trend.copy()
    for column, season in zip(restored, seasons, strict=True):
        present = ~np.isnan(column)
        column[present] = season.restore(column[present])
    return restored


def decompose(data: Columns, periods: tuple[float, ...] | None, space: ModelSpace) -> Decomposition:
    """Decompose each column, with seasons of these periods, or of any that are found if None."""
    index = TimeIndex.of(data.rows)
    columns = [replace(data, values=values[np.newaxis]) for values in data.values]
    return Decomposition.join(data, [decompose_column(c, index, periods, space) for c in columns])


def decompose_column(
    column: Columns, index: TimeIndex, periods: tuple[float, ...] | None, space: ModelSpace
) -> Decomposition:
    """Decompose a table of one column, which may have missing values."""
    present = ~np.isnan(column.values[0])
    x, time = column.values[0, present], index.time[present] - index.time[present].min()
    weights = None if column.weights is None else column.weights[present]
    given = tuple(np.flatnonzero(present).searchsorted(space.given).tolist())
    fit = _SeasonalFit(x, time, weights, replace(space, given=given), Season((), np.zeros(len(x))))
    if periods:
        lengths = [max(period * index.period_unit, 2) for period in periods]
        fit = _fit_periods(fit, [Proposal(p, 0.0, max_harmonics(p)) for p in lengths])
    elif periods is None and len(x) >= tuning.MIN_LENGTH_FOR_SEASONS and x.min() < x.max():
        fit = _select_periods(fit, index._replace(time=time))

    def by_row(values: NDArray[Any], blank: Any) -> NDArray[Any]:
        table = np.full(column.values.shape, blank)
        table[0, present] = values
        return table

    return Decomposition(
        column,
        space,
        index,
        [fit.season],
        deseasonalised=by_row(fit.season.remove(x), np.nan),
        cleaned=by_row(fit.cleaned, np.nan),
        is_outlier=by_row(fit.filtered.is_outlier, False),
        in_transit=by_row(fit.filtered.in_transit, False),
        find_models=lambda: fit.models,
    )


def _total_criterion(model: ModelFit, seasons: list[Season], is_outlier: BoolArray) -> float:
    """Add the seasons' penalties, and 2 log n for each outlier: for its value and its position."""
    for_outliers = 2 * int(is_outlier.sum()) * math.log(is_outlier.shape[-1])
    return model.criterion + sum(season.penalty for season in seasons) + for_outliers


@dataclass(frozen=True, eq=False)
class _SeasonalFit:
    """One series without gaps, under one season. Its models are fitted when first needed."""

    x: FloatArray
    time: FloatArray
    weights: FloatArray | None
    space: ModelSpace
    season: Season
    known_models: list[ModelFit] | None = None

    @cached_property
    def filtered(self) -> Filtered:
        return hampel_filter(self.season.remove(self.x), self.space.min_size, weights=self.weights)

    @property
    def cleaned(self) -> FloatArray:
        return self.filtered.values

    @cached_property
    def models(self) -> list[ModelFit]:
        if self.known_models:
            return self.known_models
        return fit_models(self.cleaned[np.newaxis], self.time, self.weights, self.space)

    @property
    def best(self) -> ModelFit:
        return self.models[0]

    @property
    def criterion(self) -> float:
        return _total_criterion(
            self.best, [self.season], self.filtered.is_outlier & ~self.filtered.in_transit
        )

    def under(self, season: Season, known_models: list[ModelFit] | None = None) -> "_SeasonalFit":
        """Return the same series under another season."""
        return replace(self, season=season, known_models=known_models)

    def regression(self, values: FloatArray) -> SegmentedRegression:
        """Set up the regression of `values` on the best model's levels or lines."""
        changepoints, linear = self.best.changepoints, self.best.linear
        return SegmentedRegression.of(values, self.time, changepoints, linear, self.weights)

    def periodogram(self, values: FloatArray, index: TimeIndex) -> Periodogram:
        """Return the periodogram of `values`, with each deviation in units of its own sd."""
        if self.weights is not None:
            line = fit_line(values, self.time, self.weights)[2]
            values = (values - line) * np.sqrt(self.weights)
        return Periodogram(values, index)

    def residuals(self) -> FloatArray:
        """Return the cleaned values less the best model's levels or lines."""
        return self.cleaned - self.regression(self.cleaned).fitted()


def _select_periods(fit: _SeasonalFit, index: TimeIndex) -> _SeasonalFit:
    """Add periods one at a time, by forward selection.

    Proposals come from the values at first, and from the residuals once changes may be hiding a
    peak of the periodogram, or making one.
    """
    accepted: list[Proposal] = []
    refused: list[float] = []
    periodogram, of_residuals = fit.periodogram(fit.x, index), False
    eager = bool(fit.space.given)  # a season that is missed passes for a drift, which hides a step
    for _ in range(tuning.PERIOD_TRIALS):
        new = periodogram.propose(accepted, refused, eager)
        if new is None and not of_residuals and fit.best.changepoints:
            periodogram, of_residuals = fit.periodogram(fit.residuals(), index), True
            new = periodogram.propose(accepted, refused, eager)
        if new is None:
            break
        proposals = [*accepted, new]
        if not index.calendar and (nested := periodogram.nested_period(new)):
            proposals.insert(-1, new._replace(period=nested, n_harmonics=1))
        better = _try_periods(fit, proposals)
        if better is None:
            refused.append(new.period)
            if new.was_searched:
                periodogram, of_residuals = fit.periodogram(fit.residuals(), index), True
        elif new.was_searched and _is_square_wave(better, fit):
            # The steps are changes. Since their regularity has beaten lines and autocorrelation,
            # those are no longer candidates.
            choices = fit.space.linear_choices[:1]
            dependence = better.best.dependent and fit.space.dependence
            space = replace(fit.space, linear_choices=choices, dependence=dependence)
            return replace(fit, space=space, known_models=None)
        else:
            fit, refined = better, zip(proposals, better.season.periods, strict=True)
            accepted = [proposal._replace(period=period) for proposal, period in refined]
            of_residuals = fit.best.n_changes <= tuning.FEW_CHANGES_FOR_SEASON
            periodogram = fit.periodogram(fit.residuals() if of_residuals else fit.cleaned, index)
    return fit


def _try_periods(current: _SeasonalFit, proposals: list[Proposal]) -> _SeasonalFit | None:
    """Fit these periods, and return the fit if the last of them improves on `current`."""
    new = proposals[-1]
    n_cycles = current.time[-1] / new.period
    if n_cycles >= tuning.MANY_CYCLES and new.is_certain:
        return _fit_periods(current, proposals)
    has_few_changes = not current.best.dependent and current.best.n_changes < n_cycles
    if has_few_changes or (current.best.is_plain and new.was_searched):
        # The noise has not absorbed the season, and steps cannot absorb all of a smooth one. So a
        # quick fit tells.
        regression, noise = current.regression(current.cleaned), current.best.noises[0]
        quick = fit_season(regression, noise, [new.period], [new.n_harmonics])
        if quick.gain < tuning.HOPELESS_SEASON_SHARE * quick.penalty:
            return None
    fit = _fit_periods(current, proposals)
    if new.was_searched and fit.best.n_changes >= n_cycles:  # it needs a change in every cycle
        return None
    return fit if fit.criterion + new.penalty < current.criterion else None


def _fit_periods(series: _SeasonalFit, proposals: list[Proposal]) -> _SeasonalFit:
    """Fit a season around one line, find the changes without it, and refit it around those.

    A large step distorts the first season, and changes in every cycle may then follow that error.
    So the refit also starts from the best model in dependent noise, which needs fewer changes.
    """
    n_harmonics = [
        min(max_harmonics(each.period), 2 * each.n_harmonics + tuning.EXTRA_HARMONICS)
        for each in proposals
    ]
    first, steps = _first_season(series, proposals, n_harmonics)
    rough = series.under(first)
    starts = [rough]
    if rough.best.n_changes >= series.time[-1] / max(each.period for each in proposals):
        fewer = [m for m in rough.models if m.dependent and m.n_changes < rough.best.n_changes]
        if fewer:
            starts.append(series.under(first, fewer))
    fits = [_refit_season(start, proposals, n_harmonics, steps) for start in starts]
    return fits[0] if len(fits) == 1 else min(fits, key=lambda fit: fit.criterion)


def _refit_season(
    rough: _SeasonalFit, proposals: list[Proposal], n_harmonics: list[int], steps: FloatArray | None
) -> _SeasonalFit:
    """Refine the periods, and fit an additive or multiplicative season around the best model."""
    periods, first, span = [each.period for each in proposals], rough.season, rough.time[-1]
    regression, noise = rough.regression(first.restore(rough.cleaned)), rough.best.noises[0]
    for i, proposal in enumerate(proposals):
        is_precise = proposal.period % 1 == 0 and span >= tuning.MANY_CYCLES * proposal.period
        if proposal.was_searched and not is_precise:
            fewer = [min(count, tuning.PERIOD_HARMONICS) for count in n_harmonics]
            periods[i] = refine_period(regression, noise, periods, fewer, i)
    season = fit_season(regression, noise, periods, n_harmonics, steps)
    moved = np.std(regression.whiten((season.effect - first.effect) / noise.sd, noise))
    is_settled = moved < tuning.SEASON_TOLERANCE and span >= tuning.MANY_CYCLES * max(periods)
    additive = rough.under(season, rough.models if is_settled else None)

    trend = replace(regression, x=season.remove(regression.x)).fitted()
    factors = fit_multiplicative_season(regression, noise, periods, n_harmonics, steps, trend)
    if factors is None or factors.gain < season.gain - math.log(len(rough.x)):
        return additive
    return min(additive, rough.under(factors), key=lambda fit: fit.criterion)


def _first_season(
    series: _SeasonalFit, proposals: list[Proposal], n_harmonics: list[int]
) -> tuple[Season, FloatArray | None]:
    """Fit a season around one line in AR(1) noise, and return it with any seasonal steps.

    Steps are tried in the longest period only, and only if the calendar or the caller gave it.
    """
    periods, time = [each.period for each in proposals], series.time
    size, phase = series.space.min_size, time % periods[0]
    cleaned = hampel_filter(series.x, size, weights=series.weights, phase=phase).values
    noise = Arma(1.0, min(lag1_autocorrelation(cleaned), tuning.FIRST_SEASON_MAX_PHI))
    regression = SegmentedRegression.of(cleaned, time, series.space.given, True, series.weights)
    smooth = fit_season(regression, noise, periods, n_harmonics)
    longest = int(np.argmax(periods))
    if proposals[longest].was_searched:
        return smooth, None
    x = regression.x - regression.fitted()
    if others := [i for i in range(len(periods)) if i != longest]:
        shorter = [periods[i] for i in others], [n_harmonics[i] for i in others]
        x = fit_season(regression, noise, *shorter).remove(x)
    steps = seasonal_steps(x, time, periods[longest])
    if steps is not None:
        stepped = fit_season(regression, noise, periods, n_harmonics, steps)
        if stepped.gain - stepped.penalty > smooth.gain - smooth.penalty:
            return stepped, steps
    return smooth, None


def _is_square_wave(seasonal: _SeasonalFit, without: _SeasonalFit) -> bool:
    """Tell whether flat segments fit as well as the newest period of `seasonal` does.

    Two partitions are tried: that with changes at the same two phases of each cycle, and the best
    one `without` the period. Regular steps count as changes, and not as a season.
    """
    period, time, noise = seasonal.season.periods[-1], seasonal.time, seasonal.best.noises[0]
    unit = float(np.ptp(seasonal.x))  # so that no square overflows
    cleaned = seasonal.cleaned / unit
    with_wave = without.season.remove(seasonal.season.restore(seasonal.cleaned)) / unit
    in_transit = without.filtered.in_transit
    with_wave[in_transit] = without.cleaned[in_transit] / unit
    as_season = replace(seasonal.regression(cleaned), min_sd=1e-9)
    # A staircase is a line plus a sawtooth, whose edge shows best in the fitted season itself.
    wave = with_wave - (cleaned if seasonal.best.linear else as_season.fitted(noise))

    drifts = np.linspace(
        -tuning.SQUARE_WAVE_DRIFT, tuning.SQUARE_WAVE_DRIFT, tuning.SQUARE_WAVE_PERIODS
    )
    windows = [_best_phase_window(wave, time, p) for p in period * (1 + drifts * period / time[-1])]
    _, inside = max(windows, key=lambda window: window[0])
    if round(min(inside.mean(), 1 - inside.mean()) * period) < tuning.SQUARE_WAVE_MIN_RUN:
        return False

    regular = np.union1d(np.flatnonzero(np.diff(inside)) + 1, as_season.boundaries)
    cost, space = MeanCost(without.cleaned[np.newaxis], time, without.weights), without.space
    changepoints = default_partition(cost, space.min_size, space.false_alarms).changepoints
    free = np.array([0, *changepoints, len(time)])
    partitions = [(regular, 1), (free, tuning.FREE_CHANGE_GAIN)]  # with a change's gain by chance
    to_beat = as_season.deviance(noise) + seasonal.season.penalty - without.season.penalty
    for boundaries, by_chance in partitions:
        as_steps = replace(as_season, x=with_wave, boundaries=boundaries, linear=False)
        if as_steps.deviance(noise) + by_chance * len(boundaries) < to_beat:
            return True
    return False


def _best_phase_window(x: FloatArray, time: FloatArray, period: float) -> tuple[float, BoolArray]:
    """Find the window of phases whose mean differs most from the rest: its gain, and its mask."""
    n_bins = min(round(period), tuning.SQUARE_WAVE_BINS)
    phase = np.round(time % period / period * n_bins).astype(np.int64) % n_bins
    sums = np.r_[0, np.cumsum(np.bincount(phase, x - x.mean()))]
    counts = np.r_[0, np.cumsum(np.bincount(phase))]
    lengths = np.abs(np.subtract.outer(counts, counts))
    gains = window_gains(np.subtract.outer(sums, sums)[np.newaxis], lengths, len(x))
    first, last = sorted(np.unravel_index(gains.argmax(), gains.shape))
    return float(gains.max()), (first <= phase) & (phase < last)
