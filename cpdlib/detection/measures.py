"""Each change in its own terms: its kind, the columns that moved, and where it may lie."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from cpdlib._core.types import FloatArray, IntArray
from cpdlib.detection import location, ranks, resampling
from cpdlib.detection.search import Change, Search
from cpdlib.detection.sizes import BEND, BOTH, STEP

_FALSE_SHARE = 0.05  # of the columns that are named as having moved
_SIMULATED, _LONGEST_SIMULATED = 400, 2000


class Measured(NamedTuple):
    k: int
    pvalue: float
    kind: str
    moved: list[int]  # columns, the clearest first
    places: IntArray  # its confidence set
    steps: list[float] | None  # by column, where the levels of the two segments do not tell


def measure(search: Search, change: Change, start: int, stop: int) -> Measured:
    sizes, k = search.sizes, change.k
    places = np.union1d(search.locate(change, start, stop).confidence_set(), [k])
    shape, moved = change.shape, [change.column]
    if shape is None or search.is_faint(start, k, stop):
        strand = search.test.strands[change.column]
        before = len(strand.rows[strand.span(start, k)])
        left, right = np.split(strand.innovations(start, stop), [before])
        kind = location.kind(left, right) if min(len(left), len(right)) else "level"
        if kind == "level":
            shape = search.best_shape(k, start, stop)
        elif kind == "spread" and len(sizes.strands) > 1:
            others = _discoveries(_of_spread(search, start, k, stop))
            moved += [column for column in others if column != change.column]
    if shape is not None:
        gains = {each: sizes.gains((start, k, stop), each) for each in {shape, STEP, BEND}}
        is_bend = shape == BEND or (shape == BOTH and gains[BEND].sum() > gains[STEP].sum())
        kind = "slope" if is_bend else "level"
        moved = _discoveries(special.chdtrc(sum(shape), gains[shape]))
    steps = None
    if any(strand.lines or strand.noise.wanders for strand in sizes.strands):
        steps = [sizes.step(j, start, k, stop, shape or STEP) for j in range(len(sizes.strands))]
    return Measured(k, change.pvalue, kind, moved, places, steps)


def _of_spread(search: Search, start: int, k: int, stop: int) -> FloatArray:
    """By column, the p-value of a rank test that the distances from the median changed at k."""
    pvalues = np.ones(len(search.test.strands))
    for column, strand in enumerate(search.test.strands):
        sides = np.split(strand.innovations(start, stop), [len(strand.rows[strand.span(start, k)])])
        if min(map(len, sides)) >= ranks.MIN_SIZE:
            left, right = (np.abs(side - np.median(side)) for side in sides)
            pvalues[column] = stats.mannwhitneyu(left, right).pvalue
    return pvalues


def _discoveries(pvalues: FloatArray) -> list[int]:
    """By Benjamini and Hochberg's rule, and at least the clearest."""
    order = np.argsort(pvalues, kind="stable")
    passing = pvalues[order] <= _FALSE_SHARE * np.arange(1, len(order) + 1) / len(order)
    return list(map(int, order[: np.flatnonzero(passing).max(initial=0) + 1]))


def evidence(search: Search, changes: list[Change]) -> FloatArray:
    """For a split before each row, between the neighbouring changes: by ranks, or by its size."""
    n = search.sizes.n
    curve, borders = np.zeros(n), [0, *(change.k for change in changes), n]
    for start, stop in list(zip(borders, borders[2:], strict=False)) or [(0, n)]:
        for strand in search.test.strands:
            add_rank_evidence(
                curve, strand.innovations(start, stop), strand.rows[strand.span(start, stop)]
            )
    for change, start, stop in zip(changes, borders, borders[2:], strict=False):
        if change.shape and not search.is_faint(start, change.k, stop):
            places, by_size = search.locate(change, start, stop)
            rows = np.arange(places[0], places[-1] + 1)
            curve[rows] = np.maximum(curve[rows], np.interp(rows, places, by_size))
    return curve


@cache
def chance_peak(n: int, alpha: float) -> float:
    """The height that the evidence passes with chance `alpha`, in n independent values.

    Its ninth decile is simulated, and from there its tail falls off like exp(-evidence). It grows
    so slowly with n that a long series is stood in for by a shorter one.
    """
    ranked = ranks.rank(np.arange(float(min(n, _LONGEST_SIMULATED))))
    orders = resampling.shuffles(len(ranked.order), _SIMULATED, np.random.default_rng(0))
    peaks = [ranks.split_curves(ranked._replace(order=order)).max() for order in orders]
    share = max(alpha, 0.1)
    return float(np.quantile(peaks, 1 - share)) + math.log(share / alpha)


def add_rank_evidence(curve: FloatArray, x: FloatArray, rows: IntArray) -> None:
    if len(x) >= 2 * ranks.MIN_SIZE:
        curve[rows] = np.maximum(curve[rows], ranks.split_curves(ranks.rank(x)).max(axis=0)[:-1])
