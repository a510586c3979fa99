"""Parquet, JSON records, and the formats that are refused by name."""

import io
import json
import re
from typing import Any

import pandas as pd

from cpdlib.readers import source
from cpdlib.readers.cells import Rows, to_text

_AS_CSV = "save the series as a CSV table"
_AS_FASTA = "convert it to FASTA"
_AS_BEDGRAPH = "convert it to bedGraph"
# Each refused format: a pattern for its start, its name, and what to do.
_BINARY_FORMATS = [
    (rb"\x26\xfc\x8f\x88|\x88\x8f\xfc\x26", "bigWig", f"{_AS_BEDGRAPH} with bigWigToBedGraph"),
    (rb"BAM\x01|CRAM\x03", "BAM or CRAM", "count its reads in bins first"),
    (rb"\x89HDF|CDF[\x01\x02\x05]", "NetCDF or HDF5", f"open it with xarray, or {_AS_CSV}"),
    (rb"ARROW1", "Feather", "save it as Parquet or CSV"),
    (rb"RDX[23]\n|X\n\0\0\0[\x02\x03]", "R data", f"{_AS_CSV} with write.csv"),
    (rb"%PDF-\d", "PDF", _AS_CSV),
]
_TEXT_FORMATS = [
    (r"^LOCUS +\S.* (bp|aa)\b", "GenBank", _AS_FASTA),
    (r"\AID   \S+;.*\bBP\.", "EMBL", _AS_FASTA),
    (r"\A@.*\n[A-Za-z]+\r?\n\+", "FASTQ", _AS_FASTA),
    (r"^(fixed|variable)Step\s+\w+=", "WIG", _AS_BEDGRAPH),
    (r"\A##fileformat=VCF", "VCF", "save the positions and the values as a table"),
    (r"\A##gff-version", "GFF", "save the positions and the values as a table"),
    (
        r"(?i)^.*\bchrom.*\b(seg[._]mean|segment[._]mean)\b",
        "SEG",
        "it holds segments that were already found, so give the bins from which they came",
    ),
    (
        r"\A[A-Z]{2}\w{9}\d{6}[A-Z][A-Z\d]{3}[ \d-]{4}\d",
        "GHCN-Daily",
        "download the station as CSV, which has a row for each day",
    ),
    (r"(?i)\A\s*<(\?xml|!doctype|html|table)", "XML or HTML", _AS_CSV),
]
_JSON_SHAPES = "only a list of flat records, or one record on each line, can be read"
_BYTES_PER_CELL = 8  # as which a cell of a Parquet file counts towards the size limit


def refuse_known_formats(head: str | bytes) -> None:
    """Refuse a file that starts as a format that is not read, and say how to convert it."""
    if isinstance(head, bytes):
        found = [rest for pattern, *rest in _BINARY_FORMATS if re.match(pattern, head)]
    else:
        top = "\n".join(line[:300] for line in head.splitlines()[:50])
        found = [rest for pattern, *rest in _TEXT_FORMATS if re.search(pattern, top, re.MULTILINE)]
    for name, remedy in found:
        raise ValueError(f"this is a {name} file, which cpdlib does not read; {remedy}")


def is_parquet(content: bytes) -> bool:
    """Return whether the content begins as Parquet does."""
    return content.startswith(b"PAR1") and b"\0" in content[: source.HEAD_SIZE]


def from_parquet(content: bytes) -> Rows:
    """Return the rows of a Parquet file, under a row of its columns' names."""
    try:
        from pyarrow import parquet
    except ImportError:
        raise ValueError("Parquet needs pyarrow; install cpdlib with its extra [parquet]") from None
    try:
        shape = parquet.read_metadata(io.BytesIO(content))
        size = _BYTES_PER_CELL * shape.num_rows * shape.num_columns
        table = pd.read_parquet(io.BytesIO(content)) if size <= source.MOST_TABLE_BYTES else None
    except (OSError, ValueError, NotImplementedError):
        raise ValueError("the Parquet file is damaged or cut off") from None
    source.check_size(size, source.MOST_TABLE_BYTES, "table")
    assert table is not None
    if table.index.names != [None] or table.index.dtype.kind not in "iu":
        table = table.reset_index()
    return _rows_of(table, "a cell of the Parquet file holds a list or a record")


def is_json(text: str) -> bool:
    """Return whether the text starts as a JSON object, or as a JSON list."""
    return bool(re.match(r'\s*(\{\s*["}]|\[\s*[{\["\]]|\[\s*-?[\d.]+\s*,[^]]*\]\s*$)', text))


def from_json(text: str) -> Rows:
    """Return the rows of a list of records, or of one record on each line."""
    try:
        if text.lstrip().startswith("["):
            records = json.loads(text)
        else:
            records = [json.loads(line) for line in text.split("\n") if line.strip()]
    except (ValueError, RecursionError):
        raise ValueError(f"this JSON is nested or damaged; {_JSON_SHAPES}") from None
    if not all(isinstance(record, dict) for record in records):
        raise ValueError(f"this JSON holds no records; {_JSON_SHAPES}")
    table = pd.DataFrame(records, dtype=object)
    return _rows_of(
        table, f"this JSON is nested; {_JSON_SHAPES}. pandas.json_normalize flattens it"
    )


def _rows_of(table: pd.DataFrame, if_nested: str) -> Rows:
    """Write a table's cells as text. Its names are line 1, so record k is line k + 1."""

    def text(cell: Any) -> str:
        if pd.api.types.is_list_like(cell):
            raise ValueError(if_nested)
        return "" if pd.isna(cell) else to_text(cell)

    names = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in table]
    rows = [[source.plain(name) for name in names]]
    rows += [list(map(text, row)) for row in table.itertuples(index=False, name=None)]
    if len(rows) < 2:
        raise ValueError("the file holds no rows of data")
    return {line: row for line, row in enumerate(rows, 1) if line == 1 or any(row)}
