"""Compile numerical kernels with Numba, all with the same settings.

Numba's private interface is used here alone: for the cache, and for the options that shorten the
first compilation. That is why pyproject.toml bounds Numba's version.
"""

import hashlib
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

from cpdlib._core.files import PACKAGE

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered and fused so that they vectorise; NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",
    "nogil": True,
    "no_cfunc_wrapper": True,
}
# These lie above every kernel in the layers that import-linter holds, so no kernel can reach them.
_TOOLS = {"cli.py", "classroom", "notebook", "readers", "reporting"}
_ANNOUNCEMENT = b"cpdlib: compiling for this machine. That happens once, and takes some 10 s.\n"


def kernel(function: F, **options: Any) -> F:
    """Compile on first use, cache on disk, and release the GIL so that threads run in parallel."""
    dispatcher = numba.njit(**_OPTIONS, **options)(function)
    with suppress(RuntimeError):  # there is nowhere to write
        dispatcher._cache = _Cache(function)  # noqa: SLF001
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


class _Cache(FunctionCache):
    """Numba's cache, which here sees an edit in any file, and whose faults stop no analysis.

    Numba watches only a kernel's own file, though the compiled code holds all that it calls.
    """

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        return *super()._index_key(signature, codegen), _digest()

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            loaded = super().load_overload(signature, context)
        except Exception:  # a damaged pickle can raise anything
            loaded = None
            with suppress(OSError):
                self.flush()
        if loaded is None:
            _announce()
        return loaded

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)


@cache
def _digest() -> str:
    """Hash every source file that a kernel could reach."""
    paths = sorted(PACKAGE.rglob("*.py"))
    below_tools = [path for path in paths if path.relative_to(PACKAGE).parts[0] not in _TOOLS]
    return hashlib.sha256(b"".join(path.read_bytes() for path in below_tools)).hexdigest()


@cache
def _announce() -> None:
    """Say once why the first call is slow. In a notebook this goes to the terminal, not a cell."""
    with suppress(AttributeError, OSError):
        os.write(sys.stderr.fileno(), _ANNOUNCEMENT)
