"""One column under an explanation: what is left of any stretch once that is taken out."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cpdlib._core.types import FloatArray, IntArray
from cpdlib.partition.noise import Noise, walk

_MARGIN = 1.0  # standard error by which the tests allow for more dependence than was measured


@dataclass(frozen=True, eq=False)
class Strand:
    """The values that a column has, less season and outliers, in units of its noise.

    A stretch is given by rows of the whole table, from `start` up to `stop`.
    """

    rows: IntArray
    values: FloatArray  # in the data's units
    x: FloatArray
    time: FloatArray
    lines: bool
    noise: Noise
    volatility: FloatArray  # how much larger than usual each innovation is expected to be
    unit: float  # of `x`, in the data's units

    @classmethod
    def of(
        cls, values: FloatArray, time: FloatArray, lines: bool, noise: Noise, changes: int
    ) -> "Strand":
        rows = np.flatnonzero(~np.isnan(values))
        x = (values[rows] - np.median(values[rows])) / noise.sd
        cautious = _cautious(noise, len(rows), (changes + 1) * (1 + lines))
        return cls(rows, values[rows], x, time[rows], lines, cautious, np.ones(len(rows)), noise.sd)

    @property
    def is_plain(self) -> bool:
        """Whether it is levels in independent noise, so that shuffling the values is exact."""
        return not self.lines and not self.noise.n_params and bool(np.all(self.volatility == 1))

    def span(self, start: int, stop: int) -> slice:
        first, last = np.searchsorted(self.rows, [start, stop]).tolist()
        return slice(first, last)

    def remainder(self, table: FloatArray, span: slice) -> FloatArray:
        """The innovations of each row of a table, less the stretch's own level or line."""
        time = self.time[span]
        if not len(time):
            return table
        weights = 1 / self.volatility[span]
        table = self.noise.whiten(table) * weights
        design = [np.ones(len(time)), time - time.mean()][: 1 + (self.lines and len(time) > 1)]
        basis: list[FloatArray] = []
        for row in self.noise.whiten(np.array(design)) * weights:
            for earlier in basis:
                row = row - earlier * (earlier @ row)
            basis.append(row / np.linalg.norm(row))
            table = table - np.multiply.outer(table @ basis[-1], basis[-1])
        return table

    def innovations(self, start: int, stop: int) -> FloatArray:
        """If the stretch has no change, these are independent and alike."""
        span = self.span(start, stop)
        x = self.x[span]
        left = self.remainder(x - x[:1], span)
        # What is left of an exact fit is rounding, and has patterns of its own.
        return left if np.any(np.abs(left) > 1e-11 * np.abs(x).max(initial=0)) else 0 * left

    def pieces(self, cuts: list[int], n: int) -> list[FloatArray]:
        return [self.innovations(start, stop) for start, stop in pairwise([0, *cuts, n])]


def _cautious(noise: Noise, n: int, fitted: int) -> Noise:
    """Phi less its bias (Kendall, 1954), which grows with each level fitted, and a little more."""
    if not noise.n_params:
        return noise._replace(sd=1.0)
    bias = (fitted * (1 + noise.phi) + 2 * noise.phi) / n
    error = math.sqrt((1 - noise.phi**2) / n)
    return Noise(1.0, min(noise.phi + bias + _MARGIN * error, walk(n)), noise.theta)
