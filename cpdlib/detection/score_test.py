"""The score statistic for a change of level or slope, which weeds and locates a model's changes.

Between its two neighbours, a change is a regressor: a step for the level, or a ramp for the slope.
The regressor and the series pass through the same whitening filter. The statistic is the sum of
squares that the regressor explains in the innovations, added over the columns. The innovations are
first *Gaussianised*: mapped from a fitted t distribution to the normal. So one extreme value in
heavy-tailed noise counts for little, and a short, high event in light-tailed noise for much. At a
fixed location the statistic is about chi-square.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from cpdlib._core.types import FloatArray, IntArray
from cpdlib.detection import tuning
from cpdlib.detection.changes import RAMP, STEP, STEP_AND_RAMP, Profile, Terms
from cpdlib.detection.estimates import searched_pvalue
from cpdlib.detection.whitening import StudentT, WhitenedSeries
from cpdlib.partition.penalty import Penalty


@dataclass(eq=False)
class ScoreTest:
    """The test on some columns of n rows, whose innovations have a variance of 1."""

    columns: list[WhitenedSeries]
    tails: list[StudentT]
    n: int
    penalty: Penalty  # of the selected model
    _cache: dict[tuple[tuple[int, ...], Terms], float] = field(default_factory=dict)

    @property
    def all_terms(self) -> Terms:
        """All that can change in the selected model."""
        return STEP_AND_RAMP if self.columns[0].linear else STEP

    def statistic(self, *boundaries: int, terms: Terms | None = None) -> float:
        """Return the statistic for changes at all the inner boundaries, by default in all terms."""
        terms = terms or self.all_terms
        if (boundaries, terms) not in self._cache:
            (start, *changepoints, stop), total = boundaries, 0.0
            for series, tails in zip(self.columns, self.tails, strict=True):
                tables = _regressors(series, start, stop, np.array(changepoints), terms)
                basis = np.concatenate(_orthonormal([*np.concatenate(tables)[:, np.newaxis]]))
                total += np.sum((basis @ tails.gaussianise(series.innovations(start, stop))) ** 2)
            self._cache[boundaries, terms] = float(total)
        return self._cache[boundaries, terms]

    def pvalue(self, start: int, k: int, stop: int, min_size: int) -> float:
        """Return the p-value of the change at k, allowing for its location having been chosen."""
        statistic, df = self.statistic(start, k, stop) / self.penalty.weight, self.penalty.df
        if any(series.noise.like_a_walk for series in self.columns):  # any move may pass for a step
            return float((stop - start) * special.chdtrc(df, statistic))
        return searched_pvalue(statistic, df, stop - start, min_size)

    def needs_ramp(self, start: int, k: int, stop: int) -> bool:
        """Tell whether a step at k fits clearly better with a change of slope."""
        gain = self.statistic(start, k, stop) - self.statistic(start, k, stop, terms=STEP)
        return gain > len(self.columns) * (math.log(stop - start) + tuning.SLOPE_MARGIN)

    def profile(self, start: int, k: int, stop: int, terms: Terms, min_size: int) -> Profile:
        """Return candidates around k, and the log-likelihood ratio of a change at each."""
        start, stop = max(start, k - tuning.SCORE_RADIUS), min(stop, k + tuning.SCORE_RADIUS)
        candidates = _candidates(k, min(start + min_size, k), max(stop - min_size, k))
        evidence = np.zeros(len(candidates))
        for series, tails in zip(self.columns, self.tails, strict=True):
            basis = np.array(_orthonormal(_regressors(series, start, stop, candidates, terms)))
            x = series.innovations(start, stop)
            # The residuals about the best change are Gaussianised, or an extreme one would draw it.
            scores = basis @ x
            best = np.sum(scores**2, axis=0).argmax()
            fitted = scores[:, best] @ basis[:, best]
            evidence += np.sum((basis @ (fitted + tails.gaussianise(x - fitted))) ** 2, axis=0) / 2
        return Profile(candidates, evidence / self.penalty.weight)

    def best_terms(self, start: int, k: int, stop: int, min_size: int) -> Terms:
        """Choose a ramp, a step or both for the change near k, by Schwarz's criterion."""
        if self.all_terms == STEP:
            return STEP

        def penalised_ratio(terms: Terms) -> float:
            _, evidence = self.profile(start, k, stop, terms, min_size)
            return 2 * float(evidence.max()) - terms.df * len(self.columns) * math.log(stop - start)

        return max((RAMP, STEP, STEP_AND_RAMP), key=penalised_ratio)


def _candidates(k: int, low: int, high: int) -> IntArray:
    """List locations from `low` to `high`: every one near k, and ever fewer further off."""
    dense, growth = tuning.DENSE_CANDIDATES, tuning.CANDIDATE_GROWTH
    count = math.ceil(math.log(max(high - low, dense) / dense, growth)) + 1
    sparse = np.round(dense * growth ** np.arange(count)).astype(np.int64)
    distances = np.r_[np.arange(dense), sparse]
    return np.unique(np.clip(np.r_[k - distances, k + distances], low, high))


def _regressors(
    series: WhitenedSeries, start: int, stop: int, candidates: IntArray, terms: Terms
) -> list[FloatArray]:
    """Return the filtered regressors: a table for each term, by candidate and time."""
    span = series.span(start, stop)
    steps, ramps = series.steps_and_ramps(span, candidates)
    tables = [steps] * terms.step + [ramps] * terms.ramp
    filtered = [series.filtered(table, span) for table in tables]
    return [np.where(np.abs(table) > 1e-9, table, 0.0) for table in filtered]


def _orthonormal(tables: list[FloatArray]) -> list[FloatArray]:
    """Make each candidate's regressors orthonormal. A redundant one becomes 0."""
    basis: list[FloatArray] = []
    for table in tables:
        for earlier in basis:
            table = table - earlier * np.sum(earlier * table, axis=1, keepdims=True)
        norms = np.linalg.norm(table, axis=1, keepdims=True)
        basis.append(table / np.where(norms > 1e-6, norms, np.inf))
    return basis
