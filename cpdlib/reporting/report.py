"""Show the sections of notebooks/report.ipynb.

This module chooses what each section holds. Its HTML and fixed text are in templates/.
"""

import shlex
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import asdict, fields
from typing import Any, NamedTuple

from IPython.display import display

from cpdlib._core import checks
from cpdlib._core.files import DATA
from cpdlib._core.result import show_pvalue
from cpdlib._core.wording import counted, listed, together
from cpdlib.detection.tables import MEASURE_OF_KIND
from cpdlib.detection.tuning import PVALUE_FLOOR
from cpdlib.notebook import templating
from cpdlib.readers.options import REPEATABLE
from cpdlib.reporting import copy_number, figures, text
from cpdlib.reporting.findings import Analysis
from cpdlib.reporting.records import Analysed, Record, own_changes, significant
from cpdlib.reporting.settings import Settings

# Limits that keep a report short.
_MAX_PLOTS = 12
_MAX_GENOME_PLOTS = 50
_MAX_EVIDENCE_PLOTS = 4
_MAX_SENTENCES = 12
_MAX_CAUTIONS = 3
_MAX_GENES = 5

_VOLATILITY_WINDOW = 20  # returns

# The columns of a table of segments: for each key of a segment, its heading and its format.
_MEASURES: dict[str, tuple[str, Callable[[float | None], str]]] = {
    "level": ("Level", text.number),
    "slope": ("Slope", text.number),
    "spread": ("Standard deviation", text.number),
}
_MEASURES_OF_RETURNS = {
    "level": ("Mean return", text.percent),
    "volatility": ("Volatility", text.percent),
    "yearly_volatility": ("Volatility for a year", text.percent),
}

# The options whose flags are not simply --name=value.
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


class _Table(NamedTuple):
    """The headings and rows of a table of plain text."""

    head: Sequence[str]
    rows: Sequence[Sequence[object]]


class Report:
    """The report on one file. Each method displays one section."""

    def __init__(self, variables: Mapping[str, Any], earlier: Collection[str]) -> None:
        """Analyse the file that a notebook's `variables` name, with their options.

        A variable that is not among the `earlier` ones must be a parameter, so that a misspelt
        parameter is an error.
        """
        known = ["path", *(option.name for option in fields(Settings))]
        for name in variables:
            if name not in earlier and name != "report" and not name.startswith("_"):
                checks.one_of("parameter", name, known)
        path = variables["path"]
        if path is None:
            path = DATA / "nile.csv"
        elif not isinstance(path, str):
            raise ValueError(f"path must be text, not {path!r}")
        self._settings = Settings.among(variables)
        self._analysis = Analysis.of(path, self._settings)
        self._findings = self._analysis.findings
        self._ranked = rank(self._analysis.series, self._settings.alpha)

    def findings(self) -> None:
        """Show the opening. Its metadata carry the findings, which `render` reads back."""
        _show(opening(self._findings, self._analysis.series), cpdlib=self._findings)

    def plots(self) -> None:
        """Show the data with their changes."""
        leading = self._leading()
        if "samples" in self._findings:
            self._plot_genomes(leading[:_MAX_PLOTS])
        else:
            for s in leading[:_MAX_PLOTS]:
                self._plot_series(s)
        if len(leading) > _MAX_PLOTS:
            _show(_html("note.html", note=f"Only the first {_MAX_PLOTS} are drawn singly."))

    def tables(self) -> None:
        """Show the tables of changes, segments and phases."""
        series = self._findings["series"]
        html = _html(
            "tables.html",
            changes=_changes_table(series, self._settings.alpha),
            segments=_segments_table(series, "segments"),
            phases=_segments_table(series, "phases"),
        )
        _show(html)

    def evidence(self) -> None:
        """Show the evidence for a change in the leading series."""
        shown = (self._leading() or self._ranked[:1])[:_MAX_EVIDENCE_PLOTS]
        is_dyadic = [s.segment is not None for s in shown]
        _show(_html("evidence.html", is_dyadic=is_dyadic, alpha=text.percent(self._settings.alpha)))
        for s in shown:
            display(figures.evidence(s, self._title(s)))

    def checks(self) -> None:
        """Show the checks of assumptions, and the guesses with which the file was read."""
        series = self._findings["series"]
        html = _html(
            "checks.html",
            checks=_checks_table(series),
            is_single=len(series) == 1,
            assumed=self._findings["assumed"],
        )
        _show(html)

    def methods(self) -> None:
        """Show the methods, with their references."""
        paragraph, references = text.methods(self._findings)
        _show(_html("methods.html", paragraph=paragraph, references=references))

    def provenance(self) -> None:
        """Show the input, the options and the command that repeats the report."""
        used, defaults = asdict(self._settings), asdict(Settings())
        changed = {name: value for name, value in used.items() if value != defaults[name]}
        flags = [flag for name, value in changed.items() for flag in _flags(name, value)]
        seed = used.pop("seed")
        source = self._findings["input"]
        parameters = [f"{name}: {value}" for name, value in used.items() if value is not None]
        rows = [
            ["Input", source["name"]],
            ["SHA-256", source["sha256"]],
            ["Parameters", ", ".join(parameters)],
            ["Seed", seed],
            ["Version", f"cpdlib {self._findings['cpdlib_version']}"],
            ["Command", shlex.join(["cpdlib", "report", source["name"], *flags])],
        ]
        _show(_html("provenance.html", provenance=_Table([], rows)))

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
            _show(_html("note.html", note="A grey band holds a change with 95% confidence."))

    def _plot_series(self, s: Analysed) -> None:
        """Show a series and any phases, with its description unless the opening gave that."""
        display(figures.series(s, self._title(s)))
        if len(s.record.get("phases", [])) > 1:
            display(figures.phases(s, self._title(s)))
        if len(self._ranked) > 1 and not self._settings.joint:
            _show(_html("caption.html", **_describe_series(s, self._settings.alpha)))


