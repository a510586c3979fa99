"""The score test for a change of level or slope, which also locates and measures one.

Between its two neighbours, a change is a regressor: a step for the level, or a ramp for the slope.
The regressor and the series pass through the same whitening filter. The statistic is the sum of
squares that the regressor explains in the innovations, added over the columns. The innovations are
first *Gaussianised*: mapped from a fitted t distribution to the normal. So one extreme value in
heavy-tailed noise counts for little, and a short, high event in light-tailed noise for much. At a
fixed location the statistic is about chi-square.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import special

from cpdlib._core.types import BoolArray, FloatArray, IntArray
from cpdlib.detection import monte_carlo, tuning
from cpdlib.detection.whitening import StudentT, WhitenedSeries
from cpdlib.partition.penalty import Penalty


class Terms(NamedTuple):
    """Which regressors a change has."""

    step: bool
    ramp: bool

    @property
    def df(self) -> int:
        return self.step + self.ramp


STEP, RAMP, STEP_AND_RAMP = Terms(True, False), Terms(False, True), Terms(True, True)


@dataclass(eq=False)
class ScoreTest:
    """The test on some columns of n rows, whose innovations have a variance of 1."""

    columns: list[WhitenedSeries]
    tails: list[StudentT]
    n: int
    penalty: Penalty  # of the selected model
    _cache: dict[tuple[tuple[int, ...], Terms], FloatArray] = field(default_factory=dict)

    @property
    def all_terms(self) -> Terms:
        """All that can change in the selected model."""
        return STEP_AND_RAMP if self.columns[0].linear else STEP

    def by_column(self, boundaries: tuple[int, ...], terms: Terms) -> FloatArray:
        """Return each column's statistic for changes at all the inner boundaries together."""
        if (boundaries, terms) not in self._cache:
            start, *changepoints, stop = boundaries
            statistics = np.zeros(len(self.columns))
            for j, (series, tails) in enumerate(zip(self.columns, self.tails, strict=True)):
                tables = _regressors(series, start, stop, np.array(changepoints), terms)
                design = np.concatenate(tables)
                scores = tails.gaussianise(series.innovations(start, stop))
                statistics[j] = np.sum((_coefficients(design, scores) @ design) ** 2)
            self._cache[boundaries, terms] = statistics
        return self._cache[boundaries, terms]

    def statistic(self, *boundaries: int) -> float:
        """Return the statistic of all columns and all terms, for the inner boundaries."""
        return float(self.by_column(boundaries, self.all_terms).sum())

    def pvalue(
        self, start: int, k: int, stop: int, alpha: float, rng: np.random.Generator
    ) -> float:
        """Return the p-value of the change at k, allowing for its location having been chosen.

        This is a parametric bootstrap: normal innovations, correlated across the columns as the
        data are, give the distribution of the statistic's maximum over a grid of locations. It is
        skipped if Bonferroni's bound shows that the p-value is at its floor.
        """
        observed, floor = self.statistic(start, k, stop), alpha * tuning.PVALUE_FLOOR
        start, stop = max(start, k - tuning.SCORE_RADIUS), min(stop, k + tuning.SCORE_RADIUS)
        grid = np.union1d(*(_candidates(end, start + 1, stop - 1) for end in (start, stop)))
        factor = self._correlation_factor(start, k, stop)
        n_drifting = sum(series.noise.like_a_walk for series in self.columns)
        # In a random walk each of the n innovations may pass for a step.
        as_jump = special.chdtrc(n_drifting, observed) if n_drifting else 0.0
        # At one location the statistic is at most a chi-square times the largest eigenvalue.
        eigenvalue = max(float(factor[:, 0] @ factor[:, 0]), 1.0)
        at_one = special.chdtrc(self.all_terms.df * len(self.columns), observed / eigenvalue)
        if len(grid) * at_one + self.n * as_jump <= floor:
            return floor
        designs = []
        for series in self.columns:
            basis = _orthonormal(_regressors(series, start, stop, grid, self.all_terms))
            designs.append((series.rows[series.span(start, stop)] - start, np.array(basis)))

        def exceeds(count: int) -> BoolArray:
            white = rng.standard_normal((factor.shape[1], stop - start, count))
            statistics = np.zeros((len(grid), count))
            for noise, (present, basis) in zip(
                np.tensordot(factor, white, 1), designs, strict=True
            ):
                statistics += np.sum((basis @ noise[present]) ** 2, axis=0)
            reached = statistics.max(axis=0) >= observed
            if n_drifting:
                reached |= rng.binomial(self.n, as_jump, count) > 0
            return np.asarray(reached)

        size = len(self.columns) * (stop - start)
        return monte_carlo.sequential_pvalue(exceeds, alpha, math.ceil(1 / floor) - 1, size)

    def _correlation_factor(self, start: int, k: int, stop: int) -> FloatArray:
        """Return a matrix that gives independent normal values the correlations of the columns.

        Its own columns are the principal components, the largest first.
        """
        if len(self.columns) == 1:
            return np.ones((1, 1))
        scores = np.zeros((len(self.columns), stop - start))
        for row, series, tails in zip(scores, self.columns, self.tails, strict=True):
            sides = np.concatenate([series.innovations(start, k), series.innovations(k, stop)])
            row[series.rows[series.span(start, stop)] - start] = tails.gaussianise(sides)
        scores /= np.maximum(np.linalg.norm(scores, axis=1, keepdims=True), 1e-9)
        vectors, singular_values, _ = np.linalg.svd(scores, full_matrices=False)
        return np.asarray(vectors * singular_values)

    def profile(
        self, start: int, k: int, stop: int, terms: Terms, min_size: int
    ) -> tuple[IntArray, FloatArray]:
        """Return candidates around k, and the normal log-likelihood ratio of a change at each."""
        start, stop = max(start, k - tuning.SCORE_RADIUS), min(stop, k + tuning.SCORE_RADIUS)
        candidates = _candidates(k, min(start + min_size, k), max(stop - min_size, k))
        evidence = np.zeros(len(candidates))
        for series in self.columns:
            innovations = series.innovations(start, stop)
            for table in _orthonormal(_regressors(series, start, stop, candidates, terms)):
                evidence += (table @ innovations) ** 2 / 2
        return candidates, evidence / self.penalty.weight

    def best_terms(self, start: int, k: int, stop: int, min_size: int) -> Terms:
        """Choose a ramp, a step or both for the change near k, by Schwarz's criterion."""
        if self.all_terms == STEP:
            return STEP

        def penalised_ratio(terms: Terms) -> float:
            _, evidence = self.profile(start, k, stop, terms, min_size)
            return 2 * float(evidence.max()) - terms.df * len(self.columns) * math.log(stop - start)

        return max((RAMP, STEP, STEP_AND_RAMP), key=penalised_ratio)


def step_size(series: WhitenedSeries, start: int, k: int, stop: int, terms: Terms) -> float:
    """Estimate the step at k in the units of the values, by generalised least squares."""
    if not terms.step:
        return 0.0
    design = np.concatenate(_regressors(series, start, stop, np.array([k]), terms))
    return float(_coefficients(design, series.innovations(start, stop))[0]) * series.unit


def _coefficients(design: FloatArray, x: FloatArray) -> FloatArray:
    """Regress `x` on the rows of `design`, which may be collinear."""
    if len(design) == 1:
        return np.asarray(design @ x / (design[0] @ design[0] or 1.0))
    return np.asarray(np.linalg.lstsq(design.T, x)[0])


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
    is_after = (series.rows[span] >= candidates[:, np.newaxis]).astype(np.float64)
    tables = [is_after] if terms.step else []
    if terms.ramp:
        near = slice(max(span.start - 1, 0), span.stop + 1)
        knots = np.interp(candidates - 0.5, series.rows[near], series.time[near])
        tables.append(is_after * (series.time[span] - knots[:, np.newaxis]))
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
