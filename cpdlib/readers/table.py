"""From rows of cells to named columns: which rows are titles, headers, data and footers."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import zip_longest

import pandas as pd

from cpdlib.readers import dates, numbers
from cpdlib.readers.cells import Rows
from cpdlib.readers.names import role_of

_TOTALS = re.compile(
    r"(grand |q\d"
    r" )?((sub)?totals?|sum|summe|(ins)?gesamt|mean|average|avg|mittelwert|median|min(imum)?"
    r"|max(imum)?|sd|std\.? ?dev\w*|standard deviation|%?rsd|sem|cv|count)\b[^\d]*",
    re.IGNORECASE,
)
_TESTS: dict[str, Callable[[str], bool]] = {"number": numbers.is_number, "date": dates.is_date}


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    role: str | None  # what its name says
    content: str  # "number", "date", "text" or "empty"
    cells: "pd.Series[str]"  # by line


def columns_of(rows: Rows, header: int | None, notes: list[str]) -> list[Column]:
    if header and header not in rows:
        raise ValueError(f"line {header}, given as --header, is blank or absent")
    heads = [rows[header]] if header else []
    lines = [line for line in rows if line > (header or 0)]
    contents = _contents([rows[line] for line in lines[-500:]])
    if not {"number", "date"} & set(contents):
        raise ValueError(
            "the file holds no column of numbers, and is not FASTA, which starts with >"
        )
    first = _first_data_row([rows[line] for line in lines[:1000]], contents)
    if header is None:
        heads = [rows[line] for line in lines[:first]]
    elif header == 0:
        first = 0
    last = len(lines)
    while last > max(first + 1, len(lines) - 20) and _is_footer(rows[lines[last - 1]], contents):
        last -= 1
    body = [
        line
        for line in lines[first:last]
        if rows[line] not in heads
        and not _is_comment(rows[line])
        and not _TOTALS.fullmatch(rows[line][0])
    ]
    if (
        header is None
        and heads
        and len(contents) == 1
        and re.fullmatch(r"[<>~≤≥]? ?[-+]?\d*[.,]\d+\w?", heads[-1][0])
    ):
        raise ValueError(
            f"line {lines[first - 1]}: {heads[-1][0]!r} is neither a number nor a name; see"
            " --header"
        )
    if len(body) < 2 and len(contents) > 6:
        raise ValueError("the values stand in a row; save them as a column")
    names, roles, named = _names(heads, len(contents))
    if skipped := len(rows) - len(body) - named:
        notes.append(
            f"{skipped} title, comment, total or footer row{'s were' if skipped > 1 else ' was'}"
            " dropped (--header)."
        )
    for line in body:
        if any(rows[line][len(contents) :]):
            raise ValueError(f"line {line} has more cells than the others; see --separator")
    cells = zip_longest(*(rows[line] for line in body), fillvalue="")
    index = pd.Index(body)
    return _by_content(
        [
            Column(name, role, content, pd.Series(list(column), index, dtype=object, name=name))
            for name, role, content, column in zip(names, roles, contents, cells, strict=False)
        ]
    )


def _by_content(columns: list[Column]) -> list[Column]:
    """Join a column of times of day to the dates before it, and know chromosomes by their look."""
    joined: list[Column] = []
    for column in columns:
        text = column.content == "text"
        if (
            text
            and joined
            and joined[-1].content == "date"
            and column.cells.str.fullmatch(r"\d\d?:\d\d[\d:. APMapm]*").all()
        ):
            day = joined.pop()
            column = replace(day, cells=(day.cells + " " + column.cells).rename(day.name))
        elif (
            text and not joined and not column.role and column.cells.str.match(r"chr[\dXYM]").all()
        ):
            column = replace(
                column, role="chromosome"
            )  # a BED or bedGraph file, which has no header
        elif (
            0 < len(joined) < 3
            and joined[0].role == "chromosome"
            and not column.role
            and column.name.startswith("column ")
            and column is not columns[-1]
        ):
            column = replace(column, role="position" if len(joined) == 1 else "end")
        joined.append(column)
    return joined


def _contents(rows: list[list[str]]) -> list[str]:
    """What most cells of each column hold."""
    rows = [
        row for row in rows if any(test(cell) for cell in row for test in _TESTS.values())
    ] or rows
    widths = Counter(map(len, rows))
    width = max((w for w, count in widths.items() if 10 * count >= len(rows)), default=0)
    contents = []
    for j in range(width):
        cells = [row[j] for row in rows if j < len(row) and not numbers.is_missing(row[j])]
        fitting = (name for name, test in _TESTS.items() if 2 * sum(map(test, cells)) > len(cells))
        contents.append(next(fitting, "text" if cells else "empty"))
    return contents


def _fits(row: list[str], contents: list[str]) -> list[bool]:
    """For each cell that should be a number or a date and is not missing, whether it is one."""
    pairs = zip(row, contents, strict=False)
    return [
        _TESTS[kind](cell)
        for cell, kind in pairs
        if kind in _TESTS and not numbers.is_missing(cell)
    ]


def _is_comment(row: list[str]) -> bool:
    return row[0].startswith("#") and not numbers.is_missing(row[0])


def _is_footer(row: list[str], contents: list[str]) -> bool:
    fits = _fits(row, contents)
    lone_text = sum(map(bool, row)) == 1 and len(contents) > 1
    return bool(_TOTALS.fullmatch(row[0])) or (
        not any(fits) and (lone_text or (bool(fits) and len(contents) > 1) or " " in row[0])
    )


def _first_data_row(rows: list[list[str]], contents: list[str]) -> int:
    def is_sound(row: list[str]) -> bool:
        fits = _fits(row, contents)
        return (
            bool(fits)
            and all(fits)
            and not _is_comment(row)
            and (len(contents) == 1 or sum(map(bool, row)) > 1)
            and not _names_columns(row, contents)
        )

    first = next((i for i, row in enumerate(rows) if is_sound(row)), 0)
    # Rows of data with a gap or a misprint must not pass for headers: they get their own error.
    while (
        first and not _names_columns(above := rows[first - 1], contents) and not _is_comment(above)
    ):
        dated = any(
            kind == "date" and dates.is_date(cell)
            for cell, kind in zip(above, contents, strict=False)
        )
        headed = any(
            _names_columns(row, contents) or len(row) == len(contents) > 1
            for row in rows[: first - 1]
        )
        if not (
            (dated and len(above) > 1)
            or (headed and any(_fits(above, contents)))
            or all(map(numbers.is_missing, above))
        ):
            break
        first -= 1
    return first


def _names_columns(row: list[str], contents: list[str]) -> bool:
    return any(role_of(cell) for cell, kind in zip(row, contents, strict=False) if kind in _TESTS)


def _names(heads: list[list[str]], width: int) -> tuple[list[str], list[str | None], int]:
    """Names and roles from the header rows, and how many rows those are."""
    full = [
        i
        for i, row in enumerate(heads)
        if sum(map(bool, row)) >= max(min(width, 2), (width + 1) // 2) - (not row[0])
    ]
    if not full:
        return [f"column {j + 1}" for j in range(width)], [None] * width, 0

    def merit(i: int) -> tuple[int, bool, int]:  # a row of units names nothing
        units = any(re.fullmatch(r"[(\[].*[)\]]", cell) for cell in heads[i])
        return sum(bool(role_of(cell)) for cell in heads[i]), not units, i

    top = max(full, key=merit)
    rows = [(row + [""] * width)[:width] for row in heads[top:]]
    if len(heads[top]) == width - 1:
        if any(role_of(cell) == "date" for cell in heads[top][:1]):
            raise ValueError("the rows have more cells than the header; see --separator")
        rows[0] = ["", *heads[top]]  # R leaves the row names without a heading
    for row in rows[1:]:  # a table with several header rows names its dates last
        if role_of(row[0]) == "date":
            rows[0][0] = row[0]
    names = [
        name if rows[0].count(name) == 1 else " ".join(row[j] for row in rows if row[j])
        for j, name in enumerate(rows[0])
    ]
    names = [name or f"column {j + 1}" for j, name in enumerate(names)]
    names = [name if names.count(name) == 1 else f"{name} {j + 1}" for j, name in enumerate(names)]
    return names, [role_of(name) if name else "index" for name in rows[0]], len(rows)
