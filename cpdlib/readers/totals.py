"""Dropping the rows that summarise other rows, such as totals and means."""

import re
from dataclasses import replace

import numpy as np

from cpdlib._core.types import BoolArray
from cpdlib._core.wording import listed
from cpdlib.readers import dates
from cpdlib.readers.columns import SAMPLE_SIZE, TYPE_TESTS, Column, infer_type

_TOTAL_WORDS = (
    r"(grand |q\d )?((sub)?totals?|sum|summe|(ins)?gesamt|mean|average|avg|mittelwert|median"
    r"|min(imum)?|max(imum)?|sd|std\.? ?dev\w*|standard deviation|%?rsd|sem|cv|count|annual|m13)"
)
_TOTAL_WORD = re.compile(rf"{_TOTAL_WORDS}(\W*| \(.*\))", re.IGNORECASE)  # "Mean" or "Mean (cm)"
TOTAL_PHRASE = re.compile(rf"{_TOTAL_WORDS}\b.*|.* (sub)?total:?", re.IGNORECASE)  # "Sum of all"
_LABEL_ROLES = ("date", "year", "month", "day", "quarter", "position")
_TOTAL_TOLERANCE = 0.005  # by this share a total may differ from the sum of rounded values


def drop_totals(columns: list[Column], notes: list[str]) -> list[Column]:
    """Drop the rows that summarise other rows.

    A name is not enough, since "Total emissions" may be a series. A row so named is dropped if it
    lacks the date that others have. Where there are no dates, it must add up the rows above it,
    or stand at the end.
    """
    if columns[0].type == "text" and dates.are_times([column.name for column in columns]):
        return columns  # each row is a series, and so is a total of them
    names = _find_total_names(columns)
    numeric = [column for column in columns if column.type == "number"]
    labels = [column for column in columns if _is_label(column)]
    if columns[0].type == "number":
        labels.append(columns[0])

    is_total = np.zeros(len(names), bool)
    for i in np.flatnonzero(names != "").tolist():
        has_number = any(np.isfinite(column.floats[i]) for column in numeric)
        if not has_number and not _TOTAL_WORD.fullmatch(names[i]):
            continue  # a heading, such as "Annual figures"
        if labels:
            is_total[i] = not all(_has_label(column, i) for column in labels)
        else:
            is_at_end = _are_closing_summaries(names[i:].tolist(), names[i - 1])
            is_total[i] = is_at_end or _adds_up(numeric, i, is_total)
    if not is_total.any() or is_total.all():
        return columns

    lines = columns[0].lines
    dropped = [f"{names[i]!r} on line {lines[i]}" for i in np.flatnonzero(is_total).tolist()]
    notes.append(f"Rows dropped as totals: {listed(dropped, 6)}.")
    return [_keep_rows(column, ~is_total) for column in columns]


def _find_total_names(columns: list[Column]) -> np.ndarray:
    """Return each row's leftmost cell that could name a total, or "" if it has none."""
    names = np.full(len(columns[0].lines), "", object)
    for column in reversed(columns):
        if column is columns[0] or column.type == "text" or _is_label(column):
            cells = column.cells
            if found := set(filter(TOTAL_PHRASE.fullmatch, cells.to_numpy())):
                names = np.where(cells.isin(found), cells, names)
            del cells  # before the next column is unpacked
    return names


def _keep_rows(column: Column, kept: BoolArray) -> Column:
    """Keep some of a column's rows, and infer its type again from those."""
    cells = column.cells[kept]
    return replace(column, cells=cells, type=infer_type(cells.head(SAMPLE_SIZE).tolist()))


def _is_label(column: Column) -> bool:
    """Return whether the column holds dates, parts of dates, or positions."""
    if column.type == "date" or column.holds_month_names:
        return True
    return column.role in _LABEL_ROLES and column.type != "empty"


def _has_label(column: Column, i: int) -> bool:
    """Return whether row i is labelled as data are. In a mostly blank column, it may be blank."""
    cell = column.cells.iloc[i]
    names_total = TOTAL_PHRASE.fullmatch(cell)
    if column.type in TYPE_TESTS:
        return TYPE_TESTS[column.type](cell) or not (names_total or column.present.mean() > 0.5)
    return bool(cell) and not names_total


def _are_closing_summaries(names: list[str], before: str) -> bool:
    """Return whether the last rows' names are bare words such as "Mean", each used once."""
    are_distinct = len({before, *names}) > len(names)
    return len(names) <= 20 and are_distinct and all(map(_TOTAL_WORD.fullmatch, names))


def _adds_up(numeric: list[Column], i: int, is_total: BoolArray) -> bool:
    """Return whether row i holds the sums or means of all rows above, or of those since a total."""
    complete = [column.floats[: i + 1] for column in numeric]
    complete = [values for values in complete if np.isfinite(values).all()]
    after_last_total = int(np.flatnonzero(is_total[:i]).max(initial=-1)) + 1
    for start in {0, after_last_total}:
        rows = start + np.flatnonzero(~is_total[start:i])
        if len(rows) < 2 or not complete:
            continue
        for summary in (np.sum, np.mean):
            if all(np.isclose(summary(x[rows]), x[i], _TOTAL_TOLERANCE, atol=0) for x in complete):
                return True
    return False
