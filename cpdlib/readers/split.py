"""Parsing a table's labels and values, and splitting its rows into series."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from cpdlib._core.result import show
from cpdlib._core.series import ON_GENOME
from cpdlib._core.types import FloatArray
from cpdlib._core.wording import listed, were
from cpdlib.readers import dates, genome, numbers
from cpdlib.readers.columns import PRICE_ROLES, SUBYEAR_ROLES, Column, find_by_role, list_names
from cpdlib.readers.layout import TableLayout, key_cells
from cpdlib.readers.options import ReadOptions, as_list
from cpdlib.readers.resample import resampled, spans_a_gap
from cpdlib.readers.track import Coordinates, Track, natural_key


def parse_labels(layout: TableLayout, options: ReadOptions, notes: list[str]) -> pd.Index:
    """Parse each row's label as a date, a number or a name. Without labels, number the rows."""
    column = layout.label
    if column is None:
        return pd.RangeIndex(len(layout.lines))
    cells = column.cells
    if column.type == "date":
        return dates.parse(cells, options.dates, notes)
    if column.type != "number":
        return pd.Index(cells)
    # Base pairs are whole, so a mark in them separates thousands.
    in_base_pairs = column.role == "position" and "mb" not in column.name.lower()
    if in_base_pairs and cells.str.fullmatch(r"\d{1,3}([.,]\d{3})*").all():
        cells = cells.str.replace("[.,]", "", regex=True)
    values = pd.Series(numbers.parse(cells, options.decimal, column.decimal, None))
    stamps = _numbers_to_dates(values, column, notes)
    if stamps is not None:
        return stamps
    are_whole = ((values % 1 == 0) & (values.abs() < 2**53)).all()
    return pd.Index(values.astype(np.int64) if are_whole else values)


def _numbers_to_dates(
    values: "pd.Series[float]", column: Column, notes: list[str]
) -> pd.Index | None:
    """Convert numeric labels to dates if their column's role allows it, or else return None."""
    if column.role == "position":
        return None
    stamps = None
    if column.role == "date" or column.holds_digit_dates:
        stamps = dates.from_digits(values)
    is_no_count = column.role in SUBYEAR_ROLES and values.min() >= dates.FIRST_UNIX_TIME
    if stamps is None and (column.role == "date" or is_no_count):
        stamps = dates.from_epoch(values, notes)
    if stamps is None and (column.role in ("date", "year") or column.is_unnamed):
        stamps = dates.from_decimal_years(values, notes)
    return stamps


