"""The location of a change between its two neighbours, and its confidence set.

A change of the selected model is located by generalised least squares (GLS). A small step in one
series of white noise, and a change that the rank test found, are located by ranks, or if they are
sharp, by t densities that are fitted to the two sides.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from cpdlib._core.order import median
from cpdlib._core.types import FloatArray, IntArray
from cpdlib.detection import rank_scan, tuning
from cpdlib.detection.score_test import STEP, Terms, step_size
from cpdlib.detection.selection import SelectedModel
from cpdlib.partition.outliers import robust_sd
from cpdlib.partition.stepwise import neighbourhoods, relocate


@dataclass(frozen=True)
class Change:
    """A change while it is being located and tested. Row k is the first after it."""

    k: int
    terms: Terms | None = None  # None if the rank test found it, and not the selected model
    column: int = 0  # in which the rank test found it
    search_pvalue: float = 0.0  # the largest among the rank tests that led to it
    pvalue: float = 0.0  # set when it is confirmed


def with_neighbours(changes: list[Change], n: int) -> list[tuple[Change, int, int]]:
    """Return each change with the start and stop of the interval between its neighbours."""
    intervals = neighbourhoods([change.k for change in changes], n)
    return [(c, start, stop) for c, (start, _, stop) in zip(changes, intervals, strict=True)]


class Profile(NamedTuple):
    """The profile log-likelihood of a change's location, or evidence on that scale."""

    candidates: IntArray
    evidence: FloatArray

    @property
    def best(self) -> int:
        return int(self.candidates[self.evidence.argmax()])

    def at_every_row(self) -> "Profile":
        """Interpolate between the candidates."""
        if len(self.candidates) > self.candidates[-1] - self.candidates[0]:
            return self
        rows = np.arange(self.candidates[0], self.candidates[-1] + 1)
        return Profile(rows, np.interp(rows, self.candidates, self.evidence))

    def confidence_set(self) -> IntArray:
        """Return the locations that a likelihood ratio test does not reject (Siegmund, 1987)."""
        rows, evidence = self.at_every_row()
        return np.compress(evidence >= self.evidence.max() - tuning.CONFIDENCE_DROP, rows)

    def drop_at(self, k: int) -> float:
        """Return how far the evidence at k is below its maximum, or infinity out of range."""
        at_k = np.interp(k, self.candidates, self.evidence, -math.inf, -math.inf)
        return float(self.evidence.max() - at_k)

    def quantiles(self, shares: list[float]) -> list[int]:
        """Return quantiles of the location, with the likelihood taken as its distribution."""
        rows, evidence = self.at_every_row()
        cumulative = np.cumsum(np.exp(evidence - evidence.max()))
        return [int(rows[cumulative.searchsorted(share * cumulative[-1])]) for share in shares]


@dataclass(eq=False)
class Locator:
    """Locates changes under one model. Each interval's profile is computed once, and kept."""

    model: SelectedModel
    min_size: int
    recorded: list[FloatArray]  # each column's deseasonalised values by row, without dither
    _cache: dict[tuple[int, int, Terms | None, int], Profile] = field(default_factory=dict)

    def locate_model_changes(self) -> list[Change]:
        """Relocate the model's own changes, choose the terms of each, and relocate them again."""
        test = self.model.score_test
        changes = [Change(k, test.all_terms) for k in self.model.fit.changepoints]
        changes = self.relocate(changes, 0, test.n)
        changes = [
            Change(change.k, test.best_terms(start, change.k, stop, self.min_size))
            for change, start, stop in with_neighbours(changes, test.n)
        ]
        return self.relocate(changes, 0, test.n)

    def relocate(self, changes: list[Change], start: int, stop: int) -> list[Change]:
        """Move each change of an interval to its best location between its neighbours."""

        def best_location(i: int, left: int, k: int, right: int) -> int:
            best = self.profile(replace(changes[i], k=k), left, right).best
            return self._halfway(best, left, right)

        moved = relocate([start, *(change.k for change in changes), stop], best_location)
        return [replace(change, k=k) for change, k in zip(changes, moved, strict=True)]

    def _halfway(self, k: int, start: int, stop: int) -> int:
        """Move a change that borders on a jump's inner values to where those pass halfway."""
        decomposition = self.model.decomposition
        low = high = k
        while low > start + 1 and decomposition.in_transit[:, low - 1].any():
            low -= 1
        while high < stop - 1 and decomposition.in_transit[:, high].any():
            high += 1
        if low == high:
            return k
        has_jump = decomposition.in_transit[:, low:high].any(axis=1)
        moves = np.abs(np.diff(decomposition.cleaned[has_jump.argmax(), low - 1 : high + 1]))
        return low + int(np.nan_to_num(moves).argmax())

    def profile(self, change: Change, start: int, stop: int) -> Profile:
        """Return the evidence for each location of a change in an interval."""
        key = start, stop, change.terms, change.column
        if key not in self._cache:
            if terms := self.least_squares_terms(change, start, stop):
                self._cache[key] = self._by_scores(start, change.k, stop, terms)
            else:
                self._cache[key] = self._by_ranks(start, change.k, stop, change.column)
        return self._cache[key]

    def least_squares_terms(self, change: Change, start: int, stop: int) -> Terms | None:
        """Return the change's terms if least squares should locate it, and None if ranks should.

        Ranks take the changes that they found, and also small steps in one series of white noise,
        since there the distribution of the noise matters.
        """
        test, k, rows = self.model.score_test, change.k, tuning.CLEAR_STEP_ROWS
        if not change.terms or len(test.columns) > 1 or not self.model.for_ranks[0].is_unfiltered:
            return change.terms
        (series,) = test.columns
        sd = series.unit * series.relative_sd[series.span(k - rows, k + rows)].max(initial=0)
        is_small = abs(step_size(series, start, k, stop, STEP)) < tuning.CLEAR_STEP * sd
        return None if is_small else change.terms

    def _by_scores(self, start: int, k: int, stop: int, terms: Terms) -> Profile:
        """Compute the GLS profile. Its grid is sparse far from k, so k is updated."""
        for _ in range(tuning.RECENTRING_ROUNDS):
            profile = Profile(*self.model.score_test.profile(start, k, stop, terms, self.min_size))
            if abs(profile.best - k) < tuning.RECENTRING_TOLERANCE:
                break
            k = profile.best
        return profile

    def _by_ranks(self, start: int, k: int, stop: int, column: int) -> Profile:
        """Compute the profile in one column, from its ranks or from fitted densities."""
        series, size = self.model.for_ranks[column], max(self.min_size, tuning.RANK_MIN_SIZE)
        span = series.span(start, stop)
        rows = series.rows[span]
        x = self.recorded[column][rows]
        if len(rows) < 2 * size:
            return Profile(np.array([k]), np.zeros(1))
        # Filtering and dither would blur the ends of a constant run, so it is located without them.
        if series.trends_or_drifts or not _has_constant_run(x):
            x = series.innovations(start, stop)
        guess = int(np.clip(np.searchsorted(rows, k), size, len(rows) - size))
        splits, evidence = _distribution_free_profile(x, guess, size)
        return Profile(rows[splits], evidence)


