"""The rows that one series adds to each table of a paper's report, as plain text."""

import math

from cpdlib._core.result import show_pvalue
from cpdlib.diagnostics import Portmanteau
from cpdlib.reporting import words
from cpdlib.reporting.formats import pvalue_in_text as pvalue
from cpdlib.reporting.records import Record
from cpdlib.reporting.tables import Row
from cpdlib.reporting.words import Labels

_LOCATIONS = ("loc", "lambda1")
_PARAMETERS = ("loc", "scale", "shape", "lambda1", "lambda2", "lambda3", "lambda4")


def overview(series: Record, labels: Labels, alpha: float) -> list[Row]:
    """Sum up a series in one row."""
    if series["skipped"]:
        return [{"Values": f"{series['n']:,}", "Remark": series["skipped"]}]
    published = series["published"]
    places = ", ".join(labels.at(change["location"]) for change in series["changes"])
    is_weak = places and (series["qvalue"] or 0) > alpha
    verdict = "not run" if not published else "change" if published["reject"] else "no change"
    row = {
        "Values": f"{series['n']:,}",
        "Changes at": places or "none",
        "p-value": pvalue(series["tests"][0]),
        "q-value": pvalue({"pvalue": series["qvalue"]}),
        "Published rule": verdict,
        "Remark": " ".join(series["warnings"]) or ("May be chance." if is_weak else ""),
    }
    return [row]


def changes(series: Record, labels: Labels) -> list[Row]:
    """List the changes with their confidence sets."""
    rows = []
    for change in series["changes"]:
        ends = dict.fromkeys(labels.at(change[end]) for end in ("ci_low", "ci_high"))
        row = {
            "k": str(change["location"]),
            "First changed value": labels.at(change["location"]),
            "With 95% confidence": " to ".join(ends),
            "p-value": pvalue(change),
        }
        rows.append(row)
    return rows


def tests(series: Record, _: Labels) -> list[Row]:
    """List every test, with its critical value."""
    rows = []
    for test in series["tests"]:
        row = {
            "Rows": f"{test['start'] + 1} to {test['stop']}",
            "Best k": str(test.get("location", "")),
            "Statistic": f"{test['statistic']:.2f}",
            "Critical value": f"{test['critical_value'] or math.inf:.2f}",
            "p-value": pvalue(test),
            "Resamples": str(test["n_resamples"] or ""),
            "Change": "yes" if test["reject"] else "no",
        }
        rows.append(row)
    return rows


def segments(series: Record, labels: Labels) -> list[Row]:
    """List the segments with their fitted parameters."""
    rows = []
    for part in [part for part in series["segments"] if part["n"]]:
        scale = part.get("sd") or math.inf
        row = {
            "From and to": f"{labels.at(part['start'])} to {labels.at(part['stop'] - 1)}",
            "Values": f"{part['n']:,}",
            "Mean": words.number(part["mean"], scale),
            "Standard deviation": words.number(part.get("sd")),
        }
        for name in _PARAMETERS:
            row[name] = words.number(part.get(name), scale if name in _LOCATIONS else math.inf)
        if "shape" in part and part["at_boundary"] is True:
            row["shape"] = "+∞" if part["loc"] < part["mean"] else "−∞"
        rows.append(row)
    return rows


def checks(series: Record, _: Labels, serial: dict[str, list[Portmanteau]]) -> list[Row]:
    """Give the portmanteau tests of the values and their squares, and the verdict."""
    row: Row = {}
    for of, test in zip(("values", "squares"), serial[series["name"]], strict=False):
        row |= {"Lags": str(test.lags), f"Q of the {of}": f"{test.statistic:.1f}"}
        row[f"p-value for the {of}"] = show_pvalue(test.pvalue, 0)
    row["Dependence once changes are allowed for"] = "not plain"
    if fault := series["dependence"]:
        shown = show_pvalue(fault["pvalue"], 0)
        row["Dependence once changes are allowed for"] = (
            f"in the {fault['of']}, with a p-value of {shown}"
        )
    return [row]
