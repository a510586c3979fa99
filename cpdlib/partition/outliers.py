"""Robust estimates of scale and level, and the Hampel filter that is built on them."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage

from cpdlib._core.types import BoolArray, FloatArray
from cpdlib.partition import tuning

_MAD_TO_SD = 1.4826  # the ratio of the two in a normal distribution


def robust_sd(deviations: FloatArray) -> float:
    """Estimate an sd from the median absolute deviation, or from the mean one if that is 0."""
    sizes = np.abs(deviations)
    return float(_MAD_TO_SD * np.median(sizes) or math.sqrt(math.pi / 2) * sizes.mean())


def winsorised_sd(deviations: FloatArray, limit: float = tuning.WINSOR_LIMIT) -> float:
    """Return the root mean square, with each deviation clipped at `limit` robust sd."""
    rough = robust_sd(deviations)
    if not rough:
        return 0.0
    return rough * math.sqrt(np.mean(np.clip(deviations / rough, -limit, limit) ** 2))


def difference_sd(x: FloatArray) -> float:
    """Estimate the sd of independent noise from first differences, which changes hardly affect."""
    differences = np.diff(x[~np.isnan(x)])
    if not differences.any():
        return 0.0
    sd = winsorised_sd(differences - np.median(differences)) / math.sqrt(2)
    return sd or abs(float(differences[0]))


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


def hampel_filter(
    x: FloatArray, min_run: int, limit: float | None = None, phase: FloatArray | None = None
) -> Filtered:
    """Replace each value that is further than `limit` from the running median by that median.

    Only runs of fewer than `min_run` values can be outliers. The default limit varies along the
    series: see `_local_limits`. Given each value's `phase` in a season, the median deviation at
    that phase is added to the running median, so that a spike in every cycle is no outlier.
    """
    expected = medians = running_median(x, min_run)
    if phase is not None:
        seasonal = pd.Series(x - medians).groupby(np.round(phase)).transform("median")
        expected = medians + seasonal.to_numpy(np.float64)
    limits = _local_limits(x, medians, min_run) if limit is None else limit
    is_outlier = np.abs(x - expected) > limits
    return Filtered(np.where(is_outlier, expected, x), is_outlier)


def _local_limits(x: FloatArray, medians: FloatArray, min_run: int) -> FloatArray:
    """Return each value's outlier limit: a multiple of the largest of three robust sd.

    They are those of the whole series, and of the values on either side. Beside a jump of the
    running median the limit is at least that jump, so that an overshoot counts as part of it.
    """
    n = len(x)
    if n < tuning.MIN_LENGTH_FOR_OUTLIERS:
        return np.full(n, np.inf)
    sizes = np.abs(np.diff(x)) * _MAD_TO_SD / math.sqrt(2)
    window = min(tuning.LOCAL_SD_WINDOW, n - 1) | 1
    centred = ndimage.median_filter(np.r_[sizes, sizes[-1]], window, mode="mirror")
    padded = np.pad(centred, window // 2, mode="edge")
    sd = np.maximum(np.maximum(padded[:n], padded[-n:]), np.median(sizes))
    padded = np.pad(medians, min_run, mode="edge")
    jump = np.abs(padded[2 * min_run :] - padded[:n])
    return np.where(sd > 0, np.maximum(tuning.OUTLIER_LIMIT * sd, jump), np.inf)
