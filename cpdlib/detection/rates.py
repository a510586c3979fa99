"""Every change in the rate of zeros and ones, at any length, allowing for dependent neighbours."""

import math
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.special import xlogy

from cpdlib._core.types import FloatArray, IntArray
from cpdlib.detection.choice import NOISE_PRICE
from cpdlib.detection.location import Located
from cpdlib.detection.pruning import survivors
from cpdlib.epidemic.binary import Bits
from cpdlib.partition.costs.bernoulli import Bernoulli
from cpdlib.partition.penalty import Tariff
from cpdlib.partition.search import Effort, at_price

_MOST_BLOCKS = 400_000  # a longer sequence is partitioned in blocks, and each change then placed
_EFFORT = Effort(1000, 64)
_CHANCE_PER_ALPHA = 2  # at this price, under half of alpha is spent on sequences without a change
_REACH = 5000  # values on each side of a change that are searched for its exact place
_MOST_LAGS, _SAMPLE = 20, 10**6  # for dependence beyond the nearest neighbour


class RateChange(NamedTuple):
    k: int
    gain: float
    pvalue: float
    shift: float
    places: IntArray  # its confidence set


class Rates(NamedTuple):
    changes: list[RateChange]
    inflation: float  # of the variance of a long count, by dependence; measured even if not used


def find(
    bits: Bits, alpha: float, dependence: bool | str, min_size: int, min_step: float = 0
) -> Rates:
    blocks = _Blocks(bits)
    tariff = Tariff(len(bits), 1, 1, _CHANCE_PER_ALPHA * alpha)
    size = math.ceil(min_size / blocks.length)
    inflation = _inflation(blocks, tariff, size, 0 if dependence == "always" else NOISE_PRICE)
    allowed = inflation if dependence else 1.0
    cuts = blocks.cuts(allowed * tariff.price(0), size)
    while True:
        changes = _measured(bits, cuts, allowed, min_size, max(_REACH, 2 * blocks.length))
        faults = [
            max(1 - c.gain / tariff.price(len(cuts) - 1), c.pvalue - alpha, min_step - abs(c.shift))
            for c in changes
        ]
        if max(faults, default=0) <= 0:
            return Rates(changes, inflation)
        cuts = [changes[i].k for i in survivors(faults)]


class _Blocks:
    def __init__(self, bits: Bits) -> None:
        self.bits, self.length = bits, math.ceil(len(bits) / _MOST_BLOCKS)
        table = bits[: len(bits) - len(bits) % self.length].reshape(-1, self.length)
        self.ones = table.sum(axis=1, dtype=np.int64)
        self.switches = np.count_nonzero(table[:, 1:] != table[:, :-1], axis=1)
        self.switches[1:] += table[1:, 0] != table[:-1, -1]
        self._cost = Bernoulli(self.ones[np.newaxis] * 1.0, np.zeros(len(table)), self.length)

    def cuts(self, price: float, size: int) -> list[int]:
        return [k * self.length for k in at_price(self._cost, price, size, _EFFORT).cuts]

    def markov(self, cuts: list[int]) -> tuple[float, float, float]:
        """The deviance of independent values, that of a Markov chain, and its correlation."""
        starts = np.array([0, *cuts]) // self.length
        n = np.diff([*starts, len(self.ones)]) * self.length
        ones, switches = np.add.reduceat(self.ones, starts), np.add.reduceat(self.switches, starts)
        rate = ones / n
        expected = np.sum(2 * n * rate * (1 - rate))
        rho = float(np.clip(1 - switches.sum() / expected, 0, 1 - 1 / n.sum())) if expected else 0.0
        loglik = 0.0
        for count, leaving in [(ones, (1 - rate) * (1 - rho)), (n - ones, rate * (1 - rho))]:
            left = np.minimum(switches / 2, np.minimum(ones, n - ones))
            loglik += np.sum(xlogy(left, leaving) + xlogy(count - left, 1 - leaving))
        return float(_deviance(n, ones).sum()), -2 * loglik, rho


