"""The fit to one segment of one column, in the data's units."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import signal

from cpdlib._core.types import FloatArray
from cpdlib.detection.strand import Strand
from cpdlib.fitting import trimmed_mean
from cpdlib.partition.costs.line import fit_line
from cpdlib.partition.scale import capped_sd

_CAP = 3  # robust standard deviations, for the spread that is reported
_LEAST_WINDOW = 5
_SMOOTHING = 12  # a wandering level is drawn as smooth over this part of the series


class Part(NamedTuple):
    level: float
    slope: float  # on a log scale, a rate of growth
    spread: float
    duration: float
    trend: FloatArray  # at each of its values; where it wanders, that is followed
    sds: FloatArray  # of each value: the spread, times the pattern of its volatility
    residuals: FloatArray  # around its level or line
    flat: FloatArray  # its values without their slope, to which a law can be fitted


def parts_of(strand: Strand, borders: list[int], logs: bool) -> list[Part]:
    # Trimming would round the rate of zeros and ones to one of them.
    centre = np.mean if len(np.unique(strand.values)) == 2 else trimmed_mean
    return [_part(strand, strand.span(*ends), centre, logs) for ends in pairwise(borders)]


def _part(strand: Strand, span: slice, centre: Callable[[FloatArray], Any], logs: bool) -> Part:
    values, time, pattern = strand.values[span], strand.time[span], strand.volatility[span]
    if not len(values):
        return Part(math.nan, 0.0, math.nan, 0.0, values, values, values, values)
    height, slope = float(centre(values)), 0.0
    trend = straight = np.full(len(values), height)
    if strand.lines:
        height, slope, straight = fit_line(values, time)
        trend = straight
    window = min(max(len(strand.rows) // _SMOOTHING, _LEAST_WINDOW), len(values))
    if strand.noise.wanders and window >= _LEAST_WINDOW:
        trend = straight + _smooth(values - straight, window)
    if logs:
        values, straight, trend = np.exp([values, straight, trend])
        height, pattern = math.exp(height), pattern * (trend / trend.max())
    residuals, left = values - straight, values - trend
    spread = noise_sd(left - np.median(left))
    return Part(
        level=height,
        slope=slope,
        spread=spread,
        duration=float(np.ptp(time)),
        trend=trend,
        sds=spread * pattern / np.sqrt(np.mean(pattern**2)),
        residuals=residuals - np.median(residuals),
        flat=values - (trend - height),
    )


def noise_sd(residuals: FloatArray) -> float:
    return capped_sd(residuals, _CAP)


def _smooth(x: FloatArray, window: int) -> FloatArray:
    """A bell-shaped running mean. The ends are mirrored through their last value."""
    bell = signal.windows.hann(window // 2 * 2 + 3)[1:-1]
    padded = np.pad(x, window // 2, mode="reflect", reflect_type="odd")
    return np.asarray(signal.convolve(padded, bell / bell.sum(), "valid"))
