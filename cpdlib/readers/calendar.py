"""Dates that are spread over several columns."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from cpdlib._core.types import FloatArray
from cpdlib.readers import dates
from cpdlib.readers.column import Column, with_role

_CLOCK = r"\d\d?:\d\d[\d:. APMapm]*"


def recognised(columns: list[Column]) -> list[Column]:
    """With a role for each year, month and day that shows by its look alone."""
    columns = list(columns)
    for j in range(len(columns) - 3):
        if all(column.is_unnamed for column in columns) and _are_days(*columns[j : j + 3]):
            for i, role in enumerate(("year", "month", "day"), j):
                columns[i] = replace(columns[i], role=role)
            return columns
    if not with_role(columns, "year"):
        for j, (column, following) in enumerate(pairwise(columns)):
            if _is_free(column) and column.is_whole(1500, 2200) and _part(following, column):
                columns[j] = replace(column, role="year")
                break
    if year := with_role(columns, "year"):
        for j, column in enumerate(columns):
            is_next = j > 0 and columns[j - 1] is year
            if _is_free(column) and (is_next or column.content == "text"):
                columns[j] = replace(column, role=_part(column, year) or column.role)
            elif (
                _is_free(column)
                and columns[j - 1].role == "month"
                and _are_days(year, columns[j - 1], column)
            ):
                columns[j] = replace(column, role="day")
    return columns


def _are_days(year: Column, month: Column, day: Column) -> bool:
    if not (year.is_whole(1500, 2200) and month.is_whole(1, 12) and day.is_whole(1, 31)):
        return False
    return day.known.max() >= 28 and _runs_within(day, month)


def names_months(column: Column) -> bool:
    """Whether its cells are months, but for a word or two such as "Total"."""
    if column.content != "text" or not 6 < column.n_distinct <= 14:
        return False
    months = {dates.month_of(cell) for cell in column.cells.unique()} - {0}
    return len(months) >= column.n_distinct - 2


def _is_free(column: Column) -> bool:
    return column.role in (None, "index")


def _part(column: Column, year: Column) -> str | None:
    """Which part of the year it counts. An unknown name needs more evidence than none."""
    if column.role in ("month", "quarter", "day"):
        return column.role
    if column.content == "text":
        if names_months(column):
            return "month"
        spellings = column.cells[column.present].unique()
        return "quarter" if all(map(dates.quarter_of, spellings)) else None
    if not column.is_whole(1, 366) or not _runs_within(column, year):
        return None
    largest = column.known.max()
    if largest == 12 and (column.n_distinct == 12 or column.is_unnamed):
        return "month"
    if largest == 4 and column.is_unnamed:
        return "quarter"
    return "day" if largest > (53 if column.is_unnamed else 360) else None


def _runs_within(part: Column, whole: Column) -> bool:
    """Whether `part` moves one way while `whole` stands still, as it mostly does."""
    still = np.diff(whole.rough) == 0
    moves = np.diff(part.rough)[still]
    moves = moves[moves != 0]
    return len(moves) > 2 and still.mean() > 0.5 and abs(np.sign(moves).mean()) > 0.9


def joined(columns: list[Column]) -> Column | None:
    """One column of dates, from a year with a quarter, a month, a week or a day of the year."""
    year, day = with_role(columns, "year"), with_role(columns, "day")
    part, week = with_role(columns, "month", "quarter"), with_role(columns, "week")
    if day and not day.is_whole():  # names of weekdays
        day = None
    if not year or not year.is_whole() or (not part and year.cells.is_unique):
        return None  # with one row for each year, a day is what was measured
    years = _carried_down(year)
    if week and week.is_whole(1, 53) and not (day or part):
        used, days = [year, week], _mondays(years, week.rough)
    elif day and (not part or part.role == "quarter" or day.known.max() > 31):
        used, days = [year, day], _days(years, np.ones(len(years)), day.rough, "Y")
    elif part:
        used = [year, part, day] if day else [year, part]
        days = _days(years, _months(part), day.rough if day else np.ones(len(years)), "M")
    else:
        return None

    # A row that makes no date keeps its own words, for the error.
    written = year.filled()
    for column in used[1:]:
        written = written + " & " + column.cells
    cells = pd.Series(np.where(days == "NaT", written, days), written.index, object)
    cells = cells.where(used[-1].present, "")
    return with_clock(Column("date", "date", "date", cells.rename("date")), columns)


def _carried_down(column: Column) -> FloatArray:
    """A merged cell leaves its number on the first row only."""
    return np.asarray(pd.Series(column.rough).ffill(), np.float64)


def _months(part: Column) -> FloatArray:
    from_name: Callable[[str], int] = dates.month_of if part.role == "month" else dates.quarter_of
    numbers = _carried_down(part)
    if part.content != "number":
        cells = part.filled()
        numbers = cells.map({cell: from_name(cell) for cell in cells.unique()}).to_numpy(float)
    return numbers if part.role == "month" else 3 * numbers - 2


def _days(years: FloatArray, months: FloatArray, days: FloatArray, within: str) -> np.ndarray:
    """As ISO text, or "NaT" where the day lies outside its month or year."""
    valid = (years >= 1) & (years <= 9999) & np.isin(months, range(1, 13)) & (np.abs(days) < 999)
    first = np.datetime64("0000-01") + np.where(valid, 12 * years + months - 1, 0).astype(int)
    stamps = first.astype("M8[D]") + np.where(valid, days - 1, 0).astype(int)
    valid &= stamps.astype(f"M8[{within}]") == first.astype(f"M8[{within}]")
    return np.where(valid, np.datetime_as_string(stamps), "NaT").astype(object)


def _mondays(years: FloatArray, weeks: FloatArray) -> np.ndarray:
    """Of ISO weeks. A calendar whose 53rd weeks lie elsewhere is counted from New Year's Day."""
    starts = _days(years, np.ones(len(years)), np.full(len(years), 4.0), "Y").astype("M8[D]")
    offsets = 7 * (np.nan_to_num(weeks).astype(int) - 1)
    mondays = np.busday_offset(starts, 0, "backward", "Mon") + offsets
    if np.any((mondays + 3).astype("M8[Y]") > starts.astype("M8[Y]")):
        mondays = starts - 3 + offsets
    return np.array(np.datetime_as_string(mondays), object)


