"""Numbers as people write them."""

import re
import unicodedata
from functools import lru_cache

import numpy as np
import pandas as pd

from cpdlib._core.types import FloatArray

_MISSING = re.compile(
    r"|[.?_\-–—]{1,3}|\*+|…|:( ?[a-z]{1,2})?|#?n[./]?a\.?|<na>|-?nan|nat|null|none|nil|missing"
    r"|n\.?d\.?|k\.a\.|\\n|#[a-z/0]+[!?]|#nv",
    re.IGNORECASE,
)
_CODES = "USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|INR|BRL|MXN|CLP|SEK|NOK|DKK|PLN|CZK|kr\\.?|zł|Kč|Fr\\."
_DECORATION = re.compile(rf"[A-Z]{{0,2}}\$|[€£¥₹₩₽₺₪%]|{_CODES}")
_GROUPING = re.compile(r"(?<=\d)[\s'’_](?=\d{3}(?!\d))")
# Agencies mark an estimate or a break with a star, or with letters. "bn" would be billions.
FLAG = re.compile(r"(?<=\d)(?:[*#]| (?!bn)[bcdefnprsuz]{1,3})$")
_WORDS = {"true": "1", "yes": "1", "false": "0", "no": "0"}
_STYLES = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}]\d\d)*(?:[{other}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


@lru_cache(maxsize=4096)
def _bare(cell: str) -> str:
    """Without currency, a flag, spaces between thousands, or an accountant's minus."""
    if cell.lower() in _WORDS:
        return _WORDS[cell.lower()]
    text = unicodedata.normalize("NFKC", cell).lstrip("'=").strip('"')
    text = _GROUPING.sub("", _DECORATION.sub("", FLAG.sub("", text)))
    text = re.sub(r"^([+-]?)\s+", r"\1", text.strip().replace("−", "-").replace("–", "-"))
    if short := re.fullmatch(r"(.*\d)(k|M|B)", text):
        return short[1] + {"k": "e3", "M": "e6", "B": "e9"}[short[2]]
    if text == "-" != cell:  # an accountant's zero, as in "$ -"
        return "0"
    if negative := re.fullmatch(r"\(\s*(.+?)\s*\)|(.*\d)-", text):
        return "-" + (negative[1] or negative[2])
    return text


def marks_of(cell: str) -> set[str]:
    """The decimal marks under which this is a number."""
    text = _bare(cell)
    return {mark for mark, style in _STYLES.items() if style.fullmatch(text)}


def is_number(cell: str) -> bool:
    return bool(marks_of(cell))


def _value(cell: str, mark: str) -> float:
    """NaN if it is no number with this decimal mark."""
    text = _bare(cell)
    if not _STYLES[mark].fullmatch(text):
        return np.nan
    return float(text.replace("," if mark == "." else ".", "").replace(",", "."))


def roughly(cells: "pd.Series[str]", mark: str) -> FloatArray:
    """The cells as floats, with NaN for whatever is no number with this decimal mark."""
    values = np.full(len(cells), np.nan)
    if mark == ".":
        values[:] = pd.to_numeric(cells, errors="coerce")
    unread = np.isnan(values)
    codes, spellings = pd.factorize(cells[unread])
    values[unread] = np.array([_value(cell, mark) for cell in spellings])[codes]
    return values


def parse(
    cells: "pd.Series[str]", decimal: str | None, hint: str | None, missing: str | None
) -> FloatArray:
    """A column, indexed by line, as floats. `hint` is the decimal mark that the file suggests."""
    cells = cells.mask(cells == missing, "")
    mark = decimal or _decimal_mark(cells, hint)
    values = roughly(cells, mark)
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
        values[values == _value(missing, ".")] = np.nan
    return values


def telling_mark(cells: list[str]) -> str | None:
    """The decimal mark of most of the cells that admit only one."""
    votes = [marks.pop() for marks in map(marks_of, cells) if len(marks) == 1]
    return max(".,", key=votes.count) if votes else None


def _decimal_mark(cells: "pd.Series[str]", hint: str | None) -> str:
    if hint != "," and not cells.str.contains(",", regex=False).any():
        return "."
    present = cells.drop_duplicates()
    if mark := telling_mark(present.tolist()) or hint:
        return mark
    doubtful = present[
        present.str.contains(",") & ~present.str.contains("[$£]") & present.map(is_number)
    ]
    if len(doubtful):
        raise ValueError(
            f"line {doubtful.index[0]}, column {present.name!r}: the comma in {doubtful.iloc[0]!r}"
            " may mark decimals or thousands; say which with --decimal , or --decimal ."
        )
    return "."
