"""From an explanation to a list of changes: its own, and those that ranks find between them."""

import math
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from cpdlib._core.types import FloatArray
from cpdlib.detection import pruning, ranks
from cpdlib.detection.location import Located, locate
from cpdlib.detection.sizes import BEND, BOTH, STEP, Shape, Sizes
from cpdlib.detection.stretch import StretchTest
from cpdlib.simulation import child

_CLEAR = 3.0  # standard deviations: the mean places such a step as well as anything can
_NEAR = 30  # rows around a window, beyond three times its length, from which its ends are placed
_RUN = 8  # equal values in a row
_LONG = 1000  # rows: a longer stretch is halved as well as cut


@dataclass(frozen=True)
class Change:
    k: int
    pvalue: float = 0.0
    shape: Shape | None = None  # if its size shows it; otherwise its ranks do, in this column
    column: int = 0
    by_model: bool = False  # only the model saw it, so the ranks must not move it


def _has_run(x: FloatArray) -> bool:
    moves = np.flatnonzero(np.diff(x))
    return bool(np.diff(moves, prepend=-1, append=len(x) - 1).max() >= _RUN)


def cuts_of(changes: list[Change]) -> list[int]:
    return [change.k for change in changes]


def neighbourhoods(changes: list[Change], n: int) -> list[tuple[Change, int, int]]:
    """Each change, with the stretch between its neighbours."""
    borders = [0, *cuts_of(changes), n]
    return list(zip(changes, borders, borders[2:], strict=False))


@dataclass(eq=False)
class Search:
    sizes: Sizes
    test: StretchTest
    _places: dict[tuple[int, int, Shape | None, int], Located] = field(default_factory=dict)

    def run(self) -> list[Change]:
        n = self.sizes.n
        changes = self._refine([Change(k, shape=self.sizes.widest) for k in self.sizes.cuts], 0, n)
        changes = [
            Change(c.k, shape=self.best_shape(c.k, start, stop))
            for c, start, stop in neighbourhoods(changes, n)
        ]
        changes = self._refine(changes, 0, n)
        changes += self._split([(*ends, 0.0) for ends in pairwise([0, *cuts_of(changes), n])])
        return self._confirm(sorted(changes, key=lambda change: change.k))

    def best_shape(self, k: int, start: int, stop: int) -> Shape:
        """Of lines: a bend, a step or both, whichever is best by Schwarz's criterion."""
        if self.sizes.widest == STEP:
            return STEP

        def merit(shape: Shape) -> float:
            _, curve = self.sizes.curve(start, k, stop, shape, self.test.options.min_size)
            price = sum(shape) * len(self.sizes.strands) * math.log(stop - start)
            return 2 * float(curve.max()) - price

        return max((BEND, STEP, BOTH), key=merit)

    def _split(self, stretches: list[tuple[int, int, float]]) -> list[Change]:
        """Circular binary segmentation. No p-value is smaller than that of the test before it."""
        changes: list[Change] = []
        while stretches:
            start, stop, before = stretches.pop()
            finding = self.test(start, stop, windows=True)
            if finding.pvalue > self.test.options.alpha:
                continue
            pvalue = max(finding.pvalue, before)
            found = [
                Change(k, pvalue, None, finding.column, finding.by_model) for k in finding.cuts
            ]
            first, last = found[0].k, found[-1].k
            reach = 3 * (last - first) + _NEAR if last > first else stop
            found = self._refine(found, max(start, first - reach), min(stop, last + reach))
            # Taking one short window at a time off a long stretch would take quadratic time. So it
            # is halved too, at a cut that `_confirm` will move or drop.
            middle = (start + stop) // 2
            if stop - start > max(_LONG, 4 * reach) and not first - reach < middle < last + reach:
                found = sorted([*found, replace(found[0], k=middle)], key=lambda c: c.k)
            changes += found
            stretches += [(*ends, pvalue) for ends in pairwise([start, *cuts_of(found), stop])]
        return changes

    def _confirm(self, changes: list[Change]) -> list[Change]:
        """Drop the changes that do not hold between their neighbours, the weakest first."""
        n = self.sizes.n
        while True:
            changes = self._refine(changes, 0, n)
            tested = [self._tested(*each) for each in neighbourhoods(changes, n)]
            faults = [change.pvalue - self.test.options.alpha for change in tested]
            if max(faults, default=0) <= 0:
                return tested
            changes = [changes[i] for i in pruning.survivors(faults)]

    def _tested(self, change: Change, start: int, stop: int) -> Change:
        if change.shape:
            gain = float(self.sizes.gains((start, change.k, stop), self.sizes.widest).sum())
            rng = np.random.default_rng(child(self.test.options.seed, change.k))
            pvalue = self.sizes.pvalue(gain, start, change.k, stop, self.test.options.alpha, rng)
            if pvalue <= self.test.options.alpha:
                return replace(change, pvalue=pvalue)
        finding = self.test(start, stop, windows=False)
        return replace(change, pvalue=max(change.pvalue, finding.pvalue))

    def _refine(self, changes: list[Change], start: int, stop: int) -> list[Change]:
        """Move each change in turn to its best place between its neighbours."""
        borders = [start, *cuts_of(changes), stop]
        for _ in range(2):
            for i, change in enumerate(changes, 1):
                if not change.by_model:
                    moved = replace(change, k=borders[i])
                    borders[i] = self.locate(moved, borders[i - 1], borders[i + 1]).k
        return [replace(change, k=k) for change, k in zip(changes, borders[1:], strict=False)]

    def locate(self, change: Change, start: int, stop: int) -> Located:
        key = start, stop, change.shape, change.column
        if key not in self._places:
            self._places[key] = self._locate(change, start, stop)
        return self._places[key]

    def _locate(self, change: Change, start: int, stop: int) -> Located:
        sizes, size, k = self.sizes, self.test.options.min_size, change.k
        if change.shape and not self.is_faint(start, k, stop):
            for _ in range(4):  # the places are sparse far from k, so it closes in
                located = Located(*sizes.curve(start, k, stop, change.shape, size))
                if abs(located.k - k) < _NEAR / 4:
                    break
                k = located.k
            return located
        strand, size = self.test.strands[change.column], max(size, ranks.MIN_SIZE)
        rows = strand.rows[strand.span(start, stop)]
        if len(rows) < 2 * size:
            return Located(np.array([k]), np.zeros(1))
        guess = int(np.clip(np.searchsorted(rows, k), size, len(rows) - size))
        x = strand.values[strand.span(start, stop)]
        # Filtering would blur the ends of a constant run, so the values stand unless they move.
        if strand.lines or strand.noise.wanders or not _has_run(x):
            x = strand.innovations(start, stop)
        places, curve = locate(x, guess, size)
        return Located(rows[places], curve)

    def is_faint(self, start: int, k: int, stop: int) -> bool:
        """Whether it is a step in one plain series, so small that the law of the noise matters."""
        strand, *others = self.sizes.strands
        if others or not self.test.strands[0].is_plain:
            return False
        sd = strand.unit * strand.volatility[strand.span(k - 3, k + 3)].max(initial=0)
        return bool(abs(self.sizes.step(0, start, k, stop, STEP)) < _CLEAR * sd)
