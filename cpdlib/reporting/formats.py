"""Findings as text, CSV and SEG."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from cpdlib._core.result import show
from cpdlib._core.wording import listed
from cpdlib.reporting.records import Record

_CHANGE = [
    "location",
    "last_before",
    "first_after",
    "pvalue",
    "kind",
    "shift",
    "earliest",
    "latest",
]


_SHOWN = [*_CHANGE[:6], "slope_change", *_CHANGE[6:]]


def status(series: Record) -> str:
    return str(series["skipped"] or ("change" if series["changes"] else "no change"))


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
    return [*findings["assumed"], *by_series]


def as_text(findings: Record) -> str:
    rows = [
        [
            series["name"],
            series["n"],
            status(series),
            *(_short(change.get(key, "")) for key in _SHOWN),
        ]
        for series in findings["series"]
        for change in series["changes"] or [{}]
    ]
    table = pd.DataFrame(rows, columns=["series", "n", "result", *_SHOWN])
    return table.loc[:, (table != "").any()].to_string(index=False) + "\n"


def _short(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) and abs(value) < 1000 else show(value)


def as_csv(files: Sequence[Record]) -> str:
    """A row for each change, and one for each series or file that has none to show."""
    rows: list[list[Any]] = [["file", "series", "n", "result", *_CHANGE, "warnings"]]
    for findings in files:
        name = findings.get("shown_as") or findings["input"]["name"]
        if "error" in findings:
            rows.append([name, "", "", f"failed: {findings['error']}", *[""] * (len(_CHANGE) + 1)])
        for series in findings.get("series", []):
            for change in series["changes"] or [{}]:
                details = [change.get(key, "") for key in _CHANGE]
                rows.append(
                    [
                        name,
                        series["name"],
                        series["n"],
                        status(series),
                        *details,
                        " ".join(series["warnings"]),
                    ]
                )
    return as_rows(rows, ",")


def as_seg(findings: Record) -> str:
    """IGV's segmented-data format."""
    if findings["kind"] != "copy-number":
        raise ValueError(
            "SEG is for copy-number tables, and this file has no column of chromosomes"
        )
    rows: list[list[Any]] = [["ID", "chrom", "loc.start", "loc.end", "num.mark", "seg.mean"]]
    for series in findings["series"]:
        for s in series["segments"]:
            rows.append(
                [
                    series["sample"],
                    series["chromosome"],
                    s["first"],
                    s["last"],
                    s["n"],
                    round(s["level"], 4),
                ]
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
