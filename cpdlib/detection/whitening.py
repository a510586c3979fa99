"""From a model's residuals to innovations: the ARMA filter, the variance, and the tails."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from cpdlib._core.order import median
from cpdlib._core.types import FloatArray, IntArray
from cpdlib.detection import tuning
from cpdlib.detection.monte_carlo import fingerprint
from cpdlib.partition.arma import WHITE_NOISE, Arma, max_phi
from cpdlib.partition.decomposition import Decomposition
from cpdlib.partition.model_selection import ModelFit
from cpdlib.partition.outliers import running_median
from cpdlib.partition.regression import residualise, trend_design
from cpdlib.partition.time_index import skipped_steps
from cpdlib.partition.tuning import MIN_REGIME
from cpdlib.partition.variance import select_variance_model


@dataclass(frozen=True, eq=False)
class WhitenedSeries:
    """One deseasonalised column, with the filter that turns any interval of it into innovations.

    Its arrays leave out missing values and outliers. An interval is still given in rows of the
    whole table, from `start` up to `stop`, and `span` translates that.
    """

    rows: IntArray
    values: FloatArray  # in the data's units
    x: FloatArray  # the values less their median, divided by `unit`
    unit: float  # the sd of the model's innovations, in the data's units
    time: FloatArray
    skipped: FloatArray  # the steps of the noise that pass unobserved before each value
    linear: bool  # whether an interval has a line, and not a level
    noise: Arma
    relative_sd: FloatArray  # by which each innovation is divided
    weights: FloatArray | None = None  # the user's, whose roots multiply the values
    blur: FloatArray | None = None  # noise that is then added to it; see `whiten_column`

    @classmethod
    def of(
        cls,
        values: FloatArray,
        decomposition: Decomposition,
        linear: bool,
        noise: Arma,
        n_changes: int,
    ) -> "WhitenedSeries":
        """Set up the filter, with a constant variance, from noise fitted around `n_changes`."""
        rows = np.flatnonzero(~np.isnan(values))
        x = (values[rows] - median(values[rows])) / noise.sd
        time, weights = decomposition.time[rows], decomposition.data.weights
        weights, skipped = None if weights is None else weights[rows], skipped_steps(time)
        safer, n_coefficients = WHITE_NOISE, (n_changes + 1) * (1 + linear)
        if noise.n_params:
            safer = with_raised_phi(noise, skipped, n_coefficients, tuning.PHI_MARGIN)
        ones = np.ones(len(x))
        return cls(rows, values[rows], x, noise.sd, time, skipped, linear, safer, ones, weights)

    @cached_property
    def is_unfiltered(self) -> bool:
        """Whether the filter only subtracts a mean, which leaves the ranks as they are."""
        has_constant_variance = self.weights is None and bool(np.all(self.relative_sd == 1))
        return not self.linear and not self.noise.n_params and has_constant_variance

    def root_weights(self, span: slice) -> FloatArray | float:
        """Return the factor that gives values of different weights one variance."""
        return 1.0 if self.weights is None else np.sqrt(self.weights[span])

    @property
    def trends_or_drifts(self) -> bool:
        """Whether the level moves between the changes."""
        return self.linear or self.noise.like_a_walk

    def span(self, start: int, stop: int) -> slice:
        """Return the slice of this series' arrays that lies in an interval of rows."""
        return slice(int(self.rows.searchsorted(start)), int(self.rows.searchsorted(stop)))

    def steps_and_ramps(self, span: slice, changepoints: IntArray) -> tuple[FloatArray, FloatArray]:
        """Return the two regressors of a change at each of these rows, by change and value.

        A ramp starts midway between the times of the rows on each side. Levels have none.
        """
        steps = (self.rows[span] >= changepoints[:, np.newaxis]).astype(np.float64)
        if not (self.linear and steps.size):
            return steps, np.zeros(steps.shape)
        near = slice(max(span.start - 1, 0), span.stop + 1)
        after = self.rows[near].searchsorted(changepoints).clip(1, len(self.rows[near]) - 1)
        knots = (self.time[near][after - 1] + self.time[near][after]) / 2
        return steps, steps * (self.time[span] - knots[:, np.newaxis])

    def filtered(self, table: FloatArray, span: slice) -> FloatArray:
        """Whiten and standardise each series of a table, and remove its level or line by GLS."""
        time = self.time[span]
        if not len(time):
            return table
        if self.is_unfiltered:
            return np.asarray(table - table.sum(axis=-1, keepdims=True) / len(time))
        design = trend_design(time, self.linear)
        if self.weights is not None:
            table, design = table * self.root_weights(span), design * self.root_weights(span)
        precision, skipped = 1 / self.relative_sd[span], self.skipped[span]
        design = self.noise.whiten(design, skipped) * precision
        return residualise(self.noise.whiten(table, skipped) * precision, design)

    def innovations(self, start: int, stop: int) -> FloatArray:
        """Return an interval's innovations, under the hypothesis that it has no change."""
        span = self.span(start, stop)
        x = self.x[span]
        innovations = self.filtered(x - x[:1], span)
        if np.abs(innovations).max(initial=0) > 1e-11 * np.abs(x).max(initial=0):
            return innovations if self.blur is None else innovations + self.blur[span]
        return 0 * innovations  # an exact fit leaves rounding errors, which have patterns

    def split_innovations(self, start: int, k: int, stop: int) -> list[FloatArray]:
        """Return the interval's innovations in two parts: before row k, and from it on."""
        return np.split(self.innovations(start, stop), [len(self.rows[self.span(start, k)])])

    def by_segment(self, changepoints: list[int], n: int) -> list[FloatArray]:
        """Return each segment's innovations, around its own level or line."""
        return [self.innovations(start, stop) for start, stop in pairwise([0, *changepoints, n])]


