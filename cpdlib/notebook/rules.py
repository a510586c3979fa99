"""The rules that give a verdict on a number, a claim in words, or a whole table."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from cpdlib.notebook.estimates import Simulated

REPRODUCED, CLOSE, DIFFERS = "reproduced", "within simulation error", "differs"
INCONCLUSIVE, SKIPPED = "inconclusive", "not compared"
STAND_IN_AGREES, STAND_IN_DIFFERS = "agrees on stand-in data", "differs on stand-in data"
HOLDS, SLIPS = "holds", "holds but for slips"  # said of findings, and not of single cells

STANDARD_ERRORS = 3  # wide, because hundreds of cells are compared: chance fails 3 in 1,000
_FEW = 0.05  # the share of a table's cells that may differ in a table that holds
_SMALL = 0.25  # a mean gap under this part of the resolution changes nothing for a reader


@dataclass(frozen=True)
class Claim:
    """A statement in words, as the range in which it puts a simulated quantity.

    A claim of a lead is refuted if the lead is surely less than `negligible`, and not surely there.
    """

    quantity: str
    estimate: Simulated
    low: float = 0.0
    high: float = math.inf
    negligible: float = 0.0

    @property
    def interval(self) -> tuple[float, float]:
        reach = STANDARD_ERRORS * self.estimate.se
        return self.estimate.value - reach, self.estimate.value + reach

    @property
    def verdict(self) -> str:
        least, most = self.interval
        if self.low < least and most < self.high:
            return REPRODUCED
        if most < self.low + self.negligible or least > self.high:
            return DIFFERS
        return INCONCLUSIVE


@dataclass(frozen=True)
class Gap:
    """Our simulated figure less the printed one."""

    value: float
    se: float
    rounding: float
    resolution: float  # a comparison that could miss a gap of this size shows nothing

    @classmethod
    def of(cls, printed: str, ours: Simulated, paper_replications: int) -> "Gap":
        """The printed figure is given the same error for each replication as ours has."""
        number = float(printed.removeprefix("<"))
        se = ours.se * math.sqrt(1 + ours.replications / paper_replications)
        resolution = 0.1 if abs(number) <= 1 else abs(number) / 5
        return cls(_excess(printed, ours.value), se, _rounding(printed), resolution)

    @property
    def verdict(self) -> str:
        reach = STANDARD_ERRORS * self.se
        if not abs(self.value) <= reach + self.rounding:
            return DIFFERS
        return CLOSE if reach <= self.resolution else INCONCLUSIVE


def judge(printed: str, ours: Any, tolerance: float, paper_replications: int) -> str:
    """The verdict on one printed entry: a number, a bound such as "<0.001", or a word.

    An exact number is reproduced if ours rounds to it, or is within `tolerance`.
    """
    if ours is None:
        return SKIPPED
    if isinstance(ours, Claim):
        return ours.verdict
    if isinstance(ours, Simulated):
        return Gap.of(printed, ours, paper_replications).verdict
    if is_word(ours):
        return REPRODUCED if word(ours) == printed else DIFFERS
    room = max(tolerance, _rounding(printed))
    return REPRODUCED if abs(_excess(printed, float(ours))) <= room else DIFFERS


def mean_gap(gaps: Sequence[Gap], samples: Sequence[Hashable]) -> Simulated:
    """Cells that come from the same samples are taken to err together."""
    errors: dict[Hashable, float] = defaultdict(float)
    for gap, sample in zip(gaps, samples, strict=True):
        errors[sample] += gap.se
    value = float(np.mean([gap.value for gap in gaps]))
    return Simulated(value, math.hypot(*errors.values()) / len(gaps), len(errors))


def judge_simulated_table(gaps: Sequence[Gap], bias: Simulated) -> str:
    """A table fails by a steady bias, or by scatter, if that is both certain and not small."""
    resolution = np.mean([gap.resolution for gap in gaps])
    reach = STANDARD_ERRORS * bias.se
    biased = abs(bias.value) > max(reach, _SMALL * resolution)
    many_differ = np.mean([gap.verdict == DIFFERS for gap in gaps]) > _FEW
    far = np.mean([abs(gap.value) for gap in gaps]) > _SMALL * resolution
    if biased or (many_differ and far):
        return DIFFERS
    return HOLDS if 2 * reach <= resolution else INCONCLUSIVE


def judge_exact_table(verdicts: Sequence[str]) -> str:
    share = verdicts.count(DIFFERS) / len(verdicts)
    if share == 0:
        return judge_group(verdicts)
    return SLIPS if share <= _FEW else DIFFERS


def judge_group(verdicts: Sequence[str]) -> str:
    """Numbers and claims that make one point are as good as the worst of them."""
    for verdict in (DIFFERS, STAND_IN_DIFFERS, INCONCLUSIVE, STAND_IN_AGREES):
        if verdict in verdicts:
            return verdict
    return SKIPPED if set(verdicts) == {SKIPPED} else HOLDS


def is_word(ours: Any) -> bool:
    return isinstance(ours, str | bool | np.bool_)


def word(ours: Any) -> str:
    if isinstance(ours, str):
        return ours
    return "yes" if ours else "no"


def decimals(printed: str) -> int:
    return -int(Decimal(printed.removeprefix("<")).as_tuple().exponent)


def _rounding(printed: str) -> float:
    return 0 if printed.startswith("<") else 0.5000001 * 10.0 ** -decimals(printed)


def _excess(printed: str, value: float) -> float:
    gap = value - float(printed.removeprefix("<"))
    return max(gap, 0) if printed.startswith("<") else gap
