"""Reading a roster, which has a name on each line or is a table from a learning platform.

A student's name makes their folder and their seed, so a roster must always give the same names.
"""

import csv
import re
import unicodedata
from collections import Counter
from pathlib import Path

from cpdlib.readers.source import decode, plain

_KEY_FIRST = re.compile(r'"?(id|name|student)\w*"?([,;]|$)', re.IGNORECASE)
_HEADINGS = {
    "first": "firstname|givenname|forename|vorname|prénom|nombre",
    "last": "lastname|surname|familyname|nachname|nom|nomdefamille|apellidos?",
    "name": "(full|student|display)?name|student",
    "id": "(student|user|sisuser|orgdefined)?id(number)?|studentnumber|username|email(address)?",
}
_NO_STUDENT = re.compile(r"points possible|max(imum)? points", re.IGNORECASE)


def folder_of(name: str) -> str:
    """Convert a student's name to a safe name for their folder."""
    letters = unicodedata.normalize("NFC", name)
    marks = "".join(c for c in set(letters) if unicodedata.category(c).startswith("M"))
    return re.sub(rf"[^\w{marks}-]+", "_", letters).strip("_-")[:60]


def owner(folder: str, names: list[str]) -> str | None:
    """Return the first of these students whose folder this is."""
    wanted = unicodedata.normalize("NFC", folder)
    return next((name for name in names if folder_of(name) == wanted), None)


def read_key(path: Path) -> list[dict[str, str]]:
    """Read an answer key's rows, also after a spreadsheet has saved it with another separator."""
    lines = [line for line in decode(path.read_bytes(), None, []).splitlines() if line.strip()]
    lines = [line for line in lines if not line.startswith("sep=")] or [""]
    head, *rows = csv.reader(lines, delimiter=max(",;\t", key=lines[0].count))
    head = [name.strip().lower() for name in head]
    if missing := [name for name in ("student", "exercise", "seed") if name not in head]:
        raise ValueError(f"{path.name} is no answer key, as it has no column {missing[0]!r}")
    return [dict(zip(head, row, strict=False)) for row in rows if len(row) > head.index("seed")]


def students(roster: Path) -> dict[str, str]:
    """Read a roster, and return each student's folder by their name."""
    lines = [line for line in decode(roster.read_bytes(), None, []).splitlines() if line.strip()]
    names = [name for name in _names(lines) if not _NO_STUDENT.fullmatch(name)]
    folders = {name: folder_of(name) for name in names}
    if not names or not all(folders.values()):
        raise ValueError(f"{roster.name} needs a name, with letters or digits, on each line")
    taken = [folders[name].lower() for name in names]
    if clash := [name for name in names if taken.count(folders[name].lower()) > 1]:
        raise ValueError(
            f"{roster.name}: {clash[0]!r} and {clash[1]!r} would share a folder; make them differ"
        )
    return folders


def _names(lines: list[str]) -> list[str]:
    """Extract the names from a roster's lines. Namesakes in a table get their id added."""
    whole = list(map(plain, lines))
    if heading := _KEY_FIRST.match(whole[0]):
        names = [row[0].strip() for row in csv.reader(whole[1:], delimiter=heading[2] or "\0")]
        first = next((i for i, name in enumerate(names) if name), 0)
        return names[first:]  # a gradebook may have rows of settings under its header

    separator = max(",;\t", key=lines[0].count)
    head, *rows = ([*map(plain, row)] for row in csv.reader(lines, delimiter=separator))
    columns = _columns(head)
    if not ({"first", "last"} <= set(columns) or {"name", "id"} & set(columns)):
        return whole
    records = [{key: "".join(row[j : j + 1]) for key, j in columns.items()} for row in rows]
    names = list(map(_name, records))
    counts = Counter(names)
    for i, record in enumerate(records):
        if counts[names[i]] > 1:
            names[i] = f"{names[i]} {record.get('id', '')}".strip()
    return [name for name, row in zip(names, rows, strict=True) if any(row)]


def _columns(head: list[str]) -> dict[str, int]:
    """Return the position of each column that `_HEADINGS` recognises, by its meaning."""
    keys = ["".join(filter(str.isalnum, cell.lower())) for cell in head]
    columns = {}
    for meaning, pattern in _HEADINGS.items():
        if found := [j for j, key in enumerate(keys) if re.fullmatch(pattern, key)]:
            columns[meaning] = found[0]
    return columns


def _name(record: dict[str, str]) -> str:
    """Return a student's first and last name, or else their full name, or else their id."""
    if "first" in record and "last" in record:
        return f"{record['first']} {record['last']}".strip()
    return record.get("name") or record.get("id", "")
