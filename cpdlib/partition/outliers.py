"""Robust estimates of scale and level, and the Hampel filter that is built on them."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage

from cpdlib._core.order import median
from cpdlib._core.series import Columns
from cpdlib._core.types import BoolArray, FloatArray
from cpdlib.partition import tuning

_MAD_TO_SD = 1.4826  # the ratio of the two in a normal distribution


def robust_sd(deviations: FloatArray) -> float:
    """Estimate an sd from the median absolute deviation, or from the mean one if that is 0."""
    sizes = np.abs(deviations)
    return float(_MAD_TO_SD * median(sizes) or math.sqrt(math.pi / 2) * sizes.mean())


def winsorised_sd(deviations: FloatArray, limit: float = tuning.WINSOR_LIMIT) -> float:
    """Return the root mean square, with each deviation clipped at `limit` robust sd."""
    rough = robust_sd(deviations)
    if not rough:
        return 0.0
    return rough * math.sqrt(np.mean(np.clip(deviations / rough, -limit, limit) ** 2))


def difference_sd(x: FloatArray, weights: FloatArray | None = None) -> float:
    """Estimate the sd of independent noise from first differences, which changes hardly affect.

    With `weights`, it is that of a value whose weight is 1.
    """
    present = ~np.isnan(x)
    moves = differences(x[present], None if weights is None else weights[present])
    if not moves.any():
        return 0.0
    sd = winsorised_sd(moves - median(moves)) / math.sqrt(2)
    return sd or abs(float(moves[0]))


def differences(x: FloatArray, weights: FloatArray | None) -> FloatArray:
    """Return the first differences, scaled as if every weight were 1."""
    if weights is None:
        return np.diff(x)
    return np.asarray(np.diff(x) / np.sqrt((1 / weights[1:] + 1 / weights[:-1]) / 2))


def running_median(x: FloatArray, min_run: int) -> FloatArray:
    """Smooth `x` by a median that follows a run of `min_run` values, and ignores a shorter one."""
    half_width = min(min_run - 1, (len(x) - 1) // 2)
    medians = ndimage.median_filter(x, 2 * half_width + 1, mode="nearest")
    medians[:half_width] = medians[half_width]
    medians[len(x) - half_width :] = medians[len(x) - half_width - 1]
    return np.asarray(medians)


class Filtered(NamedTuple):
    """A series with its outliers replaced, and the mask of those outliers."""

    values: FloatArray
    is_outlier: BoolArray
    in_transit: BoolArray  # those of them that lie within a jump


def hampel_filter(
    x: FloatArray,
    min_run: int,
    limit: float | None = None,
    weights: FloatArray | None = None,
    phase: FloatArray | None = None,
) -> Filtered:
    """Replace each value that is further than `limit` from the running median by that median.

    Only runs of fewer than `min_run` values can be outliers. The default limit varies along the
    series: see `_local_limits`. Given each value's `phase` in a season, the median deviation at
    that phase is added to the running median, so that a spike in every cycle is no outlier.
    Under the default limit, the values within a jump are replaced too: see `_sharpen_jumps`.
    With `weights`, each limit suits the least precise of the values that enter its median.
    """
    relative_sd: FloatArray | float = 1.0
    if weights is not None:
        relative_sd = 1 / np.sqrt(ndimage.minimum_filter1d(weights, 2 * min_run - 1))
    expected = medians = running_median(x, min_run)
    if phase is not None:
        seasonal = pd.Series(x - medians).groupby(np.round(phase)).transform("median")
        expected = medians + seasonal.to_numpy(np.float64)
    in_transit = np.zeros(len(x), bool)
    if limit is not None:
        is_outlier = np.abs(x - expected) > limit * relative_sd
    elif len(x) < tuning.MIN_LENGTH_FOR_OUTLIERS:
        is_outlier = in_transit
    else:
        sd = _local_sd(x, weights) * relative_sd
        is_outlier = np.abs(x - expected) > _local_limits(x, medians, sd, min_run)
        if phase is None and min_run > 1:
            expected, in_transit = _sharpen_jumps(x, medians, sd, min_run)
    is_outlier = is_outlier | in_transit
    return Filtered(np.where(is_outlier, expected, x), is_outlier, in_transit)


def repeat_heavy_outliers(data: Columns) -> Columns:
    """Turn each outlier that has the weight of many rows into a run, which can be a segment.

    A row of a bedGraph may span a megabase where its neighbours span a kilobase. The repeats share
    the row's weight and keep its position.
    """
    weights = data.weights
    if weights is None or data.covariates or len(data) < tuning.MIN_LENGTH_FOR_OUTLIERS:
        return data
    is_heavy = weights >= tuning.HEAVY_ROW * running_median(weights, tuning.MIN_SIZE)
    is_outlier = np.zeros(len(data), bool)
    for x in data.values if is_heavy.any() else []:
        present = ~np.isnan(x)
        limit = tuning.WINSOR_LIMIT * difference_sd(x, weights)
        filtered = hampel_filter(x[present], tuning.MIN_SIZE, limit, weights[present])
        is_outlier[present] |= filtered.is_outlier
    if not np.any(is_heavy & is_outlier):
        return data
    counts = np.where(is_heavy & is_outlier, tuning.MIN_SIZE_ROBUST, 1)
    shared = weights / counts * counts.mean()
    return replace(data, weights=shared).take(np.repeat(np.arange(len(data)), counts))


def _local_sd(x: FloatArray, weights: FloatArray | None) -> FloatArray:
    """Return the largest of three robust sd: of the whole series, and on each side of a value."""
    n = len(x)
    sizes = np.abs(differences(x, weights)) * _MAD_TO_SD / math.sqrt(2)
    window = min(tuning.LOCAL_SD_WINDOW, n - 1) | 1
    centred = ndimage.median_filter(np.r_[sizes, sizes[-1]], window, mode="mirror")
    padded = np.pad(centred, window // 2, mode="edge")
    return np.asarray(np.maximum(np.maximum(padded[:n], padded[-n:]), median(sizes)))


def _local_limits(x: FloatArray, medians: FloatArray, sd: FloatArray, min_run: int) -> FloatArray:
    """Return each value's outlier limit, a multiple of its local sd.

    Beside a jump of the running median the limit is at least that jump, so that an overshoot counts
    as part of it. Outliers are rare, so the limit also lies well beyond any deviation that is
    common, as a coarse meter's are. Where the sd is 0, values that differ must be fewer still.
    """
    n = len(x)
    padded = np.pad(medians, min_run, mode="edge")
    limits = np.maximum(tuning.OUTLIER_LIMIT * sd, np.abs(padded[2 * min_run :] - padded[:n]))
    if (n_rare := max(tuning.MIN_LENGTH_FOR_OUTLIERS, int(tuning.RARE_SHARE * n))) < n:
        limits = np.maximum(limits, 1.5 * np.partition(np.abs(x - medians), -n_rare)[-n_rare])
    are_few = np.count_nonzero(x != medians) <= max(2, tuning.LONE_SHARE * n)
    return np.where((sd > 0) | are_few, limits, np.inf)


def _sharpen_jumps(
    x: FloatArray, medians: FloatArray, sd: FloatArray, min_run: int
) -> tuple[FloatArray, BoolArray]:
    """Find the jumps that take several readings, and move their inner values to the nearer side.

    The two sides must be flat, and their distance extreme among the series' moves over as many
    readings. The inner values lie well between them, and are too few or too unlike to be a segment.
    The medians so changed are returned, with a mask of those values.
    """
    n, reach = len(x), tuning.JUMP_READINGS
    levels = np.pad(running_median(x, tuning.MIN_SIZE), 2 * reach, mode="edge")
    usual = median(np.abs(np.diff(x)))
    growth = max(median(np.abs(x[reach:] - x[:-reach])) / usual, 1) if usual else 1.0
    sharp, in_transit = medians.copy(), np.zeros(n, bool)
    for count in range(reach - 1, 0, -1):
        # The level of the five values before each run of `count`, and of the five after it.
        first = np.arange(tuning.MIN_SIZE, n - count - tuning.MIN_SIZE + 1)
        left, right = first + 2 * reach - tuning.MIN_SIZE, first + 2 * reach + count + 2
        jump = np.abs(levels[right] - levels[left])
        is_large = jump > tuning.OUTLIER_LIMIT * growth * sd[first]
        if not is_large.any():
            continue
        first, left, right, jump = (each[is_large] for each in (first, left, right, jump))
        sides = levels[left, np.newaxis], levels[right, np.newaxis]
        rows = first[:, np.newaxis] + np.arange(count)
        margin = tuning.JUMP_MARGIN * growth * sd[first, np.newaxis]
        is_between = (np.minimum(*sides) + margin < x[rows]) & (
            x[rows] < np.maximum(*sides) - margin
        )
        slopes = np.abs(
            [levels[left] - levels[left - reach], levels[right + reach] - levels[right]]
        )
        is_jump = is_between.all(axis=1) & (slopes.sum(axis=0) < jump / 2)
        if count >= min_run:
            is_jump &= np.ptp(x[rows], axis=1) > jump / count
        is_nearer_left = np.abs(x[rows] - sides[0]) < np.abs(x[rows] - sides[1])
        sharp[rows[is_jump]] = np.where(is_nearer_left, *sides)[is_jump]
        in_transit[rows[is_jump]] = True
    return sharp, in_transit
