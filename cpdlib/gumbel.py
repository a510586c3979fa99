"""The Gumbel limit of the largest likelihood ratio Z (Csörgő and Horváth).

With d changing parameters, P(a sqrt(Z) - b <= t) tends to exp(-2 exp(-t)). As the papers do, we
take off the mass exp(-2 exp(b)) that this law gives to negative values of sqrt(Z).
"""

import math

from cpdlib._core import checks


def norming(n: int, d: int) -> tuple[float, float]:
    """The constants a(log n) and b(log n)."""
    loglog = math.log(math.log(n))
    return math.sqrt(2 * loglog), 2 * loglog + d / 2 * math.log(loglog) - math.lgamma(d / 2)


def pvalue(ratio: float, n: int, d: int) -> float:
    """The level at which `ratio` just reaches the critical value."""
    a, b = norming(n, d)
    tail = -math.expm1(-2 * math.exp(b - a * math.sqrt(max(ratio, 0))))
    return min(1.0, tail + math.exp(-2 * math.exp(b)))


def critical_value(n: int, alpha: float, d: int) -> float:
    """The papers' c_alpha for `n` points and `d` changing parameters.

    A change is declared when SIC(n) > min SIC(k) + c_alpha, that is, when the largest likelihood
    ratio exceeds c_alpha + d log n.

    >>> import cpdlib as cpd
    >>> round(cpd.critical_value(100, alpha=0.05, d=2), 3)
    7.486
    """
    n, d = checks.whole_number("n", n, 3), checks.whole_number("d", d, 1)
    alpha = checks.significance_level(alpha)
    a, b = norming(n, d)
    lost = math.exp(-2 * math.exp(b))
    if alpha <= lost:
        raise ValueError(
            f"no critical value exists for n={n}, d={d} and alpha={alpha}: "
            f"at this n the Gumbel limit reaches no level below {lost:.3g}"
        )
    return ((b - math.log(-math.log1p(lost - alpha) / 2)) / a) ** 2 - d * math.log(n)
