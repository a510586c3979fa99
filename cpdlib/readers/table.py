"""Finding the data among a sample of a file's rows, and loading them as columns.

The body is the rows of data. Titles and headers stand above it, and a footer below.
"""

import re
from collections import Counter
from dataclasses import replace
from itertools import groupby

import numpy as np
import pandas as pd

from cpdlib._core.wording import listed
from cpdlib.readers import dates, header, numbers, reshape, totals
from cpdlib.readers.columns import TYPE_TESTS, Column, as_text, infer_role, infer_type
from cpdlib.readers.delimited import too_many_cells
from cpdlib.readers.header import is_comment
from cpdlib.readers.options import ReadOptions, as_list
from cpdlib.readers.sheet import MARGIN, Plan, Row, Sheet, has_number_or_date

_JUDGED_CELLS = 2000  # from which the types are inferred


def to_columns(
    sheet: Sheet, given: int | None, options: ReadOptions, notes: list[str]
) -> list[Column]:
    """Load the table. `given` is the line of its header, 0 for none, or None to find it."""
    if given and not sheet.rows.get(given):
        raise ValueError(f"line {given}, given as --header, is blank or absent")
    rows, stop = _choose_table(sheet.rows, given, as_list(options.column), notes)
    below = {line: row for line, row in rows.items() if line > (given or 0)}
    schema = _Schema([row for row in below.values() if not is_comment(row)])
    lines = [line for line, row in below.items() if not schema.is_comment(row)]
    start = (
        0
        if given == 0
        else _find_start([rows[line] for line in lines[:MARGIN]], schema, bool(given))
    )
    above = {line: row for line, row in rows.items() if line < lines[start]}
    if given is not None:
        above = {given: rows[given]} if given else {}
    elif (
        above and schema.width == 1 and re.fullmatch(r"\W{0,2}\d*[.,]\d+\w?", above[max(above)][0])
    ):
        raise ValueError(f"line {max(above)} holds neither a number nor a name; see --header")
    body = [line for line in lines[start:] if rows[line] not in above.values()]
    if sheet.separator or given != 1:  # Parquet and JSON have no footers
        body = body[: _find_end(body, sheet.rows, schema)]
        stop = next((line for line in rows if line > body[-1]), stop)
    if len(body) < 2 and schema.width > 6 and not above:
        raise ValueError("the values stand in a row; save them as a column")

    # A column that few rows reach counts if the header names it.
    reached = max(len(rows[line]) for line in body)
    named = len(above[max(above)]) if above and sheet.separator != " " else 0
    width = max(schema.width, min(reached, named))
    heading = header.find(above, width, sheet.separator == " ", bool(given))
    _note_dropped_lines(rows, {*heading.rows, *body}, notes)
    others = [cell for line, row in sheet.rows.items() if line not in rows for cell in row]
    sample = [rows[line] for line in body]
    plans = _plan(sample, others, width, sheet.separator, options.decimal, notes)
    frame = sheet.load(body[0], stop, plans)
    for row in heading.rows.values():  # a header may come again, as on a new page
        again = [
            frame[j].isin([cell])
            for j, cell in enumerate(row[:width])
            if re.search("[A-Za-z]", cell)
        ]
        if again and (is_header := np.all(again, axis=0)).any():
            frame = frame[~is_header]
    if (is_too_wide := frame.iloc[:, width:].notna().any(axis=1)).any():
        raise ValueError(too_many_cells(frame.index[is_too_wide][0]))
    if frame.empty:
        raise ValueError("the file holds no rows of data")
    parts = zip(heading.names, heading.roles, plans, frame.items(), strict=False)
    return [_to_column(name, role, plan, cells, options) for name, role, plan, (_, cells) in parts]


def _to_column(
    name: str, role: str | None, plan: Plan, cells: pd.Series, options: ReadOptions
) -> Column:
    """Make a column of floats, of dates, or else of trimmed text."""
    kind = plan.type
    if cells.dtype.kind == "M":
        kind, cells = "date", cells.dt.tz_localize(None)
    elif cells.dtype.kind in "fiub" and kind in ("number", "empty"):
        cells = cells.astype(float)
    else:
        cells = as_text(cells, plan.decimal)
    column = Column(name, role, kind, cells.rename(name), plan.decimal)
    if kind == "empty" and column.present.any():  # it is filled only outside the sample
        return replace(column, type=infer_type(column.text[column.present].head(MARGIN).tolist()))
    if kind == "date" and column.is_text and column.present.any() and not options.dates:
        return (
            replace(column, type="text")
            if dates.lack_years(cells[column.present].unique().tolist())
            else column
        )
    return column


