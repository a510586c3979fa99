"""Splitting text or a workbook into rows of cells, each with its line number."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, MutableMapping
from itertools import islice, pairwise
from typing import Any, NamedTuple

from cpdlib.readers import dates, numbers, source
from cpdlib.readers.options import NAMED_SEPARATORS, NO_SEPARATOR
from cpdlib.readers.packed import PackedRows

Rows = MutableMapping[int, list[str]]  # the rows that are not blank, by line number from 1

# A comment in prose. A mark that touches a word, as in "#chrom", may open a header instead.
_PROSE = re.compile(r"[#%](\s|[#%]|$)")
# What genome browsers and SAM-like files put above their data.
_DIRECTIVE = re.compile(r"track\s.*=|browser\s+(position|hide|pack|full|dense)\b|@[A-Z]{2}\t")
_SAMPLE_LINES = 300  # from which the separator and any fixed widths are inferred
UNREADABLE = "The workbook holds"  # begins each note that may be the cause of a later error
_DURATIONS = UNREADABLE + " durations, as in {}. Convert them to numbers, such as minutes."
_FORMULAS = UNREADABLE + " formulas without saved results, as in {}. Open and save it first."
_UNSAVED_FORMULA = re.compile(rb"(</f>|<f\b[^>]*/>)(<v ?/>|<v></v>)?</c>")
_MAX_HEADING_LINES = 3  # of comment, that may name fixed-width columns


# Delimited text


def from_text(text: str, separator: str | None, notes: list[str]) -> tuple[Rows, str]:
    """Split text into rows, and return them with the separator, which is guessed if not given."""
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', next(_lines_of(text))):
        separator = separator or declared[1]
    if text.count("track ") > 1 and len(re.findall(r"(?:\A|[\r\n])track [^\r\n]*=", text)) > 1:
        raise ValueError("the file holds several tracks; save each as a file of its own")

    def lines() -> Iterator[str]:
        for i, line in enumerate(_lines_of(text)):
            if declared and i == 0:
                yield "\n"
            else:
                yield "#\n" if _DIRECTIVE.match(line) else line

    sample = list(islice((x for x in lines() if x.strip() and not _PROSE.match(x)), _SAMPLE_LINES))
    separator = separator or _guess_separator(sample, notes)
    separator = NAMED_SEPARATORS.get(separator, separator)
    rows = _split(lines(), separator)
    if separator == " " and rows:
        _repair_spaced_rows(rows, list(lines()), _find_spans(sample))
    return rows, separator


def _lines_of(text: str) -> Iterator[str]:
    """Yield the lines one at a time. Each ends in a line feed, whatever the file has."""
    for match in re.finditer(r"([^\r\n]*)(?:\r\n?|\n)|([^\r\n]+)", text):
        yield match[2] or match[1] + "\n"


def _split(lines: Iterable[str], separator: str) -> Rows:
    """Split lines at the separator by the rules of CSV, and drop blank rows."""
    if separator == " ":
        lines = (line.strip() + "\n" for line in lines)
        # A quotation mark in a comment need not be closed.
        lines = (line.replace('"', "") if _PROSE.match(line) else line for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t")
    rows, start = PackedRows(), 1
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


def _guess_separator(lines: list[str], notes: list[str]) -> str:
    """Return the separator that gives the most lines the same number of cells."""
    if _is_one_column(lines, notes):
        return NO_SEPARATOR
    best, best_share = NO_SEPARATOR, 0.0
    for separator in "\t;,| ":
        rows = [row for line in lines for row in _split([line], separator).values()]
        widths = Counter(len(row) for row in rows if has_number_or_date(row))
        width = widths.most_common(1)[0][0] if widths else 1
        share = sum(len(row) == width for row in rows) / max(len(lines), 1)
        if separator == " ":  # spaces also stand in dates and after commas
            share /= 2
        if width > 1 and share > best_share:
            best, best_share = separator, share
    return best


def has_number_or_date(row: list[str]) -> bool:
    """Return whether any cell of the row is a number or a date."""
    return any(numbers.is_number(cell) or dates.is_date(cell) for cell in row)


def _is_one_column(lines: list[str], notes: list[str]) -> bool:
    """Return whether most lines are single numbers.

    A line such as "3,5" or "1 234" could also be two cells. A header then decides, or a first part
    that counts the rows, or a spelling such as "3,05" that only a decimal has. A header of two
    words may be one name, so it does not decide for spaces.
    """
    bare = [line.strip().strip('"') for line in lines]
    values = [line for line in bare if numbers.is_number(line)]
    others = [line for line in bare if not (numbers.is_number(line) or numbers.is_missing(line))]
    if len(values) <= len(others):
        return False
    mark = next((mark for mark in ", " if all(mark in value for value in values)), None)
    if mark is None:
        return True
    if first := bare.index(values[0]):
        header = _split([lines[first - 1]], mark).get(1, [])
        if len(header) != values[0].count(mark) + 1:
            return True
        if mark == ",":
            return False
    if _count_the_rows([line.partition(mark)[0] for line in bare]):
        return False
    doubt = f"{values[0]!r} may be one number or two columns"
    if mark == " ":
        notes.append(f"{doubt}. It was read as one (--separator space).")
    elif not any(re.search(r",0\d|^-0,|[. ]", value) for value in values):
        raise ValueError(f"{doubt}; say which with --separator none or --separator ,")
    return True


def _count_the_rows(cells: list[str]) -> bool:
    """Return whether the whole numbers among the cells rise in equal steps."""
    steps = {int(b) - int(a) for a, b in pairwise(filter(str.isdecimal, cells))}
    return len(steps) == 1 and min(steps) > 0


# Fixed-width text


class _Span(NamedTuple):
    """The range of characters that a fixed-width column occupies."""

    start: int
    stop: int


def _repair_spaced_rows(rows: Rows, lines: list[str], spans: list[_Span]) -> None:
    """Correct, in place, the rows that splitting at spaces got wrong.

    Spaces also stand inside names and for blank cells, and may be lacking between numbers.
    """
    widths = Counter(len(row) for line, row in rows.items() if not _PROSE.match(lines[line - 1]))
    width = widths.most_common(1)[0][0] if widths else 0
    comments: list[int] = []  # the lines of comment just above this row
    for line, row in rows.items():
        text = lines[line - 1].rstrip()
        if text.startswith(("#", "%")):
            comments.append(line)
            continue
        if comments and spans and len(rows[comments[-1]]) != width + 1:
            names = _names_over_spans([lines[i - 1].rstrip() for i in comments], spans)
            if names:
                rows[comments[-1]] = ["#", *map(source.plain, names)]
        comments = []
        if len(row) < len(spans):
            rows[line] = _split_at_spans(text, spans) or row
        elif len(row) == width + 1 and row[-1] in ("*", "Provisional"):  # a flag on the whole row
            rows[line] = row[:-1]
        elif len(row) > width and len(phrases := re.split(" {2,}", text.strip())) == width:
            rows[line] = list(map(source.plain, phrases))


def _find_spans(lines: list[str]) -> list[_Span]:
    """Return the columns' spans, or none unless most lines of data end their cells alike."""
    rows = [list(re.finditer(r"\S+", line)) for line in lines]
    rows = [row for row in rows if any(numbers.is_number(word[0]) for word in row)]
    stops = Counter(tuple(word.end() for word in row) for row in rows)
    if not stops:
        return []
    ((commonest, count),) = stops.most_common(1)
    if count < 3 or 2 * count <= len(rows):
        return []
    regular = [row for row in rows if tuple(word.end() for word in row) == commonest]
    return [_Span(min(row[j].start() for row in regular), stop) for j, stop in enumerate(commonest)]


