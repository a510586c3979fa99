"""Parsing the columns that a table's layout uses, into one frame of rows."""

import numpy as np
import pandas as pd

from cpdlib._core.types import FloatArray
from cpdlib.readers import dates, genome, numbers
from cpdlib.readers.columns import SUBYEAR_ROLES, Column, find_by_role
from cpdlib.readers.layout import Layout, number_groups, unmerged
from cpdlib.readers.options import ReadOptions


def parse(layout: Layout, options: ReadOptions, notes: list[str]) -> pd.DataFrame:
    """Return the rows that have a date or a position, indexed by line.

    The values are in the columns 0, 1 and so on, and each control or regressor is under its
    `Column`. Where they apply, "series", "chromosome", "label", "end", "gene" and "weight" follow,
    and "uncovered 0" and so on mark the bins without reads.
    """
    label, chromosome = layout.label, layout.chromosome
    kept = np.ones(len(layout.columns[0].cells), bool)
    for column in filter(None, [chromosome, label if label and label.type != "text" else None]):
        kept &= column.present
    if not kept.any():
        raise ValueError("the file holds no rows of data")
    if not kept.all():
        notes.append(f"Rows dropped for want of a date or position: {np.sum(~kept)}.")

    def floats(column: Column, has_codes: bool = True) -> FloatArray:
        try:
            values = column.take(kept).parse(options.missing, notes)
            if has_codes and options.missing != "none":
                is_ratio = chromosome is not None and column in layout.values
                values[numbers.find_codes(values, is_ratio, notes)] = np.nan
        except ValueError as error:
            where = "" if str(error).startswith("line") else f"column {column.name!r}: "
            raise ValueError(f"{where}{error}") from None
        return values

    parsed: dict[object, object] = {j: floats(c) for j, c in enumerate(layout.values)}
    parsed |= {column: floats(column) for column in [*layout.controls, *layout.regressors]}
    rows = pd.DataFrame(parsed, layout.columns[0].cells.index[kept], copy=False)
    if label:
        rows["label"] = _parse_labels(label.take(kept), options, notes)
    if layout.keys:  # each series is named once, as in "Chile / Pears"
        _, firsts, groups = np.unique(number_groups(layout.keys), True, True)
        parts = zip(*(unmerged(key).text.iloc[firsts] for key in layout.keys), strict=True)
        rows["series"] = np.array([" / ".join(filter(None, p)) for p in parts], object)[groups][
            kept
        ]
    if layout.weight:
        rows["weight"] = floats(layout.weight, has_codes=False)
        if (is_negative := rows["weight"] < 0).any():
            raise ValueError(
                f"line {is_negative.idxmax()}: the weight in {layout.weight.name!r} is negative"
            )
        notes.append(
            f"The values were weighted by {layout.weight.name!r}. To stop that, use --weight none."
        )
    if chromosome:
        rows["chromosome"] = chromosome.each(lambda cell: cell.removesuffix(".0")).to_numpy()[kept]
        if end := find_by_role(layout.columns, "end"):
            rows["end"] = _positions(end.take(kept), options.missing)
        if gene := find_by_role(layout.columns, "gene"):
            rows["gene"] = gene.text.where(gene.present, "").to_numpy()[kept]
        depth = find_by_role(layout.unused, "depth")
        for j, column in enumerate(layout.values) if options.missing != "none" else ():
            depths = depth.floats[kept] if depth else None
            is_log2 = column.role == "log2"
            uncovered = genome.find_uncovered_bins(rows[j].to_numpy(), is_log2, depths, notes)
            rows[j], rows[f"uncovered {j}"] = rows[j].mask(uncovered), uncovered
        if layout.weight and genome.is_cnvkit(layout.columns) and rows["weight"].max() <= 1:
            rows["weight"] = genome.cnvkit_precisions(rows["weight"].to_numpy())
        is_bedgraph = layout.values[0].is_unnamed and end and label and label.type == "number"
        if is_bedgraph and not options.weight and not layout.weight:
            widths = rows["end"] - rows["label"]
            if (widths > 0).all() and widths.max() >= 2 * widths.median():
                rows["weight"] = widths
                notes.append(
                    "The rows were weighted by their widths. To stop that, use --weight none."
                )
    return rows


def _positions(column: Column, missing: str | None = None) -> FloatArray:
    """Parse numbers. Base pairs are whole, so a mark in them separates thousands."""
    are_base_pairs = column.role in ("position", "end") and "mb" not in column.name.lower()
    if (
        are_base_pairs
        and column.is_text
        and column.text.str.fullmatch(r"\d{1,3}([.,]\d{3})*").all()
    ):
        return column.text.str.replace("[.,]", "", regex=True).to_numpy(float)
    return column.parse(missing, [])


def _parse_labels(column: Column, options: ReadOptions, notes: list[str]) -> pd.Index:
    """Parse each row's label as a date, a number or a name."""
    if column.type == "date" and column.is_text:
        return dates.parse(column.cells, options.dates, notes)
    if column.type != "number":
        return pd.Index(column.cells.to_numpy())
    values, stamps = pd.Series(_positions(column)), None
    if column.role == "date" or (column.role != "position" and column.holds_digit_dates):
        stamps = dates.from_digits(values)
    is_no_count = column.role in SUBYEAR_ROLES and values.min() >= dates.FIRST_UNIX_TIME
    if stamps is None and (column.role == "date" or is_no_count):
        stamps = dates.from_epoch(values, column.name, notes)
    if stamps is None and (
        column.role in ("date", "year") or (column.is_unnamed and column.role != "position")
    ):
        stamps = dates.from_decimal_years(values, notes)
    if stamps is not None:
        return stamps
    are_whole = ((values % 1 == 0) & (values.abs() < 2**53)).all()
    return pd.Index(values.astype(np.int64) if are_whole else values)
