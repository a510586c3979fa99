"""Convert the caller's `x` to finite floats, and convert results back to its positions."""

import re
from dataclasses import dataclass, replace
from datetime import date, timedelta
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from cpdlib._core.types import BoolArray, FloatArray, IntArray

ON_GENOME = "cpdlib.on_genome"  # in `attrs`, it marks labels as positions on a genome
IN_ORDER = "cpdlib.in_order"  # and this marks rows whose order was chosen, whatever their labels


@dataclass(frozen=True, eq=False)
class Observations:
    """The values that are present, and where they stand in the caller's sequence."""

    values: FloatArray
    positions: IntArray
    index: pd.Index  # the caller's labels, missing values included; positions if there are none
    name: str | None
    on_genome: bool = False
    n_averaged: float = 1.0  # the sampling intervals of which each value is the mean

    def __len__(self) -> int:
        return len(self.values)

    @property
    def n_missing(self) -> int:
        """The number of missing values that were dropped."""
        return len(self.index) - len(self.values)

    def describe_split(self, k: int) -> dict[str, Any]:
        """Return the caller's location of the split after k values, and the labels around it."""
        before, after = self.positions[k - 1 : k + 1].tolist()
        before = before if self.n_averaged == 1 else after - 1
        return {
            "location": after,
            "last_before": label_at(self.index, before),
            "first_after": label_at(self.index, after),
        }

    def locations(self, splits: IntArray) -> tuple[int, ...]:
        """Return the caller's locations of these splits, of which a gap has several."""
        ends = zip(
            self.positions[splits - 1].tolist(), self.positions[splits].tolist(), strict=True
        )
        return tuple(k for before, after in ends for k in range(before + 1, after + 1))

    def count(self, start: int = 0, stop: int | None = None) -> int:
        """Count the caller's values in a slice of `values`, where one may have been repeated."""
        positions = self.positions[start:stop]
        return min(len(positions), 1) + int(np.count_nonzero(np.diff(positions)))

    def bounds(self, start: int, stop: int) -> dict[str, Any]:
        """Convert a slice of `values` to the caller's. Neighbouring slices leave no gap."""
        return {
            "start": int(self.positions[start]) if start else 0,
            "stop": int(self.positions[stop]) if stop < len(self) else len(self.index),
        }

    def as_series(self, values: FloatArray | None = None) -> "pd.Series[float]":
        """Return the values, or others in their place, under the caller's labels. Gaps are NaN."""
        full = np.full(len(self.index), np.nan)
        full[self.positions] = self.values if values is None else values
        return pd.Series(full, self.index, name=self.name, copy=False)

    def require(self, least: int, purpose: str) -> None:
        """Raise TooFewPoints, naming the purpose, unless `least` values are present."""
        if len(self) < least:
            raise too_few(purpose, least, len(self), self.n_missing)


def label_at(index: pd.Index, position: int) -> Any:
    """Return the label at a position, with a NumPy scalar converted to Python's own type."""
    label = index[position]
    return label.item() if isinstance(label, np.generic) else label


def are_years(labels: pd.Index) -> bool:
    """Tell whether numeric labels are years: by their name, or by their range if that is vague."""
    name = str(labels.name).lower()
    if re.search("year|^(yr|jahr|ann[ée]e|a[nñ]+o|jaar|rok|год|年)$", name):
        return True
    is_vague = bool(re.fullmatch(r"none|t|time|date|period|column \d+", name))
    if labels.dtype.kind != "i" or not len(labels) or not is_vague:
        return False
    return bool(labels.min() >= 1500 and labels.max() <= 2200)


