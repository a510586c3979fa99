"""From one series, or a table with one in each column, to clean numbers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cpdlib._core.series import Observations, observe
from cpdlib._core.types import FloatArray


@dataclass(frozen=True, eq=False)
class Columns:
    """Series that share their labels. A row counts as present if any of its values is."""

    rows: Observations  # which rows are present, with the first series' values
    values: FloatArray  # by series and present row; NaN where one series alone is missing
    names: list[Any]
    tabular: bool  # whether the caller gave a table, even of one column

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def suffixes(self) -> list[str]:
        """With several columns, a measure carries its column's name, as in level_a."""
        return [f"_{name}" for name in self.names] if len(self.names) > 1 else [""]

    def as_given(self, values: FloatArray) -> Any:
        """An array like `values` as a Series or DataFrame, under all the caller's labels."""
        several = [self.rows.as_series(series) for series in values]
        if not self.tabular:
            return several[0]
        return pd.DataFrame(np.transpose(several), self.rows.index, self.names)


def observe_columns(x: Any) -> Columns:
    """As `observe`, but a DataFrame or a 2-D array may hold a series in each column."""
    if not _is_table(x):
        data = observe(x)
        return Columns(data, data.values[np.newaxis], [data.name], tabular=False)
    table = pd.DataFrame(x)
    if table.shape[1] == 0:
        raise ValueError("x has no columns")
    if len({str(name) for name in table.columns}) < table.shape[1]:
        raise ValueError("x has two columns of one name; give each its own")
    values = np.array([_column(table.iloc[:, j]) for j in range(table.shape[1])])
    positions = np.flatnonzero(~np.isnan(values).all(axis=0))
    values = np.ascontiguousarray(values[:, positions])
    name = str(table.columns[0]) if table.shape[1] == 1 else None
    rows = Observations(values[0], positions, table.index, name)
    return Columns(rows, values, table.columns.tolist(), tabular=True)


def _is_table(x: Any) -> bool:
    if isinstance(x, list | tuple):
        is_row = [isinstance(row, list | tuple | np.ndarray) and np.ndim(row) == 1 for row in x[:1]]
        return any(is_row) and len({np.size(row) for row in x}) == 1
    if getattr(x, "ndim", 1) > 2:
        raise ValueError(f"x must be a series, or a table with one in each column, not {x.ndim}-D")
    return bool(getattr(x, "ndim", 1) == 2)


def _column(column: "pd.Series[Any]") -> FloatArray:
    try:
        data = observe(column)
    except ValueError as error:
        raise ValueError(f"column {column.name!r}: {error}") from None
    if len(column) and not len(data):
        raise ValueError(f"column {column.name!r} has no values")
    return np.asarray(data.as_series(), np.float64)
