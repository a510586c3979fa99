"""Format findings as a text table, as CSV or as SEG."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from cpdlib._core.result import show, show_pvalue, show_size
from cpdlib._core.wording import listed
from cpdlib.detection.tuning import PVALUE_FLOOR
from cpdlib.reporting.records import Record, may_be_chance, own_changes, significant
from cpdlib.reporting.text import call_in_words, coefficient_in_words, without_reads

_CHANGE = ["location", "last_before", "first_after", "pvalue", "kind", "shift"]
_MOST_ALIKE = 3  # further series whose remarks are printed in full
_CONFIDENCE = ["earliest", "latest"]
_MEASURES = {"slope_change": "slope", "spread_ratio": "spread"}  # each with its kind of change
_SHOWN = [*_CHANGE, "statistic", *_MEASURES, "interval", *_CONFIDENCE, "published_rule", "note"]
_REMARKS = ("given", "controls")  # the diagnostics that go with the table


def _status(series: Record) -> str:
    """Return "change", "no change", or the reason why a series has no such result."""
    if series.get("dependence"):
        return "test does not apply"
    return str(series["skipped"] or ("change" if significant(own_changes(series)) else "no change"))


def _changes_or_test(series: Record) -> list[Record]:
    """Return a series' changes or, if it has none, what there is of its test for a row."""
    test = series.get("tests", [{}])[0]
    kept = {key: test[key] for key in ("statistic", "pvalue", "n_resamples") if key in test}
    return own_changes(series) or [kept]


def _published_rule(series: Record, change: Record) -> Record:
    """Return what a paper's published rule says of a change, or else of the whole series."""
    if not (published := series.get("published")):
        return {}
    is_found = published["reject"]
    if "location" in change and "changepoints" in published:
        is_found = change["location"] in published["changepoints"]
    return {"published_rule": "change" if is_found else "no change"}


def messages(findings: Record) -> list[str]:
    """List the notes and warnings that go with the table, on standard error.

    A remark that holds for several series is given once, after their names.
    """
    named: dict[str, dict[str, list[str]]] = {}  # the names of series, by code and remark
    is_paper = "paper" in findings["parameters"]
    for series in findings["series"]:
        diagnostics, remarks = series["diagnostics"], []
        if "explanation" in series:
            remarks.append((series["explanation"], f"Fitted: {series['explanation']}."))
        codes = [*series["warning_codes"], *_REMARKS] + ["outliers"] * bool(series.get("outliers"))
        remarks += [(code, diagnostics[code]) for code in codes if code in diagnostics]
        others = [series["skipped"]] if series["skipped"] else []
        others += map(coefficient_in_words, series.get("coefficients", []))
        if is_paper and len(findings["series"]) == 1:
            remarks, others = [], series["summary"][1:]
        for code, remark in dict.fromkeys([*remarks, *zip(others, others, strict=True)]):
            named.setdefault(code, {}).setdefault(remark, []).append(series["name"])
    by_series = [line for alike in named.values() for line in _told_once(alike)]
    for sample in findings.get("samples", []):
        if calls := [call_in_words(call) for call in sample["gains_and_losses"]]:
            by_series.append(f"{sample['name']}, against its baseline: {listed(calls, 12)}.")
    alpha = findings["parameters"].get("alpha", 1)
    if weak := [series["name"] for series in findings["series"] if may_be_chance(series, alpha)]:
        by_series.append(f"{listed(weak, 30)}: Among so many series, this may be chance.")
    opening = [findings["headline"]] if is_paper else []
    return [*opening, *findings["assumed"], *by_series, *without_reads(findings)]


def _told_once(alike: dict[str, list[str]]) -> list[str]:
    """Put each remark of one code after the names of its series. Of many, give only the first."""
    first, *others = (f"{listed(names, 30)}: {remark}" for remark, names in alike.items())
    if len(others) <= _MOST_ALIKE:
        return [first, *others]
    names = [name for own in list(alike.values())[1:] for name in own]
    return [f"{first} Likewise for {listed(names, 30)}, whose figures --json gives."]


def _note(findings: Record, series: Record) -> str:
    """Say if a row is from a run that has since failed, or if its change may be chance."""
    notes = ["from an earlier run"] * ("error" in findings)
    notes += ["may be chance"] * may_be_chance(series, findings["parameters"].get("alpha", 1))
    return "; ".join(notes)


def as_text(findings: Record) -> str:
    """Format the changes as an aligned table, without empty columns."""
    rows, alpha = [], findings["parameters"].get("alpha", 0.05)
    for series in findings["series"]:
        for change in _changes_or_test(series):
            fields = _relevant_fields(change) | _formatted_fields(change, alpha)
            fields |= _published_rule(series, change) | {"note": _note(findings, series)}
            cells = [_format_cell(fields.get(key, "")) for key in _SHOWN]
            rows.append([series["name"], series["n"], _result(series, change), *cells])
    table = pd.DataFrame(rows, columns=["series", "n", "result", *_SHOWN])
    table = table.rename(columns={"interval": f"{100 * (1 - alpha):g}%_interval"})
    return table.loc[:, (table != "").any()].to_string(index=False) + "\n" + _coefficients(findings)


