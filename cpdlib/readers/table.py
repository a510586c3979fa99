"""From rows of cells to named columns: which rows are titles, headers, data and footers."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, groupby, zip_longest
from typing import TypeVar

import pandas as pd

from cpdlib._core.wording import listed
from cpdlib.readers import across, dates, headers, numbers, totals
from cpdlib.readers.cells import Rows
from cpdlib.readers.column import TESTS, Column, content_of
from cpdlib.readers.names import role_of

T = TypeVar("T")
_SAMPLE = 500  # cells that tell what a column holds
_REACH = 1000  # rows from either end, within which the data begin and end
_DAMAGED_NUMBER = re.compile(r"[<>~≤≥]? ?[-+]?\d*[.,]\d+\w?")


@dataclass(frozen=True)
class _Shape:
    """What the cells of a row of data hold, column by column."""

    contents: list[str]

    @classmethod
    def of(cls, rows: list[list[str]]) -> "_Shape":
        rows = [row for row in rows if any(map(_is_datum, row))] or rows
        if len(rows) > 1:  # in a short table, dates across the top would outvote the values
            rows = [row for row in rows[:5] if not across.is_heading(row)] + rows[5:] or rows
        widths = Counter(map(len, rows))
        common = [width for width, count in widths.items() if 10 * count >= len(rows) and count > 1]
        width = max(common or widths, default=0)
        return cls([content_of([row[j] for row in rows if j < len(row)]) for j in range(width)])

    @property
    def width(self) -> int:
        return len(self.contents)

    def fits(self, row: list[str]) -> list[bool]:
        """For each cell that should be a number or a date and is not missing, whether it is one."""
        typed = [(c, kind) for c, kind in zip(row, self.contents, strict=False) if kind in TESTS]
        return [TESTS[kind](cell) for cell, kind in typed if not numbers.is_missing(cell)]

    def is_sound(self, row: list[str]) -> bool:
        fits = self.fits(row)
        return bool(fits) and all(fits) and (self.width == 1 or sum(map(bool, row)) > 1)

    def continues(self, row: list[str], after_blank: bool) -> bool:
        """Whether a row at the end is data. One with a gap or a misprint is no footer."""
        if self.width == 1:
            return self.is_sound(row) or " " not in row[0]
        if sum(map(bool, row)) < 2:
            return self.contents[0] == "date" and dates.is_date(row[0])
        fits = self.fits(row)
        if self.contents[0] in TESTS:
            is_words = re.search(r"[^\W\d]{3}", row[0]) and not TESTS[self.contents[0]](row[0])
            return totals.is_named(row[0]) or (not is_words and 2 * sum(fits) >= len(fits))
        if len(row) < self.width:
            return self.is_sound(row) and not after_blank and ":" not in row[0]
        return all(fits) or not (after_blank or ":" in row[0])

    def is_title(self, row: list[str]) -> bool:
        """Whether words stand alone in a row that should start with a number or a date."""
        is_alone = self.width > 1 and not any(row[1:])
        return is_alone and self.fits(row) == [False] and " " in row[0]

    def names_columns(self, row: list[str]) -> bool:
        return any(role_of(c) for c, kind in zip(row, self.contents, strict=False) if kind in TESTS)

    def is_comment(self, row: list[str]) -> bool:
        if row[0].startswith("%"):  # or the name of a series, as in "% of land"
            is_name = self.contents[:1] == ["text"] and len(row) == self.width and row[0] != "%"
            return not (is_name and self.is_sound(row))
        return _is_marked(row)


def _is_datum(cell: str) -> bool:
    return any(test(cell) for test in TESTS.values())


def _is_marked(row: list[str]) -> bool:
    return row[0].startswith(("#", "%")) and not numbers.is_missing(row[0])


def _spread(items: Sequence[T]) -> Sequence[T]:
    """A sample from end to end."""
    return items[:: 1 + len(items) // _SAMPLE]


def columns_of(rows: Rows, header: int | None, notes: list[str]) -> list[Column]:
    if header and header not in rows:
        raise ValueError(f"line {header}, given as --header, is blank or absent")
    lines = [line for line in rows if line > (header or 0)]
    shape = _Shape.of([rows[line] for line in _spread(lines) if not _is_marked(rows[line])])
    if not set(TESTS) & set(shape.contents):
        raise ValueError(
            "the file holds no column of numbers, and is not FASTA, which starts with >"
        )
    lines = [line for line in lines if not shape.is_comment(rows[line])]
    first = 0 if header == 0 else _first_row([rows[x] for x in lines[:_REACH]], shape, bool(header))
    if first == len(lines):
        raise ValueError("the file holds no rows of data")

    above = [header] if header else lines[:first]
    heads = [rows[line] for line in above]
    if header and _is_marked(rows[header]):
        heads = [headers.unmarked(rows[header], shape.width)]
    if header is None and heads and shape.width == 1 and _DAMAGED_NUMBER.fullmatch(heads[-1][0]):
        raise ValueError(
            f"line {above[-1]}: {heads[-1][0]!r} is neither a number nor a name; see --header"
        )
    if header is None and not headers.names_and_roles(heads, shape.width)[2]:
        above = [line for line in rows if line < lines[first] and _is_marked(rows[line])]
        heads = headers.in_comments([rows[line] for line in above], shape.width)
    body = _first_table(rows, lines[first:], heads, shape, notes)
    body = body[: _end(rows, body, shape)]
    if len(body) < 2 and shape.width > 6 and not heads:
        raise ValueError("the values stand in a row; save them as a column")

    width = _width(rows, body, heads, shape)
    names, roles, n_heads = headers.names_and_roles(heads, width)
    _note_dropped(rows, {*body, *above[len(above) - n_heads :]}, notes)
    cells = zip_longest(*(rows[line] for line in body), fillvalue="")
    index, columns = pd.Index(body), []
    for name, role, column in zip(names, roles, cells, strict=False):
        content = content_of(_spread([cell for cell in column if cell]))
        columns.append(Column(name, role, content, pd.Series(column, index, object, name)))
    return totals.without(columns, notes)


def _first_row(rows: list[list[str]], shape: _Shape, headed: bool) -> int:
    """The first sound row, or a damaged one just above it."""
    first = 0
    for i, row in enumerate(rows):
        below = rows[i + 1] if i + 1 < len(rows) else []
        if not headed and across.is_heading(row) and below and not across.is_heading(below):
            # Under months, a few values in order can look like a heading of years.
            return i if i and across.names_parts_of_year(rows[i - 1]) else i + 1
        is_stub = 2 * len(row) < shape.width and len(below) == shape.width and i == 0
        if shape.is_sound(row) and not shape.names_columns(row) and not (is_stub and not headed):
            first = i
            break
    while first and _is_data_too(rows[first - 1], rows[: first - 1], shape, headed):
        first -= 1
    return first


def _is_data_too(row: list[str], above: list[list[str]], shape: _Shape, headed: bool) -> bool:
    if shape.names_columns(row):
        return False
    pairs = zip(row, shape.contents, strict=False)
    if len(row) > 1 and any(kind == "date" and dates.is_date(cell) for cell, kind in pairs):
        return True
    headed = headed or any(shape.names_columns(x) or len(x) == shape.width > 1 for x in above)
    return (headed and any(shape.fits(row))) or all(map(numbers.is_missing, row))


def _first_table(
    rows: Rows, lines: list[int], heads: list[list[str]], shape: _Shape, notes: list[str]
) -> list[int]:
    """A repeated header is skipped. Under a title of its own, it starts another table."""
    body: list[int] = []
    for line in lines:
        if rows[line] not in heads:
            body.append(line)
        elif body and shape.is_title(rows[body[-1]]):
            notes.append(f"Another table was left unread; --header {line} reads it.")
            return body[:-1]
    return body


def _end(rows: Rows, body: list[int], shape: _Shape) -> int:
    """Where the footer starts: from there on, prose outweighs whatever looks like data."""
    start = max(len(body) - _REACH, 1)
    weights = []
    for line in body[start:]:
        weights.append(1 if shape.continues(rows[line], after_blank=line - 1 not in rows) else -1)
    scores = list(accumulate(weights, initial=0))
    return start + max(range(len(scores)), key=lambda i: (scores[i], i))


def _width(rows: Rows, body: list[int], heads: list[list[str]], shape: _Shape) -> int:
    """A column that few rows reach still counts, if it has a name."""
    width = shape.width
    for line in body:
        if any(rows[line][width:]):
            width = len(rows[line])
            if not any(len(head) >= width and head[width - 1] for head in heads[-1:]):
                raise ValueError(f"line {line} has more cells than the others; see --separator")
    return width


def _note_dropped(rows: Rows, used: set[int], notes: list[str]) -> None:
    runs = []
    for is_used, run in groupby(rows, used.__contains__):
        if not is_used:
            first, *rest = run
            runs.append(f"{first} to {rest[-1]}" if rest else str(first))
    if runs:
        notes.append(f"Lines dropped as titles, comments or footers: {listed(runs, 6)} (--header).")
