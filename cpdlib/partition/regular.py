"""Steps that recur regularly look like a season, and are told from one here."""

from dataclasses import replace

import numpy as np

from cpdlib._core.types import BoolArray, FloatArray
from cpdlib.partition.adjusted import Adjusted

_SHORTEST_STEP = 4  # values: a shorter flat run is part of a pattern, like a weekend
_BY_CHANCE = 5  # what a step gains in -2 log L, on average, from being placed freely
_MOST_PHASES = 256


def is_steps(rival: Adjusted, plain: Adjusted) -> bool:
    """Whether flat runs that start at the same two phases of each cycle fit as well.

    Steps are steps, however regular they are, unless the calendar makes them a season.
    """
    period, time, own = rival.season.periods[-1], rival.time, rival.rivals[0]
    before = plain.season
    unit = float(np.ptp(rival.x))  # so that no square overflows
    adjusted = rival.values / unit
    without = before.remove(rival.season.restore(rival.values)) / unit
    by_season = replace(rival.around(adjusted), least_sd=1e-9)
    cycle = without - by_season.fitted(own.noises[0])
    if own.lines:  # a staircase is a line and a sawtooth, whose edge the season shows better
        cycle = without - adjusted
    drifts = np.linspace(-0.1, 0.1, 11)  # of the last cycle, since sines place an edge poorly
    near = period * (1 + drifts * period / time[-1])
    _, inside = max((_most_different_arc(cycle, time, p) for p in near), key=lambda arc: arc[0])
    if round(min(inside.mean(), 1 - inside.mean()) * period) < _SHORTEST_STEP:
        return False
    regular = np.union1d(np.flatnonzero(np.diff(inside)) + 1, by_season.borders)
    bar = by_season.deviance_under(own.noises[0]) + rival.season.price - before.price
    trials = [(regular, 1)]  # each with what one of its steps gains by chance
    for other in plain.rivals:
        if not other.lines and not other.dependent:
            trials.append((np.array([0, *other.cuts, len(time)]), _BY_CHANCE))
    for borders, gained in trials:
        by_steps = replace(by_season, x=without, borders=borders, lines=False)
        if by_steps.deviance_under(own.noises[0]) + gained * len(borders) < bar:
            return True
    return False


def _most_different_arc(x: FloatArray, time: FloatArray, period: float) -> tuple[float, BoolArray]:
    """The run of phases whose mean differs most clearly from the rest: its gain, and its values."""
    bins = min(round(period), _MOST_PHASES)
    phase = np.round(time % period / period * bins).astype(np.int64) % bins
    sums = np.r_[0, np.cumsum(np.bincount(phase, x - x.mean()))]
    counts = np.r_[0, np.cumsum(np.bincount(phase))]
    inside = np.abs(np.subtract.outer(counts, counts))
    gains = np.subtract.outer(sums, sums) ** 2 / np.maximum(inside * (len(x) - inside), 1)
    first, last = sorted(np.unravel_index(gains.argmax(), gains.shape))
    return float(gains.max()), (first <= phase) & (phase < last)
