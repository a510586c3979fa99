"""Prices: finding the close under names that we do not know, and taking returns."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from cpdlib._core.result import show
from cpdlib._core.types import IntArray
from cpdlib.readers.column import Column

ROLES = ("adjusted", "close", "price")  # the best first
_STATISTIC = re.compile(r"mean|av(era)?ge?|median|mittel|moyen|medi[ao]|temp", re.IGNORECASE)
_WIDEST_RANGE = 0.25  # of a usual period's low
_MOSTLY = 0.95  # of the rows, since real tables have a few wrong ones


def close_by_pattern(numeric: list[Column], in_time: IntArray) -> Column | None:
    """Next to each other stand a high and a low, and two more columns lie between them.

    If those two flank the pair, the close comes last. Otherwise it is the one that the next
    period's open continues.
    """
    if not 4 <= len(numeric) <= 12 or any(_STATISTIC.search(c.name) for c in numeric):
        return None
    for j, (high, low) in enumerate(pairwise(numeric)):
        rows = in_time[((low.rough > 0) & (high.rough >= low.rough))[in_time]]
        if (
            len(rows) < 5
            or not 0 < np.median(high.rough[rows] / low.rough[rows] - 1) < _WIDEST_RANGE
        ):
            continue
        inside = []
        for column in numeric:
            between = (low.rough <= column.rough) & (column.rough <= high.rough)
            if column not in (high, low) and between.sum() > _MOSTLY * len(low.known):
                inside.append(column)
        if len(inside) < 2:
            continue
        if inside[:2] == [*numeric[max(j - 1, 0) : j], *numeric[j + 2 : j + 3]]:
            return inside[1]
        a, b = (column.rough[rows] for column in inside[:2])
        after_a, after_b = np.nansum(np.abs(b[1:] - a[:-1])), np.nansum(np.abs(a[1:] - b[:-1]))
        if min(after_a, after_b) < 0.7 * max(after_a, after_b):
            return inside[0] if after_a < after_b else inside[1]
    return None


def returns(prices: "pd.Series[float]", lines: pd.Index) -> "pd.Series[float]":
    """Simple returns between the prices that are present. Each has the label at which it ends."""
    if (prices <= 0).any():
        i = int((prices <= 0).argmax())
        raise ValueError(
            f"line {lines[i]}: the price at {show(prices.index[i])} is {prices.iloc[i]:g}, and"
            " returns need prices above zero; see --levels"
        )
    return prices.dropna().pct_change().iloc[1:].rename(f"return of {prices.name}")
