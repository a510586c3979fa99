"""Parsing numbers as people write them, and recognising the codes for missing values."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
import pandas as pd

from cpdlib._core.types import BoolArray, FloatArray
from cpdlib.readers.packed import CHUNK

_MISSING = re.compile(
    r"|[.?_\-–—]{1,3}|\*+|…|:( ?[a-z]{1,2})?|#?n[./]?a\.?|<na>|-?nan|nat|null|none|nil|missing"
    r"|n\.?d\.?|k\.a\.|\\n|#[a-z/0]+[!?]|#nv",
    re.IGNORECASE,
)
_CURRENCIES = (
    r"USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|INR|BRL|MXN|CLP|SEK|NOK|DKK|PLN|CZK|kr\.?|zł|Kč|Fr\."
)
_UNIT = re.compile(rf"[A-Z]{{0,2}}\$|[€£¥₹₩₽₺₪%]|{_CURRENCIES}")
# A spacer groups digits in threes, so "1871 963", "0.5 963" and "0 963" are two numbers each.
_THOUSANDS_SPACER = re.compile(
    r"(?<=\d)(?<!\d{4})(?<![.,]\d)(?<![.,]\d\d)(?<!\b0)[ '’_](?=\d{3}(?!\d))"
)
# Agencies flag an estimate or a break with a star, or with letters. "bn" would be billions.
_FLAG = re.compile(r"(?<=\d)(?:[*#]| (?!bn)[bcdefnprsuz]{1,3})$")
_PLAIN = re.compile(r"-?\d+(?:[.,]\d*)?")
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

# A sentinel is a number that stands for a missing value, such as -99.99 or 9999.
_SENTINEL = re.compile(r"-(0\.99+|9\.9+|99+(\.9+)?|999\.25|32768)|(99\.9+|999+(\.9+)?)")
_POSITIVE_SENTINEL_DISTANCE = 3  # in ranges of the other values; it could more easily be real
_MANY_DISTINCT = 10  # beside more non-negative values than this, a repeated -1 gets a note


def is_missing(cell: str) -> bool:
    """Return whether the cell is blank, or a mark such as "NA", ":" or "#DIV/0!"."""
    return bool(_MISSING.fullmatch(cell))


def is_number(cell: str) -> bool:
    """Return whether the cell is a number with either decimal mark."""
    return bool(_possible_decimal_marks(cell))


def parse(
    cells: "pd.Series[str]", decimal: str | None, hint: str | None, missing: str | None
) -> FloatArray:
    """Parse cells, indexed by line, as floats. A cell that is no number or gap is an error.

    `decimal` and `missing` are the user's options, and `hint` is the decimal mark that the whole
    file suggests.
    """
    cells = cells.mask(cells == missing, "")
    mark = decimal or _guess_decimal_mark(cells, hint)
    values = coerce(cells, mark)
    for line, cell in cells[np.isnan(values)].drop_duplicates().items():
        if not is_missing(cell):
            raise ValueError(
                f"line {line}, column {cells.name!r}: {cell!r} is not a number with the decimal"
                f" mark {mark!r}; see --missing and --decimal"
            )
    if (packed := cells.str.fullmatch("0[01]{11,}")).any():
        raise ValueError(
            f"line {packed.idxmax()} holds many zeros and ones; put each on a line of its own"
        )
    for line, cell in cells[np.isinf(values)].items():
        raise ValueError(f"line {line}, column {cells.name!r}: {cell!r} is infinite; see --missing")
    if missing:
        values[values == _to_float(missing, ".")] = np.nan
    return values


def note_decoration(cells: Iterable[str], notes: list[str]) -> None:
    """Note any flags that `parse` ignores, and any units that it ignores although they differ."""
    flagged, by_unit = "", dict[str, str]()
    for cell in cells:
        unit = ""
        if not _PLAIN.fullmatch(cell):
            if not is_number(cell):
                continue
            flagged = flagged or (cell if _FLAG.search(cell) else "")
            unit = "".join(_UNIT.findall(cell))
        if cell.strip("0.,"):  # zero is the same in every unit
            by_unit.setdefault(unit, cell)
    if flagged:
        notes.append(f"Flags on values, as in {flagged!r}, were ignored.")
    if len(by_unit) > 1:
        first, second, *_ = by_unit.values()
        notes.append(f"The units differ, as in {first!r} and {second!r}, and were not converted.")


def coerce(cells: "pd.Series[str]", mark: str) -> FloatArray:
    """Convert the cells to floats, with NaN for whatever is no number with this decimal mark."""
    values = np.full(len(cells), np.nan)
    if mark == ".":
        for first in range(0, len(cells), CHUNK):
            chunk = slice(first, first + CHUNK)
            values[chunk] = pd.to_numeric(cells.iloc[chunk], errors="coerce")
    unread = np.isnan(values)
    codes, spellings = pd.factorize(cells[unread])
    values[unread] = np.array([_to_float(cell, mark) for cell in spellings])[codes]
    return values


def _to_float(cell: str, mark: str) -> float:
    """Convert one cell to a float, or to NaN if it is no number with this decimal mark."""
    text = _normalise(cell)
    if not _NUMBER[mark].fullmatch(text):
        return np.nan
    thousands_mark = "," if mark == "." else "."
    return float(text.replace(thousands_mark, "").replace(",", "."))


@lru_cache(maxsize=4096)
def _normalise(cell: str) -> str:
    """Strip a number of its currency, flag and spacing, and spell out its sign and magnitude."""
    if cell.lower() in _BOOLEANS:
        return _BOOLEANS[cell.lower()]
    text = unicodedata.normalize("NFKC", cell).lstrip("'=").strip('"')
    for decoration in (_FLAG, _UNIT, _THOUSANDS_SPACER):
        text = decoration.sub("", text)
    text = text.strip().replace("−", "-").replace("–", "-")
    text = re.sub(r"^([+-]?)\s+", r"\1", text)
    if short := re.fullmatch(r"(.*\d)(k|M|B)", text):
        return short[1] + {"k": "e3", "M": "e6", "B": "e9"}[short[2]]
    if text == "-" and cell != "-":  # an accountant's zero, as in "$ -"
        return "0"
    if negative := re.fullmatch(r"\(\s*(.+?)\s*\)|(.*\d)-", text):  # as in "(12)" or "12-"
        return "-" + (negative[1] or negative[2])
    return text


def _possible_decimal_marks(cell: str) -> set[str]:
    """Return the decimal marks under which the cell is a number."""
    text = _normalise(cell)
    return {mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)}


def majority_decimal_mark(cells: list[str]) -> str | None:
    """Return the commoner decimal mark among the cells that admit only one, if any do."""
    votes = [marks.pop() for marks in map(_possible_decimal_marks, cells) if len(marks) == 1]
    return max(".,", key=votes.count) if votes else None


def _guess_decimal_mark(cells: "pd.Series[str]", hint: str | None) -> str:
    """Guess one column's decimal mark, and raise a ValueError if its commas are ambiguous."""
    if hint != "," and not cells.str.contains(",", regex=False).any():
        return "."
    distinct = cells.drop_duplicates()
    if mark := majority_decimal_mark(distinct.tolist()) or hint:
        return mark
    ambiguous = distinct[
        distinct.str.contains(",") & ~distinct.str.contains("[$£]") & distinct.map(is_number)
    ]
    if len(ambiguous):
        raise ValueError(
            f"line {ambiguous.index[0]}, column {cells.name!r}: the comma in {ambiguous.iloc[0]!r}"
            " may mark decimals or thousands; say which with --decimal , or --decimal ."
        )
    return "."


