"""Which explanation holds: the best, once it keeps only the changes that earn their price."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from cpdlib._core.series import Columns
from cpdlib.detection.evening import even_out
from cpdlib.detection.pruning import earned
from cpdlib.detection.sizes import Sizes
from cpdlib.detection.strand import Strand
from cpdlib.detection.tails import Tails
from cpdlib.partition.account import Account
from cpdlib.partition.explanation import Explanation, Rules, explain, residuals, with_cuts

NOISE_PRICE = 3.0  # dependence is allowed for from 1.7 standard errors, since to miss it is worse
_MOST_ROUNDS = 6
_LONGEST_FAINT = 2000  # values: in more, a step that ranks can find is clear by its size too
_DOUBT = 4.0  # the margin for each of up to two changes; from 3 to 5 does about equally well


class Choice(NamedTuple):
    explanation: Explanation
    strands: list[Strand]
    sizes: Sizes  # the same columns, with each regime of spread allowed for
    habits: list[str]  # of the spread, in most columns
    rivals: list[Explanation]


@dataclass(frozen=True, eq=False)
class Chooser:
    data: Columns
    account: Account
    rules: Rules

    def best(self) -> Choice:
        """The criterion is Gaussian, so it may buy changes that heavy tails or bursts explain."""
        rivals = list(self.account.rivals)
        for _ in range(_MOST_ROUNDS):
            best = self._first(rivals)
            choice = self.under(best, rivals)
            kept = earned(choice.sizes)
            if kept == best.cuts:
                break
            rivals = [rival for rival in rivals if not self._shares_fault(rival, best, kept)]
            rivals += self._with_cuts(kept)
            rivals.sort(key=lambda rival: rival.sic)
        return self._by_ranks(choice)

    def _by_ranks(self, choice: Choice) -> Choice:
        """A weak step in skewed noise can pass for dependence or a slope. Normal scores tell."""
        own, values = choice.explanation, self.account.values
        if own.cuts or len(values) > 1 or len(self.data) > _LONGEST_FAINT:
            return choice
        is_normal = choice.sizes.tails[0].gain < math.log(len(self.data))
        if is_normal or own.noises[0].wanders or not (own.lines or own.dependent):
            return choice
        scores = special.ndtri((stats.rankdata(values, axis=1) - 0.5) / len(self.data))
        best = explain(scores, self.account.clock.time, self.rules)[0]
        if best.lines or best.dependent or len(best.cuts) > 2:
            return choice
        plain = [e for e in self._with_cuts(()) if not e.lines and not e.dependent]
        return self.under(plain[0], choice.rivals) if plain else choice

    def _first(self, rivals: list[Explanation]) -> Explanation:
        """Among explanations with dependent noise, heavy tails compete with jumps."""
        best = _doubted(rivals)
        if not (best.dependent and best.cuts):
            return best
        alike = [rival for rival in rivals if rival.dependent and len(rival.cuts) <= len(best.cuts)]
        return min(alike, key=lambda rival: rival.sic - self._gain_of_tails(rival))

    def _gain_of_tails(self, explanation: Explanation) -> float:
        total, cuts, lines = 0.0, explanation.cuts, explanation.lines
        for values, noise in zip(self.account.values, explanation.noises, strict=True):
            scaled = (values - np.nanmedian(values)) / noise.sd
            around = residuals(scaled, self.account.clock.time, cuts, lines)
            innovations = noise.whiten(around.x - around.fitted(noise), around.borders)
            total += max(Tails.of(innovations).gain - math.log(len(values)), 0)
        return total

    def without_changes(self, rivals: list[Explanation]) -> Choice:
        return self.under(self._with_cuts(())[0], rivals)

    def _with_cuts(self, cuts: tuple[int, ...]) -> list[Explanation]:
        return with_cuts(self.account.values, self.account.clock.time, self.rules, cuts)

    @staticmethod
    def _shares_fault(rival: Explanation, best: Explanation, kept: tuple[int, ...]) -> bool:
        dropped = set(best.cuts) - set(kept)
        return rival.lines == best.lines and bool(dropped & set(rival.cuts))

    def under(self, explanation: Explanation, rivals: list[Explanation]) -> Choice:
        columns = [
            even_out(given, self.account, j, explanation, self.rules)
            for j, given in enumerate(self.data.values)
        ]
        evened, tails = [c.for_sizes for c in columns], [c.tails for c in columns]
        habits = [column.habit for column in columns]
        tariff = self.rules.tariff(self.account.values, explanation.lines)
        sizes = Sizes(evened, tails, len(self.data), list(explanation.cuts), tariff)
        common = [h for h in sorted(set(habits)) if h and 2 * habits.count(h) >= len(habits)]
        return Choice(explanation, [c.for_ranks for c in columns], sizes, common, rivals)


def _doubted(rivals: list[Explanation]) -> Explanation:
    """The best, where changes must beat dependence by a margin, and a staircase a line."""

    def sic(rival: Explanation) -> float:
        spared = min(len(rivals[0].cuts) - len(rival.cuts), 2)
        is_smoother = (rival.dependent and spared > 0) or (rival.lines and spared > 1)
        return rival.sic - _DOUBT * spared if is_smoother else rival.sic

    return min(rivals, key=sic)