@dataclass(frozen=True)
class Splitter:
    """The last step of reading a table, which turns its chosen columns into tracks."""

    layout: TableLayout
    labels: pd.Index
    value_columns: list[Column]
    file_stem: str  # names a copy-number sample that has no other name
    options: ReadOptions
    notes: list[str]

    def split(self) -> tuple[str, list[Track]]:
        """Return the kind of data, and its series in natural order."""
        frame = self._parse_rows()
        values = frame[list(range(len(self.value_columns)))]
        if alike := _find_similar_names(frame["series"].unique()):
            self._note(f"{alike[0]!r} and {alike[1]!r} were kept apart, but may be one series.")
        kind = self._infer_kind(values)
        coordinates = None
        position = self.layout.label
        if self.layout.chromosome and position and pd.api.types.is_numeric_dtype(self.labels):
            coordinates = genome.infer_coordinates(frame, position, self.layout.columns, self.notes)
        self._note_choices(kind)
        tracks = self._build_tracks(frame, kind, coordinates)
        if n_missing := int(values.isna().to_numpy().sum()):
            self._note(f"{were(n_missing, 'missing value')} dropped.")
        tracks.sort(
            key=lambda t: (natural_key(t.sample), t.sample, natural_key(t.chromosome or ""))
        )
        return kind, tracks

    def _parse_rows(self) -> pd.DataFrame:
        """Parse the table into a frame that is indexed by line.

        Its columns are "series", "chromosome", "label", "end" and "gene", and the values as 0, 1
        and so on. Any weights, controls and regressors follow.
        """
        layout, options = self.layout, self.options
        values = {j: self._parse_values(column) for j, column in enumerate(self.value_columns)}
        frame = pd.DataFrame(values, layout.lines).assign(
            series=_join_keys(layout), chromosome="", label=self.labels, end=np.nan, gene=""
        )
        for column in (*layout.controls, *layout.regressors):
            frame[_key(column)] = self._parse_companion(column)
        if layout.weight:
            frame["weight"] = self._parse_weights(layout.weight)
        if layout.chromosome:
            frame["chromosome"] = _shared(layout.chromosome.cells.str.removesuffix(".0"))
            if end := find_by_role(layout.columns, "end"):
                frame["end"] = numbers.parse(
                    end.cells, options.decimal, end.decimal, options.missing
                )
            if gene := find_by_role(layout.columns, "gene"):
                frame["gene"] = _shared(gene.cells.where(gene.present, ""))
            if self._has_uneven_rows(frame):
                frame["weight"] = frame["end"] - frame["label"]
                self._note("The rows were weighted by their widths (--weight none).")
        return frame

    def _parse_values(self, column: Column) -> FloatArray:
        """Parse a column of values, with NaN for each mark or number that stands for no data."""
        options, notes = self.options, self.notes
        values = numbers.parse(column.cells, options.decimal, column.decimal, options.missing)
        numbers.note_decoration(column.cells.unique(), notes)
        if options.missing == "none":
            return values
        is_copy_number = self.layout.chromosome is not None
        values[numbers.find_sentinels(values, is_copy_number, notes)] = np.nan
        if is_copy_number:
            depth = find_by_role(self.layout.unused, "depth")
            depths = depth.floats if depth else None
            is_log2 = column.role == "log2"
            values[genome.find_uncovered_bins(values, is_log2, depths, notes)] = np.nan
        return values

    def _has_uneven_rows(self, frame: pd.DataFrame) -> bool:
        """Tell whether this is a bedGraph with rows that span several of its usual ones."""
        has_positions = pd.api.types.is_numeric_dtype(self.labels)
        is_bedgraph = self.value_columns[0].is_unnamed and has_positions
        if not is_bedgraph or self.options.weight or self.layout.weight:
            return False
        widths = frame["end"] - frame["label"]
        return bool((widths > 0).all() and widths.max() >= 2 * widths.median())

    def _parse_companion(self, column: Column) -> FloatArray:
        """Parse a control or a regressor, whose marks for no data are those of the values."""
        options = self.options
        values = numbers.parse(column.cells, options.decimal, column.decimal, options.missing)
        if options.missing != "none":
            values[numbers.find_sentinels(values, False, self.notes)] = np.nan
        return values

    def _parse_weights(self, column: Column) -> FloatArray:
        options = self.options
        weights = numbers.parse(column.cells, options.decimal, column.decimal, options.missing)
        if (weights < 0).any():
            line = column.lines[int((weights < 0).argmax())]
            raise ValueError(f"line {line}: the weight in {column.name!r} is negative")
        self._note(f"The values were weighted by the column {column.name!r} (--weight none).")
        return weights

    def _with_companions(self, track: Track, rows: pd.DataFrame) -> Track:
        """Add a track's weights, controls and regressors. A value that lacks any is missing.

        Beside returns, a control or regressor that is above 0 throughout becomes returns too.
        """
        layout, index = self.layout, track.values.index
        if not (layout.controls or layout.regressors or "weight" in rows):
            return track
        tables: dict[str, Any] = {}
        for name, columns in [("controls", layout.controls), ("regressors", layout.regressors)]:
            table = pd.DataFrame({column.name: rows[_key(column)] for column in columns})
            for own in table:
                if track.prices is not None and table[own].min() > 0:
                    table[own] = table[own] / table[own].shift() - 1
                    self._note(f"{own!r} was also taken as returns (--levels).")
            if columns:
                tables[name] = table.iloc[len(rows) - len(index) :].set_axis(index)
        is_missing = np.zeros(len(index), bool)
        for table in tables.values():
            is_missing |= table.isna().any(axis=1).to_numpy()
        if "weight" in rows:
            tables["weights"] = rows["weight"].iloc[len(rows) - len(index) :].set_axis(index)
            is_missing |= ~(tables["weights"] > 0).to_numpy()
        if not (is_missing & track.values.notna()).any():
            return replace(track, **tables)
        self._note(
            "A value counts as missing if it lacks a weight above 0, a control or a regressor."
        )
        return replace(track, values=track.values.mask(is_missing), **tables)

    def _takes_returns(self) -> bool:
        """Return whether the options ask for returns, or else whether all the values are prices."""
        if self.options.returns is not None:
            return self.options.returns
        are_prices = all(c.role in (*PRICE_ROLES, "other price") for c in self.value_columns)
        return are_prices and not self.layout.chromosome

    def _infer_kind(self, values: pd.DataFrame) -> str:
        """Return "copy-number", "binary", "returns" or "values"."""
        asked = self.options.kind
        not_binary = ~(values.isin([0, 1]) | values.isna()).all(axis=1)
        if asked == "binary" and not_binary.any():
            raise ValueError(
                f"line {not_binary.idxmax()} holds neither 0 nor 1, which --kind binary needs"
            )
        if self.layout.chromosome:
            return "copy-number"
        if asked == "binary" and self.options.resample:
            raise ValueError("--resample gives shares of ones, and not --kind binary")
        is_converted = self.options.returns or self.options.resample
        if asked == "binary" or not (asked or is_converted or not_binary.any()):
            return "binary"
        return "returns" if self._takes_returns() else "values"

    def _note_choices(self, kind: str) -> None:
        """Note which columns were used, and how their values will be analysed."""
        if not self.layout.sorts_rows(self.options):
            self._note("The rows were taken in the file's order, first to last.")
        values = list_names(self.value_columns)
        label = repr(self.layout.label.name) if self.layout.label else "row"
        self._note(f"The values are those of {values} (--column), labelled by {label} (--label).")
        how = "as they stand (--returns)"
        if kind == "binary":
            how = "as zeros and ones (--kind)"
        elif self._takes_returns():
            how = "as returns from each value to the next (--levels)"
        self._note(f"They were analysed {how}.")

    def _build_tracks(
        self, frame: pd.DataFrame, kind: str, coordinates: Coordinates | None
    ) -> list[Track]:
        """Build a track for each series, chromosome and column of values that --only allows."""
        parts, names, aliases = [], [], []
        groups: Any = [(("", ""), frame)]
        if self.layout.keys or self.layout.chromosome:
            groups = frame.groupby(["series", "chromosome"], sort=False)
        for group, rows in groups:
            key, chromosome = map(str, group)
            for j, column in enumerate(self.value_columns):
                sample, name = self._name_track(key, chromosome, column)
                parts.append((name, sample, chromosome or None, rows, j))
                names.append(name)
                aliases.append({name, sample, chromosome, key, *re.split(" / |,", key)})
        wanted = match_only(self.options, names, aliases)

        tracks = []
        for name, sample, contig, rows, j in compress(parts, wanted):
            rows = self._order_rows(rows, j)
            if unit := self.options.resample:
                rows = resampled(rows, j, unit, self._takes_returns())
                kept = "last price" if self._takes_returns() else "mean"
                self._note(f"Each {unit} was reduced to its {kept}.")
            index: pd.Index = pd.RangeIndex(1, len(rows) + 1, name="row")
            if self.layout.label:
                index = pd.Index(rows["label"], name=self.layout.label.name)
            values = pd.Series(rows[j].to_numpy(), index, name=self.value_columns[j].name)
            if kind != "binary" and self._takes_returns():
                returns = _simple_returns(values, rows.index)
                if unit and (is_longer := spans_a_gap(values.index, unit)).any():
                    returns = returns.mask(is_longer)
                    self._note(f"A return across a {unit} without prices counts as missing.")
                track = Track(name, returns, sample, contig, prices=values.dropna())
                rows = rows[values.notna().to_numpy()]
            else:
                ends = rows["end"] if rows["end"].notna().any() else None
                genes = rows["gene"] if (rows["gene"] != "").any() else None
                if contig is not None:
                    values.attrs[ON_GENOME] = True
                track = Track(name, values, sample, contig, ends, genes, coordinates)
            tracks.append(self._with_companions(track, rows))
        return tracks

    def _name_track(self, key: str, chromosome: str, column: Column) -> tuple[str, str]:
        """Return the names of a track's sample and of the track, each as short as it can be."""
        if len(self.value_columns) > 1:
            sample = f"{key} {column.name}".strip()
        elif key or not chromosome:
            sample = key or column.name
        else:
            return self.file_stem, chromosome
        return sample, f"{sample}:{chromosome}" if chromosome else sample

    def _order_rows(self, rows: pd.DataFrame, j: int) -> pd.DataFrame:
        """Sort one series by its labels, unless it keeps the file's order. Its values are in j."""
        labels = pd.Index(rows["label"])
        is_rising = labels.is_monotonic_increasing and labels.is_unique
        if is_rising or not self.layout.sorts_rows(self.options):
            return rows
        if not self.layout.chromosome and not labels.is_unique:
            if not self.options.order and _repeats_an_hour(rows["label"]):
                self._note(
                    "An hour comes twice, as when summer time ends. Both were kept in order."
                )
                return rows
            rows = self._resolve_repeated_labels(rows, j)
        if rows["label"].is_monotonic_increasing:
            return rows
        if rows["label"].is_monotonic_decreasing:
            self._note("The rows ran backwards, and were reversed (--order).")
            return rows[::-1]
        assert self.layout.label is not None
        self._note(f"The rows were sorted by {self.layout.label.name!r} (--order).")
        return rows.sort_values("label", kind="stable")

    def _resolve_repeated_labels(self, rows: pd.DataFrame, j: int) -> pd.DataFrame:
        """Drop repeats that have no value in column j. Others are an error without --order."""
        # Such a row is a remark on its day, such as the notice of a dividend.
        is_remark = rows[j].isna() & rows["label"].duplicated(keep=False)
        if not is_remark.all():
            rows = rows[~is_remark.to_numpy()]
        repeated = rows["label"].duplicated()
        if not repeated.any():
            return rows
        if not self.options.order:
            i = int(repeated.argmax())
            what = show(rows["label"].iloc[i])
            if series := rows["series"].iloc[i]:
                what += f" for {series!r}"
            raise ValueError(
                f"line {rows.index[i]} repeats {what}; name the column that tells series apart with"
                " --sample, or keep every row with --order label"
            )
        self._note("Some labels repeat within a series, and all their rows were kept (--sample).")
        return rows

    def _note(self, text: str) -> None:
        """Add a note once, however many series give rise to it."""
        if text not in self.notes:
            self.notes.append(text)


