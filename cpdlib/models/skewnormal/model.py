"""Define the skew-normal models. The density is 2/scale φ(z) Φ(shape z), z = (x - loc)/scale."""

import math

import numpy as np
from scipy.special import ndtr

from cpdlib._core.types import FloatArray, IntArray
from cpdlib.models.base import Estimate, LocationScale, Params, leading_run, rescale
from cpdlib.models.normal import Normal
from cpdlib.models.skewnormal import long_scan
from cpdlib.models.skewnormal.shape_search import maximise

# The error in log-likelihood at which the search stops. A fit needs a smaller one than a scan,
# because it reports parameters, in which the likelihood is flat.
_FIT_TOLERANCE, _SCAN_TOLERANCE = 1e-14, 3e-6


class SkewNormal(LocationScale):
    """The model in which location, scale and shape all change (Said, Ning and Tian)."""

    name = "skewnormal"
    n_params = n_changing = min_size = 3
    unit_loglik = Normal.unit_loglik + math.log(2)

    def fit(self, x: FloatArray) -> Estimate:
        estimate = super().fit(x)
        if estimate.at_boundary:  # rounding must not push the extreme value out of the support
            estimate.params["loc"] = float(x.min() if estimate.params["shape"] > 0 else x.max())
        return estimate

    def _fit(self, y: FloatArray) -> Estimate:
        row = maximise([y - y[0]], np.array([[len(y)]]), _FIT_TOLERANCE)[0]
        loglik, shape, loc, precision = row.tolist()
        params = {"loc": float(y[0]) + loc, "scale": 1 / precision, "shape": shape}
        return Estimate(params, loglik, at_boundary=math.isinf(shape))

    def _prefix_logliks(self, y: FloatArray, sizes: IntArray) -> FloatArray:
        return maximise([y - y[0]], sizes.reshape(-1, 1), _SCAN_TOLERANCE)[:, 0]

    def long_split_logliks(
        self, x: FloatArray, k: IntArray, handicap: FloatArray
    ) -> tuple[float, FloatArray]:
        y, unit = rescale(x)
        shares_shape = self.n_changing < self.n_params  # so the sides cannot be fitted apart
        if shares_shape or leading_run(y) == len(y):
            return super().long_split_logliks(x, k, handicap)
        splits = long_scan.split_logliks(self._prefix_fits, y, k, handicap)
        return self.fit(x).loglik, splits - len(x) * math.log(unit)

    def _prefix_fits(self, y: FloatArray, sizes: IntArray) -> FloatArray:
        """Fit each y[:size], giving a row of log-likelihood, shape, location and precision.

        The location is measured from y[0]. A constant prefix has only a log-likelihood.
        """
        rows = np.full((len(sizes), 4), np.nan)
        varies = sizes > leading_run(y)
        rows[~varies, 0] = self._one_side(y, sizes[~varies])
        if varies.any():
            rows[varies] = maximise([y - y[0]], sizes[varies].reshape(-1, 1), _SCAN_TOLERANCE)
        return rows

    def sample(self, params: Params, n: int, rng: np.random.Generator) -> FloatArray:
        angle = math.atan(params["shape"])  # Henze's representation, which holds at ±inf too
        folded, plain = rng.standard_normal((2, n))
        z = math.sin(angle) * np.abs(folded) + math.cos(angle) * plain
        return np.asarray(params["loc"] + params["scale"] * z)

    def pdf(self, x: FloatArray, params: Params) -> FloatArray:
        z, shape = (x - params["loc"]) / params["scale"], params["shape"]
        tilt = (np.sign(shape) * z >= 0) if math.isinf(shape) else ndtr(shape * z)
        return np.asarray(2 * Normal().pdf(x, params) * tilt)


class SharedShape(SkewNormal):
    """The model in which location and scale change, but the shape does not (Ngunkeng and Ning)."""

    name = "skewnormal_shared_shape"
    n_changing = 2

    def _split_logliks(self, y: FloatArray, k: IntArray) -> tuple[float, FloatArray]:
        n = len(y)
        # A constant side says nothing of the shape, so there the other side chooses it alone.
        shared = (k > leading_run(y)) & (n - k > leading_run(y[::-1]))
        null, alone = super()._split_logliks(y, k[~shared])
        splits = np.empty(len(k))
        splits[~shared] = alone
        if shared.any():
            sides = [y - y[0], y[::-1] - y[-1]]
            sizes = np.column_stack([k[shared], n - k[shared]])
            splits[shared] = maximise(sides, sizes, _SCAN_TOLERANCE)[:, 0]
        return null, splits
