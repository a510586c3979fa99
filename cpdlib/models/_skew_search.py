"""The supremum of the skew-normal likelihood over the shape, for many prefixes at once.

The profile can peak several times on either side of shape 0, and both half-normal limits are always
local maxima. So the search takes the limits and shape 0 in closed form, walks up a ladder of shapes
on each side, and climbs every peak that a change in the sign of the slope reveals. A single fit is
the same search with one prefix.
"""

import math

import numpy as np

from cpdlib._jit import inline, kernel
from cpdlib._types import FloatArray, IntArray
from cpdlib.models._skew_profile import LOG_CONSTANT, move, profile, profile_slopes

# A fit is a row: log-likelihood, shape, then location and precision for each of up to two segments.
LOGLIK, SHAPE, LOC, PRECISION = 0, 1, 2, 3
_FIRST_RUNG = 0.3
_SMALLEST_SHAPE = 0.02  # closer to 0, the law is normal to within 1e-12 in log-likelihood a point


@kernel
def _closed_forms(x: FloatArray) -> tuple[FloatArray, FloatArray]:
    """By n, the fits to x[:n] for shapes -inf, 0 and +inf, and n times the sample skewness."""
    fits = np.zeros((len(x) + 1, 3, 4))
    skewness = np.zeros(len(x) + 1)
    mean = m2 = m3 = 0.0
    low = high = x[0]
    for n in range(1, len(x) + 1):
        delta = (x[n - 1] - mean) / n
        mean += delta
        m3 += delta**3 * n * (n - 1) * (n - 2) - 3 * delta * m2
        m2 += delta**2 * n * (n - 1)
        low, high = min(low, x[n - 1]), max(high, x[n - 1])
        skewness[n] = m3 / (m2 / n * math.sqrt(m2 / n))
        for j, (shape, loc) in enumerate(((-math.inf, high), (0.0, mean), (math.inf, low))):
            precision = 1 / math.sqrt(m2 / n + (mean - loc) ** 2)
            unfolded = 0.5 if shape == 0 else 1.0
            fits[n, j, LOGLIK] = n * (LOG_CONSTANT + math.log(unfolded * precision) - 0.5)
            fits[n, j, SHAPE], fits[n, j, LOC], fits[n, j, PRECISION] = shape, loc, precision
    return fits, skewness


@kernel
def _climb(data: FloatArray, sizes: IntArray, fit: FloatArray, tolerance: float) -> None:
    """Move `fit` to the nearest peak of the profile, by bracketed Newton steps in log|shape|."""
    rates = np.empty((len(sizes), 2))
    low, high = math.log(_SMALLEST_SHAPE), math.log(2.0 * sizes.sum())
    for _ in range(60):
        value = slope = curvature = 0.0
        for j in range(len(sizes)):
            loc, precision = fit[LOC + 2 * j], fit[PRECISION + 2 * j]
            loc, precision, _sums, step, loglik = profile(
                data[j], sizes[j], fit[SHAPE], loc, precision, tolerance / 10, 1e-3
            )
            fit[LOC + 2 * j], fit[PRECISION + 2 * j] = move(loc, precision, step.stretch, step.shift)
            rates[j, 0], rates[j, 1] = step.stretch_rate, step.shift_rate
            value, slope, curvature = value + loglik, slope + step.slope, curvature + step.curvature
        fit[LOGLIK] = value

        here = math.log(abs(fit[SHAPE]))
        low, high = (here, high) if slope > 0 else (low, here)
        change = -slope / curvature if curvature < 0 else math.copysign(1.0, slope)
        converged = abs(change) < 0.02 and slope * change / 2 < tolerance
        if converged:
            fit[LOGLIK] += slope * change / 2
        elif high - low < 1e-3 and abs(slope) * (high - low) < tolerance:
            return
        else:
            change = min(max(change, -0.5), 0.5)
            if not low < here + change < high:
                change = (low + high) / 2 - here
        fit[SHAPE] *= math.exp(change)
        for j in range(len(sizes)):
            fit[LOC + 2 * j], fit[PRECISION + 2 * j] = move(
                fit[LOC + 2 * j], fit[PRECISION + 2 * j], change * rates[j, 0], change * rates[j, 1]
            )
        if converged:
            return
    fit[LOGLIK] = -math.inf


@inline
def _keep_better(best: FloatArray, i: int, fit: FloatArray) -> None:
    if fit[LOGLIK] > best[i, LOGLIK]:
        for j in range(len(fit)):
            best[i, j] = fit[j]


