"""The curve `Detection.evidence`, and a threshold to draw on it. No test depends on either."""

import math
from functools import cache

import numpy as np

from cpdlib._core.types import FloatArray, IntArray
from cpdlib.detection import monte_carlo, rank_scan, tuning
from cpdlib.detection.kinds import ClassifiedChange
from cpdlib.detection.whitening import WhitenedSeries
from cpdlib.partition.stepwise import neighbourhoods


def evidence_curve(
    columns: list[WhitenedSeries], changes: list[ClassifiedChange], n: int
) -> FloatArray:
    """Return the evidence for a split before each row, between the neighbours of each change.

    It is the largest of any column's rank evidence, and the score test's where that located one.
    """
    curve = np.zeros(n)
    for start, stop in intervals_around([change.k for change in changes], n):
        for series in columns:
            rows = series.rows[series.span(start, stop)]
            raise_to_rank_evidence(curve, series.innovations(start, stop), rows)
    for change in changes:
        if change.by_scores:
            rows, evidence = change.profile.at_every_row()
            curve[rows] = np.maximum(curve[rows], evidence)
    return curve


def intervals_around(changepoints: list[int], n: int) -> list[tuple[int, int]]:
    """Return the interval between each change's neighbours, or the whole series if it has none."""
    return [(start, stop) for start, _, stop in neighbourhoods(changepoints, n)] or [(0, n)]


def raise_to_rank_evidence(
    curve: FloatArray,
    x: FloatArray,
    rows: IntArray,
    penalties: tuple[float, ...] = tuning.SCORE_PENALTIES,
) -> None:
    """Raise curve[rows], in place, to the rank evidence for a split before each value of `x`."""
    if len(x) >= 2 * tuning.RANK_MIN_SIZE:
        refunds = np.subtract(tuning.SCORE_PENALTIES, penalties)[:, np.newaxis]
        evidence = (rank_scan.split_evidence(rank_scan.rank(x)) + refunds).max(axis=0)
        curve[rows] = np.maximum(curve[rows], evidence[:-1])


@cache
def evidence_threshold(n: int, alpha: float) -> float:
    """Return the height that the curve of n independent values exceeds with probability `alpha`.

    A moderate quantile is simulated, and beyond it the tail falls off like exp(-evidence). The
    height grows so slowly with n that a shorter series stands in for a long one.
    """
    ranked = rank_scan.rank(np.arange(float(min(n, tuning.THRESHOLD_LENGTH))))
    rng = np.random.default_rng(0)
    orders = monte_carlo.permutations(len(ranked.order), tuning.THRESHOLD_SERIES, rng)
    peaks = [rank_scan.split_evidence(ranked._replace(order=order)).max() for order in orders]
    simulated = max(alpha, tuning.THRESHOLD_MIN_ALPHA)
    return float(np.quantile(peaks, 1 - simulated)) + math.log(simulated / alpha)
