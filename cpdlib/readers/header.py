"""Naming a table's columns, from the rows above its data."""

import re
from typing import NamedTuple

from cpdlib.readers import numbers
from cpdlib.readers.columns import infer_role
from cpdlib.readers.sheet import Row

_FILLER = re.compile(r"of|the|for|and|from|und|der|f(ü|ue)r|des|du|et|para", re.IGNORECASE)


class Header(NamedTuple):
    """The names and roles of the columns, and the rows that gave them, by line."""

    names: list[str]
    roles: list[str | None]
    rows: dict[int, Row]


def is_comment(row: Row) -> bool:
    """Return whether the row starts with # or %, other than in a cell such as "#N/A"."""
    return row[0].startswith(("#", "%")) and not numbers.is_missing(row[0])


def find(above: dict[int, Row], width: int, is_spaced: bool, is_given: bool) -> Header:
    """Find the header among the rows above the data. If no plain row is one, comments may be."""
    above = {line: _split_again(row, width) for line, row in above.items()}
    comments = {line: _uncommented(row, width) for line, row in above.items() if is_comment(row)}
    if is_given:
        return _parse(above | comments, list(above), width)
    plain = {line: row for line, row in above.items() if line not in comments}
    # A blank first cell counts as filled, since row labels often have no name.
    least = max(min(width, 2), (width + 1) // 2)
    full = [line for line, row in plain.items() if 1 + sum(map(bool, row[1:])) >= least]
    if is_spaced:  # where any title splits into words, one must name a column or fit exactly
        fits = {
            line: len(plain[line]) in (width - 1, width) and not _is_prose(plain[line])
            for line in full
        }
        full = [
            line
            for line in full
            if fits[line] or (len(plain[line]) <= width and infer_role(plain[line][0]))
        ]
    if full:
        return _parse(plain, full, width)
    found: list[int] = []
    for line, row in reversed(comments.items()):
        if found or re.search(r"\w", "".join(row)):  # and not an empty comment, or a ruler
            if (
                len(row) != width
                or _is_prose(row)
                or (found and not _has_units(comments[found[0]]))
            ):
                break
            found.insert(0, line)
    return _parse({line: comments[line] for line in found}, found, width)


def _split_again(row: Row, width: int) -> Row:
    """Split a header that has another separator than the rows below it."""
    for separator in ";," if len(row) != width and not is_comment(row) else "":
        names = [name.strip() for name in " ".join(row).strip(separator + " ").split(separator)]
        if len(names) == width > 2 and any(map(infer_role, names)):
            return names
    return row


def _uncommented(comment: Row, width: int) -> Row:
    """Remove a comment mark that fills a cell of its own, and commas between spaced names."""
    has_own_cell = len(comment) == width + 1 and not comment[0].strip("#%")
    return [cell.rstrip(",") for cell in comment[has_own_cell:]]


def _is_prose(row: Row) -> bool:
    """Return whether a row reads as a sentence or a "key: value", and not as names."""
    if len(row) == 1:
        return len(row[0].lstrip("#% ").split()) > 2 or ":" in row[0]
    n_numbers = sum(numbers.is_number(cell.lstrip("#% ")) for cell in row)  # years may be names
    return n_numbers in (1, 2) or any(cell.endswith(":") or _FILLER.fullmatch(cell) for cell in row)


def _has_units(row: Row) -> bool:
    """Return whether the row gives units, as in "(m3)", or widths and types, as in "10d"."""
    are_formats = all(re.fullmatch(r"\d+[sdn]", cell) for cell in row)
    return are_formats or any(re.fullmatch(r"[(\[].*[)\]]", cell) for cell in row)


def _parse(rows: dict[int, Row], candidates: list[int], width: int) -> Header:
    """Take the header from the likeliest of the candidate lines down to the data."""
    if not candidates:
        return Header([f"column {j + 1}" for j in range(width)], [None] * width, {})

    def rank(line: int) -> tuple[bool, int, bool, bool, int]:
        """Rank a row by its width, known names, the key Title, a lack of units, and its place."""
        row = rows[line]
        n_known = sum(infer_role(cell) is not None for cell in row)
        return not any(row[width:]), n_known, row[0].lower() == "title", not _has_units(row), line

    first = max(candidates, key=rank)
    used = {line: row for line, row in rows.items() if line >= first}
    top, *below = ((row + [""] * width)[:width] for row in used.values())
    if len(rows[first]) == width - 1:
        if infer_role(top[0]) == "date":
            raise ValueError(
                f"the rows have more cells than the header on line {first}; a cell that holds the"
                " separator, as 1,5 may, must stand in quotes"
            )
        top = ["", *rows[first]]  # R leaves the row names without a heading
    for row in below:  # a table with several header rows names its dates last
        top[0] = row[0] if infer_role(row[0]) == "date" else top[0]
    # Rows below or above may tell apart names that repeat, as tickers do Close and Close.
    over = rows.get(first - 1, [])
    if len(over) == width and all(over[1:]) and len(set(zip(top, *below, strict=True))) < width:
        below.append(over)
        used[first - 1] = over
    names = [
        " ".join(row[j] for row in (top, *below) if row[j]) if top.count(name) > 1 else name
        for j, name in enumerate(top)
    ]
    names = [name or f"column {j + 1}" for j, name in enumerate(names)]
    names = [name if names.count(name) == 1 else f"{name} {j + 1}" for j, name in enumerate(names)]
    return Header(names, [infer_role(top[0] or "index"), *map(infer_role, top[1:])], used)
