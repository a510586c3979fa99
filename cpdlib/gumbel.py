"""Compute p-values and critical values from the Gumbel limit of the largest likelihood ratio Z.

With d changing parameters, P(a sqrt(Z) - b <= t) tends to exp(-2 exp(-t)) (Csörgő and Horváth).
As the papers do, we subtract the mass exp(-2 exp(b)) that the limit gives to negative sqrt(Z).
"""

import math

from cpdlib._core import checks


def norming_constants(n: int, d: int) -> tuple[float, float]:
    """Return the constants a(log n) and b(log n) of the limit."""
    loglog = math.log(math.log(n))
    return math.sqrt(2 * loglog), 2 * loglog + d / 2 * math.log(loglog) - math.lgamma(d / 2)


def pvalue(ratio: float, n: int, d: int) -> float:
    """Return the significance level at which the likelihood ratio just reaches its threshold."""
    a, b = norming_constants(n, d)
    tail = -math.expm1(-2 * math.exp(b - a * math.sqrt(max(ratio, 0))))
    return min(1.0, tail + math.exp(-2 * math.exp(b)))


def threshold(n: int, alpha: float, d: int) -> float:
    """Return the likelihood ratio whose p-value is `alpha`, or infinity if none has that."""
    a, b = norming_constants(n, d)
    negative_mass = math.exp(-2 * math.exp(b))
    if alpha <= negative_mass:
        return math.inf
    t = -math.log(-math.log1p(negative_mass - alpha) / 2)
    return ((b + t) / a) ** 2


def critical_value(n: int, alpha: float, d: int) -> float:
    r"""Return the papers' asymptotic critical value for a test by Schwarz's criterion.

    Parameters
    ----------
    n : int
        The length of the series, at least 3.
    alpha : float
        The significance level.
    d : int
        The number of parameters that may change.

    Returns
    -------
    float
        The margin :math:`c_\alpha` by which the best split must lower the criterion.

    Raises
    ------
    ValueError
        If an argument is out of range, or if `n` is so small that no critical value reaches
        `alpha`.

    See Also
    --------
    change_test : Applies this value when its calibration is "asymptotic".

    Notes
    -----
    A change is declared if :math:`\mathrm{SIC}(n) > \min_k \mathrm{SIC}(k) + c_\alpha`, that is,
    if the largest likelihood ratio exceeds :math:`c_\alpha + d \log n`. The Gumbel limit of that
    ratio gives

    .. math:: c_\alpha = \left( \frac{b - \log(-\frac{1}{2} \log q)}{a} \right)^2 - d \log n,

    where :math:`q = 1 - \alpha + \exp(-2 e^b)` and

    .. math::

       a = \sqrt{2 \log \log n}, \qquad
       b = 2 \log \log n + \frac{d}{2} \log \log \log n - \log \Gamma(d/2).

    With d = 2 this gives Table 1 of [1]_, but for one misprint. With d = 4 it is formula (15) of
    [2]_, whose Table 1 does not follow from that formula.

    References
    ----------
    .. [1] Ngunkeng, G. and Ning, W. Changepoint detection model based on skew-normal distributions
       for aCGH data.
    .. [2] Ning, W. and Gupta, A. K. (2009). Change point analysis for generalized lambda
       distribution. *Communications in Statistics - Simulation and Computation* 38(9),
       1789–1802. doi:10.1080/03610910903125314

    Examples
    --------
    >>> import cpdlib as cpd
    >>> round(cpd.critical_value(100, alpha=0.05, d=2), 3)
    7.486
    """
    n, d = checks.whole_number("n", n, 3), checks.whole_number("d", d, 1)
    ratio = threshold(n, checks.significance_level(alpha), d)
    if math.isinf(ratio):
        raise ValueError(
            f"no critical value exists for n={n}, d={d} and alpha={alpha}: "
            f"at this n the Gumbel limit reaches no significance level "
            f"below {pvalue(math.inf, n, d):.3g}"
        )
    return ratio - d * math.log(n)
