"""Parsing dates as people write them, in words or as numbers."""

import datetime
import re
import unicodedata
import warnings

import numpy as np
import pandas as pd

from cpdlib.readers.packed import CHUNK

_ZONE = re.compile(r":\d\d(?:\.\d+)? ?(Z|[+-]\d\d:?\d\d)$", re.MULTILINE)
FIRST_UNIX_TIME = 3e8  # in 1979. Smaller numbers are not read as seconds since 1970.
YEAR_RANGE = (1500, 2200)  # a number that is not named as a year looks like one only in this range

MONTH_STEMS = [  # English, German, French, Spanish, Italian, Portuguese and Dutch
    "jan|ene|gen", "feb|fev", "mar|mrz|maa|mrt", "apr|avr|abr", "may|mai|mag|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|dic",
]  # fmt: skip
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_TIME_OF_DAY = re.compile(
    r"(?:t|,? +)(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)? ?(?:z|utc|gmt|[+-]\d\d:?\d\d)?$"
)
_PARTS = re.compile(
    r"(\d{1,4}|[a-z]{3,10})([-/., ]{0,3})(\d{1,4}|[a-z]{3,10})(?:[-/., ]{1,3}(\d{1,4})\.?)?"
)
_ISO = r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d.*)?"
_ORDERS = ("ymd", "dmy", "mdy")

# A cell's year, month, day and seconds, under each of the `_ORDERS` that its spelling allows.
_Interpretations = dict[str, tuple[float, ...]]


# Single cells


def is_date(cell: str) -> bool:
    """Return whether the cell is a date under some order of day, month and year."""
    return bool(_interpret(cell))


def parse_month(cell: str) -> int:
    """Return the number of a month from its name or a code such as M07, or else 0."""
    text = _lower_ascii(cell).rstrip(".")
    if code := re.fullmatch(r"m(0[1-9]|1[0-2])", text):
        return int(code[1])
    return _month_by_stem(text) if text.isalpha() and len(text) <= 10 else 0


def parse_quarter(cell: str) -> int:
    """Return the number of a quarter from a code such as Q3, or else 0."""
    code = re.fullmatch(r"(?:q|qtr) ?0?([1-4])", cell.lower())
    return int(code[1]) if code else 0


def parse_year(heading: str) -> str | None:
    """Return the year in a heading such as "1990", "Y1990", "X1990" or "1990 [YR1990]"."""
    found = re.fullmatch(r"(?:[XYF]|YR)?(1[5-9]\d\d|2[01]\d\d)(?:\.0| \[YR\d{4}\])?", heading)
    return found[1] if found else None


def are_times(headings: list[str]) -> bool:
    """Return whether several headings, and over a fifth of them, are years or dates.

    A fifth is enough because each time may have columns of flags beside it.
    """
    n_years = sum(parse_year(heading) is not None for heading in headings)
    n_dates = sum(map(is_date, headings))
    return (n_years >= 3 or n_dates >= 4) and 5 * (n_years + n_dates) > len(headings)


def spans_two_years(cell: str) -> bool:
    """Return whether the cell could be a season, as 2001-02 is if it means 2001 to 2002."""
    found = re.fullmatch(r"(\d{4})[-/](\d\d)", cell)
    return found is not None and (int(found[1]) + 1) % 100 == int(found[2])


def _month_by_stem(word: str) -> int:
    """Return the number of the month whose name starts as this word does, or else 0."""
    return next((i for i, stems in enumerate(MONTH_STEMS, 1) if re.match(stems, word)), 0)


def _lower_ascii(cell: str) -> str:
    """Convert to lower case, and drop accents and whatever else is not ASCII."""
    return unicodedata.normalize("NFKD", cell.lower()).encode("ascii", "ignore").decode()


