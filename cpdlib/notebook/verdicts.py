"""Our results beside the printed ones, each with a computed verdict."""

import math
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import Markdown

from cpdlib._core.resources import DATA
from cpdlib.notebook.estimates import Simulated

REPRODUCED, CLOSE = "reproduced", "within simulation error"
DIFFERS, SKIPPED = "differs", "not compared"
MARKS = {REPRODUCED: "=", CLOSE: "≈", DIFFERS: "≠", SKIPPED: "·"}

STANDARD_ERRORS = 3  # wide, because hundreds of cells are compared: chance fails 3 in 1,000
UNEXPLAINED = "No cause is known."
STAND_IN = "Our series stands in for the paper's, which we could not obtain."
_HEADINGS = ("Held", "Held in part", "Did not hold", "Not compared")


def judge(printed: str, ours: Any, tolerance: float, paper_replications: int) -> str:
    """The verdict on one printed entry: a number, a bound such as "<0.001", or a word.

    A number is reproduced if ours is within half a unit of its last digit, or within `tolerance`.
    A simulated one is given the same error for each replication as ours has.
    """
    if ours is None:
        return SKIPPED
    if isinstance(ours, str | bool | np.bool_):
        return REPRODUCED if _text(ours, 0) == printed else DIFFERS
    value = ours.value if isinstance(ours, Simulated) else float(ours)
    bound = printed.startswith("<")
    number = printed.removeprefix("<")
    gap = max(value - float(number), 0) if bound else abs(value - float(number))
    room = max(tolerance, 0 if bound else 0.5000001 * 10.0 ** -_decimals(number))
    if not isinstance(ours, Simulated):
        return REPRODUCED if gap <= room else DIFFERS
    se = ours.se * math.sqrt(1 + ours.replications / paper_replications)
    return CLOSE if gap <= room + STANDARD_ERRORS * se else DIFFERS


def _decimals(number: str) -> int:
    return -int(Decimal(number.removeprefix("<")).as_tuple().exponent)


def _decimals_to_show(printed: str, ours: Any) -> int:
    """As many as were printed, but no more than four unless the number is small."""
    if ours is None or isinstance(ours, str | bool | np.bool_):
        return 0
    most = 6 if abs(float(printed.removeprefix("<"))) < 0.01 else 4
    return min(_decimals(printed) + printed.startswith("<"), most)


def _text(ours: Any, decimals: int) -> str:
    if isinstance(ours, bool | np.bool_):
        return "yes" if ours else "no"
    if ours is None:
        return ""
    return ours if isinstance(ours, str) else f"{ours:.{decimals}f}"


def tally(verdicts: Sequence[str]) -> str:
    counts = Counter(verdicts)
    if len(verdicts) == 1:
        return verdicts[0]
    words = {v: "differ" if v == DIFFERS and counts[v] > 1 else v for v in MARKS if counts[v]}
    return ", ".join(f"{counts[v]} {word}" for v, word in words.items())


