"""A change of level: the sum of squares around each segment's mean."""

import numpy as np

from cpdlib._core.jit import inline, kernel
from cpdlib._core.types import FloatArray
from cpdlib.partition.costs.base import Piece, Squares
from cpdlib.partition.functional import sweep_means
from cpdlib.partition.sweep import COST, Plan, slots, sweep

_COUNT, _MEAN = slots(2)


class Mean(Squares):
    name = "mean"
    meaning = "a level in each segment"

    def sweep(self, plan: Plan) -> bool:
        if len(self.x) == 1 and sweep_means(self.x[0], plan):
            return True
        return _sweep(np.zeros((len(self.x), 3)), self.x, self.time, plan)

    def fit(self, column: int, values: FloatArray, time: FloatArray) -> Piece:
        mean = float(values.mean())
        level = float(self.restored(column, mean))
        return Piece({"level": level}, level, float(np.sum((values - mean) ** 2)))


@inline
def _add(sums: FloatArray, i: int, value: float, time: float) -> None:
    """Welford's update, which loses no digits however far the level is from 0."""
    sums[_COUNT + i] += 1
    gap = value - sums[_MEAN + i]
    share = gap / sums[_COUNT + i]
    sums[_MEAN + i] += share
    sums[COST + i] += gap * share * (sums[_COUNT + i] - 1)


@kernel
def _sweep(blank: FloatArray, x: FloatArray, time: FloatArray, plan: Plan) -> bool:
    return sweep(_add, blank, x, time, plan)