def _split_at_spans(line: str, spans: list[_Span]) -> list[str] | None:
    """Split a line whose numbers are blank or run together, or return None if it does not fit."""
    stops = [span.stop for span in spans]
    pieces = [line[start:stop] for start, stop in zip([0, *stops], stops, strict=False)]
    if line[stops[-1] :].strip() or len(line.rstrip()) not in stops:
        return None
    for piece, stop in zip(pieces, stops, strict=True):
        cell = piece.strip()
        cuts_a_word = bool(re.fullmatch(r"[\w.]{2}", line[stop - 1 : stop + 1]))
        if cell and (cuts_a_word or " " in cell or piece.endswith(" ")):
            return None
    cells = [piece.strip() for piece in pieces]
    return cells if all(numbers.is_number(c) or numbers.is_missing(c) for c in cells) else None


def _names_over_spans(comments: list[str], spans: list[_Span]) -> list[str] | None:
    """Join the last comments into column names, if they name half the columns and at least 3."""
    names = [""] * len(spans)
    for comment in reversed(comments[-_MAX_HEADING_LINES:]):
        row = _phrases_over_spans(" " + comment[1:], spans)
        if not row or not any(row):
            break
        names = [f"{upper} {lower}".strip() for upper, lower in zip(row, names, strict=True)]
    return names if 2 * sum(map(bool, names)) >= max(len(spans), 3) else None


