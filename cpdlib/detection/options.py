"""The options of `detect`, checked once."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from cpdlib._core import checks
from cpdlib._core.types import Seed
from cpdlib.detection import tuning
from cpdlib.partition.model_selection import ModelSpace
from cpdlib.partition.tuning import MIN_SIZE
from cpdlib.simulation import seed_sequence


@dataclass(frozen=True)
class Options:
    """The arguments of `detect`, whose docstring explains them."""

    alpha: float
    seed: np.random.SeedSequence
    dependence: bool | str
    trend: bool | str
    periods: tuple[float, ...] | None  # None if they are to be found
    min_size: int
    min_shift: float
    min_step: float
    given: tuple[int, ...] = ()  # the first row after each date of `at`

    @classmethod
    def of(
        cls,
        alpha: float,
        min_shift: float,
        rng: Seed,
        dependence: bool | str,
        trend: bool | str,
        period: Any,
        min_step: float,
        min_size: int | None,
    ) -> "Options":
        """Check the arguments, and raise a ValueError that names any bad one."""
        return cls(
            alpha=checks.significance_level(alpha),
            seed=seed_sequence(rng),
            dependence=_flag_or("dependence", dependence, "always"),
            trend=_flag_or("trend", trend, "auto"),
            periods=_periods(period),
            min_size=MIN_SIZE if min_size is None else checks.whole_number("min_size", min_size, 1),
            min_shift=checks.at_least_zero("min_shift", min_shift),
            min_step=checks.at_least_zero("min_step", min_step),
        )

    @property
    def model_space(self) -> ModelSpace:
        """The candidate models. A lower alpha raises the penalty for a change."""
        return ModelSpace(
            min_size=self.min_size,
            linear_choices=(False, True) if self.trend == "auto" else (bool(self.trend),),
            dependence=self.dependence,
            false_alarms=self.alpha,
            drift_penalty=tuning.DRIFT_PENALTY,
            given=self.given,
        )


def _flag_or(name: str, value: Any, word: str) -> bool | str:
    """Check an option that is True, False or one word."""
    if isinstance(value, str) and value == word:
        return word
    if isinstance(value, str) or value not in (True, False):
        raise ValueError(f"{name} must be True or False, or {word!r}, not {value!r}")
    return bool(value)


def _periods(period: Any) -> tuple[float, ...] | None:
    """Convert the option `period` to sorted lengths, or to None for "auto"."""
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
