"""The table of segments that a search ends with."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from cpdlib._series import Observations
from cpdlib._types import FloatArray
from cpdlib.models.base import Model


def level(x: FloatArray) -> float:
    """The mean of the middle three fifths: robust, and finer than the median on counts."""
    ordered, cut = np.sort(x), -(-len(x) // 5) if len(x) > 2 else 0
    return float(ordered[cut : len(x) - cut].mean())


def segment_table(data: Observations, splits: Sequence[int], model: Model) -> pd.DataFrame:
    """One row for each segment, with its fit. A segment too short or constant has none."""
    rows = []
    for start, stop in pairwise([0, *splits, len(data)]):
        values = data.values[start:stop]
        row: dict[str, Any] = bounds(data, start, stop)
        row |= {"n": len(values), "level": level(values)}
        if len(values) >= model.min_size and values.min() < values.max():
            params, loglik, at_boundary = model.fit(values)
            row |= params | {"loglik": loglik, "at_boundary": at_boundary}
        rows.append(row)
    return pd.DataFrame(rows)


def bounds(data: Observations, start: int, stop: int) -> dict[str, Any]:
    """The caller's slice for a stretch of present values. Neighbouring slices leave no gap."""
    return {
        "start": int(data.positions[start]) if start else 0,
        "stop": int(data.positions[stop]) if stop < len(data) else len(data.index),
    }
