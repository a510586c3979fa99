"""The scan statistic of the rank test: for a change of level, tails, scale or skewness.

Each value gets five scores from its rank. A *split* compares the first values of an interval with
the rest, and a *window* compares some inner values with the rest. If L of n values have a mean
score of m and the others one of m', the evidence is

    L I(m) + (n - L) I(m'),

where I is the Cramér rate function of the scores. That is z²/2 for a small difference, and unlike
z² it stays comparable for short windows and heavy ties. The statistic is the largest evidence, less
a penalty, over all scores, splits and windows. `rank_test` calibrates it.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from cpdlib._core.jit import counter, in_place_kernel, inline, template
from cpdlib._core.order import ranks, sorted_ranks
from cpdlib._core.types import BoolArray, FloatArray, IntArray
from cpdlib._core.vecmath import exp
from cpdlib.detection import tuning

LEVEL, LOWER_TAIL, UPPER_TAIL, SCALE, SKEWNESS = range(5)  # the five scores

_UNIT = 2.0**20  # scores are stored as whole multiples of 1/_UNIT, so that their sums are exact
_SCORE_PENALTIES = np.array(tuning.SCORE_PENALTIES)
_MAX_REMEMBERED = 10_000  # the longest interval whose scores are kept for the next of its length
_GROUP_GRID = np.linspace(-1, 1, tuning.RANK_GROUPS)
_TILTS = np.r_[
    -np.geomspace(tuning.MAX_TILT, tuning.MIN_TILT, tuning.TILTS),
    0.0,
    np.geomspace(tuning.MIN_TILT, tuning.MAX_TILT, tuning.TILTS),
]


class Ranked(NamedTuple):
    """An interval's ranks and scores. Column i of `scores` belongs to the i-th smallest value."""

    order: IntArray  # each value's position in sorted order
    scores: IntArray
    cumulants: FloatArray  # log E exp(tilt × score), by score and tilt
    min_size: int

    def scores_by_value(self) -> FloatArray:
        """Return the five scores of each value, in the order of the series."""
        return self.scores.take(self.order, axis=1) / _UNIT


class Maximum(NamedTuple):
    """The scan statistic, and the values x[start:stop] that give it. A split has `start` 0."""

    evidence: float
    start: int
    stop: int


def standard_score(x: FloatArray, which: int) -> FloatArray:
    """Return one of the five scores of each value, with mean 0 and variance 1."""
    return _score(ranks(x), which)


def _score(ranks: FloatArray, which: int) -> FloatArray:
    """Convert ranks to one standardised score. Ties share their scores.

    That of level is Wilcoxon's, and that of skewness is the third Legendre polynomial.
    """
    u = (ranks - 0.5) / len(ranks)
    score = level = 2 * u - 1
    if which == LOWER_TAIL:
        score = -1 / np.sqrt(u + tuning.TAIL_OFFSET)
    elif which == UPPER_TAIL:
        score = 1 / np.sqrt(1 + tuning.TAIL_OFFSET - u)
    elif which == SCALE:
        size = np.abs(special.ndtri(u))
        score = size * np.sqrt(size)
    elif which == SKEWNESS:
        score = level * (5 * level * level - 3)
    centred = score - score.sum() / len(score)
    sd = math.sqrt(np.square(centred).sum() / len(score))
    return np.asarray(centred / (sd if sd > 1e-9 else math.inf))


def rank(x: FloatArray, min_size: int = tuning.RANK_MIN_SIZE) -> Ranked:
    """Rank and score the values, and tabulate the scores' cumulant generating functions."""
    n, ascending = len(x), np.argsort(x)
    order = np.empty(n, np.int64)
    order[ascending] = np.arange(n)
    rising = x[ascending]
    if n <= _MAX_REMEMBERED and np.all(rising[1:] != rising[:-1]):
        scores, cumulants = _untied_tables(n)
    else:
        scores, cumulants = _tables(sorted_ranks(rising))
    return Ranked(order, scores, cumulants, max(min_size, tuning.RANK_MIN_SIZE))


@lru_cache(maxsize=32)
def _untied_tables(n: int) -> tuple[IntArray, FloatArray]:
    """Return `_tables` for n distinct values. They are shared, and must not be changed."""
    return _tables(np.arange(1.0, n + 1))


def _tables(rising_ranks: FloatArray) -> tuple[IntArray, FloatArray]:
    """Return the `scores` and `cumulants` of `Ranked`."""
    n = len(rising_ranks)
    scores = np.array([_score(rising_ranks, which) for which in range(len(_SCORE_PENALTIES))])
    # Neighbouring ranks are pooled, finely in the tails, so the table costs the same for any n.
    starts = np.unique((n * special.expit(_GROUP_GRID * math.log(2 * n))).astype(int))
    counts = np.diff(starts, append=n)
    pooled = np.add.reduceat(scores, starts, axis=1) / counts
    cumulants = np.empty((len(scores), len(_TILTS)))
    _tabulate_cumulants(pooled, counts / n, cumulants)
    return np.rint(scores * _UNIT).astype(np.int64), cumulants


