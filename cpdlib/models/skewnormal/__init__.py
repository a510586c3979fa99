"""Fit the skew-normal distribution by maximum likelihood.

`model` defines the two models. `profile` finds the best location and scale for a given shape,
`shape_search` finds the best shape, and `long_scan` scans a long series in near-linear time.
"""

from cpdlib.models.skewnormal.model import SharedShape, SkewNormal

__all__ = ["SharedShape", "SkewNormal"]