def _phrases_over_spans(line: str, spans: list[_Span]) -> list[str] | None:
    """Return the phrase over each column, or None unless each phrase has one column to itself."""
    row = [""] * len(spans)
    for phrase in re.finditer(r"\S+( \S+)*", line):
        under = [
            j for j, s in enumerate(spans) if s.start < phrase.end() and phrase.start() < s.stop
        ]
        if len(under) != 1 or row[under[0]]:
            return None
        row[under[0]] = phrase[0]
    return row


# Workbooks


def is_workbook(content: bytes) -> bool:
    """Return whether the content is a zip archive, as an xlsx file is."""
    return content.startswith(b"PK\x03\x04")


def from_workbook(content: bytes, sheet: str | None, notes: list[str]) -> Rows:
    """Return the rows of the named sheet, or else of the only sheet that holds numbers."""
    sheets, faults = _load_sheets(content)
    filled = [name for name, rows in sheets.items() if _count_numeric_rows(rows) > 5]
    filled = filled or [name for name, rows in sheets.items() if rows]
    filled = filled or list(sheets)[:1] * any(faults.values())
    if not filled:
        raise ValueError("the workbook is empty")
    if sheet not in sheets and (sheet or len(filled) > 1):
        problem = f"there is no sheet {sheet!r}" if sheet else "several sheets hold numbers"
        raise ValueError(f"{problem}; choose with --sheet from {', '.join(map(repr, filled))}")
    sheet = sheet or filled[0]
    notes += faults[sheet]
    if len(sheets) > 1:
        notes.append(f"The sheet {sheet!r} was read (--sheet).")
    return sheets[sheet]


def _load_sheets(content: bytes) -> tuple[dict[str, Rows], dict[str, list[str]]]:
    """Load every sheet by its name, with a note on each kind of cell that cannot be read."""
    sheets: dict[str, Rows] = defaultdict(dict)
    faults: dict[str, dict[str, str]] = defaultdict(dict)  # by sheet and kind, the first such cell
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        size = sum(member.file_size for member in archive.infolist())
        if size <= source.MOST_TABLE_BYTES:
            for title, line, j, value in _filled_cells(content, data_only=True):
                row = sheets[title].setdefault(line, [])
                row += [""] * (j - len(row)) + [to_text(value)]
                if isinstance(value, datetime.timedelta):
                    faults[title].setdefault(_DURATIONS, f"line {line}, column {j + 1}")
            parts = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
            if any(_UNSAVED_FORMULA.search(part) for part in parts):
                for title, line, j, value in _filled_cells(content, data_only=False):
                    saved = sheets[title].get(line, [])[j : j + 1]
                    if str(value).startswith("=") and not any(saved):
                        faults[title].setdefault(_FORMULAS, f"line {line}, column {j + 1}")
    except Exception:  # openpyxl lets errors of many kinds through
        raise ValueError("this is a binary zip file, but not a readable xlsx workbook") from None
    source.check_size(size, source.MOST_TABLE_BYTES, "table")
    sheets = {
        title: {i: row for i, row in rows.items() if any(row)} for title, rows in sheets.items()
    }
    return sheets, {
        title: [kind.format(where) for kind, where in faults[title].items()] for title in sheets
    }


def _filled_cells(content: bytes, data_only: bool) -> Iterator[tuple[str, int, int, Any]]:
    """Yield the sheet, line, column and value of each cell that has one."""
    import openpyxl

    with warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
        for sheet in book:
            sheet.reset_dimensions()
            for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
                filled = (pair for pair in enumerate(row) if pair[1] is not None)
                for j, value in islice(filled, len(row) - row.count(None)):
                    yield sheet.title, line, j, value


def _count_numeric_rows(rows: Rows) -> int:
    """Count the rows that hold a number."""
    return sum(any(map(numbers.is_number, row)) for row in rows.values())


def to_text(value: Any) -> str:
    """Convert a workbook's cell to text that parses back to the same value."""
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, float) and re.fullmatch(r"-?\d+\.\d{3}", str(value)):
        return f"{value}0"  # a fourth digit keeps the point from passing for a thousands mark
    return "" if value is None else source.plain(str(value))
