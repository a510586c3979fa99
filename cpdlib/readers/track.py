"""One series of a file."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd


class Coordinates(NamedTuple):
    """How a file counts along a chromosome."""

    unit: int = 1  # in base pairs
    origin: int = 1  # the number of the first base

    def span(self, first: float, last: float, last_is_end: bool) -> tuple[int, int]:
        """In base pairs from 1, with both ends included. A bin's end is the same either way."""
        start = max(round(first * self.unit) + 1 - self.origin, 1)
        end = round(last * self.unit) + (0 if last_is_end else 1 - self.origin)
        return start, max(start, end)


@dataclass(frozen=True, eq=False)
class Track:
    """One series to analyse. `values` is indexed by the user's dates or coordinates."""

    name: str
    values: "pd.Series[Any]" = field(repr=False)
    sample: str
    chromosome: str | None = None
    ends: "pd.Series[Any] | None" = field(default=None, repr=False)  # of copy-number bins
    genes: "pd.Series[str] | None" = field(default=None, repr=False)  # of the same
    coordinates: Coordinates | None = field(default=None, repr=False)
    prices: "pd.Series[float] | None" = field(default=None, repr=False)  # behind returns