def as_times(labels: pd.Index) -> "pd.Index[Any] | None":
    """Convert labels to a DatetimeIndex, a TimedeltaIndex or floats, or else return None.

    Dates may also be ISO text, or numbers such as 202401 and 20240131.
    """
    if isinstance(labels, pd.DatetimeIndex | pd.TimedeltaIndex):
        return labels
    if isinstance(labels, pd.MultiIndex) or not len(labels) or labels.hasnans:
        return None
    if labels.dtype.kind in "iuf":
        numbers = labels.to_numpy(np.float64)
        dates = _numbers_as_dates(numbers)
        return pd.Index(numbers) if dates is None else dates
    first = labels[0]
    try:
        if isinstance(labels, pd.PeriodIndex):
            seconds = labels.asfreq("s", "START").astype("int64").to_numpy()
            return pd.DatetimeIndex(seconds.astype("datetime64[s]"))
        if isinstance(first, timedelta):
            return pd.TimedeltaIndex(list(labels))
        if isinstance(first, date) and getattr(first, "tzinfo", None):
            return pd.to_datetime(list(labels), utc=True).tz_convert(pd.Timestamp(first).tz)
        if isinstance(first, date | np.datetime64):
            return pd.DatetimeIndex(np.array(list(labels), "datetime64[us]"))
        if isinstance(first, str) and re.match(r"\d{4}-\d\d", first):
            return pd.to_datetime(labels, format="ISO8601", utc=True).tz_localize(None)
        if isinstance(first, Real | Decimal) and not isinstance(first, bool):
            return as_times(labels.astype(np.float64))
    except (TypeError, ValueError):  # the other labels are not like the first
        pass
    return None


def _numbers_as_dates(numbers: FloatArray) -> pd.DatetimeIndex | None:
    """Read numbers such as 20240131, 202401 or 2024.01 as dates, if all of them can be."""
    for factor, day in [(1, ""), (1, "01"), (100, "01")]:
        scaled = numbers * factor
        years = scaled // (100 if day else 10_000)
        if years.min() >= 1700 and years.max() <= 2200 and np.allclose(scaled, scaled.round(), 0):
            text = pd.Index(scaled.round().astype(np.int64).astype(str)) + day
            dates = pd.to_datetime(text, format="%Y%m%d", errors="coerce")
            if not dates.hasnans:
                return pd.DatetimeIndex(dates)
    return None


class UnsuitableSeries(ValueError):
    """An error that concerns one series, so that a file's other series can still be analysed."""


class TooFewPoints(UnsuitableSeries):
    """The error for a short series."""


def too_few(purpose: str, least: int, n: int, n_missing: int) -> TooFewPoints:
    """Build the error for n values, where `purpose` needs at least `least`."""
    dropped = f" after dropping {n_missing} missing" if n_missing else ""
    return TooFewPoints(f"too few points: {purpose} needs at least {least}, and x has {n}{dropped}")


def require_order(x: Any) -> None:
    """Refuse a pandas object whose labels are dates, durations or years that do not rise."""
    if not isinstance(x, pd.Series | pd.DataFrame) or IN_ORDER in x.attrs:
        return
    if x.index.is_monotonic_increasing or (times := as_times(x.index.dropna())) is None:
        return
    if not times.is_monotonic_increasing and (times.dtype.kind != "f" or are_years(x.index)):
        fault = "run backwards" if times.is_monotonic_decreasing else "are out of order"
        raise ValueError(
            f"the times of x {fault}; sort them with .sort_index(), or to keep the order of the"
            " rows, drop the labels with .to_numpy()"
        )


def observe(x: ArrayLike, in_any_order: bool = False) -> Observations:
    """Copy `x` as floats, drop what is missing, and refuse anything that is not a finite number."""
    x = as_pandas(x)
    if not in_any_order:
        require_order(x)
    values = as_numbers(x).astype(np.float64)
    infinite = np.isinf(values)
    if infinite.any():
        raise ValueError(f"x has an infinite value at position {infinite.argmax()}")
    positions = np.flatnonzero(~np.isnan(values))
    values = values[positions] if len(positions) < len(values) else values
    values.flags.writeable = False
    if isinstance(x, pd.Series):
        name = None if x.name is None else str(x.name)
        return Observations(values, positions, x.index, name, ON_GENOME in x.attrs)
    return Observations(values, positions, pd.RangeIndex(len(infinite)), None)


def as_pandas(x: Any) -> Any:
    """Convert an xarray or polars object to pandas, with its labels. Anything else is kept."""
    library = type(x).__module__.partition(".")[0]
    if library == "polars" and type(x).__name__ in ("Series", "DataFrame"):
        return _from_polars(x)
    if library == "xarray":
        return _from_xarray(x)
    if isinstance(getattr(x, "index", None), pd.MultiIndex):
        _refuse_stacked(x.index)
    return x