def with_raised_phi(noise: Arma, skipped: FloatArray, n_coefficients: int, margin: float) -> Arma:
    """Raise phi by its approximate bias, and by `margin` standard errors.

    An estimate of phi is biased down, the more so the more coefficients are fitted. Too low a phi
    would leave autocorrelation in the innovations, and make p-values too small.
    """
    n = len(skipped)
    bias = (n_coefficients * (1 + noise.phi) + 2 * noise.phi) / n
    error = math.sqrt((1 - noise.phi**2) / n)
    return Arma(1.0, min(noise.phi + bias + margin * error, max_phi(skipped)), noise.theta)


class StudentT(NamedTuple):
    """A centred t distribution, which measures how heavy the tails of the innovations are."""

    degrees: float
    scale: float

    @classmethod
    def fit(cls, sample: FloatArray, conservative: bool = False) -> "StudentT":
        """Fit by maximum likelihood, to a sample whose standard deviation is about 1.

        If `conservative`, take the heaviest tails within a one-sided confidence bound.
        """
        grid = np.array(tuning.T_DEGREES, np.float64)
        if not sample.any():
            return cls(grid[-1], 1.0)
        # The largest values stand alone, and ever more of the smaller ones share their mean.
        descending = np.sort(np.minimum(np.abs(sample), 1e9) ** 2)[::-1]
        starts = np.unique(
            np.geomspace(1, len(sample), tuning.T_GROUPS, endpoint=False).astype(int) - 1
        )
        counts = np.diff(starts, append=len(sample))
        squares, shares = np.add.reduceat(descending, starts) / counts, counts / len(sample)
        degrees = grid[:, np.newaxis]
        scale2 = np.ones_like(degrees)
        for _ in range(tuning.T_EM_STEPS):  # dividing by the sum of the weights speeds up EM
            weights = shares / (degrees + squares / scale2)
            scale2 = weights @ squares / weights.sum(axis=1)
            scale2 = np.maximum(scale2[:, np.newaxis], tuning.T_MIN_SCALE**2)
        misfit = np.log1p(squares / (degrees * scale2)) @ shares[:, np.newaxis]
        constant = gammaln((degrees + 1) / 2) - gammaln(degrees / 2) - np.log(degrees * scale2) / 2
        logliks = (constant - (degrees + 1) / 2 * misfit).ravel()  # for each value
        best = int(logliks.argmax())
        if conservative:
            best = int(np.argmax(len(sample) * (logliks.max() - logliks) < tuning.T_BOUND_DROP))
        return cls(float(degrees[best, 0]), float(np.sqrt(scale2[best, 0])))

    def gaussianise(self, x: FloatArray) -> FloatArray:
        """Shrink each value to the normal one that is as rare, by Wallace's approximation.

        No value is enlarged.
        """
        degrees = self.degrees
        ratios = np.minimum(np.abs(x) / (self.scale * math.sqrt(degrees)), 1e150)
        squares = degrees * np.log1p(np.square(ratios))
        sizes = np.sqrt(squares) * (8 * degrees + 1) / (8 * degrees + 3)
        return np.asarray(np.sign(x) * np.minimum(sizes, np.abs(x)))


