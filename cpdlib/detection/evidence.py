"""The curve `Detection.evidence`, and a threshold to draw on it. No test depends on either."""

import math
from functools import cache

import numpy as np

from cpdlib._core.types import FloatArray
from cpdlib.detection import monte_carlo, ranks, tuning
from cpdlib.detection.changes import Change
from cpdlib.detection.whitening import WhitenedSeries


def evidence_curve(columns: list[WhitenedSeries], changes: list[Change], n: int) -> FloatArray:
    """Return the evidence for a split before each row.

    Around each found change it is the profile of its location. Without any, it is the largest rank
    evidence of any column.
    """
    curve = np.zeros(n)
    profiles = [change.profile.at_every_row() for change in changes if not change.is_given]
    for rows, evidence in profiles:
        curve[rows] = np.maximum(curve[rows], evidence)
    for series in [] if profiles else columns:
        evidence = ranks.split_evidence(ranks.scores(series.innovations(0, n))).max(axis=0)
        curve[series.rows] = np.maximum(curve[series.rows], evidence)
    return curve


@cache
def evidence_threshold(n: int, alpha: float) -> float:
    """Return the height that the curve of n independent values exceeds with probability `alpha`.

    A moderate quantile is simulated, and beyond it the tail falls off like exp(-evidence). The
    height grows so slowly with n that a shorter series stands in for a long one.
    """
    table = ranks.scores(np.arange(float(min(n, tuning.THRESHOLD_LENGTH))))
    rng = np.random.default_rng(0)
    orders = monte_carlo.permutations(table.shape[1], tuning.THRESHOLD_SERIES, rng)
    peaks = [ranks.split_evidence(table[:, order]).max() for order in orders]
    simulated = max(alpha, tuning.THRESHOLD_MIN_ALPHA)
    return float(np.quantile(peaks, 1 - simulated)) + math.log(simulated / alpha)
