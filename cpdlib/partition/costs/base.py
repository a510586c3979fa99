"""The interface of a cost, which measures how badly a model fits one segment, like -2 log L."""

from abc import ABC, abstractmethod
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cpdlib._core.order import row_medians
from cpdlib._core.types import FloatArray, IntArray
from cpdlib.partition import tuning
from cpdlib.partition.outliers import difference_sd
from cpdlib.partition.recursion import Recursion

_ROUNDING = 1e-14  # of the largest value: a smaller standard deviation is rounding error
_LARGEST = 1e100  # so that squares neither overflow nor vanish


class SegmentFit(NamedTuple):
    """The fit to one segment of one column. `cost` is in the units of the search."""

    params: dict[str, float]
    fitted: FloatArray | float
    cost: float


class Searchable(ABC):
    """All that PELT needs of a cost. `x` is by column and row, with NaN for missing values."""

    def __init__(self, x: FloatArray, time: FloatArray, weights: FloatArray | None = None) -> None:
        self.x = np.array(x, order="C")
        self.time, self._weights = time, weights

    @property
    def weights(self) -> FloatArray:
        """The weight of each row."""
        return np.ones(len(self)) if self._weights is None else self._weights

    def records(self) -> FloatArray:
        """Return each value with its weight and time, as `pelt_recursion` takes them."""
        return np.stack(np.broadcast_arrays(self.x, self.weights, self.time), axis=-1)

    def __len__(self) -> int:
        return len(self.time)

    @abstractmethod
    def solve(self, task: Recursion) -> bool:
        """Solve the recursion of optimal partitioning, and return whether exactly."""


class Cost(Searchable):
    """A cost that can also fit a given segment, and so can be a `model` of `segment`."""

    name: str
    meaning: str  # what the model lets change, in words
    n_params = 1  # that a change moves in each column
    min_size = tuning.MIN_SIZE  # the default fewest values in a segment
    least_size = 1  # the fewest that can be fitted
    multiplicity = 1.0  # the default penalty's expected false alarms are divided by this
    unit = 1.0  # the reported cost for one unit of the search's cost
    # The cost is -2 log L times a dispersion. If that is to be estimated, it is at least this.
    least_dispersion: float | None = None
    first_dispersion = 1.0  # an estimate of it that needs no partition

    @abstractmethod
    def fit(self, column: int, rows: IntArray) -> SegmentFit:
        """Fit some rows of a column of `self.x`, none of them missing."""

    def weights_of(self, rows: IntArray) -> FloatArray:
        """Return the weights of some rows."""
        return np.ones(len(rows)) if self._weights is None else self._weights[rows]

    def inflation(self, changepoints: list[int]) -> float:
        """Return the factor by which a poor fit of the model inflates its likelihood ratios."""
        return 1.0

    def reported(self, total: float) -> float:
        """Convert a partition's cost from the units of the search to those of the result."""
        return float(total) * self.unit if total else 0.0

    def refined_near(self, changepoints: list[int], min_size: int) -> "Cost":
        """Return this cost on better candidates near these change points, if it uses a grid."""
        return self

    def fit_segment(self, column: int, start: int, stop: int) -> SegmentFit:
        """Fit the values that are present in one segment of one column."""
        rows = start + np.flatnonzero(~np.isnan(self.x[column, start:stop]))
        return self.fit(column, rows) if len(rows) else SegmentFit({}, np.nan, 0.0)

    def of_segment(self, start: int, stop: int) -> float:
        """Return the cost of one segment, summed over the columns."""
        return sum(self.fit_segment(column, start, stop).cost for column in range(len(self.x)))

    def total(self, changepoints: list[int]) -> float:
        """Return the cost of a partition, without any penalty."""
        return sum(self.of_segment(*ends) for ends in pairwise([0, *changepoints, len(self)]))


class StandardisedCost(Cost):
    """A cost on columns that are centred at their medians, and divided by their noise's sd."""

    def __init__(
        self,
        x: FloatArray,
        time: FloatArray,
        weights: FloatArray | None = None,
        scales: FloatArray | None = None,
    ) -> None:
        if scales is None:
            scales = np.array([difference_sd(column, weights) or 1.0 for column in x])
        self.centres, self.scales = row_medians(x), scales
        standardised = (x - self.centres[:, np.newaxis]) / scales[:, np.newaxis]
        super().__init__(standardised, time, weights)
        varies = np.nanmax(x, axis=1) > np.nanmin(x, axis=1)
        largest = np.nanmax(np.abs(x), axis=1) * varies / self.scales
        if largest.max() > _LARGEST:
            raise ValueError(f"x has values over {_LARGEST:g} times its noise; are they missing?")
        self.rounding = max(_ROUNDING * float(largest.max()), 1 / _LARGEST)

    def in_data_units(self, column: int, values: FloatArray | float) -> FloatArray:
        """Undo the standardisation."""
        return np.asarray(self.centres[column] + self.scales[column] * values)