class WhitenedColumn(NamedTuple):
    """One column, prepared for each of the two tests."""

    for_ranks: WhitenedSeries  # not standardised by the variance regimes, so their changes show
    for_scores: WhitenedSeries  # fully standardised, to a variance of 1
    tails: StudentT  # of the innovations of `for_scores`
    variance_kind: str
    regime_starts: list[int]  # the rows at which the variance enters a new regime


def whiten_column(decomposition: Decomposition, column: int, fit: ModelFit) -> WhitenedColumn:
    """Whiten one column under a fitted model, standardise its variance, and fit its tails."""
    changepoints, n, noise = list(fit.changepoints), len(decomposition.data), fit.noises[column]
    is_outlier, periods = decomposition.is_outlier[column], decomposition.seasons[column].periods
    values = np.where(is_outlier, np.nan, decomposition.cleaned[column])
    series = WhitenedSeries.of(values, decomposition, fit.linear, noise, fit.n_changes)

    # The variance: its regimes and its pattern.
    innovations = np.concatenate(series.by_segment(changepoints, n))
    level = None
    if fit.linear or noise.like_a_walk:
        level = running_median(series.values, MIN_REGIME)
    model = select_variance_model(innovations, level, decomposition.space)
    # A short segment may really be a burst of volatility. So GARCH sees the innovations without
    # such segments' own levels.
    with_bursts = np.concatenate(series.by_segment(_between_long_segments(changepoints, n), n))
    for_ranks = replace(series, relative_sd=model.pattern_for(with_bursts))

    # Residuals vary less than errors do, by this factor.
    residual_df = max(len(innovations) - (fit.n_changes + 1) * (1 + fit.linear), 1)
    shrinkage = math.sqrt(residual_df / len(innovations))
    for_scores = replace(series, relative_sd=for_ranks.relative_sd * model.regimes / shrinkage)

    # The tails are fitted with the outliers put back. In a random walk a jump is just a large
    # innovation, so the jumps count too, except the largest, which must not vouch against itself.
    sample = [part / shrinkage for part in for_scores.by_segment(changepoints, n) if part.any()]
    excess = decomposition.deseasonalised[column] - decomposition.cleaned[column]
    if decomposition.data.weights is not None:
        excess *= np.sqrt(decomposition.data.weights)
    sample.append(
        excess[decomposition.is_isolated[column]] / noise.sd / median(for_scores.relative_sd)
    )
    if noise.like_a_walk:
        jumps = for_scores.innovations(0, n)[np.isin(series.rows, changepoints)]
        sample.append(jumps[np.argsort(np.abs(jumps))[:-1]])
    tails = StudentT.fit(np.concatenate(sample), conservative=noise.like_a_walk)

    # What is subtracted from the values is only an estimate. Where the noise has a sharp edge, as
    # skewed noise does, ranks would see its small errors as changes. A little noise blurs the edge.
    # Its variance is constant, or it would add a change of its own.
    if periods or not for_ranks.is_unfiltered:
        white = np.random.default_rng(fingerprint(series.x)).normal(size=len(series.x))
        for_ranks = replace(for_ranks, blur=tuning.BLUR * model.regimes.min() * white)
    starts = series.rows[model.changepoints].tolist()
    return WhitenedColumn(for_ranks, for_scores, tails, model.kind, starts)


def _between_long_segments(changepoints: list[int], n: int) -> list[int]:
    """Keep the change points whose two segments could each hold two variance regimes."""
    lengths = np.diff([0, *changepoints, n])
    shorter = np.minimum(lengths[:-1], lengths[1:])
    return [changepoints[i] for i in np.flatnonzero(shorter >= 2 * MIN_REGIME)]
