"""The elapsed time of each value in sampling intervals, and the periods of the calendar."""

import math
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cpdlib._core.series import Observations, are_years, as_times
from cpdlib._core.types import FloatArray
from cpdlib.partition import tuning

_PERIODS_IN_DAYS = {"daily": 1.0, "weekly": 7.0, "yearly": 365.25}
_PERIODS_IN_WORKING_DAYS = {"weekly": 5.0, "yearly": 365.25 * 5 / 7}
_DAY: Any = pd.Timedelta(days=1)
_SHORTEST_MONTH = 28
_DAYS_IN = {
    "minute": 1 / 1440,
    "hour": 1 / 24,
    "day": 1,
    "week": 7,
    "month": 30.4,
    "quarter": 91.3,
    "year": 365.25,
}
_GENOME_POSITION = re.compile(
    r"(?i)(^|[^a-z])(pos|position|maploc|start|chromstart|[km]?bp?)($|[^a-z])"
)


class TimeIndex(NamedTuple):
    """Times and calendar periods, both counted in sampling intervals.

    Under uneven numeric labels, the user's slopes are for one unit of the label. So are the
    periods, unless the labels are a regular grid with gaps.
    """

    time: FloatArray  # of each value that is present, from 0
    calendar: dict[str, float]  # periods by name, such as {"yearly": 12} for monthly data
    slope_unit: float = 1.0  # the sampling intervals in the unit of time of a reported slope
    period_unit: float = 1.0  # and in that of a period
    unit_name: str = "step"  # of a reported slope's unit of time, such as "month"

    @classmethod
    def of(cls, data: Observations) -> "TimeIndex":
        """Read the times from labels that are dates, durations or numbers, if they are in order.

        Other labels, and positions on a genome, count as evenly spaced.
        """
        index = None if len(data) < 2 or _is_genomic(data) else _from_labels(data.index)
        if index is None:
            return cls((data.positions - data.positions[0]).astype(np.float64), {})
        unit = data.n_averaged
        time = index.time[data.positions] / unit
        periods = {name: round(period / unit, 12) for name, period in index.calendar.items()}
        calendar = {name: period for name, period in periods.items() if period >= 2}
        units = index.slope_unit / unit, index.period_unit / unit
        return cls(time - time.min(), calendar, *units, index.unit_name)

    def name_of(self, period: float) -> str | None:
        """Return the calendar's name for a period in the user's unit, if it has one."""
        length = period * self.period_unit
        return next(
            (name for name, own in self.calendar.items() if math.isclose(own, length)), None
        )


def usual_gap(time: FloatArray) -> float:
    """Return the median of the positive gaps between these times."""
    gaps = np.diff(time)
    return float(np.median(gaps[gaps > 0])) if np.any(gaps > 0) else 1.0


def skipped_steps(time: FloatArray) -> FloatArray:
    """Return how many usual gaps pass unobserved before each value. A short gap counts as usual."""
    gaps = np.diff(time, prepend=time[:1])
    if gaps.max(initial=0) <= gaps[1:].min(initial=np.inf):
        return np.zeros(len(time))
    return np.maximum(gaps / usual_gap(time) - 1, 0)


def _is_genomic(data: Observations) -> bool:
    """Tell whether the labels are positions on a genome: by a reader's mark, or by their name."""
    is_named = bool(_GENOME_POSITION.search(str(data.index.name)))
    return data.on_genome or (is_named and pd.api.types.is_numeric_dtype(data.index))


def _from_labels(labels: pd.Index) -> TimeIndex | None:
    """Return the time of every label, or None if the rows are to be counted."""
    times = None if isinstance(labels, pd.RangeIndex) else as_times(labels)
    if times is None or times.hasnans:
        return None
    elapsed_between = times[1:] - times[:-1]
    is_numeric = times.dtype.kind == "f"
    gaps = np.asarray(elapsed_between if is_numeric else elapsed_between / _DAY, np.float64)
    is_rising = bool(np.all(gaps >= 0))
    if not (is_rising or np.all(gaps <= 0)) or not gaps.any() or not np.isfinite(gaps).all():
        return None
    gaps = np.abs(gaps)
    interval = float(np.median(gaps[gaps > 0]))
    counts = np.where(gaps > 0, np.maximum(np.round(gaps / interval), 1), 0)
    error = np.abs(gaps / interval - counts)
    is_grid = bool(np.all(error <= tuning.SPACING_TOLERANCE * np.sqrt(counts)))
    is_even = is_grid and counts.max() == 1
    is_years = is_numeric and are_years(labels)
    if is_even and counts.min() == 0:  # labels that repeat may be coarse ones
        return None
    if is_even and is_numeric:
        rows = np.arange(len(labels), dtype=np.float64)
        years = "year" if interval == 1 else f"{interval:g} years"
        return TimeIndex(rows, {}, unit_name=years if is_years else "step")
    if is_grid:
        interval = float(gaps.sum() / counts.sum())
    else:
        interval = min(interval, 1.0)
        counts = gaps / interval
    time = np.concatenate([[0.0], np.cumsum(counts)])
    if is_numeric:
        name = "year" if is_years else f"unit of {labels.name or 'the labels'}"
        return TimeIndex(time, {}, 1 / interval, 1.0 if is_grid else 1 / interval, name)
    calendar = {name: _in_intervals(days, interval) for name, days in _PERIODS_IN_DAYS.items()}
    names = (name for name, days in _DAYS_IN.items() if math.isclose(interval, days, rel_tol=0.1))
    elapsed = TimeIndex(time, calendar, unit_name=next(names, None) or _duration(interval))
    if isinstance(times, pd.DatetimeIndex):
        return _by_the_calendar(times, elapsed, gaps, interval)
    return elapsed


def _duration(days: float) -> str:
    """Name a duration in the longest unit that it exceeds, as in "15 minutes"."""
    units = {"second": 1 / 86400} | {
        name: _DAYS_IN[name] for name in ("minute", "hour", "day", "year")
    }
    name = max(units, key=lambda name: units[name] if units[name] <= days else -units[name])
    count = f"{days / units[name]:.3g}"
    return name if count == "1" else f"{count} {name}s"


def _by_the_calendar(
    dates: pd.DatetimeIndex, elapsed: TimeIndex, gaps: FloatArray, interval: float
) -> TimeIndex:
    """Count working days if the dates skip the weekends, and follow the wall clock within a day."""
    is_daily = round(np.median(gaps)) == 1 and gaps.min() > 1 - tuning.SPACING_TOLERANCE
    if is_daily and dates.day_of_week.max() < 5:
        days = dates.tz_localize(None).to_numpy("datetime64[D]")
        working_days = np.abs(np.busday_count(days[0], days)).astype(np.float64)
        return TimeIndex(working_days, _PERIODS_IN_WORKING_DAYS, unit_name="day")
    if dates.tz and interval < 0.5 and dates[0] < dates[-1]:  # daily habits follow summer time
        offsets = (dates.tz_localize(None) - dates.tz_convert(None)) / _DAY
        shift = np.round(np.asarray(offsets - offsets[0]) / interval, 6)
        return elapsed._replace(time=elapsed.time + shift)
    return elapsed


def _in_intervals(days: float, interval: float) -> float:
    """Convert a period from days to sampling intervals, rounding it where it should be whole.

    A year is a whole number of months or quarters, but not of weeks or days.
    """
    period = days / interval
    may_be_whole = interval >= _SHORTEST_MONTH or days < _SHORTEST_MONTH
    if may_be_whole and abs(period - round(period)) < tuning.CALENDAR_TOLERANCE * period:
        return float(round(period))
    return period
