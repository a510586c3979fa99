"""The GLD: `model` fits it, on the kernels of `search`, `climb` and `likelihood`.

`quantile` defines it, and `distribution` offers it as a SciPy distribution.
"""

from cpdlib.models.gld.model import GeneralizedLambda

__all__ = ["GeneralizedLambda"]
