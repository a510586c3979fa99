"""Numbers that stand for no data."""

import re

import numpy as np

from cpdlib._core.types import BoolArray, FloatArray
from cpdlib._core.wording import counted

_NINES = re.compile(r"-(0\.99+|9\.9+|99+(\.9+)?|999\.25|32768)|(99\.9+|999+(\.9+)?)")
_FAR = 3  # ranges of the other values, for a positive mark: it could more easily be real
_LEAST_LOG2 = -15  # CNVkit writes about -20 where it has no reads
_VARIED = 10  # distinct values, beside which a lone -1 looks odd


def marks(values: FloatArray, is_ratio: bool, notes: list[str]) -> BoolArray:
    """Where a value such as -99.99 stands well apart from all the others. Doubts get a note."""
    distinct = np.unique(values[~np.isnan(values)])
    suspects = [v for v in {*distinct[:3], *distinct[-3:]} if _NINES.fullmatch(f"{v:.10g}")]
    others = np.setdiff1d(distinct, suspects)
    if not len(others):
        return np.zeros(len(values), bool)
    taken = [value for value in suspects if _stands_apart(value, others)]
    doubtful = [value for value in suspects if value <= -999 and value not in taken]
    if len(others) > 1 and others[0] == -1 and others[1] >= 0:
        if is_ratio and np.median(values[values >= 0]) > 0.5:  # as Control-FREEC writes it
            taken.append(-1)
        elif len(others) > _VARIED and np.count_nonzero(values == -1) > 1:
            doubtful.append(-1)
    for value in sorted(taken):
        notes.append(f"{value:.10g} was taken to mark a gap (--missing none keeps it).")
    for value in sorted(doubtful):
        shown = f"{value:.10g}"
        notes.append(f"{shown} was read as a number; if it marks a gap, use --missing={shown}.")
    return np.isin(values, taken)


def _stands_apart(value: float, others: FloatArray) -> bool:
    low, high = float(others[0]), float(others[-1])
    if value < 0:
        return low >= 0 or low - value > high - low > 0
    return value - high > _FAR * (high - low) > 0


def uncovered(
    values: FloatArray, is_log2: bool, depth: FloatArray | None, notes: list[str]
) -> BoolArray:
    """Copy-number bins that no read covers."""
    empty = is_log2 & (values < _LEAST_LOG2)
    if depth is not None:
        empty |= (depth == 0) & ~np.isnan(values)
    if empty.any():
        notes.append(
            f"Left out as not covered: {counted(int(empty.sum()), 'bin')} of depth 0 or log2 below"
            f" {_LEAST_LOG2} (--missing none keeps them). A loss of both copies can look the same."
        )
    return empty
