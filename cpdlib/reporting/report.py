"""The sections that notebooks/report.ipynb shows."""

import shlex
from collections.abc import Collection, Mapping
from dataclasses import asdict, fields
from typing import Any

from IPython.display import display

from cpdlib._core import checks
from cpdlib._core.files import DATA
from cpdlib._core.markup import bullets, join, table, tag
from cpdlib.readers.options import REPEATABLE
from cpdlib.reporting import copy_number, figures, genome_figures, methods, summary, tables, words
from cpdlib.reporting.analysed import Analysed
from cpdlib.reporting.analysis import Analysis
from cpdlib.reporting.records import Record
from cpdlib.reporting.settings import Settings

_MOST_PICTURES, _MOST_EVIDENCE = 12, 4

_SWITCHES = {
    ("returns", True): "--returns",
    ("returns", False): "--levels",
    ("joint", True): "--joint",
    ("dependence", False): "--no-dependence",
    ("dependence", "always"): "--assume-dependence",
    ("trend", True): "--trend=yes",
    ("trend", False): "--trend=no",
    ("period", None): "--period=none",
}


def _flags(name: str, value: Any) -> list[str]:
    flag = f"--{name.replace('_', '-')}"
    if not isinstance(value, list):
        return [_SWITCHES.get((name, value), f"{flag}={value}")]
    if name in REPEATABLE:
        return [f"{flag}={each}" for each in value]
    return [f"{flag}={','.join(map(str, value))}"]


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
        self._alpha = self._analysis.settings.alpha

    def _show(self, *parts: Any, **metadata: Any) -> None:
        display({"text/html": join(parts)._repr_html_()}, raw=True, metadata=metadata)

    def _leading(self) -> list[Analysed]:
        """Those worth a picture of their own, the foremost first. A joint test has one."""
        ranked = summary.ranked(self._analysis.series, self._alpha)
        if "samples" in self._findings:
            calls = [c for sample in self._findings["samples"] for c in sample["gains_and_losses"]]
            calls.sort(key=lambda call: -abs(call["log2"]))
            by_name = {s.record["name"]: s for s in ranked}
            names = dict.fromkeys(call["series"] for call in calls if not call["whole"])
            return [by_name[name] for name in names] or [s for s in ranked if s.record["changes"]]
        if self._analysis.settings.joint:
            return ranked[:1]
        changed = [s for s in ranked if s.record["changes"]]
        return changed if changed and len(ranked) > _MOST_PICTURES else ranked

    def _title(self, s: Analysed) -> str:
        is_shared = self._analysis.settings.joint
        if is_shared and s.track.chromosome:
            return f"Chromosome {s.track.chromosome.removeprefix('chr')}, all samples"
        return "All series" if is_shared else words.series_name(s.record)

    def findings(self) -> None:
        self._show(summary.opening(self._findings, self._analysis.series), cpdlib=self._findings)

    def plots(self) -> None:
        leading = self._leading()
        if "samples" in self._findings:
            self._genomes(leading[:_MOST_PICTURES])
        else:
            for s in leading[:_MOST_PICTURES]:
                self._series_plots(s)
        if len(leading) > _MOST_PICTURES:
            self._show(
                tag("p", f"Only the first {_MOST_PICTURES} are drawn singly.", class_="note")
            )

    def _genomes(self, leading: list[Analysed]) -> None:
        samples = {sample["name"]: sample for sample in self._findings["samples"]}
        chromosomes = copy_number.by_sample(self._analysis.series)
        for name in sorted(samples, key=lambda name: not samples[name]["gains_and_losses"])[:50]:
            display(genome_figures.genome(chromosomes[name], samples[name]))
        for s in leading:
            display(genome_figures.chromosome(s, samples[s.track.sample]))
        if leading:
            self._show(tag("p", "A grey band holds a change with 95% confidence.", class_="note"))

    def _series_plots(self, s: Analysed) -> None:
        display(figures.data(s, self._title(s)))
        if len(s.record.get("phases", [])) > 1:
            display(figures.phases(s, self._title(s)))
        if (
            sum(bool(x.result) for x in self._analysis.series) > 1
            and not self._analysis.settings.joint
        ):
            self._show(*summary.of_one(s, self._alpha))

    def tables(self) -> None:
        self._show(
            tables.changes(self._series),
            tables.parts(self._series, "segments", "Segments"),
            tables.parts(self._series, "phases", "Main phases: a description, not a test"),
        )

    def evidence(self) -> None:
        if self._findings["kind"] in ("binary", "dna") and not self._analysis.settings.joint:
            text = (
                "The largest contrast between neighbouring stretches of each length. A point above"
                " the dashed line is significant."
            )
        else:
            text = (
                "How strongly the data favour a split at each place, between the neighbouring"
                " changes. A sharp peak means a well-placed change. Noise alone passes the"
                f" threshold in {words.percent(self._alpha)} of series of this length. That is a"
                " guide: the p-values also"
                " allow for short events, and for the search after a first change."
            )
        self._show(tag("p", text))
        shown = self._leading() or summary.ranked(self._analysis.series, self._alpha)[:1]
        for s in shown[:_MOST_EVIDENCE]:
            display(figures.evidence(s, self._title(s)))

    def checks(self) -> None:
        self._show(
            tables.checks(self._series),
            tag("p", "How the file was read, with the option that overrides each choice:"),
            bullets(self._findings["assumed"]),
        )

    def methods(self) -> None:
        paragraph, references = methods.account(self._findings)
        self._show(tag("p", paragraph), bullets(references, "ol"))

    def provenance(self) -> None:
        used, defaults = asdict(self._analysis.settings), asdict(Settings())
        changed = {name: value for name, value in used.items() if value != defaults[name]}
        flags = [flag for name, value in changed.items() for flag in _flags(name, value)]
        seed, source = used.pop("seed"), self._findings["input"]
        parameters = [f"{name}: {value}" for name, value in used.items() if value is not None]
        rows = [
            ["Input", source["name"]],
            ["SHA-256", source["sha256"]],
            ["Parameters", ", ".join(parameters)],
            ["Seed", seed],
            ["Version", f"cpdlib {self._findings['cpdlib_version']}"],
            ["Command", shlex.join(["cpdlib", "report", source["name"], *flags])],
        ]
        self._show(table([], rows))
