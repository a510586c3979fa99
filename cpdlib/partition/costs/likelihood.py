"""-2 log L of any model that `scan` takes. Each segment needs a fit, so the costs are tabulated."""

import math
from functools import cached_property

import numpy as np

from cpdlib._core.types import FloatArray, IntArray
from cpdlib.fitting import trimmed_mean
from cpdlib.models.base import Model, leading_run
from cpdlib.partition.costs.base import Cost, Piece
from cpdlib.partition.sweep import Plan

_EXACT_UP_TO = 300  # values. The work grows with the cube, so a longer series tries fewer places.
_FEWEST_PLACES = 30
_TRIALS = 9  # places tried at each step of closing in on a change


def first_places(n: int, hints: list[int]) -> IntArray:
    """Every place; or an even grid, and the changes that a quicker model has found."""
    if n <= _EXACT_UP_TO:
        return np.arange(n + 1)
    count = max(int(_EXACT_UP_TO * math.sqrt(_EXACT_UP_TO / n)), _FEWEST_PLACES)
    return np.union1d(np.linspace(0, n, count).round(), hints).astype(np.int64)


class Likelihood(Cost):
    meaning = "a law of this family in each segment"

    def __init__(self, x: FloatArray, time: FloatArray, model: Model, places: IntArray) -> None:
        """Changes are tried only at the `places`, which include both ends."""
        super().__init__(x, time)
        self._model, self.name, self.n_params = model, model.name, model.n_params
        self.caution = model.n_params**2  # many parameters fit a short segment far too well
        self.least_size = model.min_size
        self.min_size = max(int(math.log(len(self))), model.n_params + 1, model.min_size)
        self._places = places
        self._tables: dict[int, FloatArray] = {}

    @cached_property
    def _ranks(self) -> IntArray:
        """By column, how many values are present before each row."""
        return np.pad(np.cumsum(~np.isnan(self.x), axis=1), [(0, 0), (1, 0)])

    def _costs(self, start: int, stops: IntArray) -> FloatArray:
        """Infinite where a column has some values, but too few to fit."""
        costs = np.zeros(len(stops))
        for column, ranks in zip(self.x, self._ranks, strict=True):
            sizes = ranks[stops] - ranks[start]
            enough = sizes >= self.least_size
            costs[~enough & (sizes > 0)] = math.inf
            if enough.any():
                ends, back = np.unique(ranks[stops[enough]], return_inverse=True)
                logliks = self._model.segment_logliks(column[~np.isnan(column)], ranks[start], ends)
                costs[enough] -= 2 * logliks[back]
        return costs

    def _table(self, min_size: int) -> FloatArray:
        """The cost from each place to each later one, where a partition can use it."""
        if min_size not in self._tables:
            places, n = self._places, len(self)
            usable = (places % n == 0) | ((places >= min_size) & (places <= n - min_size))
            table = np.full((len(places), len(places)), math.inf)
            for i in np.flatnonzero(usable):
                later = usable & (places >= places[i] + min_size)
                table[i, later] = self._costs(places[i], places[later])
            self._tables[min_size] = table
        return self._tables[min_size]

    def sweep(self, plan: Plan) -> bool:
        places, table = self._places, self._table(plan.min_size)
        prices = plan.price * (places > 0)
        for j in range(1, len(places)):
            totals = plan.before[places] + prices + table[:, j]
            plan.after[places[j]], plan.last[places[j]] = totals.min(), places[totals.argmin()]
        return len(places) > len(self)

    def sharpened(self, cuts: list[int], min_size: int) -> Cost:
        if len(self._places) > len(self):
            return self
        borders = [0, *cuts, len(self)]
        around = zip(borders, cuts, borders[2:], strict=False)
        moved = [self._close_in(start, cut, stop, min_size) for start, cut, stop in around]
        return Likelihood(self.x, self.time, self._model, np.unique(borders + moved))

    def _close_in(self, start: int, cut: int, stop: int, min_size: int) -> int:
        reach = int(np.diff(self._places).max())
        while reach:
            low, high = max(cut - reach, start + min_size), min(cut + reach, stop - min_size)
            trials = np.union1d(np.linspace(low, high, _TRIALS).astype(np.int64), [cut])
            rights = [self.of(trial, stop) for trial in trials]
            cut = int(trials[np.argmin(self._costs(start, trials) + rights)])
            reach = 0 if high - low < _TRIALS else math.ceil((high - low) / (_TRIALS - 1))
        return cut

    def of(self, start: int, stop: int) -> float:
        return float(self._costs(start, np.array([stop]))[0])

    def fit(self, column: int, values: FloatArray, time: FloatArray) -> Piece:
        """The cost comes from `of`, which also scores a constant segment."""
        params = {"level": trimmed_mean(values)}
        if len(values) >= self.least_size and leading_run(values) < len(values):
            params |= self._model.fit(values).params
        return Piece(params, params["level"], math.nan)
