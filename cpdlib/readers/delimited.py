"""A text table. Its separator is found from a sample of its lines, and pandas reads the rest."""

import contextlib
import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from itertools import compress, groupby, islice, pairwise
from typing import Any

import numpy as np
import pandas as pd

from cpdlib.readers import dates, numbers, spaced
from cpdlib.readers.options import NAMED_SEPARATORS, NO_SEPARATOR
from cpdlib.readers.sheet import Plan, Row, choose_sample, has_number_or_date
from cpdlib.readers.source import plain

# A comment in prose. A mark that touches a word, as in "#chrom", may open a header instead.
_PROSE = re.compile(r"[#%](\s|[#%]|$)")
# What genome browsers and SAM-like files put above their data.
_DIRECTIVE = re.compile(r"track\s.*=|browser\s+(position|hide|pack|full|dense)\b|@[A-Z]{2}\t")
_NO_PLAIN_NUMBER = re.compile(r"0\d|\d{16}")  # as a float, such a code would lose digits
_USUAL_GAPS = ["NA", "N/A", "NaN", "nan", "null", "NULL", "None", ".", "..", "-", ":", "?"]
_CHUNK = 100_000  # cells that are held as text at one time
_LONGEST_CELL = 10  # lines; beyond that, a quotation mark was left open


