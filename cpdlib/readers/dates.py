"""Dates as people write them, in words or as numbers."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

FIRST_UNIX_TIME = 3e8  # in 1979. Smaller numbers are not read as seconds since 1970.
YEAR_RANGE = (1500, 2200)  # a number that is not named as a year looks like one only in this range

_MONTH_STEMS = [  # English, German, French, Spanish, Italian, Portuguese and Dutch
    "jan|ene|gen", "feb|fev", "mar|mrz|maa|mrt", "apr|avr|abr", "may|mai|mag|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|dic",
]  # fmt: skip
# The formats of a day, once `_tidy` has written it as in 4-1-2021 or 4-m1-2021.
_PERIODS = ["%Y-%m", "%Y-m%m", "%m-%Y", "m%m-%Y", "%G-w%V-%u"]
_FORMATS = {
    "ymd": ["%Y-%m-%d", "%Y-m%m-%d", "%y-%m-%d", "%y-m%m-%d", *_PERIODS, "%y-m%m", "m%m-%y"],
    "dmy": ["%d-%m-%Y", "%d-m%m-%Y", "%d-%m-%y", "%d-m%m-%y", *_PERIODS, "m%m-%y"],
    "mdy": ["%m-%d-%Y", "m%m-%d-%Y", "%m-%d-%y", "m%m-%d-%y", *_PERIODS, "m%m-%y"],
}
_SHORT = r"\d\d?-m\d\d?|m\d\d?-\d\d?"  # "Jan 05": a month of 2005, or a day without its year
_SHAPE = re.compile(
    rf"(\d{{4}}|\d\d?)-m?\d\d?-\d\d?|(m?\d\d?-\d\d?|\d\d?-m\d\d?)-(\d\d)?\d\d"
    rf"|\d{{4}}-m?(0?[1-9]|1[0-2])|m?(0?[1-9]|1[0-2])-\d{{4}}|\d{{4}}-w\d\d?-1|{_SHORT}"
)
# A day, and any time with its zone. An interval is labelled by its start.
_DAY_AND_TIME = re.compile(
    r"(.*?)(?:(?:T|,? +)(\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AP]M)?) ?(Z|UTC|GMT|[+-]\d\d:?\d\d)?)?"
    r"(?: - (?=.*\d[-:./]\d).*)?",
    re.IGNORECASE | re.DOTALL,
)


@lru_cache(maxsize=2**14)
def is_date(cell: str) -> bool:
    """Return whether the cell has the shape of a date, with a possible month and day."""
    day = _tidy(_split(cell)[0])
    if not _SHAPE.fullmatch(day):
        return False
    parts = sorted(int(part) or 100 for part in re.findall(r"\d+", day))
    return parts[0] <= 12 and (len(parts) == 2 or parts[1] <= 31 or "w" in day)


def parse_month(cell: str) -> int:
    """Return the number of a month from its name or a code such as M07, or else 0."""
    code = re.fullmatch(r"m(0?[1-9]|1[0-2])", _tidy(cell))
    return int(code[1]) if code else 0


def parse_quarter(cell: str) -> int:
    """Return the number of a quarter from a code such as Q3, or else 0."""
    code = re.fullmatch(r"(?:q|qtr) ?0?([1-4])", cell.lower())
    return int(code[1]) if code else 0


def parse_year(heading: str) -> int:
    """Return the year in a heading such as "1990", "Y1990" or "1990 [YR1990]", or else 0."""
    found = re.fullmatch(r"(?:[XYF]|YR)?(1[5-9]\d\d|2[01]\d\d)(?:\.0| \[YR\d{4}\])?", heading)
    return int(found[1]) if found else 0


def are_times(headings: list[str]) -> bool:
    """Return whether several headings are years or dates. Each may have four columns of flags."""
    n_years, n_dates = (
        np.count_nonzero(list(map(parse_year, headings))),
        sum(map(is_date, headings)),
    )
    return bool((n_years >= 3 or n_dates >= 4) and 5 * (n_years + n_dates) > len(headings))


def lack_years(spellings: Sequence[str]) -> bool:
    """Return whether cells such as "Jan 05" are days. As months, they would follow one another."""
    if not re.fullmatch(_SHORT, _tidy(_split(spellings[0])[0])):
        return False
    months = _to_days(pd.Series([_tidy(_split(cell)[0]) for cell in spellings]), "ymd")
    steps = (12 * months.dt.year + months.dt.month).diff().iloc[1:].abs()
    return not (steps.isin([1, 3, 6]).mean() >= 0.8 and months.dt.year.nunique() > 1)


def find_format(cells: Sequence[str]) -> str | None:
    """Return the only common format that fits the cells, with which pandas can convert many."""
    cells = [cell for cell in cells if cell]
    if len({_split(cell)[2] for cell in cells[:: 1 + len(cells) // 100]}) > 1:
        return None  # the zone changes
    days = [f"%{a}{mark}%{b}{mark}%Y" for a, b in ("dm", "md") for mark in "/.-"] + ["%Y/%m/%d"]
    forms = [day + time for day in days for time in ("", " %H:%M", " %H:%M:%S")]
    if all(re.match(r"\d{4}-\d\d-\d\d", cell) for cell in cells):
        return "ISO8601"
    forms = [
        form for form in forms if pd.to_datetime(cells, format=form, errors="coerce").notna().all()
    ]
    return forms[0] if len(forms) == 1 else None


def _split(cell: str) -> tuple[str, ...]:
    """Split a cell into its day, its time and its zone."""
    cell = re.sub(r"(?<=\d{4} )\d\d?(\.\d\d){1,2}$", lambda time: time[0].replace(".", ":"), cell)
    found = _DAY_AND_TIME.fullmatch(re.sub(r"(?i)([ap])\.\s?m\.$", r"\1m", cell))
    return found.groups("") if found else (cell, "", "")


@lru_cache(maxsize=2**14)
def _tidy(day: str) -> str:
    """Write a day with hyphens, a month's name as in m7, and a quarter as its first month."""
    text = re.sub("[年月]", "-", day).replace("日", "").lower()
    text = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    if re.fullmatch(r"\W.*|\d+[., ]*\d*", text):  # a number
        return ""
    text = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+|(?<=\d)(st|nd|rd|th)\b| de\b", "", text)
    parts = re.findall(r"[a-z]{2,}|[a-z]?\d+|[^-/., ]", text)
    for i, part in enumerate(parts):
        if month := next((m for m, s in enumerate(_MONTH_STEMS, 1) if re.match(s, part)), 0):
            parts[i] = f"m{month}" if len(part) <= 10 else part
        elif quarter := parse_quarter(part):
            parts[i] = f"m{3 * quarter - 2}" if any(map(parse_year, parts)) else part
        elif re.fullmatch("[hs][12]", part) and any(map(parse_year, parts)):  # half a year
            parts[i] = "m1" if part.endswith("1") else "m7"
    text = re.sub(r"^(w\d\d?)-(\d{4})$", r"\2-\1", "-".join(parts))
    return f"{text}-1" if re.fullmatch(r"\d{4}-w\d\d?", text) else text


