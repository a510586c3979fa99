"""The settings with which Numba compiles every kernel."""

import os
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered and fused so that they vectorise; NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",
    "nogil": True,
}


def kernel(function: F) -> F:
    """Compile on first use, cache on disk, and release the GIL so that threads run in parallel.

    Numba caches beside the source, or in the user's cache folder if that is read-only.
    """
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # neither can be written
        return cast(F, numba.njit(**_OPTIONS)(function))


def inline(function: F) -> F:
    """Compile into each calling kernel, because a call would stop its loop from vectorising."""
    return cast(F, numba.njit(forceinline=True, **_OPTIONS)(function))


class _Announcer(event.Listener):
    """Says once why the first call is slow. It writes to the terminal, never into a notebook."""

    announced = False

    def on_start(self, started: Any) -> None:
        if not self.announced and started.data["dispatcher"].py_func.__module__.startswith(
            "cpdlib."
        ):
            self.announced = True
            try:
                terminal = sys.stderr.fileno()
            except (AttributeError, OSError):
                terminal = 2
            with suppress(OSError):
                os.write(
                    terminal,
                    b"cpdlib: compiling for this machine. That happens once, and takes some 15"
                    b" s.\n",
                )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
