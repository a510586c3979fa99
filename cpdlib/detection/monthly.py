"""Monthly means, for a record such as a river's, whose season shapes its variance and dependence.

Day by day such a record is no sum of a season and one kind of noise. Floods come at other dates
each year, and then recede smoothly. Its monthly means are far nearer to that model.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from cpdlib._core.order import ranks
from cpdlib._core.series import Columns, as_times
from cpdlib._core.types import FloatArray, IntArray
from cpdlib.detection import tuning
from cpdlib.partition.time_index import TimeIndex
from cpdlib.partition.tuning import MIN_CYCLES


def monthly_means(data: Columns, given: tuple[int, ...]) -> Columns:
    """Return the monthly means if most columns call for them, and otherwise the data as they are.

    Each mean stands at the first row of its month. A row in `given` begins a month.
    """
    index, dates = TimeIndex.of(data.rows), as_times(data.rows.index)
    per_month = index.calendar.get("yearly", 0) / 12
    if not isinstance(dates, pd.DatetimeIndex) or data.covariates or data.weights is not None:
        return data
    if per_month < tuning.VALUES_PER_MONTH or index.time[-1] < MIN_CYCLES * 12 * per_month:
        return data
    months = (12 * dates.year + dates.month).to_numpy(np.int64)[data.rows.positions]
    if 2 * sum(_has_seasonal_noise(x, months) for x in data.values) <= len(data.values):
        return data
    starts = np.flatnonzero(np.diff(months, prepend=0))
    nearest = [1 + np.abs(starts[1:] - k).argmin() for k in given]
    starts = np.union1d(np.delete(starts, nearest), np.array(given, np.int64))
    totals = np.add.reduceat(np.nan_to_num(data.values), starts, axis=1)
    counts = np.add.reduceat(~np.isnan(data.values), starts, axis=1)
    means, firsts = totals / np.where(counts > 0, counts, np.nan), data.take(starts)
    return replace(firsts, values=means, rows=replace(firsts.rows, n_averaged=per_month))


def _has_seasonal_noise(x: FloatArray, months: IntArray) -> bool:
    """Tell whether the values move smoothly, and every year far more in some months than in others.

    Moves in independent noise have a lag-1 autocorrelation of -1/2, and those of a random walk 0.
    The Kruskal-Wallis test tells that the same months are the lively ones each year.
    """
    present = ~np.isnan(x)
    moves, months = pd.Series(np.diff(x[present])), months[present][1:]
    moves -= moves.groupby(months % 12).transform("median")
    centred = ranks(np.asarray(moves, np.float64)) - (len(moves) + 1) / 2
    if centred[1:] @ centred[:-1] <= -(centred @ centred) / 4:
        return False
    sizes = moves.abs().groupby(months).mean()
    typical = sizes.groupby(sizes.index % 12).median()
    scores = (sizes.rank() - (len(sizes) + 1) / 2).groupby(sizes.index % 12)
    statistic = 12 * (scores.sum() * scores.mean()).sum() / len(sizes) / (len(sizes) + 1)
    is_regular = statistic > special.chdtri(11, tuning.SEASONAL_NOISE_ALPHA)
    return bool(is_regular and typical.max() > tuning.SEASONAL_NOISE_RATIO * typical.min())
