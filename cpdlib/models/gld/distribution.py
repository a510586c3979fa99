"""Offer Ramberg and Schmeiser's generalized lambda distribution as a SciPy distribution.

Theorem numbers are those of Ning and Gupta.
"""

# SciPy's hooks take the shapes by position, which its type stubs cannot express.
# mypy: disable-error-code=override

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special, stats

from cpdlib._core import checks
from cpdlib._core.series import observe
from cpdlib._core.types import BoolArray, FloatArray
from cpdlib.models.gld.model import GeneralizedLambda, log_density, logit_of, quantile, support


def _standard_moments(l3: float, l4: float) -> tuple[float, float, float, float]:
    """Return the mean, variance, skewness and kurtosis of y^λ3 - (1 - y)^λ4 (Theorem 1.2).

    Here y is uniform on (0, 1). A moment that does not exist is NaN.
    """
    if max(abs(l3), abs(l4)) < 0.05:  # the closed form cancels, so integrate over the logit
        v = np.linspace(-80, 80, 641)
        weights, z = stats.logistic.pdf(v) * (v[1] - v[0]), quantile(v, 0, 1, l3, l4)
        a, b, c, d = (float(weights @ z**order) for order in range(1, 5))
    else:
        a, b, c, d = (_raw_moment(order, l3, l4) for order in range(1, 5))
    variance = b - a * a
    third, fourth = c - 3 * a * b + 2 * a**3, d - 4 * a * c + 6 * a * a * b - 3 * a**4
    return a, variance, third / variance**1.5, fourth / variance**2


def _raw_moment(order: int, l3: float, l4: float) -> float:
    """Return the raw moment A, B, C or D of Theorem 1.2, by the binomial expansion."""
    if order * min(l3, l4) <= -1:
        return math.nan
    j = np.arange(order + 1)
    terms = special.comb(order, j) * special.beta(1 + (order - j) * l3, 1 + j * l4)
    return float(terms @ (-1.0) ** j)


def _shapes_for(skewness: float, kurtosis: float) -> tuple[float, float]:
    """Find the smallest λ3 and λ4 of one sign that give this skewness and (plain) kurtosis."""

    def residuals(sizes: FloatArray, sign: float) -> list[float]:
        """Return the errors in skewness and log kurtosis of the shapes sign * sizes."""
        _, _, skew, kurt = _standard_moments(*(sign * sizes))
        return [sign * skew - skewness, math.log(kurt / kurtosis)]

    solutions = []
    for sign, most, sizes in [(1.0, 100, (0.01, 0.15, 0.9, 4, 20)), (-1.0, 0.2499, (0.01, 0.15))]:
        for start in ((a, b) for a in sizes for b in sizes):
            found = optimize.least_squares(
                residuals,
                start,
                bounds=(1e-12, most),
                args=[sign],
                xtol=1e-14,
                gtol=1e-14,
                max_nfev=100,
            )
            if np.abs(found.fun).max() < 1e-7:
                solutions.append(tuple((sign * found.x).tolist()))
    if not solutions:
        raise ValueError(
            f"no GLD with shapes of one sign has skewness {skewness:.4g} "
            f"and excess kurtosis {kurtosis - 3:.4g}"
        )
    return min(solutions, key=lambda s: (round(max(map(abs, s)), 3), abs(s[0] - s[1])))