def _each(cells: "pd.Series[str]", convert: Callable[[str], float]) -> "pd.Series[float]":
    return cells.map({cell: convert(cell) for cell in cells.unique()})


def _seconds(time: str) -> float:
    """Convert a time of day, or the offset of a zone, to seconds."""
    hour, minute, second, *_ = map(float, [*re.findall(r"\d\d?(?:\.\d+)?", time), 0, 0, 0])
    if time.lower().endswith("m"):
        hour = hour % 12 + 12 * time.lower().endswith("pm")
    return (3600 * hour + 60 * minute + second) * (-1 if time.startswith("-") else 1)


def parse(cells: "pd.Series[str]", order: str | None, notes: list[str]) -> pd.DatetimeIndex:
    """Parse cells, indexed by line, as dates. All of them share one order of day and month."""
    codes, spellings = pd.factorize(cells)
    parts = pd.DataFrame(map(_split, spellings), columns=["day", "time", "zone"], dtype=object)
    seconds, offsets = _each(parts["time"], _seconds), _each(parts["zone"], _seconds)
    if offsets.nunique() > 1 and not parts["day"].is_unique:  # daily rows keep their local date
        seconds -= offsets
        notes.append("The time zone changes, so the times were converted to UTC.")
    day_codes, days = pd.factorize(parts["day"])
    lines = cells.index[np.unique(day_codes[codes], return_index=True)[1]]
    stamps = _parse_days(pd.Series(days, lines, name=cells.name), order, notes)
    return (stamps[day_codes] + pd.to_timedelta(seconds.to_numpy(), "s").round("us"))[codes]


def _parse_days(days: "pd.Series[str]", order: str | None, notes: list[str]) -> pd.DatetimeIndex:
    """Parse distinct days under the given order, or else under the only plausible one."""
    tidy = days.map(_tidy)
    is_year_first = tidy.str.match(r"\d{4}").all()
    orders = ["ymd"] if is_year_first else [order] if order else list(_FORMATS)
    tried = {each: pd.DatetimeIndex(_to_days(tidy, each)) for each in orders}
    valid = [each for each in orders if tried[each].notna().all()]
    if not valid:
        i = int(min((stamps.isna() for stamps in tried.values()), key=np.sum).argmax())
        raise ValueError(
            f"line {days.index[i]}, column {days.name!r}: {days.iloc[i]!r} is not a date like the"
            " others; see --dates and --label"
        )
    for is_plausible in (_is_sorted, _is_even):
        valid = [each for each in valid if is_plausible(tried[each])] or valid
    if "dmy" in valid and days.str.match(r"\d\d?(\.\d|[-. ]+[^\W\d])").all():
        valid = ["dmy"]  # points, or a month's name in the middle
    stamps = tried[valid[0]]
    if (disagree := np.any([tried[each] != stamps for each in valid], axis=0)).any():
        i = int(disagree.argmax())
        raise ValueError(
            f"line {days.index[i]}, column {days.name!r}: {days.iloc[i]!r} is ambiguous, as the day"
            f" or the month may come first; say which with --dates {' or --dates '.join(valid)}"
        )
    if not re.search(r"\d{4}", tidy.iloc[0]):
        notes.append(f"Two-digit years were read as {stamps.year.min()} to {stamps.year.max()}.")
    if valid[0] != "ymd":
        first = "day" if valid[0] == "dmy" else "month"
        notes.append(f"Dates were read with the {first} first. For another order, use --dates.")
    return stamps


