"""Loading a file within the size limits, and decoding its bytes as text."""

import codecs
import gzip
import re
import unicodedata
import zlib
from collections.abc import Callable
from pathlib import Path

MOST_BYTES = 10**9  # four times the longest human chromosome
MOST_TABLE_BYTES = 2 * 10**8  # a table takes some twenty times its size in memory
HEAD_SIZE = 100_000  # bytes or characters at the start, from which the format is recognised

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_LEGACY_ENCODINGS = [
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


def decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    """Decode the bytes as text, guessing the encoding if none is given."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("this is a binary .xls or encrypted file; save it as xlsx or CSV")
    encoding = encoding or _guess_encoding(content, notes)
    try:
        text = content.decode(encoding).lstrip("\ufeff").rstrip("\x1a\0")
    except UnicodeError:
        raise ValueError(f"the file is binary, or not {encoding} text; see --encoding") from None
    if re.search("[\0-\x08\x0e-\x19]", text[:HEAD_SIZE]):
        raise ValueError("this is a binary file, not a table or FASTA")
    if not text or text.isspace():
        raise ValueError("the file is empty")
    return text


def _guess_encoding(content: bytes, notes: list[str]) -> str:
    """Guess the encoding: a byte-order mark decides, then UTF-16's zero bytes, then UTF-8."""
    for mark, encoding in _BYTE_ORDER_MARKS:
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
    except UnicodeError:
        encoding = _guess_legacy_encoding(content)
        notes.append(f"The text is not UTF-8, and was read as {encoding} (--encoding).")
        return encoding
    return "utf-8"


def _guess_legacy_encoding(content: bytes) -> str:
    """Guess a code page from the lines that are not ASCII, which alone hold any evidence."""
    evidence = b"\n".join(line for line in content[: 10**6].splitlines() if not line.isascii())
    # Western text is the most common by far. Its accented letters seldom come three in a row, and
    # it lacks the five bytes that cp1252 leaves undefined.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", evidence):
        return "cp1252"
    words = re.findall(rb"[\x80-\xff]+", evidence)
    if all(re.fullmatch(rb"[\xc0-\xdf]?[\xe0-\xff\xb8]*", word) for word in words):
        return "cp1251"  # Cyrillic words, which may be too few for the detector
    import charset_normalizer

    best = charset_normalizer.from_bytes(evidence, cp_isolation=_LEGACY_ENCODINGS).best()
    return "cp1252" if best is None else best.encoding


def plain(text: str) -> str:
    """Return a user's text on one line, trimmed and without control characters."""
    if not text.isprintable():
        text = "".join(
            " " if c.isspace() else c
            for c in text
            if c.isspace() or unicodedata.category(c)[0] != "C"
        )
    return text.strip()
