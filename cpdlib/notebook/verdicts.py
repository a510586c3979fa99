"""Record a notebook's results beside the paper's printed ones, and show the verdict on each.

The rules that give the verdicts are in `rules`.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from html import escape
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from IPython.core.getipython import get_ipython
from IPython.display import Markdown, display

from cpdlib import __version__
from cpdlib._core import checks
from cpdlib._core.files import DATA
from cpdlib.notebook import rules, summary
from cpdlib.notebook.estimates import Simulated
from cpdlib.notebook.rules import CLOSE, DIFFERS, REPRODUCED, SKIPPED, Claim, Finding, Gap, Tally

__all__ = ["Claim", "Ledger", "Shown", "printed", "readings"]

_PARAMETERS = (
    "replications",
    "null_factor",
    "seed",
    "alpha",
    "every_size",
    "dataset",
    "chromosome",
)
_LARGE_TABLE = 30  # cells: a larger table is folded
_MARKS = {REPRODUCED: "=", CLOSE: "≈", rules.INCONCLUSIVE: "?", DIFFERS: "≠", SKIPPED: "·"}
_PENDING = Markdown("*How the paper fared appears here once all cells have run.*")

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
        html = re.sub(f"<td>([^<]*{_MARKS[DIFFERS]}[^<]*)</td>", r"<td><b>\1</b></td>", html)
        html = html.replace("<td>", '<td style="white-space:nowrap">')
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        if self.fold:
            return f"{notes}<details><summary>{escape(self.fold)}</summary>{html}</details>"
        return html + notes


def printed(name: str) -> pd.DataFrame:
    """Read a table of data/published. The column `printed` is text, so that its digits are kept."""
    path = DATA / "published" / f"{name}.csv"
    return pd.read_csv(path, dtype={"printed": str, "section": str}, keep_default_na=False)


def readings(
    cells: pd.DataFrame, ways: Mapping[str, Any], paper_replications: int = 1000
) -> pd.DataFrame:
    """Compare several readings of a printed table. Each of `ways` computes our value for a cell."""
    rows = {}
    for name, way in ways.items():
        ours = [way(cell) for cell in cells.itertuples()]
        pairs = zip(cells["printed"], ours, strict=True)
        verdicts = [rules.judge(text, value, 0, paper_replications) for text, value in pairs]
        gaps = np.array([each.value for each in ours]) - cells["printed"].astype(float).to_numpy()
        rows[name] = {
            f"differ, of {len(cells)}": verdicts.count(DIFFERS),
            "mean gap": round(gaps.mean(), 3) + 0.0,
            "mean distance": round(np.abs(gaps).mean(), 3),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


class Ledger:
    """The record of one notebook's comparisons with its paper.

    It reads the parameters from the notebook's `variables`, and checks them. Whenever one has
    changed, it forgets what was recorded, so that its summary is always that of one run.
    """

    _opening: ClassVar[Any] = None

    @classmethod
    def reserve(cls) -> None:
        """Keep a place at the top of the notebook, which `summary` fills."""
        cls._opening = display(_PENDING, display_id=True)

    def __init__(
        self,
        name: str,
        variables: Mapping[str, Any],
        paper_replications: int = 1000,
        least_replications: int = 0,
    ) -> None:
        self._name, self._variables, self._replications = name, variables, paper_replications
        checks.whole_number("seed", variables["seed"], 0)
        checks.significance_level(variables["alpha"])
        if variables["replications"] != 0 or least_replications:
            checks.whole_number("replications", variables["replications"], least_replications or 5)
        self._settings = ""
        # Both are keyed by a finding's title, so that rerunning a cell replaces its results.
        self._entries: dict[str, dict[str, Entry]] = {}
        self._findings: dict[str, Finding] = {}
        self._follow_parameters()
        if shell := get_ipython():
            shell.input_transformers_cleanup.append(self._unless_skipped)

    def table(
        self,
        section: str,
        title: str,
        cells: pd.DataFrame,
        columns: Sequence[str],
        tolerance: float = 0.0,
        decimals: int = 3,
        samples: Sequence[str] | None = None,
        our_choice: bool = False,
    ) -> Shown:
        """Judge a printed table to which a column `ours` was added, and show both values.

        The keys named in `columns` run across the page. Cells that agree in the columns `samples`
        come from the same simulated samples. With `our_choice`, a difference rests on a choice of
        ours, and is not held against the paper.
        """
        self._follow_parameters()
        keys = cells.drop(columns=["printed", "ours"])
        entries = []
        for cell, key in zip(cells.to_dict("records"), keys.to_dict("records"), strict=True):
            item = ", ".join(f"{name} = {value}" for name, value in key.items())
            entry = {"section": section, "item": item, "printed": cell["printed"]}
            entries.append(self._judged(entry, cell["ours"], decimals, tolerance, our_choice))
        verdicts = [entry["verdict"] for entry in entries]
        verdict, tally = rules.judge_exact_table(verdicts), Tally(verdicts)
        if isinstance(cells["ours"].iloc[0], Simulated):
            pairs = zip(cells["printed"], cells["ours"], strict=True)
            gaps = [Gap.of(text, ours, self._replications) for text, ours in pairs]
            groups = cells.index if samples is None else map(tuple, cells[list(samples)].to_numpy())
            tally = Tally(verdicts, bias := rules.mean_gap(gaps, list(groups)))
            verdict = rules.judge_simulated_table(gaps, bias)
        if our_choice and verdict == DIFFERS:
            verdict = rules.INCONCLUSIVE
        self._entries[title] = {entry["item"]: entry for entry in entries}
        self._findings[title] = Finding(title, section, verdict, tally.evidence, is_table=True)

        texts = [f"{e['ours']} {_MARKS[e['verdict']]} {e['printed']}" for e in entries]
        legend = ", ".join(f"{mark} {name}" for name, mark in _MARKS.items() if name in verdicts)
        legend = f"Each cell: ours, then printed ({legend})"
        wide = _lay_out_as_printed(keys, texts, columns)
        if len(cells) > _LARGE_TABLE:
            return Shown(wide, [tally.evidence], fold=legend)
        return Shown(wide, [f"{legend}.", tally.evidence])

    def check(
        self,
        ours: Mapping[str, Any],
        tolerance: float = 0.0,
        our_choice: bool = False,
        stand_in: bool = False,
        **words: Any,
    ) -> None:
        """Judge numbers and claims of the paper's text, by their keys in <name>_quoted.csv.

        `words` are those of `tell`, for the finding of the first key. With `stand_in`, our data
        only stand in for the paper's.
        """
        self._follow_parameters()
        quotes = printed(f"{self._name}_quoted").set_index("key")
        for key, value in ours.items():
            entry: Entry = {name: quotes.at[key, name] for name in ("section", "item", "printed")}
            decimals = _decimals_to_show(entry["printed"], value)
            entry = self._judged(entry, value, decimals, tolerance, our_choice)
            if stand_in:
                entry["verdict"] = rules.ON_STAND_IN.get(entry["verdict"], entry["verdict"])
            title = str(quotes.at[key, "finding"])
            self._entries.setdefault(title, {})[key] = entry
            group = list(self._entries[title].values())
            verdict = rules.judge_group([each["verdict"] for each in group])
            evidence = rules.evidence_from_text(group)
            self._findings[title] = Finding(title, group[0]["section"], verdict, evidence)
        self.tell(str(quotes.at[next(iter(ours)), "finding"]), **words)

    def tell(self, title: str, lead: str = "", matters: bool = False, **sentence: str) -> None:
        """Put a finding into words, under the verdict that they are true for, as in holds="...".

        A run that reaches another verdict shows its bare evidence. `lead` is a plain line for the
        opening, and `matters` says that a difference changes a conclusion of the paper.
        """
        self._follow_parameters()
        if not (finding := self._findings.get(title)):
            return  # it was skipped, or belongs to other parameters
        finding = replace(finding, is_main=bool(lead))
        for word, text in sentence.items():
            if finding.verdict in rules.VERDICTS[checks.one_of("verdict", word, rules.VERDICTS)]:
                finding = replace(finding, sentence=text, lead=lead, matters=matters)
        self._findings[title] = finding

    def summary(self, note: str = "") -> Markdown:
        """Fill in the opening, and return every verdict, with the scorecard's data as metadata."""
        self._follow_parameters()
        found = sorted(self._findings.values(), key=lambda finding: not finding.is_main)
        if not self._variables["replications"]:
            note = f"{note} The simulations were skipped.".strip()
        lines = summary.opening(found, note)
        if self._opening:
            self._opening.update(Markdown(f"**How the paper fared in this run.** {lines}"))
        entries = [
            {"finding": title} | entry
            for title, group in self._entries.items()
            for entry in group.values()
        ]
        quoted = [entry for entry in entries if not self._findings[entry["finding"]].is_table]
        for_scorecard = {
            "version": __version__,
            "settings": self._settings,
            "note": note,
            "opening": lines,
            "findings": [asdict(finding) for finding in found],
            "entries": entries,
        }
        return Markdown(
            summary.closing(found, quoted, note, self._settings), metadata=for_scorecard
        )

    def _follow_parameters(self) -> None:
        """Forget everything if a parameter has changed."""
        names = [name for name in _PARAMETERS if name in self._variables]
        settings = ", ".join(f"`{name}={self._variables[name]!r}`" for name in names)
        if settings != self._settings:
            self._settings, self._entries, self._findings = settings, {}, {}
            if self._opening:
                self._opening.update(_PENDING)

    def _unless_skipped(self, lines: list[str]) -> list[str]:
        """Return the lines of a cell that is about to run, unless it is a simulation to skip."""
        if self._variables.get("replications") == 0 and "".join(lines).startswith("# Simulation"):
            return ['print("Skipped, since replications is 0.")\n']
        return lines

    def _judged(
        self, entry: Entry, ours: Any, decimals: int, tolerance: float, our_choice: bool
    ) -> Entry:
        """Return the entry with our value and its verdict."""
        verdict = rules.judge(entry["printed"], ours, tolerance, self._replications)
        if our_choice and verdict == DIFFERS:
            verdict = rules.INCONCLUSIVE
        return entry | {"ours": _text(ours, decimals), "verdict": verdict}


def _lay_out_as_printed(
    cells: pd.DataFrame, texts: Sequence[str], columns: Sequence[str]
) -> pd.DataFrame:
    """Pivot a text for each row of `cells` into a table, with the keys `columns` across."""
    rows = [key for key in cells if key not in columns]
    wide = cells.assign(text=texts).pivot_table("text", rows, list(columns), "first", sort=False)
    return wide.reindex(cells.set_index(rows).index.unique()).fillna("")


def _decimals_to_show(text: str, ours: Any) -> int:
    """Return the number of decimals that were printed, up to 4, or 6 for a small number."""
    if ours is None or isinstance(ours, Claim) or rules.is_word(ours):
        return 3
    most = 6 if abs(float(text.removeprefix("<"))) < 0.01 else 4
    return min(rules.decimals(text) + text.startswith("<"), most)


def _text(ours: Any, decimals: int) -> str:
    """Format our result for a table."""
    if ours is None:
        return ""
    if isinstance(ours, Claim):
        least, most = ours.interval
        return f"{ours.quantity}: {ours.estimate.value:z.3f} ({least:z.3f} to {most:z.3f})"
    return rules.as_word(ours) if rules.is_word(ours) else f"{ours:.{decimals}f}"