def _is_time(labels: pd.Index) -> bool:
    """Tell whether labels are times, by their type or their name."""
    is_named = re.fullmatch("t|time|date(time)?|year", str(labels.name), re.IGNORECASE)
    kinds = ("datetime64", "datetime", "date", "timedelta64", "period")
    return bool(is_named) or labels.inferred_type in kinds


def _from_xarray(x: Any) -> Any:
    """Convert an xarray object, with time down the rows and a column for each other label."""
    is_dataset = not hasattr(x, "to_series")
    if len(x.dims) == 1:
        return x.reset_coords(drop=True).to_dataframe() if is_dataset else x.to_series()
    times = [name for name in x.dims if _is_time(x.get_index(name))]
    if len(x.dims) != 2 or len(times) != 1:
        raise ValueError(
            f"x has the dimensions {tuple(x.dims)}, but needs one of dates or named 'time', and at"
            " most one other; select from it, or rename a dimension"
        )
    if not is_dataset:
        return x.transpose(times[0], ...).to_pandas()
    tables = {name: pd.DataFrame(_from_xarray(x[name])) for name in x if times[0] in x[name].dims}
    named = [table.add_prefix(f"{name} ") for name, table in tables.items()]
    return pd.concat(named if len(tables) > 1 else tables.values(), axis=1)


def _refuse_stacked(index: pd.MultiIndex) -> None:
    """Refuse labels such as (station, time), under which several series would pass for one."""
    levels = [index.get_level_values(i) for i in range(index.nlevels)]
    times = [level for level in levels if _is_time(level)]
    if len(times) != 1 or times[0].is_unique:
        return
    names = [level for level in levels if level is not times[0] and level.dtype.kind not in "iuf"]
    if names or not times[0].is_monotonic_increasing:
        raise ValueError(
            f"x holds several series, as its times repeat under the labels {list(index.names)};"
            " give each a column with unstack"
        )


def _from_polars(x: Any) -> Any:
    """Convert a polars object. It has no index, so a table's one column of times becomes that."""
    table = x if hasattr(x, "columns") else x.to_frame()
    try:
        converted = table.to_pandas()
    except ImportError:  # of pyarrow
        converted = pd.DataFrame(table.to_dict(as_series=False))
    if table is not x:
        return converted.iloc[:, 0].rename(x.name or None)
    times = [name for name, dtype in table.schema.items() if dtype.is_temporal()]
    return converted.set_index(times[0]) if len(times) == 1 else converted


def as_numbers(x: Any) -> NDArray[Any]:
    """Convert `x` to a 1-D array of booleans, integers or floats, with NaN for missing values."""
    if isinstance(x, str | bytes):
        raise ValueError("x is text; it must be a sequence of numbers")
    if isinstance(x, np.ma.MaskedArray) and x.dtype.kind in "biuf":
        x = np.ma.filled(x.astype(np.float64), np.nan)
    dtype = getattr(x, "dtype", None)
    if isinstance(dtype, pd.api.extensions.ExtensionDtype) and dtype.kind in "biuf":
        x = x.to_numpy(np.float64, na_value=np.nan)
    try:
        array = np.asarray(x)
    except ValueError:
        raise ValueError("x must be one-dimensional, but it holds nested sequences") from None
    if array.ndim == 0:
        raise ValueError(f"x must be a one-dimensional sequence of numbers, not {type(x).__name__}")
    if array.ndim > 1:
        raise ValueError(
            f"x must be one-dimensional, not {array.ndim}-D with shape {array.shape}; pass one"
            " column"
        )
    if array.dtype.kind in "biuf":
        return array
    if array.dtype.kind in "mM":
        raise ValueError("x holds dates or durations; it must hold numbers")
    return np.array([_as_float(item, i) for i, item in enumerate(x)], dtype=np.float64)


def _as_float(item: Any, position: int) -> float:
    """Convert one item to a float, or raise a ValueError that names its position."""
    if item is None or item is pd.NA or item is np.ma.masked:
        return np.nan
    if isinstance(item, Real | Decimal | np.bool_):
        try:
            return float(item)
        except OverflowError:
            return np.inf
    kind = "text" if isinstance(item, str | bytes) else f"a {type(item).__name__} value"
    shown = item.item() if isinstance(item, np.generic) else item
    raise ValueError(f"x must hold real numbers, but position {position} holds {kind}: {shown!r}")


