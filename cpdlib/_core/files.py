"""Find the package's own files, and write files without losing any, on every system."""

import glob
import hashlib
import os
import secrets
import shutil
import sys
from collections.abc import Iterable
from pathlib import Path

# The bundled data and notebooks lie inside an installed package, or beside a clone's.
PACKAGE = Path(__file__).resolve().parents[1]
_ROOT = PACKAGE / "_bundled" if (PACKAGE / "_bundled").is_dir() else PACKAGE.parent

DATA = _ROOT / "data"
NOTEBOOKS = _ROOT / "notebooks"
STYLE = PACKAGE / "_core" / "cpdlib.mplstyle"


def expand(path: Path) -> list[Path]:
    """Return the files that a wildcard matches, since Windows shells leave that to the program.

    A name that exists, or that matches nothing, stands for itself.
    """
    if os.path.lexists(path):
        return [path]
    pattern = str(path).replace("[", "[[]")  # only * and ? are wildcards
    return [Path(match) for match in sorted(glob.glob(pattern))] or [path]


def write_out(text: str) -> None:
    """Write to standard output, as UTF-8 if its own encoding lacks a letter."""
    try:
        sys.stdout.write(text)
    except UnicodeEncodeError:
        print(f"The output is UTF-8, since {sys.stdout.encoding} cannot hold it.", file=sys.stderr)
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode("utf-8", "replace"))


def write_atomically(path: Path, text: str) -> None:
    """Replace a file in one step, so that a reader sees the old text or the new, never a part.

    A symbolic link is replaced, not followed. A file keeps its permissions.
    """
    draft = path.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with draft.open("x", encoding="utf-8", newline="", errors="replace") as file:
            if path.is_file():
                shutil.copymode(path, draft)
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def create(path: Path, text: str) -> bool:
    """Write a file only if there is none, and return whether it was written."""
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with path.open("x", encoding="utf-8", newline="") as file:
            file.write(text)
    except FileExistsError:
        return False
    return True


def refuse_to_overwrite(inputs: Iterable[Path], outputs: Iterable[Path]) -> None:
    """Raise a ValueError if an output is an input. A hard link is safe, as files are replaced."""
    protected = {path.resolve() for path in inputs}
    for path in outputs:
        if path.resolve() in protected:
            raise ValueError(f"{path} is an input, and would be overwritten; choose another -o")


def checksum(path: Path) -> str:
    """Return the SHA-256 checksum of a file, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