def maximum(ranked: Ranked, windows: bool) -> Maximum:
    """Compute the scan statistic over the splits, and if `windows`, over the windows too."""
    evidence, start, stop = _scans(
        ranked, ranked.order[np.newaxis], windows, -math.inf, _no_known_totals(ranked)
    )[0]
    return Maximum(float(evidence), int(start), int(stop))


def exceedance_test(
    ranked: Ranked, windows: bool, threshold: float
) -> Callable[[IntArray], BoolArray]:
    """Return a function that tells which permutations have a statistic of at least `threshold`."""
    below = _no_known_totals(ranked)
    return lambda orders: _scans(ranked, orders, windows, threshold, below)[:, 0] >= threshold


def split_evidence(ranked: Ranked) -> FloatArray:
    """Return each score's evidence, less that score's penalty, at every split k = 0, ..., n."""
    curves = np.full((len(ranked.scores), len(ranked.order) + 1), -np.inf)
    _fill_evidence(ranked, curves)
    return curves


@in_place_kernel
def _fill_evidence(ranked: Ranked, curves: FloatArray) -> None:
    n, rarest = len(ranked.order), math.log(len(ranked.order))
    for s in range(len(ranked.scores)):
        total, inner, outer = counter(), len(_TILTS) // 2, len(_TILTS) // 2
        for k in range(1, n - ranked.min_size + 1):
            total += ranked.scores[s, ranked.order[k - 1]]
            if k >= ranked.min_size:  # as `_evidence`, but from the best tilts of the split before
                inside, outside = total / _UNIT / k, -total / _UNIT / (n - k)
                inner = _best_tilt_from(inner, ranked.cumulants, s, inside)
                outer = _best_tilt_from(outer, ranked.cumulants, s, outside)
                within = min(_TILTS[inner] * inside - ranked.cumulants[s, inner], rarest)
                without = min(_TILTS[outer] * outside - ranked.cumulants[s, outer], rarest)
                curves[s, k] = k * within + (n - k) * without - _SCORE_PENALTIES[s]


@in_place_kernel
def _tabulate_cumulants(scores: FloatArray, weights: FloatArray, table: FloatArray) -> None:
    """Tabulate log E exp(tilt × score), by score and tilt."""
    for s in range(len(scores)):
        low = high = scores[s, 0]
        for i in range(len(weights)):
            low, high = min(low, scores[s, i]), max(high, scores[s, i])
        for j in range(len(_TILTS)):
            tilt = _TILTS[j]
            top, total = tilt * (high if tilt > 0 else low), 0.0
            for i in range(len(weights)):
                total += weights[i] * exp(max(tilt * scores[s, i] - top, -100.0))
            table[s, j] = top + math.log(total)


@inline
def _rises(cumulants: FloatArray, s: int, j: int, mean: float) -> bool:
    """Tell whether tilt × mean - cumulant rises from tilt j to the next."""
    rises: bool = (_TILTS[j + 1] - _TILTS[j]) * mean > cumulants[s, j + 1] - cumulants[s, j]
    return rises


@inline
def _best_tilt_from(j: int, cumulants: FloatArray, s: int, mean: float) -> int:
    """Step from tilt j to the one that `_rate` finds, which is quicker if that is near."""
    while j < len(_TILTS) - 1 and _rises(cumulants, s, j, mean):
        j += 1
    while j > 0 and not _rises(cumulants, s, j - 1, mean):
        j -= 1
    return j


@inline
def _rate(cumulants: FloatArray, s: int, mean: float) -> float:
    """Return I(mean), the largest tilt × mean - cumulant. It is concave, so bisection finds it."""
    low, high = 0, len(_TILTS) - 1
    while low < high:
        j = (low + high) // 2
        if _rises(cumulants, s, j, mean):
            low = j + 1
        else:
            high = j
    rate: float = _TILTS[low] * mean - cumulants[s, low]
    return rate


@inline
def _evidence(cumulants: FloatArray, s: int, total: int, length: int, n: int) -> float:
    """Return the evidence that `length` of n values differ, if their scores add up to `total`."""
    inside, outside = total / _UNIT / length, -total / _UNIT / (n - length)
    rarest = math.log(n)  # no mean is rarer than the rarest single value
    within = min(_rate(cumulants, s, inside), rarest)
    without = min(_rate(cumulants, s, outside), rarest)
    return length * within + (n - length) * without


