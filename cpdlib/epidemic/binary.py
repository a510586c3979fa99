"""Check a sequence of zeros and ones, and store it in a byte or two for each value."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from cpdlib._core.series import as_numbers, as_pandas, require_order, too_few
from cpdlib._core.types import BoolArray, IntArray

Bits = NDArray[np.uint8]
_CHUNK = 1 << 20  # values converted at a time


@dataclass(frozen=True, eq=False)
class Binary:
    """The zeros and ones that are present, and where they stand in the caller's sequence."""

    bits: Bits
    ones: int  # how many of the bits are 1
    present: BoolArray | None  # by the caller's position; None if nothing is missing
    index: pd.Index  # the caller's labels, missing values included

    def __len__(self) -> int:
        return len(self.bits)

    @property
    def n_missing(self) -> int:
        """The number of missing values that were dropped."""
        return len(self.index) - len(self.bits)

    def positions(self, indices: ArrayLike) -> IntArray:
        """Convert indices into `bits` to positions in the caller's sequence."""
        wanted = np.asarray(indices, np.int64)
        if self.present is None:
            return wanted
        found, before = np.empty_like(wanted), 0
        for start in range(0, len(self.present), _CHUNK):
            chunk = self.present[start : start + _CHUNK]
            count = int(np.count_nonzero(chunk))
            here = (before <= wanted) & (wanted < before + count)
            if here.any():
                found[here] = start + np.flatnonzero(chunk)[wanted[here] - before]
            before += count
        return found


def observe_binary(x: ArrayLike) -> Binary:
    """Convert `x` to bits, dropping missing values and refusing anything but 0 and 1.

    It works in chunks, so that a long sequence is never copied as floats.
    """
    if hasattr(x, "dims"):  # an xarray object, which has labels
        x = as_pandas(x)
    require_order(x)
    source: Any = x.array if isinstance(x, pd.Series) else x
    if getattr(source, "ndim", 0) != 1 or source.dtype.kind not in "biuf":
        source = as_numbers(x)
    bits = np.empty(len(source), np.uint8)
    present = np.empty(len(source), bool)
    n = 0
    for start in range(0, len(source), _CHUNK):
        chunk = as_numbers(source[start : start + _CHUNK])
        ones = chunk == 1
        known = ones | (chunk == 0)
        present[start : start + _CHUNK] = known
        if not known.all():
            wrong = np.flatnonzero(~known & ~np.isnan(chunk))
            if len(wrong):
                i = wrong[0]
                raise ValueError(
                    f"x must hold only 0 and 1, but position {start + i} holds {chunk[i]}"
                )
            ones = ones[known]
        bits[n : n + len(ones)] = ones
        n += len(ones)
    if n < 2:
        raise too_few("a changed segment", 2, n, len(source) - n)
    index = x.index if isinstance(x, pd.Series) else pd.RangeIndex(len(source))
    return Binary(
        bits[:n], int(np.count_nonzero(bits[:n])), present if n < len(source) else None, index
    )
