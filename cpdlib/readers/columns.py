"""A column of a table, with its type and its role.

The type says what the cells hold: "number", "date", "text" or "empty". The role says what they
mean, such as "year" or "close". It comes from the column's name, and later steps may infer it from
the cells.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from cpdlib._core.types import BoolArray, FloatArray
from cpdlib._core.wording import listed
from cpdlib.readers import dates, numbers
from cpdlib.readers.source import plain

TYPE_TESTS: dict[str, Callable[[str], bool]] = {"number": numbers.is_number, "date": dates.is_date}

# The names that give each role. They are matched in lower case, on letters and digits alone.
_ROLE_PATTERNS = {
    "date": (
        "date|dates|datum|fecha|data|datetime|timestamp|observationdate|tradedate|timeperiod|"
        "datehour|datehourminute|refdate|yyyymmdd|messdatum|"
        "decimaldate|decimalyear|zeit|time|дата|日付|日期"
    ),
    "year": "year|yr|yyyy|jahr|annee|ano|anno|jaar|rok|год|年",
    "month": "month|mon|mo|monat|mois|mes|mese|maand|месяц|月",
    "day": "day|dy|doy|dayofyear|julianday|jday|tag|jour|dia|giorno|день|日",
    "quarter": "quarter|qtr|quartal|trimestre",
    "season": "season|seas|saison|weekday|dayofweek",
    "week": "week|woche|semaine|semana",
    "hour": "hour|hr|hh|stunde|heure|hora",
    "minute": "minute",
    "index": "period|t|index|i|n|no|nr|row|rownames?|obs|step|id|unnamed0",
    "chromosome": "chromosome|chrom|chr|seqnames|contig|chromosomename",
    "position": (
        "position|pos|start|chromstart|locstart|maploc|posbase|positionkb|positionbp|"
        "positionmb|startkb|poskb|startposition|bp"
    ),
    "end": "end|stop|chromend|locend|endposition",
    "sample": "sample|sampleid|samplename|cellline|patient|ticker|symbol|series",
    "log2": "log2|log2ratio|logratio|logr|lrr|logrratio|log2r|ratio|log2copyratio",
    "gene": "genes?|genename|genesymbol",
    "depth": "depth",
    "annotation": (
        "weight|probes?|probeid|clone|cloneid|bac|name|gc|rmask|spread|posorder|baf|strand"
    ),
    "adjusted": "adjclose|adjustedclose|closeadj",
    "close": (
        "close|closelast|closeprice|closingprice|last|lastprice|schluss|schlusskurs|"
        "cierre|ultimo|cloture|dernier|fechamento|chiusura|zuletzt|zamkniecie|slotkoers|закрытие|終値|收盘"
    ),
    "price": "price|kurs|preis|prix|precio|цена",
    "other price": "open|high|low|bid|ask|otwarcie|najwyzszy|najnizszy",
    "volume": "volume|vol",
    "value": "value|obsvalue|wert|valeur|valor|valore",
}
SUBYEAR_ROLES = ("quarter", "season", "month", "week", "day", "hour", "minute")
COUNTER_ROLES = ("year", *SUBYEAR_ROLES, "index")
PRICE_ROLES = ("adjusted", "close", "price")  # in order of preference


def by_spelling(cells: "pd.Series[Any]", convert: Callable[[Any], Any], dtype: type) -> np.ndarray:
    """Convert the cells, with one call for each distinct one."""
    codes, distinct = pd.factorize(cells)  # a blank has the code -1
    return np.fromiter(map(convert, chain(distinct, [""])), dtype, len(distinct) + 1)[codes]


def to_text(cell: Any, mark: str | None = ".") -> str:
    """Write any cell as text that parses back to the same value."""
    if isinstance(cell, float) and not np.isnan(cell):
        # A fourth digit keeps the point from passing for a thousands mark.
        text = re.sub(r"\.\d{3}$", r"\g<0>0", str(cell).removesuffix(".0"))
        return text.replace(".", mark or ".")
    return "" if pd.isna(cell) else plain(str(cell))


def as_text(cells: "pd.Series[Any]", mark: str | None) -> "pd.Series[Any]":
    """Write each cell as text."""
    texts = by_spelling(cells, lambda cell: to_text(cell, mark), object)
    return pd.Series(texts, cells.index, object, cells.name)


@dataclass(frozen=True, eq=False)
class Column:
    """A table's column. Columns compare by identity."""

    name: str
    role: str | None
    type: str
    cells: "pd.Series[Any]"  # numbers, dates, or else text with "" for a blank; indexed by line
    decimal: str | None = "."  # None if a mark in its numbers may be either

    @property
    def is_text(self) -> bool:
        """Whether the cells are still text, whatever their type."""
        return self.cells.dtype.kind == "O"

    def each(self, convert: Callable[[str], Any], dtype: Any = object) -> "pd.Series[Any]":
        """Convert the text of each cell."""
        found = by_spelling(self.cells if self.is_text else self.text, convert, dtype)
        return pd.Series(found, self.cells.index, dtype, self.name)

    @cached_property
    def text(self) -> "pd.Series[str]":
        """The cells as text."""
        return self.cells if self.is_text else as_text(self.cells, self.decimal)

    @cached_property
    def present(self) -> BoolArray:
        """A mask of the cells that are not missing."""
        missing = self.each(numbers.is_missing, bool) if self.is_text else self.cells.isna()
        return ~missing.to_numpy()

    @cached_property
    def floats(self) -> FloatArray:
        """The cells as numbers, with NaN for any other. They serve guesses, and raise no error."""
        if self.cells.dtype.kind in "fi":
            return self.cells.to_numpy(float)
        return self.each(lambda cell: numbers.to_float(cell, self.decimal or "."), float).to_numpy()

    @property
    def finite(self) -> FloatArray:
        """The finite ones among `floats`."""
        return self.floats[np.isfinite(self.floats)]

    @cached_property
    def n_distinct(self) -> int:
        """The number of distinct cells that are not missing."""
        cells = self.cells.to_numpy()[self.present]
        if not self.is_text and (cells[1:] > cells[:-1]).all():
            return len(cells)
        return len(pd.unique(cells) if self.is_text else np.unique(cells))

    @property
    def is_unnamed(self) -> bool:
        """Whether the file gave it no name, so that it is called "column 1" or the like."""
        return self.name.startswith("column ")

    @property
    def is_constant(self) -> bool:
        """Whether it has several rows and only one value."""
        cells = self.cells.to_numpy()[self.present]
        return len(self.cells) > 1 and len(cells) > 0 and bool((cells == cells[0]).all())

    @property
    def is_row_number(self) -> bool:
        """Whether it counts the rows, from 0 or from 1."""
        if self.type != "number" or self.floats[0] not in (0, 1):
            return False
        return len(self.floats) > 1 and bool(np.all(np.diff(self.floats) == 1))

    @property
    def holds_years(self) -> bool:
        """Whether its cells are whole numbers that could be years."""
        return self.is_whole(*dates.YEAR_RANGE)

    @property
    def holds_digit_dates(self) -> bool:
        """Whether its numbers are dates, as the jump from 202012 to 202101 would show."""
        values = pd.Series(np.unique(self.finite))
        is_uneven = len(values) > 12 and values.diff().nunique() > 1
        return is_uneven and dates.from_digits(values) is not None

    @property
    def holds_month_names(self) -> bool:
        """Whether its cells name months, but for a word or two such as "Total"."""
        if self.type != "text" or not 6 < self.n_distinct <= 14:
            return False
        return len(set(self.each(dates.parse_month)) - {0}) >= self.n_distinct - 2

    def is_whole(self, low: float = -np.inf, high: float = np.inf) -> bool:
        """Return whether it holds whole numbers between these bounds, inclusive."""
        return self.is_within(low, high) and bool(np.all(self.finite % 1 == 0))

    def is_within(self, low: float, high: float) -> bool:
        """Return whether it holds numbers between these bounds, inclusive."""
        finite = self.finite if self.type == "number" else np.array([])
        return bool(len(finite) and low <= finite.min() and finite.max() <= high)

    def take(self, rows: BoolArray) -> "Column":
        """Keep some of the rows."""
        return self if rows.all() else replace(self, cells=self.cells[rows])

    def filled_down(self) -> "Column":
        """Fill each blank from above, which undoes merged cells."""
        cells = self.cells.ffill()
        if self.is_text:
            cells = cells.iloc[
                np.maximum.accumulate((cells != "").to_numpy() * np.arange(len(cells)))
            ]
        return replace(self, cells=cells.set_axis(self.cells.index))

    def parse(self, missing: str | None, notes: list[str]) -> FloatArray:
        """Return the numbers. Any other cell is an error, unless it is a gap or is `missing`."""
        values = self.floats.copy()
        is_gap = ~self.present | (values == numbers.to_float(missing or "", "."))
        if missing and (self.is_text or "inf" in missing.lower()):
            is_gap |= (self.text.str.lower() == missing.lower()).to_numpy()
        values[is_gap] = np.nan
        if (is_wrong := ~np.isfinite(values) & ~is_gap).any():
            raise ValueError(
                f"{self._first(is_wrong)} is not a number with the decimal mark"
                f" {self.decimal or '.'!r}; if it marks a gap, name it with --missing, or else see"
                " --decimal"
            )
        if self.decimal is None and (has_mark := self.text.str.contains("[.,]") & ~is_gap).any():
            raise ValueError(
                f"{self._first(has_mark.to_numpy())} may have a mark of decimals or of thousands;"
                " give the decimal mark with --decimal . or --decimal ,"
            )
        if self.is_text:
            if (are_bits := self.cells.str.fullmatch("0[01]{11,}")).any():
                raise ValueError(
                    f"{self._first(are_bits.to_numpy())} needs each digit on a line of its own"
                )
            numbers.check_units(self.cells[~is_gap].unique(), notes)
        return values

    def _first(self, rows: BoolArray) -> str:
        """Name the first of some rows, for a message."""
        i = int(rows.argmax())
        return f"line {self.cells.index[i]}, column {self.name!r}: {to_text(self.cells.iloc[i])!r}"


