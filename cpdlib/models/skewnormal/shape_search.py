"""Maximise the skew-normal likelihood over the shape, for many prefixes at once.

The profile likelihood can peak several times on either side of shape 0, and both half-normal
limits are always local maxima. So the search has three steps:

1. Fit shape 0 and the two limits in closed form.
2. Compute the slope of the profile on a grid of shapes, on each side of 0.
3. Refine each peak that those slopes reveal, by Newton's method in log|shape|.

Several segments may share one shape, and the profile is then the sum of theirs. A single fit is the
same search with one prefix.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cpdlib._core.jit import inline, kernel
from cpdlib._core.types import FloatArray, IntArray
from cpdlib._core.vecmath import LANES
from cpdlib.models.skewnormal.profile import (
    LOG_CONSTANT,
    Anchor,
    add_point,
    after_step,
    anchor_at,
    anchor_by_moments,
    fit_location_scale,
    has_converged,
    loglik,
    look_ahead,
    newton_step,
    resize,
)

_FIRST_GRID_SHAPE = 0.3
_SMALLEST_SHAPE = 0.05  # a peak closer to 0 gains under 1e-10 a point over the normal fit
_SKEWNESS_PER_CUBE = (2 - math.pi / 2) * (2 / math.pi) ** 1.5  # skewness / shape³, near shape 0


def maximise(series: Sequence[FloatArray], sizes: IntArray, tolerance: float) -> FloatArray:
    """Fit one shape to the segments series[j][:sizes[i, j]], j = 0, 1, ..., for each row i.

    Each row of the result holds the log-likelihood, to within about `tolerance`, and the shape,
    location and precision of the first segment. No segment may be constant. Sizes in the first
    column ascend; any others may descend.
    """
    data = np.zeros((len(series), len(series[0]) + LANES))
    data[:, :-LANES] = series
    return _maximise(data, np.ascontiguousarray(sizes, dtype=np.int64), tolerance)


@inline
def _keep_better(
    best: FloatArray, i: int, value: float, shape: float, loc: float, precision: float
) -> None:
    """Store a fit in row i of `best`, if its log-likelihood `value` is the highest so far."""
    if value > best[i, 0]:
        best[i, 0], best[i, 1], best[i, 2], best[i, 3] = value, shape, loc, precision


@kernel
def _prefix_moments(x: FloatArray) -> FloatArray:
    """Tabulate by n the maximum, mean, minimum and variance of x[:n], and n times its skewness."""
    table = np.empty((len(x) + 1, 5))
    mean = m2 = m3 = 0.0
    low = high = x[0]
    for n in range(1, len(x) + 1):
        delta = (x[n - 1] - mean) / n
        mean += delta
        m3 += delta * delta * delta * n * (n - 1) * (n - 2) - 3 * delta * m2
        m2 += delta * delta * n * (n - 1)
        low, high = min(low, x[n - 1]), max(high, x[n - 1])
        table[n, 0], table[n, 1], table[n, 2] = high, mean, low
        table[n, 3], table[n, 4] = m2 / n, m3 / (m2 / n * math.sqrt(m2 / n))
    return table


@kernel
def _closed_forms(data: FloatArray, sizes: IntArray) -> tuple[FloatArray, FloatArray]:
    """Return each row's best fit of shape -inf, 0 or +inf, and its summed skewness."""
    logliks, skewness = np.zeros((len(sizes), 3)), np.zeros(len(sizes))
    best = np.full((len(sizes), 4), -math.inf)
    for j in range(len(data) - 1, -1, -1):
        table = _prefix_moments(data[j])
        for i in range(len(sizes)):
            n = sizes[i, j]
            skewness[i] += table[n, 4]
            for m, shape in enumerate((-math.inf, 0.0, math.inf)):
                loc = table[n, m]
                precision = 1 / math.sqrt(table[n, 3] + (table[n, 1] - loc) ** 2)
                height = precision / 2 if shape == 0 else precision
                logliks[i, m] += n * (LOG_CONSTANT + math.log(height) - 0.5)
                if j == 0:
                    _keep_better(best, i, logliks[i, m], shape, loc, precision)
    return best, skewness


