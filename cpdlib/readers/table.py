"""Finding the table among a file's rows, and naming its columns.

The body is the rows of data. Titles and headers stand above it, and a footer below.
"""

import re
from array import array
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, groupby, zip_longest
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from cpdlib._core.types import BoolArray
from cpdlib._core.wording import listed
from cpdlib.readers import dates, numbers, reshape
from cpdlib.readers.cells import Rows, has_number_or_date
from cpdlib.readers.columns import SAMPLE_SIZE, TYPE_TESTS, Column, infer_role, infer_type
from cpdlib.readers.packed import CHUNK, PackedCells
from cpdlib.readers.totals import TOTAL_PHRASE

T = TypeVar("T")
_MAX_MARGIN = 1000  # rows from either end of the file, within which the body begins and ends
_DAMAGED_NUMBER = re.compile(r"[<>~≤≥]? ?[-+]?\d*[.,]\d+\w?")  # as in "<0.5"
_QUOTE = "a cell that holds the separator, as 1,5 may, must stand in quotes"


def choose_among_stacked(
    rows: Rows, header: int | None, wanted: list[str], notes: list[str]
) -> Rows:
    """Keep one of several tables that stand one above another, each under its own header.

    It is the one that `header` points into, or else the longest that names a `wanted` column.
    """
    starts = [] if header == 0 else _find_table_starts(rows)
    if len(starts) < 2:
        return rows
    lines = list(rows)
    stops = [top for top, _ in starts[1:]] + [len(lines)]
    tables = {lines[i]: lines[top:stop] for (top, i), stop in zip(starts, stops, strict=True)}

    def rank(line: int) -> tuple[bool, bool, int]:
        names = {cell.casefold() for cell in rows[line]}
        length = sum(has_number_or_date(rows[each]) for each in tables[line] if each > line)
        return header in tables[line], any(name.casefold() in names for name in wanted), length

    chosen = max(tables, key=rank)
    if header and header not in tables[chosen]:
        return rows
    others = listed([f"--header {line}" for line in tables if line != chosen], 8)
    notes.append(f"Of {len(tables)} tables, that at line {chosen} was read. For others: {others}.")
    return {line: rows[line] for line in tables[chosen]}


def _find_table_starts(rows: Rows) -> list[tuple[int, int]]:
    """Return the positions of each table's first title and of its header.

    A header that only repeats the one before, as on a new page, starts no table.
    """
    lines = array("q", rows)
    starts: list[tuple[int, int]] = []

    def follows_blank(i: int) -> bool:
        return i == 0 or lines[i - 1] < lines[i] - 1

    for i in range(len(lines) - 2):
        if not (follows_blank(i) or _is_caption(rows[lines[i - 1]])):
            continue
        head, *below = (rows[line] for line in lines[i : i + 3])
        if not _heads_a_table(head, *below) or (starts and head == rows[lines[starts[-1][1]]]):
            continue
        top = i
        while top and _is_caption(rows[lines[top - 1]]) and (top == i or not follows_blank(top)):
            top -= 1
        starts.append((top if starts else 0, i))
    return starts


def _is_caption(row: list[str]) -> bool:
    """Return whether a row is a comment, or words that stand alone."""
    return _has_comment_mark(row) or not (any(row[1:]) or has_number_or_date(row))


def _heads_a_table(row: list[str], *below: list[str]) -> bool:
    """Return whether a row holds only names, and the rows below hold data under them."""
    marks_a_gap = any(cell and numbers.is_missing(cell) for cell in row)
    if _is_caption(row) or has_number_or_date(row) or marks_a_gap:
        return False
    return all(len(each) == len(row) and has_number_or_date(each) for each in below)


