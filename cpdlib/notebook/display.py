"""How a notebook shows a comparison: as a table, folded if it is large, and as a picture."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

import matplotlib.pyplot as plt
import pandas as pd

from cpdlib.notebook import rules

MARKS = {
    rules.REPRODUCED: "=",
    rules.CLOSE: "≈",
    rules.INCONCLUSIVE: "?",
    rules.DIFFERS: "≠",
    rules.SKIPPED: "·",
}
_POINTS = {rules.DIFFERS: ("x", "C1"), rules.INCONCLUSIVE: ("s", "0.5")}


@dataclass(frozen=True)
class Shown:
    """A table in full, however long, with notes below it. With a `fold`, that label hides it."""

    table: pd.DataFrame
    notes: Sequence[str] = ()
    fold: str = ""

    def __repr__(self) -> str:
        return "\n".join([self.table.to_string(), *self.notes])

    def _repr_html_(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            html = self.table.to_html()
        differing = f"<td>([^<]*{MARKS[rules.DIFFERS]}[^<]*|{rules.DIFFERS})</td>"
        html = re.sub(differing, r"<td><b>\1</b></td>", html)
        html = html.replace("<td>", '<td style="white-space:nowrap">')
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        if self.fold:
            return f"{notes}<details><summary>{escape(self.fold)}</summary>{html}</details>"
        return html + notes


def as_printed(cells: pd.DataFrame, texts: Sequence[str], columns: Sequence[str]) -> pd.DataFrame:
    """`cells` has a row for each cell. Lay out their texts in its order, with `columns` across."""
    rows = [key for key in cells if key not in columns]
    wide = cells.assign(text=texts).pivot_table("text", rows, list(columns), "first", sort=False)
    return wide.reindex(cells.set_index(rows).index.unique())


def draw_against_printed(title: str, cells: pd.DataFrame) -> None:
    """A point for each cell, from the numeric columns `printed` and `ours`, and its `verdict`."""
    _, ax = plt.subplots(figsize=(5.2, 4))
    for verdict, points in cells.groupby("verdict"):
        marker, colour = _POINTS.get(str(verdict), ("o", "C0"))
        label = f"{verdict} ({len(points)})"
        ax.plot(points["printed"], points["ours"], marker, c=colour, ms=4, alpha=0.7, label=label)
    middle = cells["printed"].median()
    ax.axline((middle, middle), slope=1, color="0.3", linewidth=0.8)
    ax.set(xlabel="printed", ylabel="ours", title=title[0].upper() + title[1:])
    ax.legend()
