"""From a path to bytes within the size limits, and from bytes to text."""

import codecs
import gzip
import re
import unicodedata
import zlib
from collections.abc import Callable
from pathlib import Path

import charset_normalizer

MOST_BYTES = 10**9  # four times the longest human chromosome
MOST_TABLE_BYTES = 2 * 10**8  # a table takes some twenty times its size in memory
OPENING = 100_000  # bytes

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_LEGACY = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "mac_roman",
    "cp932",
    "gb18030",
    "cp949",
]


def check_size(size: int, limit: int, what: str = "file") -> None:
    if size > limit:
        raise ValueError(
            f"the {what} is larger than the limit of {limit / 1e6:,.0f} MB, unpacked; split it"
        )


def load(path: Path, is_sequence: Callable[[bytes], bool]) -> bytes:
    """The file's content, unpacked if it is gzip. It is measured first, so that a refusal takes no
    memory. `is_sequence` tells from its opening whether it has the higher limit."""
    if not path.is_file():
        raise ValueError(
            "this is a folder, not a file" if path.is_dir() else "there is no such file"
        )
    with path.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
    try:
        with gzip.open(path) if packed else path.open("rb") as stream:
            opening = stream.read(OPENING)
            limit = (MOST_BYTES, "file") if is_sequence(opening) else (MOST_TABLE_BYTES, "table")
            check_size(path.stat().st_size, *limit)
            while packed and stream.read(1 << 22):
                check_size(stream.tell(), *limit)
            stream.seek(0)
            return stream.read()
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise ValueError("the gzip file is damaged or cut off") from None


def decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("this is a binary .xls or encrypted file; save it as xlsx or CSV")
    encoding = encoding or _guess_encoding(content, notes)
    try:
        text = content.decode(encoding).lstrip("\ufeff").rstrip("\x1a\0")
    except UnicodeError:
        raise ValueError(f"the file is binary, or not {encoding} text; see --encoding") from None
    if re.search("[\0-\x08\x0e-\x19]", text[:100_000]):
        raise ValueError("this is a binary file, not a table or FASTA")
    if not text or text.isspace():
        raise ValueError("the file is empty")
    return text


def _guess_encoding(content: bytes, notes: list[str]) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:4000]
    for zeros, others, encoding in [
        (head[1::2], head[::2], "utf-16-le"),
        (head[::2], head[1::2], "utf-16-be"),
    ]:
        if zeros.count(0) > 0.6 * len(zeros) and 0 not in others:
            return encoding
    try:
        content.decode("utf-8")
        return "utf-8"
    except UnicodeError:
        pass
    # Only the lines that are not ASCII hold any evidence. Western text is the most common by far.
    telling = b"\n".join(line for line in content[: 10**6].splitlines() if not line.isascii())
    matches = charset_normalizer.from_bytes(telling, cp_isolation=_LEGACY)
    western = not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", telling)
    best = matches.best()
    encoding = "cp1252" if western or best is None else best.encoding
    words = re.findall(rb"[\x80-\xff]+", telling)
    if not western and all(re.fullmatch(rb"[\xc0-\xdf]?[\xe0-\xff\xb8]*", word) for word in words):
        encoding = "cp1251"  # capitalised Cyrillic words, too few for the detector
    notes.append(f"The text is not UTF-8, and was read as {encoding} (--encoding).")
    return encoding


def plain(text: str) -> str:
    """A user's text on one line, without control characters."""
    if not text.isprintable():
        text = "".join(
            " " if c.isspace() else c
            for c in text
            if c.isspace() or unicodedata.category(c)[0] != "C"
        )
    return text.strip()