def _html(template: str, /, **values: Any) -> str:
    """Fill one of the report's templates."""
    return templating.fill("cpdlib.reporting", template, **values)


def _show(html: str, **metadata: Any) -> None:
    """Display HTML as the output of a notebook's cell."""
    display({"text/html": html}, raw=True, metadata=metadata)


def _flags(name: str, value: Any) -> list[str]:
    """Spell an option as command-line flags."""
    flag = f"--{name.replace('_', '-')}"
    if not isinstance(value, list):
        return [_SWITCHES.get((name, value), f"{flag}={value}")]
    if name in (*REPEATABLE, "at"):
        return [f"{flag}={each}" for each in value]
    return [f"{flag}={','.join(map(str, value))}"]


def rank(series: Sequence[Analysed], alpha: float) -> list[Analysed]:
    """Sort the tested series by their largest change. Those that may be chance come last."""

    def key(s: Analysed) -> tuple[bool, float]:
        """Return whether the series may be chance, and minus the size of its largest change."""
        largest = max(map(text.size, significant(s.record["changes"])), default=-1)
        return s.record["qvalue"] > alpha, -largest

    return sorted((s for s in series if s.result), key=key)


def opening(findings: Record, series: Sequence[Analysed]) -> str:
    """Build the HTML with which a report opens, in the form that suits its kind of data."""
    alpha = findings["parameters"]["alpha"]
    tested = [s for s in series if s.result]
    records = [s.record for s in tested]
    empty = [s.record["name"] for s in series if not s.record["n"]]
    short = [s.record["name"] for s in series if s.record["n"] and not s.result]
    max_cautions = 0 if "samples" in findings and len(tested) > 1 else _MAX_CAUTIONS
    common = {
        "name": findings["input"]["name"],
        "headline": text.headline(findings),
        "empty": listed(empty, 20) if tested else "",
        "short": listed(short, 20) if tested else "",
        "cautions": _cautions(records, max_cautions),
    }
    if not tested:
        return _html("opening.html", **common)
    if "samples" in findings:
        return _html("opening_copy_number.html", **common, **_describe_genomes(findings))
    if len(tested) == 1:
        return _html("opening_series.html", **common, **_describe_series(tested[0], alpha))
    if findings["parameters"]["joint"]:
        return _html("opening_series.html", **common, **_describe_joint(records, alpha))
    rows = [_overview_row(s, alpha) for s in rank(tested, alpha)]
    return _html("opening_many.html", **common, rows=rows, alpha=alpha, share=text.percent(alpha))