@kernel
def _climb_from(
    data: FloatArray,
    sizes: IntArray,
    i: int,
    shape: float,
    fit: FloatArray,
    best: FloatArray,
    tolerance: float,
) -> None:
    """Climb from `shape` for row i, taking location and scale from `fit` if its shape is close."""
    if not 0.5 < fit[SHAPE] / shape < 2:
        fit[:] = 0.0
    fit[SHAPE] = shape
    _climb(data, sizes[i], fit, tolerance)
    _keep_better(best, i, fit)


@kernel
def _best_closed_form(data: FloatArray, sizes: IntArray) -> tuple[FloatArray, FloatArray]:
    """For each row of `sizes`, the best fit of shape -inf, 0 or +inf, and the summed skewness."""
    n_fits, n_segments = sizes.shape
    forms = [_closed_forms(data[j]) for j in range(n_segments)]
    best = np.full((n_fits, 2 + 2 * n_segments), -math.inf)
    skewness = np.zeros(n_fits)
    fit = np.zeros(best.shape[1])
    for i in range(n_fits):
        for m in range(3):
            fit[LOGLIK] = skewness[i] = 0.0
            for j in range(n_segments):
                (fits, skew), n = forms[j], sizes[i, j]
                fit[LOGLIK] += fits[n, m, LOGLIK]
                fit[SHAPE] = fits[n, m, SHAPE]
                fit[LOC + 2 * j], fit[PRECISION + 2 * j] = fits[n, m, LOC], fits[n, m, PRECISION]
                skewness[i] += skew[n]
            _keep_better(best, i, fit)
    return best, skewness


@kernel
def _slopes(data: FloatArray, sizes: IntArray, shape: float) -> FloatArray:
    """For each row of `sizes`, the slope and curvature of the summed profile at one shape."""
    total = np.zeros((len(sizes), 2))
    for j in range(len(data)):
        slopes = profile_slopes(data[j, : sizes[:, j].max()], shape, sizes[:, j].min())
        for i in range(len(sizes)):
            total[i, 0] += slopes[sizes[i, j], 0]
            total[i, 1] += slopes[sizes[i, j], 1]
    return total


@inline
def _peaks_between(
    slope0: float, curvature0: float, slope1: float, curvature1: float, width: float
) -> tuple[float, float]:
    """The first and last peak between two rungs, as fractions of the way up; -1 for none.

    The slope is interpolated by a cubic, which also shows a peak and a dip that share one gap.
    """
    c1 = width * curvature0
    c2 = 3 * (slope1 - slope0) - width * (2 * curvature0 + curvature1)
    c3 = 2 * (slope0 - slope1) + width * (curvature0 + curvature1)
    first = last = -1.0
    if slope0 * slope1 > 0 and min(abs(slope0), abs(slope1)) > width * (abs(curvature0) + abs(curvature1)) / 4:
        return first, last
    before = slope0
    for m in range(1, 17):
        t = m / 16
        after = slope0 + t * (c1 + t * (c2 + t * c3)) if m < 16 else slope1
        if before > 0 >= after:
            last = t - after / (after - before) / 16
            first = last if first < 0 else first
        before = after
    return first, last


@kernel
def maximise(data: FloatArray, sizes: IntArray, tolerance: float) -> FloatArray:
    """Fit one shape to the segments data[j, :sizes[i, j]], j = 0, 1, ..., for each row i of `sizes`.

    No segment may be constant. Neighbouring rows should be alike, since each starts from the last.
    """
    best, skewness = _best_closed_form(data, sizes)
    fit = np.zeros(best.shape[1])
    longest = max(sizes[0].sum(), sizes[-1].sum())
    for side in (1.0, -1.0):
        # Near 0 the profile is a multiple of skewness * shape³, so it rises on one side only.
        below = _FIRST_RUNG
        lower = _slopes(data, sizes, side * below)
        for i in range(len(sizes)):
            if side * skewness[i] > 0 >= lower[i, 0]:
                _climb_from(data, sizes, i, side * below / 2, fit, best, tolerance)
        while below < longest / 2:  # a peak higher up lies under the half-normal limit
            ratio = 2.0 if below < 1 or below > 10 else 1.6
            upper = _slopes(data, sizes, side * below * ratio)
            width = math.log(ratio)
            for i in range(len(sizes)):
                first, last = _peaks_between(lower[i, 0], lower[i, 1], upper[i, 0], upper[i, 1], width)
                if first >= 0:
                    _climb_from(data, sizes, i, side * below * ratio**first, fit, best, tolerance)
                if last > first:
                    _climb_from(data, sizes, i, side * below * ratio**last, fit, best, tolerance)
            below, lower = below * ratio, upper
    return best