class GeneralizedLambdaDistribution(stats.rv_continuous):
    r"""The generalized lambda distribution (GLD), in Ramberg and Schmeiser's form.

    Use its instance `cpdlib.gld` like any distribution of `scipy.stats`. It takes the location
    `lambda1`, the inverse scale `lambda2`, and the shapes `lambda3` and `lambda4` of the left and
    right tail. It has `pdf`, `cdf`, `ppf`, `rvs`, `stats`, `support` and the rest, in every valid
    region. As in SciPy, invalid parameters give NaN, and kurtosis is the excess over 3.

    See Also
    --------
    cpdlib.scan : Locates a change in this distribution, with the model "gld".

    Notes
    -----
    The distribution is defined by its quantile function [1]_,

    .. math:: Q(y) = \lambda_1 + \frac{y^{\lambda_3} - (1 - y)^{\lambda_4}}{\lambda_2},

    for :math:`0 \le y \le 1`. Its density at :math:`x = Q(y)` is

    .. math::

       f(x) = \frac{\lambda_2}{\lambda_3 y^{\lambda_3 - 1} + \lambda_4 (1 - y)^{\lambda_4 - 1}}.

    References
    ----------
    .. [1] Ning, W. and Gupta, A. K. (2009). Change point analysis for generalized lambda
       distribution. *Communications in Statistics - Simulation and Computation* 38(9),
       1789–1802. doi:10.1080/03610910903125314

    Examples
    --------
    >>> import cpdlib as cpd
    >>> uniform = cpd.gld(0, 1, 1, 1)  # from -1 to 1
    >>> float(uniform.ppf(0.75).round(6))
    0.5
    """

    def is_valid(self, lambda1: Any, lambda2: Any, lambda3: Any, lambda4: Any) -> BoolArray:
        r"""Test whether the parameters define a distribution.

        Parameters
        ----------
        lambda1, lambda2, lambda3, lambda4 : array_like
            The parameters, which are broadcast against each other.

        Returns
        -------
        numpy.ndarray of bool
            True where they are finite and the quantile function increases.

        Notes
        -----
        By Theorem 1.1 of [1]_, the parameters are valid if

        .. math:: \lambda_3 y^{\lambda_3 - 1} + \lambda_4 (1 - y)^{\lambda_4 - 1}

        has the sign of :math:`\lambda_2` for every y between 0 and 1.

        References
        ----------
        .. [1] Ning, W. and Gupta, A. K. (2009). Change point analysis for generalized lambda
           distribution. *Communications in Statistics - Simulation and Computation* 38(9),
           1789–1802. doi:10.1080/03610910903125314

        Examples
        --------
        >>> import cpdlib as cpd
        >>> cpd.gld.is_valid(0, [1, -1], 0.2, 0.2).tolist()
        [True, False]
        """
        low, high = np.minimum(lambda3, lambda4), np.maximum(lambda3, lambda4)
        with np.errstate(all="ignore"):
            # With opposite signs, high * y^(1-low) * (1-y)^(high-1) must stay below -low.
            a, b = 1 - low, high - 1
            peak = np.exp(special.xlogy(a, a) + special.xlogy(b, b) - special.xlogy(a + b, a + b))
            opposite = (low < 0) & (high >= 1) & (high * peak <= -low)
        falling = ((low < 0) & (high <= 0)) | opposite
        rising = (low >= 0) & (high > 0)
        finite = np.isfinite(lambda1) & np.isfinite(lambda2) & np.isfinite(low) & np.isfinite(high)
        return np.asarray(
            finite & ((rising & np.greater(lambda2, 0)) | (falling & np.less(lambda2, 0)))
        )

    def match_moments(
        self, mean: float, variance: float, skewness: float, kurtosis: float
    ) -> tuple[float, float, float, float]:
        r"""Find the parameters that give four moments.

        The arguments are in the order of ``stats(moments="mvsk")``.

        Parameters
        ----------
        mean : float
            The mean.
        variance : float
            The variance, which must be positive.
        skewness : float
            The skewness.
        kurtosis : float
            The excess kurtosis, which is 0 for a normal distribution.

        Returns
        -------
        tuple of float
            `lambda1` to `lambda4`. Of several solutions, the one with the smallest shapes.

        Raises
        ------
        ValueError
            If no GLD with shapes of one sign has these moments.

        See Also
        --------
        fit : The same from a sample, with the method "MM".

        Notes
        -----
        Skewness and kurtosis depend on the shapes alone (Theorems 1.2 and 1.3 of [1]_), so the
        shapes are solved for first. With the mean A and variance V of
        :math:`y^{\lambda_3} - (1 - y)^{\lambda_4}` for uniform y, the other two follow from

        .. math:: \mu = \lambda_1 + A / \lambda_2, \qquad \sigma^2 = V / \lambda_2^2.

        References
        ----------
        .. [1] Ning, W. and Gupta, A. K. (2009). Change point analysis for generalized lambda
           distribution. *Communications in Statistics - Simulation and Computation* 38(9),
           1789–1802. doi:10.1080/03610910903125314

        Examples
        --------
        The approximation to the standard normal distribution:

        >>> import cpdlib as cpd
        >>> [round(p, 4) for p in cpd.gld.match_moments(0, 1, 0, 0)[1:]]
        [0.1975, 0.1349, 0.1349]
        """
        if not (np.isfinite([mean, variance, skewness, kurtosis]).all() and variance > 0):
            raise ValueError("the moments must be finite, and the variance positive")
        if kurtosis + 2 < skewness**2:
            raise ValueError("no distribution has an excess kurtosis below skewness² - 2")
        l3, l4 = _shapes_for(float(skewness), float(kurtosis) + 3)
        a, standard_variance, _, _ = _standard_moments(l3, l4)
        l2 = math.copysign(math.sqrt(standard_variance / variance), l3 + l4)
        return float(mean) - a / l2, l2, l3, l4

    def fit(self, data: ArrayLike, method: str = "MLE") -> tuple[float, ...]:
        """Estimate the parameters from a sample.

        Parameters
        ----------
        data : array_like
            A one-dimensional sequence of numbers. Missing values are dropped.
        method : {"MLE", "MM"}, default "MLE"
            Maximum likelihood, or the method of moments.

        Returns
        -------
        tuple of float
            `lambda1` to `lambda4`, and then SciPy's `loc` and `scale`, which are always 0 and 1.

        Raises
        ------
        ValueError
            If the sample is constant or has fewer than four values, if the method is unknown, or
            if no GLD has the sample's moments.

        See Also
        --------
        cpdlib.fit : The maximum-likelihood fit, with its log-likelihood and a plot.
        match_moments : The method of moments, from given moments.

        Examples
        --------
        >>> import cpdlib as cpd
        >>> [round(p, 2) for p in cpd.gld.fit(cpd.datasets.nile(), method="MM")[2:4]]
        [0.09, 0.3]
        """
        method = checks.one_of("method", str(method).upper(), ("MLE", "MM"))
        sample = observe(data, in_any_order=True)
        sample.require(GeneralizedLambda.min_size, "a gld fit")
        x = sample.values
        if method == "MLE":
            return *GeneralizedLambda().fit(x).params.values(), 0.0, 1.0
        if x.min() == x.max():
            raise ValueError("x is constant, so it has no skewness or kurtosis")
        moments = x.mean(), x.var(), stats.skew(x), stats.kurtosis(x)
        return *self.match_moments(*map(float, moments)), 0.0, 1.0

    def _argcheck(self, *lambdas: Any) -> BoolArray:
        return self.is_valid(*lambdas)

    def _get_support(self, *lambdas: Any) -> tuple[Any, Any]:
        return support(*lambdas)

    def _ppf(self, q: Any, *lambdas: Any) -> Any:
        return quantile(special.logit(q), *lambdas)

    def _isf(self, q: Any, *lambdas: Any) -> Any:
        return quantile(-special.logit(q), *lambdas)

    def _cdf(self, x: Any, *lambdas: Any) -> Any:
        return special.expit(logit_of(x, *lambdas))

    def _sf(self, x: Any, *lambdas: Any) -> Any:
        return special.expit(-logit_of(x, *lambdas))

    def _logpdf(self, x: Any, *lambdas: Any) -> Any:
        return log_density(x, *lambdas)

    def _pdf(self, x: Any, *lambdas: Any) -> Any:
        return np.exp(self._logpdf(x, *lambdas))

    def _stats(self, l1: Any, l2: Any, l3: Any, l4: Any) -> tuple[Any, Any, Any, Any]:
        with np.errstate(invalid="ignore"):
            a, variance, skewness, kurtosis = np.vectorize(_standard_moments)(l3, l4)
        variance = np.where(np.isnan(variance) & ~np.isnan(a), np.inf, variance)
        return l1 + a / l2, variance / l2**2, skewness * np.sign(l2), kurtosis - 3


gld = GeneralizedLambdaDistribution(name="gld", shapes="lambda1, lambda2, lambda3, lambda4")
