"""`model="auto"`: take out a season, choose levels or lines, and set a price to suit the noise."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cpdlib._core.series import Columns
from cpdlib._core.wording import counted
from cpdlib.partition.account import Account
from cpdlib.partition.costs.base import Cost
from cpdlib.partition.costs.bernoulli import Bernoulli
from cpdlib.partition.costs.line import Line
from cpdlib.partition.costs.mean import Mean
from cpdlib.partition.costs.robust import Robust
from cpdlib.partition.explanation import QUICK, Explanation, Rules, explain
from cpdlib.partition.penalty import Tariff, by_default
from cpdlib.partition.scale import running_median
from cpdlib.partition.search import FEW, THOROUGH, Found, at_least, at_price, with_count

# A person marks only what is large beside the whole picture. So a share of the total sum of squares
# counts as noise, and each change must lower the logarithm of what is left by a fixed amount.
# On the Turing series, shares from 0.02 to 0.08 and amounts from 0.1 to 0.2 do about equally well.
_UNSEEN, _LEAST_FALL = 0.04, 0.15
_PART, _MOST_PARTS = 50, 8  # the values in a part whose noise is measured, and the most parts
_FAR, _RARE = 3, 0.01  # standard deviations, and the share of normal values that are so far out
_LADDER = 6  # prices tried, from that of a perfect fit to that of none
_LONGEST_EXACT = 2000  # values: the phases of a longer series are sought by the quick search


class Choice(NamedTuple):
    cost: Cost
    found: Found
    account: Account
    words: str


def choose(data: Columns, min_size: int | None) -> Choice:
    rules = Rules(min_size or Mean.min_size)
    account = Account.of(data, None, rules)
    time, best = account.clock.time, account.rivals[0]
    values, levels = account.values, Mean(account.values, time)
    if np.isin(data.values[~np.isnan(data.values)], (0, 1)).all():
        if not account.periods:
            rates = Bernoulli(data.values, time)
            return Choice(rates, by_default(rates, rules.min_size), account, rates.meaning)
    elif not _wanders(best) and _has_heavy_tails(Mean(account.with_outliers, time)):
        levels = Robust(values, time)
        values = levels.centres[:, np.newaxis] + levels.scales[:, np.newaxis] * levels.x
        best = explain(values, time, rules)[0]
    cost: Cost = levels
    size = min_size or levels.min_size
    if best.lines or _wanders(best):
        cost, found = _phases([levels, Line(values, time)], min_size)
        shape = "lines" if isinstance(cost, Line) else "levels"
        words = f"the main phases of a series that trends or wanders, as {shape}"
    elif best.dependent:
        found, words = _about(levels, len(best.cuts), size), "levels, in dependent noise"
    elif isinstance(levels, Robust):
        found, words = _for_the_noisiest(levels, size), "levels, in heavy-tailed or uneven noise"
    else:
        found, words = _for_the_noisiest(levels, size), "levels, in independent noise"
    if season := account.season_in_words():
        words += f", under {season}"
    if outliers := int(account.wild.sum()):
        words += f"; {counted(outliers, 'outlier')} set aside"
    return Choice(cost, found, account, words)


def _wanders(explanation: Explanation) -> bool:
    return 2 * sum(noise.wanders for noise in explanation.noises) > len(explanation.noises)


def _has_heavy_tails(levels: Mean) -> bool:
    """Whether clearly more values are far from their neighbours than in normal noise."""
    columns = [x[~np.isnan(x)] for x in levels.x]
    deviations = np.concatenate([x - running_median(x, Mean.min_size) for x in columns])
    far, expected = np.count_nonzero(np.abs(deviations) > _FAR), _RARE * len(deviations)
    return bool(far > expected + 3 * math.sqrt(expected))


def _for_the_noisiest(cost: Cost, min_size: int) -> Found:
    """The default price, raised to suit any part of the series that is clearly noisier."""
    found = by_default(cost, min_size)
    parts = np.linspace(0, len(cost), min(len(cost) // _PART, _MOST_PARTS) + 1).astype(int)
    stretches = pairwise([0, *found.cuts, len(cost)])
    squares = np.concatenate([np.full(b - a, cost.of(a, b) / (b - a)) for a, b in stretches])
    if len(parts) < 3 or not squares.any():
        return found
    ratio = max(squares[a:b].mean() for a, b in pairwise(parts)) / squares.mean()
    if ratio < 1 + 3 * math.sqrt(2 / parts[1]):
        return found
    return at_price(cost, float(found.price or 0) * ratio, min_size)


def _about(cost: Cost, count: int, min_size: int) -> Found:
    """The best partition with so many changes, or if they are many, with a few more."""
    return at_least(cost, count, min_size) if count > FEW else with_count(cost, count, min_size)


def _phases(costs: list[Cost], min_size: int | None) -> tuple[Cost, Found]:
    """The least of log(squares left + unseen) + fall × changes. Slopes count as half a change."""
    n, total = len(costs[0]), costs[0].total([])
    effort = THOROUGH if n <= _LONGEST_EXACT else QUICK
    tried = []
    for cost in costs:
        fall = max(_LEAST_FALL, Tariff.of(cost.x, cost.n_params).price(0) / cost.x.size)
        size = max(min_size or cost.min_size, cost.least_size)
        for share in np.geomspace(_UNSEEN, 1 + _UNSEEN, _LADDER):
            found = at_price(cost, fall * share * total, size, effort)
            changes = len(found.cuts) + (cost.n_params - 1) / 2
            tried.append((math.log(found.cost + _UNSEEN * total) + fall * changes, cost, found))
            if not found.cuts:
                break
    return min(tried, key=lambda entry: entry[0])[1:]
