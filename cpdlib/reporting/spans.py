"""The typical level of a series at its start, at its end, and at any extreme well beyond both.

Each is the median of the values in a span that can be named, so a reader can compute it again.
"""

import math

import numpy as np
import pandas as pd

from cpdlib._core.series import observe
from cpdlib._core.types import IntArray
from cpdlib.partition.time_index import TimeIndex, usual_gap
from cpdlib.reporting.records import Record, label

_PARTS = 16  # a span is about this part of the series
_WELL_BEYOND = 0.2  # this share of the range of all the spans' levels
_MANY_MONTHS, _MANY_DAYS = 24, 6  # from so many on, spans are made of whole ones


def typical_levels(x: "pd.Series[float]", periods: list[float]) -> list[Record]:
    """Return the spans "start" and "end", and any "highest" or "lowest" one.

    Where a season has these periods, a span holds whole cycles of it.
    """
    present = np.flatnonzero(x.notna())
    values = x.to_numpy(np.float64)[present]
    units, precision = _units(x.index[present])
    n_units = int(units[-1]) + 1
    length = max(round(n_units / _PARTS), 1)
    clock = TimeIndex.of(observe(x))
    duration = (clock.time[-1] + usual_gap(clock.time)) / clock.period_unit
    cycle = round(max(periods, default=0) * n_units / duration)
    if precision == "month" and cycle > 8:  # a year, whatever the spacing of the values
        cycle = 12 * round(cycle / 12)
    if 0 < cycle * (2 if precision else 4) <= n_units:  # without dates, few cycles may be chance
        length = math.ceil(length / cycle) * cycle
    is_tied = np.mean(values == np.median(values)) > 0.5  # as dry days are, so a median says little
    average = "mean" if is_tied else "median"

    def span(first_unit: int) -> Record:
        start, stop = units.searchsorted([first_unit, first_unit + length])
        level = getattr(np, average)(values[start:stop]) if stop > start else math.nan
        return {"level": float(level), "rows": present[start:stop]}

    step = max(length // 4, 1)
    inner = [span(unit) for unit in range(step, n_units - length, step)]
    found = {"start": span(0), "end": span(n_units - length)}
    ends = [each["level"] for each in found.values()]
    whole = [each for each in inner if 2 * len(each["rows"]) > len(values) * length / n_units]
    margin = _WELL_BEYOND * np.ptp([*ends, *(each["level"] for each in whole)])
    if higher := [each for each in whole if each["level"] > max(ends) + margin]:
        found["highest"] = max(higher, key=lambda each: each["level"])
    if lower := [each for each in whole if each["level"] < min(ends) - margin]:
        found["lowest"] = min(lower, key=lambda each: each["level"])
    return [
        {"role": role, "level": each["level"], "average": average, "precision": precision}
        | _extent(x.index, each["rows"])
        for role, each in found.items()
    ]


def _units(labels: pd.Index) -> tuple[IntArray, str | None]:
    """Count off the labels by month, or else by day, or else by row, and name that unit."""
    if isinstance(labels, pd.DatetimeIndex) and labels.is_monotonic_increasing:
        clock = labels.tz_localize(None).to_numpy()
        for code, name, many in [("M", "month", _MANY_MONTHS), ("D", "day", _MANY_DAYS)]:
            units = clock.astype(f"datetime64[{code}]").astype(np.int64)
            if many <= np.ptp(units) < 2 * len(units):
                return units - units[0], name
    return np.arange(len(labels)), None


def _extent(index: pd.Index, rows: IntArray) -> Record:
    first, last = int(rows[0]), int(rows[-1])
    return {
        "start": first,
        "stop": last + 1,
        "first": label(index, first),
        "last": label(index, last),
    }
