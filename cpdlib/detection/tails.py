"""How heavy the tails of the noise are, and how surprising a value therefore is."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from cpdlib._core.types import FloatArray

_DEGREES = np.array([1, 1.5, 2, 3, 4, 6, 9, 14, 25, 50, 200])
_VALUES_PER_DEGREE = 4  # n values cannot show that the tails are lighter than t with n/4 d.f.
_LEAST_SCALE = 0.05  # of the standard deviation, where most values are tied
_NEARLY = 1.35  # in log-likelihood: a one-sided 95% bound
_MOST_VALUES, _ROUNDS = 4000, 8


class Tails(NamedTuple):
    """Student's t law."""

    degrees: float
    scale: float
    gain: float = 0.0  # in -2 log L, over the normal law

    @classmethod
    def of(cls, sample: FloatArray, cautious: bool = False) -> "Tails":
        """By maximum likelihood, or if `cautious` the heaviest tails that are nearly as likely.

        The sample has a standard deviation of about 1.
        """
        if not sample.any():
            return cls(_DEGREES[-1], 1.0)
        stride = 1 + len(sample) // _MOST_VALUES
        squares = np.sort(np.minimum(np.abs(sample), 1e9) ** 2)[::-stride]
        degrees = _DEGREES[max(len(sample) / _VALUES_PER_DEGREE, 3) >= _DEGREES, np.newaxis]
        variance = np.ones_like(degrees)
        for _ in range(_ROUNDS):  # EM, as sped up by Kent, Tyler and Vardi
            weights = 1 / (degrees + squares / variance)
            variance = np.average(
                np.broadcast_to(squares, weights.shape), 1, weights, keepdims=True
            )
            variance = np.maximum(variance, _LEAST_SCALE**2)
        misfit = np.log1p(squares / (degrees * variance)).mean(axis=1, keepdims=True)
        constant = (
            gammaln((degrees + 1) / 2) - gammaln(degrees / 2) - np.log(degrees * variance) / 2
        )
        logliks = (constant - (degrees + 1) / 2 * misfit).ravel()
        best, normal = int(logliks.argmax()), -(np.log(2 * np.mean(squares)) + 1) / 2
        if cautious:
            best = int(np.argmax(len(sample) * (logliks.max() - logliks) < _NEARLY))
        gain = 2 * len(sample) * float(logliks[best] - normal)
        return cls(float(degrees[best, 0]), float(np.sqrt(variance[best, 0])), gain)

    def normal_scores(self, x: FloatArray) -> FloatArray:
        """The normal values that are as rare, by Wallace's approximation, but never larger."""
        degrees = self.degrees
        squares = 2 * degrees * np.log(np.hypot(1, x / (self.scale * np.sqrt(degrees))))
        sizes = np.sqrt(squares) * (8 * degrees + 1) / (8 * degrees + 3)
        return np.asarray(np.sign(x) * np.minimum(sizes, np.abs(x)))
