"""Dates as people write them."""

import datetime
import re
import unicodedata
import warnings

import numpy as np
import pandas as pd

_MONTH_STEMS = [  # English, German, French, Spanish, Italian, Portuguese and Dutch
    "jan|ene|gen", "feb|fev", "mar|mrz|maa|mrt", "apr|avr|abr", "may|mai|mag|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|dic",
]  # fmt: skip
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_CLOCK = re.compile(
    r"(?:t|,? +)(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)? ?(?:z|utc|gmt|[+-]\d\d:?\d\d)?$"
)
_PARTS = re.compile(
    r"(\d{1,4}|[a-z]{3,10})([-/., ]{0,3})(\d{1,4}|[a-z]{3,10})(?:[-/., ]{1,3}(\d{1,4})\.?)?"
)
_ISO = r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d.*)?"
_ORDERS = ("ymd", "dmy", "mdy")


def _month(word: str) -> int:
    return next((i for i, stems in enumerate(_MONTH_STEMS, 1) if re.match(stems, word)), 0)


def month_of(cell: str) -> int:
    """From a name, or a code such as M07. It is 0 if the cell is neither."""
    text = _ascii(cell).rstrip(".")
    if code := re.fullmatch(r"m(0[1-9]|1[0-2])", text):
        return int(code[1])
    return _month(text) if text.isalpha() and len(text) <= 10 else 0


def quarter_of(cell: str) -> int:
    code = re.fullmatch(r"(?:q|qtr) ?0?([1-4])", cell.lower())
    return int(code[1]) if code else 0


def year_in(heading: str) -> str | None:
    """As in 1990, or Y1990, X1990 and 1990 [YR1990], which programs make of it."""
    found = re.fullmatch(r"(?:[XYF]|YR)?(1[5-9]\d\d|2[01]\d\d)(?:\.0| \[YR\d{4}\])?", heading)
    return found[1] if found else None


def are_times(headings: list[str]) -> bool:
    """Whether many of them are years or dates. Each may have columns of flags beside it."""
    n_years, n_dates = sum(map(bool, map(year_in, headings))), sum(map(is_date, headings))
    return (n_years >= 3 or n_dates >= 4) and 5 * (n_years + n_dates) > len(headings)


def spans_two_years(cell: str) -> bool:
    """As in 2001-02, which names a season if its neighbours do the same."""
    found = re.fullmatch(r"(\d{4})[-/](\d\d)", cell)
    return found is not None and (int(found[1]) + 1) % 100 == int(found[2])


def _ascii(cell: str) -> str:
    return unicodedata.normalize("NFKD", cell.lower()).encode("ascii", "ignore").decode()


def _readings(cell: str) -> dict[str, tuple[float, ...]]:
    """For each order that the spelling allows: year, month, day and seconds."""
    text = _ascii(re.sub("[年月]", "-", cell).replace("日", ""))
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b| de(?= )", "", _WEEKDAY.sub("", text))
    seconds = 0.0
    if clock := _CLOCK.search(text):
        hour = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
        seconds, text = (
            3600 * hour + 60 * int(clock[2]) + float(clock[3] or 0),
            text[: clock.start()],
        )
    text = re.sub(r"^(q\d|w\d\d?)[-/ ]?(\d{4})$", r"\2\1", text)
    if period := re.fullmatch(r"([12]\d{3})[- ]?([qmw])(\d\d?)", text):
        year, number = int(period[1]), int(period[3])
        text = f"{year}-{3 * number - 2 if period[2] == 'q' else number}"
        if period[2] == "w":
            text = str(
                datetime.date.fromisocalendar(year, 1, 1) + datetime.timedelta(weeks=number - 1)
            )
    text = re.sub(r"^(\d\d?)([a-z]{3})(\d{4})$", r"\1-\2-\3", text)
    match = _PARTS.fullmatch(text)
    if not match or not match[2]:
        return {}
    parts = [part for part in match.group(1, 3, 4) if part]
    if len(parts) == 2:  # a month and its year; with a point or a comma it is a number
        if match[2] in ".," and all(map(str.isdigit, parts)):
            return {}
        year_last = len(parts[0]) != 4 or parts[0].isalpha()
        if not any(part.isalpha() or len(part) == 4 for part in parts):
            return {}
        layouts = dict.fromkeys(_ORDERS, (parts[year_last], parts[not year_last], "1"))
    else:
        layouts = {
            order: (parts[order.index("y")], parts[order.index("m")], parts[order.index("d")])
            for order in _ORDERS
        }
    readings: dict[str, tuple[float, ...]] = {}
    for order, (y, m, d) in layouts.items():
        if (
            y.isdigit()
            and len(y) in (2, 4)
            and d.isdigit()
            and len(d) <= 2
            and (m.isalpha() or len(m) <= 2)
        ):
            month = _month(m) if m.isalpha() else int(m)
            if 1 <= month <= 12 and 1 <= int(d) <= 31:
                readings[order] = (int(y), month, int(d), seconds)
    return readings


