"""A column of cells, with its type and its role.

The type says what the cells hold: "number", "date", "text" or "empty". The role says what they
mean, such as "year" or "close". It comes from the column's name, and later steps may infer it from
the cells.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from cpdlib._core.types import BoolArray, FloatArray
from cpdlib._core.wording import listed
from cpdlib.readers import dates, numbers
from cpdlib.readers.packed import CellsField, cells_of

TYPE_TESTS: dict[str, Callable[[str], bool]] = {"number": numbers.is_number, "date": dates.is_date}
SAMPLE_SIZE = 500  # cells from which a column's type and decimal mark are inferred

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
        "cierre|ultimo|cloture|dernier|fechamento|chiusura|zuletzt|終値"
    ),
    "price": "price|kurs|preis|prix|precio|цена",
    "other price": "open|high|low|bid|ask",
    "volume": "volume|vol",
    "value": "value|obsvalue|wert|valeur|valor|valore",
}
SUBYEAR_ROLES = ("quarter", "season", "month", "week", "day", "hour", "minute")
COUNTER_ROLES = ("year", *SUBYEAR_ROLES, "index")
PRICE_ROLES = ("adjusted", "close", "price")  # in order of preference


@dataclass(frozen=True, eq=False)
class Column:
    """A table's column, with its cells still as text. Columns compare by identity."""

    name: str
    role: str | None
    type: str
    cells: CellsField = CellsField()  # a Series, indexed by line number  # noqa: RUF009
    decimal: str | None = None  # the mark that the options or the whole file suggest

    @cached_property
    def lines(self) -> pd.Index:
        """The line number of each cell."""
        return self.cells.index

    @cached_property
    def first(self) -> str:
        """The first cell."""
        return next(cells_of(self))

    @cached_property
    def _census(self) -> tuple[BoolArray, int]:
        """Mark the cells that are present, and count the distinct ones by their 64-bit hashes."""
        is_present = ~np.fromiter(map(numbers.is_missing, cells_of(self)), bool)
        hashes = np.sort(np.fromiter(map(hash, cells_of(self)), np.int64)[is_present])
        return is_present, len(hashes) - int(np.count_nonzero(hashes[1:] == hashes[:-1]))

    @property
    def present(self) -> BoolArray:
        """A mask of the cells that are not missing."""
        return self._census[0]

    @property
    def n_distinct(self) -> int:
        """The number of distinct cells that are not missing."""
        return self._census[1]

    @cached_property
    def floats(self) -> FloatArray:
        """The cells as numbers, with NaN for any other. They serve guesses, and raise no error."""
        return numbers.coerce(self.cells, self.decimal or ".")

    @property
    def finite(self) -> FloatArray:
        """The finite ones among `floats`."""
        return self.floats[np.isfinite(self.floats)]

    @property
    def is_unnamed(self) -> bool:
        """Whether the file gave it no name, so that it is called "column 1" or the like."""
        return self.name.startswith("column ")

    @property
    def is_constant(self) -> bool:
        """Whether it has several rows and only one value."""
        return self.n_distinct == 1 and len(self.lines) > 1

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
        are_dates = dates.from_digits(values) is not None
        return are_dates and values.diff().nunique() > 1 and len(values) > 12

    @property
    def holds_month_names(self) -> bool:
        """Whether its cells name months, but for a word or two such as "Total"."""
        if self.type != "text" or not 6 < self.n_distinct <= 14:
            return False
        months = {dates.parse_month(cell) for cell in self.cells.unique()} - {0}
        return len(months) >= self.n_distinct - 2

    def is_whole(self, low: float = -np.inf, high: float = np.inf) -> bool:
        """Return whether it holds whole numbers between these bounds, inclusive."""
        return self.is_within(low, high) and bool(np.all(self.finite % 1 == 0))

    def is_within(self, low: float, high: float) -> bool:
        """Return whether it holds numbers between these bounds, inclusive."""
        if self.type != "number" or not len(self.finite):
            return False
        return bool(low <= self.finite.min() and self.finite.max() <= high)

    def fill_down(self) -> "pd.Series[str]":
        """Return the cells with each blank filled from above, which undoes merged cells."""
        cells = self.cells
        return cells.mask(cells == "").ffill().fillna("")


def infer_type(cells: Sequence[str]) -> str:
    """Return the type of most of the cells that are not missing."""
    present = [cell for cell in cells if not numbers.is_missing(cell)]
    if len(set(present)) > 2 and all(map(dates.spans_two_years, present)):
        return "text"
    dated = [cell for cell in present if not dates.parse_year(cell)]  # years may stand among months
    if len(dated) > 2 and all(map(dates.is_date, dated)):
        return "date"
    for name, test in TYPE_TESTS.items():
        if 2 * sum(map(test, present)) > len(present):
            return name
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


def set_decimal_mark(
    columns: list[Column], decimal: str | None, separator: str, others: list[str], notes: list[str]
) -> list[Column]:
    """Give each column the user's decimal mark, or else the one that the whole file suggests.

    `others` are the cells of any other tables in the file.
    """
    mark = decimal or _guess_decimal_mark(columns, separator, others, notes)
    return [replace(column, decimal=mark) for column in columns]


def _guess_decimal_mark(
    columns: list[Column], separator: str, others: list[str], notes: list[str]
) -> str | None:
    """Return the decimal mark that most cells of the file require, if any require one."""
    numeric = [column for column in columns if column.type == "number"]
    sample = [cell for column in numeric for cell in column.cells.iloc[:SAMPLE_SIZE]]
    mark = numbers.majority_decimal_mark(sample) or numbers.majority_decimal_mark(others)
    grouped = [cell for cell in sample if re.fullmatch(r"-?\d{1,3}\.\d{3}", cell)]
    if mark is None and grouped:
        # Files with semicolons, or with points in their dates, often group thousands by a point.
        firsts = [column.first for column in columns if column.type == "date"]
        if separator == ";" or any(re.match(r"\d\d?\.\d\d?\.", cell) for cell in firsts):
            raise ValueError(
                f"the point in {grouped[0]!r} may mark decimals or thousands; say which with"
                " --decimal . or --decimal ,"
            )
        notes.append(
            f"The point in {grouped[0]!r} was read as a decimal mark, not as thousands (--decimal)."
        )
    if mark == ",":
        notes.append("The decimal mark is a comma (--decimal).")
    return mark


def find_by_role(columns: Iterable[Column], *roles: str) -> Column | None:
    """Return the first column that has a role and is not empty, trying the roles in order."""
    filled = [column for column in columns if column.type != "empty"]
    return next((column for role in roles for column in filled if column.role == role), None)


def find_by_name(columns: Sequence[Column], name: str) -> Column:
    """Return the column that an option names: exactly, in another case, or by number from 1."""
    for spelling in (str, _fold_name):
        for column in columns:
            if spelling(column.name) == spelling(name):
                return column
    if name.isdecimal() and 1 <= int(name) <= len(columns):
        return columns[int(name) - 1]
    stem, _, number = name.rpartition(" ")  # a name that repeats, with its column's number
    if number.isdecimal() and 1 <= int(number) <= len(columns):
        column = columns[int(number) - 1]
        if column.name.startswith(f"{stem} "):
            return column
    raise ValueError(
        f"there is no column {name!r}; the columns are {list_names(columns)} (--header)"
    )


def _fold_name(name: str) -> str:
    """Return a name in lower case, without a comment mark before it."""
    return name.lstrip("#% ").strip().casefold()


def list_names(columns: Iterable[Column]) -> str:
    """List the first few names, quoted, for a message."""
    return listed([repr(column.name) for column in columns], 12)
