"""Rival explanations of the spread: it changes, clusters, or follows the level or the season."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import signal, stats

from cpdlib._core.types import FloatArray
from cpdlib.partition import harmonics
from cpdlib.partition.costs.normal import Normal
from cpdlib.partition.explanation import QUICK, Rules, residuals
from cpdlib.partition.noise import Noise
from cpdlib.partition.scale import capped_sd
from cpdlib.partition.search import at_price
from cpdlib.partition.spectrum import most_harmonics

# GARCH(1, 1) laws that are tried: the weight of the last square, and the persistence.
_GARCH = [(0.2, 0.5), (0.4, 0.6), (0.1, 0.85), (0.25, 0.85), (0.08, 0.95), (0.17, 0.95)]
_GARCH += [(0.04, 0.985), (0.09, 0.985), (0.15, 0.985)]
_MEMORIES = 7  # a series must last so many times as long as a cluster, or that is a change
_CLUSTER_PRICE = 3.0  # less than two parameters, since to miss clusters is worse
_RECENT = 0.8  # the weight with which past sizes fade, in a first look for clusters
_POWERS = (0.5, 1.0)  # of the level: the spread of counts, and that of prices
_DEGREES = 8  # of the t law by which all are judged, so that a few wild values decide nothing
_CAP = 6  # standard deviations, for the same reason
_FLOOR = 0.05  # of the usual spread, below which none is taken to fall
_SHORTEST_SERIES, SHORTEST_REGIME = 40, 10
CLUSTERS, LEVEL = "comes in clusters", "grows with the level"


class Spread(NamedTuple):
    """Each value's standard deviation is its regime's, times a pattern that is no change."""

    regimes: FloatArray
    pattern: FloatArray
    habit: str = ""  # what the pattern is, if there is one
    law: tuple[float, float] | None = None  # of the clusters

    def reacting_to(self, innovations: FloatArray) -> FloatArray:
        """The pattern that these innovations would have given."""
        return self.pattern if self.law is None else _garch(innovations / self.regimes, *self.law)


def seasonal(innovations: FloatArray, time: FloatArray, periods: tuple[float, ...]) -> FloatArray:
    """The spread at each time relative to the usual, if the season moves it; otherwise ones."""
    sizes = np.minimum(np.abs(innovations), _CAP * capped_sd(innovations))
    if periods and sizes.any():
        counts = [min(most_harmonics(period), 3) for period in periods]
        season = harmonics.fit(residuals(sizes, time, (), False), Noise(1.0), periods, counts)
        if season.gain > season.price:
            return np.asarray(np.maximum(1 + season.effect / sizes.mean(), _FLOOR))
    return np.ones(len(sizes))


def explain(
    innovations: FloatArray, level: FloatArray | None, least_sd: float, rules: Rules
) -> Spread:
    """The best by the criterion, among ever fewer regimes with each pattern or none."""
    n, sd = len(innovations), capped_sd(innovations)
    if n < _SHORTEST_SERIES or not sd:
        return Spread(np.full(n, sd or 1.0), np.ones(n))
    cost = Normal(np.clip(innovations / sd, -_CAP, _CAP)[np.newaxis], np.zeros(n))
    tariff = rules.tariff(cost.x, lines=False)
    price, best = float(tariff.price(0)), (math.inf, Spread(np.ones(n), np.ones(n)))
    floor = max(least_sd, _FLOOR * sd)
    may_cluster = bool(rules.dependence) and _sizes_persist(innovations)
    while True:
        cuts = at_price(cost, price, SHORTEST_REGIME, QUICK).cuts
        for spread, extra in _rivals(innovations, cuts, level, may_cluster, floor):
            sic = _deviance(innovations, spread, floor) + tariff.bill(len(cuts)) + extra
            if sic < best[0]:
                best = sic, spread
        if not cuts:
            return _unless_faint(best[1], innovations, floor)
        price *= 1.6


def _unless_faint(spread: Spread, x: FloatArray, floor: float) -> Spread:
    """A pattern may keep a change out cheaply, but is itself kept only at Schwarz's price."""
    plain = Spread(spread.regimes, np.ones(len(x)))
    gain = _deviance(x, plain, floor) - _deviance(x, spread, floor)
    return spread if gain > math.log(len(x)) + 2 else plain


def _sizes_persist(x: FloatArray) -> bool:
    """A hint of clusters from the ranks of the sizes, which no law of the noise can feign."""
    ranks = stats.zscore(stats.rankdata(np.abs(x))) if np.ptp(np.abs(x)) else 0 * x
    recent = signal.lfilter([0, 1], [1, -_RECENT], ranks)
    return bool(ranks @ recent > np.linalg.norm(recent))  # one standard error


def _rivals(
    x: FloatArray, cuts: list[int], level: FloatArray | None, may_cluster: bool, floor: float
) -> Iterator[tuple[Spread, float]]:
    """Each with the price of its pattern."""
    plain = Spread(_regimes(x, cuts, floor), np.ones(len(x)))
    yield plain, 0.0
    if level is not None and level.min() > 0:
        for power in _POWERS:
            pattern = (level / level.mean()) ** power
            yield Spread(_regimes(x / pattern, cuts, floor), pattern, LEVEL), 0.0
    if may_cluster:
        for law in [law for law in _GARCH if len(x) * (1 - law[1]) >= _MEMORIES]:
            pattern = _garch(x / plain.regimes, *law)
            yield Spread(plain.regimes, pattern, CLUSTERS, law), _CLUSTER_PRICE


def _regimes(x: FloatArray, cuts: list[int], floor: float) -> FloatArray:
    sds = [max(capped_sd(part), floor) for part in np.split(x, cuts)]
    return np.repeat(sds, np.diff([0, *cuts, len(x)]))


def _garch(x: FloatArray, weight: float, persistence: float) -> FloatArray:
    excess = np.clip(x, -_CAP, _CAP) ** 2 - 1
    return np.asarray(np.sqrt(1 + signal.lfilter([0, weight], [1, weight - persistence], excess)))


def _deviance(x: FloatArray, spread: Spread, floor: float) -> float:
    sd = np.maximum(spread.regimes * spread.pattern, floor)
    squares = np.clip(x / sd, -1e9, 1e9) ** 2 / (_DEGREES - 2)
    return float(np.sum((_DEGREES + 1) * np.log1p(squares) + 2 * np.log(sd)))
