"""Loading a file within the size limits, and decoding its bytes as text."""

import gzip
import re
import unicodedata
import zlib
from collections.abc import Callable
from pathlib import Path

MOST_BYTES = 10**9  # four times the longest human chromosome
MOST_TABLE_BYTES = 2 * 10**8  # a table takes several times its size in memory
HEAD_SIZE = 100_000  # bytes or characters at the start, from which the format is recognised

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
    (rb"\xd0\xcf\x11\xe0", "binary .xls or encrypted", "save it as xlsx or CSV"),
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
        r"\A[A-Z]{2}\w{9}\d{6}[A-Z][A-Z\d]{3}[ \d-]{4}\d",
        "GHCN-Daily",
        "download the station as CSV, which has a row for each day",
    ),
    (r"(?i)\A\s*<(\?xml|!doctype|html|table)", "XML or HTML", _AS_CSV),
]


def check_size(size: int, limit: int, what: str) -> None:
    """Raise a ValueError if the size in bytes exceeds the limit."""
    if size > limit:
        raise ValueError(
            f"the {what} is larger than the limit of {limit / 1e6:,.0f} MB, unpacked; split it"
        )


def load(path: Path, is_sequence: Callable[[bytes], bool]) -> bytes:
    """Return the file's content, unpacked if it is gzip.

    The content is measured before it is loaded, so that refusing a huge file takes no memory.
    `is_sequence` tells from the first bytes whether `MOST_BYTES` applies, or `MOST_TABLE_BYTES`.
    """
    if not path.is_file():
        raise ValueError(
            "this is a folder, not a file" if path.is_dir() else "there is no such file"
        )
    with path.open("rb") as file:
        is_gzip = file.read(2) == b"\x1f\x8b"
    try:
        with gzip.open(path) if is_gzip else path.open("rb") as stream:
            head = stream.read(HEAD_SIZE)
            limit = (MOST_BYTES, "file") if is_sequence(head) else (MOST_TABLE_BYTES, "table")
            check_size(path.stat().st_size, *limit)
            while is_gzip and stream.read(1 << 22):
                check_size(stream.tell(), *limit)
            stream.seek(0)
            return stream.read()
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise ValueError("the gzip file is damaged or cut off") from None


def refuse_known_formats(head: str | bytes) -> None:
    """Refuse a file that starts as a format that is not read, and say how to convert it."""
    if isinstance(head, bytes):
        found = [rest for pattern, *rest in _BINARY_FORMATS if re.match(pattern, head)]
    else:
        top = "\n".join(line[:300] for line in head.splitlines()[:50])
        found = [rest for pattern, *rest in _TEXT_FORMATS if re.search(pattern, top, re.MULTILINE)]
    for name, remedy in found:
        raise ValueError(f"this is a {name} file, which cpdlib does not read; {remedy}")


def decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    """Decode the bytes as text, with a line feed at each line's end."""
    from bs4 import UnicodeDammit

    if encoding:
        try:
            text = content.decode(encoding).lstrip("\ufeff")
        except UnicodeError:
            raise ValueError(f"the file is not {encoding} text; see --encoding") from None
    else:
        found = UnicodeDammit(content, user_encodings=["utf-8", "cp1252"])
        text, used = found.unicode_markup or "", found.original_encoding or "utf-8"
        if not used.startswith("utf"):
            notes.append(f"The text was read as {used}. For another encoding, use --encoding.")
    text = text.rstrip("\x1a\0")
    if re.search("[\0-\x08\x0e-\x19]", text[:HEAD_SIZE]):
        raise ValueError("this is a binary file, or else text that needs --encoding")
    if not text or text.isspace():
        raise ValueError("the file is empty")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def plain(text: str) -> str:
    """Return a user's text on one line, trimmed and without control characters."""
    if not text.isprintable():
        text = "".join(
            " " if c.isspace() else c
            for c in text
            if c.isspace() or unicodedata.category(c)[0] != "C"
        )
    return text.strip()
