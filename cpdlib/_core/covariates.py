"""Check the arguments that go with `x` (weights, controls, regressors, dates), and align them.

A pandas argument is aligned with a pandas `x` by label, and anything else by position.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cpdlib._core.result import show
from cpdlib._core.series import (
    Columns,
    Covariates,
    UnsuitableSeries,
    as_pandas,
    as_times,
    label_at,
    observe,
    observe_columns,
)
from cpdlib._core.types import FloatArray
from cpdlib._core.wording import counted, listed

_COLLINEAR = 1e-7  # of a covariate's sd: if the others explain all but this, it is redundant
_WEIGHT_RANGE = 1e12  # beyond this ratio, sums of weights would lose the smaller ones


def observe_with(x: Any, weights: Any, covariates: Any, option: str) -> Columns:
    """Convert `x` with its weights and its covariates, whose argument is named `option`.

    A row counts as missing if its weight is 0 or missing, or if any of its covariates is missing.
    """
    data = observe_columns(x)
    if weights is not None:
        table, _ = _aligned(weights, "weights", x, data)
        if len(table) > 1:
            raise ValueError(f"weights must be one series, not {len(table)}")
        if (table < 0).any():
            row = int((table[0] < 0).argmax())
            label = show(label_at(data.rows.index, data.rows.positions[row]))
            raise ValueError(
                f"weights must not be negative, but that at {label} is {table[0, row]:g}"
            )
        data = replace(data, weights=table[0])
    if covariates is not None:
        data = replace(data, covariates=Covariates(*_aligned(covariates, option, x, data)))
    if data.weights is not None:
        data = _drop_rows(data, ~(data.weights > 0), "a weight above 0")
    if data.covariates:
        data = _drop_rows(data, np.isnan(data.covariates.values).any(axis=0), f"all its {option}")
    if data.covariates and len(data) > len(data.covariates.names) + 1:
        require_independent(data.covariates, option)
        for name, values in zip(data.covariates.names, data.covariates.values, strict=True):
            if (data.values == values).all(axis=1).any():
                raise ValueError(f"{name!r} in {option} repeats the values of x; leave it out")
    return data if data.weights is None else replace(data, weights=_relative(data.weights))


def _drop_rows(data: Columns, is_dropped: Any, needed: str) -> Columns:
    """Make these rows missing, unless that leaves a column with no value."""
    if len(data) and (np.isnan(data.values) | is_dropped).all(axis=1).any():
        raise ValueError(f"no value of x has {needed}")
    return data.without(np.broadcast_to(is_dropped, data.values.shape))


def _relative(weights: FloatArray) -> FloatArray | None:
    """Scale positive weights to a mean of 1, or return None if all are equal."""
    if not len(weights) or weights.min() == weights.max():
        return None
    weights = weights / weights.max()
    if weights.min() < 1 / _WEIGHT_RANGE:
        raise ValueError(
            f"weights differ by a factor of over {_WEIGHT_RANGE:g}; give the negligible ones 0"
        )
    return np.asarray(weights / weights.mean())


def _aligned(given: Any, option: str, x: Any, data: Columns) -> tuple[FloatArray, list[str]]:
    """Return the values of one or more series at the rows of `data`, and their names."""
    index, positions, table, names = data.rows.index, data.rows.positions, [], []
    for number, (name, series) in enumerate(_named_series(given, option, len(index)), 1):
        what = option if name is None else f"{name!r} in {option}"
        try:
            values = observe(series, in_any_order=_has_labels(x)).as_series()
        except ValueError as error:
            raise ValueError(what + str(error).removeprefix("x")) from None
        if _has_labels(x) and _has_labels(series) and not values.index.equals(index):
            table.append(_by_label(values, index[positions], what))
        elif len(values) == len(index):
            table.append(np.asarray(values, np.float64)[positions])
        else:
            raise ValueError(f"{what} has {len(values)} values, but x has {len(index)}")
        names.append(f"{option.removesuffix('s')}{number}" if name is None else str(name))
    if not names:
        raise ValueError(f"{option} holds no series")
    if len(set(names)) < len(names):
        raise ValueError(f"{option} has two series of one name; give each its own")
    return np.array(table), names


def _has_labels(x: Any) -> bool:
    converted = as_pandas(x)
    if not isinstance(converted, pd.Series | pd.DataFrame):
        return False
    return converted is x or not isinstance(converted.index, pd.RangeIndex)  # which it was given


def _named_series(given: Any, option: str, n: int) -> list[tuple[Any, Any]]:
    """Split a table, a mapping or a list of series into single series, with any names."""
    converted = as_pandas(given)
    if converted is not given and not _has_labels(given):  # such as a polars table without times
        table = pd.DataFrame(converted)
        return [(name or None, column.to_numpy()) for name, column in table.items()]
    given = converted
    if isinstance(given, str | bytes):
        raise ValueError(f"{option} must hold numbers, and not the name {given!r}; pass the column")
    if isinstance(given, pd.DataFrame | Mapping):
        return list(given.items())
    if isinstance(given, list | tuple) and given and np.ndim(given[0]) == 1:
        is_by_row = len(given) == n and len({np.size(row) for row in given}) == 1
        several = np.transpose(given) if is_by_row else given
        return [(getattr(series, "name", None), series) for series in several]
    if getattr(given, "ndim", 1) == 2:
        return [(None, series) for series in given.T]
    return [(getattr(given, "name", None), given)]


def _by_label(values: "pd.Series[float]", labels: pd.Index, what: str) -> FloatArray:
    """Look up each label. One that is absent is an error, since it is more often a slip."""
    if not values.index.is_unique:
        raise ValueError(f"{what} has labels that repeat and differ from those of x")
    rows = values.index.get_indexer(labels)
    if (rows < 0).any():
        first = show(label_at(labels, int((rows < 0).argmax())))
        raise ValueError(
            f"{what} lacks {counted(int(np.sum(rows < 0)), 'label')} of x, such as {first}. Use"
            " .reindex(x.index) to leave those values out, or .to_numpy() to match by position"
        )
    return np.asarray(values.to_numpy()[rows])


def require_independent(covariates: Covariates, option: str) -> None:
    """Refuse a covariate that is constant, or a linear function of those before it."""
    values, names = covariates
    for name, series in zip(names, values, strict=True):
        if series.min() == series.max():
            raise UnsuitableSeries(
                f"{name!r} in {option} is constant; the fit has its own constant"
            )
    standard = standardise(values).values
    unexplained = np.abs(np.diag(np.linalg.qr(standard.T, "r"))) / np.sqrt(standard.shape[1])
    for j in np.flatnonzero(unexplained < _COLLINEAR):
        others = listed([repr(name) for name in names[:j]], 6)
        raise UnsuitableSeries(
            f"{names[j]!r} in {option} is collinear with {others}; leave one out"
        )


class Standardised(NamedTuple):
    """Series with a mean of 0 and an sd of 1, and the means and sd that they had."""

    values: FloatArray
    means: FloatArray
    sds: FloatArray


def standardise(table: FloatArray) -> Standardised:
    """Standardise each row. A constant one becomes 0."""
    means, ranges = table.mean(axis=1), np.ptp(table, axis=1)
    ranges[ranges == 0] = 1
    centred = (table - means[:, np.newaxis]) / ranges[:, np.newaxis]  # so that no square overflows
    sds = centred.std(axis=1)
    sds[sds == 0] = 1
    return Standardised(centred / sds[:, np.newaxis], means, sds * ranges)


def rows_at(at: Any, x: Any, data: Columns, min_size: int) -> tuple[int, ...]:
    """Return the first row at or after each given time, in order.

    Every segment between them must have `min_size` values.
    """
    if at is None:
        return ()
    times = list(at) if pd.api.types.is_list_like(at) else [at]
    index, positions, by_row = data.rows.index, data.rows.positions, {}
    for time in times:
        position = _position_of_label(time, index) if _has_labels(x) else _location(time)
        row = int(np.searchsorted(positions, position))
        if not 0 < row < len(data):
            first, last = (show(label_at(index, end)) for end in positions[[0, -1]])
            raise UnsuitableSeries(
                f"at={show(time)} is outside the series: it must come after {first}, and no later"
                f" than {last}"
            )
        by_row[row] = time
    rows = sorted(by_row)
    for row, before, after in zip(rows, [0, *rows], [*rows[1:], len(data)], strict=False):
        if (count := min(row - before, after - row)) < min_size:
            raise UnsuitableSeries(
                f"at={show(by_row[row])} leaves a segment of {counted(count, 'value')}, but"
                f" min_size is {min_size}"
            )
    return tuple(rows)


def _location(time: Any) -> int:
    if isinstance(time, bool) or not isinstance(time, Integral):
        raise ValueError(f"x has no labels, so at must be a whole-number location, not {time!r}")
    return int(time)


def _position_of_label(time: Any, index: pd.Index) -> int:
    """Find the first label at or after `time`. Labels that are not times must match it exactly."""
    times = index if index.dtype.kind in "iuf" and _is_number(time) else as_times(index)
    if times is None or (
        isinstance(time, str) and index.inferred_type == "string" and time in index
    ):
        texts = [show(label) for label in index]
        if texts.count(show(time)) != 1:
            raise ValueError(f"at={time!r} must be the label of exactly one value of x")
        return texts.index(show(time))
    if not times.is_monotonic_increasing:
        raise ValueError("at needs labels that rise; put x in order with .sort_index()")
    example = show(label_at(index, 0))
    if isinstance(time, str) and re.match(r"\s*\d\d?[./-]\d\d?[./-]\d", time):
        raise ValueError(
            f"at={time!r} may begin with the day or the month; write it like {example}"
        )
    try:
        return int(times.searchsorted(_like(time, times)))
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"at={time!r} is not a label like those of x, such as {example}") from None


def _is_number(time: Any) -> bool:
    """Tell whether `time` is a number, or text that spells one."""
    try:
        float(time)
    except (TypeError, ValueError):
        return False
    return not isinstance(time, np.datetime64 | np.timedelta64)


def _like(time: Any, times: pd.Index) -> Any:
    """Convert `time` to the type of `times`. Beside dates, a whole number is a year."""
    if isinstance(time, bool) or pd.isna(time):
        raise TypeError
    if isinstance(times, pd.TimedeltaIndex):
        if _is_number(time):
            raise TypeError
        return pd.Timedelta(time)
    if not isinstance(times, pd.DatetimeIndex):
        return float(time)
    if isinstance(time, pd.Period) or re.search(r"(?i)q[1-4]|[1-4]q", str(time)):
        time = pd.Period(time).start_time
    stamp = pd.Timestamp(str(time) if _is_number(time) else time)
    if stamp.tz is None:
        return stamp.tz_localize(times.tz, ambiguous=True, nonexistent="shift_forward")
    if times.tz is None:  # whose zone is unknown
        raise TypeError
    return stamp.tz_convert(times.tz)
