"""Record a notebook's results beside the paper's printed ones, and show the verdict on each.

The rules that give the verdicts are in `rules`.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from html import escape
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import Markdown

from cpdlib._core import checks
from cpdlib._core.files import DATA
from cpdlib.notebook import rules
from cpdlib.notebook.estimates import Simulated
from cpdlib.notebook.figures import Figures
from cpdlib.notebook.rules import (
    CLOSE,
    DIFFERS,
    REPRODUCED,
    SKIPPED,
    Cause,
    Claim,
    Finding,
    Gap,
    Tally,
)

__all__ = ["STAND_IN", "Cause", "Claim", "Ledger", "Shown"]

UNEXPLAINED = "No cause is known."
STAND_IN = "Our series stands in for the paper's, which we could not obtain."
_LARGE_TABLE = 30  # cells: a larger table leads with a picture, and is folded
_MARKS = {
    REPRODUCED: "=",
    CLOSE: "≈",
    rules.INCONCLUSIVE: "?",
    DIFFERS: "≠",
    SKIPPED: "·",
}
_POINTS = {DIFFERS: ("x", "C1"), rules.INCONCLUSIVE: ("s", "0.5")}  # marker and colour

Entry = dict[str, Any]


@dataclass(frozen=True)
class Shown:
    """A table that a notebook shows in full, however long, with notes.

    If `fold` is given, the table is collapsed behind that label.
    """

    table: pd.DataFrame
    notes: Sequence[str] = ()
    fold: str = ""

    def __repr__(self) -> str:
        return "\n".join([self.table.to_string(), *self.notes])

    def _repr_html_(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            html = self.table.to_html()
        differing = f"<td>([^<]*{_MARKS[DIFFERS]}[^<]*|{DIFFERS})</td>"
        html = re.sub(differing, r"<td><b>\1</b></td>", html)
        html = html.replace("<td>", '<td style="white-space:nowrap">')
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        if self.fold:
            return f"{notes}<details><summary>{escape(self.fold)}</summary>{html}</details>"
        return html + notes


class Ledger:
    """The record of one notebook's comparisons with its paper.

    Printed values come from data/published/<name>_*.csv. `settings` are the notebook's parameters,
    which the summary quotes.
    """

    def __init__(
        self,
        name: str,
        paper_replications: int = 1000,
        figures: Figures | None = None,
        **settings: Any,
    ) -> None:
        self._name, self._replications, self._settings = name, paper_replications, settings
        self._figures = figures
        # Both are keyed by a finding's title, so that rerunning a cell replaces its results.
        self._entries: dict[str, dict[str, Entry]] = {}
        self._findings: dict[str, Finding] = {}
        self._gaps: dict[str, Simulated] = {}

    def printed(self, part: str) -> pd.DataFrame:
        """Read a printed table, with a row for each cell.

        The column `printed` is text, so that its digits are kept.
        """
        path = DATA / "published" / f"{self._name}_{part}.csv"
        return pd.read_csv(path, dtype={"printed": str, "section": str}, keep_default_na=False)

    def table(
        self,
        section: str,
        title: str,
        cells: pd.DataFrame,
        columns: Sequence[str],
        cause: str | Cause | Callable[[Any], str | Cause] = UNEXPLAINED,
        tolerance: float = 0.0,
        decimals: int = 3,
        compare: bool = True,
        samples: Sequence[str] | None = None,
    ) -> Shown:
        """Judge a printed table to which a column `ours` was added, and show both values.

        The keys named in `columns` run across the page. Cells that agree in the columns `samples`
        come from the same simulated samples.
        """
        keys = cells.drop(columns=["printed", "ours"])
        entries = []
        for cell, key in zip(cells.to_dict("records"), keys.to_dict("records"), strict=True):
            item = ", ".join(f"{name} = {value}" for name, value in key.items())
            why = cause(pd.Series(cell)) if callable(cause) else cause
            entry = {"section": section, "item": item, "printed": cell["printed"]}
            entries.append(
                self._judge_entry(entry, cell["ours"], decimals, tolerance, compare, why)
            )
        self._entries[title] = {entry["item"]: entry for entry in entries}
        finding = self._findings[title] = self._judge_table(title, cells, samples)

        is_large = len(cells) > _LARGE_TABLE
        if is_large:
            self._draw(title, cells)
        texts = [f"{e['ours']} {_MARKS[e['verdict']]} {e['printed']}" for e in entries]
        present = self.verdicts(title)
        legend = ", ".join(f"{mark} {name}" for name, mark in _MARKS.items() if name in present)
        legend = f"Each cell: ours, then printed ({legend})"
        notes = [f"Verdict on {title}: {finding.verdict}. {finding.evidence}", finding.cause]
        wide = _lay_out_as_printed(keys, texts, columns)
        if is_large:
            return Shown(wide, list(filter(None, notes)), fold=legend)
        return Shown(wide, list(filter(None, [f"{legend}.", *notes])))

    def readings(
        self,
        cells: pd.DataFrame,
        ways: Mapping[str, Callable[[Any], Any]],
        paper_replications: int | None = None,
    ) -> pd.DataFrame:
        """Compare several interpretations of a printed table, without recording a verdict.

        Each of `ways` computes our value for a cell. The result says how well it matches.
        """
        replications = paper_replications or self._replications
        rows = {}
        for name, way in ways.items():
            ours = [way(cell) for cell in cells.itertuples()]
            pairs = zip(cells["printed"], ours, strict=True)
            verdicts = [rules.judge(printed, value, 0, replications) for printed, value in pairs]
            gaps = pd.Series(list(map(_number, ours))) - cells["printed"].astype(float).to_numpy()
            rows[name] = {
                f"differ, of {len(cells)}": verdicts.count(DIFFERS),
                "mean gap": round(gaps.mean(), 3) + 0.0,
                "mean distance": round(gaps.abs().mean(), 3),
            }
        return pd.DataFrame.from_dict(rows, orient="index")

    def quoted(
        self,
        ours: Mapping[str, Any],
        causes: Mapping[str, str | Cause] | None = None,
        tolerance: float = 0.0,
        compare: bool = True,
        other_cause: str | Cause = UNEXPLAINED,
    ) -> Shown:
        """Judge numbers and claims from the paper's text, by their keys in <name>_quoted.csv."""
        quotes = self.printed("quoted").set_index("key")
        entries = []
        for key, value in ours.items():
            entry = {name: quotes.at[key, name] for name in ("section", "item", "printed")}
            decimals = _decimals_to_show(str(entry["printed"]), value)
            why = (causes or {}).get(key, other_cause)
            entries.append(self._judge_entry(entry, value, decimals, tolerance, compare, why))
            title = str(quotes.at[key, "finding"] or entry["item"])
            self._entries.setdefault(title, {})[key] = entries[-1]
            group = list(self._entries[title].values())
            verdict = rules.judge_group(self.verdicts(title))
            self._findings[title] = _finding(title, verdict, rules.evidence_from_text(group), group)
        table = pd.DataFrame(entries).set_index("item").rename_axis(None)
        return Shown(table[["printed", "ours", "verdict"]], list(map(str, _causes(entries))))

    def verdicts(self, title: str) -> list[str]:
        """Return the verdict on each entry of a finding."""
        return [entry["verdict"] for entry in self._entries[title].values()]

    def tally(self, title: str) -> Tally:
        """Count the cells of a table by their verdicts."""
        return Tally(self.verdicts(title), self._gaps.get(title))

    def tell(self, title: str, verdict: str, sentence: str) -> None:
        """Put a finding into words, which are used only if the run reaches this verdict.

        So a run with other data or few replications shows its own evidence, and no false sentence.
        """
        finding = self._findings[checks.one_of("finding", title, self._findings)]
        is_compared = all(entry["is_compared"] for entry in self._entries[title].values())
        if finding.verdict == verdict and is_compared:
            self._findings[title] = replace(finding, sentence=sentence)

    def summary(self, note: str = "", main: Sequence[str] = ()) -> Markdown:
        """Summarise what held and what did not, with the scorecard's data as metadata.

        It leads with the findings whose titles are in `main`, by default all, and with any that
        changes a conclusion. `cpdlib reproduce` copies the summary to the top of the notebook.
        """
        for title in main:
            checks.one_of("finding", title, self._findings)
        leading = [*(main or self._findings), *(t for t, f in self._findings.items() if f.matters)]
        found = [
            replace(self._findings[title], is_main=title in leading)
            for title in dict.fromkeys([*leading, *self._findings])
        ]
        settings = ", ".join(f"`{name}={value!r}`" for name, value in self._settings.items())
        parts = [
            "## What held and what did not",
            rules.markdown_list([finding for finding in found if finding.is_main]),
            note,
            rules.folded_table([finding for finding in found if not finding.is_main]),
            f"This is from a run with {settings}. A ± is one standard error.",
        ]
        fields = ("section", "item", "printed", "ours", "verdict")
        cells = [
            {"finding": title} | {field: entry[field] for field in fields}
            for title, entries in self._entries.items()
            for entry in entries.values()
        ]
        for_scorecard = {
            "settings": settings,
            "note": note,
            "sentence": " ".join(finding.sentence for finding in found[:2]).strip(),
            "findings": [asdict(finding) for finding in found],
            "entries": cells,
        }
        return Markdown("\n\n".join(filter(None, parts)), metadata=for_scorecard)

    def _judge_entry(
        self,
        entry: Entry,
        ours: Any,
        decimals: int,
        tolerance: float,
        compare: bool,
        cause: str | Cause,
    ) -> Entry:
        """Return the entry with our value, its verdict and its cause.

        A difference is not held against the paper if it comes from stand-in data or from a choice
        of ours. The key `explained` says whether the cause is to be shown.
        """
        compared = ours if compare else None
        verdict = rules.judge(entry["printed"], compared, tolerance, self._replications)
        why = cause if isinstance(cause, Cause) else Cause(cause)
        explained = verdict == DIFFERS
        if cause == STAND_IN and verdict in (REPRODUCED, CLOSE):
            verdict = rules.STAND_IN_AGREES
        elif cause == STAND_IN and verdict == DIFFERS:
            verdict, explained = rules.STAND_IN_DIFFERS, False
        elif why.basis == "ours" and verdict == DIFFERS:
            verdict = rules.INCONCLUSIVE
        entry = entry | {"ours": _text(ours, decimals), "is_compared": compare}
        return entry | {"verdict": verdict, "cause": why, "explained": explained}

    def _judge_table(
        self, title: str, cells: pd.DataFrame, samples: Sequence[str] | None
    ) -> Finding:
        """Judge a table as a whole, once its cells are recorded."""
        entries, verdicts = list(self._entries[title].values()), self.verdicts(title)
        if SKIPPED in verdicts or not isinstance(cells["ours"].iloc[0], Simulated):
            evidence = Tally(verdicts).evidence
            return _finding(title, rules.judge_exact_table(verdicts), evidence, entries)
        pairs = zip(cells["printed"], cells["ours"], strict=True)
        gaps = [Gap.of(printed, ours, self._replications) for printed, ours in pairs]
        groups = cells.index if samples is None else map(tuple, cells[list(samples)].to_numpy())
        bias = self._gaps[title] = rules.mean_gap(gaps, list(groups))
        verdict = rules.judge_simulated_table(gaps, bias)
        evidence = self.tally(title).evidence
        # A simulated table gets a cause only if it differs as a whole: a few cells do by chance.
        entries = [entry | {"explained": verdict == DIFFERS} for entry in entries]
        if verdict == DIFFERS and all(cause.basis == "ours" for cause in _causes(entries)):
            verdict = rules.INCONCLUSIVE
        return _finding(title, verdict, evidence, entries)

    def _draw(self, title: str, cells: pd.DataFrame) -> None:
        """Plot our value against the printed one, with a point for each cell."""
        if self._figures is None:
            return
        points = pd.DataFrame(
            {
                "printed": cells["printed"].astype(float).tolist(),
                "ours": list(map(_number, cells["ours"])),
                "verdict": self.verdicts(title),
            }
        )
        _, ax = plt.subplots(figsize=(5.2, 4))
        for verdict, group in points.groupby("verdict"):
            marker, colour = _POINTS.get(str(verdict), ("o", "C0"))
            label = f"{verdict} ({len(group)})"
            ax.plot(group["printed"], group["ours"], marker, c=colour, ms=4, alpha=0.7, label=label)
        middle = points["printed"].median()
        ax.axline((middle, middle), slope=1, color="0.3", linewidth=0.8)
        ax.set(xlabel="printed", ylabel="ours", title=rules.capitalised(title))
        ax.legend()
        self._figures.show(re.sub(r"\W+", "_", title.lower().removeprefix("the ")))


