"""Whether a series has a season: the spectrum proposes a period, and the criterion decides."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cpdlib._core.types import BoolArray, FloatArray
from cpdlib.partition import harmonics
from cpdlib.partition.clock import Clock
from cpdlib.partition.explanation import Explanation, Rules, explain, residuals
from cpdlib.partition.harmonics import Season
from cpdlib.partition.noise import Noise, Residuals
from cpdlib.partition.outliers import outliers
from cpdlib.partition.spectrum import Candidate, Spectrum, lag_one, most_harmonics

_MOST_TRIALS = 4  # periods that are put to the criterion
_SHORTEST_SERIES = 12
_SHORTEST_STEP = 4  # values: a shorter flat run is part of a pattern, like a weekend
_BY_CHANCE = 5  # what a step gains in -2 log L, on average, from being placed freely
_TUNING = 8  # harmonics that are enough to measure a period
_FEW_CHANGES = 3  # too few to be following a season
_MANY_CYCLES = 200  # a peak that holds over so many is no accident of steps or dependence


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


def adjust(
    x: FloatArray, clock: Clock, periods: tuple[float, ...] | None, rules: Rules
) -> Adjusted:
    """Take out a season of the given periods; or if they are None, of those that are found."""
    best = Adjusted(x, clock.time, rules, Season((), np.zeros(len(x))))
    if periods:
        return _with_season(best, [Candidate(p, 0.0, most_harmonics(p)) for p in periods])
    if periods is not None or len(x) < _SHORTEST_SERIES or x.min() == x.max():
        return best
    accepted: list[Candidate] = []
    refused: list[float] = []
    spectrum, is_raw = Spectrum(x, clock), True
    for _ in range(_MOST_TRIALS):
        candidate = spectrum.best(accepted, refused)
        if candidate is None and is_raw and best.rivals[0].cuts:  # changes can hide a slow season
            spectrum, is_raw = Spectrum(best.remainder(), clock), False
            candidate = spectrum.best(accepted, refused)
        if candidate is None:
            break
        proposed = [*accepted, candidate]
        if not clock.calendar and (inner := spectrum.inner_period(candidate)):
            proposed.insert(-1, candidate._replace(period=inner, harmonics=1))
        rival = _winner(best, proposed)
        if rival is None:
            refused.append(candidate.period)
            if candidate.price:  # the changes made that peak, and may make others
                spectrum, is_raw = Spectrum(best.remainder(), clock), False
        elif candidate.price and _is_steps(rival, best):
            # Their regularity has beaten lines and dependence, so those are rivals no more.
            dependence = rival.rivals[0].dependent and rules.dependence
            plain = replace(rules, shapes=rules.shapes[:1], dependence=dependence)
            return replace(best, rules=plain, known_rivals=None)
        else:
            tuned = zip(proposed, rival.season.periods, strict=True)
            accepted = [each._replace(period=period) for each, period in tuned]
            best, is_raw = rival, len(rival.rivals[0].cuts) > _FEW_CHANGES
            spectrum = Spectrum(best.values if is_raw else best.remainder(), clock)
    return best


def _winner(best: Adjusted, proposed: list[Candidate]) -> Adjusted | None:
    """The series with these periods, if the last of them is worth its price."""
    new = proposed[-1]
    cycles = best.time[-1] / new.period
    if cycles >= _MANY_CYCLES and new.is_beyond_doubt:
        return _with_season(best, proposed)
    own = best.rivals[0]
    if not own.dependent and len(own.cuts) < cycles:  # then nothing can be following the season
        around = best.around(best.values)
        left = harmonics.fit(around, own.noises[0], [new.period], [new.harmonics])
        if left.gain < left.price / 2:
            return None
    rival = _with_season(best, proposed)
    if new.price and len(rival.rivals[0].cuts) >= cycles:  # it needs a change in every cycle
        return None
    return rival if rival.sic + new.price < best.sic else None


def _with_season(series: Adjusted, candidates: list[Candidate]) -> Adjusted:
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
        is_sharp = candidate.period % 1 == 0 and time[-1] >= _MANY_CYCLES * candidate.period
        if candidate.price and not is_sharp:
            periods[i] = harmonics.tuned(
                around, noise, periods, [min(count, _TUNING) for count in counts], i
            )
    season = harmonics.fit(around, noise, periods, counts, edges)
    moved = np.std(noise.whiten((season.effect - first.effect) / noise.sd))
    is_settled = moved < 0.03 and time[-1] >= _MANY_CYCLES * max(periods)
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


def _is_steps(rival: Adjusted, plain: Adjusted) -> bool:
    """Whether flat runs that start at the same two phases of each cycle fit as well.

    Steps are steps, however regular they are, unless the calendar makes them a season.
    """
    period, time, own = rival.season.periods[-1], rival.time, rival.rivals[0]
    before = plain.season
    unit = float(np.ptp(rival.x))  # so that no square overflows
    adjusted = rival.values / unit
    without = before.remove(rival.season.restore(rival.values)) / unit
    by_season = replace(rival.around(adjusted), least_sd=1e-9)
    cycle = without - by_season.fitted(own.noises[0])
    if own.lines:  # a staircase is a line and a sawtooth, whose edge the season shows better
        cycle = without - adjusted
    drifts = np.linspace(-0.1, 0.1, 11)  # of the last cycle, since sines place an edge poorly
    near = period * (1 + drifts * period / time[-1])
    _, inside = max((_most_different_arc(cycle, time, p) for p in near), key=lambda arc: arc[0])
    if round(min(inside.mean(), 1 - inside.mean()) * period) < _SHORTEST_STEP:
        return False
    regular = np.union1d(np.flatnonzero(np.diff(inside)) + 1, by_season.borders)
    bar = by_season.deviance_under(own.noises[0]) + rival.season.price - before.price
    free = min(
        (e for e in plain.rivals if not e.lines and not e.dependent),
        key=lambda e: e.sic,
        default=own,
    )
    for borders, gained in [
        (regular, 1),
        (np.r_[0, free.cuts, len(time)].astype(np.int64), _BY_CHANCE),
    ]:
        by_steps = replace(by_season, x=without, borders=borders, lines=False)
        if by_steps.deviance_under(own.noises[0]) + gained * len(borders) < bar:
            return True
    return False


def _most_different_arc(x: FloatArray, time: FloatArray, period: float) -> tuple[float, BoolArray]:
    """The run of phases whose mean differs most clearly from the rest: its gain, and its values."""
    bins = min(round(period), 256)
    phase = np.round(time % period / period * bins).astype(np.int64) % bins
    sums = np.r_[0, np.cumsum(np.bincount(phase, x - x.mean()))]
    counts = np.r_[0, np.cumsum(np.bincount(phase))]
    inside = np.abs(np.subtract.outer(counts, counts))
    gains = np.subtract.outer(sums, sums) ** 2 / np.maximum(inside * (len(x) - inside), 1)
    first, last = sorted(np.unravel_index(gains.argmax(), gains.shape))
    return float(gains.max()), (first <= phase) & (phase < last)
