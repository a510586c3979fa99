"""Findings as text, CSV and SEG."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from cpdlib._core.result import show
from cpdlib._core.wording import listed
from cpdlib.reporting.records import Record, moved
from cpdlib.reporting.words import call_in_words

_CHANGE = ["location", "last_before", "first_after", "pvalue", "kind", "shift"]
_CONFIDENCE = ["earliest", "latest"]
_MEASURES = ["slope_change", "spread_ratio"]
_SHOWN = [*_CHANGE, *_MEASURES, *_CONFIDENCE]


def status(series: Record) -> str:
    return str(series["skipped"] or ("change" if moved(series) else "no change"))


def messages(findings: Record) -> list[str]:
    """What a reader of the bare table must also be told. A remark stands once, with its series."""
    named: dict[str, list[str]] = {}
    for series in findings["series"]:
        remarks = [series["skipped"]] if series["skipped"] else list(series["warnings"])
        if "explanation" in series:
            remarks.insert(0, f"Fitted: {series['explanation']}.")
        if series.get("outliers"):
            remarks.append(series["diagnostics"]["outliers"])
        for remark in remarks:
            named.setdefault(remark, []).append(series["name"])
    by_series = [f"{listed(names, 30)}: {remark}" for remark, names in named.items()]
    for sample in findings.get("samples", []):
        if calls := [call_in_words(call) for call in sample["gains_and_losses"]]:
            by_series.append(f"{sample['name']}, against its baseline: {listed(calls, 12)}.")
    tested = [series for series in findings["series"] if "qvalue" in series]
    alpha = findings["parameters"].get("alpha")
    if weak := [s["name"] for s in tested if moved(s) and s["qvalue"] > alpha]:
        by_series.append(f"{listed(weak, 30)}: Among {len(tested)} series, this may be chance.")
    return [*findings["assumed"], *by_series]


def as_text(findings: Record) -> str:
    rows = [
        [
            series["name"],
            series["n"],
            status(series),
            *(_short(_telling(change).get(key, "")) for key in _SHOWN),
        ]
        for series in findings["series"]
        for change in moved(series) or [{}]
    ]
    table = pd.DataFrame(rows, columns=["series", "n", "result", *_SHOWN])
    return table.loc[:, (table != "").any()].to_string(index=False) + "\n"


def _telling(change: Record) -> Record:
    """Without the measures that belong to other kinds of change."""
    others = {"slope_change": "slope", "spread_ratio": "spread"}
    kind = change.get("kind")
    return {key: v for key, v in change.items() if kind is None or others.get(key, kind) == kind}


def _short(value: Any) -> str:
    if value is None:
        return ""
    return f"{value:.4g}" if isinstance(value, float) and abs(value) < 1000 else show(value)


def as_csv(files: Sequence[Record]) -> str:
    """A row for each change, and one for each series or file that has none to show."""
    head = ["file", "series", "n", "result", *_CHANGE, *_CONFIDENCE, "warnings"]
    head += [*_MEASURES, "size", "qvalue"]  # new columns go last
    rows = []
    for findings in files:
        name = findings.get("shown_as") or findings["input"]["name"]
        if "error" in findings:
            rows.append({"file": name, "result": f"failed: {findings['error']}"})
        for series in findings.get("series", []):
            about = {"file": name, "series": series["name"], "n": series["n"]}
            about |= {"result": status(series), "warnings": " ".join(series["warnings"])}
            about["qvalue"] = series.get("qvalue", "")
            rows += [about | change for change in moved(series) or [{}]]
    return as_rows([head, *([row.get(key, "") for key in head] for row in rows)], ",")


def as_seg(findings: Record) -> str:
    """IGV's segmented-data format: base pairs from 1, with both ends included."""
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
                    [series["sample"], series["chromosome"], *span, s["n"], round(s["level"], 4)]
                )
    return as_rows(rows, "\t")


def as_rows(rows: Iterable[list[Any]], separator: str) -> str:
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator="\n").writerows(
        [map(_inert, row) for row in rows]
    )
    return text.getvalue()


def _inert(value: Any) -> Any:
    """Text that a spreadsheet will not run, even one that splits cells at semicolons."""
    return re.sub(r"(^|;)(?=[\s\"]*[=+\-@])", r"\1'", value) if isinstance(value, str) else value