def is_date(cell: str) -> bool:
    return bool(_readings(cell))


def parse(cells: "pd.Series[str]", order: str | None, notes: list[str]) -> pd.DatetimeIndex:
    """A column, indexed by line, as dates. The whole column settles the order of day and month."""
    codes, _ = pd.factorize(cells)
    return _parse_distinct(cells.drop_duplicates(), order, notes)[codes]


def _parse_distinct(
    cells: "pd.Series[str]", order: str | None, notes: list[str]
) -> pd.DatetimeIndex:
    if cells.str.fullmatch(_ISO).all():
        zones = cells.str.extract(r"(?<=:\d\d)(?:\.\d+)? ?(Z|[+-]\d\d:?\d\d)$")[0].dropna()
        # Daily rows keep their local date; only a clock that changes zone within a day needs UTC.
        universal = zones.nunique() > 1 and cells.str[:10].duplicated().any()
        local = (
            cells if universal else cells.str.replace(r" ?(Z|UTC|[+-]\d\d:?\d\d)$", "", regex=True)
        )
        with warnings.catch_warnings(action="ignore"):
            iso = pd.to_datetime(local, format="ISO8601", errors="coerce", utc=True)
        if iso.notna().all():
            return pd.DatetimeIndex(iso).tz_localize(None)
    readings = [_readings(cell) for cell in cells]
    spelled_iso = all(set(r) == {"ymd"} for r in readings)
    tried = {o: _stamps(readings, o) for o in ([order] if order and not spelled_iso else _ORDERS)}
    valid = {o: stamps for o, stamps in tried.items() if stamps.notna().all()}
    if not valid:
        i = int(
            min(tried.values(), key=lambda stamps: np.count_nonzero(stamps.isna())).isna().argmax()
        )
        raise ValueError(
            f"line {cells.index[i]}, column {cells.name!r}: {cells.iloc[i]!r} is not a date like"
            " the others; see --dates and --label"
        )
    if len({tuple(stamps) for stamps in valid.values()}) > 1:
        valid = _likeliest(valid, cells)
    chosen, stamps = next(iter(valid.items()))
    if readings[0][chosen][0] < 100:
        notes.append(f"Two-digit years were read as {stamps.year.min()} to {stamps.year.max()}.")
    if chosen != "ymd":
        notes.append(
            f"Dates were read with the {'day' if chosen == 'dmy' else 'month'} first (--dates)."
        )
    return stamps


def _stamps(readings: list[dict[str, tuple[float, ...]]], order: str) -> pd.DatetimeIndex:
    rows = [reading.get(order, (2000, 0, 0, 0)) for reading in readings]
    table = pd.DataFrame(rows, columns=["year", "month", "day", "seconds"])
    short = table["year"] < 100
    if short.any():  # the years run on from the widest gap among them, and end before 2050
        years = np.unique(table["year"][short])
        last = years[np.diff(years, append=years[0] + 100).argmax()]
        end = last + (2000 if last < 50 else 1900)
        table["year"] = table["year"].mask(short, end - (last - table["year"]) % 100)
    days = pd.to_datetime(table[["year", "month", "day"]], errors="coerce")
    return pd.DatetimeIndex(days + pd.to_timedelta(table["seconds"], unit="s"))


