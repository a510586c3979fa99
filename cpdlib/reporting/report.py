"""The sections that notebooks/report.ipynb shows."""

import shlex
from collections.abc import Collection, Mapping
from dataclasses import asdict, fields
from typing import Any

from IPython.display import display

from cpdlib._core import checks
from cpdlib._core.markup import Html, bullets, join, table, tag
from cpdlib._core.resources import DATA
from cpdlib.reporting import figures, words
from cpdlib.reporting.analysis import Analysis
from cpdlib.reporting.records import Record
from cpdlib.reporting.settings import Settings

_MOST_SENTENCES = 12

_SWITCHES = {
    ("returns", True): "--returns",
    ("returns", False): "--levels",
    ("dependence", False): "--no-dependence",
    ("dependence", "always"): "--assume-dependence",
    ("trend", True): "--trend=yes",
    ("trend", False): "--trend=no",
    ("period", None): "--period=none",
}


def _flag(name: str, value: Any) -> str:
    if isinstance(value, list):
        value = ",".join(map(str, value))
    return _SWITCHES.get((name, value), f"--{name.replace('_', '-')}={value}")


class Report:
    def __init__(self, variables: Mapping[str, Any], earlier: Collection[str]) -> None:
        """From a notebook's variables. Any that is new since `earlier` must be a parameter."""
        known = ["path", *(option.name for option in fields(Settings))]
        for name in variables:
            if name not in earlier and name != "report" and not name.startswith("_"):
                checks.one_of("parameter", name, known)
        path = variables["path"]
        if not (path is None or isinstance(path, str)):
            raise ValueError(f"path must be text, not {path!r}")
        self._analysis = Analysis.of(
            DATA / "nile.csv" if path is None else path, Settings.among(variables)
        )
        self._findings = self._analysis.findings
        self._series: list[Record] = self._findings["series"]

    def _show(self, *parts: Any, **metadata: Any) -> None:
        display({"text/html": join(parts)._repr_html_()}, raw=True, metadata=metadata)

    def _named(self, series: Record, text: str) -> Html:
        if len(self._series) == 1:
            return join([text])
        return join([tag("b", f"{words.series_name(series)}:"), text])

    def findings(self) -> None:
        alpha = self._analysis.settings.alpha
        said = [self._named(s, text) for s in self._series for text in words.sentences(s, alpha)]
        if len(said) > _MOST_SENTENCES:
            more = len(said) - _MOST_SENTENCES
            said[_MOST_SENTENCES:] = [join([f"And {more} more, in the table below."])]
        explanations = {s["explanation"] for s in self._series if "explanation" in s}
        short = [s["name"] for s in self._series if s["skipped"]]
        cautions = [self._named(s, text) for s in self._series for text in s["warnings"]]
        if len(cautions) > 3:
            cautions = [join([f"{len(cautions)} cautions apply: see the checks of assumptions."])]
        tested = len(self._series) - len(short)
        chance = (
            f"Each series is tested at level {alpha:g}, so about {tested * alpha:.0f} of them may"
            " show a change by chance."
        )
        self._show(
            tag("h1", f"Changes in {self._findings['input']['name']}"),
            tag("p", words.headline(self._findings), class_="lead"),
            bullets(said) if said else "",
            tag("p", f"Fitted: {explanations.pop()}.") if len(explanations) == 1 else "",
            tag("p", f"Too short to test: {', '.join(short)}.") if short else "",
            tag("p", chance) if tested * alpha >= 0.75 else "",
            *(tag("p", text, class_="caution") for text in cautions),
            cpdlib=self._findings,
        )

    def plots(self) -> None:
        genome = self._findings["kind"] == "copy-number"
        display(*figures.overview(self._analysis.series, genome))
        if sum(bool(s["changes"]) or not genome for s in self._series) > figures.MOST:
            self._show(
                tag("p", f"Only {figures.MOST} series are drawn singly. The tables hold all.")
            )

    def tables(self) -> None:
        changes = [
            [
                s["name"],
                c["last_before"],
                c["first_after"],
                c["kind"],
                words.number(c["shift"]),
                f"{c['pvalue']:.2g}",
                f"{c['earliest']} to {c['latest']}",
            ]
            for s in self._series
            for c in s["changes"]
        ]
        present = {key for s in self._series for part in s["segments"] for key in part}
        measures = [name for name in ("level", "slope", "spread") if name in present]
        segments = [
            [
                s["name"],
                part["first"],
                part["last"],
                part["n"],
                *(words.number(part[name]) if name in part else "" for name in measures),
            ]
            for s in self._series
            for part in s["segments"]
        ]
        head = [
            "Series",
            "Last before",
            "First after",
            "Change of",
            "Step in level",
            "p-value",
            "First after, with 95% confidence",
        ]
        of_changes = tag("p", "There are no changes to list.")
        if changes:
            of_changes = table(head, changes)
        head = ["Series", "From", "To", "Values", *(name.capitalize() for name in measures)]
        self._show(of_changes, table(head, segments))

    def evidence(self) -> None:
        if self._findings["kind"] in ("binary", "dna"):
            text = (
                "The largest contrast between neighbouring stretches of each length. A point above"
                " the dashed line is significant."
            )
        else:
            text = (
                "How strongly the data favour a split at each place, between the neighbouring"
                " changes. A sharp peak means a well-placed change."
            )
        self._show(tag("p", text))
        display(*figures.evidence(self._analysis.series))

    def checks(self) -> None:
        remarks: dict[tuple[str, str], list[str]] = {}
        for series in self._series:
            for remark in series["diagnostics"].items():
                remarks.setdefault(remark, []).append(series["name"])
        several = len(self._series) > 1
        rows = []
        for topic, text in sorted(remarks, key=lambda remark: (remark[0], -len(remarks[remark]))):
            names = remarks[topic, text]
            which = ", ".join(names) if len(names) <= 6 else f"{len(names)} series"
            rows.append([topic, which, text] if several else [topic, text])
        self._show(
            table(["Check", "Series", "Result"] if several else ["Check", "Result"], rows),
            tag("p", "How the file was read, with the option that overrides each choice:"),
            bullets(self._findings["assumed"]),
        )

    def methods(self) -> None:
        paragraph, references = words.methods(self._findings)
        self._show(tag("p", paragraph), bullets(references, "ol"))

    def provenance(self) -> None:
        used, defaults = asdict(self._analysis.settings), asdict(Settings())
        flags = [_flag(name, value) for name, value in used.items() if value != defaults[name]]
        source = self._findings["input"]
        self._show(
            table(
                [],
                [
                    ["Input", source["name"]],
                    ["SHA-256", source["sha256"]],
                    [
                        "Parameters",
                        ", ".join(
                            f"{name}: {value}"
                            for name, value in used.items()
                            if value is not None and name != "seed"
                        ),
                    ],
                    ["Seed", used["seed"]],
                    ["Version", f"cpdlib {self._findings['cpdlib_version']}"],
                    ["Command", shlex.join(["cpdlib", "report", source["name"], *flags])],
                ],
            )
        )
