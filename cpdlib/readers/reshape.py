"""Reshaping a table so that each row has one time, and each time is in one column.

A wide table, whose times run across the top, is melted into one row for each value. A date that is
split over several columns, such as a year and a month, is joined.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from cpdlib.readers import dates, numbers
from cpdlib.readers.columns import Column, find_by_role
from cpdlib.readers.options import ReadOptions

_FREE_ROLES = (None, "index")  # a column with one of these may turn out to be a part of a date


def is_time_header(row: list[str]) -> bool:
    """Return whether a row holds dates, or years or months in order, and so is no row of data."""
    cells = list(filter(numbers.is_number, row))
    if not cells:
        return dates.are_times(row)
    if [cell.lstrip("0") for cell in cells] == list(map(str, range(1, 13))):
        return not numbers.is_number(row[0])
    years = list(map(dates.parse_year, cells))
    if not all(years) or not dates.are_times(row) or dates.is_date(row[0]):
        return False
    steps = np.diff(years)
    return bool(np.all(steps == 1) if len(years) < 4 else np.all(steps > 0) or np.all(steps < 0))


def wide_to_long(columns: list[Column], options: ReadOptions, notes: list[str]) -> list[Column]:
    """Melt a table that is headed by times, unless the options name a column of it."""
    names = [column.name for column in columns]
    is_dated = columns[0].type == "date" and columns[0].n_distinct == len(columns[0].cells)
    if options.label or options.named_columns(names) or is_dated:
        return columns
    if periods := _find_months_or_quarters(columns):
        role = "month" if len(periods) == 12 else "quarter"
        notes.append(f"The {role}s across the top were joined. To take one alone, use --column.")
        kept = columns[: columns.index(periods[0])]  # those after the periods summarise the year
        year = kept[0].text
        if periods[0].is_unnamed and not year.is_unique:  # each year's two rows are two series
            number = "row " + (year.groupby(year).cumcount() + 1).astype(str)
            kept.insert(0, Column("row of the year", "sample", "text", number))
        times = Column(role, role, "number", pd.Series(np.arange(len(periods)) + 1.0))
        return _melt(kept, periods, times, "value")
    if not dates.are_times(names):
        return columns
    wide = [column for column in columns if dates.parse_year(column.name)]
    times = Column("year", "year", "number", pd.Series([dates.parse_year(c.name) for c in wide]))
    if len(by_date := [column for column in columns if dates.is_date(column.name)]) > len(wide):
        wide, headings = by_date, [column.name for column in by_date]
        kind = "text" if dates.lack_years(headings) and not options.dates else "date"
        times = Column("date", "date", kind, pd.Series(headings))
    notes.append(f"Each row is a series over the {times.name}s. To take one column, use --column.")
    others = [column for column in columns if column not in wide and column.type != "empty"]
    others = [c for c in others if columns.index(c) < columns.index(wide[0])] or others
    # The longest text that all rows share, such as an indicator's name, names the values.
    shared = [c.text.iloc[0] for c in others if c.type == "text" and c.is_constant]
    name = max(shared, key=len, default="") or "value"
    return _melt(_identify_rows(others, wide[0].cells.index), wide, times, name)


def _find_months_or_quarters(columns: list[Column]) -> list[Column]:
    """Return the twelve months or four quarters that stand side by side after a column of years."""
    names = [column.name for column in columns]
    months = [int(name) if name.isdecimal() else dates.parse_month(name) for name in names]
    for found, count in [(months, 12), (list(map(dates.parse_quarter, names)), 4)]:
        for j in range(1, len(columns)):
            are_in_order = found[j : j + count] == list(range(1, count + 1))
            if are_in_order and any(column.holds_years for column in columns[:j]):
                return columns[j : j + count]
    # Without a header, the months are twelve columns after the year. Their sum or mean may follow.
    year, *rest = columns
    if len(rest) not in (12, 13) or not year.is_unnamed or not year.holds_years:
        return []
    if len(rest) == 13:
        sums = np.sum([month.floats for month in rest[:12]], axis=0)
        close = np.isclose(rest[12].floats, [sums, sums / 12], rtol=0.01, atol=0.06)
        if close.sum(axis=1).max() <= len(rest[12].finite) / 2:
            return []
    rows_per_year = year.cells.value_counts()  # a second row may give the coverage
    return rest[:12] if rows_per_year.max() == rows_per_year.min() <= 2 else []


def _identify_rows(others: list[Column], lines: pd.Index) -> list[Column]:
    """Return columns that name each row: a lone one by its first text, and twins by their lines."""
    texts = [replace(column, role=None) for column in others if column.type == "text"]
    if texts and len(lines) == 1:
        return [replace(texts[0], role="sample")]
    others = [replace(c, role=None) for c in others if c.type == "text" or c.is_whole()]
    if others and not pd.DataFrame({j: c.cells for j, c in enumerate(others)}).duplicated().any():
        return others
    names = pd.Series([f"line {line}" for line in lines], lines, object)
    return [*texts[:1], Column("line", None, "text", names)]


def _melt(kept: list[Column], wide: list[Column], times: Column, name: str) -> list[Column]:
    """Stack the `wide` columns row by row into one called `name`, beside `kept` and their `times`.

    Blanks before a series' first value and after its last only pad the table, and are dropped.
    """
    present = np.column_stack([column.present for column in wide])
    if times.role in ("month", "quarter"):  # all the rows are one series
        present = present.reshape(1, -1)
    wanted = np.logical_or.accumulate(present, axis=1)
    wanted &= np.logical_or.accumulate(present[:, ::-1], axis=1)[:, ::-1]
    wanted[~present.any(axis=1), 0] = True  # so that a series with no values is still listed
    i, j = np.nonzero(wanted.reshape(-1, len(wide)))
    lines, marks = wide[0].cells.index[i], [c.decimal for c in wide if c.type == "number"] or ["."]
    has_text = any(column.is_text for column in wide)
    cells = np.column_stack([column.text if has_text else column.cells for column in wide])[i, j]
    mark = None if None in marks else max(marks, key=marks.count)
    return [
        *(replace(column, cells=column.cells.iloc[i]) for column in kept),
        replace(times, cells=times.cells.iloc[j].set_axis(lines).rename(times.name)),
        Column(name, "value", "number", pd.Series(cells, lines, cells.dtype, name), mark),
    ]


def recognise_date_parts(columns: list[Column]) -> list[Column]:
    """Give their roles to years, quarters, months and days that only their cells reveal."""
    columns = list(columns)
    year = find_by_role(columns, "year")
    for j, column in enumerate(columns):
        if column.role not in _FREE_ROLES:
            continue
        role, previous, following = column.role, columns[j - 1], columns[j + 1 : j + 3]
        if year is None and column.holds_years:
            are_days = len(following) == 2 and _are_days(*following)
            if are_days or (following and _infer_part(following[0], column)):
                year = columns[j] = replace(column, role="year")
        elif year and previous is year and following and _are_days(column, following[0]):
            columns[j] = replace(column, role="month")
        elif year and (previous is year or column.type == "text"):
            columns[j] = replace(column, role=_infer_part(column, year) or role)
        elif year and previous.role == "month" and _are_days(previous, column):
            columns[j] = replace(column, role="day")
        elif previous.role == "hour" and column.name.lower() in ("mm", "mn", "min"):
            columns[j] = replace(column, role="minute")
    if year and (
        month := next((c for c in columns if c.role is None and c.holds_month_names), None)
    ):
        columns[columns.index(month)] = replace(month, role="month")
    return columns


def _are_days(month: Column, day: Column) -> bool:
    """Return whether two columns have the ranges and the order of a calendar."""
    return (
        month.is_whole(1, 12)
        and day.is_whole(1, 31)
        and max(day.finite) >= 28
        and _is_nested(day, month)
    )


def _infer_part(column: Column, year: Column) -> str | None:
    """Return the part of the year that a column counts. An unknown name needs more evidence."""
    if column.role in ("month", "quarter", "day"):
        return column.role
    if column.type == "text":
        are_quarters = column.each(dates.parse_quarter, bool)[column.present].all()
        return "month" if column.holds_month_names else "quarter" if are_quarters else None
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
    moves = np.sign(np.diff(inner.floats)[same])
    moves = moves[moves != 0]
    return bool(len(moves) > 2 and same.mean() > 0.5 and abs(moves.mean()) > 0.9)


def join_date_parts(columns: list[Column]) -> Column | None:
    """Join a year with its quarter, month, week or day into one column of dates, if it has any."""
    year, week = find_by_role(columns, "year"), find_by_role(columns, "week")
    period = find_by_role(columns, "month", "quarter")
    day = find_by_role([column for column in columns if column.is_whole()], "day")
    if not year or not year.is_whole() or (not period and year.cells.is_unique):
        return None  # with one row for each year, a day is what was measured
    years = pd.Series(year.floats).ffill()  # which undoes merged cells
    new_year = dates.from_parts(years, 1, 1)
    if week and week.is_whole(1, 53) and not (day or period):
        used, january_4 = [year, week], new_year + pd.Timedelta(days=3)  # which is in ISO week 1
        later = pd.to_timedelta(7 * (week.floats - 1), "D")
        days = january_4 - pd.to_timedelta(january_4.dt.day_of_week, "D") + later
        if ((days + pd.Timedelta(days=3)).dt.year > years).any():  # no such 53rd week in ISO
            days = new_year + later
    elif day and (not period or period.role == "quarter" or day.finite.max() > 31):
        used, days = [year, day], new_year + pd.to_timedelta(day.floats.clip(0, 400) - 1, "D")
        days = days.where(days.dt.year == years)
    elif period:
        used, filled = [year, period, day] if day else [year, period], period.filled_down()
        parse = dates.parse_month if period.role == "month" else dates.parse_quarter
        counts = filled.floats if period.type == "number" else filled.each(parse, float).to_numpy()
        months = counts if period.role == "month" else 3 * counts - 2
        days = dates.from_parts(years, months, day.floats if day else 1)
    else:
        return None
    joined = Column("date", "date", "date", days.where(used[-1].present).set_axis(year.cells.index))
    if (is_wrong := used[-1].present & ~joined.present).any():  # its words are kept, for the error
        words = [" & ".join(row) for row in zip(*(column.text for column in used), strict=True)]
        joined = replace(
            joined,
            cells=joined.text.mask(is_wrong, pd.Series(words, year.cells.index)).rename("date"),
        )
    return add_time_of_day(joined, columns)


def add_time_in_digits(day: Column, columns: list[Column]) -> Column:
    """Append a column of times such as 153500, or 1535, to days such as 20230103 that repeat."""
    clock = next((c for c in columns if c.role == "date" and c.is_whole(0, 235959)), None)
    if not clock or not day.is_whole(15e6, 22e6) or day.cells.is_unique:
        return day
    digits = day.floats * 10**6 + clock.floats * (100 if clock.finite.max() < 2400 else 1)
    joined = pd.Series(digits, day.cells.index, name=day.name)
    stamps = dates.from_digits(joined)
    return (
        day if stamps is None else replace(day, type="date", cells=stamps.to_series(joined.index))
    )


def add_time_of_day(day: Column, columns: list[Column]) -> Column:
    """Append to the dates a column of times, or columns of hours and minutes if the days repeat."""
    following = columns[columns.index(day) + 1 :][:1] if day in columns else []
    clocks = [
        c for c in columns if c.type == "text" and (c in following or c.role in ("date", "hour"))
    ]
    times = next(
        (c.text for c in clocks if c.text.str.fullmatch(r"\d\d?:\d\d[\d:. APMapm]*").all()), None
    )
    hour, minute = find_by_role(columns, "hour"), find_by_role(columns, "minute")
    if (
        times is None
        and hour
        and hour.is_whole(0, 24)
        and hour.present.all()
        and not day.cells.is_unique
    ):
        shift = hour.finite.max() == 24  # 1 to 24 name the hours' ends
        times = hour.each(lambda cell: f"{numbers.to_float(cell, '.') - shift:02.0f}:")
        times += (
            minute.each(lambda cell: cell.zfill(2)) if minute and minute.is_whole(0, 59) else "00"
        )
    if times is None:
        return day
    bare = day.text.str.replace(r"[T ]0?0:00(:00)?$", "", regex=True)
    if bare.str.contains(":")[day.present].any():
        return day  # it has its own times
    return replace(
        day, cells=bare.mask(day.present, bare + " " + times.to_numpy()).rename(day.name)
    )
