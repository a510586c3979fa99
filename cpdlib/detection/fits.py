"""What is fitted between the changes that were found, and the tables that tell of it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import signal

from cpdlib._core.columns import Columns
from cpdlib._core.types import FloatArray, IntArray
from cpdlib.detection.choice import survivors
from cpdlib.detection.measures import Measured
from cpdlib.detection.procedure import Outcome
from cpdlib.detection.strand import Strand
from cpdlib.fitting import level
from cpdlib.partition.costs.line import fit_line
from cpdlib.partition.scale import robust_sd

_SMOOTHING = 12  # a wandering level is drawn as smooth over this part of the series
_COLUMNS = ["location", "last_before", "first_after", "pvalue", "shift", "kind"]
_COLUMNS += ["slope_change", "spread_ratio", "ci_low", "ci_high", "confidence_set"]


class Part(NamedTuple):
    """One segment of one column."""

    level: float
    slope: float
    spread: float
    duration: float
    trend: FloatArray  # at each of its values; where it wanders, that is followed
    residuals: FloatArray  # around its level or line


def noise_sd(residuals: FloatArray) -> float:
    """The root mean square, capped at three robust deviations: steadier than the median one."""
    rough = robust_sd(residuals)
    return rough * math.sqrt(np.mean(np.clip(residuals / rough, -3, 3) ** 2)) if rough else 0.0


@dataclass(frozen=True, eq=False)
class Fit:
    data: Columns
    outcome: Outcome
    changes: list[Measured]

    @cached_property
    def parts(self) -> list[list[Part]]:
        """By column and segment."""
        stretches = list(pairwise([0, *(change.k for change in self.changes), len(self.data)]))
        parts = []
        for strand in self.strands:
            # Trimming would round the rate of zeros and ones to one of them.
            centre = np.mean if len(np.unique(strand.values)) == 2 else level
            parts.append([_part(strand, *ends, centre, self.outcome.logs) for ends in stretches])
        return parts

    @property
    def strands(self) -> list[Strand]:
        return self.outcome.choice.strands

    @cached_property
    def _kept(self) -> IntArray:
        """The rows that are no outliers."""
        return np.flatnonzero(~self.outcome.account.wild.all(axis=0))

    @cached_property
    def residuals(self) -> list[FloatArray]:
        return [np.concatenate([part.residuals for part in parts]) for parts in self.parts]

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

    def by_row(self, by_column: list[FloatArray]) -> FloatArray:
        """With NaN at gaps and outliers."""
        table = np.full(self.data.values.shape, np.nan)
        for row, strand, values in zip(table, self.strands, by_column, strict=True):
            row[strand.rows] = values
        return table

    def trend(self) -> FloatArray:
        trends = [np.concatenate([part.trend for part in parts]) for parts in self.parts]
        return self._with_outliers(trends)

    def fitted(self) -> FloatArray:
        """The trend with its season."""
        if self.outcome.logs:
            return np.exp(self.outcome.account.with_seasons(np.log(self.trend())))
        return self.outcome.account.with_seasons(self.trend())

    def spread(self) -> FloatArray:
        """Each value's standard deviation: its segment's, times the pattern of its volatility."""
        spreads = []
        for strand, parts in zip(self.strands, self.parts, strict=True):
            volatility = strand.volatility
            if self.outcome.logs:
                volatility = (
                    volatility
                    * np.concatenate([part.trend for part in parts])
                    / self.data.values.max()
                )
            patterns = np.split(volatility, np.cumsum([len(part.trend) for part in parts]))
            pairs = [
                (part, pattern)
                for part, pattern in zip(parts, patterns, strict=False)
                if len(pattern)
            ]
            spreads.append(
                np.concatenate([part.spread * p / np.sqrt(np.mean(p**2)) for part, p in pairs])
            )
        return self._with_outliers(spreads)

    def flat(self) -> FloatArray:
        """The values without outliers, season or slope, to which a law can be fitted."""
        flats = []
        for strand, parts in zip(self.strands, self.parts, strict=True):
            flats.append(
                (np.exp(strand.values) if self.outcome.logs else strand.values)
                - np.concatenate([part.trend - part.level for part in parts])
            )
        return self.by_row(flats)

    def _with_outliers(self, by_column: list[FloatArray]) -> FloatArray:
        """An outlier belongs to the segment before it, so it gets that one's last value."""
        filled = pd.DataFrame(self.by_row(by_column).T).ffill().bfill().to_numpy().T
        return np.where(np.isnan(self.data.values), np.nan, filled)

    def segment_table(self) -> pd.DataFrame:
        rows, borders = [], [0, *(change.k for change in self.changes), len(self.data)]
        measures = ["level", "spread", "slope"] if self.strands[0].lines else ["level", "spread"]
        for i, (start, stop) in enumerate(pairwise(borders)):
            row = self.data.rows.bounds(start, stop) | {
                "n": int(np.diff(self._kept.searchsorted([start, stop]))[0])
            }
            for suffix, parts in zip(self.data.suffixes, self.parts, strict=True):
                row |= {f"{name}{suffix}": getattr(parts[i], name) for name in measures}
            rows.append(row)
        return pd.DataFrame(rows)

    def change_table(self) -> pd.DataFrame:
        names = _COLUMNS
        if len(self.data.names) > 1:
            names = [*_COLUMNS, "columns", *(f"shift{suffix}" for suffix in self.data.suffixes)]
        return pd.DataFrame([self._row(i) for i in range(len(self.changes))], columns=names)

    def _row(self, i: int) -> dict[str, Any]:
        """The plain measures are those of the column that moved most clearly."""
        change, shifts, rows = self.changes[i], self.shifts(i), self.data.rows
        before, after = self.parts[change.moved[0]][i : i + 2]
        # Where values are missing or set aside, every location in the gap is the same split.
        kept = self._kept
        nexts = np.unique(np.searchsorted(kept, change.places).clip(1, len(kept) - 1))
        gaps = zip(rows.positions[kept[nexts - 1]], rows.positions[kept[nexts]], strict=True)
        places = sorted(
            {int(rows.positions[change.k])}.union(*(range(a + 1, b + 1) for a, b in gaps))
        )
        return {
            **rows.describe_split(change.k),
            **{
                f"shift{suffix}": shift
                for suffix, shift in zip(self.data.suffixes, shifts, strict=True)
            },
            "pvalue": change.pvalue,
            "kind": change.kind,
            "shift": shifts[change.moved[0]],
            "slope_change": after.slope - before.slope,
            "spread_ratio": _ratio(after.spread, before.spread),
            "ci_low": places[0],
            "ci_high": places[-1],
            "confidence_set": tuple(places),
            "columns": tuple(self.data.names[j] for j in sorted(change.moved)),
        }


