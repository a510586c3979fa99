"""Damped Newton ascent to one local maximum of the GLD likelihood.

The shapes are held as (reach, w), where reach is whichever of λ3 and λ4 is larger in size. The
permitted region is then the box -1 <= reach <= 1, 0 <= w <= 1. Two of its faces are always local
maxima, with the support ending on the smallest value: w = 0, a generalized Pareto law, and λ3 = 1.
Each is climbed apart, and their mirror images are the same faces for -x.
"""

import math
from typing import NamedTuple

from cpdlib._core.jit import inline, kernel
from cpdlib._core.types import FloatArray
from cpdlib.models.gld.likelihood import SMALLEST_T, Law, evaluate, invert

INTERIOR, PARETO, FLAT_END = 0, 1, 2
_STRETCH, _SHIFT, _REACH, _W = 0, 1, 2, 3
_GRADIENT, _STEP, _FREE, _FACTOR, WORK_ROWS = 4, 5, 6, 7, 11  # rows of the work array


class Point(NamedTuple):
    loglik: float
    mirrored: int
    face: int
    loc: float
    precision: float
    reach: float
    w: float


class Sample(NamedTuple):
    """x[:n], its range, and the largest precision allowed."""

    n: int
    low: float
    high: float
    max_precision: float


@inline
def law_of(p: Point) -> Law:
    t = p.reach / max(p.w, 1 - p.w)
    t = t if abs(t) > SMALLEST_T else math.copysign(SMALLEST_T, t)
    return Law(p.loc, p.precision, t, p.w, p.face != INTERIOR)


@inline
def _room(law: Law, s: Sample) -> tuple[float, float]:
    """How far the lowest and highest value are towards the ends of the support, which are at 1."""
    low, high = (s.low - law.loc) * law.precision, (s.high - law.loc) * law.precision
    return 0.0 if law.pinned else law.t * (law.w - low), law.t * (high - law.w)


@inline
def _cover(p: Point, s: Sample) -> Point:
    """`p`, widened if need be so that its support holds the sample."""
    loc = p.loc if p.face == INTERIOR else s.low
    law = law_of(Point(p.loglik, p.mirrored, p.face, loc, p.precision, p.reach, p.w))
    precision = p.precision
    if law.t > 0 and max(_room(law, s)) > 1 - 1e-9:
        low, high = loc + (law.w - 1 / law.t) / precision, loc + (law.w + 1 / law.t) / precision
        margin = (s.high - s.low) / (2 * s.n)
        low, high = (
            low if low < s.low else s.low - margin,
            (high if high > s.high else s.high + margin),
        )
        if law.pinned:
            precision = (law.w + 1 / law.t) / (high - loc)
        else:
            precision = 2 / law.t / (high - low)
            loc = (low + high) / 2 - law.w / precision
    return Point(p.loglik, p.mirrored, p.face, loc, min(precision, s.max_precision), p.reach, p.w)


@kernel
def _loglik(x: FloatArray, v: FloatArray, s: Sample, p: Point, work: FloatArray) -> float:
    law = law_of(p)
    if law.t > 0 and max(_room(law, s)) > 1 - 1e-9:
        return -math.inf
    if not invert(x, v, s.n, law):
        v[:] = 0.0
        return -math.inf
    return evaluate(x, v, s.n, law, work)


@inline
def _choose_coordinates(p: Point, s: Sample, work: FloatArray) -> None:
    """Turn the derivatives in t into those in reach, and mark the coordinates that may move."""
    t, larger = law_of(p).t, max(p.w, 1 - p.w)
    g_t, g_w = work[_GRADIENT, _REACH], work[_GRADIENT, _W]
    sign = 1.0 if p.w > 0.5 or (p.w == 0.5 and g_w > 0) else -1.0  # d(larger)/dw
    t_w = -sign * t / larger
    for j in range(_GRADIENT + 1):
        work[j, _W] += t_w * work[j, _REACH]
        work[j, _REACH] /= larger
    for j in range(4):
        work[_W, j] += t_w * work[_REACH, j]
        work[_REACH, j] /= larger
    work[_W, _W] += g_t * 2 * t / larger**2
    work[_W, _REACH] -= g_t * sign / larger**2
    work[_REACH, _W] = work[_W, _REACH]

    held = p.reach <= -1 and g_t < 0
    cornered = held and p.w == 0.5 and sign * work[_GRADIENT, _W] <= 0
    work[_FREE, _STRETCH] = p.precision < s.max_precision or work[_GRADIENT, _STRETCH] < 0
    work[_FREE, _SHIFT] = p.face == INTERIOR
    work[_FREE, _REACH] = p.face != FLAT_END and not held
    work[_FREE, _W] = p.face != PARETO and not cornered


