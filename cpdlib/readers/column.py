"""A column of cells, and what can be told from its name and its look."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from cpdlib._core.types import BoolArray, FloatArray
from cpdlib._core.wording import listed
from cpdlib.readers import dates, numbers

TESTS: dict[str, Callable[[str], bool]] = {"number": numbers.is_number, "date": dates.is_date}


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    role: str | None  # what its name says: see names.py
    content: str  # "number", "date", "text" or "empty"
    cells: "pd.Series[str]"  # by line
    decimal: str | None = None  # the mark that the options or the whole file suggest

    @cached_property
    def present(self) -> BoolArray:
        marks = [cell for cell in self.cells.unique() if numbers.is_missing(cell)]
        return ~self.cells.isin(marks).to_numpy(bool)

    @cached_property
    def n_distinct(self) -> int:
        return self.cells[self.present].nunique()

    @cached_property
    def rough(self) -> FloatArray:
        """Its numbers, with NaN for any other cell. They serve guesses, and raise no error."""
        return numbers.roughly(self.cells, self.decimal or ".")

    @property
    def known(self) -> FloatArray:
        return self.rough[np.isfinite(self.rough)]

    @property
    def is_unnamed(self) -> bool:
        return self.name.startswith("column ")

    @property
    def is_constant(self) -> bool:
        return self.n_distinct == 1 and len(self.cells) > 1

    def is_whole(self, low: float = -np.inf, high: float = np.inf) -> bool:
        """Whether it holds whole numbers between these bounds."""
        return self.is_within(low, high) and bool(np.all(self.known % 1 == 0))

    def is_within(self, low: float, high: float) -> bool:
        if self.content != "number" or not len(self.known):
            return False
        return bool(low <= self.known.min() and self.known.max() <= high)

    @property
    def counts_rows(self) -> bool:
        if self.content != "number" or self.rough[0] not in (0, 1):
            return False
        return len(self.rough) > 1 and bool(np.all(np.diff(self.rough) == 1))

    def filled(self) -> "pd.Series[str]":
        """Merged cells leave a name on the first row of its block only."""
        return self.cells.mask(self.cells == "").ffill().fillna("")


def content_of(cells: Sequence[str]) -> str:
    """What most of the cells that are not missing hold."""
    present = [cell for cell in cells if not numbers.is_missing(cell)]
    if len(set(present)) > 2 and all(map(dates.spans_two_years, present)):
        return "text"
    dated = [cell for cell in present if not dates.year_in(cell)]  # years may stand among months
    if len(dated) > 2 and all(map(dates.is_date, dated)):
        return "date"
    for content, test in TESTS.items():
        if 2 * sum(map(test, present)) > len(present):
            return content
    return "text" if present else "empty"


def with_role(columns: Iterable[Column], *roles: str) -> Column | None:
    """The first that has the first of these roles, and so on."""
    filled = [column for column in columns if column.content != "empty"]
    return next((column for role in roles for column in filled if column.role == role), None)


def named(columns: Sequence[Column], name: str) -> Column:
    """By its exact name, by one that is close enough, or by its number from 1."""
    for spelling in (str, _loosely):
        for column in columns:
            if spelling(column.name) == spelling(name):
                return column
    if name.isdecimal() and 1 <= int(name) <= len(columns):
        return columns[int(name) - 1]
    raise ValueError(f"there is no column {name!r}; the columns are {names_of(columns)} (--header)")


def _loosely(name: str) -> str:
    return name.lstrip("#% ").strip().casefold()


def names_of(columns: Iterable[Column]) -> str:
    return listed([repr(column.name) for column in columns], 12)
