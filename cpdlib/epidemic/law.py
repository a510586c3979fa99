"""Define the weights and the limiting distribution of the dyadic increment statistic DI.

See Zuokas, eq. 3 and 4. The increments of a Wiener process at level j are 2^(j-1) independent
normal values with variance 2^-(j+1), and the levels are independent too. So for a weight ρ the
distribution function is a product over the levels:

    P(DI <= x) = Π (2 Φ(x ρ(2^-j) 2^((j+1)/2)) - 1)^(2^(j-1)).
"""

import math
from dataclasses import dataclass
from functools import cache, lru_cache
from numbers import Real
from typing import Any

import numpy as np
import scipy  # which imports scipy.optimize only when it is used
from scipy import special

from cpdlib._core import checks
from cpdlib._core.types import FloatArray

PAPER_WEIGHTS = ((0.0, 0.0), (0.125, 0.0), (0.25, 0.0), (0.375, 0.0), (0.5, 1.0), (0.5, 0.6))
_LOG2 = math.log(2)
# Every level up to 2,048, and then a sparse grid, since the terms of some weights start to grow
# again much later.
_LEVELS = np.r_[np.arange(1.0, 2048), np.geomspace(2048, 1e15, 300)]
# The logarithm of the number of increments that each entry of _LEVELS stands for.
_LOG_COUNTS = (_LEVELS - 1) * _LOG2 + np.log(np.diff(_LEVELS, prepend=0))


@dataclass(frozen=True)
class Weight:
    """A weight ρ(h): the smallest of factor * h^a log^b(e/h) over its parts (a, b, factor).

    The paper's weights have one part. The automatic weight has several, each scaled by its
    critical value, so that every level gets the lowest threshold that any of them sets. As a
    multiplicity correction, a threshold of θ standard deviations then rises by `margin`/θ.
    """

    parts: tuple[tuple[float, float, float], ...]
    margin: float = 0.0

    @staticmethod
    def of(a: Any, b: Any) -> "Weight":
        """Check the caller's `a` and `b`, and build their weight."""
        if isinstance(a, str) and a == "auto" and b == 0:
            return _automatic_weight()
        numbers = all(isinstance(v, Real) and math.isfinite(v) for v in (a, b))
        if not (numbers and (0 < a < 0.5 or (a == 0.5 and b > 0.5) or a == b == 0)):
            raise ValueError(
                f"a={a!r}, b={b!r} is no proper weight: it needs 0 < a < 1/2 with any b, "
                "or a = 1/2 with b > 1/2, or a = b = 0, or a='auto' with b = 0"
            )
        return Weight(((float(a), float(b), 1.0),))

    def log_parts(self, levels: FloatArray) -> FloatArray:
        """Return log ρ(2^-j) at these levels j, with a row for each part."""
        a, b, factor = np.array(self.parts).T[:, :, np.newaxis]
        return np.asarray(np.log(factor) - a * levels * _LOG2 + b * np.log1p(levels * _LOG2))

    def at(self, n_levels: int) -> FloatArray:
        """Return ρ(2^-j) for j = 1, ..., n_levels."""
        return np.asarray(_thresholds(self)[:n_levels] * 2 ** (-(_LEVELS[:n_levels] + 1) / 2))


@cache
def _automatic_weight() -> Weight:
    """Combine the paper's six weights into one whose 5% critical value is 1.

    The margin divides every level's false-alarm rate by about the same factor, so that segments
    of all lengths lose power alike.
    """
    parts = tuple((a, b, critical(Weight.of(a, b), 0.05)) for a, b in PAPER_WEIGHTS)
    return Weight(
        parts, scipy.optimize.brentq(lambda m: survival(Weight(parts, m), 1) - 0.05, 0, 2)
    )


@lru_cache(maxsize=64)
def _thresholds(weight: Weight) -> FloatArray:
    """Return, for each level, the increment that gives DI = 1, in standard deviations."""
    a, b, factor = np.array(weight.parts).T[:, :, np.newaxis]
    growth = (0.5 - a) * _LEVELS * _LOG2 + b * np.log1p(_LEVELS * _LOG2)  # so that a = 1/2 cancels
    lowest = np.exp(np.clip((np.log(factor) + growth).min(axis=0) + _LOG2 / 2, -200, 200))
    return np.asarray(lowest + weight.margin / lowest)


