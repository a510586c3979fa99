"""What each confirmed change did: its kind, and the columns that moved."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from cpdlib._core.order import benjamini_hochberg, mann_whitney, median
from cpdlib._core.types import FloatArray
from cpdlib.detection import rank_scan, tuning
from cpdlib.detection.location import Change, Locator, Profile
from cpdlib.detection.score_test import RAMP, STEP, STEP_AND_RAMP, Terms
from cpdlib.detection.whitening import WhitenedSeries
from cpdlib.fitting import trimmed_mean
from cpdlib.partition.outliers import robust_sd


class ClassifiedChange(NamedTuple):
    """A confirmed change, or one at a date that the user gave. Row k is the first after it."""

    k: int
    pvalue: float
    kind: str  # "level", "slope", "spread" (the standard deviation) or "shape"
    columns: list[int]  # that moved, the clearest first
    profile: Profile  # of its location
    terms: Terms = STEP  # the regressors that measure it
    by_scores: bool = False  # whether the score test located it
    is_given: bool = False
    is_reported: bool = True  # in `changepoints`; a given date may fall short


def classify(locator: Locator, change: Change, start: int, stop: int) -> ClassifiedChange:
    """Name the kind of a change between its neighbours, and the columns that moved."""
    model, k = locator.model, change.k
    test, profile = model.score_test, locator.profile(change, start, stop)
    terms, columns = change.terms, [change.column]
    by_least_squares = locator.least_squares_terms(change, start, stop) is not None
    if not by_least_squares:
        kind = _kind_by_ranks(*model.for_ranks[change.column].split_innovations(start, k, stop))
        if kind == "level":
            terms = test.best_terms(start, k, stop, locator.min_size)
        elif kind == "spread" and len(test.columns) > 1:
            pvalues = [_scale_pvalue(series, start, k, stop) for series in model.for_ranks]
            columns += [j for j in discoveries(np.array(pvalues)) if j != change.column]
    if terms is not None:  # a change of the selected model is always one of level or slope
        statistics, clearer = partial(test.by_column, (start, k, stop)), terms
        if terms == STEP_AND_RAMP:
            clearer = RAMP if statistics(RAMP).sum() > statistics(STEP).sum() else STEP
        kind, columns = "slope" if clearer == RAMP else "level", [0]
        if len(test.columns) > 1:
            columns = discoveries(special.chdtrc(terms.df, statistics(terms)))
    return ClassifiedChange(
        k, change.pvalue, kind, columns, profile, terms or STEP, by_least_squares
    )


def _kind_by_ranks(left: FloatArray, right: FloatArray) -> str:
    """Name whichever of level, scale and skewness has the largest rank statistic.

    Scale is compared once the levels are made equal, and skewness once the scales are too.
    """
    if not (len(left) and len(right)):
        return "level"

    def statistic(score: int, sides: list[FloatArray]) -> float:
        scores = rank_scan.standard_score(np.concatenate(sides), score)
        return abs(float(scores[: len(left)].sum()))

    centred = [side - median(side) for side in (left, right)]
    by_kind = {
        "level": statistic(rank_scan.LEVEL, [left, right]),
        "spread": statistic(rank_scan.SCALE, centred),
    }
    if min(np.ptp(left), np.ptp(right)) > 0:
        standardised = [(side - trimmed_mean(side)) / robust_sd(side) for side in centred]
        by_kind["shape"] = tuning.SHAPE_DISCOUNT * statistic(rank_scan.SKEWNESS, standardised)
    return max(by_kind, key=lambda kind: by_kind[kind])


def _scale_pvalue(series: WhitenedSeries, start: int, k: int, stop: int) -> float:
    """Test for a change of scale at k: Mann-Whitney, on the distances from each side's median."""
    sides = series.split_innovations(start, k, stop)
    if min(map(len, sides)) < tuning.RANK_MIN_SIZE:
        return 1.0
    left, right = (np.abs(side - median(side)) for side in sides)
    return mann_whitney(left, right)


def discoveries(pvalues: FloatArray) -> list[int]:
    """List the discoveries by Benjamini and Hochberg (1995), clearest first, and at least one."""
    qvalues = benjamini_hochberg(np.nan_to_num(pvalues, nan=1.0))
    count = max(int(np.sum(qvalues <= tuning.COLUMNS_FDR)), 1)
    return [int(j) for j in np.argsort(pvalues, kind="stable")[:count]]
