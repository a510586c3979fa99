"""Reduce a dated series to one value for each week, month or year."""

import numpy as np
import pandas as pd

from cpdlib._core.types import BoolArray

PERIODS = {"week": "W", "month": "M", "year": "Y"}


def resampled(rows: pd.DataFrame, values: int, unit: str, are_prices: bool) -> pd.DataFrame:
    """Keep the last price of each period, or else the mean, which is dated at the period's start.

    `rows` is indexed by line, and has its dates in "label" and its values in the column `values`.
    A week runs from Monday to Sunday.
    """
    if rows["label"].dtype.kind != "M":
        raise ValueError("the rows have no dates, which --resample needs; see --label")
    if "weight" in rows:
        raise ValueError("--resample cannot be used with --weight")
    rows = rows[rows[values].notna()].sort_values("label", kind="stable")
    periods = rows["label"].dt.tz_localize(None).dt.to_period(PERIODS[unit])
    is_last = ~periods.duplicated(keep="last")
    if not are_prices:
        numbers = rows.select_dtypes("float").columns
        rows[numbers] = rows[numbers].groupby(periods).transform("mean")
        rows["label"] = periods.dt.start_time
    return rows.iloc[np.flatnonzero(is_last)]


def spans_a_gap(dates: pd.Index, unit: str) -> BoolArray:
    """Tell for each date but the first whether a whole period is missing before it."""
    periods = pd.DatetimeIndex(dates).tz_localize(None).to_period(PERIODS[unit])
    return np.diff(periods.astype("int64")) > 1