def frequencies(label: Column) -> Column | None:
    """Where one column holds years, quarters and months, each is a series of its own."""
    if label.content != "date":
        return None
    kinds = pd.Series("monthly", label.cells.index, object)
    kinds[label.cells.str.contains(r"Q[1-4]", case=False).to_numpy()] = "quarterly"
    kinds[label.cells.str.fullmatch(r"\d{4}").to_numpy()] = "yearly"
    counts = kinds[label.present].value_counts()
    return (
        Column("frequency", None, "text", kinds) if len(counts) > 1 and counts.min() > 2 else None
    )


def with_clock(day: Column, columns: list[Column]) -> Column:
    """With the time of day, from the next column, or from hours and minutes if days repeat."""
    following = columns[columns.index(day) + 1 :][:1] if day in columns else []
    hour, minute = with_role(columns, "hour"), with_role(columns, "minute")
    for column in [*following, *(c for c in columns if c.role in ("date", "hour"))]:
        if column.content == "text" and column.cells.str.fullmatch(_CLOCK).all():
            return _at(day, column.cells.to_numpy())
    if day.cells.is_unique or not hour or not hour.is_whole(0, 24) or not hour.present.all():
        return day
    first = 1 if hour.known.max() == 24 else 0  # each hour is then named by its end
    minutes = minute.rough if minute and minute.is_whole(0, 59) else np.zeros(len(hour.rough))
    times = [f"{h - first:02.0f}:{m:02.0f}" for h, m in zip(hour.rough, minutes, strict=True)]
    return _at(day, np.array(times, object))


def _at(day: Column, times: np.ndarray) -> Column:
    cells = day.cells.mask(day.present, day.cells + " " + times)
    return replace(day, cells=cells.rename(day.name))
