"""The best partition under any cost: for a penalty, for a path of them, or for a given number."""

import heapq
import math
from collections.abc import Iterable, Iterator
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from cpdlib._core.types import FloatArray, IntArray
from cpdlib.partition import tuning
from cpdlib.partition.costs.base import Cost, Searchable
from cpdlib.partition.recursion import Recursion

CandidateLimits = tuple[int, int]  # the last two fields of a `Recursion`


class Solution(NamedTuple):
    """A partition that a search has found."""

    changepoints: list[int]
    cost: float  # without the penalty
    exact: bool
    penalty: float | None = None  # for each change, if the search had one


def pelt(
    cost: Searchable,
    penalty: float,
    min_size: int,
    limits: CandidateLimits = tuning.THOROUGH_CANDIDATES,
) -> Solution:
    """Minimise cost + penalty × changes, by PELT or by a faster equivalent that the cost has."""
    best, last = _before_any_segment(len(cost)), np.zeros(len(cost) + 1, np.int64)
    exact = cost.solve(Recursion(best, best, last, float(penalty), min_size, *limits))
    backwards = [int(last[-1])]
    while backwards[-1]:
        backwards.append(int(last[backwards[-1]]))
    changepoints = backwards[-2::-1]
    return Solution(changepoints, float(best[-1]) - penalty * len(changepoints), exact, penalty)


def penalty_path(
    cost: Cost, penalties: Iterable[float], min_size: int, limits: CandidateLimits
) -> Iterator[Solution]:
    """Yield the best partition for each of some rising penalties, until one has no change."""
    for penalty in penalties:
        solution = pelt(cost, penalty, min_size, limits)
        yield solution
        if not solution.changepoints:
            return


def geometric(first: float, ratio: float) -> Iterator[float]:
    """Yield first, first × ratio, and so on without end."""
    while True:
        yield first
        first *= ratio


def crops(cost: Cost, n_changes: int, min_size: int) -> Solution:
    """Seek a penalty that gives `n_changes` changes, or else the nearest number above it.

    As in CROPS (Haynes et al., 2017), the next penalty is the one at which the two nearest
    partitions tie. Only the branch that holds `n_changes` is followed.
    """
    few, many = Solution([], cost.total([]), True), pelt(cost, 0.0, min_size)
    while len(many.changepoints) > n_changes:
        penalty = (few.cost - many.cost) / (len(many.changepoints) - len(few.changepoints))
        solution = pelt(cost, max(penalty, 0.0), min_size)
        if not len(few.changepoints) < len(solution.changepoints) < len(many.changepoints):
            break
        if len(solution.changepoints) < n_changes:
            few = solution
        else:
            many = solution
    return many


def least_log_cost(
    cost: Cost, floor: float, penalty: float, min_size: int, limits: CandidateLimits
) -> Solution:
    """Minimise log(cost + `floor`) + `penalty` × changes.

    The logarithm is concave, so the minimiser is also the best partition for some plain penalty.
    Those are visited as in CROPS, except where two neighbours prove that none between them wins.
    """

    def criterion(total: float, n_changes: int) -> float:
        return math.log(max(total, 0) + floor) + penalty * n_changes

    def of(solution: Solution) -> float:
        return criterion(solution.cost, len(solution.changepoints))

    def least_cost(solution: Solution, n_changes: int) -> float:
        return solution.cost + (solution.penalty or 0) * (len(solution.changepoints) - n_changes)

    ends = [penalty * (floor + total) for total in (cost.total([]), 0)]
    visited = [pelt(cost, each, min_size, limits) for each in ends]
    waiting = [(visited[0], visited[1])]
    while waiting:
        few, many = waiting.pop()
        counts = range(len(few.changepoints) + 1, len(many.changepoints))
        bounds = [criterion(max(least_cost(few, m), least_cost(many, m)), m) for m in counts]
        if min(bounds, default=math.inf) < min(map(of, visited)):
            between = pelt(cost, (few.cost - many.cost) / (len(counts) + 1), min_size, limits)
            visited.append(between)
            if len(between.changepoints) in counts:
                waiting += [(few, between), (between, many)]
    return min(visited, key=of)._replace(exact=all(each.exact for each in visited))


def with_n_changes(cost: Cost, n_changes: int, min_size: int) -> Solution:
    """Find the best partition with exactly `n_changes` changes.

    The best partition for a penalty is also the best with its number of changes, so CROPS is
    tried first where it is faster.
    """
    if n_changes > tuning.FEW_CHANGES:
        solution = crops(cost, n_changes, min_size)
        if len(solution.changepoints) == n_changes:
            return solution._replace(penalty=None)
    solution = up_to_n_changes(cost, n_changes, min_size)[-1]
    if (most := len(solution.changepoints)) < n_changes:
        raise ValueError(f"the {cost.name} model can place at most {most} changes here")
    return solution


def up_to_n_changes(cost: Cost, n_changes: int, min_size: int) -> list[Solution]:
    """Find the best partitions with 0, 1, ..., `n_changes` changes; approximately if too costly."""
    if n_changes > tuning.FEW_CHANGES and n_changes * len(cost) > tuning.MAX_NEIGHBOURHOOD_CELLS:
        changepoints = crops(cost, n_changes, min_size).changepoints
        if len(changepoints) >= n_changes:
            return _bottom_up(cost, changepoints, n_changes)
    return list(islice(_segment_neighbourhood(cost, min_size), n_changes + 1))


def _before_any_segment(n: int) -> FloatArray:
    """Return the recursion's start, in which only the empty series has a finite cost."""
    return np.concatenate([[0.0], np.full(n, math.inf)])


def _segment_neighbourhood(cost: Cost, min_size: int) -> Iterator[Solution]:
    """Yield the best partition with 0 changes, with 1, and so on (Auger and Lawrence, 1989)."""
    before, exact = _before_any_segment(len(cost)), True
    lasts: list[IntArray] = []
    while True:
        after, last = np.full_like(before, math.inf), np.zeros(len(before), np.int64)
        task = Recursion(before, after, last, 0.0, min_size, *tuning.THOROUGH_CANDIDATES)
        exact &= cost.solve(task)
        if after[-1] == math.inf:
            return
        lasts.append(last)
        backwards = [len(cost)]
        for last in lasts[:0:-1]:
            backwards.append(int(last[backwards[-1]]))
        yield Solution(backwards[:0:-1], float(after[-1]), exact)
        before = after


def _bottom_up(cost: Cost, changepoints: list[int], n_changes: int) -> list[Solution]:
    """Approximate `up_to_n_changes`, by merging the two segments that lose least, repeatedly."""
    boundaries = [0, *changepoints, len(cost)]
    left = dict(zip(boundaries[1:], boundaries, strict=False))
    right = dict(pairwise(boundaries))

    def merger(k: int) -> tuple[float, int, int, int]:
        start, stop = left[k], right[k]
        loss = cost.of_segment(start, stop) - cost.of_segment(start, k) - cost.of_segment(k, stop)
        return loss, k, start, stop

    queue, remaining = sorted(map(merger, changepoints)), set(changepoints)
    total, path = cost.total(changepoints), []
    while remaining:
        loss, k, start, stop = heapq.heappop(queue)
        if k not in remaining or (left[k], right[k]) != (start, stop):
            continue  # a neighbour has gone since this entry was made
        if len(remaining) <= n_changes:
            path.append(Solution(sorted(remaining), total, False))
        remaining.remove(k)
        total, right[start], left[stop] = total + loss, stop, start
        for neighbour in remaining & {start, stop}:
            heapq.heappush(queue, merger(neighbour))
    return [Solution([], total, True), *reversed(path)]
