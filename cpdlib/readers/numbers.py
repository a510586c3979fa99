"""Numbers as people write them, and the marks and codes for missing values."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from cpdlib._core.types import BoolArray, FloatArray

_MISSING = re.compile(
    r"|[.?_\-–—]{1,3}|\*+|…|:( ?[a-z]{1,2})?|#?n[./]?a\.?|<na>|-?nan|nat|null|none|missing"
    r"|k\.a\.|\\n|#[a-z/0]+[!?]|#nv",
    re.IGNORECASE,
)
_CURRENCY = re.compile(
    r"[A-Z]{0,2}\$|[€£¥₹₩₽₺₪]|USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|INR|BRL|MXN|CLP|SEK|NOK|DKK|PLN|CZK"
    r"|kr\.?|zł|Kč|Fr\."
)
_UNIT = re.compile(
    r"%|(?<=\d )(?:[pnuµμmckMG]?(?:s|g|m|[lL]|Wh?|V|Hz|B|Pa)|°[CF]|min|h|lbs?|mi|ft)$"
)
# Agencies flag an estimate or a break with a star, or with letters. "bn" would be billions.
_FLAG = re.compile(r"(?<=\d)(?:[*#]| (?!bn)[bcdefnprsuz]{1,3})$")
# A spacer groups digits in threes, so "1871 963", "0.5 963" and "0 963" are two numbers each.
_SPACER = re.compile(r"(?<=\d)(?<!\d{4})(?<![.,]\d)(?<![.,]\d\d)(?<!\b0)[ '’_](?=\d{3}(?!\d))")
_BOOLEANS = {"true": "1", "yes": "1", "false": "0", "no": "0"}
# The pattern of a number for each decimal mark. The other mark may group digits, in threes or in
# the Indian way, as in 12,34,567.
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}]\d\d)*(?:[{other}]\d{{3}})+)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_CODE = re.compile(r"-(0\.99+|9\.9+|99+(\.9+)?|999\.25|[67]999|7777|8888|32768)|99\.9+|999+(\.9+)?")
_IMPOSSIBLE = 30  # times the largest of many values: a run of nines beyond that is surely a code
_MANY = 10  # distinct values


def is_missing(cell: str) -> bool:
    """Return whether the cell is blank, or a usual mark such as "NA", ":" or "#DIV/0!"."""
    return bool(_MISSING.fullmatch(cell))


def is_number(cell: str) -> bool:
    """Return whether the cell is a number with either decimal mark."""
    return bool(_possible_marks(cell))


def to_float(cell: str, mark: str) -> float:
    """Convert a cell to a float, or to NaN if it is no number with this decimal mark."""
    text = cell if _NUMBER[mark].fullmatch(cell) else _undecorated(cell)
    if not _NUMBER[mark].fullmatch(text):
        return np.nan
    return float(text.replace("," if mark == "." else ".", "").replace(",", "."))


def _undecorated(cell: str) -> str:
    """Strip a number of its unit, flag and spacing, and spell out its sign and magnitude."""
    text = unicodedata.normalize("NFKC", _BOOLEANS.get(cell.lower(), cell)).lstrip("'=").strip('"')
    for decoration in (_UNIT, _FLAG, _CURRENCY, _SPACER):
        text = decoration.sub("", text)
    text = re.sub(r"^([+-]?)\s+", r"\1", text.strip().replace("−", "-").replace("–", "-"))
    if short := re.fullmatch(r"(.*\d)(k|M|B)", text):
        return short[1] + {"k": "e3", "M": "e6", "B": "e9"}[short[2]]
    if text == "-" and cell != "-":  # an accountant's zero, as in "$ -"
        return "0"
    if negative := re.fullmatch(r"\(\s*(.+?)\s*\)|(.*\d)-", text):  # as in "(12)" or "12-"
        return "-" + (negative[1] or negative[2])
    return text


@lru_cache(maxsize=2**14)
def _possible_marks(cell: str) -> str:
    """Return the decimal marks under which the cell is a number."""
    text = _undecorated(cell)
    marks = "".join(mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text))
    return "." if marks == ".," and "," in text and re.search("[$£]", cell) else marks


def required_mark(cells: Iterable[str]) -> str | None:
    """Return the commoner decimal mark among the cells that admit only one, if any do."""
    votes = [marks for marks in map(_possible_marks, cells) if len(marks) == 1]
    return max(".,", key=votes.count) if votes else None


def check_units(spellings: Iterable[str], notes: list[str]) -> None:
    """Raise a ValueError if numbers have different units, and note any flags on them."""
    units: dict[str, str] = {}
    currencies: dict[str, str] = {}  # accounts may show theirs on the first row only
    for cell in spellings:
        if re.search("[1-9]", cell):  # zero is the same in every unit
            units.setdefault("".join(_UNIT.findall(cell)), cell)
            currencies.setdefault("".join(_CURRENCY.findall(cell)), cell)
        if _FLAG.search(_UNIT.sub("", cell)):
            notes.append("Flags on values, such as a star or a letter, were ignored.")
    currencies.pop("", None)
    if set(units) == {"", "s"}:  # among bare numbers it is Eurostat's flag for an estimate
        del units["s"]
    for found in (units, currencies):
        if len(found) > 1:
            first, second, *_ = found.values()
            raise ValueError(f"the units differ, as in {first!r} and {second!r}; convert to one")


def find_codes(values: FloatArray, is_copy_number: bool, notes: list[str]) -> BoolArray:
    """Mark the numbers, such as -99.99, that stand for missing values.

    One that may be either a code or a value is an error.
    """
    distinct = np.unique(values[~np.isnan(values)])
    suspects = sorted(v for v in {*distinct[:3], *distinct[-3:]} if _CODE.fullmatch(f"{v:.10g}"))
    others = distinct[~np.isin(distinct, suspects)]
    if not len(others):
        return np.zeros(len(values), bool)
    low, high, codes = others[0], others[-1], []
    for value in suspects:
        beyond, span = max(low - value, value - high), high - low
        is_far_below = value < 0 and (low >= 0 or beyond > span > 0)
        is_far_above = len(others) > _MANY and value > _IMPOSSIBLE * max(high, -low)
        is_repeated = abs(value) > 99 and np.count_nonzero(values == value) > 1
        if is_far_below or is_far_above:
            codes.append(value)
        elif beyond > 3 * span > 0 or (is_repeated and beyond > span / _MANY):
            raise ValueError(
                f"{value:.10g} may be a value, or a code for a gap; say which with --missing none"
                f" or --missing={value:.10g}"
            )
    if low == -1 and len(others) > 1 and others[1] >= 0:
        # Control-FREEC writes -1 among ratios, which lie near 1. Among log ratios it is a loss.
        if is_copy_number and np.median(values[values >= 0]) > 0.5:
            codes.append(-1)
        elif len(others) > _MANY and np.count_nonzero(values == -1) > 1:
            notes.append("-1 was read as a number. If it marks a gap, use --missing=-1.")
    for value in codes:
        notes.append(f"{value:.10g} was taken to mark a gap. To keep it, use --missing none.")
    return np.isin(values, codes)
