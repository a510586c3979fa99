"""Levels or lines in ARMA(1, 1) noise: the generalised sum of squares of each segment.

The noise follows e[t] = phi e[t-1] + u[t] - theta u[t-1], and starts afresh in each segment. That
covers independent noise, AR(1), a moving average, slow waves under white noise, and near phi = 1 a
random walk. The value, the constant and the time each pass through the innovations algorithm
(Brockwell and Davis), and recursive least squares does the rest.
"""

import numpy as np

from cpdlib._core.jit import inline, kernel
from cpdlib._core.types import FloatArray, IntArray
from cpdlib.partition.costs.base import Cost, Piece
from cpdlib.partition.sweep import COST, LANES, Plan, slots, sweep

_PHI, _THETA, _VARIANCE, _SPAN, _NEXT_VALUE, _NEXT_ONE, _NEXT_TIME, *_REST = slots(11)
_WEIGHT, _MEAN, _MIDDLE, _SLOPE = _REST
_TINY = 1e-300


class Dependent(Cost):
    """`x` is in units of its innovations, and each column has its own `phi` and `theta`."""

    def __init__(
        self, x: FloatArray, time: FloatArray, lines: bool, phi: FloatArray, theta: FloatArray
    ) -> None:
        super().__init__(x, time * lines)
        self.n_params = 2 if lines else 1
        self._blank = _blank(phi, theta, lines)

    def sweep(self, plan: Plan) -> bool:
        return _sweep(self._blank, self.x, self.time, plan)

    def fit(self, column: int, values: FloatArray, time: FloatArray) -> Piece:
        blank = self._blank[column : column + 1]
        costs, fitted = _fit(blank, values, time, np.array([0, len(values)]))
        return Piece({}, fitted, float(costs[0]))


def first_variance(phi: FloatArray, theta: FloatArray) -> FloatArray:
    """Of the noise itself, for innovations of variance 1."""
    return (1 + theta**2 - 2 * phi * theta) / (1 - phi**2)


def fit_segments(
    x: FloatArray,
    time: FloatArray,
    borders: IntArray,
    lines: bool,
    phi: FloatArray,
    theta: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """The cost of one series under up to LANES kinds of noise, and its fit under the first."""
    return _fit(_blank(phi, theta, lines), np.array(x), time * lines, borders)


def _blank(phi: FloatArray, theta: FloatArray, lines: bool) -> FloatArray:
    """For levels, every time is 0 and the span starts at 1, so that the slope stays 0."""
    blank = np.zeros((len(phi), 12))
    blank[:, _PHI // LANES], blank[:, _THETA // LANES] = phi, theta
    blank[:, _VARIANCE // LANES] = first_variance(phi, theta)
    blank[:, _SPAN // LANES] = not lines
    return blank


@inline
def _add(sums: FloatArray, i: int, value: float, time: float) -> None:
    phi, theta, precision = sums[_PHI + i], sums[_THETA + i], 1 / sums[_VARIANCE + i]
    new_value, new_time = value - sums[_NEXT_VALUE + i], time - sums[_NEXT_TIME + i]
    new_one = 1 - sums[_NEXT_ONE + i]
    carried = theta * precision
    sums[_NEXT_VALUE + i] = phi * value - carried * new_value
    sums[_NEXT_TIME + i] = phi * time - carried * new_time
    sums[_NEXT_ONE + i] = phi - carried * new_one
    sums[_VARIANCE + i] = 1 + theta * (theta - carried)

    # From here on it is the update of `line`, with weights.
    total = sums[_WEIGHT + i] + precision * new_one * new_one
    share = precision / total
    weight = share * sums[_WEIGHT + i]
    gap, delay = new_value - sums[_MEAN + i] * new_one, new_time - sums[_MIDDLE + i] * new_one
    error = gap - sums[_SLOPE + i] * delay
    span = sums[_SPAN + i] + weight * delay * delay
    gain = weight * error / (span + _TINY)
    sums[COST + i] += gain * sums[_SPAN + i] * error
    sums[_SLOPE + i] += gain * delay
    sums[_SPAN + i], sums[_WEIGHT + i] = span, total
    sums[_MEAN + i] += share * new_one * gap
    sums[_MIDDLE + i] += share * new_one * delay


@kernel
def _sweep(blank: FloatArray, x: FloatArray, time: FloatArray, plan: Plan) -> bool:
    return sweep(_add, blank, x, time, plan)


@kernel
def _fit(
    blank: FloatArray, x: FloatArray, time: FloatArray, borders: IntArray
) -> tuple[FloatArray, FloatArray]:
    count = min(len(blank), LANES)
    costs, fitted, sums = np.zeros(count), np.zeros(len(x)), np.zeros(blank.shape[1] * LANES)
    for j in range(len(borders) - 1):
        start, stop = borders[j], borders[j + 1]
        for i in range(count):
            for slot in range(blank.shape[1]):
                sums[slot * LANES + i] = blank[i, slot]
        for t in range(start, stop):
            value, now = x[t], time[t]
            for i in range(count):
                _add(sums, i, value, now)
        for i in range(count):
            costs[i] += sums[COST + i]
        for t in range(start, stop):
            fitted[t] = sums[_MEAN] + sums[_SLOPE] * (time[t] - sums[_MIDDLE])
    return costs, fitted
