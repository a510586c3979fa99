"""The skew-normal law: `model` fits it, on the kernels of `search`, `climb` and `profile`.

`long` scans a long series in near-linear time.
"""

from cpdlib.models.skewnormal.model import SharedShape, SkewNormal

__all__ = ["SharedShape", "SkewNormal"]
