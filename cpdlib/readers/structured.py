"""Workbooks, Parquet and JSON records, whose cells arrive typed."""

import io
import json
import re
import zipfile
from collections.abc import Sequence

import pandas as pd

from cpdlib._core.wording import listed
from cpdlib.readers import source
from cpdlib.readers.columns import to_text
from cpdlib.readers.sheet import Plan, choose_sample, has_number_or_date

_JSON_SHAPES = "only a list of flat records, or one record on each line, can be read"
_BYTES_PER_CELL = 8  # as which a typed cell counts towards the size limit
_UNSAVED_FORMULA = re.compile(rb"(</f>|<f\b[^>]*/>)(<v ?/>|<v></v>)?</c>")
UNSAVED = "The workbook holds formulas without saved results. Open and save it first."


class TypedSheet:
    """A table of typed cells, which is indexed by line. Any `names` are line 1."""

    separator = ""

    def __init__(self, frame: pd.DataFrame, names: Sequence[str] = ()) -> None:
        self._frame = frame.set_axis(range(frame.shape[1]), axis=1)
        self._frame.index = pd.RangeIndex(len(frame)) + (2 if names else 1)
        blanks = self._frame.isna().all(axis=1).to_numpy().nonzero()[0][:100].tolist()
        sample = self._frame.iloc[[line - 1 for line in choose_sample(len(frame), blanks)]]
        self.rows = {1: list(map(source.plain, names))} if names else {}
        for line, *cells in sample.itertuples(name=None):
            row = list(map(to_text, cells))
            self.rows[line] = row if any(row) else []

    def load(self, first: int, stop: int | None, plans: Sequence[Plan]) -> pd.DataFrame:
        """Return these lines, with a type for each column whose cells share one."""
        return self._frame.loc[first : stop and stop - 1].dropna(how="all").infer_objects()


def from_workbook(content: bytes, name: str | None, notes: list[str]) -> TypedSheet:
    """Open the named sheet, or else the only sheet that holds numbers."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        _check_workbook(zipfile.ZipFile(io.BytesIO(content)), notes)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        cells = {
            n: book.get_sheet_by_name(n, load_merged_cells=False).to_python(False)
            for n in book.sheet_names
        }
    except (CalamineError, zipfile.BadZipFile, OSError):
        raise ValueError("this is a binary zip file, but not a readable xlsx workbook") from None
    frames = {title: pd.DataFrame(rows, dtype=object) for title, rows in cells.items()}
    sheets = {title: TypedSheet(frame.mask(frame == "")) for title, frame in frames.items()}
    filled = [t for t, s in sheets.items() if sum(map(has_number_or_date, s.rows.values())) > 5]
    filled = filled or [title for title, sheet in sheets.items() if any(sheet.rows.values())]
    if not filled:
        raise ValueError("the workbook is empty")
    if name not in sheets and (name or len(filled) > 1):
        problem = f"there is no sheet {name!r}" if name else "several sheets hold numbers"
        raise ValueError(f"{problem}; choose with --sheet from {', '.join(map(repr, filled))}")
    if len(sheets) > 1:
        notes.append(f"The sheet {name or filled[0]!r} was read. For another, use --sheet.")
    return sheets[name or filled[0]]


def _check_workbook(archive: zipfile.ZipFile, notes: list[str]) -> None:
    """Refuse a workbook over the limit, in which the empty cells above a filled one count."""
    source.check_size(
        sum(m.file_size for m in archive.infolist()), source.MOST_TABLE_BYTES, "table"
    )
    for part in (archive.read(name) for name in archive.namelist() if "worksheets/" in name):
        last, height = b"", 0
        for cell in re.finditer(rb'c r="([A-Z]+)(\d+)"[^>/]*>', part):
            last, height = max(last, cell[1].rjust(3)), int(cell[2])
        width = sum(26**i * (letter - 64) for i, letter in enumerate(last.strip()[::-1]))
        source.check_size(_BYTES_PER_CELL * width * height, source.MOST_TABLE_BYTES, "table")
        if _UNSAVED_FORMULA.search(part):
            notes.append(UNSAVED)


def from_parquet(content: bytes, notes: list[str]) -> TypedSheet:
    """Open a Parquet file."""
    try:
        from pyarrow import parquet
    except ImportError:
        raise ValueError("Parquet needs pyarrow; install cpdlib with its extra [parquet]") from None
    try:
        shape = parquet.read_metadata(io.BytesIO(content))
        size = _BYTES_PER_CELL * shape.num_rows * shape.num_columns
        frame = pd.read_parquet(io.BytesIO(content)) if size <= source.MOST_TABLE_BYTES else None
    except (OSError, ValueError, NotImplementedError):
        raise ValueError("the Parquet file is damaged or cut off") from None
    source.check_size(size, source.MOST_TABLE_BYTES, "table")
    assert frame is not None
    if frame.index.names != [None] or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index()
    return _flat(frame, "each column holds lists or records", notes)


def is_json(text: str) -> bool:
    """Return whether the text starts as a JSON object, or as a JSON list."""
    return bool(re.match(r'\s*(\{\s*["}]|\[\s*[{\["\]]|\[\s*-?[\d.]+\s*,[^]]*\]\s*$)', text))


def from_json(text: str, notes: list[str]) -> TypedSheet:
    """Open a list of records, or one record on each line."""
    try:
        if text.lstrip().startswith("["):
            records = json.loads(text)
        else:
            records = [json.loads(line) for line in text.split("\n") if line.strip()]
    except (ValueError, RecursionError):
        raise ValueError(f"this JSON is nested or damaged; {_JSON_SHAPES}") from None
    if not all(isinstance(record, dict) for record in records):
        raise ValueError(f"this JSON holds no records; {_JSON_SHAPES}")
    nested = f"this JSON is nested; {_JSON_SHAPES}. pandas.json_normalize flattens it"
    return _flat(pd.DataFrame(records, dtype=object), nested, notes)


def _flat(frame: pd.DataFrame, if_nested: str, notes: list[str]) -> TypedSheet:
    """Blank the columns of lists or records, unless those are all that there is."""
    if frame.empty:
        raise ValueError("the file holds no rows of data")
    nested = [
        n for n, c in frame.items() if c.dtype == object and any(map(pd.api.types.is_list_like, c))
    ]
    if nested and (len(frame) == 1 or len(nested) == frame.shape[1]):
        raise ValueError(if_nested)
    if nested:
        frame.loc[:, frame.columns.isin(nested)] = None
        notes.append(
            f"Left aside, as they hold lists or records: {listed(list(map(repr, nested)), 6)}."
        )
    names = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame]
    return TypedSheet(frame, names)
