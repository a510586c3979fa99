"""The report's tables, as plain text: changes, segments, phases, checks, and many series."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from cpdlib._core.result import show_pvalue
from cpdlib._core.wording import listed
from cpdlib.detection.tables import MEASURE_OF_KIND
from cpdlib.detection.tuning import PVALUE_FLOOR
from cpdlib.partition.tuning import WALK_CORRELATION
from cpdlib.reporting import text, words
from cpdlib.reporting.records import Analysed, Record, own_changes, sides, significant
from cpdlib.reporting.story import growth_rate, slope_in_words
from cpdlib.reporting.words import number, percent

Row = dict[str, str]  # cells by heading


class Table(NamedTuple):
    """The headings and rows of a table."""

    head: Sequence[str]
    rows: Sequence[Sequence[object]]

    @classmethod
    def of(cls, series: Sequence[str], rows: Sequence[list[Row]]) -> "Table":
        """Join each series' rows. Its name stands once, and empty columns are left out."""
        names, named = words.short_names(series), []
        for full, own in zip(series, rows, strict=True):
            name = names[full] if len(series) > 1 else ""
            named += [{"Series": "" if i else name} | row for i, row in enumerate(own)]
        headings = dict.fromkeys(heading for row in named for heading in row)
        head = [heading for heading in headings if any(row.get(heading) for row in named)]
        return cls(head, [[row.get(heading, "") for heading in head] for row in named])


def _names(series: Sequence[Analysed]) -> list[str]:
    return [s.record["name"] for s in series]


def changes(series: Sequence[Analysed], alpha: float) -> Table:
    """Tabulate the changes, each with the size that suits its kind."""
    return Table.of(
        _names(series), [[_change(s, c, alpha) for c in own_changes(s.record)] for s in series]
    )


def _change(s: Analysed, change: Record, alpha: float) -> Row:
    is_returns, labels = s.track.prices is not None, s.labels
    kinds = {"spread": "volatility" if is_returns else "standard deviation", "shape": "skewness"}
    kinds["level"] = "typical return" if is_returns else "level"
    ends = dict.fromkeys(labels.at(change[end]) for end in ("ci_low", "ci_high"))
    measures = [MEASURE_OF_KIND.get(change["kind"], "shift")] if change["kind"] != "shape" else []
    if change["given"]:
        measures = list(dict.fromkeys([*measures, "shift", "slope_change"]))
    effects = {e["measure"]: e for e in s.record["effects"] if e["location"] == change["location"]}
    if s.record.get("log_scale") and "slope_change" in effects:
        before = sides(s.record, change)[0]
        effects["slope_change"] = _as_change_of_growth(effects["slope_change"], before["slope"])
    sizes = [_size(s, effects, name) for name in measures if name in effects]
    return {
        "First changed value": labels.at(change["location"]),
        "With 95% confidence": "given" if change["given"] else " to ".join(ends),
        "Change of": str(kinds.get(change["kind"], change["kind"])),
        f"Size ({100 * (1 - alpha):g}% interval)": "; ".join(filter(None, sizes)),
        "p-value": show_pvalue(change["pvalue"], PVALUE_FLOOR * alpha),
    }


def _as_change_of_growth(effect: Record, slope_before: float | None) -> Record:
    """Turn a change of slope in logarithms into one of the rates of growth that segments show."""
    before = slope_before or 0.0
    keys = [key for key in ("estimate", "low", "high") if effect[key] is not None]
    return effect | {key: growth_rate(before + effect[key]) - growth_rate(before) for key in keys}


def _size(s: Analysed, effects: dict[str, Record], measure: str) -> str:
    """Format one measure of a change in its own terms, with its interval."""
    effect, record = effects[measure], s.record
    if effect["estimate"] is None:
        return ""
    is_share = s.track.prices is not None or s.result is None
    if measure == "slope_change":
        is_share |= record["log_scale"]
    factor, unit = (100, " points") if is_share and measure != "spread_ratio" else (1, "")
    estimate, low, high = (
        number(effect[key] and factor * effect[key]) for key in ("estimate", "low", "high")
    )
    interval = f" ({low} to {high})" if low and high and low != high else ""
    if measure == "spread_ratio":
        return f"× {estimate}{interval}"
    shown = f"{'+' * (effect['estimate'] > 0)}{estimate}{unit}"
    if measure == "slope_change":
        return f"{shown} {words.per(record['step'])}{interval}"
    relative = effects.get("relative_shift", {}).get("estimate")
    if relative is None or is_share or not record.get("zero_means_none"):
        return shown + interval
    return f"{shown}{interval}, or {'+' * (relative > 0)}{words.rough_percent(relative)}"