def infer_type(cells: Sequence[str]) -> str:
    """Return the type of most of the cells that are not missing, or of most of their spellings."""
    present = [cell for cell in cells if not numbers.is_missing(cell)]
    spellings = set(present)
    seasons = [re.fullmatch(r"\d\d(\d\d)[-/](\d\d)", cell) for cell in spellings]  # as in 2001-02
    if len(seasons) > 2 and all(s and (int(s[1]) + 1) % 100 == int(s[2]) for s in seasons):
        return "text"
    dated = [cell for cell in present if not dates.parse_year(cell)]  # years may stand among months
    if len(dated) > 2 and all(map(dates.is_date, dated)):
        return "date"
    for name, test in TYPE_TESTS.items():
        if 2 * sum(map(test, present)) > len(present):
            return name
    n_numbers = sum(map(numbers.is_number, spellings))  # a word such as "ND" may fill most rows
    if n_numbers > max(3, 0.7 * len(spellings)):
        return "number"
    return "text" if present else "empty"


def infer_role(name: str) -> str | None:
    """Return the role that a column's name suggests, ignoring any unit or currency in it."""
    text = re.sub(r"\(.*\)|\[.*\]|\b(usd|eur|gbp|chf)\b", "", name.lower())
    if re.search("allele freq|[. _](baf|gtype)$", text):
        return "annotation"
    if re.search("[._](logr|log2|lrr|log r ratio)$", text):  # after a sample's name
        return "log2"
    key = "".join(c for c in unicodedata.normalize("NFKD", text) if c.isalnum())
    for role, pattern in _ROLE_PATTERNS.items():
        if re.fullmatch(pattern, key):
            return role
    return None


def find_by_role(columns: Iterable[Column], *roles: str) -> Column | None:
    """Return the first column that has a role and is not empty, trying the roles in order."""
    filled = [column for column in columns if column.type != "empty"]
    return next((column for role in roles for column in filled if column.role == role), None)


def find_by_name(columns: Sequence[Column], name: str) -> Column:
    """Return the column that an option names: exactly, in another case, or by number from 1."""
    stem, _, number = name.rpartition(" ")  # a name that repeats may have its column's number
    found = [column for column in columns if column.name == name]
    found += [
        c for c in columns if c.name.lstrip("#% ").casefold() == name.lstrip("#% ").casefold()
    ]
    found += [c for j, c in enumerate(columns, 1) if str(j) == number and c.name.startswith(stem)]
    if not found:
        raise ValueError(
            f"there is no column {name!r}; the columns are {list_names(columns)}. If another line"
            " names them, give it with --header"
        )
    return found[0]


def list_names(columns: Iterable[Column]) -> str:
    """List the first few names, quoted, for a message."""
    return listed([repr(column.name) for column in columns], 12)
