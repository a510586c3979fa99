"""The skew-normal profile likelihood: the best location and scale for one given shape.

With z = (x - loc) * precision, a point adds log(precision) - z²/2 + log Φ(shape z) to the
log-likelihood. That is concave in (precision, loc * precision), so Newton's method finds the one
maximum. Steps are taken as z -> (1 + stretch) z - shift, which is well conditioned at any scale.
"""

import math
from typing import NamedTuple

import numpy as np

from cpdlib._jit import inline, kernel
from cpdlib._types import FloatArray
from cpdlib.models._vecmath import log_ndtr_and_slope

LOG_CONSTANT = 0.5 * math.log(2 / math.pi)  # of the density: log 2 - log sqrt(2 pi)


class Sums(NamedTuple):
    """Sums over points, with r = (log Φ)' and w = -(log Φ)'' taken at shape * z."""

    z: float
    zz: float
    log_cdf: float
    r: float
    zr: float
    w: float
    zw: float
    zzw: float


class Step(NamedTuple):
    """The maximum of the quadratic model of the log-likelihood, and its response to log|shape|."""

    gain: float  # in log-likelihood
    stretch: float
    shift: float
    slope: float  # of the profile
    curvature: float
    stretch_rate: float
    shift_rate: float


@inline
def _add_point(s: Sums, z: float, shape: float) -> Sums:
    u = shape * z
    log_cdf, r = log_ndtr_and_slope(u)
    w = r * (u + r) if u > -1e4 else 1.0  # far left, u + r cancels
    return Sums(
        s.z + z,
        s.zz + z * z,
        s.log_cdf + log_cdf,
        s.r + r,
        s.zr + z * r,
        s.w + w,
        s.zw + z * w,
        s.zzw + z * z * w,
    )


@kernel
def _sums(x: FloatArray, n: int, loc: float, precision: float, shape: float) -> Sums:
    """One pass over x[:n]. Nearly all the time of a scan is spent here."""
    s = Sums(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for i in range(n):
        s = _add_point(s, (x[i] - loc) * precision, shape)
    return s


@inline
def _loglik(s: Sums, n: int, precision: float) -> float:
    return n * (LOG_CONSTANT + math.log(precision)) - s.zz / 2 + s.log_cdf


@inline
def _newton_step(s: Sums, n: int, shape: float) -> Step:
    square = shape * shape
    score_a, score_b = n - s.zz + shape * s.zr, s.z - shape * s.r  # a: stretch, b: shift
    info_aa, info_ab, info_bb = n + s.zz + square * s.zzw, -s.z - square * s.zw, n + square * s.w
    cross_a, cross_b = shape * s.zr - square * s.zzw, square * s.zw - shape * s.r
    inverse = 1 / (info_aa * info_bb - info_ab * info_ab)
    stretch = (info_bb * score_a - info_ab * score_b) * inverse
    shift = (info_aa * score_b - info_ab * score_a) * inverse
    stretch_rate = (info_bb * cross_a - info_ab * cross_b) * inverse
    shift_rate = (info_aa * cross_b - info_ab * cross_a) * inverse
    slope = shape * s.zr + cross_a * stretch + cross_b * shift
    curvature = slope - square * s.zzw + cross_a * stretch_rate + cross_b * shift_rate
    gain = (score_a * stretch + score_b * shift) / 2
    return Step(gain, stretch, shift, slope, curvature, stretch_rate, shift_rate)


@inline
def move(loc: float, precision: float, stretch: float, shift: float) -> tuple[float, float]:
    """Location and precision after a step, shortened if need be to keep the precision positive."""
    fraction = 1.0 if stretch > -0.9 else -0.9 / stretch
    precision *= 1 + fraction * stretch
    return loc + fraction * shift / precision, precision


@kernel
def _match_moments(x: FloatArray, n: int, shape: float) -> tuple[float, float]:
    """The location and precision that give this shape the mean and variance of x[:n]."""
    mean = variance = 0.0
    for i in range(n):
        mean += x[i] / n
    for i in range(n):
        variance += (x[i] - mean) ** 2 / n
    mean_z = math.sqrt(2 / math.pi) * shape / math.sqrt(1 + shape * shape)
    precision = math.sqrt((1 - mean_z * mean_z) / variance)
    return mean - mean_z / precision, precision


@inline
def _settled(step: Step, tolerance: float, slack: float) -> bool:
    return 0 <= step.gain <= tolerance + slack * min(abs(step.slope), 10.0)


@kernel
def profile(
    x: FloatArray, n: int, shape: float, loc: float, precision: float, tolerance: float, slack: float
) -> tuple[float, float, Sums, Step, float]:
    """Maximise over location and precision on x[:n], from a start (precision 0 for none).

    The error in the profile's slope is of the order of the gain still to be had. So the search
    stops once that gain is below `tolerance` plus `slack` times the slope. Returns the last
    location and precision, the sums there, the remaining step, and the maximum.
    """
    if precision == 0:
        loc, precision = _match_moments(x, n, shape)
    sums = _sums(x, n, loc, precision, shape)
    step = _newton_step(sums, n, shape)
    if not 0 <= step.gain <= 1e4 * n:  # a wild new point has made the start useless
        loc, precision = _match_moments(x, n, shape)
        sums = _sums(x, n, loc, precision, shape)
        step = _newton_step(sums, n, shape)
    value = _loglik(sums, n, precision)
    fraction = 1.0
    for _ in range(200):
        if _settled(step, tolerance, slack) or fraction < 1e-9:
            break
        new_loc, new_precision = move(loc, precision, fraction * step.stretch, fraction * step.shift)
        new_sums = _sums(x, n, new_loc, new_precision, shape)
        new_value = _loglik(new_sums, n, new_precision)
        if new_value >= value - 1e-12 * (n + abs(value)):
            loc, precision, sums, value = new_loc, new_precision, new_sums, new_value
            step = _newton_step(sums, n, shape)
            fraction = min(1.0, 2 * fraction)
        else:
            fraction /= 4
    return loc, precision, sums, step, value + step.gain


@kernel
def profile_slopes(x: FloatArray, shape: float, first: int) -> FloatArray:
    """Rough slope and curvature of the profile in log|shape| for x[:n], by n from `first` on.

    A new point updates the sums in constant time. The prefix is refitted only when the optimum has
    moved far enough to put the slope's sign in doubt.
    """
    tolerance, slack = 1e-4, 0.05
    slopes = np.zeros((len(x) + 1, 2))
    loc, precision, sums, step, _ = profile(x, first, shape, 0.0, 0.0, tolerance, slack)
    slopes[first, 0], slopes[first, 1] = step.slope, step.curvature
    for n in range(first + 1, len(x) + 1):
        sums = _add_point(sums, (x[n - 1] - loc) * precision, shape)
        step = _newton_step(sums, n, shape)
        if not _settled(step, tolerance, slack):
            loc, precision = move(loc, precision, step.stretch, step.shift)
            loc, precision, sums, step, _ = profile(x, n, shape, loc, precision, tolerance, slack)
        slopes[n, 0], slopes[n, 1] = step.slope, step.curvature
    return slopes
