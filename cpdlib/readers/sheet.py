"""What every kind of table offers: a sample of its rows, and a way to load a range of them."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol

import pandas as pd

from cpdlib.readers import dates, numbers

Row = list[str]
MARGIN = 1000  # lines from either end of a file, within which its data begin and end


class Plan(NamedTuple):
    """How to load one column, as its sampled cells suggest."""

    type: str
    decimal: str | None
    cells: Sequence[str]


class Sheet(Protocol):
    """A table that has not been loaded yet."""

    rows: dict[int, Row]  # the sample, by line from 1; a blank line has no cells
    separator: str

    def load(self, first: int, stop: int | None, plans: Sequence[Plan]) -> pd.DataFrame:
        """Load the lines from `first` up to `stop`, indexed by line, without the blank ones."""


def choose_sample(n_lines: int, notable: Iterable[int] = ()) -> list[int]:
    """List the lines to sample: both margins, some in between, and those around notable ones."""
    lines = {*range(1, MARGIN), *range(n_lines - MARGIN, n_lines + 1)}
    lines |= {*range(1, n_lines, 1 + n_lines // MARGIN)}
    lines |= {line + step for line in notable for step in range(-3, 9)}
    return sorted(line for line in lines if 1 <= line <= n_lines)


def has_number_or_date(row: Row) -> bool:
    """Return whether any cell of the row is a number or a date."""
    return any(numbers.is_number(cell) or dates.is_date(cell) for cell in row)
