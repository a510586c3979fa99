"""Compute an information criterion (SIC or MIC) or the likelihood ratio at every split."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cpdlib import plots
from cpdlib._core import checks
from cpdlib._core.result import Result, show_count, show_location
from cpdlib._core.series import Observations, observe
from cpdlib._core.types import FloatArray, IntArray
from cpdlib.models import resolve
from cpdlib.models.base import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CRITERIA = ("sic", "mic", "lrt")
_LONG_SERIES = 3000  # above this length, a model may approximate the splits far from the best
# On each side of the true location, the likelihood ratio rises by c with a chance of at most
# exp(-c/2) (Siegmund, 1987). This c, 7.35, is reached on neither side with a chance of 95%.
CONFIDENCE_DROP = -2 * math.log(1 - math.sqrt(0.95))


def edge_penalty(k: IntArray, n: int) -> FloatArray:
    """Return the term that MIC adds to SIC at each split k (Said, Ning and Tian, eq. 2.13).

    It grows towards both ends, where one segment has too few values to estimate its parameters.
    """
    return (2 * k / n - 1) ** 2 * math.log(n)


class Curve(NamedTuple):
    """A criterion at each split `k` of complete data. `best` indexes `k` and `values`."""

    k: IntArray
    values: FloatArray
    null_value: float
    best: int
    statistic: float
    ratios: FloatArray  # the likelihood ratio at each split, with no penalty

    def confidence_set(self, n_changing: int) -> IntArray:
        """Return the best split, and all that the likelihood cannot rule out.

        `CONFIDENCE_DROP` assumes that the model is right and its parameters are known. So the drop
        is multiplied by the dispersion, and divided by the share of the largest ratio that is left
        after Akaike's penalty for fitting.
        """
        largest = self.ratios.max()
        corrected = largest - 2 * n_changing
        if corrected <= 0:
            return self.k
        drop = CONFIDENCE_DROP * self._dispersion() * largest / corrected
        is_likely = self.ratios >= largest - drop
        is_likely[self.best] = True
        return np.compress(is_likely, self.k)

    def _dispersion(self) -> float:
        """Return how much rougher the ratios are than under the model, or 1 if they are not.

        Under the model, the step to a ratio R at the split k has a variance near 4Rn / k(n - k),
        and a second difference has twice that. Heavy tails make both larger.
        """
        n, k, ratios = self.k[0] + self.k[-1], self.k[1:-1], self.ratios
        is_peak = k == self.k[ratios.argmax()]  # its bend is no noise, but a lopsided one is
        bends = np.where(is_peak, ratios[2:] - ratios[:-2], np.diff(ratios, 2))
        expected = float(np.sum(8 * ratios[1:-1] * n / (k * (n - k))))
        return max(float(bends @ bends) / expected, 1.0) if expected else 1.0


@dataclass(frozen=True)
class Scanner:
    """A model, a criterion and a minimum segment size, checked once and used on many samples."""

    model: Model
    criterion: str
    min_size: int | None

    @classmethod
    def of(cls, model: Any, criterion: str, min_size: int | None) -> "Scanner":
        """Check the caller's options, and build a scanner from them."""
        family = resolve(model)
        if min_size is not None:
            name = f"min_size for the {family.name} model"
            min_size = checks.whole_number(name, min_size, family.min_size)
        return cls(family, checks.one_of("criterion", criterion, CRITERIA), min_size)

    def shortest(self, n: int) -> int:
        """Return the minimum segment size for a series of n values.

        The default is floor(log n), as in Ngunkeng and Ning, but always more values than the model
        has parameters.
        """
        default = max(int(math.log(max(n, 1))), self.model.n_params + 1, self.model.min_size)
        return self.min_size or default

    def observe(self, x: ArrayLike) -> Observations:
        """Convert `x` to observations, and check that there are enough for two segments."""
        data = observe(x)
        shortest = self.shortest(len(data))
        data.require(2 * shortest, f"a {self.model.name} scan with min_size={shortest}")
        return data

    def curve(self, x: FloatArray) -> Curve:
        """Compute the criterion at every split of `x`, which has no missing values."""
        n = len(x)
        k = np.arange(self.shortest(n), n - self.shortest(n) + 1)
        edge = edge_penalty(k, n) if self.criterion == "mic" else np.zeros(len(k))
        if n <= _LONG_SERIES:
            null, splits = self.model.split_logliks(x, k)
        else:
            null, splits = self.model.long_split_logliks(x, k, edge / 2)
        # The null model is nested in every split, so a ratio below 0 is a rounding error.
        ratios = 2 * np.maximum(splits - null, 0)
        evidence = ratios - edge
        penalty = 0.0 if self.criterion == "lrt" else math.log(n)  # for each parameter
        null_value = -2 * null + self.model.n_params * penalty
        values = null_value + self.model.n_changing * penalty - evidence
        best = int(evidence.argmax())
        return Curve(k, values, null_value, best, float(evidence[best]), ratios)


