"""From tests of stretches to a list of changes: split, refine, confirm, and allow for the noise."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cpdlib._core.types import FloatArray
from cpdlib.criteria import Scanner
from cpdlib.detection import noise
from cpdlib.detection.location import locate
from cpdlib.detection.stretch import StretchTest
from cpdlib.fitting import level

_MANY = 6  # so many changes would pass for dependence if the weaker ones were left in


@dataclass(frozen=True)
class Change:
    k: int
    pvalue: float
    by_model: bool  # only the model saw it, so the ranks must not move it


class Outcome(NamedTuple):
    changes: list[Change]
    seen: float  # the lag-1 correlation within the segments found
    rho: float  # and the one allowed for
    n_drift: int  # steps left out as drift; -1 if there is no sign of drift


def cuts_of(changes: list[Change]) -> list[int]:
    return [change.k for change in changes]


def neighbourhoods(changes: list[Change], n: int) -> list[tuple[int, int]]:
    """For each change, the stretch between its neighbours."""
    bounds = [0, *cuts_of(changes), n]
    return list(zip(bounds, bounds[2:], strict=False))


def search(
    x: FloatArray,
    scanner: Scanner | None,
    alpha: float,
    dependence: bool,
    seed: np.random.SeedSequence,
) -> Outcome:
    """Search with little or no allowance for dependence, then again with what is left over.

    Dependence cannot be measured first, because changes look like it. So the allowance rises from
    search to search, until the segments found show no more than was allowed for.
    """
    rho, locator = noise.first_allowance(x) if dependence else 0.0, _Locator(x)
    for _ in range(8):
        test = StretchTest(x, scanner, alpha, rho, seed)
        changes = _confirm(_split(test, locator), test, locator)
        residual = max(noise.correlation(x, cuts_of(changes)), 0) if dependence else 0.0
        solid = _solid_cuts(x, cuts_of(changes))
        seen = noise.correlation(x, cuts_of(changes) if len(changes) >= _MANY else solid)
        needed = noise.allowance(seen, len(x)) if dependence else 0.0
        if changes and noise.drifts(x, cuts_of(changes), residual):
            jumps = _jumps(x, changes, residual)
            return Outcome(jumps, residual, rho, len(changes) - len(jumps))
        if len(solid) == len(changes) or noise.inflation(needed) < 1.05 * noise.inflation(rho):
            break
        rho = needed
    return Outcome(changes, noise.correlation(x, cuts_of(changes)), rho, -1)


def _solid_cuts(x: FloatArray, cuts: list[int]) -> list[int]:
    """The changes that dependence could not have made. The others count towards it."""
    bar = 3.5 * math.log(len(x)) - 5.5  # as in BIC, a longer series offers more false steps
    sides = pairwise(noise.segments_of(x, cuts))
    return [k for k, pair in zip(cuts, sides, strict=True) if noise.step_gain(*pair) > max(bar, 5)]


class _Locator:
    def __init__(self, x: FloatArray) -> None:
        self._x = x
        self._known: dict[tuple[int, int], int] = {}

    def refine(self, changes: list[Change], start: int, stop: int) -> list[Change]:
        """Move each change in turn to its best place between its neighbours."""
        bounds = [start, *cuts_of(changes), stop]
        for _ in range(2):
            for i, change in enumerate(changes, 1):
                low, high = bounds[i - 1], bounds[i + 1]
                if not change.by_model:
                    if (low, high) not in self._known:
                        self._known[low, high] = low + locate(self._x[low:high], bounds[i] - low).k
                    bounds[i] = self._known[low, high]
        return [replace(change, k=k) for change, k in zip(changes, bounds[1:], strict=False)]


def _split(test: StretchTest, locator: _Locator) -> list[Change]:
    """Circular binary segmentation. No p-value is smaller than that of the test before it."""
    changes: list[Change] = []
    stretches, passed = [(0, len(test.x), 0.0)], []
    while stretches:
        start, stop, before = stretches.pop()
        finding = test(start, stop, windows=True)
        if finding.pvalue <= test.alpha:
            pvalue = max(finding.pvalue, before)
            found = [Change(k, pvalue, finding.by_model) for k in finding.cuts]
            # A window's ends are placed from near by: further off there may be other changes.
            first, last = found[0].k, found[-1].k
            reach = 3 * (last - first) + 30 if last > first else stop
            found = locator.refine(found, max(start, first - reach), min(stop, last + reach))
            # Taking one short window at a time off a long stretch would take quadratic time. So it
            # is halved too, at a cut that `_confirm` will move or drop.
            middle = (start + stop) // 2
            if stop - start > max(1000, 4 * reach) and not first - reach < middle < last + reach:
                found = sorted([*found, Change(middle, pvalue, False)], key=lambda c: c.k)
            changes += found
            stretches += [(a, b, pvalue) for a, b in pairwise([start, *cuts_of(found), stop])]
        else:
            passed.append((start, stop, before))
        if not stretches and len(changes) >= _MANY:
            # Among many changes, a few more can mask each other. They show as dependence.
            for start, stop, before in passed:
                r = noise.correlation(test.x[start:stop], [])
                if stop - start >= 40 and r > test.rho + max(0.25, 2.5 / math.sqrt(stop - start)):
                    changes.append(Change(middle := (start + stop) // 2, before, False))
                    stretches += [(start, middle, before), (middle, stop, before)]
            passed = []
    return sorted(changes, key=lambda change: change.k)


def _confirm(changes: list[Change], test: StretchTest, locator: _Locator) -> list[Change]:
    """Drop the changes that do not hold between their neighbours, the weakest first."""
    while True:
        changes = locator.refine(changes, 0, len(test.x))
        local = [test(*stretch, windows=False) for stretch in neighbourhoods(changes, len(test.x))]
        faults = [f.pvalue if f.pvalue > test.alpha else 0.0 for f in local]
        if not any(faults):
            return [
                replace(c, pvalue=max(c.pvalue, f.pvalue))
                for c, f in zip(changes, local, strict=True)
            ]
        changes = _without_worst(changes, faults)


def _without_worst(changes: list[Change], faults: list[float]) -> list[Change]:
    """Drop each change whose fault is positive, and worse than those of both its neighbours."""
    padded = [0.0, *faults, 0.0]
    return [c for i, c in enumerate(changes, 1) if not padded[i - 1] < padded[i] >= padded[i + 1]]


def _jumps(x: FloatArray, changes: list[Change], rho: float) -> list[Change]:
    """The changes that stand out from a trend."""
    bar = math.sqrt((2 * math.log(len(x)) + 10) * noise.inflation(rho))
    parts = noise.segments_of(x, cuts_of(changes))
    return [
        c for c, sides in zip(changes, pairwise(parts), strict=True) if noise.jump(*sides) > bar
    ]


def at_least(x: FloatArray, changes: list[Change], min_shift: float) -> list[Change]:
    """Drop the smallest steps, and measure the others again, until all reach `min_shift`."""
    while True:
        least = min_shift * noise.noise_sd(x, cuts_of(changes))
        levels = [level(part) for part in noise.segments_of(x, cuts_of(changes))]
        shortfalls = np.maximum(least - np.abs(np.diff(levels)), 0).tolist()
        if not any(shortfalls):
            return changes
        changes = _without_worst(changes, shortfalls)
