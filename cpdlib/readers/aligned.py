"""Text whose columns are lined up with spaces, where places tell what splitting cannot."""

import re
from collections import Counter
from typing import NamedTuple

from cpdlib.readers import numbers

_MOST_HEADINGS = 3  # lines of comment above the data


class Span(NamedTuple):
    """The characters in which a column's cells stand."""

    start: int
    stop: int


def spans_of(lines: list[str]) -> list[Span]:
    """If most lines of data end their cells at the same places; otherwise none."""
    words = [list(re.finditer(r"\S+", line)) for line in lines]
    words = [row for row in words if any(numbers.is_number(word[0]) for word in row)]
    stops = Counter(tuple(word.end() for word in row) for row in words)
    if not stops:
        return []
    ((commonest, count),) = stops.most_common(1)
    if count < 3 or 2 * count <= len(words):
        return []
    regular = [row for row in words if tuple(word.end() for word in row) == commonest]
    return [Span(min(row[j].start() for row in regular), stop) for j, stop in enumerate(commonest)]


def cut(line: str, spans: list[Span]) -> list[str] | None:
    """The cells of a line in which some are blank or run together, if it fits the columns."""
    stops = [span.stop for span in spans]
    pieces = [line[start:stop] for start, stop in zip([0, *stops], stops, strict=False)]
    if line[stops[-1] :].strip() or len(line.rstrip()) not in stops:
        return None
    for piece, stop in zip(pieces, stops, strict=True):
        cell = piece.strip()
        is_split = bool(re.fullmatch(r"[\w.]{2}", line[stop - 1 : stop + 1]))
        if cell and (is_split or " " in cell or piece.endswith(" ")):
            return None
    cells = [piece.strip() for piece in pieces]
    return cells if all(numbers.is_number(c) or numbers.is_missing(c) for c in cells) else None


def headings(comments: list[str], spans: list[Span]) -> list[str] | None:
    """Names from the last comments, if their phrases stand over one column each."""
    names = [""] * len(spans)
    for comment in reversed(comments[-_MOST_HEADINGS:]):
        row = _over_columns(" " + comment[1:], spans)
        if not row or not any(row):
            break
        names = [f"{upper} {lower}".strip() for upper, lower in zip(row, names, strict=True)]
    return names if 2 * sum(map(bool, names)) >= max(len(spans), 3) else None


def _over_columns(line: str, spans: list[Span]) -> list[str] | None:
    row = [""] * len(spans)
    for phrase in re.finditer(r"\S+( \S+)*", line):
        under = [
            j for j, s in enumerate(spans) if s.start < phrase.end() and phrase.start() < s.stop
        ]
        if len(under) != 1 or row[under[0]]:
            return None
        row[under[0]] = phrase[0]
    return row
