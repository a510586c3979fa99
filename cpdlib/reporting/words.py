"""Write numbers, dates and names as a reader would. The templates escape the results."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from cpdlib._core.result import show
from cpdlib._core.series import are_years, label_at
from cpdlib._core.wording import in_full

_MONTHS = "January February March April May June July August September October November December"
_MAX_NAME = 40  # characters
_DAY_OR_TIME = r"\d{4}-\d\d-\d\d(?: \d\d:\d\d(?::\d\d)?)?"
_DATE = rf"\b(?:{_DAY_OR_TIME}|(?:Q[1-4]|{'|'.join(_MONTHS.split())}) \d{{4}})\b"
_UNBROKEN = re.compile(rf"{_DATE}|≤ \d[\d.e-]*|\b[pq]-value\b")


def number(value: float | None, scale: float = math.inf) -> str:
    """Format a number to three significant digits, or more if `scale` needs them to show two."""
    if value is None or not math.isfinite(value):
        return ""
    digits = 3
    if value and 0 < abs(scale) < abs(value):
        needed = math.floor(math.log10(abs(value))) - math.floor(math.log10(abs(scale))) + 2
        digits = min(max(needed, digits), 15)
    if 1e3 <= abs(value) < 1e4:
        digits = max(digits, 4)
    return in_full(float(f"{value:.{digits}g}"))


def percent(value: float | None) -> str:
    """Format a fraction as a percentage, to three significant digits."""
    return "" if value is None else f"{number(100 * value)}%"


def rough_percent(value: float) -> str:
    """Format a percentage for a sentence: whole, or to two digits under 10."""
    if 99.5 <= abs(value) < 100:  # so that a fall does not seem to end at 0
        return f"{math.trunc(10 * value) / 10}%"
    return f"{in_full(round(value) if abs(value) >= 10 else float(f'{value:.2g}'))}%"


def per(unit_of_time: str) -> str:
    """Name the unit of time of a slope, as in "a day"."""
    if unit_of_time == "step":
        return "from one value to the next"
    if unit_of_time[0].isdigit():
        return f"every {unit_of_time}"
    return "an hour" if unit_of_time == "hour" else f"a {unit_of_time}"


class Labels:
    """The labels of one series, written no more finely than they are spaced."""

    def __init__(self, index: pd.Index, unit_bp: int | None = None) -> None:
        self._index, self._unit_bp = index, unit_bp
        self._dates = index if isinstance(index, pd.DatetimeIndex) else None
        self.precision = "day" if self._dates is None else _precision(self._dates)
        name = str(index.name or "")
        is_numeric = pd.api.types.is_numeric_dtype(index) and not unit_bp
        self._are_years = is_numeric and are_years(index)
        self._noun = f"{shortened(name)} " if is_numeric and name and not self._are_years else ""

    def at(self, position: int, precision: str | None = None) -> str:
        """Write one label. `precision` may make a date coarser: "month" or "year"."""
        label: Any = label_at(self._index, position)
        if self._unit_bp:
            return f"{label * self._unit_bp / 1e6:.3f} Mb"
        if self._dates is None:
            is_large = isinstance(label, int | float) and abs(label) >= 10_000
            return in_full(label, words=False) if is_large else shortened(show(label))
        return _date(label, precision or self.precision)

    def named(self, position: int, precision: str | None = None) -> str:
        """Write a label for a sentence, in which a bare number needs its name, as in "row 20"."""
        return self._noun + self.at(position, precision)

    def when(self, position: int, precision: str | None = None) -> str:
        """Write a label with its preposition, as in "in May 1990" or "on 1990-05-02"."""
        preposition = "in" if self._are_years else "at"
        if self._dates is not None:
            preposition = {"time": "at", "day": "on"}.get(precision or self.precision, "in")
        return f"{preposition} {self.named(position, precision)}"

    def precision_for(self, first: int, last: int) -> str:
        """Return a precision that suits a period between two positions."""
        if self._dates is None:
            return self.precision
        days = abs(self._dates[last] - self._dates[first]).days
        if days > 3 * 365:
            return "year"
        return "month" if days > 120 and self.precision in ("day", "time") else self.precision

    def during(self, first: int, last: int, unit: str | None) -> str:
        """Name the span between two positions, which may be made of whole months or days."""
        precision = self.precision if self.precision in ("quarter", "year") else unit
        if precision == "month" and self._dates is not None:
            is_whole_years = (self._dates[first].month, self._dates[last].month) == (1, 12)
            precision = "year" if is_whole_years else precision
        if self.at(first, precision) == self.at(last, precision):
            return self.when(first, precision)
        return f"over {self.named(first, precision)} to {self.at(last, precision)}"


def _precision(dates: pd.DatetimeIndex) -> str:
    """Return the unit in which dates are spaced: "year", "quarter", "month", "day" or "time"."""
    gaps = pd.Series(dates.unique().sort_values()).diff().dt.days.dropna()
    if len(gaps) and gaps.min() >= 28:
        if gaps.min() >= 365:
            return "year"
        return "quarter" if gaps.min() >= 89 and set(dates.month % 3) in ({0}, {1}) else "month"
    return "time" if np.any([dates.hour, dates.minute, dates.second]) else "day"


def _date(date: pd.Timestamp, precision: str) -> str:
    if precision == "time":
        return f"{date.date()} {date.time().isoformat().removesuffix(':00')}"
    part = {"month": _MONTHS.split()[date.month - 1], "quarter": f"Q{date.quarter}", "year": ""}
    return f"{part[precision]} {date.year}".strip() if precision in part else str(date.date())


def with_unbroken_phrases(html: str) -> str:
    """Keep on one line each date that `Labels` wrote, each bound on a p-value, and that word."""

    def marked(text: re.Match[str]) -> str:
        return _UNBROKEN.sub(r'<span style="white-space:nowrap">\g<0></span>', text[0])

    return re.sub(">[^<]+", marked, html)


def shortened(name: str, most: int = _MAX_NAME) -> str:
    """Shorten a name by leaving out its middle, between words if it has any."""
    if len(name) <= most:
        return name
    head, tail = name[: 2 * most // 3], name[1 - most // 3 :]
    if " " in head[most // 3 :]:
        head = head.rpartition(" ")[0].rstrip(" ,:;/-(")
    if " " in tail[: most // 5]:
        tail = tail.partition(" ")[2]
    return f"{head}…{tail}"


def short_names(names: Sequence[str]) -> dict[str, str]:
    """Shorten several names, first by the words that all share at an end. They stay distinct."""
    if max(map(len, names), default=0) <= _MAX_NAME:
        return {name: name for name in names}
    parts = [re.split(r"(?<=[\s,;:/_|])", name) for name in names]
    for end in (0, -1):
        while len(parts) > 1 and all(
            len(each) > 1 and each[end] == parts[0][end] for each in parts
        ):
            for each in parts:
                each.pop(end)
    cores = [
        "".join(each).strip(" ,;:/_|") or name for each, name in zip(parts, names, strict=True)
    ]
    for chosen in ([shortened(core) for core in cores], cores):
        if len(set(chosen)) == len(names):
            return dict(zip(names, chosen, strict=True))
    return {name: name for name in names}
