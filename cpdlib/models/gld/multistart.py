"""Find the best local maximum of the GLD likelihood, for one sample or for many prefixes.

A fit runs Newton's method from a fixed set of starting points. A scan does so only at checkpoints,
whose sizes grow by a constant factor. It follows each good maximum forwards and backwards to the
neighbouring checkpoints, with each prefix's maximum as the warm start for the next.
"""

import math

import numpy as np

from cpdlib._core.jit import inline, kernel
from cpdlib._core.types import FloatArray, IntArray
from cpdlib._core.vecmath import LANES
from cpdlib.models.gld.likelihood import TABLE_SIZE
from cpdlib.models.gld.newton import (
    FLAT_END,
    INTERIOR,
    PARETO,
    WORK_ROWS,
    Goal,
    Point,
    Sample,
    local_maximum,
    parameters_of,
)

# Face, major, w, and the two quantiles at which the start meets the sample. Each is also mirrored.
_STARTS = np.array(
    [
        (PARETO, -0.3, 0.0, 0.0, 0.25),
        (PARETO, -1.0, 0.0, 0.0, 0.25),
        (FLAT_END, 1.0, 0.9, 0.0, 0.5),
        (INTERIOR, -0.7, 0.1, 0.4, 0.6),
        (INTERIOR, -0.7, 0.3, 0.4, 0.6),
        (INTERIOR, 0.5, 0.12, 0.1, 0.9),
    ]
)
_GROWTH = 1.1  # from one checkpoint to the next
_MARGIN = 3.0  # a maximum this far below the best, in log-likelihood, is not followed
_SAME = 1e-3  # maxima this close in log-likelihood are taken to be one


def maximise(y: FloatArray, sizes: IntArray, least_scale: float, tolerance: float) -> FloatArray:
    """Fit each y[:size], giving a row of log-likelihood, mirrored, loc, precision, t and w.

    `likelihood` defines the parameters, which are those of -y if mirrored is 1. Sizes ascend, and
    no prefix may be constant.
    """
    data = np.zeros((2, len(y) + LANES))
    data[:, :-LANES] = y, -y
    ranges = np.array([np.minimum.accumulate(y), np.maximum.accumulate(y)])
    sizes = np.ascontiguousarray(sizes, np.int64)
    return _maximise(data, ranges, sizes, 1 / least_scale, tolerance)


@inline
def _prefix(ranges: FloatArray, n: int, mirrored: int, max_precision: float) -> Sample:
    """Describe the first n values of y, or of -y, from their running minimum and maximum."""
    low, high = ranges[0, n - 1], ranges[1, n - 1]
    if mirrored:
        return Sample(n, -high, -low, max_precision)
    return Sample(n, low, high, max_precision)


@inline
def _quantile(ordered: FloatArray, y: float, mirrored: int) -> float:
    """Interpolate the y-quantile of sorted values, or that of their negatives."""
    position = min(max((1 - y if mirrored else y) * len(ordered) - 0.5, 0.0), len(ordered) - 1.0)
    i = min(int(position), len(ordered) - 2)
    value: float = ordered[i] + (position - i) * (ordered[i + 1] - ordered[i])
    return -value if mirrored else value


@inline
def _starting_point(
    ordered: FloatArray, row: FloatArray, mirrored: int, max_precision: float
) -> Point:
    """Build the start that a row of `_STARTS` describes, matching two sample quantiles."""
    face, major, w, y0, y1 = int(row[0]), row[1], row[2], row[3], row[4]
    t = major / max(w, 1 - w)
    z0 = (y0 ** (t * w) - (1 - y0) ** (t * (1 - w))) / t + w
    z1 = (y1 ** (t * w) - (1 - y1) ** (t * (1 - w))) / t + w
    x0, x1 = _quantile(ordered, y0, mirrored), _quantile(ordered, y1, mirrored)
    precision = min((z1 - z0) / (x1 - x0), max_precision) if x1 > x0 else max_precision
    return Point(-math.inf, mirrored, face, x0 - z0 / precision, precision, major, w)


