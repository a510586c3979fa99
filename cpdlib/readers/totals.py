"""Rows that sum up other rows. A name such as "Total emissions" does not make a row one."""

import re
from dataclasses import replace

import numpy as np

from cpdlib._core.types import BoolArray
from cpdlib._core.wording import listed
from cpdlib.readers import calendar, dates
from cpdlib.readers.column import TESTS, Column, content_of

_WORDS = (
    r"(grand |q\d )?((sub)?totals?|sum|summe|(ins)?gesamt|mean|average|avg|mittelwert|median"
    r"|min(imum)?|max(imum)?|sd|std\.? ?dev\w*|standard deviation|%?rsd|sem|cv|count|annual|m13)"
)
_BARE = re.compile(rf"{_WORDS}(\W*| \(.*\))", re.IGNORECASE)
_NAMED = re.compile(rf"{_WORDS}\b.*|.* (sub)?total:?", re.IGNORECASE)
_LABELS = ("date", "year", "month", "day", "quarter", "position")
_ROUNDING = 0.005  # by this share a total may differ from the sum of rounded values


def is_named(cell: str) -> bool:
    """Whether a total could have this name."""
    return bool(_NAMED.fullmatch(cell))


def without(columns: list[Column], notes: list[str]) -> list[Column]:
    """A row so named is a total if it lacks the date that others have.

    Where there are no dates, it must add up the rows above it, or stand at the end.
    """
    names = np.full(len(columns[0].cells), "", object)
    for j, column in reversed(list(enumerate(columns))):
        if j == 0 or column.content == "text" or _is_label(column):
            telling = [cell for cell in column.cells.unique() if is_named(cell)]
            names = np.where(column.cells.isin(telling), column.cells, names)
    suspects = np.flatnonzero(names != "").tolist()
    numeric = [column for column in columns if column.content == "number"]
    # A heading such as "Annual figures" stands alone in its row.
    suspects = [
        i
        for i in suspects
        if _BARE.fullmatch(names[i]) or any(np.isfinite(c.rough[i]) for c in numeric)
    ]
    if not suspects or _has_labels_on_top(columns):
        return columns

    labels = [column for column in columns if _is_label(column)]
    if columns[0].content == "number":
        labels.append(columns[0])
    total = np.zeros(len(names), bool)
    for i in suspects:
        if labels:
            total[i] = not all(_is_placed(column, i) for column in labels)
        else:
            total[i] = _is_trailing(names[i:].tolist(), names[i - 1]) or _adds_up(columns, i, total)
    if not total.any() or total.all():
        return columns
    lines = columns[0].cells.index
    dropped = [f"{names[i]!r} on line {lines[i]}" for i in np.flatnonzero(total).tolist()]
    notes.append(f"Rows dropped as totals: {listed(dropped, 6)}.")
    return [_kept(column, ~total) for column in columns]


def _kept(column: Column, kept: BoolArray) -> Column:
    cells = column.cells[kept]
    return replace(column, cells=cells, content=content_of(cells.head(500).tolist()))


def _is_label(column: Column) -> bool:
    if column.content == "date" or calendar.names_months(column):
        return True
    return column.role in _LABELS and column.content != "empty"


def _has_labels_on_top(columns: list[Column]) -> bool:
    """Then each row is a series, and a total of them is one too."""
    return columns[0].content == "text" and dates.are_times([column.name for column in columns])


def _is_placed(label: Column, i: int) -> bool:
    cell = label.cells.iloc[i]
    if label.content in TESTS:
        return TESTS[label.content](cell) or not (is_named(cell) or label.present.mean() > 0.5)
    return bool(cell) and not is_named(cell)


def _is_trailing(names: list[str], before: str) -> bool:
    """Whether bare words such as "Mean" fill the table from here on, each of them once."""
    distinct = len({before, *names}) > len(names)
    return len(names) <= 20 and distinct and all(_BARE.fullmatch(name) for name in names)


def _adds_up(columns: list[Column], i: int, total: BoolArray) -> bool:
    """Whether row i holds the sums or the means of all rows above, or of those since a total."""
    numeric = [column.rough[: i + 1] for column in columns if column.content == "number"]
    numeric = [values for values in numeric if np.isfinite(values).all()]
    since = int(np.flatnonzero(total[:i]).max(initial=-1)) + 1
    for start in {0, since}:
        rows = start + np.flatnonzero(~total[start:i])
        for summary in (np.sum, np.mean) if len(rows) > 1 and numeric else ():
            if all(np.isclose(summary(x[rows]), x[i], rtol=_ROUNDING, atol=0) for x in numeric):
                return True
    return False
