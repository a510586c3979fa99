"""The generalized lambda law as a model: -1 <= λ3, λ4 <= 1, both of one sign.

Outside that region the likelihood is unbounded. Inside, it is bounded unless more than half the
values are tied; the scale then stops at `least_scale`, and the fit is flagged.
"""

import numpy as np

from cpdlib._core.types import FloatArray, IntArray
from cpdlib.models.base import Estimate, LocationScale, Params, least_scale
from cpdlib.models.gld.quantile import log_density, quantile, support
from cpdlib.models.gld.search import maximise

_FIT_TOLERANCE, _SCAN_TOLERANCE = 1e-10, 1e-5  # the gain in log-likelihood that ends a climb


class GeneralizedLambda(LocationScale):
    name = "gld"
    n_params = n_changing = min_size = 4
    unit_loglik = 0.0

    def _fit(self, y: FloatArray) -> Estimate:
        origin, floor = float(np.median(y)), least_scale(y)
        row = maximise(y - origin, np.array([len(y)]), floor, _FIT_TOLERANCE)[0]
        loglik, mirrored, loc, precision, t, w = row.tolist()
        centre, shapes = loc + w / precision, [t * w, t * (1 - w)]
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
        origin = np.sort(y[:5])[2]  # near every prefix, and no outlier
        return maximise(y - origin, sizes, least_scale(y), _SCAN_TOLERANCE)[:, 0]

    def _split_logliks(self, y: FloatArray, k: IntArray) -> tuple[float, FloatArray]:
        null, splits = super()._split_logliks(y, k)
        for i in np.argsort(splits)[-2:]:  # the best splits get every start, as a fit does
            left = self._one_side(y, k[i : i + 1])
            right = self._one_side(y[::-1], len(y) - k[i : i + 1])
            splits[i] = max(splits[i], left[0] + right[0])
        return null, splits

    def sample(self, params: Params, n: int, rng: np.random.Generator) -> FloatArray:
        return quantile(rng.logistic(size=n), *params.values())

    def pdf(self, x: FloatArray, params: Params) -> FloatArray:
        low, high = support(*params.values())
        return np.where((low <= x) & (x <= high), np.exp(log_density(x, *params.values())), 0.0)
