"""Print results, as text in a terminal and as HTML in Jupyter."""

import math
import sys
import textwrap
from collections.abc import Sequence
from datetime import time
from html import escape
from typing import Any

import numpy as np
import pandas as pd


def show(value: Any) -> str:
    """Format a value: a float to six significant digits, and a date without its midnight."""
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, pd.Timestamp) and value.time() == time() and not value.nanosecond:
        return value.date().isoformat()
    if type(value) is tuple:  # a label of a MultiIndex, which older pandas fills with NumPy scalars
        return str(tuple(part.item() if isinstance(part, np.number) else part for part in value))
    return str(value)


def show_pvalue(pvalue: float, floor: float) -> str:
    """Format a p-value, as an upper bound if it is the `floor` that resampling cannot go below."""
    if math.isclose(pvalue, floor, rel_tol=0.01):
        return f"≤ {floor:.2g}"
    return "< 1e-300" if pvalue < 1e-300 else f"{pvalue:.2g}"


def unless_at_floor(pvalue: float, n_resamples: int) -> float | str:
    """Return a p-value as it is, or as an upper bound if no resample reached the statistic."""
    floor = 1 / (n_resamples + 1)
    return show_pvalue(pvalue, floor) if n_resamples and pvalue == floor else pvalue


def show_set(locations: Sequence[int]) -> str:
    """Format ascending locations by their range, and by their number if it has gaps."""
    low, high = locations[0], locations[-1]
    if len(locations) <= high - low:
        return f"{len(locations)} locations from {low} to {high}"
    return f"{low} to {high}" if high > low else str(low)


def printable(text: str) -> str:
    """Spell ≤ as <= if standard output cannot hold it, as on Windows when it is redirected."""
    try:
        "≤".encode(getattr(sys.stdout, "encoding", None) or "utf-8")
    except UnicodeEncodeError:
        return text.replace("≤ ", "<=")
    return text


def show_size(estimate: float, low: float, high: float) -> tuple[str, str]:
    """Format an estimate and its interval, to two digits of that interval's half-width."""
    width = high - low
    if not 1e-9 * abs(estimate) < width < math.inf:
        return f"{estimate:.6g}", "" if math.isnan(width) else f"{low:.3g} to {high:.3g}"
    decimals = 1 - math.floor(math.log10(width / 2))
    form = f",.{max(decimals, 0)}f" if -9 < decimals < 9 else ".4g"
    return f"{estimate:{form}}", f"{low:{form}} to {high:{form}}"


def show_count(n: int, n_missing: int) -> str:
    """Format the number of values, with the number dropped if there were any."""
    return f"{n} ({n_missing} missing dropped)" if n_missing else str(n)


def show_location(location: int, last_before: Any, first_after: Any) -> str:
    """Format a location, with the labels around it unless they are mere positions."""
    if isinstance(first_after, int) and first_after == location:
        return str(location)
    return f"{location} (between {show(last_before)} and {show(first_after)})"


class Result:
    """The base class of results, which prints whatever a subclass's `_summary` returns."""

    def _summary(self) -> tuple[str, dict[str, Any]]:
        """Return a title and the entries to print, by name. An entry may be a table."""
        raise NotImplementedError

    def _parts(self) -> tuple[str, dict[str, str], dict[str, pd.DataFrame]]:
        """Format the summary as a title, its one-line entries, and its non-empty tables."""
        title, entries = self._summary()
        tables = {name: v for name, v in entries.items() if isinstance(v, pd.DataFrame)}
        rows = {name: show(v) for name, v in entries.items() if name not in tables}
        return title, rows, {name: t.map(show) for name, t in tables.items() if len(t)}

    def __repr__(self) -> str:
        title, rows, tables = self._parts()
        width = max(map(len, rows))
        lines = [title] + [
            textwrap.fill(
                value,
                100,
                initial_indent=f"  {name:<{width}}  ",
                subsequent_indent=" " * (width + 4),
            )
            for name, value in rows.items()
        ]
        lines += [f"\n{name}\n{table.to_string(index=False)}" for name, table in tables.items()]
        return printable("\n".join(lines))

    def _repr_html_(self) -> str:
        title, rows, tables = self._parts()
        cell = '<td style="text-align:left">'
        body = "".join(
            f"<tr><th>{escape(name)}</th>{cell}{escape(value)}</td></tr>"
            for name, value in rows.items()
        )
        rest = "".join(f"<b>{name}</b>{t.to_html(index=False)}" for name, t in tables.items())
        html = f"<b>{escape(title)}</b><table>{body}</table>{rest}"
        if "$" in html or "\\" in html:  # which Jupyter would read as a formula
            return f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'
        return html
