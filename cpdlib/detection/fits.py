"""What is fitted between the changes that were found."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from cpdlib._core.series import Columns
from cpdlib._core.types import FloatArray, IntArray
from cpdlib.detection.measures import Measured
from cpdlib.detection.parts import Part, noise_sd, parts_of
from cpdlib.detection.procedure import Outcome
from cpdlib.detection.pruning import survivors
from cpdlib.detection.strand import Strand


@dataclass(frozen=True, eq=False)
class Fit:
    data: Columns
    outcome: Outcome
    changes: list[Measured]

    @cached_property
    def parts(self) -> list[list[Part]]:
        """By column and segment."""
        return [parts_of(strand, self.borders, self.outcome.logs) for strand in self.strands]

    @property
    def borders(self) -> list[int]:
        return [0, *(change.k for change in self.changes), len(self.data)]

    @property
    def strands(self) -> list[Strand]:
        return self.outcome.choice.strands

    @property
    def wanders(self) -> bool:
        return any(strand.noise.wanders for strand in self.strands)

    @cached_property
    def kept(self) -> IntArray:
        """The rows that are no outliers."""
        return np.flatnonzero(~self.outcome.account.wild.all(axis=0))

    @cached_property
    def residuals(self) -> list[FloatArray]:
        return self._joined("residuals")

    @cached_property
    def noise_sds(self) -> list[float]:
        return [noise_sd(residuals) for residuals in self.residuals]

    def at_least(self, min_shift: float, min_step: float) -> "Fit":
        """Drop the smallest changes, and measure the others again, until all are large enough."""
        fit = self
        while fit.changes and (min_shift or min_step):
            least = np.maximum(min_shift * np.array(fit.noise_sds), min_step)
            shortfalls = [_shortfall(fit.reach(i), least) for i in range(len(fit.changes))]
            if max(shortfalls) <= 0:
                break
            fit = Fit(self.data, self.outcome, [fit.changes[i] for i in survivors(shortfalls)])
        return fit

    def shifts(self, i: int) -> list[float]:
        by_levels = [parts[i + 1].level - parts[i].level for parts in self.parts]
        steps = self.changes[i].steps
        if steps and self.outcome.logs:
            return [float(self.parts[0][i].trend[-1]) * math.expm1(steps[0])]
        return steps or by_levels

    def reach(self, i: int) -> FloatArray:
        """By column, how far change i moves the level: at once, or by its bend over a segment."""
        bends = [
            (parts[i + 1].slope - parts[i].slope) * min(parts[i].duration, parts[i + 1].duration)
            for parts in self.parts
        ]
        if self.outcome.logs:
            bends = [self.parts[0][i].trend[-1] * bends[0]]
        return np.nan_to_num(np.maximum(np.abs(self.shifts(i)), np.abs(bends)))

    def trend(self) -> FloatArray:
        return self._at_outliers_too(self._by_row("trend"))

    def fitted(self) -> FloatArray:
        """The trend with its season."""
        if self.outcome.logs:
            return np.exp(self.outcome.account.with_seasons(np.log(self.trend())))
        return self.outcome.account.with_seasons(self.trend())

    def sds(self) -> FloatArray:
        return self._at_outliers_too(self._by_row("sds"))

    def flat(self) -> FloatArray:
        return self._by_row("flat")

    def _joined(self, name: str) -> list[FloatArray]:
        """By column, that array of each of its parts."""
        return [np.concatenate([getattr(part, name) for part in parts]) for parts in self.parts]

    def _by_row(self, name: str) -> FloatArray:
        """With NaN at gaps and outliers."""
        table = np.full(self.data.values.shape, np.nan)
        for row, strand, values in zip(table, self.strands, self._joined(name), strict=True):
            row[strand.rows] = values
        return table

    def _at_outliers_too(self, table: FloatArray) -> FloatArray:
        """An outlier gets the value before it."""
        filled = pd.DataFrame(table.T).ffill().bfill().to_numpy().T
        return np.where(np.isnan(self.data.values), np.nan, filled)


def _shortfall(reaches: FloatArray, bars: FloatArray) -> float:
    """The share that the nearest column lacks. Without any noise, every move is enough."""
    lacking = []
    for reach, bar in zip(reaches, bars, strict=True):
        lacking.append(1 - min(reach, bar) / bar if bar else float(reach == 0))
    return min(lacking)
