"""The full account of one or more series: the season of each, and their joint explanations."""

from dataclasses import dataclass

import numpy as np

from cpdlib._core.series import Columns
from cpdlib._core.types import BoolArray, FloatArray
from cpdlib.partition.adjusted import total_sic
from cpdlib.partition.clock import Clock
from cpdlib.partition.explanation import Explanation, Rules, explain
from cpdlib.partition.harmonics import Season
from cpdlib.partition.seasons import adjust


@dataclass(frozen=True, eq=False)
class Account:
    """Arrays are by column and row, with NaN where a column has no value."""

    clock: Clock
    seasons: list[Season]  # each over the values that its column has
    values: FloatArray  # without the season, and with each outlier replaced
    with_outliers: FloatArray  # the same before that
    wild: BoolArray  # the outliers
    rivals: list[Explanation]  # the best first

    @classmethod
    def of(cls, data: Columns, periods: tuple[float, ...] | None, rules: Rules) -> "Account":
        clock, values = Clock.of(data.rows), data.values.copy()
        wild, seasons = np.zeros(values.shape, bool), []
        raw = values.copy()
        for column, whole, flags in zip(values, raw, wild, strict=True):
            present = ~np.isnan(column)
            time = clock.time[present]
            adjusted = adjust(
                column[present], Clock(time - time.min(), clock.calendar), periods, rules
            )
            column[present], flags[present] = adjusted.values, adjusted.wild
            whole[present] = adjusted.season.remove(whole[present])
            seasons.append(adjusted.season)
        rivals = adjusted.rivals if len(values) == 1 else explain(values, clock.time, rules)
        return cls(clock, seasons, values, raw, wild, rivals)

    @property
    def periods(self) -> list[float]:
        return sorted({float(period) for season in self.seasons for period in season.periods})

    @property
    def sic(self) -> float:
        return total_sic(self.rivals[0], self.seasons, self.wild)

    def with_seasons(self, fitted: FloatArray) -> FloatArray:
        restored = fitted.copy()
        for column, values, season in zip(restored, self.values, self.seasons, strict=True):
            present = ~np.isnan(values)
            column[present] = season.restore(column[present])
        return restored

    def season_in_words(self) -> str:
        """As in "a weekly and a yearly season"; empty if there is none."""
        names = [self.clock.name_of(period) for period in self.periods]
        parts = [f"a {name} season" for name in names if name]
        others = [f"{p:.5g}" for p, name in zip(self.periods, names, strict=True) if not name]
        if others:
            parts.append(f"a season of {' and '.join(others[:4])} steps")
        words = " and ".join(parts)
        if any(season.scales for season in self.seasons):
            return f"{words} (which scales with the level)"
        return words