@kernel
def _slopes(data: FloatArray, sizes: IntArray, first: int, shape: float) -> FloatArray:
    """Approximate the profile's slope and curvature in log|shape|, for the rows from `first` on.

    A new point updates the anchor in constant time. The segment is refitted only when its optimum
    has moved far enough to put the sign of the slope in doubt.
    """
    looseness = 1 + 1 / shape**2  # near shape 0 the slope hardly depends on location and scale
    tolerance, slack = 1e-4 * looseness, 0.2 * looseness
    total, terms = np.zeros((len(sizes), 2)), np.empty(4 * LANES)
    for j in range(len(data)):
        x, last = data[j], len(sizes) - 1
        if sizes[first, j] < sizes[last, j]:  # visit the rows so that the segment grows
            start, stop, direction = first, last + 1, 1
        else:
            start, stop, direction = last, first - 1, -1
        a = anchor_by_moments(x, sizes[start, j], shape)
        used = LANES  # how many of the points in `terms` have been added
        for i in range(start, stop, direction):
            while a.n < sizes[i, j]:
                if used == LANES:
                    look_ahead(x, a, len(terms) // 4, terms)
                    used = 0
                z, log_cdf = terms[used], terms[LANES + used]
                r, w = terms[2 * LANES + used], terms[3 * LANES + used]
                sums = add_point(a.sums, 1.0, z, log_cdf, r, w)
                a, used = Anchor(a.n + 1, shape, a.loc, a.precision, sums), used + 1
            step = newton_step(a)
            if not has_converged(a, step, tolerance, slack):
                a, used = fit_location_scale(x, a, tolerance, slack), LANES
                step = newton_step(a)
            total[i, 0] += step.slope
            total[i, 1] += step.curvature
    return total


@inline
def _peaks_between(
    lower: FloatArray, upper: FloatArray, i: int, width: float
) -> tuple[float, float]:
    """Locate the first and last peak of row i between two shapes of the grid.

    Each is returned as a fraction of the gap, or as -1 if there is none. The slope is interpolated
    by a cubic, which also shows a peak and a dip that share one gap.
    """
    s0, s1, d0, d1 = lower[i, 0], upper[i, 0], width * lower[i, 1], width * upper[i, 1]
    first = last = -1.0
    if s0 * s1 > 0 and min(abs(s0), abs(s1)) > (abs(d0) + abs(d1)) / 6:  # the cubic has no root
        return first, last
    square, cube = 3 * (s1 - s0) - 2 * d0 - d1, 2 * (s0 - s1) + d0 + d1
    before = s0
    for m in range(1, 17):
        t = m / 16
        after = s0 + t * (d0 + t * (square + t * cube)) if m < 16 else s1
        if before > 0 >= after:
            last = t - after / (after - before) / 16
            first = last if first < 0 else first
        before = after
    return first, last


class Peak(NamedTuple):
    """The maximum of the quadratic approximation to the log-likelihood in all the parameters."""

    loglik: float
    change: float  # in log|shape|, from the anchors to the maximum
    error: float  # in loglik: the size of the cubic term that the model leaves out
    slope: float
    gain: float  # the part that location and precision alone would bring


@inline
def _extrapolate(anchors: list[Anchor]) -> Peak:
    """Predict the nearest peak from the anchors. Its `error` is infinite if it is unreliable."""
    value = gain = slope = curvature = distance = 0.0
    for a in anchors:
        step = newton_step(a)
        value, gain = value + loglik(a), gain + step.gain
        slope, curvature = slope + step.slope, curvature + step.curvature
        distance += abs(step.stretch) + abs(step.shift) * (1 + abs(a.shape))
    # The model is quadratic in |shape|^power: near 0 the skewness is proportional to shape³.
    power = 3 / (1 + anchors[0].shape ** 2)
    curvature -= power * slope
    ratio = -slope / curvature
    if not (curvature < 0 and gain >= 0 and power * ratio > -1):
        return Peak(value, math.copysign(1.0, slope), math.inf, slope, gain)
    change = math.log1p(power * ratio) / power
    rise = gain + slope * ratio / 2
    distance += abs(change)
    return Peak(value + rise, change, rise * distance if distance < 0.05 else math.inf, slope, gain)


@inline
def _advance(data: FloatArray, anchors: list[Anchor], change: float) -> None:
    """Move every anchor by `change` in log|shape|, and by Newton's step in location and scale."""
    for j, a in enumerate(anchors):
        anchors[j] = anchor_at(data[j], a.n, *after_step(a, newton_step(a), 1.0, change))


@kernel
def _refine_peak(
    data: FloatArray,
    sizes: IntArray,
    anchors: list[Anchor],
    guess: float,
    least: float,
    tolerance: float,
) -> Peak:
    """Find the peak near the shape `guess` for the segments data[j, :sizes[j]].

    `anchors[j]` belongs to `data[j]`, and is updated in place as a warm start for the next call.
    The search stops early if it heads below |shape| = `least`, or towards a half-normal limit.
    """
    if 0.5 < anchors[0].shape / guess < 2:  # the anchors are near enough for a warm start
        for j, a in enumerate(anchors):
            anchors[j] = resize(data[j], a, sizes[j])
        peak = _extrapolate(anchors)
        to_guess = math.log(guess / anchors[0].shape)
        same_peak = abs(peak.change - to_guess) < 0.15
        if same_peak and peak.error < tolerance:
            return peak
        _advance(data, anchors, peak.change if same_peak else to_guess)
    else:
        for j in range(len(anchors)):
            anchors[j] = anchor_by_moments(data[j], sizes[j], guess)

    low, high = -math.inf, math.inf
    for _ in range(100):  # Newton's method in log|shape|, kept inside a shrinking bracket
        peak = _extrapolate(anchors)
        if not 0 <= peak.gain < 1e-3 + abs(peak.slope) / 100:
            for j, a in enumerate(anchors):
                anchors[j] = fit_location_scale(data[j], a, 1e-4, 1e-3)
            peak = _extrapolate(anchors)
        if peak.error < tolerance:
            return peak
        size = abs(anchors[0].shape)
        here = math.log(size)
        if abs(peak.slope) > 10 * peak.gain * min(size, 1.0):  # or else the sign is in doubt
            low, high = (here, high) if peak.slope > 0 else (low, here)
        if high - low < 1e-6 or (size > sizes.sum() if peak.slope > 0 else size < least):
            break
        change = min(max(peak.change, -0.5), 0.5)
        if not low < here + change < high:
            change = (max(low, here - 1) + min(high, here + 1)) / 2 - here
        _advance(data, anchors, change)
    value = 0.0
    for a in anchors:
        value += loglik(a)
    return Peak(value, 0.0, 0.0, 0.0, 0.0)


@kernel
def _maximise(data: FloatArray, sizes: IntArray, tolerance: float) -> FloatArray:
    """Run the three steps of the search on padded data. See `maximise`."""
    best, skewness = _closed_forms(data, sizes)
    totals = sizes.sum(axis=1)
    # An empty anchor. With a literal 0 for its size, Numba would compile `anchor_at` again.
    unused = anchor_at(data[0], 0 * sizes[0, 0], 0.0, 0.0, 1.0)
    anchors = [unused for _ in range(len(data))]
    for side in (1.0, -1.0):
        first = 0  # the rows before this one are finished
        below, above = 0.0, _FIRST_GRID_SHAPE  # neighbouring values of |shape| on the grid
        lower = np.zeros((0, 2))  # the slopes at `below`, as `upper` has those at `above`
        while first < len(sizes):
            upper = _slopes(data, sizes, first, side * above)
            width = math.log(above / below)
            previous = -math.inf  # the size of the segment that the anchors were last fitted to
            for i in range(first, len(sizes)):
                if below:
                    first_peak, last_peak = _peaks_between(lower, upper, i, width)
                else:  # near 0 the profile is a multiple of skewness * shape³
                    first_peak = last_peak = 0.0 if side * skewness[i] > 0 >= upper[i, 0] else -1.0
                if first_peak < 0:
                    continue
                for fraction in (first_peak, last_peak if last_peak > first_peak else -1.0):
                    if fraction < 0:
                        continue
                    if sizes[i, 0] - previous > 8 + sizes[i, 0] / 4:  # too far to be a good start
                        anchors[0] = unused
                    least = _SMALLEST_SHAPE if side * skewness[i] > 0 else _FIRST_GRID_SHAPE
                    if below:
                        guess = below * math.exp(fraction * width)
                    else:
                        cube = side * skewness[i] / totals[i] / _SKEWNESS_PER_CUBE
                        guess = min(max(cube ** (1 / 3), least), above)
                    peak = _refine_peak(data, sizes[i], anchors, side * guess, least, tolerance)
                    a, previous = anchors[0], sizes[i, 0]
                    params = after_step(a, newton_step(a), 1.0, peak.change)
                    _keep_better(best, i, peak.loglik, *params)
            below, lower = above, upper
            above *= 1.6 if 1 < above < 7 else 2.0
            # A peak at a shape above a third of the sample size lies below the half-normal limit.
            while first < len(sizes) and totals[first] <= 3 * below:
                first += 1
    return best