def _repeats_an_hour(labels: "pd.Series[Any]") -> bool:
    """Tell whether times rise throughout, but for an hour that repeats on a night of autumn."""
    if labels.dtype.kind != "M":
        return False
    gaps = labels.diff().iloc[1:].dt.total_seconds().to_numpy()
    repeats = pd.DatetimeIndex(labels)[1:][gaps <= 0]
    if not len(repeats) or not 0 < np.median(gaps) <= 3600 or gaps.min() <= -3600:
        return False
    in_autumn = repeats.month.isin([3, 4, 9, 10, 11])  # of either hemisphere
    return bool(repeats.year.is_unique and (repeats.hour <= 3).all() and in_autumn.all())


def _key(companion: Column) -> str:
    """Return the name of a control or a regressor in the parsed frame."""
    return f"companion {companion.name}"


def _shared(cells: "pd.Series[str]") -> np.ndarray:
    """Return the cells with one string for all that are equal, which saves memory."""
    codes, distinct = pd.factorize(cells)
    return distinct.to_numpy()[codes]


def _join_keys(layout: TableLayout) -> np.ndarray:
    """Join each row's keys into the name of its series, such as "Chile / Pears"."""
    if not layout.keys:
        return np.full(len(layout.lines), "", object)
    rows = zip(*map(key_cells, layout.keys), strict=True)
    return np.array([" / ".join(filter(None, row)) for row in rows], object)