def _plan(
    body: list[Row], others: Row, width: int, separator: str, decimal: str | None, notes: list[str]
) -> list[Plan]:
    """Infer each column's type and decimal mark. The mark is None where it is in doubt."""
    columns = [[row[j] for row in body if j < len(row)] for j in range(width)]
    step = 1 + min(width * len(body) // _JUDGED_CELLS, len(body) // 50)
    types = [infer_type([cell for cell in cells if cell][::step]) for cells in columns]
    judged = [
        cells[::step] if kind == "number" else []
        for cells, kind in zip(columns, types, strict=True)
    ]
    usual = numbers.required_mark(cell for cells in judged for cell in cells)
    usual = usual or numbers.required_mark(others)  # the cells of any other tables
    # Files with semicolons, or with points in their dates, often group thousands by a point.
    may_group = separator == ";" or any(re.match(r"\d\d?\.\d\d?\.\d", cell) for cell in body[0])
    plans = []
    for kind, cells, some in zip(types, columns, judged, strict=True):
        mark = decimal or numbers.required_mark(some) or usual
        if mark is None and kind == "number":
            marked = [cell for cell in cells if re.search(r"\d[.,]\d", cell)]
            has_whole = any(re.fullmatch(r"-?[1-9]\d{0,2}", cell) for cell in cells)
            is_in_doubt = marked and (may_group or has_whole or "," in "".join(marked))
            mark = numbers.required_mark(marked) or (None if is_in_doubt else ".")
        elif mark == "," and not decimal:
            notes.append("The decimal mark was taken to be a comma. To change that, use --decimal.")
        plans.append(Plan(kind, mark or (None if kind == "number" else "."), cells))
    return plans


def _note_dropped_lines(rows: dict[int, Row], used: set[int], notes: list[str]) -> None:
    """Note the runs of lines that are neither header nor body."""
    runs = [list(run) for is_used, run in groupby(rows, used.__contains__) if not is_used]
    if spans := [f"{run[0]} to {run[-1]}" if run[1:] else str(run[0]) for run in runs]:
        notes.append(
            f"Lines dropped as titles, comments or footers: {listed(spans, 6)}. To name the"
            " header's line, use --header."
        )


def _choose_table(
    sample: dict[int, Row], given: int | None, wanted: list[str], notes: list[str]
) -> tuple[dict[int, Row], int | None]:
    """Keep one of several tables that stand one above another, and return where the next begins.

    It is that of the `given` header, or else the longest that names a `wanted` column.
    """
    rows = {line: row for line, row in sample.items() if row}
    tops: dict[int, int] = {}  # the first title of each table, by the line of its header
    for line, row in rows.items() if given != 0 else ():
        top = line
        while top - 1 in rows and _is_caption(rows[top - 1]):
            top -= 1
        is_apart = top < line or line == 1 or sample.get(line - 1) == []
        if not is_apart or _is_caption(row) or not _holds_names(row):
            continue
        data = [rows.get(line + i, []) for i in (1, 2)]
        has_title = not all(is_comment(rows[i]) for i in range(top, line))
        is_new_page = tops and row == rows[max(tops)] and not has_title
        if not is_new_page and all(len(r) == len(row) and has_number_or_date(r) for r in data):
            tops[line] = top if tops else 1
    if len(tops) < 2:
        return rows, None
    stops = dict(zip(tops, [*list(tops.values())[1:], max(rows) + 1], strict=True))

    def rank(line: int) -> tuple[bool, bool, int]:
        is_named = any(name.casefold() in map(str.casefold, rows[line]) for name in wanted)
        data = (i for i in reversed(rows) if i < stops[line] and has_number_or_date(rows[i]))
        return tops[line] <= (given or 0) < stops[line], is_named, next(data) - line

    chosen = max(tops, key=rank)
    others = listed([f"--header {line}" for line in tops if line != chosen], 8)
    notes.append(f"Of {len(tops)} tables, that at line {chosen} was read. For others: {others}.")
    return {i: row for i, row in rows.items() if tops[chosen] <= i < stops[chosen]}, stops[chosen]


def _is_caption(row: Row) -> bool:
    """Return whether a row is a comment, or words that stand alone."""
    return is_comment(row) or not (any(row[1:]) or has_number_or_date(row))


def _holds_names(row: Row) -> bool:
    return not (has_number_or_date(row) or any(cell and numbers.is_missing(cell) for cell in row))


class _Schema:
    """The type of each cell in a typical row of data, against which other rows are judged."""

    def __init__(self, rows: list[Row]) -> None:
        """Infer the types. The width is the largest that a tenth of the rows have."""
        rows = rows[:: 1 + min(sum(map(len, rows)) // _JUDGED_CELLS, len(rows) // 50)]
        rows = [row for row in rows if has_number_or_date(row)] or rows
        # In a short table, dates across the top would outvote the values.
        rows = [row for row in rows[:5] if not reshape.is_time_header(row)] + rows[5:] or rows
        widths = Counter(map(len, rows))
        common = [width for width, count in widths.items() if 10 * count >= len(rows) and count > 1]
        self.width = max(common or widths, default=0)
        self.types = [infer_type([r[j] for r in rows if j < len(r)]) for j in range(self.width)]
        # A word may stand among numbers in many rows, as X does among chromosomes.
        odd = Counter(cell for row in rows for cell, is_match in self._typed(row) if not is_match)
        self._words = {cell for cell, count in odd.items() if count > 1 and not infer_role(cell)}
        if not set(TYPE_TESTS) & set(self.types):
            raise ValueError(
                "the file holds no column of numbers, and is not FASTA, which starts with >"
            )

    def _typed(self, row: Row) -> list[tuple[str, bool]]:
        """Test each cell that should be a number or a date, unless it is missing."""
        pairs = zip(row, self.types, strict=False)
        return [
            (c, TYPE_TESTS[t](c)) for c, t in pairs if t in TYPE_TESTS and not numbers.is_missing(c)
        ]

    def matches(self, row: Row) -> list[bool]:
        """Return the result of each of those tests."""
        return [is_match for _, is_match in self._typed(row)]

    def is_header(self, row: Row) -> bool:
        """Return whether a known name, such as "year", stands where a number or a date should."""
        return any(infer_role(cell) and not is_match for cell, is_match in self._typed(row))

    def is_data(self, row: Row) -> bool:
        """Return whether the row has a number or a date, and no cell of the wrong type."""
        matches = [is_match or cell in self._words for cell, is_match in self._typed(row)]
        is_filled = self.width == 1 or sum(map(bool, row)) > 1
        return any(self.matches(row)) and all(matches) and is_filled

    def is_comment(self, row: Row) -> bool:
        """Return whether the row is a comment, and not data under a name such as "% of land"."""
        is_name = row[0].startswith("%") and self.types[0] == "text" and len(row) == self.width
        return is_comment(row) and not (is_name and row[0] != "%" and self.is_data(row))

    def continues(self, row: Row, after_blank: bool) -> bool:
        """Return whether a row near the end is data, even with a gap or a misprint, or a footer."""
        if self.width == 1:
            return self.is_data(row) or " " not in row[0]
        if sum(map(bool, row)) < 2:
            return self.types[0] == "date" and dates.is_date(row[0])
        if len(row) == self.width and (
            self.is_data(row) or (sum(self.matches(row)) > 2 and " " not in row[0])
        ):
            return True
        if is_label := TYPE_TESTS.get(self.types[0]):
            if totals.PHRASE.fullmatch(row[0]):  # left for `totals` to judge
                return True
            is_words = re.search(r"[^\W\d]{3}", row[0]) and not is_label(row[0])
            is_labelled = is_label(row[0]) and len(row) == self.width and not after_blank
            return is_labelled or (
                not is_words and 2 * sum(self.matches(row)) >= len(self.matches(row))
            )
        looks_like_footer = after_blank or ":" in row[0]
        if len(row) < self.width:
            return self.is_data(row) and not looks_like_footer
        return all(self.matches(row)) or not looks_like_footer


def _find_start(rows: list[Row], schema: _Schema, has_header: bool) -> int:
    """Return the position of the first row of data, which may be a damaged one."""
    start = 0
    for i, (row, below) in enumerate(zip(rows, [*rows[1:], []], strict=True)):
        if (
            not has_header
            and below
            and reshape.is_time_header(row)
            and not reshape.is_time_header(below)
        ):
            # Under a header of months, a few values in order can look like one of years.
            return i if i and sum(map(bool, map(dates.parse_month, rows[i - 1]))) >= 12 else i + 1
        is_title = i == 0 and not has_header and 2 * len(row) < schema.width == len(below)
        if schema.is_data(row) and not is_title:
            start = i
            break
    while start and _is_damaged_data(rows, start - 1, schema, has_header):
        start -= 1
    return start


def _is_damaged_data(rows: list[Row], i: int, schema: _Schema, has_header: bool) -> bool:
    """Return whether row i, just above the body, belongs to it, despite gaps or misprints."""
    row, pairs = rows[i], zip(rows[i], schema.types, strict=False)
    if len(row) > 1 and any(kind == "date" and dates.is_date(cell) for cell, kind in pairs):
        return True
    if schema.is_header(row) and not (schema.types[0] == "number" and numbers.is_number(row[0])):
        return False
    if all(map(numbers.is_missing, row)) or (len(row) == 1 and row in rows[:i] + rows[i + 1 :]):
        return i > 0 or all(map(numbers.is_missing, row))  # a word that repeats is no header
    has_header |= any(schema.is_header(r) or len(r) == schema.width > 1 for r in rows[:i])
    own, next_one = (re.sub(r"[^\W\d]", "a", re.sub(r"\d", "0", r[0])) for r in rows[i : i + 2])
    return has_header and (any(schema.matches(row)) or ("0" in own and own == next_one))


def _find_end(body: list[int], rows: dict[int, Row], schema: _Schema) -> int:
    """Count the rows above the footer: the last stretch in which prose leads data by the most."""
    end, lead, most, has_data_below = len(body), 0, 0, False
    for i in range(len(body) - 1, 0, -1):
        row = rows[body[i]]
        # A number that stands alone may be a total at the very end, but above data it is data.
        is_gapped = has_data_below and sum(map(bool, row)) == 1 and any(schema.matches(row))
        has_data_below |= schema.is_data(row)
        lead += -1 if is_gapped or schema.continues(row, rows.get(body[i] - 1) == []) else 1
        if lead > most:
            end, most = i, lead
        if lead < most - 100:  # so many rows are surely data
            break
    return end
