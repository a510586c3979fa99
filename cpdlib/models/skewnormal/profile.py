"""Compute the skew-normal profile likelihood: the best location and scale for a given shape.

With z = (x - loc) * precision, a point adds log(precision) - z²/2 + log Φ(shape z) to the
log-likelihood. That is concave in (precision, loc * precision), so Newton's method finds the one
maximum. Steps are taken as z -> (1 + stretch) z - shift, which is well conditioned at any scale.

An *anchor* is the second-order Taylor expansion of the log-likelihood around one choice of
parameters. It is stored as sums over the points, so a scan can add a point in constant time.
"""

import math
from typing import NamedTuple

from cpdlib._core.jit import inline, kernel
from cpdlib._core.types import FloatArray
from cpdlib._core.vecmath import LANES, log_ndtr_and_slope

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


class Anchor(NamedTuple):
    """The expansion of the log-likelihood of x[:n] around this shape, location and precision."""

    n: int
    shape: float
    loc: float
    precision: float
    sums: Sums


class Step(NamedTuple):
    """Newton's step from an anchor towards the best location and scale.

    `slope` and `curvature` are the first two derivatives of the profile log-likelihood in
    log|shape|. The two rates are the derivatives of the best stretch and shift.
    """

    gain: float  # in log-likelihood
    stretch: float
    shift: float
    slope: float
    curvature: float
    stretch_rate: float
    shift_rate: float


@inline
def point_terms(z: float, shape: float) -> tuple[float, float, float]:
    """Return log Φ, r and w at shape * z, as defined in `Sums`."""
    u = shape * z
    log_cdf, r = log_ndtr_and_slope(u)
    return log_cdf, r, r * (u + r) if u > -1e4 else 1.0  # far left, u + r cancels


@inline
def add_point(s: Sums, weight: float, z: float, log_cdf: float, r: float, w: float) -> Sums:
    """Add one point's terms to the sums. A weight of -1 removes them, and 0 ignores them."""
    r, w = weight * r, weight * w
    return Sums(
        s.z + weight * z,
        s.zz + weight * z * z,
        s.log_cdf + weight * log_cdf,
        s.r + r,
        s.zr + z * r,
        s.w + w,
        s.zw + z * w,
        s.zzw + z * z * w,
    )


@kernel
def anchor_at(x: FloatArray, n: int, shape: float, loc: float, precision: float) -> Anchor:
    """Expand the log-likelihood of x[:n], which at least LANES finite values must follow."""
    s = Sums(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    # n is rounded up to whole vectors, since one leftover point would take as long as a vector.
    for i in range(-(-n // LANES) * LANES):
        z = (x[i] - loc) * precision
        s = add_point(s, 1.0 if i < n else 0.0, z, *point_terms(z, shape))
    return Anchor(n, shape, loc, precision, s)


@kernel
def anchor_by_moments(x: FloatArray, n: int, shape: float) -> Anchor:
    """Expand around the location and scale that match the mean and variance of x[:n]."""
    mean = variance = 0.0
    for i in range(n):
        mean += x[i] / n
    for i in range(n):
        variance += (x[i] - mean) ** 2 / n
    mean_z = math.sqrt(2 / math.pi) * shape / math.sqrt(1 + shape * shape)
    precision = math.sqrt((1 - mean_z * mean_z) / variance)
    return anchor_at(x, n, shape, mean - mean_z / precision, precision)


@inline
def resize(x: FloatArray, a: Anchor, n: int) -> Anchor:
    """Update an anchor to cover x[:n], visiting only the points that are added or removed."""
    s, weight = a.sums, 1.0 if n > a.n else -1.0
    for i in range(min(n, a.n), max(n, a.n)):
        z = (x[i] - a.loc) * a.precision
        s = add_point(s, weight, z, *point_terms(z, a.shape))
    return Anchor(n, a.shape, a.loc, a.precision, s)


@kernel
def look_ahead(x: FloatArray, a: Anchor, count: int, terms: FloatArray) -> None:
    """Write z, log Φ, r and w of the next `count` points to `terms`, in one vectorised pass."""
    ahead = x[a.n :]
    for i in range(count):
        z = (ahead[i] - a.loc) * a.precision
        terms[i] = z
        terms[LANES + i], terms[2 * LANES + i], terms[3 * LANES + i] = point_terms(z, a.shape)


@inline
def loglik(a: Anchor) -> float:
    """Return the log-likelihood at the anchor's parameters."""
    return a.n * (LOG_CONSTANT + math.log(a.precision)) - a.sums.zz / 2 + a.sums.log_cdf


@inline
def newton_step(a: Anchor) -> Step:
    """Solve for Newton's step in location and scale, and differentiate the profile."""
    n, shape, square, s = a.n, a.shape, a.shape * a.shape, a.sums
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
def after_step(a: Anchor, step: Step, fraction: float, change: float) -> tuple[float, float, float]:
    """Return shape, location and precision after part of a step and a `change` in log|shape|."""
    stretch = fraction * step.stretch + change * step.stretch_rate
    shift = fraction * step.shift + change * step.shift_rate
    damping = 1.0 if stretch > -0.9 else -0.9 / stretch  # keeps the precision positive
    precision = a.precision * (1 + damping * stretch)
    shape = a.shape * math.exp(change) if change else a.shape
    return shape, a.loc + damping * shift / precision, precision


@inline
def has_converged(a: Anchor, step: Step, tolerance: float, slack: float) -> bool:
    """Return whether the gain still to be made is small enough to trust the profile's slope.

    The error in the slope is of the order of the gain, so a steep slope allows a larger gain.
    """
    return 0 <= step.gain <= tolerance + slack * min(abs(step.slope), 10 + a.n / 100)


@kernel
def fit_location_scale(x: FloatArray, a: Anchor, tolerance: float, slack: float) -> Anchor:
    """Take damped Newton steps in location and precision, until `has_converged`."""
    step = newton_step(a)
    if not 0 <= step.gain <= 1e4 * a.n:  # an extreme new value has made the anchor useless
        a = anchor_by_moments(x, a.n, a.shape)
        step = newton_step(a)
    fraction = 1.0
    for _ in range(200):
        if has_converged(a, step, tolerance, slack) or fraction < 1e-9:
            break
        trial = anchor_at(x, a.n, *after_step(a, step, fraction, 0.0))
        new_step = newton_step(trial)
        if 0 <= new_step.gain < step.gain / 8 or loglik(trial) >= loglik(a) - 1e-10 * a.n:
            a, step, fraction = trial, new_step, min(1.0, 2 * fraction)
        else:
            fraction /= 4
    return a
