"""The dynamic programme for any cost that can take one value at a time, with PELT's pruning.

It keeps a list of open segments, one for each place where the last change may lie. Each has a few
running sums, which the cost defines. They are stored in blocks of LANES segments, at offsets that
are known at compile time, so that one instruction updates many.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cpdlib._core.jit import kernel, template
from cpdlib._core.types import FloatArray, IntArray

LANES = 64
_PRUNE_EVERY = 16  # values
COST = 0  # the slot in which every cost keeps the segment's total
_NEVER = 2**62

# add(sums, i, value, time) puts a value into open segment i, and updates sums[COST + i].
Add = Callable[[FloatArray, int, float, float], None]


def slots(count: int) -> range:
    """The offsets of a cost's own running sums."""
    return range(LANES, LANES * (count + 1), LANES)


class Plan(NamedTuple):
    """To fill in after[t], the least of before[s] + price + cost(x[s:t]), and that s as last[t].

    The price is not paid at s = 0. If `after` is `before`, any number of changes is allowed.
    Otherwise the sweep adds exactly one segment to the partitions behind `before`.
    """

    before: FloatArray
    after: FloatArray
    last: IntArray
    price: float
    min_size: int
    most_open: int  # beyond so many open segments, exactness is given up
    most_kept: int  # and from then on, about so many are kept


class _Open(NamedTuple):
    """The open segments, oldest first."""

    sums: FloatArray  # by block, column and slot
    start: IntArray
    before: FloatArray  # the best up to the start, and the price
    total: FloatArray  # that, and the segment's own cost
    expiry: IntArray


@template
def sweep(add: Add, blank: FloatArray, x: FloatArray, time: FloatArray, plan: Plan) -> bool:
    """Carry out the plan, and tell whether exactly. `blank` holds each column's empty sums."""
    segments = _room(blank, min(plan.most_open, len(time)) + 3 * LANES)
    sums, total = segments.sums, segments.total
    count, most, exact = 0, plan.most_open, True
    for t in range(len(time)):
        if plan.before[t] < math.inf:
            segments.start[count], segments.expiry[count] = t, _NEVER
            segments.before[count] = plan.before[t] + (plan.price if t else 0.0)
            for column in range(len(x)):
                for slot in range(blank.shape[1]):
                    sums[count // LANES, column, slot * LANES + count % LANES] = blank[column, slot]
            count += 1
        for block in range((count + LANES - 1) // LANES):
            first = block * LANES
            totals, befores = total[first:], segments.before[first:]
            used = min((count - first + 15) // 16 * 16, LANES)  # whole vectors
            for i in range(used):
                totals[i] = befores[i]
            for column in range(len(x)):
                own, value, now = sums[block, column], x[column, t], time[t]
                if not math.isnan(value):
                    for i in range(used):
                        add(own, i, value, now)
                for i in range(used):
                    totals[i] += own[COST + i]
        ready = count
        while ready and segments.start[ready - 1] > t + 1 - plan.min_size:
            ready -= 1
        best, least = 0, math.inf
        for i in range(ready):
            if total[i] < least:
                best, least = i, total[i]
        plan.after[t + 1], plan.last[t + 1] = least, segments.start[best]
        if (t + 1) % _PRUNE_EVERY == 0:
            if count > most:
                most, exact = plan.most_kept, False
                _thin(segments, count, t + 1, most)
            count = _prune(segments, count, best, t + 1, plan)
    return exact


@kernel
def _room(blank: FloatArray, size: int) -> _Open:
    sums = np.zeros((size // LANES, blank.shape[0], blank.shape[1] * LANES))
    start, expiry = np.zeros(size, np.int64), np.zeros(size, np.int64)
    return _Open(sums, start, np.zeros(size), np.zeros(size), expiry)


@kernel
def _prune(segments: _Open, count: int, best: int, t: int, plan: Plan) -> int:
    """A segment that is no better than a change here never will be (Killick et al., 2012).

    That change can be used only `min_size` values later, so the segment stays until then.
    """
    sums, kept = segments.sums, 0
    for i in range(count):
        if segments.total[i] >= plan.before[t] + plan.price:
            segments.expiry[i] = min(segments.expiry[i], t + plan.min_size)
        if segments.expiry[i] <= t + 1 and i != best:
            continue
        if kept < i:
            segments.start[kept], segments.expiry[kept] = segments.start[i], segments.expiry[i]
            segments.before[kept] = segments.before[i]
            for column in range(sums.shape[1]):
                for slot in range(0, sums.shape[2], LANES):
                    moved = sums[i // LANES, column, slot + i % LANES]
                    sums[kept // LANES, column, slot + kept % LANES] = moved
        kept += 1
    return kept


@kernel
def _thin(segments: _Open, count: int, t: int, most: int) -> None:
    """Of segments of about one length, let all expire but the best. Short ones have no rivals."""
    growth = (t - segments.start[0]) ** (1 / most)
    limit, leader = 1.0, count - 1
    for i in range(count - 2, -1, -1):
        length = t - segments.start[i]
        if length > limit:
            leader = i
            while limit < length:
                limit *= growth
        elif segments.total[i] < segments.total[leader]:
            segments.expiry[leader], leader = 0, i
        else:
            segments.expiry[i] = 0
