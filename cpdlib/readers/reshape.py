"""Reshaping a table so that each row has one time, and each time is in one column.

A wide table, whose times run across the top, is melted into one row for each value. A date that is
split over several columns, such as a year and a month, is joined.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from cpdlib._core.types import FloatArray
from cpdlib.readers import dates, numbers
from cpdlib.readers.columns import Column, find_by_role
from cpdlib.readers.options import ReadOptions

_TIME_OF_DAY = r"\d\d?:\d\d[\d:. APMapm]*"
_SHORT_YEAR = r"(\d\d)[-/ ](\w{2,9})"
_MIN_MONTHS = 14  # so many show that the year moves on after December
_FREE_ROLES = (None, "index")  # a column with one of these may turn out to be a part of a date


# Wide tables


def is_time_header(row: list[str]) -> bool:
    """Return whether a row holds dates, or years or months in order, and so is no row of data."""
    cells = [cell for cell in row if numbers.is_number(cell)]
    if not cells:
        return dates.are_times(row)
    if cells in ([str(m) for m in range(1, 13)], [f"{m:02}" for m in range(1, 13)]):
        return not numbers.is_number(row[0])
    years = [dates.parse_year(cell) or "" for cell in cells]
    if not all(years) or not dates.are_times(row) or dates.is_date(row[0]):
        return False
    steps = np.diff(list(map(int, years)))
    if len(years) < 4:
        return len(years) == 3 and bool(np.all(steps == 1))
    return bool(np.all(steps > 0) or np.all(steps < 0))


def names_months_or_quarters(row: list[str]) -> bool:
    """Return whether a row names every month, or every quarter."""
    months, quarters = set(map(dates.parse_month, row)), set(map(dates.parse_quarter, row))
    return months >= set(range(1, 13)) or quarters >= set(range(1, 5))


def wide_to_long(columns: list[Column], options: ReadOptions, notes: list[str]) -> list[Column]:
    """Melt a table whose columns are headed by years, dates, months or quarters.

    Any other table is returned as it is, and so is one in which the options name a column.
    """
    if options.label or options.named_columns([column.name for column in columns]):
        return columns
    if columns[0].type == "date" and columns[0].cells.is_unique:
        return columns
    if periods := _find_months_or_quarters(columns):
        return _melt_months_or_quarters(columns, periods, notes)
    if dates.are_times([column.name for column in columns]):
        return _melt_years_or_dates(columns, notes)
    return columns


def _find_months_or_quarters(columns: list[Column]) -> list[Column]:
    """Return the twelve months or four quarters that stand side by side after a column of years."""
    for start in range(1, len(columns) - 3):
        names = [column.name for column in columns[start : start + 12]]
        months = [int(name) if name.isdecimal() else dates.parse_month(name) for name in names]
        if any(column.holds_years for column in columns[:start]):
            if months == list(range(1, 13)):
                return columns[start : start + 12]
            if [dates.parse_quarter(name) for name in names[:4]] == [1, 2, 3, 4]:
                return columns[start : start + 4]
    # Without a header, the months are twelve columns after the year, and a total may follow them.
    year, *rest = columns
    if len(rest) == 13 and _is_yearly_summary(rest[-1], rest[:-1]):
        rest = rest[:-1]
    if len(rest) == 12 and year.is_unnamed and year.holds_years:
        rows_per_year = year.cells.value_counts()
        if rows_per_year.max() == rows_per_year.min() <= 2:  # a second row may give the coverage
            return rest
    return []


def _is_yearly_summary(last: Column, months: list[Column]) -> bool:
    """Return whether a column holds the sum or the mean of the months in most rows."""
    sums = np.sum([month.floats for month in months], axis=0)
    close = [np.isclose(last.floats, each, rtol=0.01, atol=0.06) for each in (sums, sums / 12)]
    return bool(np.sum(close, axis=1).max() > len(last.finite) / 2)


def _melt_months_or_quarters(
    columns: list[Column], periods: list[Column], notes: list[str]
) -> list[Column]:
    """Melt a table with a row for each year, so that its rows join into one series."""
    role = "month" if len(periods) == 12 else "quarter"
    notes.append(
        f"The {role}s {periods[0].name!r} to {periods[-1].name!r} run across the top, and were"
        " joined into one series (--column takes one of them)."
    )
    kept = columns[: columns.index(periods[0])]  # those after the periods summarise the year
    year = kept[0].cells
    if periods[0].is_unnamed and not year.is_unique:  # the first and second rows are two series
        number = year.groupby(year).cumcount() + 1
        kept.insert(0, Column("row of the year", "sample", "text", "row " + number.astype(str)))
    headings = pd.Series([str(i + 1) for i in range(len(periods))])
    return _melt(kept, periods, Column(role, role, "number", headings), "value")


def _melt_years_or_dates(columns: list[Column], notes: list[str]) -> list[Column]:
    """Melt a table with a column for each year or date, so that each row becomes a series."""
    by_year = [column for column in columns if dates.parse_year(column.name)]
    by_date = [column for column in columns if dates.is_date(column.name)]
    if len(by_date) > len(by_year):
        wide = by_date
        times = Column("date", "date", "date", pd.Series([c.name for c in wide]))
    else:
        wide = by_year
        times = Column(
            "year", "year", "number", pd.Series([dates.parse_year(c.name) for c in wide])
        )
    notes.append(f"The {times.name}s run across the top, so each row is a series (--column).")
    others = [column for column in columns if column not in wide and column.type != "empty"]
    others = [c for c in others if columns.index(c) < columns.index(wide[0])] or others
    # The longest text that all rows share, such as an indicator's name, names the values.
    shared = [c.first for c in others if c.type == "text" and c.is_constant]
    name = max(shared, key=len, default="") or "value"
    return _melt(_identify_rows(others, wide[0].lines), wide, times, name)


def _identify_rows(others: list[Column], lines: pd.Index) -> list[Column]:
    """Return columns that name each row of a wide table.

    A lone row is named by its first text, and rows that nothing tells apart by their lines.
    """
    texts = [column for column in others if column.type == "text"]
    if texts and len(lines) == 1:
        return [replace(texts[0], role="sample")]
    others = [replace(c, role=None) for c in others if c.type == "text" or c.is_whole()]
    if others and not pd.DataFrame({j: c.cells for j, c in enumerate(others)}).duplicated().any():
        return others
    names = pd.Series([f"line {line}" for line in lines], lines, object)
    return [*(replace(c, role=None) for c in texts[:1]), Column("line", None, "text", names)]


def _melt(kept: list[Column], wide: list[Column], times: Column, name: str) -> list[Column]:
    """Stack the `wide` columns row by row into one called `name`, beside `kept` and their `times`.

    Blanks before a series' first value and after its last only pad the table, and are dropped.
    """
    present = np.column_stack([column.present for column in wide])
    if times.role in ("month", "quarter"):  # all the rows are one series
        present = present.reshape(1, -1)
    from_first = np.logical_or.accumulate(present, axis=1)
    up_to_last = np.logical_or.accumulate(present[:, ::-1], axis=1)[:, ::-1]
    wanted = from_first & up_to_last
    wanted[~present.any(axis=1), 0] = True  # so that a series with no values is still listed
    i, j = np.nonzero(wanted.reshape(-1, len(wide)))
    lines = wide[0].lines[i]
    cells = np.column_stack([column.cells.to_numpy() for column in wide])[i, j]
    return [
        *(replace(column, cells=column.cells.iloc[i]) for column in kept),
        replace(times, cells=pd.Series(times.cells.to_numpy()[j], lines, object, times.name)),
        Column(name, "value", "number", pd.Series(cells, lines, object, name), wide[0].decimal),
    ]


# Dates in several columns


def recognise_date_parts(columns: list[Column]) -> list[Column]:
    """Give their roles to years, quarters, months and days that only their cells reveal."""
    columns = list(columns)
    if all(column.is_unnamed for column in columns):
        for j in range(len(columns) - 3):
            if _are_year_month_day(*columns[j : j + 3]):
                for i, role in enumerate(("year", "month", "day"), j):
                    columns[i] = replace(columns[i], role=role)
                return columns
    if not find_by_role(columns, "year"):
        for j, (column, following) in enumerate(pairwise(columns)):
            if column.role in _FREE_ROLES and column.holds_years and _infer_part(following, column):
                columns[j] = replace(column, role="year")
                break
    if year := find_by_role(columns, "year"):
        for j, column in enumerate(columns):
            if column.role not in _FREE_ROLES:
                continue
            previous = columns[j - 1]
            if (j > 0 and previous is year) or column.type == "text":
                columns[j] = replace(column, role=_infer_part(column, year) or column.role)
            elif previous.role == "month" and _are_year_month_day(year, previous, column):
                columns[j] = replace(column, role="day")
    return columns


def recognise_short_years(columns: list[Column], order: str | None) -> list[Column]:
    """Take cells such as 15-Jan for months of 2015, if ymd is given or their run shows it.

    They could also be days. But a year stays the same through the months, and then moves on.
    """

    def converted(column: Column) -> Column:
        if column.type != "text" or not re.fullmatch(_SHORT_YEAR, column.first):
            return column
        parts = column.cells.str.extract(f"^{_SHORT_YEAR}$")
        months = parts[1].map(lambda m: int(m) if m.isdecimal() else dates.parse_month(m), "ignore")
        if not months[column.present].between(1, 12).all():
            return column
        steps = (12 * parts[0].astype(float) + months).diff().abs()
        has_names = not parts[1].str.isdecimal().any()
        run_shows_it = has_names and len(steps) >= _MIN_MONTHS and np.mean(steps == 1) >= 0.8
        if order != "ymd" and (order or not run_shows_it):
            return column
        names = months.map(lambda month: dates.MONTH_STEMS[int(month) - 1][:3], "ignore")
        cells = (names + "-" + parts[0]).fillna("").astype(object).rename(column.name)
        return replace(column, type="date", cells=cells)

    return list(map(converted, columns))


def _are_year_month_day(year: Column, month: Column, day: Column) -> bool:
    """Return whether three columns have the ranges and the order of a calendar."""
    if not (year.holds_years and month.is_whole(1, 12) and day.is_whole(1, 31)):
        return False
    return day.finite.max() >= 28 and _is_nested(day, month)


def _infer_part(column: Column, year: Column) -> str | None:
    """Return the part of the year that a column counts: "quarter", "month", "day" or None.

    A column with an unknown name needs more evidence than one with no name.
    """
    if column.role in ("month", "quarter", "day"):
        return column.role
    if column.type == "text":
        if column.holds_month_names:
            return "month"
        spellings = column.cells[column.present].unique()
        return "quarter" if all(map(dates.parse_quarter, spellings)) else None
    if not column.is_whole(1, 366) or not _is_nested(column, year):
        return None
    largest = column.finite.max()
    if largest == 12 and (column.n_distinct == 12 or column.is_unnamed):
        return "month"
    if largest == 4 and column.is_unnamed:
        return "quarter"
    return "day" if largest > (53 if column.is_unnamed else 360) else None


def _is_nested(inner: Column, outer: Column) -> bool:
    """Return whether `outer` mostly stays the same while `inner` moves one way, as months do."""
    same = np.diff(outer.floats) == 0
    moves = np.diff(inner.floats)[same]
    moves = moves[moves != 0]
    return len(moves) > 2 and same.mean() > 0.5 and abs(np.sign(moves).mean()) > 0.9


def join_date_parts(columns: list[Column]) -> Column | None:
    """Join a year with its quarter, month, week or day into one column of dates, if it has any."""
    year, day = find_by_role(columns, "year"), find_by_role(columns, "day")
    period, week = find_by_role(columns, "month", "quarter"), find_by_role(columns, "week")
    if day and not day.is_whole():  # names of weekdays
        day = None
    if not year or not year.is_whole() or (not period and year.cells.is_unique):
        return None  # with one row for each year, a day is what was measured
    years = _fill_down_floats(year)
    ones = np.ones(len(years))
    if week and week.is_whole(1, 53) and not (day or period):
        used = [year, week]
        days = _format_week_starts(years, week.floats)
    elif day and (not period or period.role == "quarter" or day.finite.max() > 31):
        used = [year, day]
        days = _format_days(years, ones, day.floats, within="Y")
    elif period:
        used = [year, period, day] if day else [year, period]
        days = _format_days(years, _first_months(period), day.floats if day else ones, within="M")
    else:
        return None

    # A row that makes no date keeps its own words, for the error.
    written = year.fill_down()
    for column in used[1:]:
        written = written + " & " + column.cells
    cells = pd.Series(np.where(days == "NaT", written, days), written.index, object)
    cells = cells.where(used[-1].present, "")
    return add_time_of_day(Column("date", "date", "date", cells.rename("date")), columns)


def _fill_down_floats(column: Column) -> FloatArray:
    """Return the column's numbers with each gap filled from above, which undoes merged cells."""
    return np.asarray(pd.Series(column.floats).ffill(), np.float64)


