"""Which column says when or where each value was taken, and its cells as labels."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cpdlib.readers import calendar, dates, numbers
from cpdlib.readers.column import Column
from cpdlib.readers.names import COUNTERS
from cpdlib.readers.options import ReadOptions

_YEARS = (1500, 2200)  # a number that is not named as a year looks like one only in this range


def candidates(columns: list[Column], wanted: list[Column], keys: Sequence[Column]) -> list[Column]:
    """The likeliest first: times, other things that count, row numbers, and names."""
    others = [c for c in columns if c not in (*wanted, *keys) and c.content != "empty"]
    numeric = [c for c in others if c.content == "number"]
    row_numbers = [c for c in numeric if c.counts_rows and (c is columns[0] or c.role in COUNTERS)]
    numeric = [c for c in numeric if c not in row_numbers]
    if not wanted and len(numeric) <= 1:  # one of them must be left for the values
        row_numbers = row_numbers if numeric else []
        numeric = []
    numeric = [c for c in numeric if not c.is_constant]

    times = [calendar.with_clock(c, others) for c in others if c.content == "date"]
    times += filter(None, [calendar.joined(others)])
    times += [c for c in numeric if _is_time(c, c is numeric[0])]
    times = sorted((c for c in times if not c.is_constant), key=lambda c: -c.n_distinct)

    counters = [c for c in numeric if _counts(c, c is columns[0], bool(row_numbers))]
    cycles = [c for c in numeric if c.role in COUNTERS]
    texts = [c for c in others if c.content == "text"]
    cycles += [c for c in texts if c.role in ("date", *COUNTERS) and not c.cells.is_unique]
    names = [c for c in texts if c.cells.is_unique]
    return [*times[:1], *counters, *cycles, *row_numbers, *names]


def _is_time(column: Column, is_first: bool) -> bool:
    if column.role == "year":
        return True
    values = pd.Series(column.known)
    if column.role == "date":
        stored = dates.from_digits(values) is not None or dates.from_numbers(values, []) is not None
        return column.is_within(*_YEARS) or (stored and _is_steady(column))
    if not is_first or column.role not in (None, "index") or not _is_steady(column):
        return False
    if column.is_within(*_YEARS):
        steps = np.diff(np.unique(values))
        return column.is_whole() or column.is_unnamed or np.ptp(steps) < steps.mean() / 2
    return spells_dates(column)


def spells_dates(column: Column) -> bool:
    """Whether numbers such as 202012 and 202101 are dates, as the jump between them shows."""
    values = pd.Series(np.unique(column.known))
    return (
        dates.from_digits(values) is not None and values.diff().nunique() > 1 and len(values) > 12
    )


def _is_steady(column: Column) -> bool:
    """Whether it runs one way, but for starting again with each series."""
    moves = np.sign(np.diff(column.known))
    return bool(moves.any() and abs(moves[moves != 0].mean()) > 0.7)


def _counts(column: Column, is_first: bool, rows_are_numbered: bool) -> bool:
    steps = np.diff(column.known)
    in_order = bool(np.all(steps > 0) or np.all(steps < 0))
    if column.role in ("date", "position"):
        return in_order or not rows_are_numbered
    return in_order and (column.role in COUNTERS or (is_first and len(set(steps.round(9))) == 1))


def restates(column: Column, label: pd.Index) -> bool:
    """Whether it is the same time again, as a decimal year is."""
    years = label.year if isinstance(label, pd.DatetimeIndex) else label
    if not column.is_within(*_YEARS) or not pd.api.types.is_numeric_dtype(years):
        return False
    return bool(np.mean(np.abs(column.rough - years.to_numpy() - 0.5) <= 0.6) > 0.95)


def parse(column: Column, options: ReadOptions, notes: list[str]) -> pd.Index:
    """Dates, numbers or names. No cell may be missing."""
    cells = column.cells
    if column.content == "date":
        return dates.parse(cells, options.dates, notes)
    if column.content != "number":
        return pd.Index(cells)
    # Coordinates are whole, so a mark in them separates thousands.
    is_whole = column.role == "position" and "mb" not in column.name.lower()
    if is_whole and cells.str.fullmatch(r"\d{1,3}([.,]\d{3})*").all():
        cells = cells.str.replace("[.,]", "", regex=True)
    values = pd.Series(numbers.parse(cells, options.decimal, column.decimal, None))
    stamps = _as_dates(values, column, notes)
    if stamps is not None:
        return stamps
    whole = ((values % 1 == 0) & (values.abs() < 2**53)).all()
    return pd.Index(values.astype(np.int64) if whole else values)


def _as_dates(values: "pd.Series[float]", column: Column, notes: list[str]) -> pd.Index | None:
    if column.role == "position":
        return None
    stamps = None
    if column.role == "date" or spells_dates(column):
        stamps = dates.from_digits(values)
    if stamps is None and column.role == "date":
        stamps = dates.from_numbers(values, notes)
    if stamps is None and (column.role in ("date", "year") or column.is_unnamed):
        stamps = dates.from_decimal_years(values, notes)
    return stamps
