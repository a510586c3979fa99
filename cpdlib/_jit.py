"""The settings with which Numba compiles every kernel."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered and fused so that they vectorise; NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",
    "nogil": True,
}


def kernel(function: F) -> F:
    """Compile on first use, cache on disk, and release the GIL so that threads run in parallel."""
    return cast(F, numba.njit(cache=True, **_OPTIONS)(function))


def inline(function: F) -> F:
    """Compile into each calling kernel, because a call would stop its loop from vectorising."""
    return cast(F, numba.njit(forceinline=True, **_OPTIONS)(function))
