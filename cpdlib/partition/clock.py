"""When each value was taken, counted in steps, and which periods the calendar suggests."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from cpdlib._core.series import Observations
from cpdlib._core.types import FloatArray

_DAYS = {"daily": 1.0, "weekly": 7.0, "yearly": 365.25}
_WORKING_DAYS = {"weekly": 5.0, "yearly": 365.25 * 5 / 7}
_UNEVEN = 0.12  # months differ in length by this share, and are still one step each


class Clock(NamedTuple):
    time: FloatArray  # of each present value, from 0
    calendar: dict[str, float]  # periods in steps, by name

    @classmethod
    def of(cls, data: Observations) -> "Clock":
        """A step is a row, unless the labels are rising dates.

        Then it is their usual spacing, a working day if they skip the weekends, or a day if they
        are irregular and at least that far apart.
        """
        index = data.index
        if isinstance(index, pd.PeriodIndex):
            index = index.to_timestamp()
        dated = isinstance(index, pd.DatetimeIndex) and len(data) > 1
        if not (dated and index.is_monotonic_increasing and index.is_unique):
            return cls((data.positions - data.positions[0]).astype(np.float64), {})
        dates = pd.DatetimeIndex(index)
        gaps = _in_days(dates[1:] - dates[:-1])
        step = float(np.median(gaps))
        if round(step) == 1 and gaps.min() > 1 - _UNEVEN and dates.day_of_week.max() < 5:
            days = dates.tz_localize(None).to_numpy("datetime64[D]")
            time, calendar = np.busday_count(days[0], days).astype(np.float64), _WORKING_DAYS
        else:
            counts = np.maximum(np.round(gaps / step), 1)
            if np.abs(gaps / step - counts).max() <= _UNEVEN * np.sqrt(counts.max()):
                step = float(gaps.sum() / counts.sum())
            else:
                step = min(step, 1.0)
                counts = gaps / step
            time = np.concatenate([[0.0], np.cumsum(counts)])
            if dates.tz and step < 0.5:  # people keep to the wall clock when it is put forward
                offsets = _in_days(dates.tz_localize(None) - dates.tz_convert(None))
                time += np.round((offsets - offsets[0]) / step, 6)
            calendar = {name: _in_steps(days, step) for name, days in _DAYS.items()}
        time = time[data.positions]
        return cls(
            time - time.min(), {name: steps for name, steps in calendar.items() if steps >= 2}
        )

    def name_of(self, period: float) -> str | None:
        return next((name for name, steps in self.calendar.items() if steps == period), None)


def _in_days(durations: pd.TimedeltaIndex) -> FloatArray:
    return np.asarray(durations / pd.Timedelta(days=1), np.float64)


def _in_steps(days: float, step: float) -> float:
    """A year is a whole number of months or quarters, but not of weeks or days."""
    steps = days / step
    whole = step >= 28 or days < 28
    return float(round(steps)) if whole and abs(steps - round(steps)) < 0.01 * steps else steps
