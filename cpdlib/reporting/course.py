"""The course of a series that trends or drifts: its few main rises, falls and level stretches.

This describes, and tests nothing. Each phase ends at a peak, a trough or a bend, which the reader
can find in the plot.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cpdlib._core.types import FloatArray, IntArray
from cpdlib.partition.outliers import robust_sd

# Each of these is a share of the series' range.
_REVERSAL = 0.35  # a smaller move back does not end a rise or a fall
_LEVEL = 0.11  # a smaller move is no rise or fall
_SMOOTH = 0.02  # with less noise than this, the values need no smoothing

# These are shares of the largest move. It is split where it is so far from a straight line, if the
# series then stays within the second share on one side.
_BEND, _SLOW = 0.3, 0.33

NEARLY = 0.75  # a move of this share of the largest is as much the story
DOMINANT = 0.7  # a step of this share of the largest rise or fall is the story by itself
_JUMP = 6  # a return of so many robust sd is a jump

# A course is mere ups and downs with so many phases, or with the second number of them if it spans
# under this share of the values' range.
_MANY_PHASES, _SOME_PHASES, _FAINT = 14, 5, 0.6


class Phase(NamedTuple):
    """A stretch between two turning points, which are given by their positions."""

    first: int
    last: int
    start_level: float
    end_level: float
    direction: int  # 1 for a rise, -1 for a fall, and 0 if the level hardly moves

    @property
    def move(self) -> float:
        return self.end_level - self.start_level


def is_smooth(values: FloatArray) -> bool:
    """Tell whether the white noise on a series is negligible beside its range."""
    x = values[~np.isnan(values)]
    moves = np.diff(x) / (np.ptp(x) or 1)
    moves -= moves.mean()
    return len(moves) < 2 or -float(np.mean(moves[1:] * moves[:-1])) < _SMOOTH**2


def phases_of(levels: FloatArray, is_steady: bool = False) -> list[Phase]:
    """Divide a smooth series, which may have NaN, into its phases. A steady one has only one."""
    positions = np.flatnonzero(~np.isnan(levels))
    values = levels[positions]
    if len(values) < 2 or not np.ptp(values):
        return []
    y = (values - values.min()) / np.ptp(values)
    knots = [0, len(y) - 1]
    if not is_steady:
        knots = _turning_points(y)
        for _ in range(2):  # as at the two ends of an S-shaped rise
            largest = np.abs(np.diff(y[knots])).max()
            leading = [(i, j) for i, j in pairwise(knots) if abs(y[j] - y[i]) >= NEARLY * largest]
            knots = sorted({*knots, *(_bend(i, j, positions, y) for i, j in leading)})
    phases = []
    for i, j in pairwise(knots):
        direction = int(np.sign(y[j] - y[i])) if abs(y[j] - y[i]) > _LEVEL else 0
        ends = positions[[i, j]].tolist() + values[[i, j]].tolist()
        phases.append(Phase._make([*ends, direction]))
    return phases


def _turning_points(y: FloatArray) -> list[int]:
    """Return the ends, and each peak or trough after which the series moves clearly back."""
    knots, lowest, highest, direction = [0], 0, 0, 0
    values = y.tolist()
    for t, value in enumerate(values):
        lowest = t if value < values[lowest] else lowest
        highest = t if value > values[highest] else highest
        if direction <= 0 and value - values[lowest] > _REVERSAL:
            knots.append(lowest)
            direction, highest = 1, t
        elif direction >= 0 and values[highest] - value > _REVERSAL:
            knots.append(highest)
            direction, lowest = -1, t
    knots += [highest if direction > 0 else lowest, len(y) - 1]
    for inner, end in [(1, 0), (-2, -1)]:  # a slight move at either end is no phase
        if abs(y[knots[inner]] - y[knots[end]]) <= _LEVEL:
            knots[inner] = knots[end]
    return sorted(set(knots))


def _bend(i: int, j: int, positions: IntArray, y: FloatArray) -> int:
    """Return where the move from i to j passes between slow and fast, or i if it does not."""
    distances = np.abs(y[i:j] - np.interp(positions[i:j], positions[[i, j]], y[[i, j]]))
    bend, move = i + int(distances.argmax()), abs(y[j] - y[i])
    is_slow = min(np.ptp(y[i : bend + 1]), np.ptp(y[bend : j + 1])) < _SLOW * move
    return bend if distances.max() > _BEND * move and is_slow else i


def dominant_jump(prices: FloatArray, phases: list[Phase]) -> Phase | None:
    """Return the largest move between two prices, if it is a jump that makes most of the course."""
    positions = np.flatnonzero(prices > 0)
    moves = np.diff(np.log(prices[positions]))
    if not phases or len(positions) < np.count_nonzero(~np.isnan(prices)):
        return None
    i = int(np.abs(moves).argmax())
    largest = max(abs(np.log(phase.end_level / phase.start_level)) for phase in phases)
    if abs(moves[i]) < max(_JUMP * robust_sd(moves), DOMINANT * largest):
        return None
    first, last = positions[i : i + 2].tolist()
    return Phase(first, last, float(prices[first]), float(prices[last]), int(np.sign(moves[i])))


def is_erratic(phases: list[Phase], levels: FloatArray, values: FloatArray) -> bool:
    """Tell whether the phases of `levels`, a smooth of `values`, are mere ups and downs."""
    if len(phases) < _SOME_PHASES:
        return False
    spans = [np.nanmax(each) - np.nanmin(each) for each in (levels, values)]
    return len(phases) >= _MANY_PHASES or bool(spans[0] < _FAINT * spans[1])
