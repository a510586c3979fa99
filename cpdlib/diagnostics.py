"""Checks of what the tests assume."""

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
    """A test for serial correlation. `acf` holds the autocorrelations by lag."""

    statistic: float
    pvalue: float
    lags: int
    n: int
    n_missing: int
    acf: "pd.Series[float]" = field(compare=False)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the autocorrelations."""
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
    """Box and Pierce's Q = n Σ r², against chi-square (Said, Ning and Tian, eq. 4.2).

    `lags` defaults to that paper's 24, or to n/4 if that is less. Missing values are dropped, so
    the values on either side of a gap count as neighbours.

    >>> import cpdlib as cpd
    >>> cpd.portmanteau(cpd.datasets.nile()).pvalue < 0.05  # a change looks like dependence
    True
    """
    data = observe(x)
    n = len(data)
    lags = max(1, min(24, n // 4)) if lags is None else checks.whole_number("lags", lags, 1)
    data.require(lags + 2, f"a portmanteau test with lags={lags}")
    acf = np.zeros(lags)
    if data.values.min() < data.values.max():
        y = data.values / np.abs(data.values).max()
        y -= y.mean()
        acf = np.array([y[:-lag] @ y[lag:] for lag in range(1, lags + 1)]) / (y @ y)
    statistic = n * float(acf @ acf)
    by_lag = pd.Series(acf, pd.RangeIndex(1, lags + 1, name="lag"), name="acf")
    return Portmanteau(statistic, float(chdtrc(lags, statistic)), lags, n, data.n_missing, by_lag)
