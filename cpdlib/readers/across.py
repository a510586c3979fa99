"""Tables whose times run across the top, turned into one row for each value."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cpdlib.readers import dates, numbers
from cpdlib.readers.column import Column


def is_heading(row: list[str]) -> bool:
    """Whether a row holds dates, or years or months in order, and so names and not data."""
    cells = [cell for cell in row if numbers.is_number(cell)]
    if not cells:
        return dates.are_times(row)
    if cells in ([str(m) for m in range(1, 13)], [f"{m:02}" for m in range(1, 13)]):
        return not numbers.is_number(row[0])
    years = [dates.year_in(cell) or "" for cell in cells]
    if not all(years) or not dates.are_times(row) or dates.is_date(row[0]):
        return False
    steps = np.diff(list(map(int, years)))
    if len(years) < 4:
        return len(years) == 3 and bool(np.all(steps == 1))
    return bool(np.all(steps > 0) or np.all(steps < 0))


def names_parts_of_year(row: list[str]) -> bool:
    """Whether a row names every month, or every quarter."""
    months, quarters = set(map(dates.month_of, row)), set(map(dates.quarter_of, row))
    return months >= set(range(1, 13)) or quarters >= set(range(1, 5))


def unrolled(columns: list[Column], notes: list[str]) -> list[Column]:
    """The same columns, unless years, dates, months or quarters head them."""
    if any(column.content == "date" and column.cells.is_unique for column in columns[:1]):
        return columns
    if parts := _parts_of_year(columns):
        role = "month" if len(parts) == 12 else "quarter"
        notes.append(
            f"The {role}s {parts[0].name!r} to {parts[-1].name!r} run across the top, and were"
            " joined into one series (--column takes one of them)."
        )
        before = columns[: columns.index(parts[0])]  # those after them sum the year up
        if parts[0].is_unnamed and not before[0].cells.is_unique:
            before.insert(0, _turns(before[0]))
        headings = [str(i + 1) for i in range(len(parts))]
        return _melted(before, parts, Column(role, role, "number", pd.Series(headings)), "value")
    if not dates.are_times([column.name for column in columns]):
        return columns

    timed = [column for column in columns if dates.year_in(column.name)]
    times = Column("year", "year", "number", pd.Series([dates.year_in(c.name) for c in timed]))
    if len(dated := [column for column in columns if dates.is_date(column.name)]) > len(timed):
        timed = dated
        times = Column("date", "date", "date", pd.Series([column.name for column in dated]))
    notes.append(f"The {times.name}s run across the top, so each row is a series (--column).")
    others = [column for column in columns if column not in timed and column.content != "empty"]
    others = [c for c in others if columns.index(c) < columns.index(timed[0])] or others
    return _melted(_naming_rows(others, timed[0]), timed, times, _subject(others))


def _parts_of_year(columns: list[Column]) -> list[Column]:
    """The twelve months or the four quarters, side by side and after a column of years."""
    for start in range(1, len(columns) - 3):
        names = [column.name for column in columns[start : start + 12]]
        months = [int(name) if name.isdecimal() else dates.month_of(name) for name in names]
        if any(column.is_whole(1500, 2200) for column in columns[:start]):
            if months == list(range(1, 13)):
                return columns[start : start + 12]
            if [dates.quarter_of(name) for name in names[:4]] == [1, 2, 3, 4]:
                return columns[start : start + 4]
    year, *rest = columns
    if len(rest) == 13 and _sums_up(rest[-1], rest[:-1]):
        rest = rest[:-1]
    if len(rest) == 12 and year.is_unnamed and year.is_whole(1500, 2200):
        rows_of_year = year.cells.value_counts()
        if rows_of_year.max() == rows_of_year.min() <= 2:  # a second row may give the coverage
            return rest
    return []


def _turns(year: Column) -> Column:
    """Which of its year's rows each row is."""
    turns = year.cells.groupby(year.cells).cumcount() + 1
    return Column("row of the year", "sample", "text", "row " + turns.astype(str))


def _sums_up(last: Column, months: list[Column]) -> bool:
    sums = np.sum([month.rough for month in months], axis=0)
    close = [np.isclose(last.rough, each, rtol=0.01, atol=0.06) for each in (sums, sums / 12)]
    return bool(np.sum(close, axis=1).max() > len(last.known) / 2)


def _naming_rows(others: list[Column], first: Column) -> list[Column]:
    """A lone row is named by its first text, and rows that nothing tells apart by their lines."""
    texts = [column for column in others if column.content == "text"]
    if texts and len(first.cells) == 1:
        return [replace(texts[0], role="sample")]
    others = [replace(c, role=None) for c in others if c.content == "text" or c.is_whole()]
    if others and not pd.DataFrame({j: c.cells for j, c in enumerate(others)}).duplicated().any():
        return others
    lines = pd.Series([f"line {line}" for line in first.cells.index], first.cells.index, object)
    return [*(replace(c, role=None) for c in texts[:1]), Column("line", None, "text", lines)]


def _subject(others: list[Column]) -> str:
    """The longest text that all rows share, such as an indicator's name."""
    shared = [c.cells.iloc[0] for c in others if c.content == "text" and c.is_constant]
    return max(shared, key=len, default="") or "value"


def _melted(kept: list[Column], timed: list[Column], times: Column, name: str) -> list[Column]:
    """Row by row. Blanks before a row's first value and after its last only pad the table."""
    present = np.column_stack([column.present for column in timed])
    if times.role in ("month", "quarter"):
        present = present.reshape(1, -1)
    begun = np.logical_or.accumulate(present, axis=1)
    unfinished = np.logical_or.accumulate(present[:, ::-1], axis=1)[:, ::-1]
    wanted = begun & unfinished
    wanted[~present.any(axis=1), 0] = True  # so that a series with no values is still listed
    rows, places = np.nonzero(wanted.reshape(-1, len(timed)))
    lines = timed[0].cells.index[rows]
    cells = np.column_stack([column.cells.to_numpy() for column in timed])[rows, places]
    headings = pd.Series(times.cells.to_numpy()[places], lines, object, times.name)
    return [
        *(replace(column, cells=column.cells.iloc[rows]) for column in kept),
        replace(times, cells=headings),
        Column(name, "value", "number", pd.Series(cells, lines, object, name), timed[0].decimal),
    ]
