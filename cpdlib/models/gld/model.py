"""Define the GLD by its quantile function, and use it as a change-point model.

Q(y) = λ1 + (y^λ3 - (1 - y)^λ4) / λ2. The code works with v = logit(y), which keeps both tails
accurate.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from scipy import special

from cpdlib._core.types import FloatArray, IntArray
from cpdlib.models.base import Estimate, LocationScale, Params, least_scale
from cpdlib.models.gld.multistart import maximise
from cpdlib.simulation import in_replication, n_threads

# Newton's method stops when it predicts a smaller gain in log-likelihood than this.
_FIT_TOLERANCE, _SCAN_TOLERANCE = 1e-10, 1e-5
_LARGEST_LOGIT = 700.0


def quantile(v: Any, l1: Any, l2: Any, l3: Any, l4: Any) -> FloatArray:
    """Return Q(y) at v = logit(y)."""
    with np.errstate(over="ignore"):
        rise = np.expm1(l3 * special.log_expit(v)) - np.expm1(l4 * special.log_expit(-v))
        return np.asarray(l1 + rise / l2)


def logit_of(x: Any, *lambdas: Any) -> FloatArray:
    """Invert `quantile` by bisection, giving the logit of the distribution function at x."""
    v, width = np.zeros(np.broadcast(x, *lambdas).shape), _LARGEST_LOGIT
    for _ in range(62):
        width /= 2
        v += np.where(quantile(v, *lambdas) < x, width, -width)
    return v


def log_density(x: Any, l1: Any, l2: Any, l3: Any, l4: Any) -> FloatArray:
    """Return the log-density -log Q'(y) at each x, which must lie in the support."""
    v = logit_of(x, l1, l2, l3, l4)
    exponents = [(l3 - 1) * special.log_expit(v), (l4 - 1) * special.log_expit(-v)]
    weights = np.broadcast_arrays(l3 / l2, l4 / l2, v)[:2]
    return np.asarray(-special.logsumexp(exponents, axis=0, b=weights))


def support(l1: Any, l2: Any, l3: Any, l4: Any) -> tuple[Any, Any]:
    """Return the ends of the support, Q(0) and Q(1)."""
    with np.errstate(all="ignore"):
        below, above = (np.where(s < 0, np.inf, np.sign(s) / l2) for s in (l3, l4))
    return l1 - below, l1 + above


class GeneralizedLambda(LocationScale):
    """The model in which all four parameters change (Ning and Gupta).

    The shapes are confined to -1 <= λ3, λ4 <= 1, both of one sign. Outside that region the
    likelihood is unbounded. Inside, it is bounded unless more than half the values are tied. The
    scale then stops at `least_scale`, and the fit is flagged.
    """

    name = "gld"
    n_params = n_changing = min_size = 4
    unit_loglik = 0.0

    def _fit(self, y: FloatArray) -> Estimate:
        origin, floor = float(np.median(y)), least_scale(y)
        row = maximise(y - origin, np.array([len(y)]), floor, _FIT_TOLERANCE)[0]
        loglik, mirrored, loc, precision, t, w = row.tolist()
        centre = loc + w / precision
        shapes = [t * w, t * (1 - w)]
        shapes = [float(round(s)) if abs(s - round(s)) < 1e-12 else s for s in shapes]
        if mirrored:
            centre, shapes = -centre, shapes[::-1]
        lambdas = [origin + centre, t * precision, *shapes]
        if shapes[0] in (0, 1) or shapes[1] in (0, 1):
            # The support may end on an extreme value, which rounding must not leave outside.
            slack = 4 * np.spacing(np.abs(y).max() + 1 / abs(lambdas[1])) * precision + 1e-12
            lambdas[0] -= ((shapes[0] == 0) - (shapes[1] == 0)) * slack / precision
            lambdas[1] /= 1 + 4 * slack
        at_boundary = any(s in (-1, 0, 1) for s in shapes) or precision * floor > 1 - 1e-9
        params = {f"lambda{j}": float(value) for j, value in enumerate(lambdas, 1)}
        return Estimate(params, loglik, at_boundary)

    def _in_units(self, params: Params, unit: float) -> Params:
        return params | {"lambda1": params["lambda1"] * unit, "lambda2": params["lambda2"] / unit}

    def _prefix_logliks(self, y: FloatArray, sizes: IntArray) -> FloatArray:
        origin = np.sort(y[:5])[
            2
        ]  # the median of the first five: near every prefix, and no outlier
        return maximise(y - origin, sizes, least_scale(y), _SCAN_TOLERANCE)[:, 0]

    def _both_sides(
        self, y: FloatArray, left: IntArray, right: IntArray
    ) -> tuple[FloatArray, FloatArray]:
        if in_replication() or n_threads() == 1:  # a simulation already uses every core
            return super()._both_sides(y, left, right)
        with ThreadPoolExecutor(1) as pool:
            suffixes = pool.submit(self._one_side, y[::-1], right)
            return self._one_side(y, left), suffixes.result()

    def _split_logliks(self, y: FloatArray, k: IntArray) -> tuple[float, FloatArray]:
        null, splits = super()._split_logliks(y, k)
        for i in np.argsort(splits)[-2:]:  # refit the two best splits from every starting point
            left, right = self._both_sides(y, k[i : i + 1], len(y) - k[i : i + 1])
            splits[i] = max(splits[i], left[0] + right[0])
        return null, splits

    def sample(self, params: Params, n: int, rng: np.random.Generator) -> FloatArray:
        return quantile(rng.logistic(size=n), *params.values())

    def pdf(self, x: FloatArray, params: Params) -> FloatArray:
        low, high = support(*params.values())
        return np.where((low <= x) & (x <= high), np.exp(log_density(x, *params.values())), 0.0)