def _interpret(cell: str) -> _Interpretations:
    """Parse a cell under each order of day, month and year that gives a possible date."""
    text = _lower_ascii(re.sub("[年月]", "-", cell).replace("日", ""))
    start, dash, end = text.partition(" - ")
    is_end = dash and " - " not in end and (_interpret(end) or _TIME_OF_DAY.match(f" {end}"))
    if is_end and _interpret(start):
        return _interpret(start)  # an interval is labelled by its start
    text = _WEEKDAY.sub("", text)
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b| de(?= )", "", text)  # as in "3rd" and "3 de mayo"
    text, seconds = _split_off_time(text)
    interpretations: _Interpretations = {}
    for order, (year, month, day) in _split_date(_expand_period(text)).items():
        is_year = year.isdigit() and len(year) in (2, 4)
        is_day = day.isdigit() and len(day) <= 2 and 1 <= int(day) <= 31
        if is_year and is_day and (month.isalpha() or len(month) <= 2):
            number = _month_by_stem(month) if month.isalpha() else int(month)
            if 1 <= number <= 12:
                interpretations[order] = (int(year), number, int(day), seconds)
    return interpretations


def _split_off_time(text: str) -> tuple[str, float]:
    """Return the text without any time of day, and that time in seconds."""
    time = _TIME_OF_DAY.search(text)
    if not time:
        return text, 0.0
    hour, minute, second, am_or_pm = time.groups()
    hours = int(hour) % 12 + 12 * (am_or_pm == "pm") if am_or_pm else int(hour)
    return text[: time.start()], 3600 * hours + 60 * int(minute) + float(second or 0)


def _expand_period(text: str) -> str:
    """Replace a quarter, month or ISO week, such as "q3 2021" or "2021w07", by its start."""
    text = re.sub(r"^(q\d|w\d\d?)[-/ ]?(\d{4})$", r"\2\1", text)
    period = re.fullmatch(r"([12]\d{3})[- ]?([qmw])(\d\d?)", text)
    if not period:
        return text
    year, unit, number = int(period[1]), period[2], int(period[3])
    if unit == "w":
        first_monday = datetime.date.fromisocalendar(year, 1, 1)
        return str(first_monday + datetime.timedelta(weeks=number - 1))
    month = 3 * number - 2 if unit == "q" else number
    return f"{year}-{month}"


def _split_date(text: str) -> dict[str, tuple[str, str, str]]:
    """Split a date into the texts of its year, month and day, under each order."""
    text = re.sub(r"^(\d\d?)([a-z]{3})(\d{4})$", r"\1-\2-\3", text)  # as in "05jan2021"
    match = _PARTS.fullmatch(text)
    if not match or not match[2]:
        return {}
    first, separator, second, third = match.groups()
    if third:
        return {
            "ymd": (first, second, third),
            "dmy": (third, second, first),
            "mdy": (third, first, second),
        }
    # Two parts are a month and its year. With a point or a comma, digits are a number instead.
    if separator in ".," and first.isdigit() and second.isdigit():
        return {}
    if not any(part.isalpha() or len(part) == 4 for part in (first, second)):
        return {}
    year, month = (first, second) if len(first) == 4 and first.isdigit() else (second, first)
    return dict.fromkeys(_ORDERS, (year, month, "1"))


# Columns of text


def parse(cells: "pd.Series[str]", order: str | None, notes: list[str]) -> pd.DatetimeIndex:
    """Parse cells, indexed by line, as dates. All of them share one order of day and month."""
    chunks = [cells.iloc[first : first + CHUNK] for first in range(0, len(cells), CHUNK)]
    zones = list(
        dict.fromkeys(zone for chunk in chunks for zone in _ZONE.findall("\n".join(chunk)))
    )
    # Daily rows keep their local date; only a clock that changes zone within a day needs UTC.
    needs_utc = len(zones) > 1 and bool(cells.drop_duplicates().str[:10].duplicated().any())
    stamps = _parse_iso(chunks, needs_utc)
    if len(zones) > 1:
        kept = "converted to UTC" if needs_utc and stamps is not None else "kept as written"
        notes.append(f"The time zone changes from {zones[0]} to {zones[1]}. Times were {kept}.")
    if stamps is None:
        return _parse_any_order(cells.drop_duplicates(), order, notes)[pd.factorize(cells)[0]]
    return stamps


