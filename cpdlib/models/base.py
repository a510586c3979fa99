"""Define what every model offers, and what the location-scale models have in common."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from cpdlib._core.types import FloatArray, IntArray
from cpdlib.simulation import in_replication

Params = dict[str, float]


class Estimate(NamedTuple):
    """A maximum-likelihood fit, and whether it lies on the boundary of the parameter space."""

    params: Params
    loglik: float
    at_boundary: bool = False


class Model(ABC):
    """A family of distributions. Its methods are given finite values only."""

    name: str
    n_params: int  # without a change
    n_changing: int  # how many of them a change may move
    min_size: int  # the fewest points that can be fitted

    @abstractmethod
    def fit(self, x: FloatArray) -> Estimate:
        """Fit the model to `x` by maximum likelihood."""

    @abstractmethod
    def split_logliks(self, x: FloatArray, k: IntArray) -> tuple[float, FloatArray]:
        """Return the maximised log-likelihood with no change, and with one at each ascending k."""

    def long_split_logliks(
        self, x: FloatArray, k: IntArray, handicap: FloatArray
    ) -> tuple[float, FloatArray]:
        """Return `split_logliks` for a long series, where a model may approximate it.

        `handicap` is the criterion's penalty at each k, in units of log-likelihood. The result
        must be exact only where the log-likelihood less that penalty is highest. By default every
        split is fitted, in a time that grows with n², so a progress bar is shown.
        """
        from tqdm import tqdm

        pieces = tqdm(
            np.array_split(k, min(len(k), 20)),
            f"{self.name} scan",
            delay=2,
            leave=False,
            disable=in_replication(),
        )
        nulls, splits = zip(*(self.split_logliks(x, piece) for piece in pieces), strict=True)
        return nulls[0], np.concatenate(splits)

    def segment_logliks(self, x: FloatArray, start: int, stops: IntArray) -> FloatArray:
        """Return the maximised log-likelihood of x[start:stop] for each ascending stop."""
        return np.array([self.fit(x[start:stop]).loglik for stop in stops])

    @abstractmethod
    def sample(self, params: Params, n: int, rng: np.random.Generator) -> FloatArray:
        """Draw n independent values from the distribution with these parameters."""

    @abstractmethod
    def pdf(self, x: FloatArray, params: Params) -> FloatArray:
        """Return the density at `x` of the distribution with these parameters."""


class LocationScale(Model):
    """A family that is closed under changes of units.

    Subclasses see values of magnitude below 2, and never a constant segment. Such a segment has
    no finite maximum likelihood, so it is scored at the scale `least_scale`.
    """

    unit_loglik: float  # the log-likelihood of each value of a constant segment, at scale 1

    @abstractmethod
    def _fit(self, y: FloatArray) -> Estimate:
        """Fit the model to rescaled values."""

    @abstractmethod
    def _prefix_logliks(self, y: FloatArray, sizes: IntArray) -> FloatArray:
        """Return the maximised log-likelihood of y[:size] for each ascending size."""

    def _in_units(self, params: Params, unit: float) -> Params:
        """Convert the parameters of Y to those of Y * unit."""
        return params | {"loc": params["loc"] * unit, "scale": params["scale"] * unit}

    def fit(self, x: FloatArray) -> Estimate:
        y, unit = rescale(x)
        if leading_run(y) == len(y):
            raise ValueError(f"x is constant (every value is {x[0]:g}), so its scale has no fit")
        params, loglik, at_boundary = self._fit(y)
        return Estimate(self._in_units(params, unit), loglik - len(x) * math.log(unit), at_boundary)

    def split_logliks(self, x: FloatArray, k: IntArray) -> tuple[float, FloatArray]:
        y, unit = rescale(x)
        if leading_run(y) == len(y):
            return 0.0, np.zeros(len(k))
        null, splits = self._split_logliks(y, k)
        jacobian = len(x) * math.log(unit)
        return null - jacobian, splits - jacobian

    def segment_logliks(self, x: FloatArray, start: int, stops: IntArray) -> FloatArray:
        y, unit = rescale(x)
        if leading_run(y) == len(y):
            return np.zeros(len(stops))
        sizes = stops - start
        # The values before `start` move to the end, where they affect only `least_scale`.
        return self._one_side(np.roll(y, -start), sizes) - sizes * math.log(unit)

    def _split_logliks(self, y: FloatArray, k: IntArray) -> tuple[float, FloatArray]:
        """Return `split_logliks` of rescaled values, from the fits of prefixes and suffixes."""
        left, right = self._both_sides(y, np.append(k, len(y)), len(y) - k[::-1])
        return float(left[-1]), left[:-1] + right[::-1]

    def _both_sides(
        self, y: FloatArray, left: IntArray, right: IntArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return `_one_side` for prefixes and for suffixes of these sizes."""
        return self._one_side(y, left), self._one_side(y[::-1], right)

    def _one_side(self, y: FloatArray, sizes: IntArray) -> FloatArray:
        """Return `_prefix_logliks`, allowing for prefixes that are constant."""
        n_constant = int(np.searchsorted(sizes, leading_run(y), side="right"))
        logliks = np.empty(len(sizes))
        if n_constant:
            per_value = self.unit_loglik - math.log(least_scale(y))
            logliks[:n_constant] = sizes[:n_constant] * per_value
        if n_constant < len(sizes):
            logliks[n_constant:] = self._prefix_logliks(y, sizes[n_constant:])
        return logliks


def least_scale(y: FloatArray) -> float:
    """Return the scale at which a constant segment of `y` is scored.

    It is the scale of n equal values of which one is moved by half the smallest gap in `y`, and
    so lies just below the scale of any segment that varies.
    """
    return float(np.diff(np.unique(y)).min()) / 2 / math.sqrt(len(y))


def leading_run(y: FloatArray) -> int:
    """Count the values at the start of `y` that equal the first."""
    return int((y != y[0]).argmax()) or len(y)


def rescale(x: FloatArray) -> tuple[FloatArray, float]:
    """Return x / unit and the unit, which is a power of two so that the division is exact.

    Values are rounded to 2^-300 of the unit, so that no cube of a difference underflows.
    """
    exponent = math.frexp(np.abs(x).max())[1] - 1
    return np.rint(np.ldexp(x, 300 - exponent)) * 2.0**-300, 2.0**exponent
