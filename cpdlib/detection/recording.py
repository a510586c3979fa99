"""Recognise how the values were recorded: held or interpolated between readings, or rounded.

A held or interpolated value says nothing new, so it is left out like a missing one. Rounded values
are *dithered* for the tests: each gets uniform noise as wide as the rounding unit. That breaks the
ties, and keeps a run of equal values from passing for a spell without noise.
"""

from typing import NamedTuple

import numpy as np

from cpdlib._core.series import Columns
from cpdlib._core.types import BoolArray, FloatArray
from cpdlib.detection import tuning
from cpdlib.detection.monte_carlo import fingerprint
from cpdlib.partition.arma import lag1_autocorrelation
from cpdlib.partition.outliers import robust_sd
from cpdlib.partition.time_index import TimeIndex
from cpdlib.partition.tuning import MIN_SIZE, RARE_SHARE


class Readings(NamedTuple):
    """The data without their held and interpolated values, and how many there were of each."""

    data: Columns
    n_held: int = 0
    n_interpolated: int = 0


def true_readings(data: Columns) -> Readings:
    """Leave out each column's held or interpolated values."""
    time = TimeIndex.of(data.rows).time
    held, interpolated = np.zeros((2, *data.values.shape), bool)
    for j, values in enumerate(data.values):
        present = ~np.isnan(values)
        x = values[present]
        held[j, present] = _repeats(x, 0.0)
        if not held[j].any():
            interpolated[j, present] = _interpolated(x, time[present])
    return Readings(data.without(held | interpolated), int(held.sum()), int(interpolated.sum()))


def _interpolated(x: FloatArray, time: FloatArray) -> BoolArray:
    """Mark the values at which the slope repeats, whether that is by elapsed time or by row."""
    moves, gaps = np.diff(x) / (np.ptp(x) or 1), np.diff(time)
    for slopes in [moves] if gaps.min() in (0, gaps.max()) else [moves / gaps, moves]:
        tolerance = tuning.INTERPOLATION_TOLERANCE * float(np.std(np.diff(slopes)))
        is_repeat = _repeats(slopes, tolerance)
        is_sloping = np.abs(slopes[is_repeat]) > tolerance
        if 2 * is_sloping.sum() > is_repeat.sum() and tolerance > 1e-12 / len(x):
            return np.append(is_repeat, False)
    return np.zeros(len(x), bool)


def _repeats(x: FloatArray, tolerance: float) -> BoolArray:
    """Mark the values that equal the one before, if such repeats are a habit of the recording.

    Exact steps and coarse rounding make runs of equal values too. Held values differ from both in
    one of two ways. Their runs may keep a schedule, with moves of varied sizes. Or many runs may be
    too short for a segment, while a value far more often equals the last than the last but one.
    """
    is_repeat: BoolArray = np.r_[False, np.abs(np.diff(x)) <= tolerance]
    starts = np.flatnonzero(~is_repeat)
    lengths, readings = np.diff(starts, append=len(x)), x[starts]
    n_runs = np.count_nonzero(lengths > 1)
    if n_runs < tuning.MANY_RUNS or is_repeat.mean() < tuning.NOTABLE_SHARE:
        return np.zeros(len(x), bool)
    usual = np.median(lengths)
    is_usual = np.abs(lengths - usual) <= max(usual * tuning.NOTABLE_SHARE, usual >= MIN_SIZE)
    sizes = np.unique(np.round(np.abs(np.diff(readings)) / np.ptp(x), 9))
    is_scheduled = usual > 1 and is_usual.mean() > tuning.SCHEDULED_SHARE and len(sizes) > MIN_SIZE
    n_returns = np.count_nonzero(np.abs(readings[2:] - readings[:-2]) <= tolerance)
    has_short_runs = np.mean(lengths < MIN_SIZE) > tuning.NOTABLE_SHARE
    is_haphazard = has_short_runs and n_returns < tuning.NOTABLE_SHARE * n_runs
    return is_repeat & bool(is_scheduled or is_haphazard)


def dither(data: Columns) -> FloatArray:
    """Return the values, with uniform noise added to each column that is rounded."""
    rng, dithered = np.random.default_rng(fingerprint(data.values)), data.values.copy()
    for values in dithered:
        present = ~np.isnan(values)
        if unit := rounding_unit(values[present]):
            values[present] += unit * rng.uniform(-0.5, 0.5, np.count_nonzero(present))
    return dithered


def rounding_unit(x: FloatArray) -> float:
    """Return the unit to which noisy values were rounded, or 0.

    Rounded noise *flickers*: it moves away for one value, and comes back. Exact steps do not, and
    nor does a lone spike. A coarse sensor may add a little noise after rounding. Its flicker is
    then told from outliers of one size by being common, or autocorrelated.
    """
    distinct = np.unique(x)
    if len(distinct) < 2:
        return 0.0
    moves, units = np.diff(x), []
    large = np.abs(moves)[tuning.NOTABLE_SHARE * np.abs(moves) > robust_sd(moves)]
    are_ordinary = len(large) > 2 * RARE_SHARE * len(x)
    if len(large) >= tuning.MANY_RUNS and (
        are_ordinary or lag1_autocorrelation(x) > 2 / len(x) ** 0.5
    ):
        steps = moves / np.median(large)
        if np.abs(steps - np.round(steps)).max() < 2 * tuning.NOTABLE_SHARE:
            units.append(float(np.median(large)))
    if len(distinct) < tuning.ROUNDED_SHARE * len(x):
        units.append(float(np.diff(distinct).min()))
    return next((unit for unit in units if _flickers(np.round(moves / unit))), 0.0)


def _flickers(steps: FloatArray) -> bool:
    """Tell whether moves, in whole units, often go there and back."""
    is_noisy = np.mean(steps != 0) > 1 / MIN_SIZE and np.any(steps[1:] * steps[:-1] < 0)
    return bool(is_noisy or np.count_nonzero(steps[1:] * steps[:-1] == -1) >= MIN_SIZE)


def is_coarse(x: FloatArray) -> bool:
    """Tell whether a few values make up most of a series, exactly or but for a little noise."""
    sizes = np.abs(np.diff(x))
    n_large = np.count_nonzero(tuning.NOTABLE_SHARE * sizes > robust_sd(sizes))
    return bool(n_large > max(tuning.MANY_RUNS, RARE_SHARE * len(x))) or has_recurring_value(x)


def has_recurring_value(x: FloatArray) -> bool:
    """Tell whether one value makes up much of the series, in many runs, as dry days do in rain."""
    distinct, counts = np.unique(x, return_counts=True)
    is_commonest = x == distinct[counts.argmax()]
    n_runs = np.count_nonzero(is_commonest[1:] & ~is_commonest[:-1])
    return bool(is_commonest.mean() > tuning.RECURRING_SHARE and n_runs >= tuning.MANY_RUNS)
