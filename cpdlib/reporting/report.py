"""Show the sections of notebooks/report.ipynb.

This module chooses what each section holds. Its HTML and fixed text are in templates/.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from IPython.display import display

from cpdlib._core.files import DATA
from cpdlib._core.wording import counted, listed
from cpdlib.detection.tuning import PVALUE_FLOOR
from cpdlib.reporting import copy_number, figures, tables, text, words
from cpdlib.reporting.findings import Analysis
from cpdlib.reporting.page import Page, html_of, show, show_provenance
from cpdlib.reporting.records import Analysed, Record, may_be_chance, own_changes, significant
from cpdlib.reporting.settings import Settings

# Limits that keep a report short.
_MAX_PLOTS = 12
_MAX_GENOME_PLOTS = 50
_MAX_EVIDENCE_PLOTS = 4
_MAX_GENES = 5


class Report(Page):
    """The report on one file. Each method displays one section."""

    def findings(self, variables: Mapping[str, Any]) -> None:
        """Analyse the file that the notebook's parameters name, and show the opening."""
        path = self._checked_path(variables, Settings) or DATA / "nile.csv"
        self._settings = Settings.among(variables)
        self._analysis = Analysis.of(path, self._settings)
        self._findings = self._analysis.findings
        self._ranked = rank(self._analysis.series, self._settings.alpha)
        self._open(opening(self._findings, self._analysis.series), self._findings)

    def plots(self) -> None:
        """Show the data with their changes."""
        leading = self._leading()
        if "samples" in self._findings:
            self._plot_genomes(leading[:_MAX_PLOTS])
        else:
            for s in leading[:_MAX_PLOTS]:
                self._plot_series(s)
        if len(leading) > _MAX_PLOTS:
            show("note.html", note=f"Only the first {_MAX_PLOTS} are drawn singly.")

    def tables(self) -> None:
        """Show the tables of changes, segments and phases."""
        series, alpha = self._analysis.series, self._settings.alpha
        is_many = len(self._ranked) > 1 and "samples" not in self._findings
        show(
            "tables.html",
            changes=tables.changes(series, alpha),
            segments=tables.segments(series),
            phases=tables.phases(series),
            models=tables.models(self._ranked if is_many else [], alpha),
            share=words.percent(alpha),
        )

    def evidence(self) -> None:
        """Show the evidence for a change in the leading series."""
        shown = [s for s in self._leading() or self._ranked[:1] if s.result][:_MAX_EVIDENCE_PLOTS]
        alpha = words.percent(self._settings.alpha)
        show("evidence.html", has_curves=bool(shown), alpha=alpha)
        for s in shown:
            display(figures.evidence(s, self._title(s)))

    def checks(self) -> None:
        """Show the checks of assumptions, and the guesses with which the file was read."""
        series = self._analysis.series
        show(
            "checks.html",
            checks=tables.checks(series),
            is_single=len(series) == 1,
            assumed=self._findings["assumed"],
        )

    def methods(self) -> None:
        """Show the methods, with their references."""
        kind, tested = self._findings["kind"], self._ranked
        show(
            "methods.html",
            options=self._settings.for_kind(kind),
            kind=kind,
            n_tested=len(tested),
            by_model=any(s.result for s in tested),
            by_counts=not all(s.result for s in tested),
            is_weighted=any("weights" in s.record["diagnostics"] for s in tested),
            floor=PVALUE_FLOOR * self._settings.alpha,
            min_log2=copy_number.MIN_LOG2,
        )

    def provenance(self) -> None:
        """Show the input, the options and the command that repeats the report."""
        show_provenance(self._findings, self._settings)

    def _leading(self) -> list[Analysed]:
        """Choose the series that get a figure of their own, the most important first."""
        changed = [s for s in self._ranked if s.record["changes"]]
        if "samples" in self._findings:
            by_name = {s.record["name"]: s for s in self._ranked}
            calls = [call for _, call in _calls_by_size(self._findings) if not call["whole"]]
            names = dict.fromkeys(call["series"] for call in calls)
            return [by_name[name] for name in names] or changed
        if self._settings.joint:
            return self._ranked[:1]  # its figure shows all the series
        return changed if changed and len(self._ranked) > _MAX_PLOTS else self._ranked

    def _title(self, s: Analysed) -> str:
        """Return the title for the figures of a series."""
        if not self._settings.joint:
            return text.series_name(s.record)
        if s.track.chromosome:
            return f"Chromosome {s.track.chromosome.removeprefix('chr')}, all samples"
        return "All series"

    def _plot_genomes(self, leading: list[Analysed]) -> None:
        """Show each sample's genome, those with calls first, and then the `leading` chromosomes."""
        samples = {sample["name"]: sample for sample in self._findings["samples"]}
        chromosomes = copy_number.by_sample(self._analysis.series)
        names = sorted(samples, key=lambda name: not samples[name]["gains_and_losses"])
        for name in names[:_MAX_GENOME_PLOTS]:
            display(figures.genome(chromosomes[name], samples[name]))
        for s in leading:
            display(figures.chromosome(s, samples[s.track.sample]))
        if leading:
            show("note.html", note="A grey band holds a change with 95% confidence.")

    def _plot_series(self, s: Analysed) -> None:
        """Show a series and any phases, with its description unless the opening gave that."""
        display(figures.series(s, self._title(s)))
        if len(s.record.get("phases", [])) > 1 and s.phases:
            display(figures.phases(s, self._title(s)))
        if len(self._ranked) > 1 and not self._settings.joint:
            show("caption.html", sentences=s.record["summary"], remarks=_remarks(s))


