"""What the noise is like: its size, its outliers, its serial dependence, and drift."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import ndimage, special, stats

from cpdlib._core.types import BoolArray, FloatArray
from cpdlib.fitting import level

_MAD = 1.4826  # makes the median absolute deviation estimate a normal standard deviation
OUTLIER_SDS = 6
_GATE = 1.7  # standard errors: a smaller correlation is put down to chance


def robust_sd(deviations: FloatArray) -> float:
    """From the median deviation, or from the mean one where most values are tied."""
    sizes = np.abs(deviations)
    return float(_MAD * np.median(sizes) or math.sqrt(math.pi / 2) * sizes.mean())


def segments_of(x: FloatArray, cuts: Sequence[int]) -> list[FloatArray]:
    return [x[start:stop] for start, stop in pairwise([0, *cuts, len(x)])]


def noise_sd(x: FloatArray, cuts: Sequence[int]) -> float:
    """The root mean square around the segments' medians, capped at three robust deviations.

    That is steadier than the median deviation, and as consistent for normal noise.
    """
    residuals = np.concatenate([part - np.median(part) for part in segments_of(x, cuts)])
    rough = robust_sd(residuals)
    return rough * math.sqrt(np.mean(np.clip(residuals / rough, -3, 3) ** 2)) if rough else 0.0


def outliers(x: FloatArray) -> BoolArray:
    """Runs of one or two values far from their neighbours, by both the overall and local noise."""
    if len(x) < 12:
        return np.zeros(len(x), bool)
    centre = ndimage.median_filter(x, 5)
    centre[:2], centre[-2:] = centre[2], centre[-3]
    steps = np.abs(np.diff(x)) * _MAD / math.sqrt(2)
    local = ndimage.median_filter(np.r_[steps, steps[-1]], min(21, len(x) - 1) | 1, mode="mirror")
    sd = np.maximum(local, np.median(steps))
    return np.asarray((np.abs(x - centre) > OUTLIER_SDS * sd) & (sd > 0))


def inflation(rho: float) -> float:
    """How much AR(1) dependence multiplies the variance of a long sum."""
    return (1 + rho) / (1 - rho)


def _normal_scores(x: FloatArray) -> FloatArray:
    scores = special.ndtri((stats.rankdata(x) - 0.5) / len(x))
    return np.asarray(scores - scores.mean())


def correlation(x: FloatArray, cuts: Sequence[int]) -> float:
    """The lag-1 correlation of normal scores within segments, less its first-order bias."""
    parts = [_normal_scores(part) for part in segments_of(x, cuts)]
    total, n = sum(part @ part for part in parts), len(x)
    if not total > 1e-9:
        return 0.0
    r = sum(part[1:] @ part[:-1] for part in parts) / total
    return float(min(r + ((1 + r) * len(parts) + (2 + len(parts)) * r) / n, 1 - 1 / n))


def step_gain(left: FloatArray, right: FloatArray) -> float:
    """The log-likelihood that a step between two segments adds to AR(1) noise alone."""
    step = level(right) - level(left)
    residuals = np.r_[left - level(left), right - level(right)]
    unit = robust_sd(residuals) + 1e-9 * abs(step)
    if not unit:
        return 0.0
    residuals = np.clip(residuals / unit, -3, 3)

    def innovation(y: FloatArray) -> float:
        y = y - y.mean()
        rho = max(y[1:] @ y[:-1], 0) / (y @ y + 1e-9)
        return float(np.mean((y[1:] - rho * y[:-1]) ** 2)) + 1e-9

    stepped = residuals + step / unit * (np.arange(len(residuals)) >= len(left))
    return len(residuals) / 2 * math.log(innovation(stepped) / innovation(residuals))


def first_allowance(x: FloatArray) -> float:
    """A guess that needs no search, from var(lag-2 steps)/var(lag-1 steps) = 1 + rho under AR(1).

    Changes hardly move the median step, and heavy tails do not move the normal scores, so the lower
    of those two ratios is taken. It is used only where it is far from 1, which takes a long series.
    """
    z, se = _normal_scores(x), 1 / math.sqrt(len(x))
    one, two = (float(np.median(np.abs(x[lag:] - x[:-lag]))) for lag in (1, 2))
    if not one > 0:
        return 0.0
    by_medians, by_scores = (
        min(two / one, 2) ** 2 - 1,
        float(np.var(z[2:] - z[:-2]) / np.var(np.diff(z)).clip(1e-300)) - 1,
    )
    r = min(by_medians + 3 * se, by_scores + 2 * se, 0.95)
    return r if r > 0.05 + 12 * se else 0.0


def allowance(r: float, n: int, margin: float = 1.5) -> float:
    """The correlation to allow for: none if `r` may be chance, or else `margin` s.e. more."""
    return (
        min(r + margin * math.sqrt((1 - r * r) / max(n, 100)), 1 - 1 / n)
        if r > _GATE / math.sqrt(n)
        else 0.0
    )


def _line(x: FloatArray) -> tuple[FloatArray, FloatArray]:
    return x - x.mean(), np.arange(len(x), dtype=np.float64) - (len(x) - 1) / 2


def drifts(x: FloatArray, cuts: Sequence[int], rho: float) -> bool:
    """Whether these steps are a staircase laid over a gradual change."""
    sides = pairwise(segments_of(x, cuts))
    explained = np.array([_explained(np.r_[a, b], [len(a)]) for a, b in sides])
    of_level = explained[explained[:, 1] > 9]
    if 2 * len(of_level) < len(cuts):  # mostly changes of spread or shape
        return False
    # A line explains at most 3/4 of what a true step does. With few steps, that ratio is noisy.
    by_line, by_steps = of_level.sum(axis=0)
    if by_line > (0.85 * by_steps if len(of_level) >= 3 else 1.1 * by_steps + 5):
        return True
    return _slope_z(x, cuts, rho) > (3 if len(cuts) < 6 else 2.3)


def _slope_z(x: FloatArray, cuts: Sequence[int], rho: float) -> float:
    """A z-score for the segments sloping the way that their neighbours lead, as under a trend."""
    parts = segments_of(x, cuts)
    levels = [level(part) for part in parts]
    total = variance = 0.0
    for i, part in enumerate(parts):
        way = np.sign(levels[min(i + 1, len(parts) - 1)] - levels[max(i - 1, 0)])
        scores, time = _line(_normal_scores(part))
        total += way * (scores @ time) / len(part)
        variance += way**2 * scores.var(ddof=1) * (time @ time) / len(part) ** 2
    return total / math.sqrt(variance * inflation(rho)) if variance > 1e-9 else 0.0


def _explained(x: FloatArray, cuts: Sequence[int]) -> tuple[float, float]:
    """The chi-square of the ranks that a line explains, and that steps at the cuts do."""
    scores, time = _line(stats.rankdata(x))
    scores /= scores.std() or 1
    by_steps = sum(part.sum() ** 2 / len(part) for part in segments_of(scores, cuts))
    return float((scores @ time) ** 2 / (time @ time)), float(by_steps)


def line_fits_as_well(x: FloatArray, cuts: Sequence[int]) -> bool:
    by_line, by_steps = _explained(x, cuts)
    return len(cuts) < 3 and by_line > max(0.95 * by_steps, 9)


def jump(left: FloatArray, right: FloatArray) -> float:
    """The z-score of a step between two segments, once each may follow a line of its own."""
    size = min(len(left), len(right))
    ends, residuals = [], []
    for part in (left[-size:], right[size - 1 :: -1]):
        centred, time = _line(part)
        slope = (centred @ time) / (time @ time)
        ends.append(part.mean() + slope * size / 2)
        residuals.append(centred - slope * time)
    sd = robust_sd(np.concatenate(residuals)) * math.sqrt(size / (size - 2))
    step = abs(ends[1] - ends[0])
    rounding = 1e-9 * np.ptp(np.r_[left, right])
    return float(step / (max(sd, rounding) * math.sqrt(8 / size))) if step else 0.0
