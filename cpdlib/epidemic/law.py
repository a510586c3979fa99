"""Weights, and the limit law of the dyadic increment statistic (Zuokas, eq. 3 and 4).

The increments of a Wiener process at level j are 2^(j-1) independent normal values with variance
2^-(j+1), and the levels are independent too. So the law is a product over the levels:

    P(DI <= x) = Π (2 Φ(x ρ(2^-j) 2^((j+1)/2)) - 1)^(2^(j-1)).
"""

import math
from dataclasses import dataclass
from functools import cache, lru_cache
from numbers import Real
from typing import Any

import numpy as np
from scipy import optimize, special

from cpdlib._core import checks
from cpdlib._core.types import FloatArray

PAPER_WEIGHTS = ((0.0, 0.0), (0.125, 0.0), (0.25, 0.0), (0.375, 0.0), (0.5, 1.0), (0.5, 0.6))
_LOG2 = math.log(2)
# Every level up to 2,048, and then probes for a weight whose terms start to grow again much later.
_LEVELS = np.r_[np.arange(1.0, 2048), np.geomspace(2048, 1e15, 300)]
_LOG_COUNTS = (_LEVELS - 1) * _LOG2 + np.log(np.diff(_LEVELS, prepend=0))


@dataclass(frozen=True)
class Weight:
    """The smallest of one or more weights, factor * h^a log^b(e/h) for each (a, b, factor).

    One part is the paper's weight. With several, each scaled by its critical value, every level
    gets the lowest threshold that any of them sets, so the data choose among them. To pay for the
    choice, a threshold of θ standard deviations then rises by `margin`/θ.
    """

    parts: tuple[tuple[float, float, float], ...]
    margin: float = 0.0

    @staticmethod
    def of(a: Any, b: Any) -> "Weight":
        if isinstance(a, str) and a == "auto" and b == 0:
            return _automatic()
        numbers = all(isinstance(v, Real) and math.isfinite(v) for v in (a, b))
        if not (numbers and (0 < a < 0.5 or (a == 0.5 and b > 0.5) or a == b == 0)):
            raise ValueError(
                f"a={a!r}, b={b!r} is no proper weight: it needs 0 < a < 1/2 with any b, "
                "or a = 1/2 with b > 1/2, or a = b = 0, or a='auto' with b = 0"
            )
        return Weight(((float(a), float(b), 1.0),))

    def log_parts(self, levels: FloatArray) -> FloatArray:
        """log ρ(2^-j), a row for each part."""
        a, b, factor = np.array(self.parts).T[:, :, np.newaxis]
        return np.asarray(np.log(factor) - a * levels * _LOG2 + b * np.log1p(levels * _LOG2))

    def at(self, n_levels: int) -> FloatArray:
        """ρ(2^-j) for j = 1, ..., n_levels."""
        return np.asarray(_thresholds(self)[:n_levels] * 2 ** (-(_LEVELS[:n_levels] + 1) / 2))


@cache
def _automatic() -> Weight:
    """The margin cuts each level's false alarms by one factor, so all lengths lose alike."""
    parts = tuple((a, b, critical(Weight.of(a, b), 0.05)) for a, b in PAPER_WEIGHTS)
    return Weight(parts, optimize.brentq(lambda m: survival(Weight(parts, m), 1) - 0.05, 0, 2))


@lru_cache(maxsize=64)
def _thresholds(weight: Weight) -> FloatArray:
    """By level, what x = 1 is in standard deviations of an increment."""
    a, b, factor = np.array(weight.parts).T[:, :, np.newaxis]
    growth = (0.5 - a) * _LEVELS * _LOG2 + b * np.log1p(_LEVELS * _LOG2)  # so that a = 1/2 cancels
    lowest = np.exp(np.clip((np.log(factor) + growth).min(axis=0) + _LOG2 / 2, -200, 200))
    return np.asarray(lowest + weight.margin / lowest)


def _log_hazard(weight: Weight, x: float) -> float:
    """log(-log P(DI <= x)), which stays accurate far into the tail."""
    log_tail = _LOG2 + special.log_ndtr(-x * _thresholds(weight))
    tail = np.clip(np.exp(log_tail), 1e-20, 1 - 1e-16)
    return float(np.logaddexp.reduce(_LOG_COUNTS + log_tail + np.log(-np.log1p(-tail) / tail)))


def survival(weight: Weight, x: float) -> float:
    """P(DI > x) in the limit."""
    return -math.expm1(-math.exp(min(_log_hazard(weight, x), 10))) if x > 0 else 1.0


@lru_cache(maxsize=256)
def critical(weight: Weight, alpha: float) -> float:
    target = math.log(-math.log1p(-alpha))
    log_x = optimize.brentq(
        lambda u: _log_hazard(weight, math.exp(u)) - target, -100, 100, xtol=1e-13
    )
    return math.exp(log_x)


def dyadic_critical_value(alpha: float, a: float | str = 0.25, b: float = 0) -> float:
    """The value that the limit of `dyadic_test`'s statistic exceeds with probability `alpha`.

    >>> import cpdlib as cpd
    >>> round(cpd.dyadic_critical_value(0.05, a=0.25), 3)
    1.322
    """
    return critical(Weight.of(a, b), checks.significance_level(alpha))


def limit_is_poor(weight: Weight, n: int, ones: int) -> bool:
    """Whether the limit law's 5% test would have a size far from 5% on such a sequence.

    The size is predicted by the same product, with each increment a difference of two Poisson
    counts. That sees what the limit misses: levels that do not exist, and cells with few events.
    """
    if min(ones, n - ones) < 30:
        return True
    cells = 2.0 ** np.arange(1, n.bit_length())
    variance = ones * (1 - ones / n)
    bar = 2 * critical(weight, 0.05) * weight.at(len(cells)) * math.sqrt(variance)
    mean, needed = variance / cells, np.floor(bar) + 1  # a difference of counts is a whole number
    tail = special.ndtr(-bar / np.sqrt(2 * mean))
    few = mean < 1e4
    tail[few] = special.chndtr(2 * mean[few], 2 * needed[few], 2 * mean[few])
    tail[needed > np.ceil(n / cells)] = 0
    size = -math.expm1(float(cells / 2 @ np.log1p(-2 * tail)))
    return not 0.035 <= size <= 0.065