def segments(series: Sequence[Analysed]) -> Table:
    """Tabulate the segments. One whose level moves shows it at both ends, and not its mean."""
    return Table.of(
        _names(series), [[_segment(s, p) for p in s.record["segments"] if p["n"]] for s in series]
    )


def _segment(s: Analysed, part: Record) -> Row:
    record = s.record
    row = {"From and to": _extent(s, part), "Values": f"{part['n']:,}"}
    if "volatility" in part:
        names = {
            "mean": "Mean return",
            "volatility": "Volatility",
            "yearly_volatility": "Volatility for a year",
        }
        return row | {heading: percent(part[key]) for key, heading in names.items()}
    if s.result is None:
        return row | {"Level": percent(part["level"])}
    scale = record["noise_sd"] or float("inf")
    row["Level"] = number(part["level"], scale)
    if "start_level" in part:
        row["Level"] = " to ".join(number(part[key], scale) for key in ("start_level", "end_level"))
    if part.get("slope") is not None:
        heading = f"Growth above {number(record['baseline'])}" if record["baseline"] else "Slope"
        row[heading] = slope_in_words(record, part["slope"])
    return row | {
        _spread_heading(record): (percent if record["log_scale"] else number)(part["spread"])
    }


def _spread_heading(series: Record) -> str:
    """Name a segment's `spread`, which in a series that drifts may be that of its moves."""
    is_walk = series["correlation"] > WALK_CORRELATION
    return "Robust sd of the moves" if is_walk else "Robust sd"


def _extent(s: Analysed, part: Record) -> str:
    """Say where a segment lies, from its first value that is present to its last."""
    if "start_bp" in part:
        return text.region(part)
    present = s.track.values.iloc[part["start"] : part["stop"]].notna().to_numpy()
    first, last = part["start"] + present.argmax(), part["stop"] - 1 - present[::-1].argmax()
    return f"{s.labels.at(int(first))} to {s.labels.at(int(last))}"


def phases(series: Sequence[Analysed]) -> Table:
    """Tabulate the phases that `segment` gives, with the coefficients of any regression."""

    def row(s: Analysed, part: Record) -> Row:
        cells = {"From and to": _extent(s, part), "Values": f"{part['n']:,}"}
        cells["Level"] = number(part["level"], s.record["noise_sd"] or math.inf)
        if part.get("slope") is not None:
            cells["Slope"] = f"{number(part['slope'])} {words.per(s.record['step'])}"
        for term in [key.removeprefix("coef_") for key in part if key.startswith("coef_")]:
            estimate, error = (number(part[f"{of}_{term}"]) for of in ("coef", "se"))
            cells[f"Coefficient of {term}"] = f"{estimate} ± {error}" if estimate else ""
        return cells

    return Table.of(
        _names(series), [[row(s, p) for p in s.record.get("phases", [])] for s in series]
    )


def models(series: Sequence[Analysed], alpha: float) -> Table:
    """Tabulate each of several series' model, and its q-value."""
    rows = []
    for s in series:
        row = {"Model": s.record.get("explanation", "constant rates")}
        row["Changes"] = str(len(significant(own_changes(s.record))))
        rows.append([row | {"q-value": show_pvalue(s.record["qvalue"], PVALUE_FLOOR * alpha)}])
    return Table.of(_names(series), rows)


def checks(series: Sequence[Analysed]) -> Table:
    """Tabulate the diagnostics. Series with the same result share a row."""
    names = words.short_names([s.record["name"] for s in series])
    by_result: dict[tuple[str, str], list[str]] = {}
    for s in series:
        for check in s.record["diagnostics"].items():
            by_result.setdefault(check, []).append(names[s.record["name"]])
    if len(series) == 1:
        return Table(["Check", "Result"], list(by_result))
    rows = []
    for check, result in sorted(by_result, key=lambda key: (key[0], -len(by_result[key]))):
        which = by_result[check, result]
        is_usual = 2 * len(which) > len(series) and len(which) > 6
        rows.append([check, f"{len(which)} series" if is_usual else listed(which, 30), result])
    return Table(["Check", "Series", "Result"], rows)
