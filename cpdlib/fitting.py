"""One law fitted to a whole sample, or to each of its segments."""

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
    """A maximum-likelihood fit. `at_boundary` says that it lies on the edge of the family."""

    model: str
    params: dict[str, float]
    loglik: float
    at_boundary: bool
    n: int
    n_missing: int
    _data: Observations = field(compare=False)
    _family: Model = field(compare=False)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the fitted density over a histogram."""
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
    """Fit a model to `x` by maximum likelihood. Missing values are dropped and counted.

    The skew-normal likelihood is often largest in a half-normal limit. The fit is then that limit,
    with a shape of ±inf and `at_boundary` set.

    >>> import cpdlib as cpd
    >>> fitted = cpd.fit(cpd.datasets.nile(), "skewnormal")
    >>> {name: round(value, 1) for name, value in fitted.params.items()}
    {'loc': 736.5, 'scale': 248.5, 'shape': 2.3}
    """
    family, data = resolve(model), observe(x)
    data.require(family.min_size, f"a {family.name} fit")
    return Fit(family.name, *family.fit(data.values), len(data), data.n_missing, data, family)


def trimmed_mean(x: FloatArray) -> float:
    """The mean of the middle three fifths: robust, and finer than the median on counts."""
    cut = math.ceil(len(x) / 5) if len(x) > 2 else 0
    return float(np.sort(x)[cut : len(x) - cut].mean())


def segment_table(data: Observations, splits: Sequence[int], model: Model) -> pd.DataFrame:
    """One row for each segment, with its fit. A segment too short or constant has none."""
    rows = []
    for start, stop in pairwise([0, *splits, len(data)]):
        values = data.values[start:stop]
        row = data.bounds(start, stop) | {"n": len(values), "level": trimmed_mean(values)}
        if len(values) >= model.min_size and values.min() < values.max():
            params, loglik, at_boundary = model.fit(values)
            row |= params | {"loglik": loglik, "at_boundary": at_boundary}
        rows.append(row)
    return pd.DataFrame(rows)
