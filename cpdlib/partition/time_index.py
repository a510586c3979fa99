"""The time of each value in sampling intervals, and the periods that the calendar suggests."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from cpdlib._core.series import Observations
from cpdlib._core.types import FloatArray
from cpdlib.partition import tuning

_PERIODS_IN_DAYS = {"daily": 1.0, "weekly": 7.0, "yearly": 365.25}
_PERIODS_IN_WORKING_DAYS = {"weekly": 5.0, "yearly": 365.25 * 5 / 7}
_SHORTEST_MONTH = 28


class TimeIndex(NamedTuple):
    """Times and calendar periods, both counted in sampling intervals."""

    time: FloatArray  # of each value that is present, from 0
    calendar: dict[str, float]  # periods by name, such as {"yearly": 12} for monthly data

    @classmethod
    def of(cls, data: Observations) -> "TimeIndex":
        """Read the times from labels that are rising dates, or else count the rows."""
        index = data.index
        if isinstance(index, pd.PeriodIndex):
            index = index.to_timestamp()
        is_dated = isinstance(index, pd.DatetimeIndex) and len(data) > 1
        if not (is_dated and index.is_monotonic_increasing and index.is_unique):
            return cls((data.positions - data.positions[0]).astype(np.float64), {})
        time, calendar = _from_dates(pd.DatetimeIndex(index))
        time = time[data.positions]
        return cls(time - time.min(), {name: p for name, p in calendar.items() if p >= 2})

    def name_of(self, period: float) -> str | None:
        """Return the calendar's name for a period, if it has one."""
        return next((name for name, length in self.calendar.items() if length == period), None)


def _from_dates(dates: pd.DatetimeIndex) -> TimeIndex:
    """Count dates in their usual spacing.

    That is a working day if they skip the weekends, and at most a day if they are irregular.
    """
    gaps = _in_days(dates[1:] - dates[:-1])
    interval = float(np.median(gaps))
    is_daily = round(interval) == 1 and gaps.min() > 1 - tuning.SPACING_TOLERANCE
    if is_daily and dates.day_of_week.max() < 5:
        days = dates.tz_localize(None).to_numpy("datetime64[D]")
        working_days = np.busday_count(days[0], days).astype(np.float64)
        return TimeIndex(working_days, _PERIODS_IN_WORKING_DAYS)
    counts = np.maximum(np.round(gaps / interval), 1)
    if np.abs(gaps / interval - counts).max() <= tuning.SPACING_TOLERANCE * np.sqrt(counts.max()):
        interval = float(gaps.sum() / counts.sum())
    else:
        interval = min(interval, 1.0)
        counts = gaps / interval
    time = np.concatenate([[0.0], np.cumsum(counts)])
    if dates.tz and interval < 0.5:  # daily habits follow the wall clock into summer time
        offsets = _in_days(dates.tz_localize(None) - dates.tz_convert(None))
        time += np.round((offsets - offsets[0]) / interval, 6)
    calendar = {name: _in_intervals(days, interval) for name, days in _PERIODS_IN_DAYS.items()}
    return TimeIndex(time, calendar)


def _in_days(durations: pd.TimedeltaIndex) -> FloatArray:
    return np.asarray(durations / pd.Timedelta(days=1), np.float64)


def _in_intervals(days: float, interval: float) -> float:
    """Convert a period from days to sampling intervals, rounding it where it should be whole.

    A year is a whole number of months or quarters, but not of weeks or days.
    """
    period = days / interval
    may_be_whole = interval >= _SHORTEST_MONTH or days < _SHORTEST_MONTH
    if may_be_whole and abs(period - round(period)) < tuning.CALENDAR_TOLERANCE * period:
        return float(round(period))
    return period