def _parse_iso(chunks: "list[pd.Series[str]]", needs_utc: bool) -> pd.DatetimeIndex | None:
    """Parse the cells quickly if all are ISO 8601 dates, and otherwise return None."""
    parts = []
    for cells in chunks:
        if not cells.str.fullmatch(_ISO).all():
            return None
        if not needs_utc and re.search(r"[ZC+]|:\d\d(\.\d+)? ?-", "\n".join(cells)):  # a zone
            cells = cells.str.replace(r" ?(Z|UTC|[+-]\d\d:?\d\d)$", "", regex=True)
        with warnings.catch_warnings(action="ignore"):
            parts.append(pd.to_datetime(cells, format="ISO8601", errors="coerce", utc=True))
    stamps = pd.DatetimeIndex(pd.concat(parts))
    return stamps.tz_localize(None) if stamps.notna().all() else None


def _parse_any_order(
    cells: "pd.Series[str]", order: str | None, notes: list[str]
) -> pd.DatetimeIndex:
    """Parse the cells under the given order, or else under the one that suits them all."""
    interpreted = [_interpret(cell) for cell in cells]
    is_year_first = all(set(each) == {"ymd"} for each in interpreted)
    orders = [order] if order and not is_year_first else _ORDERS
    tried = {each: _to_timestamps(interpreted, each) for each in orders}
    valid = {each: stamps for each, stamps in tried.items() if stamps.notna().all()}
    if not valid:
        closest = min(tried.values(), key=lambda stamps: np.count_nonzero(stamps.isna()))
        i = int(closest.isna().argmax())
        raise ValueError(
            f"line {cells.index[i]}, column {cells.name!r}: {cells.iloc[i]!r} is not a date like"
            " the others; see --dates and --label"
        )
    is_ambiguous = len({tuple(stamps) for stamps in valid.values()}) > 1
    chosen = _choose_order(valid, cells) if is_ambiguous else next(iter(valid))
    stamps = valid[chosen]
    first_year = interpreted[0][chosen][0]
    if first_year < 100:
        notes.append(f"Two-digit years were read as {stamps.year.min()} to {stamps.year.max()}.")
    if chosen != "ymd":
        first = "day" if chosen == "dmy" else "month"
        notes.append(f"Dates were read with the {first} first (--dates).")
    return stamps


def _to_timestamps(interpreted: list[_Interpretations], order: str) -> pd.DatetimeIndex:
    """Build each cell's timestamp under one order, with NaT where that gives no date.

    Two-digit years get the centuries that make their span shortest and end it before 2050.
    """
    no_date = (2000, 0, 0, 0)
    rows = [each.get(order, no_date) for each in interpreted]
    table = pd.DataFrame(rows, columns=["year", "month", "day", "seconds"])
    short = table["year"] < 100
    if short.any():
        years = np.unique(table["year"][short])
        last = years[np.diff(years, append=years[0] + 100).argmax()]  # before the widest gap
        end = last + (2000 if last < 50 else 1900)
        table["year"] = table["year"].mask(short, end - (last - table["year"]) % 100)
    days = pd.to_datetime(table[["year", "month", "day"]], errors="coerce")
    return pd.DatetimeIndex(days + pd.to_timedelta(table["seconds"], unit="s"))


def _choose_order(valid: dict[str, pd.DatetimeIndex], cells: "pd.Series[str]") -> str:
    """Choose among orders that give different dates, or raise a ValueError.

    The only order under which the dates are sorted wins. Failing that, points between the parts,
    or a month's name in the middle, mean that the day comes first.
    """
    monotonic = [
        order
        for order, stamps in valid.items()
        if stamps.is_monotonic_increasing or stamps.is_monotonic_decreasing
    ]
    if len(monotonic) == 1:
        return monotonic[0]
    if "dmy" in valid and cells.str.match(r"\d\d?(\.\d|[-. ]+[^\W\d])").all():
        return "dmy"
    disagree = [len(set(stamps)) > 1 for stamps in zip(*valid.values(), strict=True)]
    i = disagree.index(True)
    choices = " or ".join(f"--dates {order}" for order in valid)
    raise ValueError(
        f"line {cells.index[i]}, column {cells.name!r}: {cells.iloc[i]!r} is ambiguous, as the day"
        f" or the month may come first; say which with {choices}"
    )


