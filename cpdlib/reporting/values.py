"""The findings of `detect` in one series of values, or in several together."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from cpdlib._core.series import TooFewPoints
from cpdlib.detection.detect import Detection, detect
from cpdlib.partition.segment import segment
from cpdlib.readers.track import Track
from cpdlib.reporting import joint, records
from cpdlib.reporting.analysed import Analysed
from cpdlib.reporting.records import Record
from cpdlib.reporting.settings import Settings

SWINGING = 0.5  # a correlation at which a series moves visibly, with no change
_JUMP = "A lone extreme return is a jump in the price. --levels tests the prices themselves."
_STEPS = {"minute": 1 / 1440, "hour": 1 / 24, "day": 1, "week": 7, "month": 30.4}  # in days
_STEPS |= {"quarter": 91.3, "year": 365.25}
_ABOUT = (
    "explanation",
    "periods",
    "diagnostics",
    "warnings",
    "correlation",
    "wanders",
    "log_scale",
)


def analyse(tracks: Sequence[Track], s: Settings) -> list[Analysed]:
    try:
        found = detect(joint.data_of(tracks), s.alpha, s.min_shift, s.seed, **s.detect_options)
    except TooFewPoints as error:
        return [Analysed(t, records.of_series(t) | {"skipped": str(error)}) for t in tracks]
    return [_one(found, track, tracks) for track in tracks]


def _one(found: Detection, track: Track, tracks: Sequence[Track]) -> Analysed:
    index = track.values.index
    record = records.of_series(track) | {key: getattr(found, key) for key in _ABOUT}
    record["noise_sd"] = found.noise_sd[track.name] if len(tracks) > 1 else found.noise_sd
    record["outliers"] = [records.label(index, position) for position in found.outliers]
    record["step"] = _step(index)
    for row in found.brief_segments.to_dict("records"):
        own = records.plain(joint.own_part(row, track, tracks))
        measures = {key: own[key] for key in ("level", "spread", "slope") if key in own}
        record["segments"].append(records.of_segment(track, row["start"], row["stop"]) | measures)
    for i, row in enumerate(found.changes.drop(columns="confidence_set").to_dict("records")):
        change = records.plain(joint.own_part(row, track, tracks))
        before, after = record["segments"][i : i + 2]
        if len(tracks) > 1:
            change |= _own_measures(before, after)
        change["size"] = _size(change, before, after, record)
        record["changes"].append(
            change | records.labels_of_set(index, row["ci_low"], row["ci_high"])
        )

    if track.prices is not None:
        _add_volatility(record, track, found.outliers)
    swings = not found.changepoints and found.correlation > SWINGING
    if len(tracks) > 1 or track.chromosome or not (found.wanders or swings):
        return Analysed(track, record, found)
    phases = segment(track.values)
    record["phases"] = records.of_partition(phases, track, tracks)["segments"]
    return Analysed(track, record, found, phases=phases)


def _own_measures(before: Record, after: Record) -> Record:
    """A joint result has them for its clearest series only."""
    ratio = after["spread"] / before["spread"] if before["spread"] and after["spread"] else None
    bend = (after.get("slope") or 0.0) - (before.get("slope") or 0.0)
    return {"slope_change": bend, "spread_ratio": ratio}


def _size(change: Record, before: Record, after: Record, series: Record) -> float | None:
    """In standard deviations of the noise. A bend counts by what it adds over its shorter side.

    It is None where there is no noise to measure by.
    """
    if change["kind"] == "spread":
        ratio = change["spread_ratio"]
        return max(ratio, 1 / ratio) - 1 if ratio else None
    bend = (change["slope_change"] or 0.0) * min(before["n"], after["n"])
    if series["log_scale"]:
        bend *= math.sqrt(before["level"] * after["level"])
    reach = max(abs(change["shift"] or 0.0), abs(bend))
    return reach / series["noise_sd"] if series["noise_sd"] else None


def _step(index: pd.Index) -> str:
    """The word for the time between values."""
    if isinstance(index, pd.DatetimeIndex):
        days = np.median(np.diff(index) / np.timedelta64(1, "D"))
        return next((name for name, usual in _STEPS.items() if abs(days / usual - 1) < 0.1), "step")
    is_yearly = "year" in str(index.name).lower() and index.inferred_type == "integer"
    return "year" if is_yearly and np.median(np.diff(index)) == 1 else "step"


def _add_volatility(record: Record, track: Track, outliers: list[int]) -> None:
    """The standard deviation of the returns, less those set aside, and the same for a year."""
    returns, index = track.values.to_numpy(np.float64, copy=True), track.values.dropna().index
    returns[outliers] = np.nan
    per_year = math.nan
    if isinstance(index, pd.DatetimeIndex) and index[-1] > index[0]:
        per_year = (record["n"] - 1) * (pd.Timedelta(days=365.25) / (index[-1] - index[0]))
    for part in record["segments"]:
        sd = float(pd.Series(returns[part["start"] : part["stop"]]).std())
        part |= records.plain({"volatility": sd, "yearly_volatility": sd * math.sqrt(per_year)})
    if outliers:
        record["warnings"] = [*record["warnings"], _JUMP]
