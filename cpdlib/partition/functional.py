"""The same programme for the mean of one series, with functional pruning (Maidstone et al., 2017).

As a function of the last segment's mean, each open segment's total is a parabola. Only those on
the lower envelope can ever win. In noise there are about log n of them, however few the changes.
"""

import math

import numpy as np

from cpdlib._core.jit import inline, kernel
from cpdlib._core.types import FloatArray
from cpdlib.partition.sweep import Plan

# A piece of the envelope reaches from the END of the one before it to its own. It belongs to the
# segment from START, whose parabola is LOWEST + length * (mean - MEAN)².
_END, _START, _LOWEST, _MEAN = range(4)
_PIECES_PER_VALUE = 200  # on average: a smooth series needs more, and is left to the plain sweep
_SPARE_WORK = 10**8


@kernel
def sweep_means(x: FloatArray, plan: Plan) -> bool:
    """Carry out the plan exactly, or give up and return False.

    The envelope lags `min_size` values behind, so that it holds only segments that may end now.
    """
    size = plan.min_size
    pieces, spare = np.empty((plan.most_open, 4)), np.empty((plan.most_open, 4))
    count, work = 0, 0
    for lag in range(len(x) - size + 1):
        work += count
        if 2 * count >= len(pieces) or work > _SPARE_WORK + _PIECES_PER_VALUE * lag:
            return False
        if plan.before[lag] < math.inf:
            height = plan.before[lag] + (plan.price if lag else 0.0)
            count = _cut_off(pieces, count, height, lag, spare)
            pieces, spare = spare, pieces
        mean, squares = _moments(x, lag, size)
        best, least = 0.0, math.inf
        for i in range(count):
            length = lag - pieces[i, _START]
            gap = mean - pieces[i, _MEAN]
            total = pieces[i, _LOWEST] + gap * gap * length * size / (length + size)
            if total < least:
                best, least = pieces[i, _START], total
            gap = x[lag] - pieces[i, _MEAN]
            share = gap / (length + 1)
            pieces[i, _LOWEST] += gap * share * length
            pieces[i, _MEAN] += share
        plan.after[lag + size], plan.last[lag + size] = least + squares, int(best)
    return True


@inline
def _moments(x: FloatArray, start: int, size: int) -> tuple[float, float]:
    """The mean of a window, and the sum of squares around it."""
    total = squares = 0.0
    for t in range(start, start + size):
        total += x[t] - x[start]
        squares += (x[t] - x[start]) ** 2
    return x[start] + total / size, squares - total * total / size


@inline
def _cut_off(pieces: FloatArray, count: int, height: float, start: int, out: FloatArray) -> int:
    """The envelope with a new, flat parabola at this height. Returns the number of pieces."""
    made, low, covered = 0, -math.inf, -math.inf
    for i in range(count):
        high, mean = pieces[i, _END], pieces[i, _MEAN]
        length, slack = start - pieces[i, _START], height - pieces[i, _LOWEST]
        left, right, low = low, high, high
        if length * max(mean - left, right - mean) ** 2 >= slack:  # not wholly below the new one
            radius = math.sqrt(max(slack, 0.0) / length)
            left, right = max(left, mean - radius), min(right, mean + radius)
        if left < right:
            if covered < left:
                made = _put(out, made, left, start, height, 0.0)
            made = _put(out, made, right, pieces[i, _START], pieces[i, _LOWEST], mean)
            covered = right
    return _put(out, made, math.inf, start, height, 0.0)


@inline
def _put(out: FloatArray, i: int, end: float, start: float, lowest: float, mean: float) -> int:
    out[i, _END], out[i, _START], out[i, _LOWEST], out[i, _MEAN] = end, start, lowest, mean
    return i + 1
