"""The best partition at a price, or with a number of changes, for any cost."""

import heapq
import math
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from cpdlib._core.types import FloatArray, IntArray
from cpdlib.partition.costs.base import Cost
from cpdlib.partition.sweep import Plan

_MOST_CELLS = 2 * 10**7  # values times changes, up to which each number of changes gets a sweep
FEW = 8  # up to so many changes, that is no slower than a search for the right price


class Effort(NamedTuple):
    """See `Plan`."""

    most_open: int
    most_kept: int


THOROUGH = Effort(10_000, 128)


class Found(NamedTuple):
    cuts: list[int]
    cost: float  # without the price of the changes
    exact: bool
    price: float | None = None


def at_price(cost: Cost, price: float, min_size: int, effort: Effort = THOROUGH) -> Found:
    best, last = _start(len(cost)), np.zeros(len(cost) + 1, np.int64)
    exact = cost.sweep(Plan(best, best, last, float(price), min_size, *effort))
    cuts = [int(last[-1])]
    while cuts[-1]:
        cuts.append(int(last[cuts[-1]]))
    cuts = cuts[-2::-1]
    return Found(cuts, float(best[-1]) - price * len(cuts), exact, price)


def with_count(cost: Cost, count: int, min_size: int) -> Found:
    """The best partition at any price is also the best with its number of changes."""
    if count > FEW:
        found = at_least(cost, count, min_size)
        if len(found.cuts) == count:
            return found._replace(price=None)
    found = by_count(cost, count, min_size)[-1]
    if len(found.cuts) < count:
        raise ValueError(f"the {cost.name} model can place at most {len(found.cuts)} changes here")
    return found


def by_count(cost: Cost, most: int, min_size: int) -> list[Found]:
    """The best partition with 0 changes, with 1, and so on up to `most`."""
    if most > FEW and most * len(cost) > _MOST_CELLS:
        cuts = at_least(cost, most, min_size).cuts
        if len(cuts) >= most:
            return _merged(cost, cuts, most)
    return list(islice(_layers(cost, min_size), most + 1))


def _start(n: int) -> FloatArray:
    """Before any segment, only the empty series has a partition."""
    return np.concatenate([[0.0], np.full(n, math.inf)])


def _layers(cost: Cost, min_size: int) -> Iterator[Found]:
    """One sweep for each further segment (Auger and Lawrence, 1989)."""
    before, exact = _start(len(cost)), True
    lasts: list[IntArray] = []
    while True:
        after, last = np.full_like(before, math.inf), np.zeros(len(before), np.int64)
        exact &= cost.sweep(Plan(before, after, last, 0.0, min_size, *THOROUGH))
        if after[-1] == math.inf:
            return
        lasts.append(last)
        cuts = [len(cost)]
        for last in lasts[:0:-1]:
            cuts.append(int(last[cuts[-1]]))
        yield Found(cuts[:0:-1], float(after[-1]), exact)
        before = after


def at_least(cost: Cost, count: int, min_size: int) -> Found:
    """The fewest changes that some price gives, but no fewer than `count` if that can be had.

    Each price tried is the one at which the two nearest partitions tie (Haynes et al., 2017).
    """
    few, many = Found([], cost.total([]), True), at_price(cost, 0.0, min_size)
    while len(many.cuts) > count:
        price = (few.cost - many.cost) / (len(many.cuts) - len(few.cuts))
        found = at_price(cost, max(price, 0.0), min_size)
        if not len(few.cuts) < len(found.cuts) < len(many.cuts):
            break
        if len(found.cuts) < count:
            few = found
        else:
            many = found
    return many


def _merged(cost: Cost, cuts: list[int], most: int) -> list[Found]:
    """An approximation: drop the change that is missed least, again and again."""
    borders = [0, *cuts, len(cost)]
    left = dict(zip(borders[1:], borders, strict=False))
    right = dict(pairwise(borders))

    def entry(cut: int) -> tuple[float, int, int, int]:
        start, stop = left[cut], right[cut]
        return cost.of(start, stop) - cost.of(start, cut) - cost.of(cut, stop), cut, start, stop

    queue, remaining = sorted(map(entry, cuts)), set(cuts)
    total, path = cost.total(cuts), []
    while remaining:
        loss, cut, start, stop = heapq.heappop(queue)
        if cut not in remaining or (left[cut], right[cut]) != (start, stop):
            continue  # a neighbour has gone since
        if len(remaining) <= most:
            path.append(Found(sorted(remaining), total, False))
        remaining.remove(cut)
        total, right[start], left[stop] = total + loss, stop, start
        for neighbour in remaining & {start, stop}:
            heapq.heappush(queue, entry(neighbour))
    return [Found([], total, True), *reversed(path)]
