"""What `segment` returns."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from cpdlib import plots
from cpdlib._core.result import Result, show_count
from cpdlib._core.wording import headcount, listed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_APPROXIMATE = "approximate, since the series is too long to try every partition"


@dataclass(frozen=True, repr=False, eq=False)
class Path(Result, Mapping[int, list[int]]):
    """The best partition for each number of changes: `path[m]` lists the m change points.

    Attributes
    ----------
    costs : Series
        The cost of each partition, by its number of changes.
    exact : bool
        Whether each is certain to be the best.

    Examples
    --------
    >>> import cpdlib as cpd
    >>> path = cpd.segment(cpd.datasets.nile()).path
    >>> path[2], round(float(path.costs[1] / path.costs[0]), 2)
    ([19, 28], 0.56)
    """

    costs: "pd.Series[float]"
    exact: bool
    _partitions: list[list[int]]
    _chosen: int

    def __getitem__(self, count: int) -> list[int]:
        if count not in range(len(self)):
            raise KeyError(f"the path ends at {len(self) - 1} changes; see n_changes")
        return self._partitions[count]

    def __iter__(self) -> Iterator[int]:
        return iter(range(len(self)))

    def __len__(self) -> int:
        return len(self._partitions)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the cost against the number of changes. Its elbow suggests a number.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> import cpdlib as cpd
        >>> cpd.segment(cpd.datasets.nile()).path.plot().get_ylabel()
        'cost'
        """
        with plots.canvas(ax) as ax:
            plots.elbow(ax, self.costs, self._chosen)
        return ax

    def _summary(self) -> tuple[str, dict[str, Any]]:
        shown = [listed(list(map(str, each)), 8) for each in self._partitions]
        return "The best partition for each number of changes", {
            "search": "exact" if self.exact else _APPROXIMATE,
            "partitions": self.costs.reset_index().assign(changepoints=shown),
        }


@dataclass(frozen=True, repr=False)
class Partition(Result):
    """The result of `segment`. It describes the data, and does not test whether a change is real.

    Attributes
    ----------
    changepoints : list of int
        Each location k splits the data into `x[:k]` and `x[k:]`.
    model : str
        The model that was used.
    explanation : str
        The same in words, with the reason if "auto" chose it.
    periods : list of float
        The periods of the seasons that "auto" removed, in sampling intervals.
    penalty : float or None
        The penalty for a change in the units of `cost`, or None if their number was fixed.
    cost : float
        The partition's cost, without the penalty.
    exact : bool
        Whether the partition is certain to be the best.
    n, n_missing : int
        The numbers of rows used, and of missing values.
    changes : DataFrame
        For each change its `location`, the labels `last_before` and `first_after`, the `shift`
        between the two fits there, and for lines the `slope_change`.
    segments : DataFrame
        For each segment its `start`, `stop`, `n`, `level` and the model's other parameters. With
        several columns, each measure in both tables carries a column's name, as in `level_a`.
        With regressors or lags, `level` is the mean, `shift` the difference of two means, and each
        coefficient comes with its standard error for independent errors: `coef_intercept` and
        `se_intercept`, `coef_lag1`, and so on. One that its segment cannot determine is NaN.
    fitted : Series or DataFrame
        The fitted values with any season, under the labels of `x`.
    path : Path
        The best partition for each number of changes.

    Examples
    --------
    >>> import cpdlib as cpd
    >>> found = cpd.segment(cpd.datasets.nile())
    >>> found.segments.round()
       start  stop   n   level
    0      0    28  28  1098.0
    1     28   100  72   850.0
    """

    changepoints: list[int]
    model: str
    explanation: str
    periods: list[float]
    penalty: float | None
    cost: float
    exact: bool
    n: int
    n_missing: int
    changes: pd.DataFrame = field(compare=False)
    segments: pd.DataFrame = field(compare=False)
    fitted: Any = field(compare=False)  # a Series, or a DataFrame for a table
    _picture: plots.Fitted = field(compare=False)
    _find_path: Callable[[], Path] = field(compare=False)

    @cached_property
    def path(self) -> Path:
        """The partitions from no change to well beyond this one's number, found on first use."""
        return self._find_path()

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the data with the fit. Several columns are drawn one above another.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> import cpdlib as cpd
        >>> cpd.segment(cpd.datasets.nile()).plot().get_ylabel()
        'flow'
        """
        with plots.canvas(ax) as ax:
            plots.fit(ax, self._picture, self.changepoints)
        return ax

    def _summary(self) -> tuple[str, dict[str, Any]]:
        entries = {
            "changepoints": listed(list(map(str, self.changepoints)), 100) or "none",
            "model": f"{self.model}: {self.explanation}",
            "penalty": self.penalty,
            "search": "exact" if self.exact else _APPROXIMATE,
            "n": show_count(self.n, self.n_missing),
            "changes": self.changes,
            "segments": self.segments,
        }
        if self.penalty is None:
            del entries["penalty"]
        found = headcount(len(self.changepoints), "change")
        return f"{found} in the best partition (a description, not a test)", entries