def _find_similar_names(names: Iterable[str]) -> tuple[str, str] | None:
    """Return the first two names that differ only in case, Unicode form, spaces or a last point."""
    seen: dict[str, str] = {}
    for name in names:
        folded = "".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")
        if folded in seen:
            return seen[folded], name
        seen[folded] = name
    return None


def _simple_returns(prices: "pd.Series[float]", lines: pd.Index) -> "pd.Series[float]":
    """Compute the returns between the prices that are present, each labelled by its end."""
    if (prices <= 0).any():
        i = int((prices <= 0).argmax())
        raise ValueError(
            f"line {lines[i]}: the price at {show(prices.index[i])} is {prices.iloc[i]:g}, and"
            " returns need prices above zero; see --levels"
        )
    return prices.dropna().pct_change().iloc[1:].rename(f"return of {prices.name}")


def match_only(
    options: ReadOptions, names: list[str], aliases: Sequence[Collection[str]]
) -> list[bool]:
    """Return whether --only keeps each series: by its exact name, or else an alias in any case."""
    wanted = as_list(options.only)
    keep = [not wanted] * len(names)
    for name in wanted:
        matches = [name == own for own in names]
        if not any(matches):
            matches = [name.casefold() in map(str.casefold, others) for others in aliases]
        if not any(matches):
            close = difflib.get_close_matches(name, names, 5)
            close += [own for own in names if own not in close]
            shown = listed([repr(own) for own in close], 12)
            raise ValueError(f"there is no series {name!r}; choose with --only from {shown}")
        keep = [earlier or match for earlier, match in zip(keep, matches, strict=True)]
    return keep