class Covariates(NamedTuple):
    """Series that help to explain the values."""

    values: FloatArray  # by series and present row, with none missing
    names: list[str]


@dataclass(frozen=True, eq=False)
class Columns:
    """Series that share their labels. A row counts as present if any of its values is."""

    rows: Observations  # which rows are present, with the first series' values
    values: FloatArray  # by series and present row; NaN where one series alone is missing
    names: list[Any]
    tabular: bool  # whether the caller gave a table, even of one column
    weights: FloatArray | None = None  # by present row, with a mean of 1; None if all are equal
    covariates: Covariates | None = None  # controls or regressors

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def n_missing(self) -> int:
        """The rows with no value, plus the single values that the other rows lack."""
        return self.rows.n_missing + int(np.isnan(self.values).sum())

    @property
    def suffixes(self) -> list[str]:
        """The suffix of each series' measures, as in level_a. A single series has none."""
        return [f"_{name}" for name in self.names] if len(self.names) > 1 else [""]

    def without(self, mask: BoolArray) -> "Columns":
        """Return the same series, with the masked values missing."""
        if not mask.any():
            return self
        values = np.where(mask, np.nan, self.values)
        return replace(self, values=values).take(np.flatnonzero(~np.isnan(values).all(axis=0)))

    def take(self, kept: IntArray) -> "Columns":
        """Return the given rows, in rising order. A row may come more than once."""
        values = np.ascontiguousarray(self.values[:, kept])
        rows = replace(self.rows, values=values[0], positions=self.rows.positions[kept])
        weights, covariates = self.weights, self.covariates
        if weights is not None:
            weights = weights[kept]
        if covariates:
            covariates = covariates._replace(values=covariates.values[:, kept])
        return replace(self, rows=rows, values=values, weights=weights, covariates=covariates)

    def as_given(self, values: FloatArray) -> Any:
        """Return an array like `values` as a Series or DataFrame, under the caller's labels."""
        several = [self.rows.as_series(series) for series in values]
        if not self.tabular:
            return several[0]
        return pd.DataFrame(np.transpose(several), self.rows.index, self.names)


def observe_columns(x: Any) -> Columns:
    """Convert `x` as `observe` does, but accept a table with a series in each column too."""
    x = as_pandas(x)
    if not _is_table(x):
        data = observe(x)
        return Columns(data, data.values[np.newaxis], [data.name], tabular=False)
    require_order(x)
    table = pd.DataFrame(x)
    if table.shape[1] == 0:
        raise ValueError("x has no columns")
    if len({str(name) for name in table.columns}) < table.shape[1]:
        raise ValueError("x has two columns of one name; give each its own")
    values = np.array([_column(table.iloc[:, j]) for j in range(table.shape[1])])
    positions = np.flatnonzero(~np.isnan(values).all(axis=0))
    values = np.ascontiguousarray(values[:, positions])
    name = str(table.columns[0]) if table.shape[1] == 1 else None
    rows = Observations(
        values[0], positions, table.index, name, ON_GENOME in getattr(x, "attrs", {})
    )
    return Columns(rows, values, table.columns.tolist(), tabular=True)


def _is_table(x: Any) -> bool:
    """Return whether `x` is two-dimensional, or a list of equally long rows."""
    if isinstance(x, list | tuple):
        is_row = [isinstance(row, list | tuple | np.ndarray) and np.ndim(row) == 1 for row in x[:1]]
        return any(is_row) and len({np.size(row) for row in x}) == 1
    if getattr(x, "ndim", 1) > 2:
        raise ValueError(f"x must be a series, or a table with one in each column, not {x.ndim}-D")
    return bool(getattr(x, "ndim", 1) == 2)


def _column(column: "pd.Series[Any]") -> FloatArray:
    """Convert one column to floats with NaN for missing values, and name it in any error."""
    try:
        data = observe(column, in_any_order=True)
    except ValueError as error:
        raise ValueError(f"column {column.name!r}: {error}") from None
    if len(column) and not len(data):
        raise ValueError(f"column {column.name!r} has no values")
    return np.asarray(data.as_series(), np.float64)
