"""Proposals for a seasonal period: the one whose harmonics stand highest in the periodogram."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from cpdlib._core.order import median
from cpdlib._core.types import FloatArray
from cpdlib.partition import tuning
from cpdlib.partition.arma import lag1_autocorrelation
from cpdlib.partition.outliers import robust_sd
from cpdlib.partition.regression import fit_line
from cpdlib.partition.time_index import TimeIndex, usual_gap


class Proposal(NamedTuple):
    """A period that may be worth fitting."""

    period: float
    penalty: float  # for having searched for it; 0 if the calendar or the caller gave it
    n_harmonics: int  # that stand out
    is_certain: bool = False

    @property
    def was_searched(self) -> bool:
        return self.penalty > 0


class Periodogram:
    """The periodogram of a detrended, prewhitened and tapered series.

    A *height* is its ratio to a running median, scaled so that noise of any spectrum averages 1.
    """

    def __init__(self, x: FloatArray, index: TimeIndex) -> None:
        time, oversampling = index.time, tuning.OVERSAMPLING
        self._calendar, self._n = index.calendar, len(x)
        self._span = float(time[-1]) * len(x) / (len(x) - 1)
        self._shortest = 2 * max(usual_gap(time), 1)  # a shorter period is an alias
        x = x / np.ptp(x) if np.ptp(x) else x
        x = x - fit_line(x, time)[2]
        whitened = x[1:] - lag1_autocorrelation(x) * x[:-1]
        whitened -= median(whitened)
        whitened /= robust_sd(whitened) or 1
        whitened = np.clip(whitened, -tuning.PERIODOGRAM_CLIP, tuning.PERIODOGRAM_CLIP)
        taper = np.sin(np.pi * time[1:] / self._span) ** 2
        tapered = taper * (whitened - np.average(whitened, weights=taper))
        # Irregular times go to the nearest cell of a grid.
        self._cell = max(1.0, self._span / (tuning.GRID_CELLS_PER_VALUE * len(x)))
        cells = np.bincount(np.round(time[1:] / self._cell).astype(np.int64), tapered)
        self._size = fft.next_fast_len(oversampling * len(cells), real=True)
        self._power = power = np.abs(fft.rfft(cells, self._size)) ** 2
        window = min(tuning.BACKGROUND_WINDOW, len(power) // oversampling) | 1
        medians = ndimage.median_filter(power[::oversampling], window, mode="mirror")
        # The median of an exponential distribution is log 2 times its mean.
        background = np.repeat(medians, oversampling)[: len(power)] / math.log(2)
        self._heights = power / (background + 1e-12 * power.max() + 1e-300)

    def propose(
        self, accepted: list[Proposal], refused: list[float], eager: bool
    ) -> Proposal | None:
        """Propose a new period. Those of the calendar come first, from the shortest.

        If `eager`, they are proposed even without a peak.
        """
        known = [each.period for each in accepted] + refused
        weeks = [7 * each.period for each in accepted if each.period in tuning.VALUES_IN_A_DAY]
        for period in list(self._calendar.values()) or weeks:
            needed = tuning.MIN_CALENDAR_CYCLES * period * (1 - tuning.CALENDAR_TOLERANCE)
            is_possible = self._span >= needed and period not in known
            if is_possible and (proposal := self._best_of(np.array([period]), np.zeros(1))):
                return proposal
            if is_possible and eager:
                return Proposal(period, 0.0, 1)

        # Any period may be found, but a whole one has the lower penalty, the more so if short.
        free = self._periods_of_peaks()
        whole = np.union1d(np.round(free), np.arange(2, 2 * tuning.MAX_HARMONICS + 1))
        periods = np.r_[free, whole]
        penalties = np.r_[np.full(len(free), 2 * math.log(self._n)), 2 * np.log(whole)]
        penalties += tuning.UNSUGGESTED_PERIOD_PENALTY
        # A season that changes its shape has peaks beside its harmonics, which are no new period.
        taken = [1 / period for period in refused]
        for each in accepted:
            taken += [order / each.period for order in range(1, each.n_harmonics + 2)]
        distances = np.abs(np.subtract.outer(1 / periods, taken)) * self._span
        allowed = np.all(distances > tuning.PEAK_SEPARATION, axis=1)
        allowed &= periods >= self._shortest
        allowed &= periods * tuning.MIN_CYCLES <= tuning.CYCLES_SLACK * self._span
        return self._best_of(periods[allowed], penalties[allowed]) if allowed.any() else None

    def nested_period(self, proposal: Proposal) -> float | None:
        """Return the period of a harmonic that far exceeds its neighbours, as a day in a week."""
        heights = self._heights_at(np.arange(tuning.MAX_HARMONICS + 2) / proposal.period)
        highest_order = min(proposal.n_harmonics, int(proposal.period / tuning.NESTED_MIN_PERIOD))
        for order in range(tuning.NESTED_MIN_ORDER, highest_order + 1):
            around = max(heights[order - 1], heights[order + 1], tuning.NESTED_PEAK_FLOOR)
            if heights[order] > tuning.NESTED_PEAK_RATIO * around:
                return proposal.period / order
        return None

    def _heights_at(self, frequencies: FloatArray) -> FloatArray:
        """Look up heights, which are 0 beyond the Nyquist frequency."""
        bins = np.round(frequencies * self._cell * self._size).astype(np.int64)
        return np.where(bins <= len(self._heights), self._heights.take(bins, mode="clip"), 0)

    def _periods_of_peaks(self) -> FloatArray:
        """List the periods of which one of the highest peaks could be a harmonic."""
        heights, periods, width = self._heights.copy(), [], 2 * tuning.OVERSAMPLING
        heights[:width] = 0
        for _ in range(tuning.PEAKS_TRIED):
            peak = max(int(heights.argmax()), 2)
            heights[max(peak - width, 0) : peak + width] = 0
            near = (peak + np.linspace(-1, 1, tuning.PEAK_FREQUENCIES)) / (self._cell * self._size)
            periods.append(np.outer(np.arange(1, tuning.PEAK_ORDERS + 1), 1 / near).ravel())
        return np.concatenate(periods).clip(min=2)

    def _best_of(self, periods: FloatArray, penalties: FloatArray) -> Proposal | None:
        """Score each period by its first harmonics, less penalties, and return the best if any.

        A harmonic of height h lowers -2 log L by about 2h. If the orders of those that stand out
        have a common factor, the pattern repeats sooner, and the period is passed over.
        """
        share, log_n = tuning.PROPOSAL_PENALTY_SHARE, math.log(self._n)
        orders = np.arange(1, tuning.MAX_HARMONICS + 1)
        heights = self._heights_at(np.outer(1 / periods, orders))
        gains = 2 * tuning.PEAK_SATURATION * np.log1p(heights / tuning.PEAK_SATURATION)
        net_gains = gains - share * 2 * log_n
        by_count = np.cumsum(net_gains, axis=1)
        stand_out = (net_gains > 0) & (orders <= by_count.argmax(axis=1)[:, np.newaxis] + 1)
        is_shortest = np.gcd.reduce(orders * stand_out, axis=1) == 1
        scores = is_shortest * (by_count.max(axis=1) - share * penalties)
        i = int(scores.argmax())
        if scores[i] <= 0:
            return None
        period, n_harmonics = float(periods[i]), int(by_count[i].argmax()) + 1
        is_resolved = period % 1 == 0 and period**2 < tuning.OVERSAMPLING * self._span
        if penalties[i] and not is_resolved:
            period = self._interpolate_peak(period, int(heights[i, :n_harmonics].argmax()) + 1)
        is_certain = bool(scores[i] > tuning.CERTAIN_PEAK_MARGIN * log_n)
        return Proposal(period, float(penalties[i]), n_harmonics, is_certain)

    def _interpolate_peak(self, period: float, order: int) -> float:
        """Adjust the period to put this harmonic at the top of a parabola through its peak."""
        scale = self._cell * self._size
        peak = int(np.clip(round(order * scale / period), 2, len(self._power) - 3))
        peak += int(self._power[peak - 1 : peak + 2].argmax()) - 1
        low, top, high = np.log(self._power[peak - 1 : peak + 2] + 1e-300)
        if top <= max(low, high):
            return period
        offset = (high - low) / (4 * top - 2 * low - 2 * high)
        return max(float(order * scale / (peak + offset)), 2)