@inline
def _keep_better(best: FloatArray, i: int, p: Point) -> None:
    """Store `p` in row i of `best`, if its log-likelihood is the highest so far."""
    if p.loglik > best[i, 0]:
        row = (p.loglik, float(p.mirrored), p.loc, p.precision, parameters_of(p).t, p.w)
        for j, value in enumerate(row):
            best[i, j] = value


@inline
def _is_new(p: Point, known: list[Point]) -> bool:
    """Return whether `p` is a maximum that differs from all the known ones."""
    for other in known:
        if abs(other.loglik - p.loglik) < _SAME and other.face == p.face:
            return False
    return p.loglik > -math.inf


@kernel
def _maximise(
    data: FloatArray, ranges: FloatArray, sizes: IntArray, max_precision: float, tolerance: float
) -> FloatArray:
    """Run the search on padded data, whose rows are y and -y. See `maximise`."""
    v, work = np.zeros(data.shape[1] + TABLE_SIZE), np.zeros((WORK_ROWS, 4))
    known = np.zeros((2 * len(_STARTS), 5))
    best = np.full((len(sizes), 6), -math.inf)
    for i, n in enumerate(sizes):  # the uniform distribution, λ3 = λ4 = 1
        s = _prefix(ranges, n, 0, max_precision)
        precision = 1 / (s.high - s.low)
        uniform = Point(n * math.log(precision), 0, FLAT_END, s.low, precision, 1.0, 0.5)
        _keep_better(best, i, uniform)

    def follow(p: Point, first: int, stop: int, direction: int, n_known: int) -> Point:
        """Follow a maximum over a range of rows until it falls behind, and return its end.

        A search that leads to one of the first `n_known` maxima in `known` is given up.
        """
        top = p
        for i in range(first, stop, direction):
            s = _prefix(ranges, sizes[i], p.mirrored, max_precision)
            floor = best[i, 0] - _MARGIN if n_known else -math.inf
            top = local_maximum(
                data[p.mirrored], v, s, p, Goal(tolerance, floor, known[:n_known]), work
            )
            _keep_better(best, i, top)
            if -math.inf < top.loglik < best[i, 0] - _MARGIN:
                break
            # A maximum that has vanished may be back at the next size, so `p` is then kept.
            if top.loglik > -math.inf and abs(top.major - p.major) + abs(top.w - p.w) < 0.1:
                p = top
        return top

    # The maxima followed to this checkpoint. The empty comprehension gives Numba the type.
    peaks = [Point(0.0, 0, 0, 0.0, 0.0, 0.0, 0.0) for _ in range(0)]
    before, here = -1, 0  # with `after`, the rows of the last, this and the next checkpoint
    while here < len(sizes):
        ordered = np.sort(data[0, : sizes[here]])
        n_followed = len(peaks)
        for row in _STARTS:
            for mirrored in range(2):
                v[: data.shape[1]] = 0.0
                n_known = min(len(peaks), len(known))
                for j in range(n_known):
                    peak = peaks[j]
                    known[j, 0], known[j, 1], known[j, 2] = peak.loglik, peak.mirrored, peak.face
                    known[j, 3], known[j, 4] = peak.major, peak.w
                start = _starting_point(ordered, row, mirrored, max_precision)
                p = follow(start, here, here + 1, 1, n_known)
                if _is_new(p, peaks):
                    peaks.append(p)
        after = here + 1
        while after < len(sizes) - 1 and sizes[after + 1] <= _GROWTH * sizes[here]:
            after += 1
        arrived = peaks[:0]
        for j in np.argsort(np.array([-p.loglik for p in peaks])):
            p = peaks[j]
            if p.loglik < best[here, 0] - _MARGIN:
                break
            if j >= n_followed:  # a new maximum, which the earlier prefixes may have too
                follow(p, here - 1, before, -1, 0)
            if after < len(sizes):
                p = follow(p, here + 1, after + 1, 1, 0)
                if p.loglik >= best[after, 0] - _MARGIN and _is_new(p, arrived):
                    arrived.append(p)
        before, here, peaks = here, after, arrived
    return best
