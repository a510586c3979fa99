"""Check the independence that the papers' tests assume."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from cpdlib import plots
from cpdlib._core import checks
from cpdlib._core.result import Result, show_count
from cpdlib._core.series import observe

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class Portmanteau(Result):
    """The outcome of a test for serial correlation, as returned by `portmanteau`.

    Attributes
    ----------
    statistic : float
        The Box–Pierce statistic Q.
    pvalue : float
        The p-value of the hypothesis of no serial correlation.
    lags : int
        The number of autocorrelations in Q.
    n : int
        The number of values used.
    n_missing : int
        The number of missing values dropped.
    acf : pandas.Series
        The sample autocorrelations, indexed by lag from 1.

    Examples
    --------
    >>> import cpdlib as cpd
    >>> test = cpd.portmanteau(cpd.datasets.nile(), lags=3)
    >>> test.acf.round(2).tolist()
    [0.5, 0.38, 0.33]
    """

    statistic: float
    pvalue: float
    lags: int
    n: int
    n_missing: int
    acf: "pd.Series[float]" = field(compare=False)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the autocorrelations, with their 95% band under independence.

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
        >>> cpd.portmanteau(cpd.datasets.nile()).plot().get_xlabel()
        'lag'
        """
        with plots.canvas(ax) as ax:
            plots.autocorrelations(ax, self.acf, self.n)
        return ax

    def _summary(self) -> tuple[str, dict[str, Any]]:
        return f"Portmanteau test on {self.lags} lags", {
            "statistic": self.statistic,
            "pvalue": self.pvalue,
            "n": show_count(self.n, self.n_missing),
        }


def portmanteau(x: ArrayLike, lags: int | None = None) -> Portmanteau:
    r"""Test a series for serial correlation with the Box–Pierce statistic.

    Parameters
    ----------
    x : array_like
        A one-dimensional sequence of numbers. Missing values are dropped and counted, so the
        values on either side of a gap become neighbours.
    lags : int, optional
        The number of autocorrelations. The default is 24, as in [1]_, or n/4 if that is less.

    Returns
    -------
    Portmanteau
        The `statistic`, its `pvalue`, and the autocorrelations `acf`.

    Raises
    ------
    ValueError
        If `x` is not a sequence of finite numbers or has fewer than ``lags + 2`` values, or if
        `lags` is not a positive integer.

    See Also
    --------
    change_test : A test that assumes independent values.
    detect : A test that allows for serial correlation.

    Notes
    -----
    With the sample autocorrelations :math:`r_j` and m lags, the statistic is

    .. math:: Q = n \sum_{j=1}^{m} r_j^2,

    as in equation (4.2) of [1]_. It is compared with the chi-square distribution with m degrees
    of freedom. A constant series has Q = 0.

    References
    ----------
    .. [1] Said, K. K., Ning, W. and Tian, Y. Modified information criterion for testing changes in
       skew normal model.

    Examples
    --------
    A change of level looks like serial correlation. The Nile's goes once the change is left out:

    >>> import cpdlib as cpd
    >>> flow = cpd.datasets.nile()
    >>> cpd.portmanteau(flow).pvalue < 0.05
    True
    >>> cpd.portmanteau(flow.loc[1899:]).pvalue < 0.05
    False
    """
    data = observe(x)
    n = len(data)
    lags = max(1, min(24, n // 4)) if lags is None else checks.whole_number("lags", lags, 1)
    data.require(lags + 2, f"a portmanteau test with lags={lags}")
    acf = np.zeros(lags)
    if data.values.min() < data.values.max():
        y = data.values / np.abs(data.values).max()  # so that no product overflows
        y -= y.mean()
        acf = np.array([y[:-lag] @ y[lag:] for lag in range(1, lags + 1)]) / (y @ y)
    statistic = n * float(acf @ acf)
    by_lag = pd.Series(acf, pd.RangeIndex(1, lags + 1, name="lag"), name="acf")
    return Portmanteau(statistic, float(chdtrc(lags, statistic)), lags, n, data.n_missing, by_lag)