def _describe_series(s: Analysed, alpha: float) -> dict[str, Any]:
    """Describe one series for description.html: its largest changes, and then its course."""
    record, prices = s.record, s.track.prices
    changes = record["changes"]
    by_size = sorted(
        range(len(changes)), key=lambda i: (not changes[i]["given"], -text.size(changes[i]))
    )
    shown_first = sorted(by_size[:_MAX_SENTENCES], key=lambda i: (not changes[i]["given"], i))
    sentences = [text.change_sentence(record, i, alpha) for i in shown_first]
    paragraphs = [text.coefficient_in_words(each) for each in record.get("coefficients", [])]
    if prices is not None:
        first, last = prices.iloc[[0, -1]]
        paragraphs.append(
            f"The price went from {first:,.6g} to {last:,.6g} ({last / first - 1:+.0%}). The test"
            " is of its returns, not of its rises and falls."
        )
    if "explanation" in record:
        paragraphs.append(text.model_sentence(record))
    if prices is not None and "volatility" in record["diagnostics"]:
        volatility = s.track.values.rolling(_VOLATILITY_WINDOW).std()
        low, high = map(text.percent, volatility.quantile([0.1, 0.9]))
        paragraphs.append(
            f"Over {_VOLATILITY_WINDOW} returns at a time, the volatility is under {low}"
            f" {text.per(record)} in the calmest tenth, and over {high} in the most volatile."
        )
    if "regression" in record:
        starts = [str(phase["first"]) for phase in record["phases"][1:]]
        outcome = f"changes at {listed(starts, 12)}" if starts else "does not change"
        regression = record["regression"].partition(" in each segment")[0]
        paragraphs.append(
            f"As a description and not a test, {regression} {outcome}. The table of phases gives"
            " its coefficients."
        )
    elif len(record.get("phases", [])) > 1:
        starts = [str(phase["first"]) for phase in record["phases"][1:]]
        shown = together(starts) if len(starts) <= 12 else listed(starts, 12)
        paragraphs.append(
            f"As a description and not a test, it has {len(starts) + 1} main phases, divided at"
            f" {shown}. A series that moves by chance alone has such phases too."
        )
    return {"sentences": sentences, "n_changes": len(changes), "paragraphs": paragraphs}


def _describe_joint(tested: list[Record], alpha: float) -> dict[str, Any]:
    """Describe the common changes of several series for description.html."""
    n_changes = len(tested[0]["changes"])
    return {
        "sentences": [text.joint_sentence(tested, i, alpha) for i in range(n_changes)],
        "n_changes": n_changes,
        "paragraphs": [f"Fitted: {tested[0]['explanation']}."],
    }


def _overview_row(s: Analysed, alpha: float) -> Record:
    """Describe a series by its largest change, for the table in opening_many.html."""
    record, changes = s.record, s.record["changes"]
    count = len(significant(changes))
    row = {"name": record["name"], "sparkline": figures.sparkline(s), "n_changes": count}
    if not count:
        return row | {"explanation": record.get("explanation")}
    i = max(range(len(changes)), key=lambda i: (changes[i]["significant"], text.size(changes[i])))
    return row | {
        "change": f"At {changes[i]['first_after']}, {text.movement(record, i)}",
        "may_be_chance": record["qvalue"] > alpha,
        "size": "no noise" if changes[i]["size"] is None else f"{changes[i]['size']:,.1f}",
        "qvalue": show_pvalue(record["qvalue"], PVALUE_FLOOR * alpha),
    }


def _calls_by_size(findings: Record) -> list[tuple[str, Record]]:
    """List the gains and losses of all samples, largest first, each with its sample's name."""
    samples = findings["samples"]
    calls = [(sample["name"], call) for sample in samples for call in sample["gains_and_losses"]]
    return sorted(calls, key=lambda pair: -abs(pair[1]["log2"]))


def _describe_genomes(findings: Record) -> dict[str, Any]:
    """Describe the gains and losses for opening_copy_number.html."""
    samples, series = findings["samples"], findings["series"]
    alpha = findings["parameters"]["alpha"]
    doubtful = {each["name"] for each in series if each.get("qvalue", 0) > alpha}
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
        "has_x_or_y": any(copy_number.is_sex_chromosome(row["chromosome"]) for row in rows),
        "changes": counted(sum(len(own_changes(each)) for each in series), "change"),
        "uncovered": [note for note in findings["assumed"] if "not covered" in note],
    }


