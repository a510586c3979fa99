"""Harmonic regression: a season of given periods, fitted together with levels or lines.

Besides sines and cosines, a season may have *seasonal steps*: jumps that recur at the same phase of
each cycle, such as the start of a weekend.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import linalg

from cpdlib._core.types import FloatArray, IntArray
from cpdlib.partition import tuning
from cpdlib.partition.arma import WHITE_NOISE, Arma, SegmentedRegression
from cpdlib.partition.costs.squares import MeanCost
from cpdlib.partition.penalty import default_partition

_NO_PERIOD = -1  # marks a regressor that is a seasonal step


@dataclass(frozen=True, eq=False)
class Season:
    """A seasonal `effect` at each time, which is added to the level, or multiplies it."""

    periods: tuple[float, ...]
    effect: FloatArray
    multiplicative: bool = False
    penalty: float = 0.0  # for its coefficients; if multiplicative, with the Jacobian
    gain: float = 0.0  # the fall in -2 log L, given the changes and the noise that it was fitted in
    regressors: FloatArray | None = None  # of which `effect` is a combination

    def remove(self, x: FloatArray) -> FloatArray:
        return x / self.effect if self.multiplicative else x - self.effect

    def restore(self, x: FloatArray) -> FloatArray:
        return x * self.effect if self.multiplicative else x + self.effect


def max_harmonics(period: float) -> int:
    """Return the number of harmonics that a period can have, up to the Nyquist frequency."""
    return min(int(period / 2), tuning.MAX_HARMONICS)


def fit_season(
    regression: SegmentedRegression,
    noise: Arma,
    periods: Sequence[float],
    n_harmonics: Sequence[int],
    steps: FloatArray | None = None,
    weight: FloatArray | float = 1.0,
) -> Season:
    """Fit an additive season by generalised least squares.

    Each period keeps as many of its first `n_harmonics` as minimise the penalised likelihood.
    `steps` come from `seasonal_steps`, and `weight` multiplies every regressor.
    """
    n = len(regression.x)
    regressors, owners = _harmonics(regression.time, periods, n_harmonics)
    if steps is not None:
        regressors = np.vstack([regressors, steps])
        owners = np.r_[owners, np.full(len(steps), _NO_PERIOD)]
    unit = float(np.ptp(regression.x)) or 1.0  # so that no square overflows
    rows = np.vstack([regressors * weight, regression.x / unit])
    rows = regression.innovations(rows, WHITE_NOISE)
    rows = noise.whiten(rows, regression.skipped, regression.boundaries)
    gram = rows @ rows.T

    is_used = np.ones(len(regressors), bool)
    for i in range(len(periods)):
        own = np.flatnonzero(owners == i)
        order = np.r_[np.flatnonzero(is_used & (owners != i)), own]
        by_count = _unexplained_shares(gram, order)[-len(own) :][1::2]
        criteria = n * np.log(by_count) + 2 * tuning.HARMONIC_PENALTY * np.arange(len(by_count))
        n_kept = 1 + int(criteria.argmin())
        is_used[own[2 * n_kept :]] = False
    used = np.flatnonzero(is_used)
    coefficients = np.linalg.solve(_with_ridge(gram[np.ix_(used, used)]), gram[used, -1])

    # A period's first two coefficients cost log n each. A seasonal step also pays for its phase.
    penalty = 2 * len(periods) * (math.log(n) - tuning.HARMONIC_PENALTY)
    penalty += tuning.HARMONIC_PENALTY * len(used)
    penalty += 2 * math.log(max(periods)) * int(np.sum(owners == _NO_PERIOD))
    gain = -n * math.log(_unexplained_shares(gram, used)[-1])
    kept = regressors[used]
    return Season(tuple(periods), unit * (coefficients @ kept), False, penalty, gain, kept)


def fit_multiplicative_season(
    regression: SegmentedRegression,
    noise: Arma,
    periods: Sequence[float],
    n_harmonics: Sequence[int],
    steps: FloatArray | None,
    trend: FloatArray,
) -> Season | None:
    """Fit a season that is proportional to the `trend`, if that varies and stays above 0."""
    if not 0 < trend.min() < tuning.MULTIPLICATIVE_TREND_RATIO * trend.max():
        return None
    season = fit_season(regression, noise, periods, n_harmonics, steps, trend / trend.max())
    factors = 1 + season.effect / trend.max()
    if factors.min() < tuning.MIN_SEASONAL_FACTOR:
        return None
    jacobian = 2 * float(np.log(factors).sum())
    return replace(season, effect=factors, multiplicative=True, penalty=season.penalty + jacobian)


def seasonal_steps(x: FloatArray, time: FloatArray, period: float) -> FloatArray | None:
    """Find the change points of the median cycle, and return a centred indicator for each.

    Sines would need many harmonics to fit such a step.
    """
    longest = time[-1] / tuning.MIN_CYCLES * tuning.CYCLES_SLACK
    if period % 1 or not tuning.MIN_PERIOD_FOR_STEPS <= period <= longest:
        return None
    phase = np.round(time) % period
    cycle = pd.Series(x).groupby(phase).median()
    if len(cycle) < tuning.MIN_PERIOD_FOR_STEPS:
        return None
    phases = cycle.index.to_numpy(np.float64)
    cost = MeanCost(np.array([cycle], np.float64), phases)
    changepoints = default_partition(cost, tuning.MIN_SEASONAL_STEP_SIZE).changepoints
    if not 0 < len(changepoints) <= tuning.MAX_SEASONAL_STEPS:
        return None
    indicators = (phase >= phases[changepoints, np.newaxis]).astype(np.float64)
    return np.asarray(indicators - indicators.mean(axis=1, keepdims=True))


def refine_period(
    regression: SegmentedRegression,
    noise: Arma,
    periods: list[float],
    n_harmonics: list[int],
    i: int,
) -> float:
    """Optimise period i by parabolic interpolation, and round it if that fits nearly as well."""

    def criterion(period: float) -> float:
        tried = [*periods[:i], period, *periods[i + 1 :]]
        season = fit_season(regression, noise, tried, n_harmonics)
        return season.penalty - season.gain

    period, least, span = periods[i], criterion(periods[i]), regression.time[-1]
    step = tuning.PERIOD_STEP * period**2 / span
    for _ in range(tuning.PERIOD_ROUNDS):
        low, high = criterion(period - step), criterion(period + step)
        curvature = low + high - 2 * least
        move = (low - high) / (2 * curvature) if curvature > 0 else math.copysign(2, low - high)
        limited = float(np.clip(move, -tuning.PERIOD_MAX_MOVE, tuning.PERIOD_MAX_MOVE))
        moved = max(period + step * limited, 2.0)
        if abs(move) < tuning.PERIOD_TOLERANCE or (value := criterion(moved)) >= least:
            break
        period, least, step = moved, value, step * min(abs(move), 1)
    whole = float(round(period))
    bonus = 2 * math.log(max(span / period, 2)) + tuning.WHOLE_PERIOD_BONUS
    if whole in tuning.USUAL_PERIODS:  # a real season changes shape, which a nearby period mimics
        bonus -= tuning.USUAL_PERIOD_SHARE * min(least, 0)
    return whole if criterion(whole) < least + bonus else period


def _harmonics(
    time: FloatArray, periods: Sequence[float], n_harmonics: Sequence[int]
) -> tuple[FloatArray, IntArray]:
    """Return a cosine and a sine for each harmonic, and the index of each one's period.

    A harmonic within half a Fourier frequency of an earlier period's is left out.
    """
    regressors, owners, taken = [], [], np.zeros(0)
    for i, (period, count) in enumerate(zip(periods, n_harmonics, strict=True)):
        fundamental = np.exp(2j * np.pi * (time % period) / period)
        wave = np.ones_like(fundamental)
        for order in range(1, count + 1):
            wave = wave * fundamental
            if order == 1 or np.all(np.abs(taken - order / period) * time[-1] > 0.5):
                regressors += [wave.real, wave.imag]
                owners += [i, i]
        taken = np.r_[taken, np.arange(1, count + 1) / period]
    return np.array(regressors), np.array(owners)


def _with_ridge(gram: FloatArray) -> FloatArray:
    """Add a tiny ridge, since a harmonic may vanish at every time, or equal another."""
    return np.asarray(gram + 1e-11 * (np.trace(gram) / len(gram) + 1) * np.eye(len(gram)))


def _unexplained_shares(gram: FloatArray, order: IntArray) -> FloatArray:
    """Return 1 - R² as the regressors enter in this order. The response is last in `gram`."""
    lower = np.linalg.cholesky(_with_ridge(gram[np.ix_(order, order)]))
    explained = np.cumsum(linalg.solve_triangular(lower, gram[order, -1], lower=True) ** 2)
    return np.asarray(np.maximum(1 - explained / (gram[-1, -1] or 1), 1e-10))
