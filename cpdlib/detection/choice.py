"""Which explanation holds: the best, once it keeps only the changes that earn their price."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from cpdlib._core.columns import Columns
from cpdlib._core.types import FloatArray
from cpdlib.detection import volatility
from cpdlib.detection.sizes import Sizes
from cpdlib.detection.strand import Strand
from cpdlib.detection.tails import Tails
from cpdlib.partition.account import Account
from cpdlib.partition.explanation import Explanation, Rules, explain, residuals, with_cuts
from cpdlib.partition.scale import running_median

NOISE_PRICE = 3.0  # dependence is allowed for from 1.7 standard errors, since to miss it is worse
_TYPICAL = 3  # times the price: up to this median gain, changes are of the size that it expects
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
            around = residuals(
                (values - np.nanmedian(values)) / noise.sd, self.account.clock.time, cuts, lines
            )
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
        columns = [self._column(j, explanation) for j in range(len(explanation.noises))]
        strands, evened, tails, habits = (list(each) for each in zip(*columns, strict=True))
        tariff = self.rules.tariff(self.account.values, explanation.lines)
        common = sorted(
            {habit for habit in habits if habit and 2 * habits.count(habit) >= len(habits)}
        )
        sizes = Sizes(evened, tails, len(self.data), list(explanation.cuts), tariff)
        return Choice(explanation, strands, sizes, common, rivals)

    def _column(self, j: int, explanation: Explanation) -> tuple[Strand, Strand, Tails, str]:
        account, cuts, n = self.account, list(explanation.cuts), len(self.data)
        wild, season, noise = account.wild[j], account.seasons[j], explanation.noises[j]
        values = np.where(wild, np.nan, account.values[j])
        strand = Strand.of(values, account.clock.time, explanation.lines, noise, len(cuts))
        rounding = _rounding(self.data.values[j, strand.rows], strand.unit)
        innovations = np.concatenate(strand.pieces(cuts, n))
        strand = replace(
            strand, volatility=volatility.seasonal(innovations, strand.time, season.periods)
        )
        innovations /= strand.volatility
        moving = explanation.lines or noise.wanders
        level = running_median(strand.values, volatility.SHORTEST_REGIME) if moving else None
        spread = volatility.explain(innovations, level, rounding / math.sqrt(12), self.rules)
        # A short segment may be a burst of volatility, which then must not count as expected calm.
        pattern = spread.reacting_to(np.concatenate(strand.pieces(_of_long_segments(cuts, n), n)))
        strand = replace(strand, volatility=strand.volatility * pattern)
        if rounding and (season.periods or not strand.is_plain):
            # Tied values would be ranked by what was fitted to them. So the ties are broken.
            jitter = np.random.default_rng(0).uniform(-0.5, 0.5, len(strand.x))
            untied = replace(strand, x=strand.x + rounding * jitter)
        else:
            untied = strand
        freedom = max(1 - (len(cuts) + 1) * (1 + strand.lines) / len(innovations), 0.1)
        evened = replace(strand, volatility=strand.volatility * spread.regimes / math.sqrt(freedom))

        # The tails are judged with the outliers put back, and every jump but the largest.
        pool = [piece / math.sqrt(freedom) for piece in evened.pieces(cuts, n) if piece.any()]
        excess = account.with_outliers[j] - account.values[j]
        pool.append(excess[wild] / noise.sd / np.median(evened.volatility))
        if noise.wanders:
            jumps = evened.innovations(0, n)[np.isin(strand.rows, cuts)]
            pool.append(jumps[np.argsort(np.abs(jumps))[:-1]])
        return untied, evened, Tails.of(np.concatenate(pool), noise.wanders), spread.habit


def _doubted(rivals: list[Explanation]) -> Explanation:
    """The best, where changes must beat dependence by a margin, and a staircase a line."""

    def sic(rival: Explanation) -> float:
        spared = min(len(rivals[0].cuts) - len(rival.cuts), 2)
        is_smoother = (rival.dependent and spared > 0) or (rival.lines and spared > 1)
        return rival.sic - _DOUBT * spared if is_smoother else rival.sic

    return min(rivals, key=sic)


def _of_long_segments(cuts: list[int], n: int) -> list[int]:
    lengths = np.diff([0, *cuts, n])
    shorter = np.minimum(lengths[:-1], lengths[1:])
    return [
        k
        for k, length in zip(cuts, shorter, strict=True)
        if length >= 2 * volatility.SHORTEST_REGIME
    ]


def _rounding(values: FloatArray, sd: float) -> float:
    """If most values are tied, the smallest gap between them, in units of the noise; else 0."""
    distinct = np.unique(values)
    if not 1 < len(distinct) < len(values) / 2:
        return 0.0
    return min(float(np.diff(distinct).min()) / sd, math.sqrt(12))


def gain(sizes: Sizes, borders: list[int], i: int) -> float:
    """Of change i: by itself, or half that of a segment that it bounds, whichever is least."""
    gains = [sizes.gains(tuple(borders[i - 1 : i + 2]), sizes.widest).sum()]
    for first in (i - 2, i - 1):
        if first >= 0 and first + 4 <= len(borders):
            gains.append(sizes.gains(tuple(borders[first : first + 4]), sizes.widest).sum() / 2)
    return float(min(gains))


def earned(sizes: Sizes) -> tuple[int, ...]:
    """Drop the changes that do not gain their price, the weakest first.

    Among changes that are typically far above that price, a faint one is less to be expected, and
    pays more, as under a prior that is fitted to their sizes.
    """
    cuts = sizes.cuts
    while cuts:
        borders, price = [0, *cuts, sizes.n], sizes.tariff.price(len(cuts) - 1)
        gains = np.array([gain(sizes, borders, i) for i in range(1, len(borders) - 1)])
        price += 2 * math.log(max(np.median(gains) / (_TYPICAL * price), 1))
        shortfalls = (price - gains).tolist()
        if max(shortfalls) <= 0:
            break
        cuts = [cuts[i] for i in survivors(shortfalls)]
    return tuple(cuts)


def survivors(faults: list[float]) -> list[int]:
    """All but those whose fault is positive, and worse than those of both their neighbours."""
    padded = [0.0, *np.maximum(faults, 0), 0.0]
    return [i for i in range(len(faults)) if not padded[i] < padded[i + 1] >= padded[i + 2]]
