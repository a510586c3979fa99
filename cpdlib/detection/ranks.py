"""Rank evidence for a change: of level, tails, spread or skewness; at a split or in a window.

Each value gets five scores from its rank. If L of n values have a mean score of m and the others
one of m', the evidence is L I(m) + (n - L) I(m'), where I is the Cramér rate function of the
scores. That is z²/2 for a small difference, and stays comparable for short windows and heavy ties.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from cpdlib._core.jit import inline, kernel
from cpdlib._core.types import BoolArray, FloatArray, IntArray
from cpdlib._core.vecmath import exp

MIN_SIZE = 3  # of a segment
_MIN_SPREAD_SIZE = 8  # fewer values say too little of spread or skewness
LEVEL, SPREAD, SKEW = 0, 3, 4  # rows of the scores; 1 and 2 stress the lower and the upper tail

# What each kind of evidence must make up for, in log-likelihood. These share out the level among
# the kinds. They cannot affect its size, which comes from resampling the maximum.
_SCORE_PRICES = np.array([0.0, 0.3, 0.3, 1.0, 1.7])
_WINDOW_PRICE, _EDGE_PRICE = 3.5, 1.5

_UNIT = 2.0**20  # scores are whole multiples of 1/_UNIT, so that their sums are exact
_TILTS = np.r_[-np.geomspace(1e4, 1e-3, 75), 0.0, np.geomspace(1e-3, 1e4, 75)]


class Ranked(NamedTuple):
    """A stretch by its ranks. Column i of `scores` belongs to the i-th smallest value."""

    order: IntArray  # each value's place in sorted order
    scores: IntArray
    cumulants: FloatArray  # log E exp(tilt * score), by score and tilt
    min_size: int


class Best(NamedTuple):
    """The strongest evidence after prices, and the values x[start:stop] that stand out."""

    evidence: float
    start: int
    stop: int


def standard_scores(x: FloatArray) -> FloatArray:
    """The five scores of each value, with mean 0 and variance 1. Tied values share theirs."""
    u = (stats.rankdata(x) - 0.5) / len(x)
    lower, upper = -((u + 0.02) ** -0.5), (1.02 - u) ** -0.5
    v = 2 * u - 1
    scores = np.array([v, lower, upper, np.abs(special.ndtri(u)) ** 1.5, v * (5 * v * v - 3)])
    scores -= scores.mean(axis=1, keepdims=True)
    spread = scores.std(axis=1, keepdims=True)
    return np.asarray(scores / np.where(spread > 1e-9, spread, np.inf))


def rank(x: FloatArray, min_size: int = MIN_SIZE) -> Ranked:
    n, ascending = len(x), np.argsort(x, kind="stable")
    order = np.empty(n, np.int64)
    order[ascending] = np.arange(n)
    scores = standard_scores(x[ascending])
    # Neighbouring ranks are pooled, finely in the tails, so the table costs the same for any n.
    starts = np.unique((n * special.expit(np.linspace(-1, 1, 100) * math.log(2 * n))).astype(int))
    counts = np.diff(starts, append=n)
    pooled = np.add.reduceat(scores, starts, axis=1) / counts
    whole = np.rint(scores * _UNIT).astype(np.int64)
    return Ranked(order, whole, _cumulants(pooled, counts / n), max(min_size, MIN_SIZE))


@kernel
def _cumulants(scores: FloatArray, weights: FloatArray) -> FloatArray:
    table = np.empty((len(scores), len(_TILTS)))
    for s in range(len(scores)):
        low, high = scores[s].min(), scores[s].max()
        for j, tilt in enumerate(_TILTS):
            top, total = tilt * (high if tilt > 0 else low), 0.0
            for i in range(len(weights)):
                total += weights[i] * exp(max(tilt * scores[s, i] - top, -100.0))
            table[s, j] = top + math.log(total)
    return table


@inline
def _rate(cumulants: FloatArray, s: int, mean: float) -> float:
    """The largest tilt * mean - cumulant, by bisection, since that is concave in the tilt."""
    low, high = 0, len(_TILTS) - 1
    while low < high:
        j = (low + high) // 2
        if (_TILTS[j + 1] - _TILTS[j]) * mean > cumulants[s, j + 1] - cumulants[s, j]:
            low = j + 1
        else:
            high = j
    rate: float = _TILTS[low] * mean - cumulants[s, low]
    return rate


@inline
def _evidence(cumulants: FloatArray, s: int, total: int, length: int, n: int) -> float:
    inside, outside = total / _UNIT / length, -total / _UNIT / (n - length)
    rarest = math.log(n)  # no mean is rarer than the rarest single value
    within = min(_rate(cumulants, s, inside), rarest)
    without = min(_rate(cumulants, s, outside), rarest)
    return length * within + (n - length) * without


@kernel
def split_curves(r: Ranked) -> FloatArray:
    """The evidence of each score, after its price, at each split k = 0, ..., n."""
    n = len(r.order)
    curves = np.full((len(r.scores), n + 1), -np.inf)
    for s in range(len(r.scores)):
        total = 0
        for k in range(1, n - r.min_size + 1):
            total += r.scores[s, r.order[k - 1]]
            if k >= r.min_size:
                curves[s, k] = _evidence(r.cumulants, s, total, k, n) - _SCORE_PRICES[s]
    return curves


@inline
def _extreme_windows(sums: IntArray, length: int, step: int, room: int) -> tuple[int, int]:
    """The least and greatest sum over windows that leave room for a segment at both ends."""
    low = high = sums[room + length] - sums[room]
    left, right = sums[room:], sums[room + length :]
    count = len(right) - room
    if step == 1:  # apart, so that it vectorises
        for i in range(count):
            low, high = min(low, right[i] - left[i]), max(high, right[i] - left[i])
    else:
        for i in range(0, count, step):
            low, high = min(low, right[i] - left[i]), max(high, right[i] - left[i])
    return low, high


@inline
def _is_known(weak: IntArray, slot: int, total: int) -> bool:
    """Evidence grows with the distance of a total from 0, so a total between weak ones is weak."""
    known: bool = weak[slot, 0] <= total <= weak[slot, 1]
    return known


@kernel
def _strongest(r: Ranked, order: IntArray, windows: bool, bar: float, weak: IntArray) -> Best:
    """Exact only above `bar`: `weak` collects the totals that fall short, to skip them."""
    n, slot = len(order), 0
    sums = np.zeros(n + 1, np.int64)
    best = Best(-math.inf, 0, 0)
    for s in range(len(r.scores)):
        for i in range(n):
            sums[i + 1] = sums[i] + r.scores[s, order[i]]
        k = least = r.min_size if s < SPREAD else max(r.min_size, _MIN_SPREAD_SIZE)
        while k <= n - least:
            if not _is_known(weak, slot, sums[k]):
                price = _SCORE_PRICES[s] + _EDGE_PRICE * (2 * k / n - 1) ** 2
                evidence = _evidence(r.cumulants, s, sums[k], k, n) - price
                best = Best(evidence, 0, k) if evidence > best.evidence else best
                if evidence < bar:
                    weak[slot, int(sums[k] > 0)] = sums[k]
            k, slot = k + 1 + min(k, n - k) // 32, slot + 1
        length = least
        while windows and length <= n - 2 * least:
            shorter = min(length, n - length)
            step = 1 + shorter // 16
            for total in _extreme_windows(sums, length, step, r.min_size):
                if _is_known(weak, slot, total):
                    continue
                price = _SCORE_PRICES[s] + _WINDOW_PRICE + math.log(n / 2 / shorter)
                evidence = _evidence(r.cumulants, s, total, length, n) - price
                if evidence < bar:
                    weak[slot, int(total > 0)] = total
                elif evidence > best.evidence:
                    start = r.min_size
                    while sums[start + length] - sums[start] != total:
                        start += step
                    best = Best(evidence, start, start + length)
            length, slot = length + 1 + shorter // 4, slot + 1
    return best


def _slots(r: Ranked) -> IntArray:
    """Room for every split and window length of every score, with no total yet known to be weak."""
    count = min(2 * len(r.order), 80 * len(r.order).bit_length())
    return np.zeros((len(r.scores) * count, 2), np.int64)


def strongest(r: Ranked, windows: bool) -> Best:
    """The best split, or window if allowed."""
    return _strongest(r, r.order, windows, -math.inf, _slots(r))


def matcher(r: Ranked, windows: bool, bar: float) -> Callable[[IntArray], BoolArray]:
    """A function that tells which of many orders of the values have evidence of at least `bar`."""
    weak = _slots(r)
    return lambda orders: _reach(r, orders, windows, bar, weak)


@kernel
def _reach(r: Ranked, orders: IntArray, windows: bool, bar: float, weak: IntArray) -> BoolArray:
    reached = np.empty(len(orders), np.bool_)
    for i in range(len(orders)):
        reached[i] = _strongest(r, orders[i], windows, bar, weak).evidence >= bar
    return reached