def _is_sorted(days: pd.DatetimeIndex) -> bool:
    return days.is_monotonic_increasing or days.is_monotonic_decreasing


def _is_even(days: pd.DatetimeIndex) -> bool:
    """Return whether many days have no gap wider than a long weekend is among working days."""
    gaps = np.diff(days.unique().sort_values())
    return len(gaps) >= 12 and bool(gaps.max() <= 5 * gaps.min())


def _to_days(tidy: "pd.Series[str]", order: str) -> "pd.Series[pd.Timestamp]":
    """Try each format of an order, and leave NaT where none fits.

    Two-digit years get the centuries that make their span shortest and end it before 2050.
    """
    days = pd.Series(pd.NaT, tidy.index, "M8[us]")
    for form in _FORMATS[order]:
        if (unread := days.isna().to_numpy()).any():
            days[unread] = pd.to_datetime(tidy[unread], format=form, errors="coerce").to_numpy()
    is_short = days.notna() & ~tidy.str.contains(r"\d{4}")
    if not is_short.any():
        return days
    years = np.unique(days.dt.year[is_short] % 100)
    last = years[np.diff(years, append=years[0] + 100).argmax()]  # before the widest gap
    year = days.dt.year.mask(
        is_short, last + (2000 if last < 50 else 1900) - (last - days.dt.year) % 100
    )
    return from_parts(year, days.dt.month, days.dt.day)


def from_parts(year: object, month: object, day: object) -> "pd.Series[pd.Timestamp]":
    """Build days from columns of numbers, with NaT where those give none."""
    parts = pd.DataFrame({"year": year, "month": month, "day": day})
    return pd.to_datetime(parts.where((parts >= 1) & (parts < [1e4, 13, 32]), 0), errors="coerce")


# Columns of numbers. Each function returns None unless all the values are dates of its kind.


def from_digits(values: "pd.Series[float]") -> pd.DatetimeIndex | None:
    """Convert months such as 202101, or days such as 20210131 with any time, to dates."""
    for form in ("%Y%m", "%Y%m%d", "%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%d%H%M%S"):
        year = 10 ** (len(form) - 2)  # ten digits before 1900 would be Unix times
        if (
            values.between((1900 if "H" in form else 1500) * year, 2200 * year) & (values % 1 == 0)
        ).all():
            stamps = pd.to_datetime(
                values.astype("int64").astype(str), format=form, errors="coerce"
            )
            return pd.DatetimeIndex(stamps) if stamps.notna().all() else None
    return None


def from_decimal_years(values: "pd.Series[float]", notes: list[str]) -> pd.DatetimeIndex | None:
    """Convert years such as 2021.125 to their months, if they are months apart, or else days."""
    steps, years = np.diff(np.unique(values)), values.to_numpy()
    if not (len(steps) and values.between(1680, 2200).all() and steps.min() < 0.9):
        return None
    origin, hundredths = np.datetime64("0000-01"), np.round(100 * (years % 1), 6)
    if np.isin(hundredths, range(1, 13)).all() and np.ptp(years) > 0.5:  # 2020.12 is December
        notes.append("The digits after a year's point were read as its month.")
        return pd.DatetimeIndex(origin + (12 * (years // 1) + hundredths - 1).astype(int))
    notes.append("Decimal years were read as dates.")
    if np.abs(12 * steps - np.round(12 * steps)).max() < 0.2 and steps.min() > 0.06:
        return pd.DatetimeIndex(
            origin + np.floor(12 * years + 0.25).astype(int)
        )  # 0.08 is February
    start, end = (pd.DatetimeIndex(origin + 12 * (years.astype(int) + i)) for i in (0, 1))
    exact = start + (end - start) * (years % 1)
    days = (exact + pd.Timedelta(hours=6)).floor("D")  # a day's start or middle, rounded
    return days if days.nunique() == values.nunique() else exact.round("s")


def from_epoch(values: "pd.Series[float]", name: str, notes: list[str]) -> pd.DatetimeIndex | None:
    """Convert Unix times to dates, or a spreadsheet's day numbers if the column's name allows."""
    kinds = [
        (FIRST_UNIX_TIME, 4e9, "s", "1970-01-01", "Unix time"),
        (3e11, 4e12, "ms", "1970-01-01", "Unix time"),
    ]
    if re.search("dat|fecha|дата|日", name.lower()):  # a "time" of 30,000 may well be seconds
        kinds.append((2e4, 7e4, "D", "1899-12-30", "a spreadsheet's day numbers"))
    for low, high, unit, epoch, words in kinds:
        if values.between(low, high).all():
            notes.append(f"Dates were read as {words}.")
            stamps = pd.Timestamp(epoch) + values * pd.Timedelta(f"1{unit}")
            return pd.DatetimeIndex(stamps).round("ms")
    return None
