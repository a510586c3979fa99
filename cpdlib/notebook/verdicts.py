"""The ledger: our results beside the printed ones, each with a computed verdict."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import Markdown

from cpdlib._core import checks
from cpdlib._core.files import DATA
from cpdlib.notebook import display, findings, rules
from cpdlib.notebook.display import MARKS, Shown
from cpdlib.notebook.estimates import Simulated
from cpdlib.notebook.figures import Figures
from cpdlib.notebook.findings import Cause, Finding
from cpdlib.notebook.rules import CLOSE, DIFFERS, REPRODUCED, SKIPPED, Claim, Gap

__all__ = ["CLOSE", "STAND_IN", "Cause", "Claim", "Ledger", "Shown"]

UNEXPLAINED = "No cause is known."
STAND_IN = "Our series stands in for the paper's, which we could not obtain."
_LARGE = 30  # a table of more cells leads with a picture, and is folded

Entry = dict[str, Any]


class Ledger:
    """The verdicts of one notebook. Printed values come from data/published/<name>_*.csv."""

    def __init__(
        self,
        name: str,
        paper_replications: int = 1000,
        figures: Figures | None = None,
        **settings: Any,
    ) -> None:
        self._name, self._replications, self._settings = name, paper_replications, settings
        self._figures = figures
        # Both by the title of the finding, so that a cell that is rerun replaces its own.
        self._entries: dict[str, dict[str, Entry]] = {}
        self._findings: dict[str, Finding] = {}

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
        cause: str | Cause | Callable[[Any], str | Cause] = UNEXPLAINED,
        tolerance: float = 0.0,
        decimals: int = 3,
        compare: bool = True,
        samples: Sequence[str] | None = None,
    ) -> Shown:
        """Judge a printed table with a column `ours`, and lay it out with `columns` across.

        Cells that agree in the columns `samples` come from the same simulated samples.
        """
        keys = cells.drop(columns=["printed", "ours"])
        entries = []
        for cell, key in zip(cells.to_dict("records"), keys.to_dict("records"), strict=True):
            item = ", ".join(f"{name} = {value}" for name, value in key.items())
            why = cause(pd.Series(cell)) if callable(cause) else cause
            entry = {"section": section, "item": item, "printed": cell["printed"]}
            entries.append(self._judged(entry, cell["ours"], decimals, tolerance, compare, why))
        self._entries[title] = {entry["item"]: entry for entry in entries}
        finding = self._findings[title] = self._whole_table(title, cells, samples)

        is_large = len(cells) > _LARGE
        if is_large:
            self._draw(title, cells)
        texts = [f"{e['ours']} {MARKS[e['verdict']]} {e['printed']}" for e in entries]
        present = self.verdicts(title)
        legend = ", ".join(f"{mark} {name}" for name, mark in MARKS.items() if name in present)
        legend = f"Each cell: ours, then printed ({legend})"
        notes = [f"Verdict on {title}: {finding.verdict}. {finding.evidence}", finding.cause]
        wide = display.as_printed(keys, texts, columns)
        if is_large:
            return Shown(wide, list(filter(None, notes)), fold=legend)
        return Shown(wide, list(filter(None, [f"{legend}.", *notes])))

    def readings(
        self,
        cells: pd.DataFrame,
        ways: Mapping[str, Callable[[Any], Any]],
        paper_replications: int | None = None,
    ) -> pd.DataFrame:
        """How well each way to compute a cell reproduces a printed table. Nothing is recorded."""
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
            entries.append(self._judged(entry, value, decimals, tolerance, compare, why))
            title = str(quotes.at[key, "finding"] or entry["item"])
            self._entries.setdefault(title, {})[key] = entries[-1]
            group = list(self._entries[title].values())
            verdict = rules.judge_group(self.verdicts(title))
            self._findings[title] = _finding(title, verdict, findings.evidence(group), group)
        table = pd.DataFrame(entries).set_index("item").rename_axis(None)
        return Shown(table[["printed", "ours", "verdict"]], list(map(str, _causes(entries))))

    def verdicts(self, title: str) -> list[str]:
        return [entry["verdict"] for entry in self._entries[title].values()]

    def summary(self, note: str = "", main: Sequence[str] = ()) -> Markdown:
        """What held and what did not. `cpdlib reproduce` copies this to the top of the notebook.

        The opening sentences name the findings whose titles are in `main`, by default all.
        """
        for title in main:
            checks.one_of("finding", title, self._findings)
        found = list(self._findings.values())
        settings = ", ".join(f"`{name}={value!r}`" for name, value in self._settings.items())
        parts = [
            "## What held and what did not",
            findings.sentences(found, main),
            note,
            f"This is from a run with {settings}.",
            "<details><summary>Each finding, with its evidence and cause</summary>",
            findings.table(found),
            "</details>",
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
            "sentence": findings.in_one_sentence(found, main),
            "findings": [asdict(finding) for finding in found],
            "entries": cells,
        }
        return Markdown("\n\n".join(filter(None, parts)), metadata=for_scorecard)

    def _judged(
        self,
        entry: Entry,
        ours: Any,
        decimals: int,
        tolerance: float,
        compare: bool,
        cause: str | Cause,
    ) -> Entry:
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
        text = _text(ours, decimals)
        return entry | {"ours": text, "verdict": verdict, "cause": why, "explained": explained}

    def _whole_table(
        self, title: str, cells: pd.DataFrame, samples: Sequence[str] | None
    ) -> Finding:
        entries, verdicts = list(self._entries[title].values()), self.verdicts(title)
        evidence = f"Cells: {_tally(verdicts)}."
        if SKIPPED in verdicts or not isinstance(cells["ours"].iloc[0], Simulated):
            return _finding(title, rules.judge_exact_table(verdicts), evidence, entries)
        pairs = zip(cells["printed"], cells["ours"], strict=True)
        gaps = [Gap.of(printed, ours, self._replications) for printed, ours in pairs]
        groups = cells.index if samples is None else map(tuple, cells[list(samples)].to_numpy())
        bias = rules.mean_gap(gaps, list(groups))
        verdict = rules.judge_simulated_table(gaps, bias)
        evidence += f" Ours less printed is {bias} on average."
        # A simulated table is explained as a whole: its few stray cells are chance or our noise.
        entries = [entry | {"explained": verdict == DIFFERS} for entry in entries]
        if verdict == DIFFERS and all(cause.basis == "ours" for cause in _causes(entries)):
            verdict = rules.INCONCLUSIVE
        return _finding(title, verdict, evidence, entries)

    def _draw(self, title: str, cells: pd.DataFrame) -> None:
        if self._figures is None:
            return
        points = {
            "printed": cells["printed"].astype(float).tolist(),
            "ours": list(map(_number, cells["ours"])),
            "verdict": self.verdicts(title),
        }
        display.draw_against_printed(title, pd.DataFrame(points))
        self._figures.show(re.sub(r"\W+", "_", title.lower().removeprefix("the ")))


def _finding(title: str, verdict: str, evidence: str, entries: Sequence[Entry]) -> Finding:
    causes = _causes(entries)
    matters = verdict == DIFFERS and any(cause.matters for cause in causes)
    why = " ".join(map(str, causes))
    return Finding(title, entries[0]["section"], verdict, evidence, why, matters)


def _causes(entries: Sequence[Entry]) -> list[Cause]:
    return list(dict.fromkeys(entry["cause"] for entry in entries if entry["explained"]))


def _tally(verdicts: Sequence[str]) -> str:
    counts = Counter(verdicts)
    names = {v: "differ" if v == DIFFERS and counts[v] > 1 else v for v in MARKS if counts[v]}
    return ", ".join(f"{counts[verdict]} {name}" for verdict, name in names.items())


def _number(ours: Any) -> float:
    if isinstance(ours, Simulated):
        return ours.value
    return np.nan if ours is None or rules.is_word(ours) else float(ours)


def _decimals_to_show(printed: str, ours: Any) -> int:
    """As many as were printed, but no more than four unless the number is small."""
    if ours is None or isinstance(ours, Claim) or rules.is_word(ours):
        return 3
    most = 6 if abs(float(printed.removeprefix("<"))) < 0.01 else 4
    return min(rules.decimals(printed) + printed.startswith("<"), most)


def _text(ours: Any, decimals: int) -> str:
    if ours is None:
        return ""
    if isinstance(ours, Claim):
        least, most = ours.interval
        return f"{ours.quantity}: {ours.estimate.value:z.3f} ({least:z.3f} to {most:z.3f})"
    return rules.word(ours) if rules.is_word(ours) else f"{ours:.{decimals}f}"
