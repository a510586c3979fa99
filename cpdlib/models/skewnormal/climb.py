"""From a rough shape to the nearest peak of the skew-normal profile likelihood.

One shape serves every segment, so the profile is the sum of theirs. `anchors[j]` belongs to
`data[j]`, and is updated in place so that the next climb can start from it.
"""

import math
from typing import NamedTuple

from cpdlib._core.jit import inline, kernel
from cpdlib._core.types import FloatArray, IntArray
from cpdlib.models.skewnormal.profile import (
    Anchor,
    anchor_at,
    anchor_by_moments,
    loglik,
    moved,
    newton_step,
    resize,
    settle,
)


class Peak(NamedTuple):
    """The top of the quadratic model in all the parameters."""

    loglik: float
    change: float  # in log|shape|, from the anchors to the top
    error: float  # in loglik: the size of the cubic term that the model leaves out
    slope: float
    gain: float  # the part that location and precision alone would bring


@inline
def _extrapolate(anchors: list[Anchor]) -> Peak:
    value = gain = slope = curvature = distance = 0.0
    for a in anchors:
        step = newton_step(a)
        value, gain = value + loglik(a), gain + step.gain
        slope, curvature = slope + step.slope, curvature + step.curvature
        distance += abs(step.stretch) + abs(step.shift) * (1 + abs(a.shape))
    # The model is quadratic in |shape|^power: near 0 the law's skewness goes with shape³.
    power = 3 / (1 + anchors[0].shape ** 2)
    curvature -= power * slope
    ratio = -slope / curvature
    if not (curvature < 0 and gain >= 0 and power * ratio > -1):
        return Peak(value, math.copysign(1.0, slope), math.inf, slope, gain)
    change = math.log1p(power * ratio) / power
    rise, distance = gain + slope * ratio / 2, distance + abs(change)
    return Peak(value + rise, change, rise * distance if distance < 0.05 else math.inf, slope, gain)


@inline
def _advance(data: FloatArray, anchors: list[Anchor], change: float) -> None:
    for j, a in enumerate(anchors):
        anchors[j] = anchor_at(data[j], a.n, *moved(a, newton_step(a), 1.0, change))


@kernel
def climb(
    data: FloatArray,
    sizes: IntArray,
    anchors: list[Anchor],
    guess: float,
    least: float,
    tolerance: float,
) -> Peak:
    """Find the peak near the shape `guess` for the segments data[j, :sizes[j]].

    The climb gives up if it heads below |shape| = `least`, or towards a half-normal limit.
    """
    if 0.5 < anchors[0].shape / guess < 2:
        for j, a in enumerate(anchors):
            anchors[j] = resize(data[j], a, sizes[j])
        peak, to_guess = _extrapolate(anchors), math.log(guess / anchors[0].shape)
        same_peak = abs(peak.change - to_guess) < 0.15
        if same_peak and peak.error < tolerance:
            return peak
        _advance(data, anchors, peak.change if same_peak else to_guess)
    else:
        for j in range(len(anchors)):
            anchors[j] = anchor_by_moments(data[j], sizes[j], guess)

    low, high = -math.inf, math.inf
    for _ in range(100):  # Newton's method in log|shape|, kept inside a shrinking bracket
        peak = _extrapolate(anchors)
        if not 0 <= peak.gain < 1e-3 + abs(peak.slope) / 100:
            for j, a in enumerate(anchors):
                anchors[j] = settle(data[j], a, 1e-4, 1e-3)
            peak = _extrapolate(anchors)
        if peak.error < tolerance:
            return peak
        size = abs(anchors[0].shape)
        here = math.log(size)
        if abs(peak.slope) > 10 * peak.gain * min(size, 1.0):  # or else the sign is in doubt
            low, high = (here, high) if peak.slope > 0 else (low, here)
        if high - low < 1e-6 or (size > sizes.sum() if peak.slope > 0 else size < least):
            break
        change = min(max(peak.change, -0.5), 0.5)
        if not low < here + change < high:
            change = (max(low, here - 1) + min(high, here + 1)) / 2 - here
        _advance(data, anchors, change)
    value = 0.0
    for a in anchors:
        value += loglik(a)
    return Peak(value, 0.0, 0.0, 0.0, 0.0)
