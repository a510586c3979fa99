"""Dropping the rows that summarise other rows, such as totals and means."""

import re

import numpy as np

from cpdlib._core.wording import listed
from cpdlib.readers import dates
from cpdlib.readers.columns import TYPE_TESTS, Column

_WORDS = (
    r"(grand |q\d )?((sub)?totals?|sum|summe|(ins)?gesamt|mean|average|avg|mittelwert|median"
    r"|min(imum)?|max(imum)?|sd|std\.? ?dev\w*|standard deviation|%?rsd|sem|cv|count|annual"
    r"|m13|q05)"
)
_WORD = re.compile(rf"{_WORDS}(\W*| \(.*\))", re.IGNORECASE)  # "Mean" or "Mean (cm)"
PHRASE = re.compile(rf"{_WORDS}\b.*|.* (sub)?total:?", re.IGNORECASE)  # "Sum of all"
_LABEL_ROLES = ("date", "year", "month", "day", "quarter", "position")


def drop_totals(columns: list[Column], notes: list[str]) -> list[Column]:
    """Drop the rows that summarise other rows.

    A name is not enough, since "Total emissions" may be a series. A row so named is dropped if it
    lacks the date that others have. Where there are no dates, it must add up the rows above it,
    or be a bare word at the end.
    """
    first = columns[0]
    if first.type == "text" and dates.are_times([column.name for column in columns]):
        return columns  # each row is a series, and so is a total of them
    labels = [
        c for c in columns if c.type == "date" or c.role in _LABEL_ROLES or c.holds_month_names
    ]
    labels += [c for c in columns if c.name.lower() == "period" and c.type == "text"]
    labels = [c for c in labels if c.type != "empty"] + [first] * (first.type == "number")
    names = np.full(len(first.cells), "", object)
    for column in reversed(columns):
        if column.is_text and (column.type == "text" or column in labels):
            names = np.where(column.each(PHRASE.fullmatch, bool), column.cells, names)
    is_named, is_total = names != "", np.zeros(len(names), bool)
    for column in labels if is_named.any() else []:
        lacks = column.each(PHRASE.fullmatch, bool).to_numpy()
        if column.type not in TYPE_TESTS or column.present.mean() > 0.5:
            lacks = lacks | ~column.present
        is_total |= is_named & lacks
    for i in [] if labels else np.flatnonzero(is_named).tolist():
        last = names[i:][:21].tolist()
        is_closing = len(last) < len({names[i - 1], *last}) <= 21 and all(
            map(_WORD.fullmatch, last)
        )
        is_total[i] = is_closing or _adds_up(columns, i, is_total)
    if not is_total.any() or is_total.all():
        return columns
    dropped = [
        f"{names[i]!r} on line {first.cells.index[i]}" for i in np.flatnonzero(is_total).tolist()
    ]
    notes.append(f"Rows dropped as totals: {listed(dropped, 6)}.")
    return [column.take(~is_total) for column in columns]


def _adds_up(columns: list[Column], i: int, is_total: np.ndarray) -> bool:
    """Return whether row i holds the sums or means of all rows above, or of those since a total."""
    numeric = [
        c.floats for c in columns if c.type == "number" and np.isfinite(c.floats[: i + 1]).all()
    ]
    for start in {0, int(np.flatnonzero(is_total[:i]).max(initial=-1)) + 1}:
        rows = start + np.flatnonzero(~is_total[start:i])
        for summary in (np.sum, np.mean) if numeric and len(rows) > 1 else ():
            if all(np.isclose(summary(x[rows]), x[i], rtol=0.005, atol=0) for x in numeric):
                return True
    return False
