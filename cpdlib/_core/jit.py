"""Compile numerical kernels with Numba, all with the same settings."""

import hashlib
import inspect
import os
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from cpdlib._core.files import PACKAGE

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered and fused so that they vectorise; NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",
    "nogil": True,
    "no_cfunc_wrapper": True,
}
# An import from the package at the top level of a file. Parsing each file would slow every start.
_IMPORT = re.compile(r"^(?:from|import) cpdlib([\w.]*)(?: import (\([^)]*|.*))?", re.MULTILINE)
_ANNOUNCEMENT = b"cpdlib: compiling for this machine. That happens once, and takes some 10 s.\n"


def kernel(function: F, **options: Any) -> F:
    """Compile on first use, cache on disk, and release the GIL so that threads run in parallel.

    Numba caches beside the source, or in the user's cache folder if that is read-only. It watches
    only the kernel's own file, though the code holds all that the kernel calls. It names the cache
    after the function, so that name gets a digest of every source that the kernel can reach.
    """
    try:
        function.__qualname__ += f"_{_digest(Path(inspect.getfile(function)))}"
        dispatcher = numba.njit(cache=True, **_OPTIONS, **options)(function)
    except (OSError, RuntimeError):  # there is no source to read, or nowhere to write
        dispatcher = numba.njit(**_OPTIONS, **options)(function)
    if hasattr(dispatcher, "compile"):  # it is a plain function if Numba is turned off
        dispatcher.compile = partial(_compile_aloud, dispatcher.compile)
    return cast(F, dispatcher)


def in_place_kernel(function: F) -> F:
    """Compile a kernel that creates no array, and so needs no reference counts.

    Without them it compiles in about half the time, and its slices cost nothing.
    """
    return kernel(function, _nrt=False)


def inline(function: F) -> F:
    """Compile into each calling kernel, because a call would stop its loop from vectorising.

    Python cannot call the result.
    """
    options: dict[str, Any] = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}
    return cast(F, numba.njit(**options)(function))


@inline
def counter() -> int:
    """Return 0, to start a count in a kernel.

    Numba types a written 0 as a constant, and compiles each function that gets it a second time.
    """
    return abs(0)


def template(function: F) -> F:
    """Copy a function into each calling kernel before types are inferred.

    It can then take another kernel as an argument. If that were passed at run time, Numba could
    not cache the caller.
    """
    return cast(F, numba.njit(inline="always", **_OPTIONS)(function))


@cache
def _digest(path: Path) -> str:
    """Hash this file and every file of the package that it imports, directly or indirectly."""
    reached, waiting = set(), [path]
    while waiting:
        source = waiting.pop()
        if source not in reached:
            reached.add(source)
            waiting += _imported_by(source)
    contents = sorted(_content(source) for source in reached)
    return hashlib.sha256(b"\0".join(contents)).hexdigest()[:12]


@cache
def _content(path: Path) -> bytes:
    return path.read_bytes()


@cache
def _imported_by(path: Path) -> list[Path]:
    """Return the package's files that this file imports.

    Only imports at the top level count, since a kernel sees nothing but its module's globals.
    """
    candidates = []
    for module, names in _IMPORT.findall(_content(path).decode()):
        for name in ["", *re.findall(r"\w+", names)]:
            place = PACKAGE.joinpath(*module.split("."), name)
            candidates += [place.with_suffix(".py"), place / "__init__.py"]
    return [candidate for candidate in candidates if candidate.is_file()]


class _Announcer(event.Listener):
    """A listener that says once why the first call is slow, on the terminal and not in a cell."""

    announced = False

    def on_start(self, started: Any) -> None:
        if self.announced:
            return
        self.announced = True
        try:
            terminal = sys.stderr.fileno()
        except (AttributeError, OSError):
            terminal = 2
        with suppress(OSError):
            os.write(terminal, _ANNOUNCEMENT)

    def on_end(self, ended: Any) -> None:
        pass


_ANNOUNCER = _Announcer()


def _compile_aloud(compile_kernel: Callable[[Any], Any], signature: Any) -> Any:
    """Load or compile a kernel. Only meanwhile is there a listener, so no other code meets it."""
    with global_compiler_lock, event.install_listener("numba:compile", _ANNOUNCER):
        return compile_kernel(signature)