def _result(series: Record, change: Record) -> str:
    """Return the status of a series, or for a given date its own."""
    if change.get("given"):
        return "change at given date" if change["significant"] else "no change at given date"
    return _status(series)


def pvalue_in_text(test: Record, floor: float = 0) -> str:
    """Format a p-value, as a bound if it is at the floor of its resamples, or else at `floor`."""
    if "n_resamples" in test:
        floor = 1 / (test["n_resamples"] + 1) if test["n_resamples"] else 0
    return "" if test["pvalue"] is None else show_pvalue(test["pvalue"], floor)


def _formatted_fields(change: Record, alpha: float) -> Record:
    """Format a change's p-value and the interval of its size, if it has them."""
    fields = {}
    if "pvalue" in change:
        fields["pvalue"] = pvalue_in_text(change, alpha * PVALUE_FLOOR)
    low, high = change.get("low"), change.get("high")
    if low is not None and high is not None:
        fields["interval"] = show_size(0.0, low, high)[1]
    return fields


def _coefficients(findings: Record) -> str:
    """Format a second table, if the segments have the coefficients of a regression."""
    rows = []
    for series in findings["series"]:
        for part in series["segments"]:
            for name in [key.removeprefix("coef_") for key in part if key.startswith("coef_")]:
                cells = [
                    part["first"],
                    part["last"],
                    name,
                    part[f"coef_{name}"],
                    part[f"se_{name}"],
                ]
                rows.append([series["name"], *map(_format_cell, cells)])
    head = ["series", "first", "last", "coefficient", "estimate", "std_error"]
    return f"\n{pd.DataFrame(rows, columns=head).to_string(index=False)}\n" if rows else ""


def _relevant_fields(change: Record) -> Record:
    """Drop the measures that belong to other kinds of change."""
    kind = change.get("kind")
    if kind is None:  # the changes of a partition have no kind
        return change
    return {key: value for key, value in change.items() if _MEASURES.get(key, kind) == kind}


def _format_cell(value: Any) -> str:
    """Format a value for the text table."""
    if value is None:
        return ""
    return f"{value:.4g}" if isinstance(value, float) and abs(value) < 1000 else show(value)


def as_csv(files: Sequence[Record]) -> str:
    """Format the findings on several files as CSV.

    There is a row for each change, and one for each series or failed file that has none.
    """
    head = ["file", "series", "n", "result", *_CHANGE, *_CONFIDENCE, "warnings"]
    head += [*_MEASURES, "size", "qvalue", "low", "high", "given"]
    head += ["statistic", "published_rule", "note"]  # new columns go last
    rows = []
    for findings in files:
        name = findings.get("shown_as") or findings["input"]["name"]
        if "error" in findings:
            rows.append({"file": name, "result": f"failed: {findings['error']}"})
        for series in findings.get("series", []):
            about = {"file": name, "series": series["name"], "n": series["n"]}
            about |= {"warnings": " ".join(series["warnings"])}
            about |= {"qvalue": series.get("qvalue", ""), "note": _note(findings, series)}
            rows += [
                about
                | change
                | {"result": _result(series, change)}
                | _published_rule(series, change)
                for change in _changes_or_test(series)
            ]
    return as_rows([head, *([row.get(key, "") for key in head] for row in rows)], ",")


def as_seg(findings: Record) -> str:
    """Format the segments as IGV's SEG: log2 ratios, and base pairs from 1 with both ends."""
    if findings["kind"] != "copy-number":
        raise ValueError(
            "SEG is for copy-number tables, and this file has no column of chromosomes"
        )
    rows: list[list[Any]] = [["ID", "chrom", "loc.start", "loc.end", "num.mark", "seg.mean"]]
    for series in findings["series"]:
        for s in series["segments"]:
            if s["n"]:
                span = s.get("start_bp", s["first"]), s.get("end_bp", s["last"])
                rows.append(
                    [series["sample"], series["chromosome"], *span, s["n"], round(s["log2"], 4)]
                )
    return as_rows(rows, "\t")


def as_rows(rows: Iterable[list[Any]], separator: str) -> str:
    """Write rows as delimited text that is safe to open in a spreadsheet."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator="\n")
    writer.writerows(map(_defuse_formula, row) for row in rows)
    return text.getvalue()


def _defuse_formula(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula.

    That includes text after a semicolon, at which some spreadsheets split cells.
    """
    return re.sub(r"(^|;)(?=[\s\"]*[=+\-@])", r"\1'", value) if isinstance(value, str) else value