def to_columns(rows: Rows, header: int | None, notes: list[str]) -> list[Column]:
    """Return the body as named columns. `header` is the option: a line, 0 for none, or None."""
    if header and header not in rows:
        raise ValueError(f"line {header}, given as --header, is blank or absent")
    lines = array("q", (line for line in rows if line > (header or 0)))
    sample = [rows[line] for line in _sample(lines) if not _has_comment_mark(rows[line])]
    schema = _Schema.infer(sample)
    if not set(TYPE_TESTS) & set(schema.types):
        raise ValueError(
            "the file holds no column of numbers, and is not FASTA, which starts with >"
        )
    lines = array("q", (line for line in lines if not schema.is_comment(rows[line])))

    start = 0
    if header != 0:
        start = _find_body_start([rows[line] for line in lines[:_MAX_MARGIN]], schema, bool(header))
    if start == len(lines):
        raise ValueError("the file holds no rows of data")
    top_lines, top_rows = _find_top_rows(
        rows, lines[: start + 1].tolist(), start, header, schema.width
    )
    body = _keep_first_table(rows, lines[start:], top_rows, schema, notes)
    body = _drop_footer(rows, body, schema)
    if len(body) < 2 and schema.width > 6 and not top_rows:
        raise ValueError("the values stand in a row; save them as a column")

    heading = _parse_header(top_rows, _count_columns(rows, body, top_rows, schema))
    header_lines = top_lines[len(top_lines) - heading.n_rows :]
    is_used = np.zeros(max(rows) + 1, bool)
    is_used[header_lines] = is_used[np.asarray(body)] = True
    _note_dropped_lines(rows, is_used, notes)
    index, columns = pd.Index(np.asarray(body)), []
    texts = _join_columns(rows, body, len(heading.names))
    for name, role, text in zip(heading.names, heading.roles, texts, strict=False):
        cells = PackedCells(text, index, name)
        columns.append(Column(name, role, infer_type(cells.sample(SAMPLE_SIZE)), cells))
    return columns