@dataclass(frozen=True, repr=False)
class Scan(Result):
    """A criterion at every split of a series, as returned by `scan`.

    Attributes
    ----------
    model : str
        The name of the model.
    criterion : str
        "mic", "sic" or "lrt".
    null_value : float
        The criterion without a change, to be compared with `values`.
    statistic : float
        The test statistic: :math:`S_n` for MIC, and otherwise the largest likelihood ratio.
    location : int
        The split with the smallest criterion. It divides `x` into ``x[:location]`` and
        ``x[location:]``.
    last_before, first_after : object
        The labels of the values on either side of `location`, or their positions if `x` has no
        labels.
    confidence_set : tuple of int
        The locations that the data cannot rule out at a nominal 95%, given that there is one
        change. They are `location`, and the splits whose SIC is within 7.35 of the smallest. That
        margin grows if the evidence is weak or the tails are heavy: see :doc:`/docs/methods`.
    min_size : int
        The fewest values that either side of a split was allowed.
    n : int
        The number of values used.
    n_missing : int
        The number of missing values dropped.

    Examples
    --------
    >>> import cpdlib as cpd
    >>> scanned = cpd.scan(cpd.datasets.nile(), "normal", "sic")
    >>> scanned.location, scanned.last_before, scanned.first_after
    (28, 1898, 1899)
    """

    model: str
    criterion: str
    null_value: float
    statistic: float
    location: int
    last_before: Any
    first_after: Any
    confidence_set: tuple[int, ...]
    min_size: int
    n: int
    n_missing: int
    _k: IntArray = field(compare=False)
    _values: FloatArray = field(compare=False)

    @cached_property
    def values(self) -> "pd.Series[float]":
        """The criterion at each split, as a Series indexed by k. Smaller is better.

        For "lrt", the likelihood ratios are ``null_value - values``.

        Examples
        --------
        >>> import cpdlib as cpd
        >>> int(cpd.scan(cpd.datasets.nile(), "normal").values.idxmin())
        28
        """
        # Built on demand, since most simulated scans never need it.
        return pd.Series(self._values, pd.Index(self._k, name="k"), name=self.criterion)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the criterion at every split, against its value without a change.

        The confidence set is shaded.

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
        >>> cpd.scan(cpd.datasets.nile(), "normal").plot().get_ylabel()
        'MIC'
        """
        name = "−2 log L" if self.criterion == "lrt" else self.criterion.upper()
        with plots.canvas(ax) as ax:
            plots.criterion(ax, self.values, self.null_value, self.location, name)
            plots.likely_splits(ax, self.values.index, self.confidence_set)
        return ax

    def _summary(self) -> tuple[str, dict[str, Any]]:
        return f"{self.criterion.upper()} scan of the {self.model} model", {
            "location": show_location(self.location, self.last_before, self.first_after),
            "statistic": self.statistic,
            "smallest value": float(self.values.min()),
            "null_value": self.null_value,
            "n": show_count(self.n, self.n_missing),
        }


def scan_result(scanner: Scanner, data: Observations, curve: Curve, start: int = 0) -> Scan:
    """Build the result of a scan that began at `data.values[start]`, at the caller's positions."""
    n = int(curve.k[0] + curve.k[-1])
    bounds = data.bounds(start, start + n)
    return Scan(
        model=scanner.model.name,
        criterion=scanner.criterion,
        null_value=curve.null_value,
        statistic=curve.statistic,
        **data.describe_split(start + curve.k[curve.best]),
        confidence_set=data.locations(start + curve.confidence_set(scanner.model.n_changing)),
        min_size=int(curve.k[0]),
        n=n,
        n_missing=bounds["stop"] - bounds["start"] - n,
        _k=data.positions[start + curve.k],
        _values=curve.values,
    )


