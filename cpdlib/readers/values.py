"""Choosing the columns to analyse, among those that `layout` has left unused."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from cpdlib._core.types import IntArray
from cpdlib.readers import dates
from cpdlib.readers.columns import PRICE_ROLES, Column, list_names
from cpdlib.readers.layout import TableLayout, list_value_candidates
from cpdlib.readers.options import ReadOptions

_RANK_NAME = re.compile(r"rank(ing)?|rang|place|platz", re.IGNORECASE)
_MIN_RANKED = 10  # fewer rows may fall throughout by chance
_STRAY_RISES = 0.05  # of the falls: a ranking may start again, for each of a few groups

# A minimum, a mean and a maximum would pass for prices, so these names rule the pattern out.
_STATISTIC_NAME = re.compile(r"mean|av(era)?ge?|median|mittel|moyen|medi[ao]|temp", re.IGNORECASE)
_MAX_PRICE_RANGE = 0.25  # a typical period's high exceeds its low by less than this share
_MIN_SHARE_IN_RANGE = 0.95  # of the opens and closes, since real tables have a few wrong rows


def choose_values(
    layout: TableLayout, labels: pd.Index, options: ReadOptions, notes: list[str]
) -> list[Column]:
    """Choose the columns to analyse, or raise a ValueError if the user must choose."""
    if layout.requested:
        return layout.requested
    numeric = list_value_candidates(layout)
    if not numeric:
        raise ValueError(f"there is no column of numbers among {list_names(layout.columns)}")
    if layout.chromosome and all(column.role == "end" for column in numeric):
        raise ValueError(f"the bins have no values, among {list_names(layout.columns)}")
    if layout.label:
        numeric = [column for column in numeric if not _repeats_year(column, labels)] or numeric
    if options.column:  # which can only be "all" here
        if left := [c for c in layout.unused if c.type == "number" and c not in numeric]:
            notes.append(f"Left aside, as they only count or describe: {list_names(left)}.")
        return numeric
    chosen = _find_values_by_role(layout) or numeric
    if len(chosen) == 1 or layout.chromosome:
        return chosen
    if all(column.role in PRICE_ROLES for column in chosen):  # of several tickers
        tickers = [column.name.rpartition(" ")[2] for column in chosen]
        are_named = all(" " in c.name for c in chosen) and not any(map(str.isdecimal, tickers))
        if are_named and len(set(tickers)) == len(chosen):
            return [replace(c, name=ticker) for c, ticker in zip(chosen, tickers, strict=True)]
    if close := _find_closing_price(chosen, np.argsort(labels, kind="stable")):
        notes.append(f"Open, high, low and close show by their pattern: {close.name!r} closes.")
        return [replace(close, role="close")]
    raise ValueError(
        f"several columns hold numbers; choose with --column from {list_names(chosen)},"
        " or take them all with --column all"
    )


def check_not_a_ranking(layout: TableLayout, options: ReadOptions, notes: list[str]) -> None:
    """Refuse rows that have no times, and are sorted from the largest value down.

    A lone column may well be a series that falls, so it only gets a note.
    """
    label = layout.label
    is_rank = label is not None and bool(_RANK_NAME.fullmatch(label.name))
    has_times = label and label.type != "text" and not (is_rank or label.is_row_number)
    if options.order or options.label or layout.chromosome or has_times:
        return
    numeric = [c for c in layout.columns if c.type == "number" and len(c.finite) >= _MIN_RANKED]
    moves = {c: np.diff(c.finite) for c in numeric if not c.is_row_number and c.n_distinct > 4}
    if any((steps > 0).all() for steps in moves.values()):  # which orders the rows, as a dose does
        return
    for column, steps in moves.items():
        if np.sum(steps > 0) <= _STRAY_RISES * np.sum(steps < 0):
            said = f"the rows are sorted by {column.name!r}, from the largest down"
            if is_rank or any(c.type in ("text", "date") for c in layout.columns):
                raise ValueError(
                    f"{said}, so this is a ranking and not a series. Name the column of times with"
                    " --label, or keep this order with --order file"
                )
            notes.append(f"Check that this is no ranking: {said}.")
            return


def _repeats_year(column: Column, labels: pd.Index) -> bool:
    """Return whether the column gives the labels' years again, perhaps as decimal years."""
    years = labels.year if isinstance(labels, pd.DatetimeIndex) else labels
    if not column.is_within(*dates.YEAR_RANGE) or not pd.api.types.is_numeric_dtype(years):
        return False
    return bool(np.mean(np.abs(column.floats - years.to_numpy() - 0.5) <= 0.6) > 0.95)


def _find_values_by_role(layout: TableLayout) -> list[Column]:
    """Return the columns whose names mark them as values: log2 ratios, prices, or "value"."""
    numeric = [column for column in layout.unused if column.type == "number"]
    roles = ("log2",) if layout.chromosome else (*PRICE_ROLES, "value")
    for role in roles:
        if found := [column for column in numeric if column.role == role]:
            return found
    for column in layout.columns:
        if column.role in PRICE_ROLES and column.type == "empty" and not layout.chromosome:
            raise ValueError(f"the column {column.name!r} is empty; choose another with --column")
    return []


def _find_closing_price(numeric: list[Column], time_order: IntArray) -> Column | None:
    """Find the close among open, high, low and close, from their values alone.

    The high and the low are adjacent columns, and the values of two others lie between them. If
    those two flank the pair, the close comes last. Otherwise the close is the one that is nearer
    to the other's next value, since a period opens near the previous close.
    """
    if not 4 <= len(numeric) <= 12 or any(_STATISTIC_NAME.search(c.name) for c in numeric):
        return None
    for j, (high, low) in enumerate(pairwise(numeric)):
        is_valid = (low.floats > 0) & (high.floats >= low.floats)
        rows = time_order[is_valid[time_order]]
        if len(rows) < 5:
            continue
        if not 0 < np.median(high.floats[rows] / low.floats[rows] - 1) < _MAX_PRICE_RANGE:
            continue
        inside = []
        for column in numeric:
            between = (low.floats <= column.floats) & (column.floats <= high.floats)
            if column not in (high, low) and between.sum() > _MIN_SHARE_IN_RANGE * len(low.finite):
                inside.append(column)
        if len(inside) < 2:
            continue
        flanks = [*numeric[max(j - 1, 0) : j], *numeric[j + 2 : j + 3]]
        if inside[:2] == flanks:
            return inside[1]
        a, b = (column.floats[rows] for column in inside[:2])
        jumps_after_a = np.nansum(np.abs(b[1:] - a[:-1]))
        jumps_after_b = np.nansum(np.abs(a[1:] - b[:-1]))
        if min(jumps_after_a, jumps_after_b) < 0.7 * max(jumps_after_a, jumps_after_b):
            return inside[0] if jumps_after_a < jumps_after_b else inside[1]
    return None
