"""A season of given periods, as a sum of sines and steps, fitted together with levels or lines."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import linalg

from cpdlib._core.types import FloatArray, IntArray
from cpdlib.partition.costs.mean import Mean
from cpdlib.partition.noise import Noise, Residuals
from cpdlib.partition.penalty import by_default

_OVERTONE = 3.0  # the price of each coefficient beyond a period's first two: a gain of 5% chance
_SHORTEST_EDGED, _EDGED_CYCLES, _MOST_EDGES = 24, 3, 30
_LEAST_GROWTH = 0.95  # a level that varies less cannot show whether its season scales
_LEAST_FACTOR = 0.1  # a season that scales may not bring the level lower than this share


@dataclass(frozen=True, eq=False)
class Season:
    """`effect` is added to the level, or if the season `scales`, is a factor on it."""

    periods: tuple[float, ...]
    effect: FloatArray
    scales: bool = False
    price: float = 0.0  # of the coefficients; for factors, the Jacobian too
    gain: float = 0.0  # in -2 log L, with the cuts and the noise under which it was fitted

    def remove(self, x: FloatArray) -> FloatArray:
        return x / self.effect if self.scales else x - self.effect

    def restore(self, x: FloatArray) -> FloatArray:
        return x * self.effect if self.scales else x + self.effect


def fit(
    around: Residuals,
    noise: Noise,
    periods: Sequence[float],
    harmonics: Sequence[int],
    edges: FloatArray | None = None,
    weight: FloatArray | float = 1.0,
) -> Season:
    """Generalised least squares, with up to so many harmonics of each period.

    `edges` are further rows to fit: see `find_edges`.
    """
    n = len(around.x)
    waves, owners = _waves(around.time, periods, harmonics)
    if edges is not None:
        waves, owners = np.vstack([waves, edges]), np.r_[owners, np.full(len(edges), -1)]
    unit = float(np.ptp(around.x)) or 1.0  # so that no square overflows
    rows = _detrended(np.vstack([waves * weight, around.x / unit]), around)
    rows = noise.whiten(rows, around.borders)
    gram = rows @ rows.T
    used = np.ones(len(waves), bool)
    for i in range(len(periods)):  # each period keeps the harmonics that are worth their price
        own = np.flatnonzero(owners == i)
        order = np.r_[np.flatnonzero(used & (owners != i)), own]
        left = _shares_left(gram, order)[-len(own) :][1::2]
        kept = 1 + int(np.argmin(n * np.log(left) + 2 * _OVERTONE * np.arange(len(left))))
        used[own[2 * kept :]] = False
    order = np.flatnonzero(used)
    coefficients = np.linalg.solve(_ridged(gram[np.ix_(order, order)]), gram[order, -1])
    price = 2 * len(periods) * (math.log(n) - _OVERTONE) + _OVERTONE * len(order)
    price += 2 * math.log(max(periods)) * int(np.sum(owners < 0))  # the place of each edge
    gain = -n * math.log(_shares_left(gram, order)[-1])
    return Season(tuple(periods), unit * (coefficients @ waves[order]), False, price, gain)


def fit_factors(
    around: Residuals,
    noise: Noise,
    periods: Sequence[float],
    harmonics: Sequence[int],
    edges: FloatArray | None,
    trend: FloatArray,
) -> Season | None:
    """The same for a season that is a share of the `trend`, if that varies and stays above 0."""
    if not 0 < trend.min() < _LEAST_GROWTH * trend.max():
        return None
    season = fit(around, noise, periods, harmonics, edges, trend / trend.max())
    factors = 1 + season.effect / trend.max()
    if factors.min() < _LEAST_FACTOR:
        return None
    jacobian = 2 * float(np.log(factors).sum())
    return replace(season, effect=factors, scales=True, price=season.price + jacobian)


def find_edges(x: FloatArray, time: FloatArray, period: float) -> FloatArray | None:
    """Steps that recur in each cycle, like a weekend, which sines would fit only at great cost.

    They are the changes of the median cycle. Each row marks the phases from one of them on.
    """
    if period % 1 or not _SHORTEST_EDGED <= period <= time[-1] / _EDGED_CYCLES * 1.05:
        return None
    phase = np.round(time) % period
    cycle = pd.Series(x).groupby(phase).median()
    if len(cycle) < _SHORTEST_EDGED:
        return None
    phases = cycle.index.to_numpy(np.float64)
    cuts = by_default(Mean(np.array([cycle], np.float64), phases), 2).cuts
    if not 0 < len(cuts) <= _MOST_EDGES:
        return None
    rows = (phase >= phases[cuts, np.newaxis]).astype(np.float64)
    return np.asarray(rows - rows.mean(axis=1, keepdims=True))


def tuned(
    around: Residuals, noise: Noise, periods: list[float], harmonics: list[int], i: int
) -> float:
    """Period i at the top of the likelihood, by parabolas; a whole number if that is as good."""

    def loss(period: float) -> float:
        season = fit(around, noise, [*periods[:i], period, *periods[i + 1 :]], harmonics)
        return season.price - season.gain

    period, least = periods[i], loss(periods[i])
    step = 0.05 * period**2 / around.time[-1]  # moves the last cycle by a twentieth
    for _ in range(3):
        low, high = loss(period - step), loss(period + step)
        bend = low + high - 2 * least
        move = (low - high) / (2 * bend) if bend > 0 else math.copysign(2, low - high)
        moved = max(period + step * float(np.clip(move, -3, 3)), 2.0)
        if abs(move) < 0.01 or (new := loss(moved)) >= least:
            break
        period, least, step = moved, new, step * min(abs(move), 1)
    whole = float(round(period))
    bonus = 2 * math.log(max(around.time[-1] / period, 2)) + 2  # as in the spectrum's prices
    return whole if loss(whole) < least + bonus else period


def _detrended(rows: FloatArray, around: Residuals) -> FloatArray:
    """Each row less its own level or line in each segment."""
    starts, sizes = around.borders[:-1], np.diff(around.borders)
    rows = rows - _by_segment(rows, starts, sizes) / np.repeat(sizes, sizes)
    if around.lines:
        time = around.time - _by_segment(around.time, starts, sizes) / np.repeat(sizes, sizes)
        span = _by_segment(time**2, starts, sizes) + 1e-300
        rows -= _by_segment(rows * time, starts, sizes) * (time / span)
    return np.asarray(rows)


def _by_segment(rows: FloatArray, starts: IntArray, sizes: IntArray) -> FloatArray:
    """Each segment's sum, at each of its places."""
    return np.asarray(np.repeat(np.add.reduceat(rows, starts, axis=-1), sizes, axis=-1))


