"""-2 log L of any model that `scan` takes. Each segment needs a fit, so the costs are tabulated."""

import math
from functools import cached_property

import numpy as np

from cpdlib._core.types import FloatArray, IntArray
from cpdlib.fitting import trimmed_mean
from cpdlib.models.base import Model, leading_run
from cpdlib.partition import tuning
from cpdlib.partition.costs.base import Cost, SegmentFit
from cpdlib.partition.recursion import Recursion
from cpdlib.partition.stepwise import neighbourhoods


def first_candidates(n: int, hints: list[int]) -> IntArray:
    """Return every change point of a short series, or else an even grid and the `hints`.

    The work grows with the length times the square of the number of candidates.
    """
    longest = tuning.TABULATED_EXACT_LENGTH
    if n <= longest:
        return np.arange(n + 1)
    count = max(int(longest * math.sqrt(longest / n)), tuning.TABULATED_MIN_GRID)
    return np.union1d(np.linspace(0, n, count).round(), hints).astype(np.int64)


class TabulatedCost(Cost):
    """A model's cost, with changes allowed only at `candidates`, which include 0 and n."""

    meaning = "a distribution of this family in each segment"

    def __init__(self, x: FloatArray, time: FloatArray, model: Model, candidates: IntArray) -> None:
        super().__init__(x, time)
        self._model, self.name, self.n_params = model, model.name, model.n_params
        self.multiplicity = model.n_params**2  # many parameters overfit a short segment
        self.least_size = model.min_size
        self.min_size = max(int(math.log(len(self))), model.n_params + 1, model.min_size)
        self._candidates = candidates
        self._tables: dict[int, FloatArray] = {}

    @cached_property
    def _n_present(self) -> IntArray:
        """By column, the number of values that are present before each row."""
        return np.pad(np.cumsum(~np.isnan(self.x), axis=1), [(0, 0), (1, 0)])

    def _costs(self, start: int, stops: IntArray) -> FloatArray:
        """Return the cost from `start` to each stop: infinite if a column has too few values."""
        costs = np.zeros(len(stops))
        for column, n_present in zip(self.x, self._n_present, strict=True):
            sizes = n_present[stops] - n_present[start]
            enough = sizes >= self.least_size
            costs[~enough & (sizes > 0)] = math.inf
            if enough.any():
                ends, inverse = np.unique(n_present[stops[enough]], return_inverse=True)
                values = column[~np.isnan(column)]
                logliks = self._model.segment_logliks(values, n_present[start], ends)
                costs[enough] -= 2 * logliks[inverse]
        return costs

    def _table(self, min_size: int) -> FloatArray:
        """Tabulate the cost from each candidate to each later one that a partition can use."""
        if min_size not in self._tables:
            candidates, n = self._candidates, len(self)
            is_inner = (candidates >= min_size) & (candidates <= n - min_size)
            usable = is_inner | (candidates == 0) | (candidates == n)
            table = np.full((len(candidates), len(candidates)), math.inf)
            for i in np.flatnonzero(usable):
                later = usable & (candidates >= candidates[i] + min_size)
                table[i, later] = self._costs(candidates[i], candidates[later])
            self._tables[min_size] = table
        return self._tables[min_size]

    def solve(self, task: Recursion) -> bool:
        candidates, table = self._candidates, self._table(task.min_size)
        penalties = task.penalty * (candidates > 0)
        for j, t in enumerate(candidates[1:], 1):
            totals = task.before[candidates] + penalties + table[:, j]
            task.after[t], task.last[t] = totals.min(), candidates[totals.argmin()]
        return len(candidates) > len(self)

    def refined_near(self, changepoints: list[int], min_size: int) -> Cost:
        if len(self._candidates) > len(self):
            return self
        intervals = neighbourhoods(changepoints, len(self))
        moved = [self._zoom_in(start, k, stop, min_size) for start, k, stop in intervals]
        candidates = np.unique([0, *changepoints, *moved, len(self)])
        return TabulatedCost(self.x, self.time, self._model, candidates)

    def _zoom_in(self, start: int, k: int, stop: int, min_size: int) -> int:
        """Find the best change point near k, on ever finer grids."""
        radius, size = int(np.diff(self._candidates).max()), tuning.TABULATED_ZOOM_GRID
        while radius:
            low, high = max(k - radius, start + min_size), min(k + radius, stop - min_size)
            grid = np.union1d(np.linspace(low, high, size).astype(np.int64), [k])
            right_costs = [self.of_segment(split, stop) for split in grid]
            k = int(grid[np.argmin(self._costs(start, grid) + right_costs)])
            radius = 0 if high - low < size else math.ceil((high - low) / (size - 1))
        return k

    def of_segment(self, start: int, stop: int) -> float:
        return float(self._costs(start, np.array([stop]))[0])

    def fit(self, column: int, rows: IntArray) -> SegmentFit:
        """Fit the parameters only: `of_segment` gives the cost, even of a constant segment."""
        values = self.x[column, rows]
        params = {"level": trimmed_mean(values)}
        if len(values) >= self.least_size and leading_run(values) < len(values):
            params |= self._model.fit(values).params
        return SegmentFit(params, params["level"], math.nan)