def _log_hazard(weight: Weight, x: float) -> float:
    """Return log(-log P(DI <= x)), which stays accurate far into the tail."""
    log_tail = _LOG2 + special.log_ndtr(-x * _thresholds(weight))
    tail = np.clip(np.exp(log_tail), 1e-20, 1 - 1e-16)
    return float(np.logaddexp.reduce(_LOG_COUNTS + log_tail + np.log(-np.log1p(-tail) / tail)))


def survival(weight: Weight, x: float) -> float:
    """Return the limit of P(DI > x)."""
    return -math.expm1(-math.exp(min(_log_hazard(weight, x), 10))) if x > 0 else 1.0


@lru_cache(maxsize=256)
def critical(weight: Weight, alpha: float) -> float:
    """Return the x at which the limit of P(DI > x) equals `alpha`."""
    target = math.log(-math.log1p(-alpha))
    log_x = scipy.optimize.brentq(
        lambda u: _log_hazard(weight, math.exp(u)) - target, -100, 100, xtol=1e-13
    )
    return math.exp(log_x)


def dyadic_critical_value(alpha: float, a: float | str = 0.25, b: float = 0) -> float:
    r"""Return the asymptotic critical value of the dyadic increment statistic.

    Parameters
    ----------
    alpha : float
        The significance level.
    a : float or "auto", default 0.25
        The power in the weight, as in `dyadic_test`.
    b : float, default 0
        The power of the logarithm in the weight, as in `dyadic_test`.

    Returns
    -------
    float
        The value that the statistic exceeds with probability `alpha`, in the limit and without a
        change.

    Raises
    ------
    ValueError
        If `alpha` is not strictly between 0 and 1, or `a` and `b` give no valid weight.

    See Also
    --------
    dyadic_test : The test that uses this value.

    Notes
    -----
    In the limit, the increments at level j are :math:`2^{j-1}` independent normal values, and
    the levels are independent too. So for the weight :math:`\rho`,

    .. math::

       P(DI \le x) = \prod_{j \ge 1}
       \left( 2 \Phi(x \, \rho(2^{-j}) \, 2^{(j+1)/2}) - 1 \right)^{2^{j-1}}.

    This product is not printed in [1]_, but it gives that paper's Table 1.

    References
    ----------
    .. [1] Zuokas, D. Power analysis of dyadic increment (DI) statistic.

    Examples
    --------
    >>> import cpdlib as cpd
    >>> round(cpd.dyadic_critical_value(0.05, a=0.25), 3)
    1.322
    """
    return critical(Weight.of(a, b), checks.significance_level(alpha))


def limit_is_poor(weight: Weight, n: int, ones: int) -> bool:
    """Return whether the asymptotic 5% test would have a size far from 5% on such a sequence.

    The size is predicted by the same product, with each increment a difference of two Poisson
    counts. That captures what the limit misses: levels that do not exist, and cells with few ones.
    """
    if min(ones, n - ones) < 30:
        return True
    cells = 2.0 ** np.arange(1, n.bit_length())
    variance = ones * (1 - ones / n)
    threshold = 2 * critical(weight, 0.05) * weight.at(len(cells)) * math.sqrt(variance)
    mean = variance / cells
    needed = np.floor(threshold) + 1  # a difference of counts is a whole number
    tail = special.ndtr(-threshold / np.sqrt(2 * mean))
    few = mean < 1e4  # so few events that the exact tail replaces the normal one
    tail[few] = special.chndtr(2 * mean[few], 2 * needed[few], 2 * mean[few])
    tail[needed > np.ceil(n / cells)] = 0  # a cell cannot hold so many ones
    size = -math.expm1(float(cells / 2 @ np.log1p(-2 * tail)))
    return not 0.035 <= size <= 0.065
