"""Test zeros and ones for a changed segment, by Zuokas's dyadic increment statistic."""

import math
import warnings
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cpdlib import plots
from cpdlib._core import checks
from cpdlib._core.result import Result, show_count, unless_at_floor
from cpdlib._core.types import FloatArray, Seed
from cpdlib.epidemic import law
from cpdlib.epidemic.binary import Bits, observe_binary
from cpdlib.epidemic.increments import level_maxima
from cpdlib.simulation import (
    resampled_critical_value,
    resampled_pvalue,
    seed_sequence,
    simulate,
    warn_if_powerless,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LONGEST_AUTO_PERMUTATION = 2_000_000  # permuting more values takes too long to do unasked


@dataclass(frozen=True, repr=False)
class DyadicTest(Result):
    """The outcome of a test for a changed segment, as returned by `dyadic_test`.

    Attributes
    ----------
    statistic : float
        The largest weighted increment.
    critical_value : float
        The value that `statistic` must exceed for the test to reject.
    pvalue : float
        The p-value of the hypothesis of one rate throughout.
    reject : bool
        Whether a changed segment was found.
    a, b : float
        The weight used. For ``a="auto"``, the one of the six that gave the strongest evidence.
    sliding : bool
        Whether sliding windows were used.
    calibration : str
        The calibration used, "asymptotic" or "permutation".
    alpha : float
        The significance level.
    n_resamples : int
        The number of permutations, which is 0 if the limiting distribution was used.
    n : int
        The number of values used.
    n_missing : int
        The number of missing values dropped.

    Examples
    --------
    >>> import cpdlib as cpd
    >>> test = cpd.dyadic_test([0] * 40 + [1, 1, 1, 0] * 5 + [0] * 40)
    >>> test.reject, test.calibration
    (True, 'permutation')
    """

    statistic: float
    critical_value: float
    pvalue: float
    reject: bool
    a: float
    b: float
    sliding: bool
    calibration: str
    alpha: float
    n_resamples: int
    n: int
    n_missing: int
    _increments: FloatArray = field(compare=False)
    _weights: FloatArray = field(compare=False)

    @property
    def levels(self) -> pd.DataFrame:
        """The largest increment at each dyadic level, as a DataFrame indexed by level.

        Its columns are the `length` of a cell, the largest standardised `increment`, and
        `weighted`, which is that increment divided by the weight.

        Examples
        --------
        >>> import cpdlib as cpd
        >>> test = cpd.dyadic_test([0] * 32 + [1] * 16 + [0] * 80)
        >>> test.levels.round(2).head(3)
               length  increment  weighted
        level
        1        64.0       2.14      2.54
        2        32.0       2.14      3.02
        3        16.0       2.14      3.60
        """
        j = np.arange(1, len(self._weights) + 1)
        columns = {"length": self.n / 2.0**j, "increment": self._increments}
        return pd.DataFrame(
            columns | {"weighted": self._increments / self._weights}, pd.Index(j, name="level")
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the largest weighted increment at each level, against the critical value.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.

        Examples
        --------
        >>> import cpdlib as cpd
        >>> cpd.dyadic_test([0] * 32 + [1] * 16 + [0] * 80).plot().get_ylabel()
        'weighted increment'
        """
        with plots.canvas(ax) as ax:
            plots.increments(ax, self.levels, self.critical_value, self.alpha)
        return ax

    def _summary(self) -> tuple[str, dict[str, Any]]:
        finding = "Changed segment found" if self.reject else "No change found"
        kind = "sliding" if self.sliding else "dyadic"
        return f"{finding} at significance level {self.alpha:g}", {
            "statistic": self.statistic,
            "pvalue": unless_at_floor(self.pvalue, self.n_resamples),
            "method": (
                f"{kind} increments, a={self.a:g}, b={self.b:g}, calibration {self.calibration}"
            ),
            "n": show_count(self.n, self.n_missing),
        }


def dyadic_test(
    x: ArrayLike,
    a: float | str = 0.25,
    b: float = 0,
    *,
    sliding: bool = False,
    calibration: str = "auto",
    alpha: float = 0.05,
    n_resamples: int = 999,
    rng: Seed = 0,
    executor: Executor | None = None,
) -> DyadicTest:
    r"""Test independent zeros and ones for a segment in which ones have another rate.

    The test of [1]_ divides the sequence into 2, 4, 8, ... cells, and compares the counts of ones
    in neighbouring cells.

    Parameters
    ----------
    x : array_like
        Booleans, or 0 and 1 of any numeric type. Missing values are dropped and counted.
    a : float or "auto", default 0.25
        The power in the weight :math:`\rho(h) = h^a \log^b(e/h)`. A larger `a` favours shorter
        segments. "auto" lets the data choose among the paper's six weights, and the p-value
        allows for that choice.
    b : float, default 0
        The power of the logarithm in the weight. It may be any number if 0 < a < 1/2. It must
        exceed 1/2 if a = 1/2, and be 0 if `a` is 0 or "auto".
    sliding : bool, default False
        Whether to try windows between the dyadic ones too, so that the power does not depend on
        where the segment lies. The calibration is then by permutation.
    calibration : {"auto", "asymptotic", "permutation"}, default "auto"
        How the p-value is computed. "auto" uses the limiting distribution, unless the sequence is
        too short for it or one of the two values too rare.
    alpha : float, default 0.05
        The significance level.
    n_resamples : int, default 999
        The number of samples drawn under the null hypothesis, if the calibration draws any.
    rng : int, SeedSequence, Generator or None, default 0
        The seed of those samples. See `simulate`.
    executor : concurrent.futures.Executor, optional
        Where the resamples are computed, by default on a thread for each core. See `simulate`.

    Returns
    -------
    DyadicTest
        The `statistic`, its `pvalue`, the decision `reject`, and the table `levels`.

    Raises
    ------
    ValueError
        If `x` holds anything but 0 and 1 or has fewer than two values, if an option is invalid,
        or if `sliding` is combined with the calibration "asymptotic".

    Warns
    -----
    UserWarning
        If the limiting distribution is used where it is poor, or if `n_resamples` is too small
        for any p-value to reach `alpha`.

    See Also
    --------
    locate_segment : An estimate of where the segment lies.
    dyadic_critical_value : The quantiles of the limiting distribution.

    Notes
    -----
    Let S(t) count the ones among the first t values. At level j, let r run over the odd multiples
    of :math:`h = 2^{-j}` between 0 and 1. The largest increment at that level is

    .. math:: D_j = \max_r \left| S(nr) - \frac{S(nr - nh) + S(nr + nh)}{2} \right|,

    and with the share of ones :math:`\bar{x}`, the statistic is

    .. math::

       DI = \frac{1}{\sqrt{n \bar{x} (1 - \bar{x})}}
       \max_{2 \le 2^j \le n} \frac{D_j}{\rho(2^{-j})}.

    Unlike the paper, this function counts the rarer of the two values as 1. Positive dependence,
    as in DNA, makes the p-value too small. :doc:`/docs/methods` explains these points, and the
    options `sliding` and "auto", which are not in the paper.

    References
    ----------
    .. [1] Zuokas, D. Power analysis of dyadic increment (DI) statistic.

    Examples
    --------
    >>> import cpdlib as cpd
    >>> gc = [base in "GC" for base in cpd.datasets.phage_lambda()]
    >>> cpd.dyadic_test(gc, a="auto").reject
    True
    """
    weight, alpha, seed = law.Weight.of(a, b), checks.significance_level(alpha), seed_sequence(rng)
    checks.one_of("calibration", calibration, ("auto", "asymptotic", "permutation"))
    checks.whole_number("n_resamples", n_resamples, 1)
    if checks.flag("sliding", sliding) and calibration == "asymptotic":
        raise ValueError(
            "sliding increments have no known limiting distribution; use calibration='permutation'"
        )
    data = observe_binary(x)
    n, ones = len(data), data.ones
    constant = ones in (0, n)
    count_sd = math.inf if constant else math.sqrt(ones * (n - ones) / n)
    increments = level_maxima(_rarer_as_one(data.bits, ones), bool(sliding)) / count_sd
    weights = weight.at(len(increments))
    statistic = float((increments / weights).max())

    calibration = "permutation" if sliding else _choose_calibration(calibration, weight, n, ones)
    if calibration == "asymptotic" or constant:
        pvalue, critical = law.survival(weight, statistic), law.critical(weight, alpha)
    else:
        warn_if_powerless(n_resamples, alpha, stacklevel=2)
        replicate = partial(_permuted_statistic, n, ones, bool(sliding), weights * count_sd)
        resampled = simulate(replicate, n_resamples, rng=seed, executor=executor)
        pvalue = resampled_pvalue(statistic, resampled)
        critical = resampled_critical_value(resampled, alpha)

    # Of the automatic weight's parts, report the one that gives the largest statistic.
    by_part = increments / np.exp(weight.log_parts(np.arange(1.0, len(weights) + 1)))
    chosen_a, chosen_b, _ = weight.parts[int(by_part.max(axis=1).argmax())]
    return DyadicTest(
        statistic=statistic,
        critical_value=critical,
        pvalue=pvalue,
        reject=pvalue <= alpha,
        a=chosen_a,
        b=chosen_b,
        sliding=bool(sliding),
        calibration=calibration,
        alpha=alpha,
        n_resamples=0 if calibration == "asymptotic" or constant else n_resamples,
        n=n,
        n_missing=data.n_missing,
        _increments=increments,
        _weights=weights,
    )


def _rarer_as_one(bits: Bits, ones: int) -> Bits:
    """Flip the bits in place if need be, so that the rarer value is 1.

    Two neighbouring cells may differ in length by one, which adds the rate of ones to the
    difference of their counts. That is harmless only while the rate is small. If both values are
    equally common, the first value of the sequence becomes 0.
    """
    if 2 * ones > len(bits) or (2 * ones == len(bits) and bits[0]):
        bits ^= 1
    return bits


def _choose_calibration(asked: str, weight: law.Weight, n: int, ones: int) -> str:
    """Choose the calibration, and warn if it is asymptotic where the limit is poor."""
    if asked == "permutation":
        return asked
    if 0 < ones < n and law.limit_is_poor(weight, n, ones):
        if asked == "auto" and n <= _LONGEST_AUTO_PERMUTATION:
            return "permutation"
        warnings.warn(
            f"the limiting distribution is poor for this weight with {ones} ones among {n} values; "
            "calibration='permutation' is exact",
            stacklevel=3,
        )
    return "asymptotic"


def _permuted_statistic(
    n: int, ones: int, sliding: bool, divisors: FloatArray, rng: np.random.Generator
) -> float:
    """Return the statistic of a random permutation, with the rarer value counted as 1."""
    bits = np.zeros(n, np.uint8)
    bits[rng.choice(n, min(ones, n - ones), replace=False, shuffle=False)] = 1
    return float((level_maxima(bits, sliding) / divisors).max())