@dataclass(frozen=True)
class Shown:
    """A table in full, however long, with notes below it."""

    table: pd.DataFrame
    notes: Sequence[str] = ()

    def __repr__(self) -> str:
        return "\n".join([self.table.to_string(), *self.notes])

    def _repr_html_(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            html = self.table.to_html()
        html = re.sub(
            f"<td>([^<]*{MARKS[DIFFERS]}[^<]*|{DIFFERS})</td>", r"<td><b>\1</b></td>", html
        )
        html = html.replace("<td>", '<td style="white-space:nowrap">')
        return html + "".join(f"<p>{escape(note)}</p>" for note in self.notes)


class Ledger:
    """The verdicts of one notebook. Printed values come from data/published/<name>_*.csv."""

    def __init__(self, name: str, paper_replications: int = 1000, **settings: Any) -> None:
        self._name, self._replications, self._settings = name, paper_replications, settings
        self._entries: dict[str, list[dict[str, Any]]] = {}  # by item, so a rerun replaces its own

    def printed(self, part: str) -> pd.DataFrame:
        """A printed table, a row for each cell. `printed` is text, so that its digits are kept."""
        path = DATA / "published" / f"{self._name}_{part}.csv"
        return pd.read_csv(path, dtype={"printed": str, "section": str}, keep_default_na=False)

    def table(
        self,
        section: str,
        title: str,
        cells: pd.DataFrame,
        columns: Sequence[str],
        cause: str | Callable[[Any], str] = UNEXPLAINED,
        tolerance: float = 0.0,
        decimals: int = 3,
        compare: bool = True,
    ) -> Shown:
        """Judge a printed table with a column `ours`, and lay it out with `columns` across."""
        keys = [name for name in cells if name not in ("printed", "ours")]
        entries, texts = [], []
        for cell in cells.to_dict("records"):
            where = ", ".join(f"{key} = {cell[key]}" for key in keys)
            entry = self._entry(
                section, where, cell["printed"], cell["ours"], decimals, tolerance, compare
            )
            if entry["verdict"] == DIFFERS:
                entry["cause"] = cause if isinstance(cause, str) else cause(pd.Series(cell))
            entries.append(entry)
            texts.append(f"{entry['ours']} {MARKS[entry['verdict']]} {entry['printed']}")
        self._entries[title] = entries
        rows = [key for key in keys if key not in columns]
        wide = cells.assign(text=texts).pivot_table(
            "text", rows, list(columns), "first", sort=False
        )
        wide = wide.reindex(cells.set_index(rows).index.unique())  # in the printed order
        present = {entry["verdict"] for entry in entries}
        legend = ", ".join(
            f"{mark} {verdict}" for verdict, mark in MARKS.items() if verdict in present
        )
        totals = f"{title}: {tally([entry['verdict'] for entry in entries])}."
        return Shown(
            wide, [f"Each cell: ours, then printed ({legend}).", totals, *_causes(entries)]
        )

    def quoted(
        self,
        ours: Mapping[str, Any],
        causes: Mapping[str, str] | None = None,
        tolerance: float = 0.0,
        compare: bool = True,
        other_cause: str = UNEXPLAINED,
    ) -> Shown:
        """Judge numbers and claims from the paper's text, by their keys in <name>_quoted.csv."""
        quotes = self.printed("quoted").set_index("key").to_dict("index")
        entries = []
        for key, value in ours.items():
            section, item, printed = quotes[key].values()
            decimals = _decimals_to_show(printed, value)
            entry = self._entry(section, item, printed, value, decimals, tolerance, compare)
            if entry["verdict"] == DIFFERS:
                entry["cause"] = (causes or {}).get(key, other_cause)
            self._entries[item] = [entry]
            entries.append(entry)
        table = pd.DataFrame(entries).set_index("item").rename_axis(None)
        return Shown(table[["printed", "ours", "verdict"]], _causes(entries))

    def _entry(
        self,
        section: str,
        item: str,
        printed: str,
        ours: Any,
        decimals: int,
        tolerance: float,
        compare: bool,
    ) -> dict[str, Any]:
        return {
            "section": section,
            "item": item,
            "printed": printed,
            "ours": _text(ours, decimals),
            "verdict": judge(printed, ours if compare else None, tolerance, self._replications),
            "cause": "",
        }

    def verdicts(self, title: str) -> list[str]:
        return [entry["verdict"] for entry in self._entries[title]]

    def summary(self, note: str = "") -> Markdown:
        """What held and what did not. `cpdlib reproduce` copies this to the top of the notebook."""
        groups: dict[str, dict[str, list[str]]] = {heading: {} for heading in _HEADINGS}
        for title, entries in self._entries.items():
            verdicts, first = self.verdicts(title), entries[0]
            if set(verdicts) == {SKIPPED}:
                heading, detail = "Not compared", ""
            elif len(entries) > 1:
                heading = "Held" if DIFFERS not in verdicts else "Held in part"
                heading = "Did not hold" if 2 * verdicts.count(DIFFERS) > len(verdicts) else heading
                detail = tally(verdicts)
            elif verdicts == [DIFFERS]:
                heading, detail = (
                    "Did not hold",
                    f"printed {first['printed']}, ours {first['ours']}",
                )
            else:
                heading, detail = "Held", first["printed"]
            cause = " ".join(dict.fromkeys(entry["cause"] for entry in entries if entry["cause"]))
            line = title if detail in ("", "yes") else f"{title} ({detail})"
            groups[heading].setdefault(cause, []).append(line)
        settings = ", ".join(f"`{name}={value!r}`" for name, value in self._settings.items())
        everything = [v for title in self._entries for v in self.verdicts(title)]
        parts = [
            "## What held and what did not",
            note,
            (
                f"Of {len(everything)} printed numbers and claims, with {settings}:"
                f" {tally(everything)}."
            ),
            *(f"**{heading}**\n\n{_bullets(group)}" for heading, group in groups.items() if group),
        ]
        entries = [e | {"title": title} for title, group in self._entries.items() for e in group]
        ledger = {"settings": settings, "note": note, "entries": entries}  # for the scorecard
        return Markdown("\n\n".join(part for part in parts if part), metadata=ledger)


def _causes(entries: Sequence[Mapping[str, Any]]) -> list[str]:
    causes = dict.fromkeys(entry["cause"] for entry in entries if entry["cause"])
    return [f"Cause: {cause}" for cause in causes]


def _bullets(by_cause: Mapping[str, Sequence[str]]) -> str:
    """A line for each item, except that items with one cause share a line."""
    bullets: list[str] = []
    for cause, lines in by_cause.items():
        bullets += [f"{'; '.join(lines)}. *{cause}*"] if cause else lines
    return "\n".join(f"- {bullet}" for bullet in bullets)
