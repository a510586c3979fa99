"""SIC, MIC and LRT: from the likelihood at every split to a scan."""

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
_LONG = 3000  # values: above this, a model may approximate the splits far from the best


def edge_penalty(k: IntArray, n: int) -> FloatArray:
    """What MIC adds to SIC (Said, Ning and Tian, eq. 2.13).

    It grows towards both ends, where one segment has too few points to earn its parameters.
    """
    return (2 * k / n - 1) ** 2 * math.log(n)


class Curve(NamedTuple):
    """A criterion on clean values. `best` indexes `k` and `values`."""

    k: IntArray
    values: FloatArray
    null_value: float
    best: int
    statistic: float


@dataclass(frozen=True)
class Scanner:
    """A model, a criterion and a shortest segment, checked once and applied to many samples."""

    model: Model
    criterion: str
    min_size: int | None

    @classmethod
    def of(cls, model: Any, criterion: str, min_size: int | None) -> "Scanner":
        family = resolve(model)
        if min_size is not None:
            name = f"min_size for the {family.name} model"
            min_size = checks.whole_number(name, min_size, family.min_size)
        return cls(family, checks.one_of("criterion", criterion, CRITERIA), min_size)

    def shortest(self, n: int) -> int:
        """By default floor(log n), as in Ngunkeng and Ning, but more points than parameters."""
        default = max(int(math.log(max(n, 1))), self.model.n_params + 1, self.model.min_size)
        return self.min_size or default

    def observe(self, x: ArrayLike) -> Observations:
        data = observe(x)
        shortest = self.shortest(len(data))
        data.require(2 * shortest, f"a {self.model.name} scan with min_size={shortest}")
        return data

    def curve(self, x: FloatArray) -> Curve:
        n = len(x)
        k = np.arange(self.shortest(n), n - self.shortest(n) + 1)
        edge = edge_penalty(k, n) if self.criterion == "mic" else np.zeros(len(k))
        if n <= _LONG:
            null, splits = self.model.split_logliks(x, k)
        else:
            null, splits = self.model.long_split_logliks(x, k, edge / 2)
        # The null is nested in every split, so a ratio below 0 is rounding.
        evidence = 2 * np.maximum(splits - null, 0) - edge
        price = 0.0 if self.criterion == "lrt" else math.log(n)  # of one parameter
        null_value = -2 * null + self.model.n_params * price
        values = null_value + self.model.n_changing * price - evidence
        best = int(evidence.argmax())
        return Curve(k, values, null_value, best, float(evidence[best]))


@dataclass(frozen=True, repr=False)
class Scan(Result):
    """A criterion at every split. Smaller `values` are better, and `location` has the smallest."""

    model: str
    criterion: str
    null_value: float
    statistic: float
    location: int
    last_before: Any
    first_after: Any
    min_size: int
    n: int
    n_missing: int
    _k: IntArray = field(compare=False)
    _values: FloatArray = field(compare=False)

    @cached_property
    def values(self) -> "pd.Series[float]":
        """The criterion by k. It is built on demand, since most simulated scans never need it."""
        return pd.Series(self._values, pd.Index(self._k, name="k"), name=self.criterion)

    @classmethod
    def of(cls, scanner: Scanner, data: Observations, curve: Curve) -> "Scan":
        return cls(
            model=scanner.model.name,
            criterion=scanner.criterion,
            null_value=curve.null_value,
            statistic=curve.statistic,
            **data.describe_split(curve.k[curve.best]),
            min_size=int(curve.k[0]),
            n=len(data),
            n_missing=data.n_missing,
            _k=data.positions[curve.k],
            _values=curve.values,
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the criterion at every split."""
        name = "−2 log L" if self.criterion == "lrt" else self.criterion.upper()
        with plots.canvas(ax) as ax:
            plots.criterion(ax, self.values, self.null_value, self.location, name)
        return ax

    def _summary(self) -> tuple[str, dict[str, Any]]:
        return f"{self.criterion.upper()} scan of the {self.model} model", {
            "location": show_location(self.location, self.last_before, self.first_after),
            "statistic": self.statistic,
            "smallest value": float(self.values.min()),
            "null_value": self.null_value,
            "n": show_count(self.n, self.n_missing),
        }


def scan(
    x: ArrayLike, model: Any = "skewnormal", criterion: str = "mic", min_size: int | None = None
) -> Scan:
    """Score every split of `x` into `x[:k]` and `x[k:]`.

    `values` holds -2 log L plus the criterion's penalty, which is 0 for "lrt", and `null_value` is
    the same without a change. `statistic` is S_n for "mic", and otherwise the largest likelihood
    ratio. Each side keeps at least `min_size` values: by default floor(log n), and more than the
    model has parameters.

    >>> import cpdlib as cpd
    >>> scanned = cpd.scan(cpd.datasets.nile(), "normal", "sic")
    >>> scanned.location, round(scanned.statistic, 1)
    (28, 57.6)
    """
    scanner = Scanner.of(model, criterion, min_size)
    data = scanner.observe(x)
    return Scan.of(scanner, data, scanner.curve(data.values))