def _cautions(tested: list[Record], most: int) -> list[str]:
    """List the warnings, each once, or point to the checks if there are more than `most`.

    A warning of a trend or a drift is left out, since the opening has already described that.
    """
    warned: dict[str, list[str]] = {}
    for series in tested:
        for warning in series["warnings"]:
            if warning != series["diagnostics"].get("trend"):
                warned.setdefault(warning, []).append(text.series_name(series))
    if len(warned) > most:
        which = list(dict.fromkeys(name for names in warned.values() for name in names))
        return [f"See the checks of assumptions for cautions on {listed(which, 6)}."]
    return [
        warning if len(names) == len(tested) else f"{listed(names, 6)}: {warning}"
        for warning, names in warned.items()
    ]


def _changes_table(series: Sequence[Record], alpha: float) -> _Table:
    """Tabulate the changes of every series."""
    head = ["Series", "Last before", "First after", "Change of", "Size", "p-value"]
    head[4] += f", with its {100 * (1 - alpha):g}% interval"
    head.append("First after, with 95% confidence")
    rows = []
    for each in series:
        for change in own_changes(each):
            is_returns = "volatility" in each["segments"][0]
            kind = change["kind"]
            if kind == "spread":
                kind = "volatility" if is_returns else "standard deviation"
            estimate = change[MEASURE_OF_KIND.get(change["kind"], "shift")]
            effect = {"estimate": estimate, "low": change["low"], "high": change["high"]}
            if is_returns and change["kind"] != "spread":
                effect = {key: value and 100 * value for key, value in effect.items()} | {
                    "unit": "%"
                }
            size = text.with_interval(effect)
            keys = ("last_before", "first_after", "earliest", "latest")
            before, after, earliest, latest = (_position(each, change[key]) for key in keys)
            pvalue = show_pvalue(change["pvalue"], PVALUE_FLOOR * alpha)
            interval = "given" if change["given"] else f"{earliest} to {latest}"
            rows.append([each["name"], before, after, kind, size, pvalue, interval])
    return _Table(head, rows)


def _position(series: Record, label: Any) -> str:
    """Format a label, in Mb if it is a position on a chromosome."""
    return f"{label * series['unit_bp'] / 1e6:.3f} Mb" if "unit_bp" in series else str(label)


def _segments_table(series: Sequence[Record], key: str) -> _Table:
    """Tabulate the "segments" or the "phases" of every series, according to `key`."""
    present = {name for each in series for part in each.get(key, []) for name in part}
    measures = _MEASURES_OF_RETURNS if "volatility" in present else _MEASURES
    measures = {name: measure for name, measure in measures.items() if name in present}
    every_name = [name for each in series for part in each.get(key, []) for name in part]
    terms = [name[5:] for name in dict.fromkeys(every_name) if name.startswith("coef_")]
    rows = []
    for each in series:
        for part in each.get(key, []):
            cells = {name: show(part.get(name)) for name, (_, show) in measures.items()}
            if key == "segments" and each.get("log_scale") and "slope" in cells:
                cells["slope"] = text.slope(each, part)
            for term in terms:
                estimate, error = (text.number(part.get(f"{of}_{term}")) for of in ("coef", "se"))
                cells[f"coef_{term}"] = f"{estimate} ± {error}" if estimate else ""
            rows.append([each["name"], text.region(part), f"{part['n']:,}", *cells.values()])
    headings = [heading for heading, _ in measures.values()]
    headings += [f"{term} ± standard error" for term in terms]
    return _Table(["Series", "From and to", "Values", *headings], rows)


def _checks_table(series: Sequence[Record]) -> _Table:
    """Tabulate the diagnostics. Series with the same result share a row."""
    names_by_result: dict[tuple[str, str], list[str]] = {}
    for each in series:
        for check, result in each["diagnostics"].items():
            names_by_result.setdefault((check, result), []).append(each["name"])
    if len(series) == 1:
        return _Table(["Check", "Result"], list(names_by_result))
    rows = []
    for check, result in sorted(names_by_result, key=lambda k: (k[0], -len(names_by_result[k]))):
        names = names_by_result[check, result]
        is_usual = 2 * len(names) > len(series) and len(names) > 6
        rows.append([check, f"{len(names)} series" if is_usual else listed(names, 30), result])
    return _Table(["Check", "Series", "Result"], rows)
