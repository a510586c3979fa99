"""Find one local maximum of the GLD likelihood by a damped Newton method.

The shapes are held as (major, w), where major is whichever of λ3 and λ4 is larger in size, and
w = λ3 / (λ3 + λ4). The permitted region is then the box -1 <= major <= 1, 0 <= w <= 1. Two of its
faces always hold local maxima, with the support ending on the smallest value: w = 0, which is a
generalized Pareto distribution, and λ3 = 1. Each face is optimised separately. Their mirror images
are the same faces for -x.
"""

import math
from typing import NamedTuple

from cpdlib._core.jit import in_place_kernel, inline
from cpdlib._core.types import FloatArray
from cpdlib.models.gld.likelihood import SMALLEST_T, Parameters, evaluate, invert

INTERIOR, PARETO, FLAT_END = 0, 1, 2  # where a point lies: inside the box, at w = 0, or at λ3 = 1

# The array `work` has a column for each coordinate. Rows 0 to 3 hold the Hessian. Then come the
# gradient, Newton's step, a flag for each coordinate that may move, and the Cholesky factor.
_STRETCH, _SHIFT, _MAJOR, _W = 0, 1, 2, 3
_GRADIENT, _STEP, _FREE, _FACTOR = 4, 5, 6, 7
WORK_ROWS = 11

_GAIN_FACTOR = 3.0  # the rest of a search is taken to gain at most so many times its next step
_NEAR, _NEAR_LOGLIK = 0.15, 0.5  # a step that ends so near a maximum leads to it


class Point(NamedTuple):
    """A point of the parameter space, with its log-likelihood."""

    loglik: float
    mirrored: int  # 1 if the parameters are those of -x
    face: int
    loc: float
    precision: float
    major: float
    w: float


class Sample(NamedTuple):
    """The size and range of the sample x[:n], and the largest precision allowed."""

    n: int
    low: float
    high: float
    max_precision: float


class Goal(NamedTuple):
    """When a search ends: once it has converged, or is seen to lead to nothing new."""

    tolerance: float  # the predicted gain at which it has converged
    floor: float  # a maximum below this log-likelihood is of no use
    known: FloatArray  # the maxima that were found before, by row: loglik, mirrored, face, major, w


@inline
def parameters_of(p: Point) -> Parameters:
    """Convert a point to the parameters that the likelihood takes."""
    t = p.major / max(p.w, 1 - p.w)
    t = t if abs(t) > SMALLEST_T else math.copysign(SMALLEST_T, t)
    return Parameters(p.loc, p.precision, t, p.w, p.face != INTERIOR)


@inline
def _support_used(params: Parameters, s: Sample) -> tuple[float, float]:
    """Return how far out the lowest and highest value lie, where 1 is the end of the support."""
    low, high = (s.low - params.loc) * params.precision, (s.high - params.loc) * params.precision
    return 0.0 if params.pinned else params.t * (params.w - low), params.t * (high - params.w)


@inline
def _widen_support(p: Point, s: Sample) -> Point:
    """Return `p`, widened if need be so that its support holds the sample."""
    loc = p.loc if p.face == INTERIOR else s.low
    params = parameters_of(Point(p.loglik, p.mirrored, p.face, loc, p.precision, p.major, p.w))
    precision = p.precision
    if params.t > 0 and max(_support_used(params, s)) > 1 - 1e-9:
        low, high = (
            loc + (params.w - 1 / params.t) / precision,
            loc + (params.w + 1 / params.t) / precision,
        )
        margin = (s.high - s.low) / (2 * s.n)
        low = low if low < s.low else s.low - margin
        high = high if high > s.high else s.high + margin
        if params.pinned:
            precision = (params.w + 1 / params.t) / (high - loc)
        else:
            precision = 2 / params.t / (high - low)
            loc = (low + high) / 2 - params.w / precision
    return Point(p.loglik, p.mirrored, p.face, loc, min(precision, s.max_precision), p.major, p.w)


