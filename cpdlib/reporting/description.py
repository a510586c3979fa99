"""Add to a tested series' record the plain figures of the data that its opening quotes."""

import math

import numpy as np
import pandas as pd

from cpdlib.fitting import trimmed_mean
from cpdlib.readers.track import Track
from cpdlib.reporting import records, spans
from cpdlib.reporting.records import Record
from cpdlib.reporting.story import zero_means_none

_MANY_STEPS = 3  # with so many changes of level, the course of the whole series is told too


def add(record: Record, track: Track, file: str, outliers: list[int]) -> None:
    """Add the typical levels, the kind of average that each segment's level is, and the like."""
    x, is_bits = track.values, track.values.dtype.kind == "b"
    record["moves"] = bool(
        track.prices is not None or record.get("wanders") or "slope" in record["segments"][0]
    )
    n_steps = sum(change["kind"] == "level" for change in records.own_changes(record))
    record["spans"] = []
    if track.prices is not None:
        prices = track.prices.iloc[1:]
        is_aligned = len(prices) == len(x)  # a joint analysis may have added the others' labels
        record["spans"] = spans.typical_levels(
            prices if is_aligned else prices.reindex(x.index), []
        )
        _add_returns(record, x)
    elif record["moves"] or n_steps >= _MANY_STEPS:
        record["spans"] = spans.typical_levels(x, record["periods"])

    if "explanation" not in record:  # rates of zeros and ones, which may be too many to copy
        record["typical"] = {"average": "mean", "level": float(x.mean())}
        record["zero_means_none"] = False
        for part in record["segments"]:
            part["average"] = "mean"
        return
    values = x.to_numpy(np.float64, na_value=np.nan) if is_bits else x.to_numpy(np.float64)
    present = values[~np.isnan(values)]
    middle = float(np.median(present))
    is_tied = np.mean(present == middle) > 0.5 or len(np.unique(present[:1000])) <= 2
    average, level = ("mean", float(present.mean())) if is_tied else ("median", middle)
    record["typical"] = {"average": average, "level": level}
    are_whole = bool(np.all(present % 1 == 0))
    record["zero_means_none"] = zero_means_none(
        str(x.name), file, present.min(), present.max(), are_whole
    )
    if outliers:
        k = max(outliers, key=lambda k: np.nan_to_num(abs(values[k] - middle)))
        if np.abs(present - middle).max() == abs(values[k] - middle):
            record["most_extreme"] = {"location": k, "value": float(values[k])}
    for part in [] if record["moves"] else record["segments"]:
        own = values[part["start"] : part["stop"]]
        part["average"] = _name_of_average(own[~np.isnan(own)], part["level"])


def _name_of_average(values: np.ndarray, level: float | None) -> str | None:
    """Name the average of the values that equals a fitted level, if one does to three digits."""
    if level is None or not len(values):
        return None
    tolerance = 1e-3 * min(abs(level), float(np.ptp(values))) + 1e-12 * abs(level)
    averages = {"mean": (values / len(values)).sum(), "trimmed mean": trimmed_mean(values)}
    return next((name for name, own in averages.items() if abs(own - level) <= tolerance), None)


def _add_returns(record: Record, returns: "pd.Series[float]") -> None:
    """Add each segment's mean return, and its volatility per sampling interval and per year."""
    index, per_year = returns.dropna().index, math.nan
    if isinstance(index, pd.DatetimeIndex) and index[-1] > index[0]:
        per_year = (record["n"] - 1) * (pd.Timedelta(days=365.25) / (index[-1] - index[0]))
    for part in record["segments"]:
        own = returns.iloc[part["start"] : part["stop"]]
        sd = float(own.std())
        figures = {"mean": float(own.mean()), "volatility": sd}
        part |= records.plain(figures | {"yearly_volatility": sd * math.sqrt(per_year)})
