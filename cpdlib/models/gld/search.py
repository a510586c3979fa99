"""The best of the GLD likelihood's local maxima, for one sample or for every prefix.

A fit climbs from a fixed set of starts. A scan does so at checkpoints, whose sizes grow by a
constant factor, and follows each good maximum forwards and backwards to the next checkpoints.
"""

import math

import numpy as np

from cpdlib._core.jit import inline, kernel
from cpdlib._core.types import FloatArray, IntArray
from cpdlib._core.vecmath import LANES
from cpdlib.models.gld.climb import (
    FLAT_END,
    INTERIOR,
    PARETO,
    WORK_ROWS,
    Point,
    Sample,
    climb,
    law_of,
)

# Face, reach, w, and the two quantiles at which the start meets the sample. Each is also mirrored.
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
    """A row for each y[:size]: the log-likelihood, then mirrored, loc, precision, t and w.

    Sizes ascend, and no prefix may be constant.
    """
    data = np.zeros((2, len(y) + LANES))
    data[:, :-LANES] = y, -y
    ranges = np.array([np.minimum.accumulate(y), np.maximum.accumulate(y)])
    return _maximise(
        data, ranges, np.ascontiguousarray(sizes, np.int64), 1 / least_scale, tolerance
    )


@inline
def _sample(ranges: FloatArray, n: int, mirrored: int, max_precision: float) -> Sample:
    low, high = ranges[0, n - 1], ranges[1, n - 1]
    return (
        Sample(n, -high, -low, max_precision) if mirrored else Sample(n, low, high, max_precision)
    )


@inline
def _quantile(ordered: FloatArray, y: float, mirrored: int) -> float:
    place = min(max((1 - y if mirrored else y) * len(ordered) - 0.5, 0.0), len(ordered) - 1.0)
    i = min(int(place), len(ordered) - 2)
    value: float = ordered[i] + (place - i) * (ordered[i + 1] - ordered[i])
    return -value if mirrored else value


@inline
def _start(ordered: FloatArray, row: FloatArray, mirrored: int, max_precision: float) -> Point:
    face, reach, w, y0, y1 = int(row[0]), row[1], row[2], row[3], row[4]
    t = reach / max(w, 1 - w)
    z0 = (y0 ** (t * w) - (1 - y0) ** (t * (1 - w))) / t + w
    z1 = (y1 ** (t * w) - (1 - y1) ** (t * (1 - w))) / t + w
    x0, x1 = _quantile(ordered, y0, mirrored), _quantile(ordered, y1, mirrored)
    precision = min((z1 - z0) / (x1 - x0), max_precision) if x1 > x0 else max_precision
    return Point(-math.inf, mirrored, face, x0 - z0 / precision, precision, reach, w)


@inline
def _keep_better(best: FloatArray, i: int, p: Point) -> None:
    if p.loglik > best[i, 0]:
        for j, value in enumerate(
            (p.loglik, float(p.mirrored), p.loc, p.precision, law_of(p).t, p.w)
        ):
            best[i, j] = value


@inline
def _is_new(p: Point, known: list[Point]) -> bool:
    for other in known:
        if abs(other.loglik - p.loglik) < _SAME and other.face == p.face:
            return False
    return p.loglik > -math.inf


@kernel
def _maximise(
    data: FloatArray, ranges: FloatArray, sizes: IntArray, max_precision: float, tolerance: float
) -> FloatArray:
    v, work = np.zeros(data.shape[1]), np.zeros((WORK_ROWS, 4))
    best = np.full((len(sizes), 6), -math.inf)
    for i, n in enumerate(sizes):  # the uniform law, λ3 = λ4 = 1
        s = _sample(ranges, n, 0, max_precision)
        precision = 1 / (s.high - s.low)
        _keep_better(
            best, i, Point(n * math.log(precision), 0, FLAT_END, s.low, precision, 1.0, 0.5)
        )

    def follow(p: Point, first: int, stop: int, way: int) -> Point:
        top = p
        for i in range(first, stop, way):
            s = _sample(ranges, sizes[i], p.mirrored, max_precision)
            top = climb(data[p.mirrored], v, s, p, tolerance, work)
            _keep_better(best, i, top)
            if -math.inf < top.loglik < best[i, 0] - _MARGIN:
                break
            # A maximum that has vanished may be back at the next size, so its place is kept.
            if top.loglik > -math.inf and abs(top.reach - p.reach) + abs(top.w - p.w) < 0.1:
                p = top
        return top

    peaks = [Point(0.0, 0, 0, 0.0, 0.0, 0.0, 0.0) for _ in range(0)]  # those followed to here
    before, here = -1, 0
    while here < len(sizes):
        ordered = np.sort(data[0, : sizes[here]])
        n_followed = len(peaks)
        for row in _STARTS:
            for mirrored in range(2):
                v[:] = 0.0
                p = follow(_start(ordered, row, mirrored, max_precision), here, here + 1, 1)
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
            if j >= n_followed:
                follow(p, here - 1, before, -1)
            if after < len(sizes):
                p = follow(p, here + 1, after + 1, 1)
                if p.loglik >= best[after, 0] - _MARGIN and _is_new(p, arrived):
                    arrived.append(p)
        before, here, peaks = here, after, arrived
    return best
