"""Check options. Each check raises a ValueError that names the option and the value."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    """Return `value` if it is one of the strings in `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"unknown {name} {value!r}; choose from {', '.join(map(repr, choices))}")
    return value


def whole_number(name: str, value: Any, least: int) -> int:
    """Return `value` as an int, if it is an integer of at least `least`. A bool is not."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def flag(name: str, value: Any) -> bool:
    """Return `value` as a bool, if it equals True or False."""
    if isinstance(value, str) or value not in (True, False):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def at_least_zero(name: str, value: Any) -> float:
    """Return `value` as a float, if it is a finite number that is not negative."""
    if isinstance(value, bool) or not (isinstance(value, Real) and 0 <= float(value) < math.inf):
        raise ValueError(f"{name} must be a number of at least 0, not {value!r}")
    return float(value)


def significance_level(alpha: Any) -> float:
    """Return `alpha` as a float, if it lies strictly between 0 and 1."""
    if not isinstance(alpha, Real) or not 0 < float(alpha) < 1:
        raise ValueError(f"alpha must lie strictly between 0 and 1, not {alpha!r}")
    return float(alpha)
