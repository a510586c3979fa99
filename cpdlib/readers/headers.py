"""Names for the columns, from the rows above the data."""

import re

from cpdlib.readers import numbers
from cpdlib.readers.names import role_of


def in_comments(comments: list[list[str]], width: int) -> list[list[str]]:
    """The last comments, as far as they have a cell for each column."""
    heads: list[list[str]] = []
    for comment in reversed(comments):
        row = unmarked(comment, width)
        if not heads and not re.search(r"\w", "".join(row)):  # an empty comment, or a ruler
            continue
        if len(row) != width or _is_prose(row):
            break
        heads.insert(0, row)
    return heads[-1:] if heads and not _has_units(heads[-1]) else heads[-2:]


def unmarked(comment: list[str], width: int) -> list[str]:
    """Without a mark that fills a cell of its own, or commas between spaced names."""
    if len(comment) == width + 1 and not comment[0].strip("#%"):
        comment = comment[1:]
    return [cell.rstrip(",") for cell in comment]


def _is_prose(row: list[str]) -> bool:
    if len(row) == 1:
        return len(row[0].lstrip("#% ").split()) > 2 or ":" in row[0]
    return any(cell.endswith(":") or numbers.is_number(cell.lstrip("#% ")) for cell in row)


def _has_units(row: list[str]) -> bool:
    """Or the widths and types of the columns, as in 10d."""
    if all(re.fullmatch(r"\d+[sdn]", cell) for cell in row):
        return True
    return any(re.fullmatch(r"[(\[].*[)\]]", cell) for cell in row)


def names_and_roles(heads: list[list[str]], width: int) -> tuple[list[str], list[str | None], int]:
    """The last of the three is how many of the rows are headers, and not titles."""
    least = max(min(width, 2), (width + 1) // 2)
    full = [i for i, row in enumerate(heads) if sum(map(bool, row)) + (not row[0]) >= least]
    if not full:
        return [f"column {j + 1}" for j in range(width)], [None] * width, 0

    def merit(i: int) -> tuple[bool, int, bool, int]:
        row = heads[i]
        return (
            len(row) <= width or not row[-1],
            sum(map(bool, map(role_of, row))),
            not _has_units(row),
            i,
        )

    top = max(full, key=merit)
    rows = [(row + [""] * width)[:width] for row in heads[top:]]
    if len(heads[top]) == width - 1:
        if role_of(heads[top][0]) == "date":
            raise ValueError("the rows have more cells than the header; see --separator")
        rows[0] = ["", *heads[top]]  # R leaves the row names without a heading
    for row in rows[1:]:  # a table with several header rows names its dates last
        if role_of(row[0]) == "date":
            rows[0][0] = row[0]
    roles = [role_of(name) for name in rows[0]]
    if not rows[0][0]:
        roles[0] = "index"
    return _distinct(rows), roles, len(rows)


def _distinct(rows: list[list[str]]) -> list[str]:
    """The top row's names. One that repeats gets the cells below it, and then its number."""
    names = []
    for j, name in enumerate(rows[0]):
        if rows[0].count(name) > 1:
            name = " ".join(row[j] for row in rows if row[j])
        names.append(name or f"column {j + 1}")
    return [name if names.count(name) == 1 else f"{name} {j + 1}" for j, name in enumerate(names)]
