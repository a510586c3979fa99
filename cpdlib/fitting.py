"""Fit a model by maximum likelihood, to a whole sample or to each of its segments."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cpdlib import plots
from cpdlib._core.result import Result, show_count
from cpdlib._core.series import Observations, observe
from cpdlib._core.types import FloatArray
from cpdlib.models import resolve
from cpdlib.models.base import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class Fit(Result):
    """A maximum-likelihood fit, as returned by `fit`.

    Attributes
    ----------
    model : str
        The name of the model.
    params : dict
        The estimates by name: `loc` and `scale`, with `shape` for the skew normal, or `lambda1`
        to `lambda4` for the generalized lambda distribution.
    loglik : float
        The maximised log-likelihood.
    at_boundary : bool
        Whether the maximum lies on the boundary of the parameter space.
    n : int
        The number of values used.
    n_missing : int
        The number of missing values dropped.

    Examples
    --------
    This short sample is fitted best by a half-normal distribution, whose shape is infinite:

    >>> import cpdlib as cpd
    >>> fitted = cpd.fit([0.1, 0.2, 0.4, 0.9, 2.5])
    >>> fitted.params["shape"], fitted.at_boundary
    (inf, True)
    """

    model: str
    params: dict[str, float]
    loglik: float
    at_boundary: bool
    n: int
    n_missing: int
    _data: Observations = field(compare=False)
    _family: Model = field(compare=False)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the fitted density over a histogram of the data.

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
        >>> cpd.fit(cpd.datasets.nile(), "normal").plot().get_ylabel()
        'density'
        """
        pdf = partial(self._family.pdf, params=self.params)
        with plots.canvas(ax) as ax:
            plots.density(ax, self._data.values, self._data.name, pdf, self.model)
        return ax

    def _summary(self) -> tuple[str, dict[str, Any]]:
        return f"Fit of the {self.model} model", {
            **self.params,
            "loglik": self.loglik,
            "at_boundary": self.at_boundary,
            "n": show_count(self.n, self.n_missing),
        }


def fit(x: ArrayLike, model: Any = "skewnormal") -> Fit:
    r"""Fit a distribution to a sample by maximum likelihood.

    Parameters
    ----------
    x : array_like
        A one-dimensional sequence of numbers. Missing values are dropped and counted.
    model : str or object, default "skewnormal"
        "normal", "skewnormal", "gld" for the generalized lambda distribution, or
        :ref:`your own model <own-model>`. Without a change, "skewnormal_shared_shape" is the same
        as "skewnormal".

    Returns
    -------
    Fit
        The estimates `params`, the log-likelihood `loglik`, and the flag `at_boundary`.

    Raises
    ------
    ValueError
        If `x` is not a sequence of finite numbers, is constant, or has fewer values than the
        model has parameters, or if the model is unknown.

    See Also
    --------
    scan : The model fitted to both sides of every split.
    gld : The generalized lambda distribution, for use with the estimates.

    Notes
    -----
    The skew normal of [1]_ has the location :math:`\mu`, the scale :math:`\sigma`, the shape
    :math:`\lambda` and the density

    .. math:: f(x) = \frac{2}{\sigma} \phi(z) \Phi(\lambda z), \qquad z = \frac{x - \mu}{\sigma}.

    In short samples its likelihood is often largest in a half-normal limit. The fit is then that
    limit, with a shape of ±inf and `at_boundary` set.

    The likelihood of the generalized lambda distribution [2]_ is unbounded, so its shapes
    :math:`\lambda_3` and :math:`\lambda_4` are confined to [−1, 1] and to one sign.
    :doc:`/docs/methods` describes both optimisers and their limits.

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
    >>> fitted = cpd.fit(cpd.datasets.nile(), "skewnormal")
    >>> {name: round(value, 1) for name, value in fitted.params.items()}
    {'loc': 736.5, 'scale': 248.5, 'shape': 2.3}
    """
    family, data = resolve(model), observe(x)
    data.require(family.min_size, f"a {family.name} fit")
    return Fit(family.name, *family.fit(data.values), len(data), data.n_missing, data, family)


def trimmed_mean(x: FloatArray) -> float:
    """Return the 20% trimmed mean, which is robust, and less coarse on counts than the median."""
    n_trimmed = math.ceil(len(x) / 5) if len(x) > 2 else 0
    return float(np.sort(x)[n_trimmed : len(x) - n_trimmed].mean())


def segment_table(data: Observations, splits: Sequence[int], model: Model) -> pd.DataFrame:
    """Tabulate each segment's bounds, level and fit. A short or constant segment has no fit."""
    rows = []
    for start, stop in pairwise([0, *splits, len(data)]):
        values = data.values[start:stop]
        row = data.bounds(start, stop) | {"n": len(values), "level": trimmed_mean(values)}
        if len(values) >= model.min_size and values.min() < values.max():
            params, loglik, at_boundary = model.fit(values)
            row |= params | {"loglik": loglik, "at_boundary": at_boundary}
        rows.append(row)
    return pd.DataFrame(rows)
