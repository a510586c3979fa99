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
    """`path[k]` is the best partition with k changes, and `costs[k]` is its cost."""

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
        """Draw the cost against the number of changes. Its elbow suggests a number."""
        with plots.canvas(ax) as ax:
            plots.elbow(ax, self.costs, self._chosen)
        return ax

    def _summary(self) -> tuple[str, dict[str, Any]]:
        shown = [listed(list(map(str, cuts)), 8) for cuts in self._partitions]
        return "The best partition for each number of changes", {
            "search": "exact" if self.exact else _APPROXIMATE,
            "partitions": self.costs.reset_index().assign(changepoints=shown),
        }


@dataclass(frozen=True, repr=False)
class Partition(Result):
    """The best partition. It describes the data, and does not test whether a change is real.

    `model` is the one used, and `explanation` says why if it was chosen. `penalty` is the price of
    a change in the units of `cost`, or None if their number was given.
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
        """From no change to well beyond this partition's number. It is found on first use."""
        return self._find_path()

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the data with the fit. Several columns are drawn one above another."""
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