# Columns of numbers. Each function returns None unless all the values are dates of its kind.


def from_digits(values: "pd.Series[float]") -> pd.DatetimeIndex | None:
    """Convert months such as 202101, or days such as 20210131 with any time, to dates."""
    for form in ("%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%d%H%M%S"):
        year = 10 ** (len(form) - 2)
        if (values.between(1900 * year, 2100 * year) & (values % 1 == 0)).all():
            stamps = pd.to_datetime(
                values.astype(np.int64).astype(str), format=form, errors="coerce"
            )
            return pd.DatetimeIndex(stamps) if stamps.notna().all() else None
    for low, high in [(10_000_101, 29_991_231), (150_001, 220_012)]:
        if (values.between(low, high) & (values % 1 == 0)).all():
            texts = values.astype(int).astype(str).str.replace(r"^(\d{6})$", r"\g<1>01", regex=True)
            stamps = pd.to_datetime(texts, format="%Y%m%d", errors="coerce")
            return pd.DatetimeIndex(stamps) if stamps.notna().all() else None
    return None


def from_decimal_years(values: "pd.Series[float]", notes: list[str]) -> pd.DatetimeIndex | None:
    """Convert years with a fraction, such as 2021.125, to dates.

    Values that are whole months apart get the first of their month, and others get their day.
    """
    steps = np.diff(np.unique(values))
    if not (len(steps) and values.between(1680, 2200).all() and steps.min() < 0.9):
        return None
    years = values.to_numpy()
    hundredths = np.round(100 * (years % 1), 6)
    if np.isin(hundredths, range(1, 13)).all() and np.ptp(values) > 0.5:  # 2020.12 is December
        months = (12 * (years // 1) + hundredths - 1).astype(int)
        notes.append("The digits after a year's point were read as its month.")
        return pd.DatetimeIndex(np.datetime64("0000-01") + months)
    if np.abs(12 * steps - np.round(12 * steps)).max() < 0.2 and steps.min() > 0.06:
        months = np.floor(12 * years + 0.25).astype(int)  # 0.08 and 0.125 are February
        stamps = pd.DatetimeIndex(np.datetime64("0000-01") + months)
    else:
        whole_years = np.datetime64("0000") + years.astype(int)
        start, end = pd.DatetimeIndex(whole_years), pd.DatetimeIndex(whole_years + 1)
        exact = start + (end - start) * (years % 1)
        stamps = (exact + pd.Timedelta(hours=6)).floor("D")  # a day's start or middle, rounded
        if stamps.nunique() < values.nunique():
            stamps = exact.round("s")
    if stamps.nunique() < values.nunique():
        return None
    notes.append("Decimal years were read as dates.")
    return stamps


def from_epoch(values: "pd.Series[float]", notes: list[str]) -> pd.DatetimeIndex | None:
    """Convert a spreadsheet's day numbers, or Unix time in seconds or milliseconds, to dates."""
    for low, high, unit, epoch, name in [
        (2e4, 7e4, "D", "1899-12-30", "spreadsheet day numbers"),
        (FIRST_UNIX_TIME, 4e9, "s", "1970-01-01", "Unix time"),
        (3e11, 4e12, "ms", "1970-01-01", "Unix time"),
    ]:
        if values.between(low, high).all():
            notes.append(f"Dates were read as {name}.")
            stamps = pd.Timestamp(epoch) + values * pd.Timedelta(f"1{unit}")
            return pd.DatetimeIndex(stamps).round("ms")
    return None
