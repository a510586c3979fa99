"""The size of the noise and the local level, before any change is known."""

import math

import numpy as np
from scipy import ndimage

from cpdlib._core.types import FloatArray

MAD = 1.4826  # makes the median absolute deviation estimate a normal standard deviation
_CAP = 4  # standard deviations: normal noise loses nothing to this cap


def robust_sd(deviations: FloatArray) -> float:
    """From the median deviation, or from the mean one where most values are tied."""
    sizes = np.abs(deviations)
    return float(MAD * np.median(sizes) or math.sqrt(math.pi / 2) * sizes.mean())


def capped_sd(deviations: FloatArray, cap: float = _CAP) -> float:
    """The root mean square, with each deviation capped. It is steadier than `robust_sd`."""
    rough = robust_sd(deviations)
    if not rough:
        return 0.0
    return rough * math.sqrt(np.mean(np.clip(deviations / rough, -cap, cap) ** 2))


def sd_from_steps(x: FloatArray) -> float:
    """Of independent noise, from the steps between neighbours, which changes hardly touch."""
    steps = np.diff(x[~np.isnan(x)])
    if not steps.any():
        return 0.0
    return capped_sd(steps - np.median(steps)) / math.sqrt(2) or abs(float(steps[0]))


def running_median(x: FloatArray, shortest: int) -> FloatArray:
    """It follows a run of `shortest` values, and ignores any shorter one, at the ends too."""
    reach = min(shortest - 1, (len(x) - 1) // 2)
    medians = ndimage.median_filter(x, 2 * reach + 1, mode="nearest")
    medians[:reach] = medians[reach]
    medians[len(x) - reach :] = medians[len(x) - reach - 1]
    return np.asarray(medians)
