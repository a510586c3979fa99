"""Splitting a table's parsed rows into series."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cpdlib._core.result import show
from cpdlib._core.series import IN_ORDER, ON_GENOME
from cpdlib._core.wording import listed, were
from cpdlib.readers import genome, prices
from cpdlib.readers.columns import PRICE_ROLES, find_by_role, list_names
from cpdlib.readers.layout import Layout
from cpdlib.readers.options import ReadOptions, as_list
from cpdlib.readers.track import Track, natural_key

_HOW = {
    "binary": "as zeros and ones. To treat them as measurements, use --kind values.",
    "returns": "as returns from each value to the next. To keep the values, use --levels.",
    "values": "as they stand. To take returns, use --returns.",
}


class _Part(NamedTuple):
    """The rows of one series, whose values are in the column `j`."""

    name: str
    sample: str
    chromosome: str | None
    rows: pd.DataFrame
    j: int


def to_tracks(
    rows: pd.DataFrame, layout: Layout, stem: str, options: ReadOptions, notes: list[str]
) -> tuple[str, list[Track]]:
    """Return the kind of data, and its series in natural order. `stem` names a nameless sample."""
    label, values = layout.label, rows[list(range(len(layout.values)))]
    coordinates = None
    if layout.chromosome and label and rows["label"].dtype.kind in "if":
        coordinates = genome.infer_coordinates(rows, label, layout.columns, notes)
    is_sorted = label and label.type != "text" and options.order != "file"
    if not is_sorted:
        notes.append("The rows were taken in the file's order, first to last.")
    notes.append(
        f"The values are those of {list_names(layout.values)}, labelled by"
        f" {repr(label.name) if label else 'row'}. To choose others, use --column and --label."
    )
    parts = _divide(rows, layout, stem, options, notes)
    if is_sorted:
        parts = [part._replace(rows=_in_order(part, options, notes)) for part in parts]
    kind = _infer_kind(values, parts, layout, options, notes)
    are_prices = kind == "returns" or bool(layout.chromosome and options.returns)
    how = _HOW["returns"] if are_prices else _HOW.get(kind, _HOW["values"])
    notes.append(f"They were analysed {how}")
    if n_missing := int(values.isna().to_numpy().sum()):
        notes.append(f"{were(n_missing, 'missing value')} dropped.")

    tracks = []
    for name, sample, chromosome, own, j in parts:
        if unit := options.resample:
            own = prices.resampled(own, j, unit, are_prices)
            notes.append(
                f"Each {unit} was reduced to its {'last price' if are_prices else 'mean'}."
            )
        index = (
            pd.Index(own["label"], name=label.name)
            if label
            else pd.RangeIndex(1, len(own) + 1, name="row")
        )
        series = pd.Series(own[j].to_numpy(), index, name=layout.values[j].name)
        if are_prices:
            returns = prices.to_returns(series, own.index, unit, notes)
            track, own = (
                Track(name, returns, sample, chromosome, prices=series.dropna()),
                own[series.notna().to_numpy()],
            )
        else:
            ends = own["end"] if "end" in own and own["end"].notna().any() else None
            genes = own["gene"] if "gene" in own and (own["gene"] != "").any() else None
            series.attrs = {ON_GENOME: True} if chromosome else {}
            track = Track(name, series, sample, chromosome, ends, genes, coordinates)
            track = replace(track, uncovered=own.get(f"uncovered {j}"))
        if not index.is_monotonic_increasing:  # by --order file, or as summer time ends
            track.values.attrs[IN_ORDER] = True
        tracks.append(_with_companions(track, own, layout, notes))
    tracks.sort(key=lambda t: (natural_key(t.sample), t.sample, natural_key(t.chromosome or "")))
    return kind, tracks


def _divide(
    rows: pd.DataFrame, layout: Layout, stem: str, options: ReadOptions, notes: list[str]
) -> list[_Part]:
    """Make a part of each series, chromosome and column of values that --only allows."""
    by = [name for name in ("series", "chromosome") if name in rows]
    groups: Any = rows.groupby(by, sort=False) if by else [((), rows)]
    parts, aliases, spellings = [], [], dict[str, str]()
    for group, own in groups:
        key, chromosome = (
            dict(zip(by, group, strict=True)).get(n, "") for n in ("series", "chromosome")
        )
        folded = "".join(unicodedata.normalize("NFKC", key).casefold().split()).rstrip(".")
        if (other := spellings.setdefault(folded, key)) != key:
            notes.append(f"{other!r} and {key!r} were kept apart, but may be one series.")
        for j, column in enumerate(layout.values):
            sample = f"{key} {column.name}".strip() if len(layout.values) > 1 else key
            name = ":".join(filter(None, [sample, chromosome])) or column.name
            sample = sample or (stem if chromosome else name)
            parts.append(_Part(name, sample, chromosome or None, own, j))
            aliases.append({name, sample, chromosome, key, *re.split(" / |,", key)})
    return list(compress(parts, match_only(options, [part.name for part in parts], aliases)))


def _infer_kind(
    values: pd.DataFrame, parts: list[_Part], layout: Layout, options: ReadOptions, notes: list[str]
) -> str:
    """Return "copy-number", "binary", "returns" or "values"."""
    asked, is_binary = options.kind, ((values == 0) | (values == 1) | values.isna()).all(axis=1)
    if asked == "binary" and not is_binary.all():
        raise ValueError(
            f"line {is_binary.idxmin()} holds neither 0 nor 1, which --kind binary needs"
        )
    if asked == "binary" and options.resample:
        raise ValueError("--resample gives shares of ones, and not --kind binary")
    if layout.chromosome:
        return "copy-number"
    if asked == "binary" or (
        is_binary.all() and not (asked or options.returns or options.resample)
    ):
        return "binary"
    if options.returns is not None:
        return "returns" if options.returns else "values"
    # A high or a low is a price only beside a closing one.
    roles = (*PRICE_ROLES, "other price") if find_by_role(layout.columns, *PRICE_ROLES) else ()
    if not all(column.role in roles for column in layout.values):
        return "values"
    if sum(column.role == "other price" for column in layout.columns) >= 3:
        return "returns"  # only a market has an open, a high and a low beside its price
    are_closes = layout.values[0].role != "price"
    votes = [prices.move_like_a_market(part.rows[part.j].to_numpy(), are_closes) for part in parts]
    if np.mean(votes) >= 0.5:
        return "returns"
    notes.append("They are named as prices, but do not wander as a market's prices do.")
    return "values"


def _in_order(part: _Part, options: ReadOptions, notes: list[str]) -> pd.DataFrame:
    """Sort one series by its labels. One that repeats is an error, without --order."""
    rows, labels = part.rows, part.rows["label"].to_numpy()
    if np.all(labels[1:] > labels[:-1]):
        return rows
    if not part.chromosome and not rows["label"].is_unique:
        if not options.order and _repeats_an_hour(rows["label"]):
            notes.append("An hour comes twice, as when summer time ends. Both were kept in order.")
            return rows
        # A repeat without a value is a remark on its day, such as the notice of a dividend.
        is_remark = (rows[part.j].isna() & rows["label"].duplicated(keep=False)).to_numpy()
        rows = rows if is_remark.all() else rows[~is_remark]
        if (repeated := rows["label"].duplicated()).any() and not options.order:
            i, whose = int(repeated.argmax()), f" for {part.name!r}" * ("series" in rows)
            raise ValueError(
                f"line {rows.index[i]} repeats {show(rows['label'].iloc[i])}{whose}; name the"
                " column that tells series apart with --sample, or keep every row with --order"
                " label"
            )
        if repeated.any():
            notes.append(
                "Some labels repeat, and all their rows were kept. To part them, use --sample."
            )
    if rows["label"].is_monotonic_increasing:
        return rows
    is_backwards = rows["label"].is_monotonic_decreasing
    done = "ran backwards, and were reversed" if is_backwards else "were sorted by their labels"
    notes.append(f"The rows {done}. To keep their order, use --order file.")
    return rows[::-1] if is_backwards else rows.sort_values("label", kind="stable")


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


def _with_companions(track: Track, rows: pd.DataFrame, layout: Layout, notes: list[str]) -> Track:
    """Add a track's weights, controls and regressors. A value that lacks any is missing.

    Beside returns, a control or regressor that is above 0 throughout becomes returns too.
    """
    index, tables = track.values.index, dict[str, Any]()
    skipped, is_missing = len(rows) - len(index), np.zeros(len(index), bool)
    for name, columns in [("controls", layout.controls), ("regressors", layout.regressors)]:
        table = pd.DataFrame({column.name: rows[column] for column in columns})
        for own in table:
            if track.prices is not None and table[own].min() > 0:
                table[own] = table[own] / table[own].shift() - 1
                notes.append(f"{own!r} was also taken as returns.")
        if columns:
            tables[name] = table.iloc[skipped:].set_axis(index)
            is_missing |= tables[name].isna().any(axis=1).to_numpy()
    if "weight" in rows:
        tables["weights"] = rows["weight"].iloc[skipped:].set_axis(index)
        is_missing |= ~(tables["weights"] > 0).to_numpy()
    if (is_missing & track.values.notna().to_numpy()).any():
        notes.append(
            "A value counts as missing if it lacks a weight above 0, a control or a regressor."
        )
        tables["values"] = track.values.mask(is_missing)
    return replace(track, **tables)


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