@in_place_kernel
def _loglik(
    x: FloatArray, v: FloatArray, s: Sample, p: Point, work: FloatArray, gain: float
) -> float:
    """Return the log-likelihood at `p`, or -inf if it has none, and put derivatives in `work`.

    `v` holds each value's logit from the last call, and after those has room for a table. The
    result need be accurate only beside the `gain` that is expected of it.
    """
    params = parameters_of(p)
    if params.t > 0 and max(_support_used(params, s)) > 1 - 1e-9:
        return -math.inf
    table = v[len(x) :]
    if not invert(x, v, s.n, params, table, min(max(0.5 * math.sqrt(gain), 0.03), 0.4)):
        for i in range(len(v)):
            v[i] = 0.0
        return -math.inf
    return evaluate(x, v, s.n, params, table, work)


@inline
def _choose_coordinates(p: Point, s: Sample, work: FloatArray) -> None:
    """Convert the derivatives in t to those in major, and mark the coordinates that may move."""
    t, larger = parameters_of(p).t, max(p.w, 1 - p.w)
    g_t, g_w = work[_GRADIENT, _MAJOR], work[_GRADIENT, _W]
    sign = 1.0 if p.w > 0.5 or (p.w == 0.5 and g_w > 0) else -1.0  # d(larger)/dw
    t_w = -sign * t / larger
    for j in range(_GRADIENT + 1):
        work[j, _W] += t_w * work[j, _MAJOR]
        work[j, _MAJOR] /= larger
    for j in range(4):
        work[_W, j] += t_w * work[_MAJOR, j]
        work[_MAJOR, j] /= larger
    work[_W, _W] += g_t * 2 * t / larger**2
    work[_W, _MAJOR] -= g_t * sign / larger**2
    work[_MAJOR, _W] = work[_W, _MAJOR]

    at_bound = p.major <= -1 and g_t < 0
    at_corner = at_bound and p.w == 0.5 and sign * work[_GRADIENT, _W] <= 0
    work[_FREE, _STRETCH] = p.precision < s.max_precision or work[_GRADIENT, _STRETCH] < 0
    work[_FREE, _SHIFT] = p.face == INTERIOR
    work[_FREE, _MAJOR] = p.face != FLAT_END and not at_bound
    work[_FREE, _W] = p.face != PARETO and not at_corner


@in_place_kernel
def _solve(work: FloatArray, damping: float) -> bool:
    """Solve for the step by Cholesky, or return False if the damped Hessian is not definite."""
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
def _newton_step(p: Point, s: Sample, work: FloatArray) -> tuple[float, bool]:
    """Write a step that stays in the region to `work`.

    Return its predicted gain in log-likelihood, and whether it needed no damping.
    """
    for _ in range(4):
        damping = 0.0
        while not _solve(work, damping):
            damping = max(4 * damping, 0.01)
            if damping > 1e6:
                return math.nan, False
        if damping:  # a barely definite matrix would give a huge step
            _solve(work, 2 * damping)
        if p.major <= -1 and work[_STEP, _MAJOR] < 0:
            work[_FREE, _MAJOR] = 0
        elif p.precision >= s.max_precision and work[_STEP, _STRETCH] > 0:
            work[_FREE, _STRETCH] = 0
        else:
            break
    gain = 0.0
    for j in range(4):
        gain += work[_GRADIENT, j] * work[_STEP, j] / 2
    return gain, damping == 0


@inline
def _longest_fraction(p: Point, step: tuple[float, float, float, float]) -> float:
    """Return the largest fraction of a step to try.

    It may end on the face major = -1, but stops short of the faces that are optimised separately.
    """
    stretch, _, major, w = step
    fraction = 1 / max(1.0, -stretch / 0.6, abs(major) / 0.5, abs(w) / 0.25)
    if major:
        limit = 0.8 * (1 - p.major) / major if major > 0 else (-1 - p.major) / major
        fraction = min(fraction, limit)
    if w:
        least = 0.5 if p.face == FLAT_END else 0.0
        fraction = min(fraction, 0.8 * ((1.0 if w > 0 else least) - p.w) / w)
        if p.major <= -1 and (0.5 - p.w) / w > 0:
            fraction = min(fraction, (0.5 - p.w) / w)
    return fraction


