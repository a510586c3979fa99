"""The recursion of optimal partitioning, compiled, with two ways to prune it: PELT and FPOP.

The least penalised cost of x[:t] is the minimum, over the last change point s, of that of x[:s],
plus the penalty, plus the cost of x[s:t]. Each s that may still give the minimum is a *candidate*.
Pruning discards the others, and does not alter the result.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cpdlib._core.jit import counter, in_place_kernel, inline, template
from cpdlib._core.types import FloatArray, IntArray
from cpdlib.partition import tuning


class Recursion(NamedTuple):
    """The task: set after[t] to the least before[s] + penalty + cost(x[s:t]), and last[t] to s.

    There is no penalty at s = 0. If `after` is the same array as `before`, any number of changes
    is allowed. Otherwise exactly one segment is added, as in segment neighbourhood.
    """

    before: FloatArray
    after: FloatArray
    last: IntArray
    penalty: float
    min_size: int
    max_candidates: int  # with more than this, the search stops being exact
    thinned_candidates: int  # and from then on, it keeps about so many


# --- PELT (Killick et al., 2012), for any cost that can be updated one value at a time ------------

# Each candidate has a few running sums, which the cost defines. They are stored in blocks of LANES
# candidates, at offsets that are known at compile time, so that one instruction updates many.
LANES = 64
COST = 0  # the offset of the segment's cost, which every cost keeps
_NEVER = 2**62

# Each value comes as a *record*: the value, its weight, and any other numbers that the cost needs.
# update(sums, count, record) adds it to the segments of a block's first `count` candidates, and
# sets sums[COST + i] for each.
Update = Callable[[FloatArray, int, FloatArray], None]
VALUE, WEIGHT, TIME = range(3)


def offsets(count: int) -> range:
    """Return the offsets of `count` running sums, which follow COST."""
    return range(LANES, LANES * (count + 1), LANES)


class Candidates(NamedTuple):
    """The candidates for the last change point, oldest first."""

    sums: FloatArray  # by block, column and offset
    start: IntArray
    before: FloatArray  # the least cost up to `start`, with the penalty
    total: FloatArray  # that, with the cost of the segment from `start` on
    expiry: IntArray  # the time at which it is dropped


Solver = Callable[[FloatArray, FloatArray, Recursion, Candidates], bool]


def solve_by_pelt(
    solver: Solver, initial: FloatArray, records: FloatArray, task: Recursion
) -> bool:
    """Make room for the candidates, and run a cost's own copy of `pelt_recursion`."""
    size = min(task.max_candidates, records.shape[1]) + 3 * LANES
    sums = np.zeros((size // LANES, initial.shape[0], initial.shape[1] * LANES))
    (start, expiry), (before, total) = np.zeros((2, size), np.int64), np.zeros((2, size))
    return solver(initial, records, task, Candidates(sums, start, before, total, expiry))


@template
def pelt_recursion(
    update: Update,
    initial: FloatArray,
    records: FloatArray,
    task: Recursion,
    candidates: Candidates,
) -> bool:
    """Solve the recursion by PELT, and return whether the solution is exact.

    `initial` holds each column's running sums for an empty segment. `records` is by column and row.
    """
    n_columns, n = records.shape[0], records.shape[1]
    sums, total = candidates.sums, candidates.total
    count, limit, exact = counter(), task.max_candidates, True
    for t in range(n):
        if task.before[t] < math.inf:  # t becomes a candidate
            candidates.start[count], candidates.expiry[count] = t, _NEVER
            candidates.before[count] = task.before[t] + (task.penalty if t else 0.0)
            for column in range(n_columns):
                for j in range(initial.shape[1]):
                    sums[count // LANES, column, j * LANES + count % LANES] = initial[column, j]
            count += 1
        for block in range((count + LANES - 1) // LANES):  # x[t] joins each candidate's segment
            first = block * LANES
            totals, befores = total[first:], candidates.before[first:]
            used = min((count - first + 15) // 16 * 16, LANES)  # whole vectors
            for i in range(used):
                totals[i] = befores[i]
            for column in range(n_columns):
                own, record = sums[block, column], records[column, t]
                if not math.isnan(record[VALUE]):
                    update(own, used, record)
                for i in range(used):
                    totals[i] += own[COST + i]
        long_enough = count
        while long_enough and candidates.start[long_enough - 1] > t + 1 - task.min_size:
            long_enough -= 1
        best, least = counter(), math.inf
        for i in range(long_enough):
            if total[i] < least:
                best, least = i, total[i]
        task.after[t + 1], task.last[t + 1] = least, candidates.start[best]
        if (t + 1) % tuning.PRUNING_INTERVAL == 0:
            if count > limit:
                limit, exact = task.thinned_candidates, False
                _thin(candidates, count, t + 1, limit)
            count = _prune(candidates, count, best, t + 1, task)
    return exact


@inline
def _prune(candidates: Candidates, count: int, best: int, t: int, task: Recursion) -> int:
    """Drop each candidate that is no better than a change at t, and return the number left.

    A change at t can be used only `min_size` values later, so the candidate stays until then.
    """
    sums, start, before, total, expiry = candidates
    kept = 0
    for i in range(count):
        if total[i] >= task.before[t] + task.penalty:
            expiry[i] = min(expiry[i], t + task.min_size)
        if expiry[i] <= t + 1 and i != best:
            continue
        if kept < i:
            start[kept], expiry[kept], before[kept] = start[i], expiry[i], before[i]
            for column in range(sums.shape[1]):
                for offset in range(0, sums.shape[2], LANES):
                    moved = sums[i // LANES, column, offset + i % LANES]
                    sums[kept // LANES, column, offset + kept % LANES] = moved
        kept += 1
    return kept


@inline
def _thin(candidates: Candidates, count: int, t: int, n_groups: int) -> None:
    """Group the candidates by segment length, on a log scale, and keep the best of each group."""
    growth = (t - candidates.start[0]) ** (1 / n_groups)
    longest, leader = 1.0, count - 1
    for i in range(count - 2, -1, -1):
        length = t - candidates.start[i]
        if length > longest:
            leader = i
            while longest < length:
                longest *= growth
        elif candidates.total[i] < candidates.total[leader]:
            candidates.expiry[leader], leader = 0, i
        else:
            candidates.expiry[i] = 0


# --- FPOP (Maidstone et al., 2017), for the mean of one series ------------------------------------

# As a function of the last segment's mean, each candidate's total is the parabola LOWEST + MASS ×
# (mean - MEAN)², where MASS is the sum of the segment's weights. Only those on the lower envelope
# can ever win. In noise there are about log n of them, however few the changes. A piece of the
# envelope reaches from the END of the piece before it to its own END, and belongs to the candidate
# START.
_END, _START, _LOWEST, _MEAN, _MASS = range(5)


def fpop_recursion(x: FloatArray, weights: FloatArray, task: Recursion) -> bool:
    """Solve the recursion exactly by FPOP, or return False if the envelope grows too large.

    That happens on smooth series. The envelope lags `min_size` values behind, so that it holds
    only segments that are long enough to end.
    """
    return _fpop(x, weights, task, *np.empty((2, task.max_candidates, 5)))


@in_place_kernel
def _fpop(
    x: FloatArray, weights: FloatArray, task: Recursion, pieces: FloatArray, spare: FloatArray
) -> bool:
    size, count, work = task.min_size, counter(), 0
    for t in range(len(x) - size + 1):
        work += count
        if 2 * count >= len(pieces) or work > tuning.FPOP_STEPS + tuning.FPOP_STEPS_PER_VALUE * t:
            return False
        if task.before[t] < math.inf:
            height = task.before[t] + (task.penalty if t else 0.0)
            count = _add_candidate(pieces, count, height, t, spare)
            pieces, spare = spare, pieces
        lagging_mass, mean, squares = _moments(x, weights, t, size)
        best, least = 0.0, math.inf
        for i in range(count):
            mass, gap = pieces[i, _MASS], mean - pieces[i, _MEAN]
            total = pieces[i, _LOWEST] + gap * gap * mass * lagging_mass / (mass + lagging_mass)
            if total < least:
                best, least = pieces[i, _START], total
            gap = x[t] - pieces[i, _MEAN]
            share = gap * weights[t] / (mass + weights[t])
            pieces[i, _LOWEST] += gap * share * mass
            pieces[i, _MEAN] += share
            pieces[i, _MASS] += weights[t]
        task.after[t + size], task.last[t + size] = least + squares, int(best)
    return True


@inline
def _moments(
    x: FloatArray, weights: FloatArray, start: int, size: int
) -> tuple[float, float, float]:
    """Return a window's total weight, its mean, and the sum of squares around that."""
    mass = total = squares = 0.0
    for t in range(start, start + size):
        mass += weights[t]
        total += weights[t] * (x[t] - x[start])
        squares += weights[t] * (x[t] - x[start]) ** 2
    return mass, x[start] + total / mass, squares - total * total / mass


@inline
def _add_candidate(
    pieces: FloatArray, count: int, height: float, start: int, out: FloatArray
) -> int:
    """Write the minimum of the envelope and a constant `height` to `out`, and count its pieces."""
    made, low, covered, origin = counter(), -math.inf, -math.inf, float(start)
    for i in range(count):
        high, mean, mass = pieces[i, _END], pieces[i, _MEAN], pieces[i, _MASS]
        slack = height - pieces[i, _LOWEST]
        left, right, low = low, high, high
        if mass * max(mean - left, right - mean) ** 2 >= slack:  # not wholly below `height`
            radius = math.sqrt(max(slack, 0.0) / mass)
            left, right = max(left, mean - radius), min(right, mean + radius)
        if left < right:
            if covered < left:
                made = _append(out, made, left, origin, height, 0.0, 0.0)
            made = _append(out, made, right, pieces[i, _START], pieces[i, _LOWEST], mean, mass)
            covered = right
    return _append(out, made, math.inf, origin, height, 0.0, 0.0)


@inline
def _append(
    out: FloatArray, i: int, end: float, start: float, lowest: float, mean: float, mass: float
) -> int:
    out[i, _END], out[i, _START], out[i, _LOWEST] = end, start, lowest
    out[i, _MEAN], out[i, _MASS] = mean, mass
    return i + 1
