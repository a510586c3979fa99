"""The options of `detect`, checked once."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from cpdlib._core import checks
from cpdlib.criteria import Scanner

SHORTEST_SEGMENT = 3  # by default: one or two values apart are outliers


@dataclass(frozen=True)
class Options:
    alpha: float
    seed: np.random.SeedSequence
    scanner: Scanner | None
    dependence: bool | str
    trend: bool | str
    periods: tuple[float, ...] | None  # None if they are to be found
    min_size: int

    @property
    def shapes(self) -> tuple[bool, ...]:
        return (False, True) if self.trend == "auto" else (bool(self.trend),)


def flag_or(name: str, value: Any, word: str) -> bool | str:
    if isinstance(value, str) and value == word:
        return word
    if isinstance(value, str) or value not in (True, False):
        raise ValueError(f"{name} must be True or False, or {word!r}, not {value!r}")
    return bool(value)


def periods(period: Any) -> tuple[float, ...] | None:
    if period is None:
        return ()
    if isinstance(period, str) and period == "auto":
        return None
    lengths = list(period) if isinstance(period, list | tuple | np.ndarray) else [period]
    for length in lengths:
        if not isinstance(length, Real) or not 2 <= float(length) < math.inf:
            raise ValueError(
                f"period must be 'auto', None, or one or more lengths of at least 2, not {period!r}"
            )
    return tuple(sorted({float(length) for length in lengths}))


def min_size(value: Any) -> int:
    return SHORTEST_SEGMENT if value is None else checks.whole_number("min_size", value, 1)
