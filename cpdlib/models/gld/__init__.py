"""Define and fit the generalized lambda distribution (GLD).

`model` has its quantile function and the change-point model, and `distribution` offers it as a
SciPy distribution. To fit it, `likelihood` computes derivatives, `newton` finds one local maximum,
and `multistart` finds the best of several.
"""

from cpdlib.models.gld.model import GeneralizedLambda

__all__ = ["GeneralizedLambda"]