def _deviance(n: Any, ones: Any) -> FloatArray:
    return np.asarray(2 * (xlogy(n, n) - xlogy(ones, ones) - xlogy(n - ones, n - ones)))


def _inflation(blocks: _Blocks, tariff: Tariff, size: int, noise_price: float) -> float:
    """Ever fewer changes compete, among independent values and in a Markov chain."""
    price = tariff.price(0)
    best: tuple[float, float, list[int]] = (math.inf, 0.0, [])
    while True:
        cuts = blocks.cuts(price, size)
        independent, chained, rho = blocks.markov(cuts)
        bill = tariff.bill(len(cuts))
        best = min(best, (independent + bill, 0.0, cuts), (chained + noise_price + bill, rho, cuts))
        if not cuts:
            break
        price *= 2
    _, rho, cuts = best
    return _with_later_lags((1 + rho) / (1 - rho), blocks.bits, cuts)


def _with_later_lags(inflation: float, bits: Bits, cuts: list[int]) -> float:
    """1 + 2 × the sum of the correlations within segments, if that is clearly more."""
    start = max(len(bits) - _SAMPLE, 0) // 2
    sample = bits[start : start + _SAMPLE].astype(np.float64)
    inside = [k - start for k in cuts if 0 < k - start < len(sample)]
    left = np.concatenate([part - part.mean() for part in np.split(sample, inside)])
    lags = min(_MOST_LAGS, len(left) // 50)
    if not lags or not left.any():
        return inflation
    summed = 1 + 2 * sum(left[lag:] @ left[:-lag] for lag in range(1, lags + 1)) / (left @ left)
    error = 2 * inflation * math.sqrt(lags / len(left))
    return float(summed) if summed > inflation + 2 * error else inflation


def _measured(
    bits: Bits, cuts: list[int], inflation: float, min_size: int, reach: int
) -> list[RateChange]:
    """Move each change to its best place between its neighbours, and then test it there."""
    borders, sets = [0, *cuts, len(bits)], {}
    inner = range(1, len(cuts) + 1)
    for i in chain(inner, inner):  # twice, since the first time its neighbour has not moved
        start, k, stop = borders[i - 1 : i + 2]
        places = np.arange(max(k - reach, start + min_size), min(k + reach, stop - min_size) + 1)
        before = np.count_nonzero(bits[start : places[0] - 1])
        left = before + np.cumsum(bits[places - 1], dtype=np.int64)
        right = np.count_nonzero(bits[start:stop]) - left
        misfit = _deviance(places - start, left) + _deviance(stop - places, right)
        located = Located(places, -misfit / 2 / inflation)
        borders[i] = located.k
        sets[i - 1] = located.confidence_set()
    n = np.diff(borders)
    ones = np.array([np.count_nonzero(bits[start:stop]) for start, stop in pairwise(borders)])
    both, pooled, own = n[:-1] + n[1:], ones[:-1] + ones[1:], _deviance(n, ones)
    gains, shifts = (_deviance(both, pooled) - own[:-1] - own[1:]) / inflation, np.diff(ones / n)
    # The likelihood ratio overrates a short pure run, and Pearson's statistic a few rare events.
    variances = pooled / both * (1 - pooled / both) * both / n[:-1] / n[1:]
    cautious = np.minimum(gains, shifts**2 / (inflation * variances + 1e-300))
    pvalues = [_pvalue(gain, length, min_size) for gain, length in zip(cautious, both, strict=True)]
    columns = zip(
        borders[1:-1], gains.tolist(), pvalues, shifts.tolist(), sets.values(), strict=True
    )
    return [RateChange(*row) for row in columns]


def _pvalue(gain: float, length: int, min_size: int) -> float:
    """Of the best split of a stretch, by Miller and Siegmund's (1982) approximation."""
    if gain <= 1:
        return 1.0
    b, width = math.sqrt(gain), 2 * math.log(max(length / min_size - 1, 1))
    density = math.exp(-gain / 2) / math.sqrt(2 * math.pi)
    return min(density * ((b - 1 / b) * width + 4 / b), 1.0)