def _has_constant_run(x: FloatArray) -> bool:
    moves = np.flatnonzero(np.diff(x))
    return bool(np.diff(moves, prepend=-1, append=len(x) - 1).max() >= tuning.CONSTANT_RUN)


def _distribution_free_profile(x: FloatArray, guess: int, min_size: int) -> Profile:
    """Locate one change by the rank score with the most evidence, or by fitted densities.

    Ranks waste information when the two sides hardly overlap. So a density is fitted to each side,
    in turn with the location, and it is used if it separates the sides better than any score.
    """
    splits = np.arange(min_size, len(x) - min_size + 1)
    ranked = rank_scan.rank(x, min_size)
    curves = rank_scan.split_evidence(ranked)[:, min_size : len(x) - min_size + 1]
    by_ranks = Profile(splits, curves[curves.max(axis=1).argmax()])
    min_scale = max(tuning.SIDE_MIN_SCALE * robust_sd(np.diff(x)), 1e-200)
    ratios_at = cache(partial(_log_density_ratios, x, min_scale))
    k = max((by_ranks.best, guess), key=lambda j: _separation(ratios_at(j), j))
    ratios = ratios_at(k)
    for _ in range(tuning.SIDE_ROUNDS):
        k = Profile(splits, np.cumsum(ratios)[splits - 1]).best
        ratios = ratios_at(k)
    separation = _separation(ratios, k)
    if separation < tuning.SHARP_SEPARATION:
        return by_ranks
    if any(separation < _separation(each, by_ranks.best) for each in ranked.scores_by_value()):
        return by_ranks
    # A true log-likelihood ratio has a mean of about half its variance. The densities are only a
    # guess, so theirs is tempered to match, or the confidence set would be too narrow.
    factors = [2 * abs(side.mean()) / max(side.var(), 1e-9) for side in (ratios[:k], ratios[k:])]
    tempering = np.clip(min(factors), tuning.MIN_TEMPERING, 1)
    return Profile(splits, tempering * np.cumsum(ratios)[splits - 1])


def _log_density_ratios(x: FloatArray, min_scale: float, k: int) -> FloatArray:
    """Return each value's log density under a t fit to x[:k], less that under a fit to x[k:].

    If one side is mostly a single value, all that counts is whether a value is that one.
    """
    sides, pseudocount = (x[:k], x[k:]), tuning.PSEUDOCOUNT
    centres = [median(side) for side in sides]
    for centre in centres:
        is_tied = x == centre
        p, q = (
            (np.count_nonzero(part) + pseudocount) / (len(part) + 2 * pseudocount)
            for part in (is_tied[:k], is_tied[k:])
        )
        if max(p, q) > tuning.MOSTLY_CONSTANT and abs(p - q) > 1 - tuning.MOSTLY_CONSTANT:
            return np.where(is_tied, math.log(p / q), math.log((1 - p) / (1 - q)))
    degrees, densities = tuning.SIDE_T_DEGREES, []
    for side, centre in zip(sides, centres, strict=True):
        scale = max(robust_sd(side - centre), min_scale)
        squares = np.minimum(np.abs(x - centre) / scale, 1e150) ** 2
        densities.append(-(degrees + 1) / 2 * np.log(1 + squares / degrees) - math.log(scale))
    ratios = densities[0] - densities[1]
    return np.asarray(np.clip(ratios, -tuning.MAX_LOG_RATIO, tuning.MAX_LOG_RATIO))


def _separation(scores: FloatArray, k: int) -> float:
    """Return the gap between the means of the two sides, in pooled standard deviations."""
    means, variance = [], 1e-9
    for side in (scores[:k], scores[k:]):
        means.append(side.sum() / len(side))
        centred = side - means[-1]
        variance += centred @ centred / len(side) / 2
    return float(abs(means[0] - means[1]) / math.sqrt(variance))
