"""Which columns tell the series of a long table apart, and which series are wanted."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence

import numpy as np
import pandas as pd

from cpdlib._core.types import IntArray
from cpdlib._core.wording import listed
from cpdlib.readers.column import Column

_MANY = 0.1  # of the rows: fewer repeats are more likely slips than further series
_SPARSE = 3  # a key gives at most so many times the number of series that share one label
_CODE = re.compile(r"code|iso|id\b|flag|status|note", re.IGNORECASE)


def by_name(columns: Sequence[Column]) -> Column | None:
    """A column such as "sample" or "ticker", whose cells repeat."""
    for column in columns:
        is_named = column.role == "sample" or column.name.lower() == "id"
        if is_named and (column.is_constant or 2 * column.cells.nunique() <= len(column.cells)):
            return column
    return None


def repeats(columns: Sequence[Column]) -> int:
    """How many rows have the same cells as an earlier one."""
    codes = _codes(columns)
    return len(codes) - len(np.unique(codes))


def extended(keys: list[Column], place: list[Column], spare: list[Column]) -> list[Column]:
    """`keys`, and as few of `spare` as make each `place` occur once in a series.

    Names are tried before codes, and those before numbers, which could tell rows apart by chance.
    """
    at_first = repeats([*keys, *place])
    if at_first <= _MANY * len(place[0].cells):
        return keys
    most = min(_SPARSE * np.bincount(_codes(place)).max(), len(place[0].cells) / 2)
    texts = [column for column in spare if column.content in ("text", "date")]
    numeric = [c for c in spare if c.is_whole() and len(c.known) == c.present.sum()]
    added: list[Column] = []

    def left(*more: Column) -> int:
        return repeats([*keys, *place, *added, *more])

    for pool in ([column for column in texts if _reads_well(column)], texts, numeric):
        while left():
            useful = [
                c for c in pool if _codes([*keys, *added, c]).max() < most and left(c) < left()
            ]
            if not useful:
                break
            added.append(min(useful, key=lambda column: (left(column), _is_code(column))))
    for column in added[::-1]:  # a later one may have made it needless
        others = [other for other in added if other is not column]
        if repeats([*keys, *place, *others]) == left():
            added = others
    if left() > _MANY * at_first:
        return keys
    return [*keys, *(column for column in spare if column in added)]


def _is_code(column: Column) -> bool:
    return bool(_CODE.search(column.name))


def _reads_well(column: Column) -> bool:
    spellings = pd.Series(column.cells[column.present].unique())
    return not _is_code(column) and spellings.str.fullmatch(r"[A-Z_.]{1,3}|\S*\d\S*").mean() < 0.5


def cells_of(column: Column) -> "pd.Series[str]":
    """Blanks are merged cells if each name stands once, at the head of its block."""
    names = column.cells[column.cells != ""]
    merged = names.is_unique and column.cells.iloc[0] != ""
    return column.filled() if merged or column.role == "sample" else column.cells


def _codes(columns: Sequence[Column]) -> IntArray:
    """The same number for rows that agree in all of these columns."""
    codes = np.zeros(len(columns[0].cells), np.int64)
    for column in columns:
        own, distinct = pd.factorize(cells_of(column))
        codes, _ = pd.factorize(codes * len(distinct) + own)
    return codes


def names(keys: Sequence[Column], n_rows: int) -> np.ndarray:
    """Of each row's series."""
    if not keys:
        return np.full(n_rows, "", object)
    rows = zip(*map(cells_of, keys), strict=True)
    return np.array([" / ".join(filter(None, row)) for row in rows], object)


def spelt_twice(series: Iterable[str]) -> list[str]:
    """The first two names that differ only in case, Unicode form, spaces or a closing point."""
    seen: dict[str, str] = {}
    for name in series:
        bare = "".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")
        if bare in seen:
            return [seen[bare], name]
        seen[bare] = name
    return []


def is_fixed_by(keys: Sequence[Column], column: Column) -> bool:
    """Whether it describes the series, as a code or a latitude does, and not the row."""
    return bool(keys) and repeats([*keys, column]) == repeats(keys)


def runs_in_order(keys: Sequence[Column], label: Column) -> bool:
    """Whether the numbers of `label` run one way within each series."""
    series = _codes(keys) if keys else np.zeros(len(label.rough))
    steps = pd.Series(label.rough).groupby(series).diff().dropna()
    return bool((steps > 0).all() or (steps < 0).all())


def picked(wanted: list[str], aliases: Sequence[Collection[str]], names: list[str]) -> list[bool]:
    """For each series, whether `--only` asks for it: by its name, or else by another it goes by."""
    keep = [not wanted] * len(names)
    for name in wanted:
        matches = [name == own for own in names]
        if not any(matches):
            matches = [name.casefold() in map(str.casefold, others) for others in aliases]
        if not any(matches):
            close = difflib.get_close_matches(name, names, 5) or names
            shown = listed([repr(own) for own in close], 12)
            raise ValueError(f"there is no series {name!r}; choose with --only from {shown}")
        keep = [earlier or match for earlier, match in zip(keep, matches, strict=True)]
    return keep