@inline
def _extreme_totals(sums: IntArray, length: int, step: int, margin: int) -> tuple[int, int]:
    """Return the least and greatest total of a window that is `margin` values from both ends."""
    low = high = sums[margin + length] - sums[margin]
    left, right = sums[margin:], sums[margin + length :]
    count = len(right) - margin
    if step == 1:  # a loop of its own, so that it vectorises
        for i in range(count):
            low, high = min(low, right[i] - left[i]), max(high, right[i] - left[i])
    else:
        for i in range(np.uint64(0), np.uint64(max(count, 0)), np.uint64(step)):
            low, high = min(low, right[i] - left[i]), max(high, right[i] - left[i])
    return low, high


def _no_known_totals(ranked: Ranked) -> IntArray:
    """Allocate the table `below` of `_scan`: a slot for each score and split or window length."""
    n = len(ranked.order)
    per_doubling = 2 * (tuning.SPLIT_GRID + tuning.LENGTH_GRID + 4)
    return np.zeros((len(ranked.scores) * min(2 * n, per_doubling * n.bit_length()), 2), np.int64)


@inline
def _is_below(below: IntArray, slot: int, total: int) -> bool:
    is_below: bool = below[slot, 0] <= total <= below[slot, 1]
    return is_below


@template
def _scan(
    ranked: Ranked,
    order: IntArray,
    windows: bool,
    threshold: float,
    below: IntArray,
    sums: IntArray,
) -> Maximum:
    """Compute the statistic for one order of the values, or only whether it reaches `threshold`.

    It is exact if `threshold` is -inf. Evidence grows with a total's distance from 0. So `below`
    remembers, from one permutation to the next, the range of totals that fall short of
    `threshold`, and those are skipped.
    """
    n, slot, cumulants = len(order), counter(), ranked.cumulants
    best = Maximum(-math.inf, 0, 0)
    for s in range(len(ranked.scores)):
        if best.evidence >= threshold > -math.inf:
            break
        scores, total, least, most = ranked.scores[s], 0, 0, 0
        for i in range(n):
            total += scores[np.uint64(order[i])]  # unsigned, so no wrapping is checked
            sums[i + 1], least, most = total, min(least, total), max(most, total)
        size = ranked.min_size
        if s >= SCALE:
            size = max(size, tuning.RANK_MIN_SIZE_FOR_SCALE)
        k = size
        while k <= n - size:
            if not _is_below(below, slot, sums[k]):
                penalty = _SCORE_PENALTIES[s] + tuning.EDGE_PENALTY * (2 * k / n - 1) ** 2
                evidence = _evidence(cumulants, s, sums[k], k, n) - penalty
                best = Maximum(evidence, 0, k) if evidence > best.evidence else best
                if evidence < threshold:
                    below[slot, int(sums[k] > 0)] = sums[k]
            k, slot = k + 1 + min(k, n - k) // tuning.SPLIT_GRID, slot + 1
        length = size
        while windows and length <= n - 2 * size:
            shorter = min(length, n - length)
            step = 1 + shorter // tuning.START_GRID
            totals = least - most, most - least  # no window's total lies beyond these
            if not (_is_below(below, slot, totals[0]) and _is_below(below, slot, totals[1])):
                totals = _extreme_totals(sums, length, step, ranked.min_size)
            for total in totals:
                if _is_below(below, slot, total):
                    continue
                # A short window has more positions, and is penalised for their number.
                penalty = _SCORE_PENALTIES[s] + tuning.WINDOW_PENALTY + math.log(n / 2 / shorter)
                evidence = _evidence(cumulants, s, total, length, n) - penalty
                if evidence < threshold:
                    below[slot, int(total > 0)] = total
                elif evidence > best.evidence:
                    start = ranked.min_size
                    while sums[start + length] - sums[start] != total:
                        start += step
                    best = Maximum(evidence, start, start + length)
            length, slot = length + 1 + shorter // tuning.LENGTH_GRID, slot + 1
    return best


def _scans(
    ranked: Ranked, orders: IntArray, windows: bool, threshold: float, below: IntArray
) -> FloatArray:
    """Run `_scan` on each order, and return the three fields of each `Maximum` in a row."""
    maxima, sums = np.empty((len(orders), 3)), np.zeros(orders.shape[1] + 1, np.int64)
    _fill_maxima(ranked, orders, windows, threshold, below, sums, maxima)
    return maxima


@in_place_kernel
def _fill_maxima(
    ranked: Ranked,
    orders: IntArray,
    windows: bool,
    threshold: float,
    below: IntArray,
    sums: IntArray,
    maxima: FloatArray,
) -> None:
    for i in range(len(orders)):
        best = _scan(ranked, orders[i], windows, threshold, below, sums)
        maxima[i, 0], maxima[i, 1], maxima[i, 2] = best.evidence, best.start, best.stop
