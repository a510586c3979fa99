"""The supremum of the skew-normal likelihood over the shape, for many prefixes at once.

The profile can peak several times on either side of shape 0, and both half-normal limits are always
local maxima. So the search takes the limits and shape 0 in closed form, walks up a ladder of shapes
on each side, and climbs every peak that the slopes at the rungs reveal. A single fit is the same
search with one prefix.
"""

import math
from collections.abc import Sequence

import numpy as np

from cpdlib._core.jit import inline, kernel
from cpdlib._core.types import FloatArray, IntArray
from cpdlib._core.vecmath import LANES
from cpdlib.models.skewnormal.climb import climb
from cpdlib.models.skewnormal.profile import (
    LOG_CONSTANT,
    Anchor,
    add_point,
    anchor_at,
    anchor_by_moments,
    is_settled,
    look_ahead,
    moved,
    newton_step,
    settle,
)

_FIRST_RUNG = 0.3
_SMALLEST_SHAPE = 0.05  # a peak closer to 0 beats the normal law by under 1e-10 a point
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
    best: FloatArray, i: int, loglik: float, shape: float, loc: float, precision: float
) -> None:
    if loglik > best[i, 0]:
        best[i, 0], best[i, 1], best[i, 2], best[i, 3] = loglik, shape, loc, precision


@kernel
def _prefix_moments(x: FloatArray) -> FloatArray:
    """By n: the maximum, mean and minimum of x[:n], its variance, and n times its skewness."""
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
    """For each row of `sizes`, the best fit of shape -inf, 0 or +inf, and the summed skewness."""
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
    """Rough slope and curvature of the profile in log|shape|, for the rows from `first` on.

    A new point updates the anchor in constant time. The segment is refitted only when its optimum
    has moved far enough to put the sign of the slope in doubt.
    """
    leeway = 1 + 1 / shape**2  # near shape 0 the slope hardly depends on location and scale
    tolerance, slack = 1e-4 * leeway, 0.2 * leeway
    total, terms = np.zeros((len(sizes), 2)), np.empty(4 * LANES)
    for j in range(len(data)):
        x, last = data[j], len(sizes) - 1
        start, stop, way = (
            (first, last + 1, 1) if sizes[first, j] < sizes[last, j] else (last, first - 1, -1)
        )
        a = anchor_by_moments(x, sizes[start, j], shape)
        used = LANES
        for i in range(start, stop, way):
            while a.n < sizes[i, j]:
                if used == LANES:
                    look_ahead(x, a, len(terms) // 4, terms)
                    used = 0
                z, log_cdf = terms[used], terms[LANES + used]
                r, w = terms[2 * LANES + used], terms[3 * LANES + used]
                sums = add_point(a.sums, 1.0, z, log_cdf, r, w)
                a, used = Anchor(a.n + 1, shape, a.loc, a.precision, sums), used + 1
            step = newton_step(a)
            if not is_settled(a, step, tolerance, slack):
                a, used = settle(x, a, tolerance, slack), LANES
                step = newton_step(a)
            total[i, 0] += step.slope
            total[i, 1] += step.curvature
    return total


@inline
def _peaks_between(
    lower: FloatArray, upper: FloatArray, i: int, width: float
) -> tuple[float, float]:
    """The first and last peak of row i between two rungs, as fractions of the gap; -1 for none.

    The slope is interpolated by a cubic, which also shows a peak and a dip that share one gap.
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


@kernel
def _maximise(data: FloatArray, sizes: IntArray, tolerance: float) -> FloatArray:
    best, skewness = _closed_forms(data, sizes)
    totals = sizes.sum(axis=1)
    unused = anchor_at(data[0], 0 * sizes[0, 0], 0.0, 0.0, 1.0)  # a literal 0 would compile anew
    anchors = [unused for _ in range(len(data))]
    for side in (1.0, -1.0):
        first, below, rung, lower = 0, 0.0, _FIRST_RUNG, np.zeros((0, 2))
        while first < len(sizes):
            upper = _slopes(data, sizes, first, side * rung)
            width, previous = math.log(rung / below), -math.inf
            for i in range(first, len(sizes)):
                if below:
                    one, two = _peaks_between(lower, upper, i, width)
                else:  # near 0 the profile is a multiple of skewness * shape³
                    one = two = 0.0 if side * skewness[i] > 0 >= upper[i, 0] else -1.0
                if one < 0:
                    continue
                for place in (one, two if two > one else -1.0):
                    if place < 0:
                        continue
                    if sizes[i, 0] - previous > 8 + sizes[i, 0] / 4:  # too far to be a good start
                        anchors[0] = unused
                    least = _SMALLEST_SHAPE if side * skewness[i] > 0 else _FIRST_RUNG
                    if below:
                        guess = below * math.exp(place * width)
                    else:
                        cube = side * skewness[i] / totals[i] / _SKEWNESS_PER_CUBE
                        guess = min(max(cube ** (1 / 3), least), rung)
                    peak = climb(data, sizes[i], anchors, side * guess, least, tolerance)
                    a, previous = anchors[0], sizes[i, 0]
                    _keep_better(best, i, peak.loglik, *moved(a, newton_step(a), 1.0, peak.change))
            below, rung, lower = rung, rung * (1.6 if 1 < rung < 7 else 2.0), upper
            # Above a third of the number of points, a peak lies under the half-normal limit.
            while first < len(sizes) and totals[first] <= 3 * below:
                first += 1
    return best
