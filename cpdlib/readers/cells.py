"""From text or a workbook to rows of cells, each with its line number."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable
from itertools import islice
from typing import Any

from cpdlib.readers import aligned, dates, numbers, source

Rows = dict[int, list[str]]

_NAMED = {"tab": "\t", r"\t": "\t", "space": " ", "none": "\0"}
_PROSE = re.compile(r"[#%](\s|[#%]|$)")  # a mark that touches a word may open a header
# What genome browsers and SAM-like files put above their data.
_DIRECTIVE = re.compile(r"track\s.*=|browser\s+(position|hide|pack|full|dense)\b|@[A-Z]{2}\t")
_SAMPLE = 300  # lines


def from_text(text: str, separator: str | None) -> tuple[Rows, str]:
    """The rows that are not blank, and the separator."""
    lines = io.StringIO(text, newline=None).readlines()
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0]):
        separator, lines[0] = separator or declared[1], "\n"
    if sum(line.startswith("track ") and "=" in line for line in lines) > 1:
        raise ValueError("the file holds several tracks; save each as a file of its own")
    lines = ["#\n" if _DIRECTIVE.match(line) else line for line in lines]
    sample = list(islice((x for x in lines if x.strip() and not _PROSE.match(x)), _SAMPLE))
    separator = _NAMED.get(separator, separator) if separator else _guess_separator(sample)
    rows = _split(lines, separator)
    if separator == " " and rows:
        _mend_spaced(rows, lines, aligned.spans_of(sample))
    return rows, separator


def _mend_spaced(rows: Rows, lines: list[str], spans: list[aligned.Span]) -> None:
    """Spaces also stand inside names and for blank cells, and may be lacking between numbers."""
    plain = [row for line, row in rows.items() if not _PROSE.match(lines[line - 1])]
    ((width, _),) = Counter(map(len, plain or [[]])).most_common(1)
    comments: list[int] = []
    for line, row in rows.items():
        text = lines[line - 1].rstrip()
        if text.startswith(("#", "%")):
            comments.append(line)
            continue
        if comments and spans and len(rows[comments[-1]]) != width + 1:
            names = aligned.headings([lines[i - 1].rstrip() for i in comments], spans)
            rows[comments[-1]] = ["#", *map(source.plain, names)] if names else rows[comments[-1]]
        comments = []
        if len(row) < len(spans):
            rows[line] = aligned.cut(text, spans) or row
        elif len(row) == width + 1 and row[-1] in ("*", "Provisional"):  # a flag on the whole row
            del row[-1]
        elif len(row) > width and len(phrases := re.split(" {2,}", text.strip())) == width:
            rows[line] = list(map(source.plain, phrases))


def _split(lines: Iterable[str], separator: str) -> Rows:
    if separator == " ":
        lines = (line.strip() + "\n" for line in lines)
    # A quotation mark in a comment need not be closed.
    lines = (x.replace('"', "") if _PROSE.match(x) and separator == " " else x for x in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t")
    rows, start = {}, 1
    try:
        for row in reader:
            if reader.line_num > start + 10:
                raise csv.Error("a quotation mark is not closed")
            cells = [source.plain(cell) for cell in row]
            if any(cells):
                rows[start] = cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"line {start}: {error}") from None
    return rows


def _guess_separator(lines: list[str]) -> str:
    """The one that gives most lines one width, unless each line is a single number."""
    if _is_one_column([line.strip().strip('"') for line in lines]):
        return "\0"
    best, best_share = "\0", 0.0
    for separator in "\t;,| ":
        rows = [row for line in lines for row in _split([line], separator).values()]
        widths = Counter(
            len(row) for row in rows if any(numbers.is_number(c) or dates.is_date(c) for c in row)
        )
        width, _ = (widths.most_common(1) or [(1, 0)])[0]
        share = sum(len(row) == width for row in rows) / max(len(lines), 1)
        share /= 2 if separator == " " else 1  # spaces also stand in dates and after commas
        if width > 1 and share > best_share:
            best, best_share = separator, share
    return best


def _is_one_column(lines: list[str]) -> bool:
    values = [line for line in lines if numbers.is_number(line)]
    others = [line for line in lines if not (numbers.is_number(line) or numbers.is_missing(line))]
    if len(values) <= len(others):
        return False
    above = lines[: lines.index(values[0])]
    for mark in ", ":
        if all(mark in value for value in values):  # numbers with this mark, or two columns?
            if above:
                return above[-1].count(mark) != values[0].count(mark) or mark == " "
            firsts = [value.partition(mark)[0] for value in values]
            if firsts[0].isdigit() and firsts == [
                str(int(firsts[0]) + i) for i in range(len(firsts))
            ]:
                return False
            if mark == "," and not any(re.search(r",0\d|^-0,|[. ]", value) for value in values):
                raise ValueError(
                    f"{values[0]!r} may be one number or two columns; say which with "
                    "--separator none or --separator ,"
                )
    return True


def from_workbook(content: bytes, sheet: str | None, notes: list[str]) -> Rows:
    import openpyxl

    try:
        size = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist())
        sheets = {}
        if size <= source.MOST_TABLE_BYTES:
            with warnings.catch_warnings(action="ignore"):
                for page in openpyxl.load_workbook(
                    io.BytesIO(content), read_only=True, data_only=True
                ):
                    page.reset_dimensions()
                    rows = enumerate(page.iter_rows(values_only=True), 1)
                    sheets[page.title] = {
                        i: cells for i, row in rows if any(cells := list(map(_text, row)))
                    }
    except Exception:  # openpyxl lets errors of many kinds through
        raise ValueError("this is a binary zip file, but not a readable xlsx workbook") from None
    source.check_size(size, source.MOST_TABLE_BYTES, "table")
    filled = [
        name
        for name, rows in sheets.items()
        if sum(any(map(numbers.is_number, r)) for r in rows.values()) > 5
    ]
    filled = filled or [name for name, rows in sheets.items() if rows]
    if not filled:
        raise ValueError("the workbook is empty")
    if sheet not in sheets and (sheet or len(filled) > 1):
        problem = f"there is no sheet {sheet!r}" if sheet else "several sheets hold numbers"
        raise ValueError(f"{problem}; choose with --sheet from {', '.join(map(repr, filled))}")
    if len(sheets) > 1:
        notes.append(f"The sheet {sheet or filled[0]!r} was read (--sheet).")
    return sheets[sheet or filled[0]]


def _text(value: Any) -> str:
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, float) and re.fullmatch(r"-?\d+\.\d{3}", str(value)):
        return f"{value}0"  # a stored number, whose point must not pass for a thousands mark
    return "" if value is None else source.plain(str(value))