class TextSheet:
    """A table in text, with any separator."""

    def __init__(self, content: bytes, separator: str | None) -> None:
        """Sample the lines of UTF-8 text, which all end in a line feed."""
        if len(re.findall(rb"\ntrack [^\n]*=", content)) + content.startswith(b"track ") > 1:
            raise ValueError("the file holds several tracks; save each as a file of its own")
        self._content = content
        self._starts = np.r_[0, np.flatnonzero(np.frombuffer(content, np.uint8) == 10) + 1]
        # Another table may follow a blank line, and one mark of thousands may be all there is.
        notable = [*islice(re.finditer(rb"\n[,;\t ]*\n", content), 100)]
        notable += islice(re.finditer(rb"\.\d{3}\b", content), 1)
        places = np.searchsorted(self._starts, [each.end() for each in notable]).tolist()
        lines = {
            i: self._slice(i, i + 1).decode() for i in choose_sample(len(self._starts), places)
        }
        lines = {i: "#" if _DIRECTIVE.match(line) else line for i, line in lines.items()}
        if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[1]):
            separator, lines[1] = separator or declared[1], ""
        usable = [line for line in lines.values() if line.strip() and not _PROSE.match(line)]
        separator = separator or _guess_separator(
            usable[:150] + usable[150 :: 1 + len(usable) // 100]
        )
        self.separator = NAMED_SEPARATORS.get(separator, separator)
        if self.separator == " ":
            self._columns = spaced.Columns(usable)
            lines = self._columns.repair_sample(lines)
        self.rows: dict[int, Row] = {}
        for _, run in groupby(enumerate(lines), lambda pair: pair[1] - pair[0]):
            adjacent = [line for _, line in run]
            self.rows |= _split([lines[i] for i in adjacent], self.separator, adjacent[0])

    def _slice(self, first: int, stop: int | None) -> bytes:
        end = self._starts[stop - 1] if stop and stop <= len(self._starts) else None
        return self._content[self._starts[first - 1] : end]

    def load(self, first: int, stop: int | None, plans: Sequence[Plan]) -> pd.DataFrame:
        """Have pandas read these lines. It converts plain numbers, and a long table's dates."""
        body, self._content = self._slice(first, stop), b""
        marks = b"#" if plans[0].type == "text" else b"#%"  # a name may be "% of land"
        body = re.sub(rb"\n *[%b](?!N/?[AV]|[A-Z/0]+[!?])[^\n]*" % marks, b"\n", body)
        if self.separator == " ":
            body = self._columns.repair(body.decode()).encode()
        mark = Counter(p.decimal or "." for p in plans if p.type == "number").most_common(1)
        decimal = mark[0][0] if mark and mark[0][0] != self.separator else "."
        are_plain = [
            plan[:2] == ("number", decimal) and not any(map(_NO_PLAIN_NUMBER.match, plan.cells))
            for plan in plans
        ]
        lines = range(first, stop or len(self._starts) + 1)
        width = max(len(plans), *(len(row) for line, row in self.rows.items() if line in lines))
        # One column keeps its marks for now, since a row of gaps is no blank line.
        gapped = [j for j, is_plain in enumerate(are_plain) if is_plain][all(are_plain) :]
        is_long = len(lines) * width > _CHUNK
        dated = {j: plan.cells for j, plan in enumerate(plans) if plan.type == "date" and is_long}
        forms: dict[Any, str] = {j: f for j, c in dated.items() if (f := dates.find_format(c))}
        typed = {*forms, *compress(range(width), are_plain)}
        gaps: dict[Any, list[str]] = {j: ["", *_USUAL_GAPS * (j in gapped)] for j in range(width)}
        chunks = pd.read_csv(
            io.BytesIO(body),
            sep=r"\s+" if self.separator == " " else self.separator,
            names=range(width),
            dtype={j: object for j in range(width) if j not in typed},
            parse_dates=list(forms),
            date_format=forms or None,
            decimal=decimal,
            na_values=gaps,
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            index_col=False,
            low_memory=False,
            chunksize=1 + _CHUNK // width,
        )
        try:
            with chunks:
                frame = pd.concat(_converted(chunk, are_plain, decimal) for chunk in chunks)
        except pd.errors.ParserError as error:
            if found := re.search(r"in line (\d+)", str(error)):
                raise ValueError(too_many_cells(first + int(found[1]) - 1)) from None
            raise ValueError(f"a quotation mark is not closed, after line {first - 1}") from None
        return frame.set_axis(frame.index + first)


def too_many_cells(line: int) -> str:
    """Word the error for a row that is wider than its table."""
    return (
        f"line {line} has more cells than the others; a cell that holds the separator, as 1,5 may,"
        " must stand in quotes"
    )


def _converted(chunk: pd.DataFrame, are_plain: list[bool], mark: str) -> pd.DataFrame:
    """Drop blank rows, and convert what text can be. The rest is left for a closer look."""
    chunk = chunk.dropna(how="all")
    for j, cells in enumerate(chunk[j] for j in range(len(are_plain))):
        if cells.dtype.kind != "O":
            continue
        with contextlib.suppress(ValueError):
            if are_plain[j] and mark == ".":
                chunk[j] = pd.to_numeric(cells.mask(cells.isin(_USUAL_GAPS))).astype(float)
                continue
        if any(str(cell).count("\n") > _LONGEST_CELL for cell in set(cells.to_numpy())):
            raise pd.errors.ParserError
    return chunk


def _split(lines: list[str], separator: str, first: int = 1) -> dict[int, Row]:
    """Split adjacent lines at the separator, by the rules of CSV."""
    if separator == " ":
        lines = [" ".join(line.split()) + "\n" for line in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t")
    rows, done = {}, 0
    try:
        for row in reader:
            if first == 1 and reader.line_num > done + _LONGEST_CELL:
                raise csv.Error("a quotation mark is not closed")
            cells = list(map(plain, row))
            rows[first + done], done = cells if any(cells) else [], reader.line_num
    except csv.Error as error:
        raise ValueError(f"line {first + done}: {error}") from None
    return rows


def _guess_separator(lines: list[str]) -> str:
    """Return the separator that gives the most lines the same number of cells."""
    if _is_one_column(lines):
        return NO_SEPARATOR
    best, best_count = NO_SEPARATOR, 0.0
    for separator in "\t;,| ":
        rows = [_split([line], separator)[1] for line in lines if separator in line]
        widths = Counter(len(row) for row in rows if row[1:] and has_number_or_date(row))
        width = widths.most_common(1)[0][0] if widths else 1
        count = sum(len(row) == width for row in rows) / (2 if separator == " " else 1)
        if width > 1 and count > best_count and 4 * widths.total() > len(lines) / 4:
            best, best_count = separator, count  # spaces count less, as they also stand in dates
    return best


def _is_one_column(lines: list[str]) -> bool:
    """Return whether most lines are single numbers.

    A line such as "3,5" or "1 234" could also be two cells. A header then decides, or a first part
    that counts the rows, or a spelling such as "3,05" that only a decimal has. A header of two
    words may be one name, so it does not decide for spaces.
    """
    bare = [line.strip().strip('"') for line in lines]
    values = [line for line in bare if numbers.is_number(line)]
    if 2 * len(values) <= sum(not numbers.is_missing(line) for line in bare):
        return False
    others = [re.split("[\t;,| ]+", line) for line in bare if not numbers.is_number(line)]
    if sum(len(cells) > 1 and all(map(numbers.is_number, cells)) for cells in others) > 2:
        return False  # a table in which most rows lack a cell
    # A row of two columns may lack a cell, and a column of decimals may hold whole numbers.
    shares = {m: np.mean([bool(re.search(rf"(^|\d){m}(\d|$)", v)) for v in values]) for m in ", "}
    mark = max(shares, key=lambda m: shares[m])
    if not shares[mark]:
        return True
    example, is_named = next(value for value in values if mark in value), False
    if first := bare.index(values[0]):
        if len(_split([lines[first - 1]], mark)[1]) != example.count(mark) + 1:
            return True
        is_named = mark == ","
    if is_named and shares[mark] == 1:
        return False
    counts = [part for line in bare[:150] if (part := line.partition(mark)[0]).isdecimal()]
    steps = {int(b) - int(a) for a, b in pairwise(counts)}
    if len(steps) == 1 and min(steps) > 0 and 2 * len(counts) > len(values[:150]):
        return False
    if shares[mark] < 1 and not is_named:
        return True
    if mark == " " or not any(re.search(r",0\d|^-0,|[. ]", value) for value in values):
        raise ValueError(
            f"{example!r} may be one number or two columns; say which with --separator none or"
            f" --separator {'space' if mark == ' ' else mark}"
        )
    return True