@inline
def _after_step(
    p: Point, s: Sample, step: tuple[float, float, float, float], fraction: float
) -> Point:
    """Return the point that this fraction of the step leads to."""
    precision = min(p.precision * (1 + fraction * step[_STRETCH]), s.max_precision)
    loc = p.loc + fraction * step[_SHIFT] / precision
    major, w = p.major + fraction * step[_MAJOR], p.w + fraction * step[_W]
    if (w - 0.5) * (p.w - 0.5) < 0:  # the other shape is now the larger
        major *= max(w, 1 - w) / min(w, 1 - w)
    major = -1.0 if major < -1 + 1e-12 else major
    w = 0.5 if abs(w - 0.5) < 1e-12 else w
    return Point(p.loglik, p.mirrored, p.face, loc, precision, major, w)


@inline
def _is_leaving_face(p: Point, n: int) -> bool:
    """Return whether `p` nears a face that another start, or the uniform fit, already covers."""
    near = 0.1 / n
    if p.face == FLAT_END:
        return not 0.5 + near < p.w < 1 - near
    return p.major > 1 - 5 * near or (p.face == INTERIOR and min(p.w, 1 - p.w) < near)


@inline
def _is_in_vain(p: Point, value: float, gain: float, work: FloatArray, goal: Goal) -> bool:
    """Return whether Newton's next step ends far too low, or close to a known maximum."""
    if value + _GAIN_FACTOR * gain < goal.floor:
        return True
    major, w = p.major + work[_STEP, _MAJOR], p.w + work[_STEP, _W]
    for i in range(len(goal.known)):
        row = goal.known[i]
        loglik, mirrored, face, known_major, known_w = row[0], row[1], row[2], row[3], row[4]
        if face != p.face or loglik < value or (face != INTERIOR and mirrored != p.mirrored):
            continue
        known_w = known_w if mirrored == p.mirrored else 1 - known_w
        distance = abs(major - known_major) + abs(w - known_w)
        if distance < _NEAR and abs(value + gain - loglik) < _NEAR_LOGLIK:
            return True
    return False


@in_place_kernel
def local_maximum(
    x: FloatArray, v: FloatArray, s: Sample, start: Point, goal: Goal, work: FloatArray
) -> Point:
    """Return the local maximum uphill of `start`, with a log-likelihood of -inf if none is new."""
    p = _widen_support(start, s)
    value = _loglik(x, v, s, p, work, 1.0 if len(goal.known) else 0.0)
    for _ in range(100):
        if not value > -math.inf or _is_leaving_face(p, s.n):
            value = -math.inf
            break
        _choose_coordinates(p, s, work)
        gain, undamped = _newton_step(p, s, work)
        if not gain > goal.tolerance:
            value += gain if undamped and gain > 0 else 0.0
            break
        if undamped and _is_in_vain(p, value, gain, work, goal):
            value = -math.inf
            break
        step = work[_STEP, 0], work[_STEP, 1], work[_STEP, 2], work[_STEP, 3]
        fraction = _longest_fraction(p, step)
        for _ in range(20):  # backtracking line search
            trial = _after_step(p, s, step, fraction)
            trial_value = (
                _loglik(x, v, s, trial, work, gain * fraction) if trial.major <= 1 else -math.inf
            )
            if trial_value > value:
                break
            fraction *= 0.6 if trial_value == -math.inf else 0.3
        else:
            break
        p, value = trial, trial_value
    return Point(value, p.mirrored, p.face, p.loc, p.precision, p.major, p.w)
