"""A change in the rate of counts: the Poisson deviance."""

import numpy as np
from scipy.special import xlogy

from cpdlib._core.jit import inline, kernel
from cpdlib._core.types import FloatArray
from cpdlib._core.vecmath import log
from cpdlib.partition.costs.base import Cost, Piece
from cpdlib.partition.scale import sd_from_steps
from cpdlib.partition.sweep import COST, Plan, slots, sweep

_COUNT, _TOTAL, _SATURATED = slots(3)


class Poisson(Cost):
    name = "poisson"
    meaning = "a rate of counts in each segment"
    least_dispersion = 1.0  # real counts often vary more than Poisson's, and seldom less

    def __init__(self, x: FloatArray, time: FloatArray) -> None:
        wrong = x[(x < 0) | (x % 1 > 0) | (x > 2**53)]
        if len(wrong):
            raise ValueError(f"the poisson model needs counts, but x holds {wrong[0]:g}")
        super().__init__(x, time)
        # Twice the root of a Poisson count has a variance of 1.
        variances = [sd_from_steps(2 * np.sqrt(column)) ** 2 for column in x]
        self.first_dispersion = max(float(np.mean(variances)), 1.0)

    def sweep(self, plan: Plan) -> bool:
        return _sweep(np.zeros((len(self.x), 4)), self.x, self.time, plan)

    def fit(self, column: int, values: FloatArray, time: FloatArray) -> Piece:
        rate = float(values.mean())
        return Piece({"level": rate}, rate, 2 * float(xlogy(values, values / (rate or 1)).sum()))


@inline
def _add(sums: FloatArray, i: int, value: float, time: float) -> None:
    count, total = sums[_COUNT + i] + 1, sums[_TOTAL + i] + value
    saturated = sums[_SATURATED + i] + value * log(max(value, 1.0))
    sums[COST + i] = 2 * (saturated - total * log(max(total, 1.0) / count))
    sums[_COUNT + i], sums[_TOTAL + i], sums[_SATURATED + i] = count, total, saturated


@kernel
def _sweep(blank: FloatArray, x: FloatArray, time: FloatArray, plan: Plan) -> bool:
    return sweep(_add, blank, x, time, plan)
