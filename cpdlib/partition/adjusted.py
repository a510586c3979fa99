"""A series with a season of given periods taken out, and the explanations of what is left."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cpdlib._core.types import BoolArray, FloatArray
from cpdlib.partition import harmonics
from cpdlib.partition.explanation import Explanation, Rules, explain, residuals
from cpdlib.partition.harmonics import Season
from cpdlib.partition.noise import Noise, Residuals
from cpdlib.partition.outliers import outliers
from cpdlib.partition.spectrum import Candidate, lag_one, most_harmonics

_TUNING = 8  # harmonics that are enough to measure a period
MANY_CYCLES = 200  # a peak that holds over so many is no accident of steps or dependence
_SETTLED = 0.03  # standard deviations: a season that moves less leaves the explanations as they are


@dataclass(frozen=True, eq=False)
class Adjusted:
    """One series without its season. What is left is explained when that is first needed."""

    x: FloatArray
    time: FloatArray
    rules: Rules
    season: Season
    known_rivals: list[Explanation] | None = None

    @cached_property
    def _cleaned(self) -> tuple[FloatArray, BoolArray]:
        values = self.season.remove(self.x)
        wild, medians = outliers(values, self.rules.min_size)
        return np.where(wild, medians, values), wild

    @property
    def values(self) -> FloatArray:
        """With each outlier replaced."""
        return self._cleaned[0]

    @property
    def wild(self) -> BoolArray:
        return self._cleaned[1]

    @cached_property
    def rivals(self) -> list[Explanation]:
        return self.known_rivals or explain(self.values[np.newaxis], self.time, self.rules)

    @property
    def sic(self) -> float:
        return total_sic(self.rivals[0], [self.season], self.wild)

    def remainder(self) -> FloatArray:
        return self.values - self.around(self.values).fitted(Noise(1.0))

    def around(self, values: FloatArray) -> Residuals:
        """These values around the best explanation's levels or lines."""
        best = self.rivals[0]
        return residuals(values, self.time, best.cuts, best.lines)


def total_sic(best: Explanation, seasons: list[Season], wild: BoolArray) -> float:
    """With the seasons' prices. An outlier pays for its value and for its place."""
    outlying = 2 * int(wild.sum()) * math.log(wild.shape[-1])
    return best.sic + sum(season.price for season in seasons) + outlying


def with_season(series: Adjusted, candidates: list[Candidate]) -> Adjusted:
    """The season and the changes are fitted in turn, starting from one line."""
    x, time, rules = series.x, series.time, series.rules
    periods = [each.period for each in candidates]
    counts = [min(most_harmonics(each.period), 2 * each.harmonics + 4) for each in candidates]
    wild, expected = outliers(x, rules.min_size, time % periods[0])
    clean = np.where(wild, expected, x)
    noise = Noise(1.0, min(lag_one(clean), 0.99))
    first, edges = _first_fit(residuals(clean, time, (), True), noise, candidates, counts)
    rough = Adjusted(x, time, rules, first)

    around, noise = rough.around(first.restore(rough.values)), rough.rivals[0].noises[0]
    for i, candidate in enumerate(candidates):
        is_sharp = candidate.period % 1 == 0 and time[-1] >= MANY_CYCLES * candidate.period
        if candidate.price and not is_sharp:
            fewer = [min(count, _TUNING) for count in counts]
            periods[i] = harmonics.tuned(around, noise, periods, fewer, i)
    season = harmonics.fit(around, noise, periods, counts, edges)
    moved = np.std(noise.whiten((season.effect - first.effect) / noise.sd))
    is_settled = moved < _SETTLED and time[-1] >= MANY_CYCLES * max(periods)
    added = Adjusted(x, time, rules, season, rough.rivals if is_settled else None)

    trend = replace(around, x=season.remove(around.x)).fitted(Noise(1.0))
    factors = harmonics.fit_factors(around, noise, periods, counts, edges, trend)
    if factors is None or factors.gain < season.gain - math.log(len(x)):
        return added
    return min(added, Adjusted(x, time, rules, factors), key=lambda adjusted: adjusted.sic)


def _first_fit(
    around: Residuals, noise: Noise, candidates: list[Candidate], counts: list[int]
) -> tuple[Season, FloatArray | None]:
    """With edges if they pay, in the longest period that the calendar or the caller gave."""
    periods = [each.period for each in candidates]
    smooth = harmonics.fit(around, noise, periods, counts)
    longest = int(np.argmax(periods))
    if candidates[longest].price:
        return smooth, None
    x = around.x - around.fitted(Noise(1.0))
    if others := [i for i in range(len(periods)) if i != longest]:
        shorter = [periods[i] for i in others], [counts[i] for i in others]
        x = harmonics.fit(around, noise, *shorter).remove(x)
    edges = harmonics.find_edges(x, around.time, periods[longest])
    if edges is not None:
        sharp = harmonics.fit(around, noise, periods, counts, edges)
        if sharp.gain - sharp.price > smooth.gain - smooth.price:
            return sharp, edges
    return smooth, None
