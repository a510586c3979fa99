"""A change of level that outliers do not move: the mean's cost, after Hampel's filter."""

import numpy as np

from cpdlib._core.types import FloatArray
from cpdlib.partition.costs.mean import Mean
from cpdlib.partition.scale import running_median, sd_from_steps

_FAR = 3  # standard deviations of the noise, as is usual for this filter


class Robust(Mean):
    """A value far from the running median counts as that median."""

    name = "robust"
    meaning = "a level in each segment, unmoved by outliers"
    min_size = 5  # a shorter run is a burst of outliers

    def __init__(self, x: FloatArray, time: FloatArray) -> None:
        filtered = x.copy()
        for column in filtered:
            present = ~np.isnan(column)
            values = column[present]
            medians = running_median(values, self.min_size)
            far = np.abs(values - medians) > _FAR * sd_from_steps(values)
            column[present] = np.where(far, medians, values)
        super().__init__(filtered, time)