@kernel
def _solve(work: FloatArray, damping: float) -> bool:
    """Newton's step in the free coordinates, by Cholesky. False if the model has no maximum."""
    for i in range(4):
        for j in range(i + 1):
            entry = 1.0 * (i == j)
            if work[_FREE, i] and work[_FREE, j]:
                entry = entry * damping * (abs(work[i, i]) + 1) - work[i, j]
            for k in range(j):
                entry -= work[_FACTOR + i, k] * work[_FACTOR + j, k]
            if i == j and not entry > 0:
                return False
            work[_FACTOR + i, j] = 1 / math.sqrt(entry) if i == j else entry * work[_FACTOR + j, j]
        entry = work[_GRADIENT, i] if work[_FREE, i] else 0.0
        for k in range(i):
            entry -= work[_FACTOR + i, k] * work[_STEP, k]
        work[_STEP, i] = entry * work[_FACTOR + i, i]
    for i in range(3, -1, -1):
        for k in range(i + 1, 4):
            work[_STEP, i] -= work[_FACTOR + k, i] * work[_STEP, k]
        work[_STEP, i] *= work[_FACTOR + i, i]
    return True


@inline
def _newton(p: Point, s: Sample, work: FloatArray) -> tuple[float, bool]:
    """Put a step that stays in the region into `work`. Returns its gain, and if it is undamped."""
    for _ in range(4):
        damping = 0.0
        while not _solve(work, damping):
            damping = max(4 * damping, 0.01)
            if damping > 1e6:
                return math.nan, False
        if damping:  # barely definite would give a wild step
            _solve(work, 2 * damping)
        if p.reach <= -1 and work[_STEP, _REACH] < 0:
            work[_FREE, _REACH] = 0
        elif p.precision >= s.max_precision and work[_STEP, _STRETCH] > 0:
            work[_FREE, _STRETCH] = 0
        else:
            break
    gain = 0.0
    for j in range(4):
        gain += work[_GRADIENT, j] * work[_STEP, j] / 2
    return gain, damping == 0


@inline
def _longest(p: Point, step: tuple[float, float, float, float]) -> float:
    """The largest fraction of a step to try: it ends on a closed face, or short of an open one."""
    stretch, _, reach, w = step
    fraction = 1 / max(1.0, -stretch / 0.6, abs(reach) / 0.5, abs(w) / 0.25)
    if reach:
        fraction = min(
            fraction, 0.8 * (1 - p.reach) / reach if reach > 0 else (-1 - p.reach) / reach
        )
    if w:
        least = 0.5 if p.face == FLAT_END else 0.0
        fraction = min(fraction, 0.8 * ((1.0 if w > 0 else least) - p.w) / w)
        if p.reach <= -1 and (0.5 - p.w) / w > 0:
            fraction = min(fraction, (0.5 - p.w) / w)
    return fraction


@inline
def _moved(p: Point, s: Sample, step: tuple[float, float, float, float], fraction: float) -> Point:
    precision = min(p.precision * (1 + fraction * step[_STRETCH]), s.max_precision)
    loc = p.loc + fraction * step[_SHIFT] / precision
    reach, w = p.reach + fraction * step[_REACH], p.w + fraction * step[_W]
    if (w - 0.5) * (p.w - 0.5) < 0:  # the other shape is now the larger
        reach *= max(w, 1 - w) / min(w, 1 - w)
    reach, w = -1.0 if reach < -1 + 1e-12 else reach, 0.5 if abs(w - 0.5) < 1e-12 else w
    return Point(p.loglik, p.mirrored, p.face, loc, precision, reach, w)


@inline
def _is_lost(p: Point, n: int) -> bool:
    """Whether the ascent is bound for a face that another climb, or the uniform law, covers."""
    near = 0.1 / n
    if p.face == FLAT_END:
        return not 0.5 + near < p.w < 1 - near
    return p.reach > 1 - 5 * near or (p.face == INTERIOR and min(p.w, 1 - p.w) < near)


@kernel
def climb(
    x: FloatArray, v: FloatArray, s: Sample, start: Point, tolerance: float, work: FloatArray
) -> Point:
    """The local maximum above `start`, with a log-likelihood of -inf if there is none."""
    p = _cover(start, s)
    value = _loglik(x, v, s, p, work)
    for _ in range(100):
        if not value > -math.inf or _is_lost(p, s.n):
            value = -math.inf
            break
        _choose_coordinates(p, s, work)
        gain, undamped = _newton(p, s, work)
        if not gain > tolerance:
            value += gain if undamped and gain > 0 else 0.0
            break
        step = work[_STEP, 0], work[_STEP, 1], work[_STEP, 2], work[_STEP, 3]
        fraction = _longest(p, step)
        for _ in range(20):
            trial = _moved(p, s, step, fraction)
            trial_value = _loglik(x, v, s, trial, work) if trial.reach <= 1 else -math.inf
            if trial_value > value:
                break
            fraction *= 0.6 if trial_value == -math.inf else 0.3
        else:
            break
        p, value = trial, trial_value
    return Point(value, p.mirrored, p.face, p.loc, p.precision, p.reach, p.w)
