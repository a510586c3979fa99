"""Exercise 8: the dynamic programme, greedy splitting, and the penalty."""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy import optimize

import cpdlib as cpd
from cpdlib._core.types import FloatArray
from cpdlib.partition.result import Partition

_CHANGES, _MOST = 4, 10


def data(rng: np.random.Generator) -> FloatArray:
    """A staircase and a short event, on which greedy splitting is clearly worse than the best."""
    while True:
        lengths = rng.integers([20, 14, 20, 6, 22], [28, 20, 28, 10, 30])
        x = np.asarray(rng.normal(np.repeat([0, 3, 6, 9, 6], lengths)))
        costs = _best(x, _MOST).path.costs.to_numpy()[: _MOST + 1]
        gains = -np.diff(costs)
        is_clear = gains[_CHANGES:].max() < gains[_CHANGES - 1] / 2
        if is_clear and _cost(x, _greedy(x)) > costs[_CHANGES] + 5:
            return x


def _best(x: FloatArray, n_changes: int) -> Partition:
    return cpd.segment(x, "mean", n_changes=n_changes, min_size=1)


def _cost(x: FloatArray, cuts: list[int]) -> float:
    return float(sum(len(part) * part.var() for part in np.split(x, cuts)))


def _greedy(x: FloatArray) -> list[int]:
    cuts: list[int] = []
    for _ in range(_CHANGES):
        parts = [(a, b) for a, b in pairwise([0, *cuts, len(x)]) if b - a > 1]
        offers = [a + _best(x[a:b], 1).changepoints[0] for a, b in parts]
        cuts = min((sorted([*cuts, k]) for k in offers), key=lambda more: _cost(x, more))
    return cuts


def answers(x: FloatArray) -> list[Any]:
    costs = _best(x, _MOST).path.costs.to_numpy()[: _MOST + 1]

    def excess(penalty: float, count: float) -> float:
        return float(np.argmin(costs + penalty * np.arange(_MOST + 1)) - count)

    ends = [optimize.bisect(excess, 0, costs[0], (_CHANGES + side,)) for side in (0.5, -0.5)]
    return [30 * x[10:40].var(), costs, _best(x, _CHANGES).changepoints, _greedy(x), ends]