def rank(series: Sequence[Analysed], alpha: float) -> list[Analysed]:
    """Sort the tested series by their largest change. Those that may be chance come last."""
    by_name = {s.record["name"]: s for s in series}
    return [by_name[each["name"]] for each in text.ranked([s.record for s in series], alpha)]


def opening(findings: Record, series: Sequence[Analysed]) -> str:
    """Build the HTML with which a report opens, in the form that suits its kind of data."""
    alpha = findings["parameters"]["alpha"]
    tested = [s for s in series if s.is_tested]
    records, names = (
        [s.record for s in tested],
        words.short_names([s.record["name"] for s in series]),
    )
    empty = [names[s.record["name"]] for s in series if not s.record["n"]]
    short = [names[s.record["name"]] for s in series if s.record["n"] and not s.is_tested]
    common = {
        "name": findings["input"]["name"],
        "headline": findings["headline"],
        "empty": listed(empty, 20) if tested else "",
        "short": listed(short, 20) if tested else "",
        "cautions": text.cautions(records, 0) if "samples" in findings else text.cautions(records),
    }
    if not tested:
        return html_of("opening.html", **common)
    if "samples" in findings:
        return html_of("opening_copy_number.html", **common, **_describe_genomes(findings))
    if len(tested) == 1:
        sentences, remarks = records[0]["summary"][1:], _remarks(tested[0])
        return html_of(
            "opening_series.html",
            **common,
            sentences=sentences,
            remarks=remarks,
            count=text.count(findings),
        )
    rows = []
    for s in rank(tested, alpha):
        count, finding = len(significant(own_changes(s.record))), s.record["main_finding"]
        row = {
            "name": names[s.record["name"]],
            "sparkline": figures.sparkline(s),
            "n_changes": count,
        }
        row["may_be_chance"] = may_be_chance(s.record, alpha)
        rows.append(row | {"finding": finding[0].upper() + finding[1:]})
    return html_of("opening_many.html", **common, rows=rows)


def _remarks(s: Analysed) -> list[str]:
    """Tell what came of any controls and of any regression."""
    remarks = [text.coefficient_in_words(each) for each in s.record.get("coefficients", [])]
    if "regression" in s.record:
        starts = [s.labels.named(phase["start"]) for phase in s.record["phases"][1:]]
        outcome = f"changes at {listed(starts, 12)}" if starts else "does not change"
        remarks.append(
            f"As a description and not a test, the relation that was asked about {outcome}."
        )
    return remarks


def _calls_by_size(findings: Record) -> list[tuple[str, Record]]:
    """List the gains and losses of all samples, by rank, each with its sample's name."""
    samples = findings["samples"]
    calls = [(sample["name"], call) for sample in samples for call in sample["gains_and_losses"]]
    return sorted(calls, key=lambda pair: copy_number.rank(pair[1]))


def _describe_genomes(findings: Record) -> dict[str, Any]:
    """Describe the gains and losses for opening_copy_number.html."""
    samples, series = findings["samples"], findings["series"]
    alpha = findings["parameters"]["alpha"]
    doubtful = {each["name"] for each in series if may_be_chance(each, alpha)}
    rows: list[Record] = []
    for sample, call in _calls_by_size(findings):
        genes = ", ".join(call["genes"][:_MAX_GENES])
        if len(call["genes"]) > _MAX_GENES:
            genes += f" and {len(call['genes']) - _MAX_GENES:,} more"
        shown = {
            "sample": sample,
            "region": "whole chromosome" if call["whole"] else text.region(call),
            "may_be_chance": call["series"] in doubtful and not call["whole"],
            "genes": genes,
        }
        rows.append(call | shown)
    return {
        "calls": rows,
        "samples": samples,
        "has_genes": any(row["genes"] for row in rows),
        "has_x_or_y": any(row["sex_chromosome"] for row in rows),
        "changes": counted(sum(len(own_changes(each)) for each in series), "change"),
    }
