"""Rival explanations of a series: levels or lines, in independent or dependent noise.

Each gets its own best partition, and one criterion compares them: -2 log L, plus a price for each
change, for having slopes, and for each parameter of the noise. So steps are not taken for
dependence, nor dependence for steps, merely because one of them was measured first.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from cpdlib._core.types import FloatArray
from cpdlib.partition.costs.dependent import Dependent
from cpdlib.partition.costs.line import Line
from cpdlib.partition.costs.mean import Mean
from cpdlib.partition.noise import Noise, Residuals
from cpdlib.partition.penalty import CHANCE, Tariff, by_default
from cpdlib.partition.search import Effort, at_price

QUICK = Effort(32, 16)
_MOST_ROUNDS = 4  # of partitioning and measuring the noise in turn


@dataclass(frozen=True)
class Explanation:
    cuts: tuple[int, ...]
    lines: bool
    noises: tuple[Noise, ...]  # by column, in the data's units
    sic: float

    @property
    def dependent(self) -> bool:
        return any(noise.n_params for noise in self.noises)


@dataclass(frozen=True)
class Rules:
    """Which explanations compete, and on what terms."""

    min_size: int = 3
    shapes: tuple[bool, ...] = (False, True)  # levels, lines
    dependence: bool | str = True  # whether it competes, or "always" if independence does not
    chance: float = CHANCE
    noise_price: float | None = None  # of each parameter of dependence; by default log n

    def tariff(self, x: FloatArray, lines: bool) -> Tariff:
        return Tariff.of(x, 1 + lines, self.chance / (Line.caution if lines else 1))


def explain(x: FloatArray, time: FloatArray, rules: Rules) -> list[Explanation]:
    """Every explanation that was tried, the best first. `x` holds a series in each row."""
    contest = _Contest(Mean(x, time), rules)
    for lines in rules.shapes:
        contest.enter(lines)
    return contest.ranking()


def with_cuts(
    x: FloatArray, time: FloatArray, rules: Rules, cuts: tuple[int, ...]
) -> list[Explanation]:
    """The explanations that have just these changes, the best first."""
    contest = _Contest(Mean(x, time), rules)
    for lines in rules.shapes:
        contest.judge(cuts, lines)
    return contest.ranking()


def residuals(
    x: FloatArray, time: FloatArray, cuts: tuple[int, ...], lines: bool, least_sd: float = 0.0
) -> Residuals:
    """Of the values that are present in one column."""
    present = np.flatnonzero(~np.isnan(x))
    borders = np.unique(np.searchsorted(present, [0, *cuts, len(x)]))
    return Residuals(x[present], time[present], borders, lines, least_sd)


@dataclass
class _Contest:
    data: Mean  # the columns, standardised
    rules: Rules
    # By shape and cuts: the explanation in independent noise, and that in the best noise.
    tried: dict[tuple[bool, tuple[int, ...]], tuple[Explanation, Explanation]] = field(
        default_factory=dict
    )
    _exact: tuple[int, ...] | None = None  # the best cuts for levels in independent noise

    def ranking(self) -> list[Explanation]:
        tried = {explanation for pair in self.tried.values() for explanation in pair}
        if self._exact is not None:
            tried = {e for e in tried if e.lines or e.dependent or e.cuts == self._exact}
        if self.rules.dependence == "always":
            tried = {e for e in tried if e.dependent} or tried
        return sorted(tried, key=lambda e: (e.sic, e.lines, e.dependent, len(e.cuts), e.cuts))

    def enter(self, lines: bool) -> None:
        """Dependent noise is tried from both ends: after the most changes, and before any."""
        if lines:
            white = tuple(Noise(scale) for scale in self.data.scales)
            cuts = self._descend(Explanation((), lines, white, math.inf), dependence=False)
        else:
            found = by_default(self.data, self.rules.min_size, chance=self.rules.chance)
            cuts = self._exact = tuple(found.cuts)
        for start in (cuts, ()):
            explanation = self.judge(start, lines)[1]
            if explanation.dependent:
                self._descend(explanation, dependence=True)

    def _descend(self, explanation: Explanation, dependence: bool) -> tuple[int, ...]:
        """Partition under this noise, measure the noise again, and so on until nothing is new."""
        lines = explanation.lines
        for _ in range(_MOST_ROUNDS):
            sd, phi, theta = np.array(explanation.noises).T
            x = self.data.x * (self.data.scales / sd)[:, np.newaxis]
            cost = Dependent(x, self.data.time, lines, phi, theta)
            price = self._tariff(lines).price(len(explanation.cuts))
            cuts = tuple(at_price(cost, price, self.rules.min_size + lines, QUICK).cuts)
            if (lines, cuts) in self.tried:
                break
            explanation = self.judge(cuts, lines)[dependence]
        return cuts

    def _tariff(self, lines: bool) -> Tariff:
        return self.rules.tariff(self.data.x, lines)

    def judge(self, cuts: tuple[int, ...], lines: bool) -> tuple[Explanation, Explanation]:
        if (lines, cuts) not in self.tried:
            bill = Tariff.of(self.data.x, 1 + lines, self.rules.chance).bill(len(cuts))
            if lines:  # having slopes costs as much as one change of level
                bill += self._tariff(False).price(0)
            white, best = [], []
            for column, scale in zip(self.data.x, self.data.scales, strict=True):
                around = residuals(column, self.data.time, cuts, lines, self.data.rounding)
                priced = []
                for noise, deviance in around.noises(bool(self.rules.dependence)):
                    in_units = deviance + 2 * len(around.x) * math.log(scale)
                    sic = in_units + _price(around, noise, self.rules)
                    priced.append((sic, noise._replace(sd=noise.sd * float(scale))))
                white.append(priced[0])
                best.append(min(priced[1:] if self.rules.dependence == "always" else priced))
            self.tried[lines, cuts] = (
                _joined(cuts, lines, white, bill),
                _joined(cuts, lines, best, bill),
            )
        return self.tried[lines, cuts]


def _price(around: Residuals, noise: Noise, rules: Rules) -> float:
    """What one column pays for its noise, and for its changes beyond the tariff."""
    n, changes = len(around.x), len(around.borders) - 2
    sizes = changes * (1 + around.lines)
    price = noise.n_params * (rules.noise_price or math.log(n))
    # A variance is underestimated where the parameters are many (Hurvich and Tsai's correction).
    count = sizes + changes + around.lines + noise.n_params + 1
    price += count * (count + 1) / max(n - count - 1, 1)
    if changes and around.lines:  # a line that fits far above its price takes more digits to state
        price += sizes * math.log(max(around.mean_gain(noise) / (2 * math.log(n)), 1))
    return price


def _joined(
    cuts: tuple[int, ...], lines: bool, columns: list[tuple[float, Noise]], bill: float
) -> Explanation:
    sics, noises = zip(*columns, strict=True)
    return Explanation(cuts, lines, noises, sum(sics) + bill)