def _waves(
    time: FloatArray, periods: Sequence[float], harmonics: Sequence[int]
) -> tuple[FloatArray, IntArray]:
    """A cosine and a sine for each harmonic, and the period that each row belongs to."""
    waves, owners, taken = [], [], np.zeros(0)
    for i, (period, count) in enumerate(zip(periods, harmonics, strict=True)):
        first = np.exp(2j * np.pi * (time % period) / period)
        wave = np.ones_like(first)
        for order in range(1, count + 1):
            wave = wave * first
            if order == 1 or np.all(np.abs(taken - order / period) * time[-1] > 0.5):
                waves += [wave.real, wave.imag]
                owners += [i, i]
        taken = np.r_[taken, np.arange(1, count + 1) / period]
    return np.array(waves), np.array(owners)


def _ridged(gram: FloatArray) -> FloatArray:
    """A wave may vanish at every time, or equal another."""
    return np.asarray(gram + 1e-11 * (np.trace(gram) / len(gram) + 1) * np.eye(len(gram)))


def _shares_left(gram: FloatArray, order: IntArray) -> FloatArray:
    """Of the last row's squares after one of these rows, after two, and so on."""
    lower = np.linalg.cholesky(_ridged(gram[np.ix_(order, order)]))
    explained = np.cumsum(linalg.solve_triangular(lower, gram[order, -1], lower=True) ** 2)
    return np.asarray(np.maximum(1 - explained / (gram[-1, -1] or 1), 1e-10))
