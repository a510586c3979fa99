"""The report's tables of changes, segments, phases and checks. A long one is folded."""

from collections.abc import Callable, Sequence
from typing import Any

from cpdlib._core.markup import Html, folded, join, table, tag
from cpdlib._core.wording import listed
from cpdlib.reporting import words
from cpdlib.reporting.records import Record, moved

_MOST_OPEN = 25  # rows
_MEASURES: dict[str, tuple[str, Callable[[float | None], str]]] = {
    "level": ("Level", words.number),
    "slope": ("Slope", words.number),
    "spread": ("Spread", words.number),
}
_OF_RETURNS = {
    "level": ("Mean return", words.percent),
    "volatility": ("Volatility", words.percent),
    "yearly_volatility": ("Volatility for a year", words.percent),
}


def _titled(title: str, head: Sequence[str], rows: Sequence[Sequence[object]]) -> Html:
    if not rows:
        return Html("")
    if len(rows) > _MOST_OPEN:
        return folded(f"{title} ({len(rows):,} rows)", table(head, rows))
    return join([tag("h3", title), table(head, rows)])


def changes(series: Sequence[Record]) -> Html:
    head = ["Series", "Last before", "First after", "Change of", "Step in level", "p-value"]
    head.append("First after, with 95% confidence")
    rows = []
    for each in series:
        for c in moved(each):
            step = words.percent if "volatility" in each["segments"][0] else words.number
            keys = ("last_before", "first_after", "earliest", "latest")
            before, after, earliest, latest = (_place(each, c[key]) for key in keys)
            row = [each["name"], before, after, c["kind"], step(c["shift"]), f"{c['pvalue']:.2g}"]
            rows.append([*row, f"{earliest} to {latest}"])
    return _titled("Changes", head, rows)


def _place(series: Record, label: Any) -> str:
    return f"{label * series['unit_bp'] / 1e6:.3f} Mb" if "unit_bp" in series else str(label)


def parts(series: Sequence[Record], key: str, title: str) -> Html:
    """Of "segments" or "phases"."""
    present = {name for each in series for part in each.get(key, []) for name in part}
    measures = _OF_RETURNS if "volatility" in present else _MEASURES
    measures = {name: measure for name, measure in measures.items() if name in present}
    rows = []
    for each in series:
        for part in each.get(key, []):
            cells = {name: show(part.get(name)) for name, (_, show) in measures.items()}
            if key == "segments" and each.get("log_scale") and "slope" in cells:
                cells["slope"] = words.slope(each, part)
            rows.append([each["name"], words.region(part), f"{part['n']:,}", *cells.values()])
    return _titled(
        title, ["Series", "From and to", "Values", *(n for n, _ in measures.values())], rows
    )


def checks(series: Sequence[Record]) -> Html:
    remarks: dict[tuple[str, str], list[str]] = {}
    for each in series:
        for remark in each["diagnostics"].items():
            remarks.setdefault(remark, []).append(each["name"])
    if len(series) == 1:
        return table(["Check", "Result"], list(remarks))
    rows = []
    for topic, text in sorted(remarks, key=lambda remark: (remark[0], -len(remarks[remark]))):
        names = remarks[topic, text]
        is_usual = 2 * len(names) > len(series) and len(names) > 6
        rows.append([topic, f"{len(names)} series" if is_usual else listed(names, 30), text])
    return _titled("By series", ["Check", "Series", "Result"], rows)
