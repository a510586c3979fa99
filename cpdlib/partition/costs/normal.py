"""A change of mean or variance: -2 log L of a normal law."""

import math

import numpy as np

from cpdlib._core.jit import inline, kernel
from cpdlib._core.types import FloatArray
from cpdlib._core.vecmath import log
from cpdlib.partition.costs.base import Piece, Standardised
from cpdlib.partition.sweep import COST, Plan, slots, sweep

_COUNT, _MEAN, _SQUARES, _FLOOR = slots(4)


class Normal(Standardised):
    """A variance is at least that of rounding to the smallest gap between values, gap²/12.

    So a constant run has a finite cost, and a few ties in counts are no change.
    """

    name = "normal"
    meaning = "a mean and a variance in each segment"
    n_params = least_size = 2
    min_size = 5

    def __init__(self, x: FloatArray, time: FloatArray) -> None:
        super().__init__(x, time)
        gaps = [np.diff(np.unique(column[~np.isnan(column)])) for column in self.x]
        self._floors = [max(min(gap, default=1.0), self.rounding) ** 2 / 12 for gap in gaps]

    def sweep(self, plan: Plan) -> bool:
        blank = np.array([[0, 0, 0, 0, floor] for floor in self._floors])
        return _sweep(blank, self.x, self.time, plan)

    def reported(self, total: float) -> float:
        counts = np.count_nonzero(~np.isnan(self.x), axis=1)
        return total + float(counts @ (math.log(2 * math.pi) + 2 * np.log(self.scales)))

    def fit(self, column: int, values: FloatArray, time: FloatArray) -> Piece:
        level, variance = float(self.restored(column, values.mean())), float(values.var())
        allowed = max(variance, self._floors[column])
        cost = len(values) * (math.log(allowed) + variance / allowed)
        spread = math.sqrt(variance) * float(self.scales[column])
        return Piece({"level": level, "spread": spread}, level, cost)


@inline
def _add(sums: FloatArray, i: int, value: float, time: float) -> None:
    count = sums[_COUNT + i] + 1
    gap = value - sums[_MEAN + i]
    share = gap / count
    squares = sums[_SQUARES + i] + gap * share * (count - 1)
    variance = max(squares / count, sums[_FLOOR + i])
    sums[COST + i] = count * log(variance) + squares / variance
    sums[_COUNT + i], sums[_SQUARES + i] = count, squares
    sums[_MEAN + i] += share


@kernel
def _sweep(blank: FloatArray, x: FloatArray, time: FloatArray, plan: Plan) -> bool:
    return sweep(_add, blank, x, time, plan)
