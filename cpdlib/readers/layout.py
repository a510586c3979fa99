"""From named columns to series, in four steps.

1. Shape: bins and calendars are known by their look, and times across the top are unrolled.
2. Plan: each column labels the rows, tells series apart, holds values, or is left aside.
3. Tidy: one table of series, label and values, in which marks for no data are gaps.
4. Split: each series is put in order, and prices become returns.
"""

import numpy as np
import pandas as pd

from cpdlib._core.types import FloatArray
from cpdlib._core.wording import were
from cpdlib.readers import across, calendar, gaps, genome, keys, labels, numbers, prices
from cpdlib.readers.column import Column, names_of, with_role
from cpdlib.readers.names import natural
from cpdlib.readers.options import ReadOptions
from cpdlib.readers.plan import Plan, asks_for_all
from cpdlib.readers.split import Splitter
from cpdlib.readers.track import Track


def tracks_of(
    columns: list[Column], stem: str, options: ReadOptions, notes: list[str]
) -> tuple[str, list[Track]]:
    """The kind of data, and its series in natural order. Guesses are added to `notes`."""
    plan = _placed(Plan.of(_shaped(columns, options, notes), options, notes), notes)
    index: pd.Index = pd.RangeIndex(len(plan.columns[0].cells))
    if plan.label:
        index = labels.parse(plan.label, options, notes)
    chosen = plan.values(index, options, notes)
    table = _tidy(plan, index, chosen, options, notes)
    if alike := keys.spelt_twice(table["series"].unique()):
        notes.append(f"{alike[0]!r} and {alike[1]!r} were kept apart, but may be one series.")
    kind = _kind(table, plan, chosen, options)
    returns = kind != "binary" and _takes_returns(plan, chosen, options)
    coordinates = None
    if plan.chromosome and plan.label and pd.api.types.is_numeric_dtype(index):
        coordinates = genome.coordinates(table, plan.label, plan.columns, notes)
    _explain(plan, chosen, kind, options, notes)
    tracks = Splitter(plan, chosen, stem, returns, coordinates, options, notes).tracks(table)
    if missing := int(table[list(range(len(chosen)))].isna().to_numpy().sum()):
        notes.append(f"{were(missing, 'missing value')} dropped.")
    tracks.sort(key=lambda t: (natural(t.sample), t.sample, natural(t.chromosome or "")))
    return kind, tracks


def _shaped(columns: list[Column], options: ReadOptions, notes: list[str]) -> list[Column]:
    columns = genome.recognised(columns)
    if with_role(columns, "chromosome"):
        return columns
    if (not options.column or asks_for_all(columns, options)) and not options.label:
        columns = across.unrolled(columns, notes)
    return calendar.recognised(columns)


def _placed(plan: Plan, notes: list[str]) -> Plan:
    """Without the rows that lack a date or a position."""
    placed = np.ones(len(plan.columns[0].cells), bool)
    if plan.label and plan.label.content != "text":
        placed &= plan.label.present
    if plan.chromosome:
        placed &= plan.chromosome.present
    if not placed.any():
        raise ValueError("the file holds no rows of data")
    if placed.all():
        return plan
    notes.append(f"Rows dropped for want of a date or position: {np.sum(~placed)}.")
    return plan.of_rows(placed)


def _tidy(
    plan: Plan, index: pd.Index, chosen: list[Column], options: ReadOptions, notes: list[str]
) -> pd.DataFrame:
    """By line: series, chromosome, label, end and gene, and the values in columns 0, 1, ..."""
    lines = plan.columns[0].cells.index
    values = {j: _values(column, plan, options, notes) for j, column in enumerate(chosen)}
    table = pd.DataFrame(values, lines).assign(
        series=keys.names(plan.keys, len(lines)), chromosome="", label=index, end=np.nan, gene=""
    )
    if plan.chromosome:
        table["chromosome"] = plan.chromosome.cells.str.removesuffix(".0").to_numpy()
        if end := with_role(plan.columns, "end"):
            table["end"] = numbers.parse(end.cells, options.decimal, end.decimal, options.missing)
        if gene := with_role(plan.columns, "gene"):
            table["gene"] = gene.cells.where(gene.present, "").to_numpy()
    return table


def _values(column: Column, plan: Plan, options: ReadOptions, notes: list[str]) -> FloatArray:
    values = numbers.parse(column.cells, options.decimal, column.decimal, options.missing)
    flagged = [cell for cell in column.cells.unique() if numbers.FLAG.search(cell)]
    if flagged:
        notes.append(f"Flags on values, as in {flagged[0]!r}, were ignored.")
    if options.missing == "none":
        return values
    values[gaps.marks(values, bool(plan.chromosome), notes)] = np.nan
    if plan.chromosome:
        depth = with_role(plan.spare, "depth")
        depths = depth.rough if depth and depth is not column else None
        values[gaps.uncovered(values, column.role == "log2", depths, notes)] = np.nan
    return values


def _takes_returns(plan: Plan, chosen: list[Column], options: ReadOptions) -> bool:
    if options.returns is not None:
        return options.returns
    return not plan.chromosome and all(c.role in (*prices.ROLES, "other price") for c in chosen)


def _kind(table: pd.DataFrame, plan: Plan, chosen: list[Column], options: ReadOptions) -> str:
    values = table[list(range(len(chosen)))]
    other = ~(values.isin([0, 1]) | values.isna()).all(axis=1)
    if options.kind == "binary" and other.any():
        raise ValueError(f"line {other.idxmax()} holds neither 0 nor 1, which --kind binary needs")
    if plan.chromosome:
        return "copy-number"
    if options.kind == "binary" or not (options.kind or options.returns or other.any()):
        return "binary"
    return "returns" if _takes_returns(plan, chosen, options) else "values"


def _explain(
    plan: Plan,
    chosen: list[Column],
    kind: str,
    options: ReadOptions,
    notes: list[str],
) -> None:
    if not plan.sorts(options):
        notes.append("The rows were taken in the file's order, first to last.")
    by = repr(plan.label.name) if plan.label else "row"
    notes.append(
        f"The values are those of {names_of(chosen)} (--column), labelled by {by} (--label)."
    )
    how = "as they stand (--returns)"
    if kind == "binary":
        how = "as zeros and ones (--kind)"
    elif _takes_returns(plan, chosen, options):
        how = "as returns from each value to the next (--levels)"
    notes.append(f"They were analysed {how}.")
