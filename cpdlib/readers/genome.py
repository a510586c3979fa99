"""Copy-number tables: knowing one by its look, and how it counts positions."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from cpdlib.readers.column import Column, with_role
from cpdlib.readers.track import Coordinates

_UNITS = {"kb": 10**3, "Mb": 10**6}
_HUMAN = (1.9e8, 2.6e8)  # base pairs: where probes end on the longest chromosome of man or mouse


def recognised(columns: list[Column]) -> list[Column]:
    """With roles for the chromosome, start and end of a BED or bedGraph file, which names none."""
    first = columns[0]
    if first.role is None and (_has_prefix(first) or _holds_bins(columns)):
        first = replace(first, role="chromosome")
    if first.role != "chromosome":
        return columns
    columns = [first, *columns[1:]]
    for j, role in [(1, "position"), (2, "end")]:
        if j < len(columns) - 1 and columns[j].is_unnamed and columns[j].content == "number":
            columns[j] = replace(columns[j], role=role)
    return columns


def _has_prefix(column: Column) -> bool:
    return column.content == "text" and column.cells.str.match(r"chr[\dXYMIVU]").mean() > 0.5


def _holds_bins(columns: list[Column]) -> bool:
    """Whether a contig, a start and an end come first, and both rise along each contig."""
    if len(columns) < 4 or columns[0].content == "date" or columns[0].is_whole(1500, 2200):
        return False
    contig, start, end = columns[:3]
    if not (start.is_unnamed or (start.role, end.role) == ("position", "end")):
        return False
    if not (start.is_whole(0) and end.is_whole(1) and np.all(start.rough < end.rough)):
        return False
    along = contig.cells.to_numpy()[1:] == contig.cells.to_numpy()[:-1]
    rising = (np.diff(start.rough) >= 0) & (np.diff(end.rough) >= 0)
    return bool(2 * along.sum() > len(along) and rising[along].mean() > 0.95)


def coordinates(
    table: pd.DataFrame, label: Column, columns: list[Column], notes: list[str]
) -> Coordinates:
    """From the tidy table's chromosome, label and end."""
    name = _unit(table, label)
    if name:
        notes.append(f"The positions were taken to be in {name}.")
        return Coordinates(_UNITS[name])
    gaps = (table["label"] - table["end"].shift()).dropna()
    is_bed = label.is_unnamed or label.name.lower() == "chromstart"
    is_cnvkit = all(with_role(columns, role) for role in ("gene", "log2"))
    if (table["label"] == 0).any() or (gaps == 0).sum() > (gaps == 1).sum():
        return Coordinates(origin=0)
    return Coordinates(origin=0 if len(gaps) and (is_bed or is_cnvkit) else 1)


def _unit(table: pd.DataFrame, label: Column) -> str | None:
    """By the column's name, or by the lengths of a mammal's chromosomes."""
    lengths = table.groupby("chromosome")["label"].max()
    is_genome = len(lengths) >= 20 and lengths.quantile(0.1) < lengths.max() / 2
    for name, unit in _UNITS.items():
        if re.search(rf"{name}p?\W*$", label.name, re.IGNORECASE):
            return name
        if is_genome and _HUMAN[0] < unit * lengths.max() < _HUMAN[1]:
            return name
    return None
