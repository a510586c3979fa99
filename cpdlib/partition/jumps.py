"""The clear jumps of a series, which `model="auto"` keeps whatever it fits between them."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from cpdlib._core.types import FloatArray
from cpdlib.partition import tuning
from cpdlib.partition.costs.squares import LineCost, MeanCost
from cpdlib.partition.exact_search import Solution
from cpdlib.partition.outliers import robust_sd
from cpdlib.partition.penalty import Penalty
from cpdlib.partition.regression import fit_line
from cpdlib.partition.stepwise import backward_elimination


def clear_jumps(
    values: FloatArray, candidates: Sequence[int], min_size: int, dependent: bool = False
) -> list[int]:
    """Keep the candidates at which some column jumps, and that leave segments of `min_size`."""
    margin = tuning.CLEAR_JUMP if dependent else tuning.JUMP_MARGIN
    jumps: list[int] = []
    for x in values:
        unit = np.nanmax(x) - np.nanmin(x) or 1.0  # so that no square overflows
        for k in _lasting_jumps(pd.Series((x - np.nanmin(x)) / unit), candidates, margin):
            if all(abs(k - j) >= min_size for j in [0, *jumps, len(x)]):
                jumps.append(k)
    return sorted(jumps)


def _lasting_jumps(x: "pd.Series[float]", candidates: Sequence[int], margin: float) -> list[int]:
    """List the candidates at which one column jumps, the largest first.

    A *move* is the difference of the means of a few values on each side. A jump is a move that is
    far beyond the usual ones, and visible in the whole picture. It is also `margin` times the
    scatter about a line on each side, and it lasts, which the teeth of a saw do not.
    """
    width = tuning.JUMP_READINGS
    if x.count() <= 4 * width:
        return []
    means = x.rolling(width, min_periods=1).mean()
    moves = means.shift(1 - width) - means.shift()
    sizes = (moves - moves.median()).abs().fillna(0).to_numpy()
    visible = 2 * math.sqrt(tuning.PHASE_NOISE_SHARE) * x.std()
    least = max(tuning.CLEAR_JUMP * robust_sd(sizes), visible)

    def shortfalls(jumps: list[int]) -> list[float]:
        parts = [x.iloc[start:stop].dropna() for start, stop in pairwise([0, *jumps, len(x)])]
        lines = [
            fit_line(np.asarray(part, np.float64), part.index.to_numpy(float))[2] for part in parts
        ]
        scatters = np.array([np.std(part - line) for part, line in zip(parts, lines, strict=True)])
        gaps = np.abs([after[0] - before[-1] for before, after in pairwise(lines)])
        lasting = np.abs(np.diff([part.mean() for part in parts]))
        needed = margin * np.maximum(scatters[:-1], scatters[1:])
        return list(np.maximum(needed - gaps, tuning.LASTING_SHARE * gaps - lasting))

    jumps = [k for k in candidates if sizes[k] > least and not math.isnan(x.iloc[k])]
    return sorted(backward_elimination(jumps, shortfalls), key=lambda k: -sizes[k])


def with_tilts(
    values: FloatArray, time: FloatArray, weights: FloatArray | None, changepoints: list[int]
) -> tuple[LineCost, Solution] | None:
    """Beside clear jumps, replace runs of small steps by lines, wherever those fit as well.

    A slope has Schwarz's penalty. Nothing is returned unless several steps then go.
    """
    jumps = clear_jumps(values, changepoints, 1)
    if not 0 < len(jumps) < len(changepoints) - 1:
        return None
    levels, lines = MeanCost(values, time, weights), LineCost(values, time, weights)
    variance = levels.total(changepoints) / np.count_nonzero(~np.isnan(values))
    penalty = variance * Penalty.of(values, 1, tuning.FALSE_ALARMS).next_change(0)
    for_slope = variance * len(values) * math.log(len(time))
    # Optimal partitioning at these change points: the least cost up to each, with its changes.
    ends, best = [0, *changepoints, len(time)], [(0.0, list[int]())]
    for j, stop in enumerate(ends[1:], 1):
        options = [(best[-1][0] + levels.of_segment(ends[j - 1], stop), best[-1][1])]
        for i in reversed(range(max(j - tuning.MAX_TILT_STEPS, 0), j)):
            options.append((best[i][0] + lines.of_segment(ends[i], stop) + for_slope, best[i][1]))
            if ends[i] in jumps:
                break
        cost, earlier = min(options)
        best.append((cost + penalty, [*earlier, stop]))
    kept = best[-1][1][:-1]
    if len(kept) >= len(changepoints) - 1 or min(np.diff(ends)) < lines.least_size:
        return None
    return lines, Solution(kept, lines.total(kept), exact=False)
