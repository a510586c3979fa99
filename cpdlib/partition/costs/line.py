"""A change of level or slope: the sum of squares around each segment's own straight line."""

import numpy as np

from cpdlib._core.jit import inline, kernel
from cpdlib._core.types import FloatArray
from cpdlib.partition.costs.base import Piece, Squares
from cpdlib.partition.sweep import COST, Plan, slots, sweep

_COUNT, _MEAN, _MIDDLE, _SPAN, _SLOPE = slots(5)  # _SPAN is the sum of squares of the times
_TINY = 1e-300


class Line(Squares):
    name = "line"
    meaning = "a straight line in each segment"
    n_params = least_size = 2
    min_size = 4
    caution = 6.0  # a bend invites a second cut beside it. From 3 to 16 does about equally well.

    def sweep(self, plan: Plan) -> bool:
        return _sweep(np.zeros((len(self.x), 6)), self.x, self.time, plan)

    def fit(self, column: int, values: FloatArray, time: FloatArray) -> Piece:
        mean, slope, line = fit_line(values, time)
        params = {
            "level": float(self.restored(column, mean)),
            "slope": slope * float(self.scales[column]),
        }
        return Piece(params, self.restored(column, line), float(np.sum((values - line) ** 2)))


def fit_line(values: FloatArray, time: FloatArray) -> tuple[float, float, FloatArray]:
    """The mean, the slope by least squares, and the line's value at each time."""
    mean, centred = float(values.mean()), time - time.mean()
    slope = float(np.sum(centred * (values - mean)) / (np.sum(centred**2) + _TINY))
    return mean, slope, mean + slope * centred


@inline
def _add(sums: FloatArray, i: int, value: float, time: float) -> None:
    """Recursive least squares: the cost grows by a share of the square of the forecast's error."""
    share = 1 / (sums[_COUNT + i] + 1)
    weight = sums[_COUNT + i] * share
    gap, delay = value - sums[_MEAN + i], time - sums[_MIDDLE + i]
    error = gap - sums[_SLOPE + i] * delay
    span = sums[_SPAN + i] + weight * delay * delay
    gain = weight * error / (span + _TINY)
    sums[COST + i] += gain * sums[_SPAN + i] * error
    sums[_SLOPE + i] += gain * delay
    sums[_SPAN + i] = span
    sums[_MEAN + i] += share * gap
    sums[_MIDDLE + i] += share * delay
    sums[_COUNT + i] += 1


@kernel
def _sweep(blank: FloatArray, x: FloatArray, time: FloatArray, plan: Plan) -> bool:
    return sweep(_add, blank, x, time, plan)
