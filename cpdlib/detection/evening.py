"""One column made ready for testing: its noise whitened and evened out, and its tails measured."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cpdlib._core.types import FloatArray
from cpdlib.detection import volatility
from cpdlib.detection.strand import Strand
from cpdlib.detection.tails import Tails
from cpdlib.partition.account import Account
from cpdlib.partition.explanation import Explanation, Rules
from cpdlib.partition.scale import running_median

_LEAST_FREEDOM = 0.1  # the share of the values that is taken to be left for the noise


class Evened(NamedTuple):
    for_ranks: Strand  # changes of spread are still in it
    for_sizes: Strand  # each regime of spread is allowed for too
    tails: Tails
    habit: str  # of its spread


def even_out(
    given: FloatArray, account: Account, j: int, explanation: Explanation, rules: Rules
) -> Evened:
    """Column j of the account, whose values were `given`."""
    cuts, n, noise = list(explanation.cuts), len(given), explanation.noises[j]
    wild, periods = account.wild[j], account.seasons[j].periods
    values = np.where(wild, np.nan, account.values[j])
    strand = Strand.of(values, account.clock.time, explanation.lines, noise, len(cuts))
    rounding = _rounding(given[strand.rows], strand.unit)

    innovations = np.concatenate(strand.pieces(cuts, n))
    by_season = volatility.seasonal(innovations, strand.time, periods)
    strand = replace(strand, volatility=by_season)
    level = None
    if explanation.lines or noise.wanders:
        level = running_median(strand.values, volatility.SHORTEST_REGIME)
    spread = volatility.explain(innovations / by_season, level, rounding / math.sqrt(12), rules)
    # A short segment may be a burst of volatility, which then must not count as expected calm.
    with_bursts = np.concatenate(strand.pieces(_of_long_segments(cuts, n), n))
    strand = replace(strand, volatility=by_season * spread.reacting_to(with_bursts))

    fitted = (len(cuts) + 1) * (1 + strand.lines)
    shrinkage = math.sqrt(max(1 - fitted / len(innovations), _LEAST_FREEDOM))
    evened = replace(strand, volatility=strand.volatility * spread.regimes / shrinkage)

    # The tails are judged with the outliers put back, and every jump but the largest.
    pool = [piece / shrinkage for piece in evened.pieces(cuts, n) if piece.any()]
    excess = account.with_outliers[j] - account.values[j]
    pool.append(excess[wild] / noise.sd / np.median(evened.volatility))
    if noise.wanders:
        jumps = evened.innovations(0, n)[np.isin(strand.rows, cuts)]
        pool.append(jumps[np.argsort(np.abs(jumps))[:-1]])

    if rounding and (periods or not strand.is_plain):
        # Tied values would be ranked by what was fitted to them. So the ties are broken.
        jitter = np.random.default_rng(0).uniform(-0.5, 0.5, len(strand.x))
        strand = replace(strand, x=strand.x + rounding * jitter)
    return Evened(strand, evened, Tails.of(np.concatenate(pool), noise.wanders), spread.habit)


def _of_long_segments(cuts: list[int], n: int) -> list[int]:
    lengths = np.diff([0, *cuts, n])
    shorter = np.minimum(lengths[:-1], lengths[1:])
    return [cuts[i] for i in np.flatnonzero(shorter >= 2 * volatility.SHORTEST_REGIME)]


def _rounding(values: FloatArray, sd: float) -> float:
    """If most values are tied, the smallest gap between them, in units of the noise; else 0."""
    distinct = np.unique(values)
    if not 1 < len(distinct) < len(values) / 2:
        return 0.0
    return min(float(np.diff(distinct).min()) / sd, math.sqrt(12))
