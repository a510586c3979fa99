"""Fit the normal distribution, in closed form."""

import math

import numpy as np

from cpdlib._core.types import FloatArray, IntArray
from cpdlib.models.base import Estimate, LocationScale, Params


class Normal(LocationScale):
    """The normal model, in which mean and variance both change."""

    name = "normal"
    n_params = n_changing = min_size = 2
    unit_loglik = -math.log(2 * math.pi * math.e) / 2

    def _fit(self, y: FloatArray) -> Estimate:
        loc, scale = float(y.mean()), float((y - y[0]).std())
        return Estimate({"loc": loc, "scale": scale}, len(y) * (self.unit_loglik - math.log(scale)))

    def _prefix_logliks(self, y: FloatArray, sizes: IntArray) -> FloatArray:
        y = y - y[0]  # every prefix then holds a 0, which bounds the cancellation below
        variance = np.cumsum(y * y)[sizes - 1] / sizes - (np.cumsum(y)[sizes - 1] / sizes) ** 2
        return np.asarray(sizes * (self.unit_loglik - np.log(variance) / 2))

    def long_split_logliks(
        self, x: FloatArray, k: IntArray, handicap: FloatArray
    ) -> tuple[float, FloatArray]:
        return self.split_logliks(x, k)  # which takes linear time already

    def sample(self, params: Params, n: int, rng: np.random.Generator) -> FloatArray:
        return rng.normal(params["loc"], params["scale"], n)

    def pdf(self, x: FloatArray, params: Params) -> FloatArray:
        z = (x - params["loc"]) / params["scale"]
        return np.exp(-z * z / 2) / (math.sqrt(2 * math.pi) * params["scale"])