def _join_columns(rows: Rows, body: Sequence[int], width: int) -> list[str]:
    """Return the text of `PackedCells` for each column that any row reaches."""
    pieces: list[list[str]] = [[] for _ in range(width)]
    reached, size = 0, max(CHUNK // width, 1)
    for first in range(0, len(body), size):
        chunk = [rows[line] for line in body[first : first + size]]
        by_column = list(zip_longest(*chunk, fillvalue=""))
        reached = max(reached, len(by_column))
        for j, own in enumerate(pieces):
            own.append("\0".join(by_column[j] if j < len(by_column) else [""] * len(chunk)))
    return ["\0".join(own) for own in pieces[:reached]]


def _sample(items: Sequence[T]) -> Sequence[T]:
    """Return at most `SAMPLE_SIZE` items, evenly spaced from end to end."""
    return items[:: 1 + len(items) // SAMPLE_SIZE]


def _has_comment_mark(row: list[str]) -> bool:
    """Return whether the row starts with # or %, other than in a cell such as "#N/A"."""
    return row[0].startswith(("#", "%")) and not numbers.is_missing(row[0])


def _note_dropped_lines(rows: Rows, used: BoolArray, notes: list[str]) -> None:
    """Note the runs of lines that are neither header nor body."""
    runs = []
    for is_used, run in groupby(rows, used.__getitem__):
        if not is_used:
            first, *rest = run
            runs.append(f"{first} to {rest[-1]}" if rest else str(first))
    if runs:
        notes.append(f"Lines dropped as titles, comments or footers: {listed(runs, 6)} (--header).")


# The body


@dataclass(frozen=True)
class _Schema:
    """The type of each cell in a typical row of data, against which other rows are judged."""

    types: list[str]
    codes: frozenset[int]  # the columns of numbers that stand for names, as chromosomes do

    @classmethod
    def infer(cls, rows: list[list[str]]) -> "_Schema":
        """Infer the types from sample rows. The width is the largest that a tenth of them have."""
        rows = [row for row in rows if has_number_or_date(row)] or rows
        if len(rows) > 1:  # in a short table, dates across the top would outvote the values
            rows = [row for row in rows[:5] if not reshape.is_time_header(row)] + rows[5:] or rows
        widths = Counter(map(len, rows))
        common = [width for width, count in widths.items() if 10 * count >= len(rows) and count > 1]
        width = max(common or widths, default=0)
        by_column = [[row[j] for row in rows if j < len(row)] for j in range(width)]
        types = list(map(infer_type, by_column))
        codes = {j for j in range(width - 1) if types[j] == "number" and _are_codes(by_column[j])}
        has_others = types.count("number") - len(codes) > 0
        return cls(types, frozenset(codes if has_others else ()))

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.types)

    def _typed_cells(self, row: list[str]) -> list[tuple[str, str]]:
        """Return each cell that should be a number or a date, with that type."""
        pairs = zip(row, self.types, strict=False)
        return [(cell, expected) for cell, expected in pairs if expected in TYPE_TESTS]

    def matches(self, row: list[str]) -> list[bool]:
        """Test each cell that should be a number or a date, unless it is missing."""
        return [
            TYPE_TESTS[expected](cell)
            for cell, expected in self._typed_cells(row)
            if not numbers.is_missing(cell)
        ]

    def differs_only_by_name(self, row: list[str]) -> bool:
        """Return whether the row is data but for a name among codes, as X is among chromosomes."""
        if len(row) != self.width:
            return False
        coded = list(row)
        for j in self.codes:
            if re.fullmatch(r"[\w.*-]+", row[j]) and not infer_role(row[j]):
                coded[j] = "1"
        matches = self.matches(coded)
        return coded != row and all(matches) and len(matches) > len(self.codes)

    def is_data(self, row: list[str]) -> bool:
        """Return whether the row has a number or a date, and no cell of the wrong type."""
        matches = self.matches(row)
        if not all(matches):
            return self.differs_only_by_name(row)
        return bool(matches) and (self.width == 1 or sum(map(bool, row)) > 1)

    def continues_body(self, row: list[str], after_blank: bool) -> bool:
        """Return whether a row near the end is data, even with a gap or a misprint, or a footer."""
        if self.width == 1:
            return self.is_data(row) or " " not in row[0]
        if sum(map(bool, row)) < 2:
            return self.types[0] == "date" and dates.is_date(row[0])
        if len(row) == self.width and self.is_data(row):
            return True
        matches = self.matches(row)
        if self.types[0] in TYPE_TESTS:
            if TOTAL_PHRASE.fullmatch(row[0]):  # left for `drop_totals` to judge
                return True
            is_words = re.search(r"[^\W\d]{3}", row[0]) and not TYPE_TESTS[self.types[0]](row[0])
            return not is_words and 2 * sum(matches) >= len(matches)
        looks_like_footer = after_blank or ":" in row[0]
        if len(row) < self.width:
            return self.is_data(row) and not looks_like_footer
        return all(matches) or not looks_like_footer

    def is_title(self, row: list[str]) -> bool:
        """Return whether words stand alone in a row that should start with a number or a date."""
        is_alone = self.width > 1 and not any(row[1:])
        return is_alone and self.matches(row) == [False] and " " in row[0]

    def is_header(self, row: list[str]) -> bool:
        """Return whether a known name, such as "year", stands where a number or a date should."""
        return any(infer_role(cell) for cell, _ in self._typed_cells(row))

    def is_comment(self, row: list[str]) -> bool:
        """Return whether the row is a comment, and not data under a name such as "% of land"."""
        if row[0].startswith("%"):
            is_name = self.types[:1] == ["text"] and len(row) == self.width and row[0] != "%"
            return not (is_name and self.is_data(row))
        return _has_comment_mark(row)


def _are_codes(cells: list[str]) -> bool:
    """Return whether a column's numbers are small and whole, and its cells come in runs."""
    is_small = all(re.fullmatch(r"\d\d?", cell) for cell in cells if numbers.is_number(cell))
    return is_small and 2 * len(list(groupby(cells))) <= len(cells) + 1


def _find_body_start(rows: list[list[str]], schema: _Schema, header_given: bool) -> int:
    """Return the position of the first row of data, which may be a damaged one."""
    start = 0
    for i, row in enumerate(rows):
        below = rows[i + 1] if i + 1 < len(rows) else []
        if not header_given:
            if reshape.is_time_header(row) and below and not reshape.is_time_header(below):
                # Under a header of months, a few values in order can look like one of years.
                return i if i and reshape.names_months_or_quarters(rows[i - 1]) else i + 1
            if i == 0 and 2 * len(row) < schema.width and len(below) == schema.width:
                continue  # a short first line, such as the range of years, is a title
        if schema.is_data(row) and not schema.is_header(row):
            start = i
            break
    while start and _is_damaged_data(rows, start - 1, schema, header_given):
        start -= 1
    return start


def _is_damaged_data(rows: list[list[str]], i: int, schema: _Schema, header_given: bool) -> bool:
    """Return whether row i, just above the body, belongs to it, despite gaps or misprints."""
    above, row, below = rows[:i], rows[i], rows[i + 1]
    pairs = zip(row, schema.types, strict=False)
    if len(row) > 1 and any(expected == "date" and dates.is_date(cell) for cell, expected in pairs):
        return True
    has_label = schema.types[0] == "number" and numbers.is_number(row[0])
    if schema.is_header(row) and not has_label:
        return False
    is_under_header = header_given or any(
        schema.is_header(other) or len(other) == schema.width > 1 for other in above
    )
    own, next_one = (re.sub(r"[^\W\d]", "a", re.sub(r"\d", "0", r[0])) for r in (row, below))
    is_like_data = any(schema.matches(row)) or ("0" in own and own == next_one)  # by its label
    return (is_under_header and is_like_data) or all(map(numbers.is_missing, row))


def _keep_first_table(
    rows: Rows, lines: Sequence[int], top_rows: list[list[str]], schema: _Schema, notes: list[str]
) -> Sequence[int]:
    """Skip repeats of the header, and stop at one under a title, which starts another table."""
    body = array("q")
    for line in lines:
        if rows[line] not in top_rows:
            body.append(line)
        elif body and schema.is_title(rows[body[-1]]):
            notes.append(f"Another table was left unread; --header {line} reads it.")
            return body[:-1]
    return body


def _drop_footer(rows: Rows, body: Sequence[int], schema: _Schema) -> Sequence[int]:
    """End the body at the last point where rows of data lead rows of prose by the most."""
    start = max(len(body) - _MAX_MARGIN, 1)
    votes = [
        1 if schema.continues_body(rows[line], after_blank=line - 1 not in rows) else -1
        for line in body[start:]
    ]
    leads = list(accumulate(votes, initial=0))
    return body[: start + max(range(len(leads)), key=lambda i: (leads[i], i))]


def _count_columns(
    rows: Rows, body: Sequence[int], top_rows: list[list[str]], schema: _Schema
) -> int:
    """Count the columns. One that few rows reach is an error unless the header names it."""
    last_header = top_rows[-1] if top_rows else []
    width = schema.width
    for line in body:
        if any(rows[line][width:]):
            width = len(rows[line])
            if len(last_header) < width or not last_header[width - 1]:
                raise ValueError(f"line {line} has more cells than the others; {_QUOTE}")
    return width


# The header


class _Header(NamedTuple):
    """The names and roles of the columns, and the number of rows that the header takes."""

    names: list[str]
    roles: list[str | None]
    n_rows: int


def _find_top_rows(
    rows: Rows, lines: list[int], start: int, header: int | None, width: int
) -> tuple[list[int], list[list[str]]]:
    """Return the lines above the body, and those of their rows that may name the columns.

    The body starts at `lines[start]`. If no plain row above it is a header, comments may be.
    """
    if header == 0:
        return [], []
    if header:
        row = _split_again(rows[header], width)
        return [header], [_strip_comment_mark(row, width) if _has_comment_mark(row) else row]
    top_lines = lines[:start]
    top_rows = [_split_again(rows[line], width) for line in top_lines]
    if top_rows and width == 1 and _DAMAGED_NUMBER.fullmatch(cell := top_rows[-1][0]):
        raise ValueError(
            f"line {top_lines[-1]}: {cell!r} is neither a number nor a name; see --header"
        )
    if _parse_header(top_rows, width).n_rows:
        return top_lines, top_rows
    comments = [line for line in rows if line < lines[start] and _has_comment_mark(rows[line])]
    return comments, _find_header_in_comments([rows[line] for line in comments], width)


def _split_again(row: list[str], width: int) -> list[str]:
    """Split a header that has another separator than the rows below it."""
    for separator in ";," if len(row) != width else "":
        names = [name.strip() for name in " ".join(row).strip(separator + " ").split(separator)]
        if len(names) == width > 2 and any(map(infer_role, names)):
            return names
    return row


def _find_header_in_comments(comments: list[list[str]], width: int) -> list[list[str]]:
    """Return the last comment if it has a cell for each column, or the last two if it has units."""
    found: list[list[str]] = []
    for comment in reversed(comments):
        row = _strip_comment_mark(comment, width)
        if not found and not re.search(r"\w", "".join(row)):  # an empty comment, or a ruler
            continue
        if len(row) != width or _is_prose(row):
            break
        found.insert(0, row)
    return found[-2:] if found and _has_units(found[-1]) else found[-1:]


def _strip_comment_mark(comment: list[str], width: int) -> list[str]:
    """Remove a comment mark that fills a cell of its own, and commas between spaced names."""
    if len(comment) == width + 1 and not comment[0].strip("#%"):
        comment = comment[1:]
    return [cell.rstrip(",") for cell in comment]


def _is_prose(row: list[str]) -> bool:
    """Return whether a comment reads as a sentence or a "key: value", and not as names."""
    if len(row) == 1:
        return len(row[0].lstrip("#% ").split()) > 2 or ":" in row[0]
    return any(cell.endswith(":") or numbers.is_number(cell.lstrip("#% ")) for cell in row)


def _has_units(row: list[str]) -> bool:
    """Return whether the row gives units, as in "(m3)", or widths and types, as in "10d"."""
    if all(re.fullmatch(r"\d+[sdn]", cell) for cell in row):
        return True
    return any(re.fullmatch(r"[(\[].*[)\]]", cell) for cell in row)


def _parse_header(top_rows: list[list[str]], width: int) -> _Header:
    """Name the columns from the rows above the body.

    The header runs from the row that looks most like one down to the body. Rows above it are
    titles, and so is any row that fills less than half of the columns.
    """
    least = max(min(width, 2), (width + 1) // 2)
    # A blank first cell counts as filled, since row labels often have no name.
    full = [i for i, row in enumerate(top_rows) if 1 + sum(map(bool, row[1:])) >= least]
    if not full:
        return _Header([f"column {j + 1}" for j in range(width)], [None] * width, 0)

    def rank(i: int) -> tuple[bool, int, bool, bool, int]:
        """Rank a row by its width, known names, the key Title, a lack of units, and its place."""
        row = top_rows[i]
        fits = len(row) <= width or not row[-1]
        n_known = sum(infer_role(cell) is not None for cell in row)
        return fits, n_known, row[0].lower() == "title", not _has_units(row), i

    first = max(full, key=rank)
    rows = [(row + [""] * width)[:width] for row in top_rows[first:]]
    if len(top_rows[first]) == width - 1:
        if infer_role(top_rows[first][0]) == "date":
            raise ValueError(f"the rows have more cells than the header; {_QUOTE}")
        rows[0] = ["", *top_rows[first]]  # R leaves the row names without a heading
    for row in rows[1:]:  # a table with several header rows names its dates last
        if infer_role(row[0]) == "date":
            rows[0][0] = row[0]
    roles = [infer_role(name) for name in rows[0]]
    if not rows[0][0]:
        roles[0] = "index"
    # A row above may tell apart names that repeat, as the tickers above Close and Close do.
    above = [
        row for row in top_rows[max(first - 1, 0) : first] if len(row) == width and all(row[1:])
    ]
    is_needed = len(set(zip(*rows, strict=True))) < width
    rows += above * is_needed
    return _Header(_unique_names(rows), roles, len(rows))


def _unique_names(rows: list[list[str]]) -> list[str]:
    """Return the first row's names. One that repeats gets the cells below, and then its number."""
    names = []
    for j, name in enumerate(rows[0]):
        if rows[0].count(name) > 1:
            name = " ".join(row[j] for row in rows if row[j])
        names.append(name or f"column {j + 1}")
    return [name if names.count(name) == 1 else f"{name} {j + 1}" for j, name in enumerate(names)]
