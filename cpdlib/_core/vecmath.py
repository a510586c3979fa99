"""Compute elementary functions without branches or calls, so that loops over them vectorise.

LLVM cannot vectorise a loop that calls the C library's `exp`, `log` or `erfc`. These versions are
polynomials: Taylor series for exp and log, and a Chebyshev interpolant for the normal tail.
"""

import math
from collections.abc import Callable
from itertools import zip_longest
from typing import Any, cast

import numpy as np
from numba.extending import intrinsic
from numpy.polynomial import chebyshev
from scipy.special import erfcx

from cpdlib._core.jit import inline

LANES = 8  # values in the widest vector

_LOG2 = math.log(2)
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_INV_SQRT_2PI = 1 / math.sqrt(2 * math.pi)
_PIVOT = 4.0  # t -> (t - pivot) / (t + pivot) maps [0, inf) onto [-1, 1)


def _scaled_tail(s: Any) -> Any:
    """Return (t + pivot) exp(t²/2) Φ(-t), smooth and bounded in s = (t - pivot) / (t + pivot)."""
    t = _PIVOT * (1 + s) / (1 - s)
    return (t + _PIVOT) * erfcx(t / math.sqrt(2)) / 2


# Coefficients, lowest power first.
_EXP = tuple(1 / math.factorial(j) for j in range(12))
_ATANH = tuple(2 / (2 * j + 1) for j in range(9))
_TAIL = tuple(chebyshev.cheb2poly(chebyshev.chebinterpolate(_scaled_tail, 17)).tolist())


def _estrin(typing_context: Any, coefficients: Any, x: Any) -> Any:
    """Evaluate a polynomial by Estrin's scheme, in straight-line code that can vectorise."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Emit the LLVM instructions, which join neighbouring terms in pairs until one is left."""
        terms = [builder.extract_value(arguments[0], j) for j in range(len(coefficients))]
        power, fused = arguments[1], ["contract"]
        while len(terms) > 1:
            pairs, terms = zip_longest(terms[::2], terms[1::2]), []
            for low, high in pairs:
                if high is not None:
                    low = builder.fadd(low, builder.fmul(high, power, flags=fused), flags=fused)
                terms.append(low)
            power = builder.fmul(power, power)
        return terms[0]

    return x(coefficients, x), generate


_polynomial = cast(Callable[[tuple[float, ...], float], float], intrinsic(_estrin))


@inline
def exp(x: float) -> float:
    """Return exp(x) to a relative error of 1e-13. The argument is clipped to ±700."""
    x = min(max(x, -700.0), 700.0)
    biased = np.int32(x * (1 / _LOG2) + 1023.5)  # the nearest power of 2, as a float stores it
    rest = x - (np.float64(biased) - 1023) * _LOG2
    bits = np.int64(biased) << 52
    return _polynomial(_EXP, rest) * np.int64(bits).view(np.float64)


@inline
def log(x: float) -> float:
    """Return log(x) to a relative error of 1e-14, for a positive x that is not subnormal."""
    bits = np.float64(x).view(np.int64)
    power = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (power << 52)).view(np.float64)
    s = (mantissa - 1) / (mantissa + 1)
    return np.float64(np.int32(power)) * _LOG2 + s * _polynomial(_ATANH, s * s)


@inline
def log_ndtr_and_slope(u: float) -> tuple[float, float]:
    """Return log Φ(u) and its derivative φ(u)/Φ(u), the inverse Mills ratio, to about 1e-12."""
    t = abs(u)
    reciprocal = 1 / (t + _PIVOT)
    tail = _polynomial(_TAIL, (t - _PIVOT) * reciprocal) * reciprocal  # exp(t²/2) Φ(-t)
    half_square = 0.5 * u * u
    bell = exp(-min(half_square, 200.0))  # the cap keeps later products clear of slow subnormals
    # On the left, Φ and φ are both kept divided by exp(-u²/2), which would underflow.
    left = u < 0
    cdf = tail if left else 1 - bell * tail
    pdf = _INV_SQRT_2PI if left else _INV_SQRT_2PI * bell
    return log(cdf) - (half_square if left else 0.0), pdf / cdf