def find_sentinels(values: FloatArray, is_copy_number: bool, notes: list[str]) -> BoolArray:
    """Return a mask of the numbers, such as -99.99, that stand for missing values.

    Such a number must lie well apart from all the others. A doubtful one is kept, with a note.
    """
    distinct = np.unique(values[~np.isnan(values)])
    suspects = [v for v in {*distinct[:3], *distinct[-3:]} if _SENTINEL.fullmatch(f"{v:.10g}")]
    others = np.setdiff1d(distinct, suspects)
    if not len(others):
        return np.zeros(len(values), bool)
    sentinels = [value for value in suspects if _lies_apart(value, others)]
    doubtful = [value for value in suspects if value <= -999 and value not in sentinels]
    if len(others) > 1 and others[0] == -1 and others[1] >= 0:
        # Control-FREEC writes -1 among ratios, which lie near 1. Among log ratios it is a loss.
        if is_copy_number and np.median(values[values >= 0]) > 0.5:
            sentinels.append(-1)
        elif len(others) > _MANY_DISTINCT and np.count_nonzero(values == -1) > 1:
            doubtful.append(-1)
    for value in sorted(sentinels):
        notes.append(f"{value:.10g} was taken to mark a gap (--missing none keeps it).")
    for value in sorted(doubtful):
        shown = f"{value:.10g}"
        notes.append(f"{shown} was read as a number; if it marks a gap, use --missing={shown}.")
    return np.isin(values, sentinels)


def _lies_apart(value: float, others: FloatArray) -> bool:
    """Return whether a value is the only negative one, or far outside the sorted others."""
    low, high = float(others[0]), float(others[-1])
    if value < 0:
        return low >= 0 or low - value > high - low > 0
    return value - high > _POSITIVE_SENTINEL_DISTANCE * (high - low) > 0
