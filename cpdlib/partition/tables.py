"""From cuts to the tables of segments and changes, and the fitted values."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from cpdlib._core.series import Columns
from cpdlib._core.types import FloatArray
from cpdlib.partition.costs.base import Cost


def describe(
    data: Columns, cost: Cost, cuts: list[int]
) -> tuple[pd.DataFrame, pd.DataFrame, FloatArray]:
    stretches = list(pairwise([0, *cuts, len(data)]))
    segments = [data.rows.bounds(start, stop) | {"n": stop - start} for start, stop in stretches]
    changes = [data.rows.describe_split(k) for k in cuts]
    fitted = np.full(cost.x.shape, np.nan)
    for column, suffix in enumerate(data.suffixes):
        present = ~np.isnan(cost.x[column])
        fits = []
        for row, (start, stop) in zip(segments, stretches, strict=True):
            piece, here = cost.piece(column, start, stop), present[start:stop]
            fitted[column, start:stop][here] = piece.fitted
            row |= {f"{key}{suffix}": value for key, value in piece.params.items()}
            middle = cost.time[start:stop][here].mean() if here.any() else np.nan
            fits.append(piece.params | {"middle": middle})
        for row, k, (before, after) in zip(changes, cuts, pairwise(fits), strict=True):
            moves = _moves(before, after, float(cost.time[k - 1 : k + 1].mean()))
            row |= {f"{key}{suffix}": value for key, value in moves.items()}
    empty = ["location", "last_before", "first_after", "shift"]
    return pd.DataFrame(segments), pd.DataFrame(changes, columns=None if cuts else empty), fitted


def _moves(before: dict[str, Any], after: dict[str, Any], time: float) -> dict[str, float]:
    """`shift` is the gap between the two fits at the change."""

    def height(fit: dict[str, Any]) -> float:
        return float(fit.get("level", np.nan) + fit.get("slope", 0) * (time - fit["middle"]))

    moves = {"shift": height(after) - height(before)}
    if "slope" in before and "slope" in after:
        moves["slope_change"] = after["slope"] - before["slope"]
    return moves