def _likeliest(
    valid: dict[str, pd.DatetimeIndex], cells: "pd.Series[str]"
) -> dict[str, pd.DatetimeIndex]:
    """Points, or a month's name in the middle, mean the day first. Else only order can tell."""
    in_order = {
        o: s for o, s in valid.items() if s.is_monotonic_increasing or s.is_monotonic_decreasing
    }
    if len(in_order) == 1:
        return in_order
    if "dmy" in valid and cells.str.match(r"\d\d?(\.\d|[-. ]+[^\W\d])").all():
        return {"dmy": valid["dmy"]}
    i = next(
        i for i, stamps in enumerate(zip(*valid.values(), strict=True)) if len(set(stamps)) > 1
    )
    raise ValueError(
        f"line {cells.index[i]}, column {cells.name!r}: {cells.iloc[i]!r} is ambiguous, as the day"
        f" or the month may come first; say which with {' or '.join(f'--dates {o}' for o in valid)}"
    )


def from_digits(values: "pd.Series[float]") -> pd.DatetimeIndex | None:
    """Dates that are written as 20210131, or months as 202101."""
    for low, high in [(10_000_101, 29_991_231), (150_001, 220_012)]:
        if (values.between(low, high) & (values % 1 == 0)).all():
            texts = values.astype(int).astype(str).str.replace(r"^(\d{6})$", r"\g<1>01", regex=True)
            stamps = pd.to_datetime(texts, format="%Y%m%d", errors="coerce")
            return pd.DatetimeIndex(stamps) if stamps.notna().all() else None
    return None


def from_decimal_years(values: "pd.Series[float]", notes: list[str]) -> pd.DatetimeIndex | None:
    """Values that are whole months apart get the first of their month, and others their day."""
    steps = np.diff(np.unique(values))
    if not (len(steps) and values.between(1680, 2200).all() and steps.min() < 0.9):
        return None
    months = np.floor(12 * values.to_numpy() + 0.25).astype(int)  # 0.08 and 0.125 are February
    hundredths = np.round(100 * (values.to_numpy() % 1), 6)
    if np.isin(hundredths, range(1, 13)).all() and np.ptp(values) > 0.5:  # 2020.12 is December
        months = (12 * (values.to_numpy() // 1) + hundredths - 1).astype(int)
        notes.append("The digits after a year's point were read as its month.")
        return pd.DatetimeIndex(np.datetime64("0000-01") + months)
    if np.abs(12 * steps - np.round(12 * steps)).max() < 0.2 and steps.min() > 0.06:
        stamps = pd.DatetimeIndex(np.datetime64("0000-01") + months)
    else:
        years = np.datetime64("0000") + values.to_numpy().astype(int)
        first, following = pd.DatetimeIndex(years), pd.DatetimeIndex(years + 1)
        exact = first + (following - first) * (values.to_numpy() % 1)
        stamps = (exact + pd.Timedelta(hours=6)).floor("D")  # a day's start or middle, rounded
        if stamps.nunique() < values.nunique():
            stamps = exact.round("s")
    if stamps.nunique() < values.nunique():
        return None
    notes.append("Decimal years were read as dates.")
    return stamps


def from_numbers(values: "pd.Series[float]", notes: list[str]) -> pd.DatetimeIndex | None:
    """Dates that are stored as a count of days or seconds."""
    for low, high, unit, origin, name in [
        (2e4, 7e4, "D", "1899-12-30", "spreadsheet day numbers"),
        (3e8, 4e9, "s", "1970-01-01", "Unix time"),
        (3e11, 4e12, "ms", "1970-01-01", "Unix time"),
    ]:
        if values.between(low, high).all():
            notes.append(f"Dates were read as {name}.")
            return pd.DatetimeIndex(pd.Timestamp(origin) + values * pd.Timedelta(f"1{unit}")).round(
                "ms"
            )
    return None
