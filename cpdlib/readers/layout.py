"""From named columns to series: which columns hold values, labels and groups, and in what order."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from cpdlib._core.result import show
from cpdlib._core.types import FloatArray
from cpdlib.readers import dates, numbers
from cpdlib.readers.names import natural
from cpdlib.readers.options import ReadOptions
from cpdlib.readers.table import Column

_PRICES = ("adjusted", "close", "price")
_NOT_VALUES = ("chromosome", "position", "end", "annotation", "sample", "index")


@dataclass(frozen=True, eq=False)
class Track:
    """One series to analyse. `values` is indexed by the user's dates or coordinates."""

    name: str
    values: "pd.Series[Any]" = field(repr=False)
    sample: str
    chromosome: str | None = None
    ends: "pd.Series[Any] | None" = field(default=None, repr=False)  # of copy-number bins


@dataclass
class Layout:
    """`hint` is the decimal mark that the whole file suggests. Guesses are added to `notes`."""

    columns: list[Column]
    options: ReadOptions
    hint: str | None
    notes: list[str]

    def tracks(self, stem: str) -> tuple[str, list[Track]]:
        """The kind of data, and its series in natural order."""
        chromosome = (
            self._with_role("chromosome") if self.options.kind in (None, "copy-number") else None
        )
        if self.options.kind == "copy-number" and chromosome is None:
            raise ValueError(
                f"there is no column of chromosomes among {self._listed(self.columns)}"
            )
        sample, label = self._sample(), self._label(chromosome)
        chosen = self._values([chromosome, sample, label], wide=chromosome is not None)
        table = pd.DataFrame(
            {i: self._numbers(c) for i, c in enumerate(chosen)}, chosen[0].cells.index
        )
        binary = self._is_binary(table, chromosome)
        prices = chosen[0].role in (*_PRICES, "other price") and not chromosome and not binary
        returns = prices if self.options.returns is None else self.options.returns
        self._explain(chosen, label, returns, binary, int(table.isna().sum().sum()))

        # Merged cells leave a name on the first row of its block only.
        table["sample"] = sample.cells.mask(sample.cells == "").ffill().fillna("") if sample else ""
        table["chromosome"] = chromosome.cells.str.removesuffix(".0") if chromosome else ""
        end = self._with_role("end") if chromosome else None
        table["end"] = self._numbers(end) if end else np.nan
        keys = [
            c.cells for c in (label, chromosome) if c and (c.content != "text" or c is chromosome)
        ]
        placed = np.ones(len(table), bool)
        for key in keys:
            placed &= ~key.map(numbers.is_missing).to_numpy(bool)
        if not placed.all():
            self.notes.append(f"Rows dropped for want of a date or position: {np.sum(~placed)}.")
        table = table[placed].assign(label=self._labels(label, table.index[placed]) if label else 0)

        tracks = []
        for (group, where), rows in table.groupby(["sample", "chromosome"], sort=False):
            rows = self._ordered(rows, label, repeats_allowed=chromosome is not None)
            index = (
                pd.Index(rows["label"], name=label.name)
                if label
                else pd.RangeIndex(1, len(rows) + 1, name="row")
            )
            for i, column in enumerate(chosen):
                values = pd.Series(rows[i].to_numpy(), index, name=column.name)
                own = column.name if not chromosome or len(chosen) > 1 else "" if group else stem
                owner = " ".join(
                    filter(None, [str(group), own if len(chosen) > 1 or not group else ""])
                )
                name = (
                    owner
                    if not chromosome
                    else f"{owner}:{where}"
                    if group or len(chosen) > 1
                    else str(where)
                )
                values = _returns(values, rows.index) if returns else values
                tracks.append(
                    Track(
                        name,
                        values,
                        owner,
                        str(where) or None,
                        rows["end"] if end and not returns else None,
                    )
                )
        if not tracks:
            raise ValueError("the file holds no rows of data")
        tracks.sort(
            key=lambda track: (natural(track.sample), track.sample, natural(track.chromosome or ""))
        )
        return (
            "binary"
            if binary
            else "copy-number"
            if chromosome
            else "returns"
            if returns
            else "values"
        ), tracks

    def _listed(self, columns: list[Column]) -> str:
        return ", ".join(repr(column.name) for column in columns[:12]) + " and more" * (
            len(columns) > 12
        )

    def _with_role(self, *roles: str) -> Column | None:
        return next(
            (c for role in roles for c in self.columns if c.role == role and c.content != "empty"),
            None,
        )

    def _named(self, name: str) -> Column:
        exact = [c for c in self.columns if c.name == name]
        found = exact or [c for c in self.columns if c.name.casefold() == name.strip().casefold()]
        if not found and name.isdecimal() and 1 <= int(name) <= len(self.columns):
            return self.columns[int(name) - 1]
        if not found:
            raise ValueError(
                f"there is no column {name!r}; the columns are {self._listed(self.columns)}"
            )
        return found[0]

    def _sample(self) -> Column | None:
        if self.options.sample:
            return None if self.options.sample == "none" else self._named(self.options.sample)
        named = [c for c in self.columns if c.role == "sample" or c.name.lower() == "id"]
        found = next(
            (
                c
                for c in named
                if 2 * c.cells.nunique() <= len(c.cells) and c.name != self.options.column
            ),
            None,
        )
        if found and found.cells.nunique() > 1:
            self.notes.append(f"Each value of {found.name!r} is a series of its own (--sample).")
        return found

    def _label(self, chromosome: Column | None) -> Column | None:
        if self.options.label:
            return None if self.options.label == "none" else self._named(self.options.label)
        if chromosome:
            return self._with_role("position")
        if calendar := self._calendar():
            return calendar
        wanted = self._named(self.options.column) if self.options.column else None
        others = [c for c in self.columns if c is not wanted and c.content != "empty"]
        dated = next((c for c in others if c.content == "date"), None)
        if dated or not (wanted or sum(c.content == "number" for c in others) > 1):
            return dated or next(
                (c for c in others if c.content == "text" and c.cells.is_unique), None
            )
        for column in others:
            if column.content == "number":
                values = pd.Series(self._numbers(column)).dropna()
                ordered = values.is_unique and (
                    values.is_monotonic_increasing or values.is_monotonic_decreasing
                )
                counts = column is self.columns[0] and values.diff().nunique() == 1
                if column.role in ("date", "position") or (
                    ordered and (counts or column.role == "index")
                ):
                    return column
                if column.role == "index" and self._with_role("sample"):
                    return column
        return next((c for c in others if c.content == "text" and c.cells.is_unique), None)

    def _calendar(self) -> Column | None:
        """Dates from separate columns of year, month and perhaps day."""
        parts = {c.name.lower(): c.cells for c in self.columns}
        if not {"year", "month"} <= set(parts) or any(c.content == "date" for c in self.columns):
            return None
        cells = parts["year"] + "-" + parts["month"] + "-" + parts.get("day", "1")
        return Column("date", "date", "date", cells.rename("date"))

    def _values(self, taken: list[Column | None], wide: bool) -> list[Column]:
        if self.options.column:
            return [self._named(self.options.column)]
        numeric = [c for c in self.columns if c.content == "number" and c not in taken]
        for role in ("log2",) if wide else _PRICES:
            if named := [c for c in numeric if c.role == role]:
                numeric = named
                break
        else:
            numeric = [
                c for c in numeric if c.role not in (_NOT_VALUES if wide else ("index",))
            ] or numeric
        if (
            not wide
            and (empty := [c for c in self.columns if c.role in _PRICES and c.content == "empty"])
            and not self._with_role(*_PRICES)
        ):
            raise ValueError(f"the column {empty[0].name!r} is empty; choose another with --column")
        if not numeric:
            raise ValueError(f"there is no column of numbers among {self._listed(self.columns)}")
        if len(numeric) > 1 and not wide:
            raise ValueError(
                f"several columns hold numbers; choose with --column from {self._listed(numeric)}"
            )
        return numeric

    def _numbers(self, column: Column) -> FloatArray:
        return numbers.parse(column.cells, self.options.decimal, self.hint, self.options.missing)

    def _is_binary(self, table: pd.DataFrame, chromosome: Column | None) -> bool:
        other = ~(table.isin([0, 1]) | table.isna())
        if self.options.kind == "binary" and other.any(axis=None):
            raise ValueError(
                f"line {other.any(axis=1).idxmax()} holds neither 0 nor 1, which --kind binary"
                " needs"
            )
        guess = self.options.kind is None and not chromosome and not self.options.returns
        return self.options.kind == "binary" or (guess and not other.any(axis=None))

    def _labels(self, column: Column, lines: pd.Index) -> pd.Index:
        cells = column.cells[lines]
        if column.content == "date":
            return dates.parse(cells, self.options.dates, self.notes)
        if column.content != "number":
            return pd.Index(cells)
        # Coordinates and years are whole, so a mark in them separates thousands.
        whole = cells.str.fullmatch(r"\d{1,3}([.,]\d{3})*").all() and column.role == "position"
        cells = cells.str.replace("[.,]", "", regex=True) if whole else cells
        values = pd.Series(numbers.parse(cells, self.options.decimal, self.hint, None))
        stamps = dates.from_numbers(values, self.notes) if column.role == "date" else None
        if stamps is not None:
            return stamps
        return pd.Index(values.astype(np.int64) if (values % 1 == 0).all() else values)

    def _ordered(
        self, rows: pd.DataFrame, label: Column | None, repeats_allowed: bool
    ) -> pd.DataFrame:
        if label is None or label.content == "text" or self.options.order == "file":
            return rows
        labels = rows["label"]
        if not (
            repeats_allowed or labels.is_unique
        ):  # a note beside a day's price, as of a dividend
            rows = rows[rows[0].notna() | ~labels.duplicated(keep=False)]
            labels = rows["label"]
        if not (repeats_allowed or labels.is_unique or self.options.order):
            i = int(labels.duplicated().argmax())
            raise ValueError(
                f"line {rows.index[i]} repeats {show(labels.iloc[i])}; name the column that tells"
                " series apart with --sample, or keep every row with --order label"
            )
        if labels.is_monotonic_increasing:
            return rows
        backwards = labels.is_monotonic_decreasing
        note = (
            "The rows ran backwards, and were reversed"
            if backwards
            else f"The rows were sorted by {label.name!r}"
        )
        if (note := f"{note} (--order).") not in self.notes:
            self.notes.append(note)
        return rows[::-1] if backwards else rows.sort_values("label", kind="stable")

    def _explain(
        self, chosen: list[Column], label: Column | None, returns: bool, binary: bool, missing: int
    ) -> None:
        by = f"labelled by {label.name!r}" if label else "labelled by row"
        if label is None or label.content == "text" or self.options.order == "file":
            self.notes.append("The rows were taken in the file's order, first to last.")
        how = (
            "as returns from each value to the next (--levels)"
            if returns
            else "as they stand (--returns)"
        )
        self.notes += [
            f"The values are those of {self._listed(chosen)} (--column), {by} (--label).",
            f"They were analysed {'as zeros and ones (--kind)' if binary else how}.",
        ]
        marks = {
            cell
            for c in chosen
            for cell in c.cells.unique()
            if re.fullmatch(r"-9{3,}([.,]0*)?", cell)
        }
        if marks and not self.options.missing:
            self.notes.append(
                f"{min(marks)} was read as a number; if it marks a gap, use --missing={min(marks)}."
            )
        if missing:
            self.notes.append(
                f"{missing} missing value{'s were' if missing > 1 else ' was'} dropped."
            )


def _returns(prices: "pd.Series[float]", lines: pd.Index) -> "pd.Series[float]":
    """Simple returns between the prices that are present. Each has the label at which it ends."""
    if (prices <= 0).any():
        i = int((prices <= 0).argmax())
        raise ValueError(
            f"line {lines[i]}: the price at {show(prices.index[i])} is {prices.iloc[i]:g}, and"
            " returns need prices above zero; see --levels"
        )
    return prices.dropna().pct_change().iloc[1:].rename(f"return of {prices.name}")
