"""Which period a series may have: the one whose harmonics stand highest above the periodogram."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from cpdlib._core.types import FloatArray
from cpdlib.partition.clock import Clock
from cpdlib.partition.costs.line import fit_line
from cpdlib.partition.scale import robust_sd

MOST_HARMONICS = 30  # enough for any pattern of 60 steps
_CYCLES, _CALENDAR_CYCLES = 3, 2  # the fewest that make a season
_PADDING = 4  # frequencies tried for each one that the series can resolve
_NEIGHBOURS = 41  # ordinates whose median is the background
_CLIP = 5  # standard deviations: steps and outliers are cut down to this
_SATURATION = 20  # a higher peak counts by its logarithm, so that rounding cannot matter
_LENIENCY = 0.75  # of the price, since the taper loses power and the criterion decides later
_APART = 3  # ordinates between two peaks that are told apart
_STEPS_IN_A_DAY = (24, 48, 96, 144, 288)  # without dates, such a period suggests a week too
_UNASKED = 6.0  # the price of any period that the calendar does not suggest
_PEAKS, _DIVISORS = 3, 12  # each of the highest peaks may be any of so many harmonics


class Candidate(NamedTuple):
    period: float
    price: float  # in -2 log L, of having picked this period among the others
    harmonics: int  # that stand out
    is_beyond_doubt: bool = False


def most_harmonics(period: float) -> int:
    return min(int(period / 2), MOST_HARMONICS)


def lag_one(x: FloatArray) -> float:
    """The correlation of neighbours, if it is positive."""
    centred = (x - x.mean()) / (np.ptp(x) or 1)
    return max(float(np.sum(centred[1:] * centred[:-1]) / (np.sum(centred**2) or 1)), 0.0)


class Spectrum:
    """The periodogram over its own background, so that noise of any colour averages 1."""

    def __init__(self, x: FloatArray, clock: Clock) -> None:
        self._clock, self._n = clock, len(x)
        self._span = float(clock.time[-1]) * len(x) / (len(x) - 1)
        x = x / np.ptp(x) if np.ptp(x) else x
        x = x - fit_line(x, clock.time)[2]
        whitened = x[1:] - lag_one(x) * x[:-1]
        whitened -= np.median(whitened)
        whitened = np.clip(whitened / (robust_sd(whitened) or 1), -_CLIP, _CLIP)
        taper = np.sin(np.pi * clock.time[1:] / self._span) ** 2
        tapered = taper * (whitened - np.average(whitened, weights=taper))
        # Irregular times go to the nearest cell of a grid, which need not be finer than the data.
        self._cell = max(1.0, self._span / (8 * len(x)))
        cells = np.bincount(np.round(clock.time[1:] / self._cell).astype(np.int64), tapered)
        self._size = fft.next_fast_len(_PADDING * len(cells), real=True)
        power = np.abs(fft.rfft(cells, self._size)) ** 2
        window = min(_NEIGHBOURS, len(power) // _PADDING) | 1
        medians = ndimage.median_filter(power[::_PADDING], window, mode="mirror")
        background = np.repeat(medians, _PADDING)[: len(power)] / math.log(2)
        self._power = power
        self._height = power / (background + 1e-12 * power.max() + 1e-300)

    def height(self, frequencies: FloatArray) -> FloatArray:
        """0 beyond the highest frequency."""
        places = np.round(frequencies * self._cell * self._size).astype(np.int64)
        return np.where(places <= len(self._height), self._height.take(places, mode="clip"), 0)

    def best(self, accepted: list[Candidate], refused: list[float]) -> Candidate | None:
        """A new period. Those of the calendar come first, the shortest first."""
        known = [each.period for each in accepted] + refused
        days = [each.period for each in accepted if each.period in _STEPS_IN_A_DAY]
        for period in list(self._clock.calendar.values()) or [7 * day for day in days]:
            fits = self._span >= _CALENDAR_CYCLES * period * 0.99 and period not in known
            if fits and (candidate := self._best_of(np.array([period]), np.zeros(1))):
                return candidate
        periods = self._free_periods()
        prices = np.full(len(periods), 2 * math.log(self._n))
        # A whole number is likelier, the more so the smaller it is.
        whole = np.union1d(np.round(periods), np.arange(2, 2 * MOST_HARMONICS + 1))
        periods, prices = np.r_[periods, whole], np.r_[prices, 2 * np.log(whole)] + _UNASKED
        # A season that changes its shape has peaks beside its harmonics, which are no new period.
        taken = [1 / period for period in refused]
        for each in accepted:
            taken += [order / each.period for order in range(1, each.harmonics + 2)]
        allowed = np.all(
            np.abs(np.subtract.outer(1 / periods, taken)) * self._span > _APART, axis=1
        )
        allowed &= (periods >= self._shortest()) & (periods * _CYCLES <= 1.05 * self._span)
        return self._best_of(periods[allowed], prices[allowed]) if allowed.any() else None

    def inner_period(self, candidate: Candidate) -> float | None:
        """That of a harmonic which towers over both its neighbours, as a day's does in a week."""
        heights = self.height(np.arange(MOST_HARMONICS + 2) / candidate.period)
        for j in range(5, min(candidate.harmonics, int(candidate.period / 4)) + 1):
            if heights[j] > 10 * max(heights[j - 1], heights[j + 1], 3):
                return candidate.period / j
        return None

    def _shortest(self) -> float:
        return 2 * self._span / self._n if self._cell > 1 else 2.0

    def _free_periods(self) -> FloatArray:
        heights, periods = self._height.copy(), []
        heights[: 2 * _PADDING] = 0
        for _ in range(_PEAKS):
            peak = max(int(heights.argmax()), 2)
            heights[max(peak - 2 * _PADDING, 0) : peak + 2 * _PADDING] = 0
            near = (peak + np.linspace(-1, 1, 9)) / (self._cell * self._size)
            periods.append(np.outer(np.arange(1, _DIVISORS + 1), 1 / near).ravel())
        return np.concatenate(periods).clip(min=2)

    def _best_of(self, periods: FloatArray, prices: FloatArray) -> Candidate | None:
        orders = np.arange(1, MOST_HARMONICS + 1)
        heights = self.height(np.outer(1 / periods, orders))
        gains = 2 * _SATURATION * np.log1p(heights / _SATURATION)
        totals = np.cumsum(gains - _LENIENCY * 2 * math.log(self._n), axis=1)
        scores = totals.max(axis=1) - _LENIENCY * prices
        i = int(scores.argmax())
        if scores[i] <= 0:
            return None
        count, is_sure = int(totals[i].argmax()) + 1, bool(scores[i] > 4 * math.log(self._n))
        period = float(periods[i])
        is_resolved = period % 1 == 0 and period**2 < _PADDING * self._span
        if prices[i] and not is_resolved:
            period = self._at_peak(period, int(heights[i, :count].argmax()) + 1)
        return Candidate(period, float(prices[i]), count, is_sure)

    def _at_peak(self, period: float, order: int) -> float:
        """The period that puts this harmonic at the top of a parabola through its peak."""
        scale = self._cell * self._size
        place = int(np.clip(round(order * scale / period), 2, len(self._power) - 3))
        place += int(self._power[place - 1 : place + 2].argmax()) - 1
        low, top, high = np.log(self._power[place - 1 : place + 2] + 1e-300)
        if top <= max(low, high):
            return period
        return max(
            float(order * scale / (place + (high - low) / (4 * top - 2 * low - 2 * high))), 2
        )