def _lay_out_as_printed(
    cells: pd.DataFrame, texts: Sequence[str], columns: Sequence[str]
) -> pd.DataFrame:
    """Pivot a text for each row of `cells` into a table, with the keys `columns` across."""
    rows = [key for key in cells if key not in columns]
    wide = cells.assign(text=texts).pivot_table("text", rows, list(columns), "first", sort=False)
    return wide.reindex(cells.set_index(rows).index.unique()).fillna("")


def _finding(title: str, verdict: str, evidence: str, entries: Sequence[Entry]) -> Finding:
    """Build a finding, with the causes of its entries."""
    causes = _causes(entries)
    matters = verdict == DIFFERS and any(cause.matters for cause in causes)
    why = " ".join(map(str, causes))
    return Finding(title, entries[0]["section"], verdict, evidence, why, matters)


def _causes(entries: Sequence[Entry]) -> list[Cause]:
    """Return the distinct causes that are to be shown for these entries."""
    return list(dict.fromkeys(entry["cause"] for entry in entries if entry["explained"]))


def _number(ours: Any) -> float:
    """Return our result as a number, or NaN if it is none."""
    if isinstance(ours, Simulated):
        return ours.value
    return np.nan if ours is None or rules.is_word(ours) else float(ours)


def _decimals_to_show(printed: str, ours: Any) -> int:
    """Return the number of decimals that were printed, up to 4, or 6 for a small number."""
    if ours is None or isinstance(ours, Claim) or rules.is_word(ours):
        return 3
    most = 6 if abs(float(printed.removeprefix("<"))) < 0.01 else 4
    return min(rules.decimals(printed) + printed.startswith("<"), most)


def _text(ours: Any, decimals: int) -> str:
    """Format our result for a table."""
    if ours is None:
        return ""
    if isinstance(ours, Claim):
        least, most = ours.interval
        return f"{ours.quantity}: {ours.estimate.value:z.3f} ({least:z.3f} to {most:z.3f})"
    return rules.as_word(ours) if rules.is_word(ours) else f"{ours:.{decimals}f}"