def _first_months(period: Column) -> FloatArray:
    """Return the number of each row's month, or of the first month of its quarter."""
    is_month = period.role == "month"
    if period.type == "number":
        counts = _fill_down_floats(period)
    else:
        parse: Callable[[str], int] = dates.parse_month if is_month else dates.parse_quarter
        cells = period.fill_down()
        counts = cells.map({cell: parse(cell) for cell in cells.unique()}).to_numpy(float)
    return counts if is_month else 3 * counts - 2


def _format_days(
    years: FloatArray, months: FloatArray, days: FloatArray, within: str
) -> np.ndarray:
    """Format dates as ISO text, with "NaT" for a day outside its month ("M") or year ("Y")."""
    valid = (years >= 1) & (years <= 9999) & np.isin(months, range(1, 13)) & (np.abs(days) < 999)
    first = np.datetime64("0000-01") + np.where(valid, 12 * years + months - 1, 0).astype(int)
    stamps = first.astype("M8[D]") + np.where(valid, days - 1, 0).astype(int)
    valid &= stamps.astype(f"M8[{within}]") == first.astype(f"M8[{within}]")
    return np.where(valid, np.datetime_as_string(stamps), "NaT").astype(object)


def _format_week_starts(years: FloatArray, weeks: FloatArray) -> np.ndarray:
    """Format the Monday of each ISO week as ISO text.

    If some year has a 53rd week that ISO does not give it, all weeks count from New Year's Day.
    """
    ones = np.ones(len(years))
    january_4 = _format_days(years, ones, 4 * ones, within="Y").astype("M8[D]")  # in ISO week 1
    offsets = 7 * (np.nan_to_num(weeks).astype(int) - 1)
    starts = np.busday_offset(january_4, 0, "backward", "Mon") + offsets
    thursdays = starts + 3  # an ISO week belongs to the year of its Thursday
    if np.any(thursdays.astype("M8[Y]") > january_4.astype("M8[Y]")):
        starts = january_4 - 3 + offsets
    return np.array(np.datetime_as_string(starts), object)


