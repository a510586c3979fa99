"""What every cost offers. A cost measures how badly one law fits one segment, like -2 log L."""

from abc import ABC, abstractmethod
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cpdlib._core.types import FloatArray
from cpdlib.partition.scale import sd_from_steps
from cpdlib.partition.sweep import Plan

_ROUNDING = 1e-14  # of the largest value: a spread below this is that of the arithmetic
_WIDEST = 1e100  # so that squares neither overflow nor vanish


class Piece(NamedTuple):
    """The fit to one segment of one column. `cost` is in the units of the search."""

    params: dict[str, float]
    fitted: FloatArray | float
    cost: float


class Cost(ABC):
    """A cost on some data: `x` by column and row, with NaN for missing, at the given times."""

    name: str
    meaning: str  # what the model lets change, in words
    n_params = 1  # that a change moves in each column
    min_size = 3  # of a segment, by default
    least_size = 1  # and at the least
    caution = 1.0  # how much more often than that of a mean its gain is large by chance
    unit = 1.0  # the caller's cost for one unit of the search's
    # The cost is -2 log L times a dispersion. If that is to be estimated, it is at least this.
    least_dispersion: float | None = None
    first_dispersion = 1.0  # a guess that needs no partition

    def __init__(self, x: FloatArray, time: FloatArray) -> None:
        self.x = np.array(x, order="C")
        self.time = time

    def __len__(self) -> int:
        return len(self.time)

    @abstractmethod
    def sweep(self, plan: Plan) -> bool:
        """Carry out the plan, and tell whether exactly."""

    @abstractmethod
    def fit(self, column: int, values: FloatArray, time: FloatArray) -> Piece:
        """The fit to some values of `self.x`, none of them missing."""

    def reported(self, total: float) -> float:
        """A partition's cost as the caller is told it."""
        return float(total) * self.unit if total else 0.0

    def sharpened(self, cuts: list[int], min_size: int) -> "Cost":
        """For a cost that tries only some places: the same, with the best places near these."""
        return self

    def piece(self, column: int, start: int, stop: int) -> Piece:
        """`fitted` covers the values that are present."""
        values = self.x[column, start:stop]
        present = ~np.isnan(values)
        if not present.any():
            return Piece({}, np.nan, 0.0)
        return self.fit(column, values[present], self.time[start:stop][present])

    def of(self, start: int, stop: int) -> float:
        return sum(self.piece(column, start, stop).cost for column in range(len(self.x)))

    def total(self, cuts: list[int]) -> float:
        return sum(self.of(*ends) for ends in pairwise([0, *cuts, len(self)]))


class Standardised(Cost):
    """A cost that sees each column around its median, in units of its noise."""

    def __init__(self, x: FloatArray, time: FloatArray) -> None:
        self.centres = np.nanmedian(x, axis=1)
        self.scales = np.array([sd_from_steps(column) or 1.0 for column in x])
        super().__init__((x - self.centres[:, np.newaxis]) / self.scales[:, np.newaxis], time)
        varies = np.nanmax(x, axis=1) > np.nanmin(x, axis=1)
        largest = np.nanmax(np.abs(x), axis=1) * varies / self.scales
        if largest.max() > _WIDEST:
            raise ValueError(f"x has values over {_WIDEST:g} times its noise; are they missing?")
        self.rounding = max(_ROUNDING * float(largest.max()), 1 / _WIDEST)

    def restored(self, column: int, values: FloatArray | float) -> FloatArray:
        return np.asarray(self.centres[column] + self.scales[column] * values)


class Squares(Standardised):
    """A sum of squares: in the data's units for one column, and in those of the noise for more."""

    def __init__(self, x: FloatArray, time: FloatArray) -> None:
        super().__init__(x, time)
        self.least_dispersion = self.rounding**2
        if len(x) == 1:
            self.unit = float(self.scales[0]) * float(self.scales[0])
