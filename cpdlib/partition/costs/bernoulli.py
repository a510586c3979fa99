"""A change in the share of ones: -2 log L of independent zeros and ones."""

import numpy as np
from scipy.special import entr

from cpdlib._core.jit import inline, kernel
from cpdlib._core.types import FloatArray
from cpdlib._core.vecmath import log
from cpdlib.partition.costs.base import Cost, Piece
from cpdlib.partition.sweep import COST, Plan, slots, sweep

_ONES, _ZEROS, _TRIALS = slots(3)


class Bernoulli(Cost):
    name = "bernoulli"
    meaning = "a share of ones in each segment"

    def __init__(self, x: FloatArray, time: FloatArray, trials: int = 1) -> None:
        """Each value counts the ones among so many `trials`."""
        wrong = x[(x < 0) | (x % 1 > 0) | (x > trials)]
        if len(wrong):
            raise ValueError(f"the bernoulli model needs zeros and ones, but x holds {wrong[0]:g}")
        super().__init__(x, time)
        self._trials = trials

    def sweep(self, plan: Plan) -> bool:
        blank = np.tile([0.0, 0, 0, self._trials], (len(self.x), 1))
        return _sweep(blank, self.x, self.time, plan)

    def fit(self, column: int, values: FloatArray, time: FloatArray) -> Piece:
        rate, count = float(values.mean()) / self._trials, len(values) * self._trials
        return Piece({"level": rate}, rate, 2 * count * float(entr(rate) + entr(1 - rate)))


@inline
def _x_log_x(count: float) -> float:
    return count * log(max(count, 1.0))


@inline
def _add(sums: FloatArray, i: int, value: float, time: float) -> None:
    ones, zeros = sums[_ONES + i] + value, sums[_ZEROS + i] + sums[_TRIALS + i] - value
    sums[COST + i] = 2 * (_x_log_x(ones + zeros) - _x_log_x(ones) - _x_log_x(zeros))
    sums[_ONES + i], sums[_ZEROS + i] = ones, zeros


@kernel
def _sweep(blank: FloatArray, x: FloatArray, time: FloatArray, plan: Plan) -> bool:
    return sweep(_add, blank, x, time, plan)
