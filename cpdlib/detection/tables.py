"""The tables of segments and of changes."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from cpdlib.detection.fits import Fit
from cpdlib.detection.measures import Measured

_COLUMNS = ["location", "last_before", "first_after", "pvalue", "shift", "kind"]
_COLUMNS += ["slope_change", "spread_ratio", "ci_low", "ci_high", "confidence_set"]


def segments(fit: Fit) -> pd.DataFrame:
    measures = ["level", "spread", "slope"] if fit.strands[0].lines else ["level", "spread"]
    counts = np.diff(fit.kept.searchsorted(fit.borders)).tolist()
    rows = []
    for i, ends in enumerate(pairwise(fit.borders)):
        row = fit.data.rows.bounds(*ends) | {"n": counts[i]}
        for suffix, parts in zip(fit.data.suffixes, fit.parts, strict=True):
            row |= {f"{name}{suffix}": getattr(parts[i], name) for name in measures}
        rows.append(row)
    return pd.DataFrame(rows)


def changes(fit: Fit) -> pd.DataFrame:
    names = _COLUMNS
    if len(fit.data.names) > 1:
        names = [*_COLUMNS, "columns", *(f"shift{suffix}" for suffix in fit.data.suffixes)]
    return pd.DataFrame([_change(fit, i) for i in range(len(fit.changes))], columns=names)


def _change(fit: Fit, i: int) -> dict[str, Any]:
    """The plain measures are those of the column that moved most clearly."""
    change, shifts = fit.changes[i], fit.shifts(i)
    before, after = fit.parts[change.moved[0]][i : i + 2]
    places = _locations(fit, change)
    row = {f"shift{end}": shift for end, shift in zip(fit.data.suffixes, shifts, strict=True)}
    return row | {
        **fit.data.rows.describe_split(change.k),
        "pvalue": change.pvalue,
        "kind": change.kind,
        "shift": shifts[change.moved[0]],
        "slope_change": after.slope - before.slope,
        "spread_ratio": _ratio(after.spread, before.spread),
        "ci_low": places[0],
        "ci_high": places[-1],
        "confidence_set": tuple(places),
        "columns": tuple(fit.data.names[j] for j in sorted(change.moved)),
    }


def _locations(fit: Fit, change: Measured) -> list[int]:
    """Where values are missing or set aside, every location in the gap is the same split."""
    positions = fit.data.rows.positions
    locations = {int(positions[change.k])}
    for i in np.searchsorted(fit.kept, change.places).clip(1, len(fit.kept) - 1):
        locations.update(range(positions[fit.kept[i - 1]] + 1, positions[fit.kept[i]] + 1))
    return sorted(locations)


def _ratio(after: float, before: float) -> float:
    if before == 0:
        return math.inf if after else 1.0
    return after / before
