"""Isolated values far from their neighbours."""

import math

import numpy as np
import pandas as pd
from scipy import ndimage

from cpdlib._core.types import BoolArray, FloatArray
from cpdlib.partition.scale import MAD, running_median

_FAR = 6  # standard deviations: normal noise never gets there
_NEIGHBOURS = 15  # steps whose median gives the noise on one side
_SHORTEST_SERIES = 12


def outliers(
    x: FloatArray, min_size: int, phase: FloatArray | None = None
) -> tuple[BoolArray, FloatArray]:
    """Which values are outliers, and what to expect in their place.

    They come in runs too short for a segment, and are far out by both the overall and the local
    noise. Given each value's `phase` in a season, what recurs at a phase is expected too.
    """
    expected = medians = running_median(x, min_size)
    if phase is not None:
        recurring = pd.Series(x - medians).groupby(np.round(phase)).transform("median")
        expected = medians + recurring.to_numpy(np.float64)
    if len(x) < _SHORTEST_SERIES:
        return np.zeros(len(x), bool), expected
    steps = np.abs(np.diff(x)) * MAD / math.sqrt(2)
    window = min(_NEIGHBOURS, len(x) - 1) | 1
    around = ndimage.median_filter(np.r_[steps, steps[-1]], window, mode="mirror")
    padded = np.pad(around, window // 2, mode="edge")
    local = np.maximum(padded[: len(x)], padded[-len(x) :])  # the noisier side counts
    sd = np.maximum(local, np.median(steps))
    padded = np.pad(medians, min_size, mode="edge")
    # The overshoot of a step is part of it.
    jump = np.abs(padded[2 * min_size :] - padded[: len(x)])
    return np.asarray((np.abs(x - expected) > np.maximum(_FAR * sd, jump)) & (sd > 0)), expected