def scan(
    x: ArrayLike, model: Any = "skewnormal", criterion: str = "mic", min_size: int | None = None
) -> Scan:
    r"""Compute a criterion for one change at every split of a series.

    Each split k fits the model to ``x[:k]`` and ``x[k:]``. The scan locates the most likely
    change. It does not say whether that change is significant.

    Parameters
    ----------
    x : array_like
        A one-dimensional sequence of numbers. Missing values are dropped and counted.
    model : str or object, default "skewnormal"
        What may change: mean and variance for "normal"; location, scale and shape for
        "skewnormal"; location and scale for "skewnormal_shared_shape"; all four parameters of
        the generalized lambda distribution for "gld". Or pass :ref:`your own model <own-model>`.
    criterion : {"mic", "sic", "lrt"}, default "mic"
        The modified information criterion, Schwarz's criterion, or the likelihood with no
        penalty.
    min_size : int, optional
        The fewest values on either side of a split. The default is floor(log n), but at least
        one more than the model has parameters.

    Returns
    -------
    Scan
        The criterion by split in `values`, the best split in `location`, and the test
        `statistic`.

    Raises
    ------
    ValueError
        If `x` is not a sequence of finite numbers or is too short for two segments, or if an
        option is invalid.

    See Also
    --------
    change_test : The same scan, with a p-value.
    fit : The model fitted without a change.

    Notes
    -----
    Let :math:`\ell_0` be the maximised log-likelihood without a change, and :math:`\ell_1(k)`
    that with a change at k. If the model has p parameters, of which d may change, Schwarz's
    criterion [1]_ is

    .. math:: \mathrm{SIC}(k) = -2\ell_1(k) + (p + d) \log n,

    and its value without a change is :math:`\mathrm{SIC}(n) = -2\ell_0 + p \log n`. It is
    applied to the skew normal in [2]_, and to the generalized lambda distribution in [3]_. The
    modified criterion [4]_, applied to the skew normal in [5]_, also penalises a split near
    either end:

    .. math:: \mathrm{MIC}(k) = \mathrm{SIC}(k) + (2k/n - 1)^2 \log n.

    For "sic" and "lrt" the statistic is the largest likelihood ratio,
    :math:`\max_k 2(\ell_1(k) - \ell_0)`. For "mic" it is

    .. math:: S_n = \mathrm{SIC}(n) - \min_k \mathrm{MIC}(k) + d \log n.

    :doc:`/docs/methods` gives the accuracy of each model's scan, and explains how long series
    and constant segments are treated.

    References
    ----------
    .. [1] Schwarz, G. (1978). Estimating the dimension of a model. *The Annals of Statistics* 6,
       461–464.
    .. [2] Ngunkeng, G. and Ning, W. Changepoint detection model based on skew-normal distributions
       for aCGH data.
    .. [3] Ning, W. and Gupta, A. K. (2009). Change point analysis for generalized lambda
       distribution. *Communications in Statistics - Simulation and Computation* 38(9),
       1789–1802. doi:10.1080/03610910903125314
    .. [4] Chen, J., Gupta, A. K. and Pan, J. (2006). Information criterion and change point
       problems for regular models. *Sankhya* 68, 252–282.
    .. [5] Said, K. K., Ning, W. and Tian, Y. Modified information criterion for testing changes in
       skew normal model.

    Examples
    --------
    >>> import cpdlib as cpd
    >>> scanned = cpd.scan(cpd.datasets.nile(), "normal", "sic")
    >>> scanned.location, round(scanned.statistic, 1)
    (28, 57.6)
    """
    scanner = Scanner.of(model, criterion, min_size)
    data = scanner.observe(x)
    return scan_result(scanner, data, scanner.curve(data.values))