def _shortfall(reach: FloatArray, least: FloatArray) -> float:
    """The share that the nearest column lacks. Without any noise, every move is enough."""
    lacking = [
        1 - min(r, bar) / bar if bar else float(r == 0) for r, bar in zip(reach, least, strict=True)
    ]
    return min(lacking)


def _ratio(after: float, before: float) -> float:
    if before == 0:
        return math.inf if after else 1.0
    return after / before


def _part(
    strand: Strand, start: int, stop: int, centre: Callable[[FloatArray], Any], logs: bool
) -> Part:
    span = strand.span(start, stop)
    values, time = strand.values[span], strand.time[span]
    if not len(values):
        return Part(math.nan, 0.0, math.nan, 0.0, values, values)
    height, slope = float(centre(values)), 0.0
    trend = np.full(len(values), height)
    if strand.lines:
        height, slope, trend = fit_line(values, time)
    straight, window = trend, min(max(len(strand.rows) // _SMOOTHING, 5), len(values))
    if strand.noise.wanders and window >= 5:
        trend = trend + _smooth(values - trend, window)
    if logs:  # back in the data's units, but for the slope, which stays a rate of growth
        values, straight, trend, height = (
            np.exp(values),
            np.exp(straight),
            np.exp(trend),
            math.exp(height),
        )
    residuals, left = values - straight, values - trend
    spread = noise_sd(left - np.median(left))
    return Part(height, slope, spread, float(np.ptp(time)), trend, residuals - np.median(residuals))


def _smooth(x: FloatArray, window: int) -> FloatArray:
    """A bell-shaped running mean. The ends are mirrored through their last value."""
    bell = signal.windows.hann(window // 2 * 2 + 3)[1:-1]
    padded = np.pad(x, window // 2, mode="reflect", reflect_type="odd")
    return np.asarray(signal.convolve(padded, bell / bell.sum(), "valid"))