def add_time_of_day(day: Column, columns: list[Column]) -> Column:
    """Append to the dates a column of times, or columns of hours and minutes if the days repeat."""
    if ":" in day.first and not all(re.search(r"\b0?0:00(:00)?$", cell) for cell in day.cells):
        return day  # it has its own times
    following = columns[columns.index(day) + 1 :][:1] if day in columns else []
    for column in [*following, *(c for c in columns if c.role in ("date", "hour"))]:
        if column.type == "text" and column.cells.str.fullmatch(_TIME_OF_DAY).all():
            return _append_times(day, column.cells.to_numpy())
    hour, minute = find_by_role(columns, "hour"), find_by_role(columns, "minute")
    if day.cells.is_unique or not hour or not hour.is_whole(0, 24) or not hour.present.all():
        return day
    hours = hour.floats - 1 if hour.finite.max() == 24 else hour.floats  # 1 to 24 name hours' ends
    minutes = minute.floats if minute and minute.is_whole(0, 59) else np.zeros(len(hours))
    times = [f"{h:02.0f}:{m:02.0f}" for h, m in zip(hours, minutes, strict=True)]
    return _append_times(day, np.array(times, object))


def _append_times(day: Column, times: np.ndarray) -> Column:
    """Append its time to each date that is not missing."""
    bare = day.cells.str.replace(r"[T ]0?0:00(:00)?$", "", regex=True)  # as a workbook writes dates
    cells = day.cells.mask(day.present, bare + " " + times)
    return replace(day, cells=cells.rename(day.name))
