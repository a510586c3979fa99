"""The quantile function that defines the GLD, and the density and support that follow from it.

Q(y) = λ1 + (y^λ3 - (1 - y)^λ4) / λ2. The code works with v = logit(y), which keeps both tails
accurate.
"""

from typing import Any

import numpy as np
from scipy import special

from cpdlib._core.types import FloatArray

_LARGEST_LOGIT = 700.0


def quantile(v: Any, l1: Any, l2: Any, l3: Any, l4: Any) -> FloatArray:
    """Q(y) at v = logit(y)."""
    with np.errstate(over="ignore"):
        rise = np.expm1(l3 * special.log_expit(v)) - np.expm1(l4 * special.log_expit(-v))
        return np.asarray(l1 + rise / l2)


def logit_of(x: Any, *lambdas: Any) -> FloatArray:
    """The inverse of `quantile`, by bisection."""
    v, width = np.zeros(np.broadcast(x, *lambdas).shape), _LARGEST_LOGIT
    for _ in range(62):
        width /= 2
        v += np.where(quantile(v, *lambdas) < x, width, -width)
    return v


def log_density(x: Any, l1: Any, l2: Any, l3: Any, l4: Any) -> FloatArray:
    """-log Q'(y) at the y of each x, which must lie in the support."""
    v = logit_of(x, l1, l2, l3, l4)
    exponents = [(l3 - 1) * special.log_expit(v), (l4 - 1) * special.log_expit(-v)]
    weights = np.broadcast_arrays(l3 / l2, l4 / l2, v)[:2]
    return np.asarray(-special.logsumexp(exponents, axis=0, b=weights))


def support(l1: Any, l2: Any, l3: Any, l4: Any) -> tuple[Any, Any]:
    """Q(0) and Q(1)."""
    with np.errstate(all="ignore"):
        below, above = (np.where(s < 0, np.inf, np.sign(s) / l2) for s in (l3, l4))
    return l1 - below, l1 + above
