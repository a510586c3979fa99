"""A digest of all the source files that a module's code can reach."""

import ast
import hashlib
from functools import cache
from pathlib import Path

from cpdlib._core.resources import PACKAGE


@cache
def digest(path: Path) -> str:
    """Of this file, and of every file of the package that it imports, at any remove."""
    reached, waiting = set(), [path]
    while waiting:
        source = waiting.pop()
        if source not in reached:
            reached.add(source)
            waiting += _imported_by(source)
    contents = sorted(source.read_bytes() for source in reached)
    return hashlib.sha256(b"\0".join(contents)).hexdigest()[:12]


@cache
def _imported_by(path: Path) -> list[Path]:
    """Only imports at the top level count: a kernel sees nothing but its module's globals."""
    names = []
    for statement in ast.parse(path.read_bytes()).body:
        if isinstance(statement, ast.Import):
            names += [alias.name for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom):  # ruff forbids relative imports
            names.append(str(statement.module))
            names += [f"{statement.module}.{alias.name}" for alias in statement.names]
    candidates = []
    for name in names:
        package, *parts = name.split(".")
        if package == "cpdlib":
            place = PACKAGE.joinpath(*parts)
            candidates += [place.with_suffix(".py"), place / "__init__.py"]
    return [candidate for candidate in candidates if candidate.is_file()]
