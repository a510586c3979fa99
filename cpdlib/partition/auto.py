"""`model="auto"`: take out a season, choose levels or lines, and set a price to suit the noise."""

import math
from typing import NamedTuple

import numpy as np

from cpdlib._core.columns import Columns
from cpdlib._core.wording import counted
from cpdlib.partition.account import Account
from cpdlib.partition.costs.base import Cost
from cpdlib.partition.costs.line import Line
from cpdlib.partition.costs.mean import Mean
from cpdlib.partition.explanation import QUICK, Rules
from cpdlib.partition.penalty import Tariff, by_default
from cpdlib.partition.search import FEW, THOROUGH, Found, at_least, at_price, with_count

# A person marks only what is large beside the whole picture. So a share of the total sum of squares
# counts as noise, and each change must lower the logarithm of what is left by a fixed amount.
# On the Turing series, shares from 0.02 to 0.08 and amounts from 0.1 to 0.2 do about equally well.
_UNSEEN, _LEAST_FALL = 0.04, 0.15
_LADDER = 6  # prices tried, from that of a perfect fit to that of none
_LONGEST_EXACT = 2000  # values: the phases of a longer series are sought by the quick search


class Choice(NamedTuple):
    cost: Cost
    found: Found
    account: Account
    words: str


def choose(data: Columns, min_size: int | None) -> Choice:
    account = Account.of(data, None, Rules(min_size or Mean.min_size))
    best, levels = account.rivals[0], Mean(account.values, account.clock.time)
    cost: Cost = levels
    if best.lines or 2 * sum(noise.wanders for noise in best.noises) > len(best.noises):
        cost, found = _phases([levels, Line(account.values, account.clock.time)], min_size)
        shape = "lines" if isinstance(cost, Line) else "levels"
        words = f"the main phases of a series that trends or wanders, as {shape}"
    elif best.dependent:
        found = _about(levels, len(best.cuts), min_size or levels.min_size)
        words = "levels, in dependent noise"
    else:
        found = by_default(levels, min_size or levels.min_size)
        words = "levels, in independent noise"
    if season := account.season_in_words():
        words += f", under {season}"
    if outliers := int(account.wild.sum()):
        words += f"; {counted(outliers, 'outlier')} set aside"
    return Choice(cost, found, account, words)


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
