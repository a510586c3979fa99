"""Wrap a caller's own model: any object with `n_params` and `fit`. See docs/reference.md."""

import math
from typing import Any

import numpy as np

from cpdlib._core.checks import whole_number
from cpdlib._core.types import FloatArray, IntArray
from cpdlib.models.base import Estimate, Model, Params


class Custom(Model):
    """An adapter that fills in what the caller's object leaves out, and checks what it returns."""

    def __init__(self, own: Any) -> None:
        if isinstance(own, type):
            raise ValueError(f"model must be an object, not a class: pass {own.__name__}()")
        self._own = own
        self.name = str(getattr(own, "name", type(own).__name__))
        self.n_params = whole_number("a model's n_params", getattr(own, "n_params", None), 1)
        self.n_changing = self.n_params
        least = getattr(own, "min_size", self.n_params)
        self.min_size = whole_number("a model's min_size", least, 1)

    def fit(self, x: FloatArray) -> Estimate:
        fitted = self._own.fit(x)
        try:
            params, loglik = fitted if isinstance(fitted, tuple) else (fitted.params, fitted.loglik)
            params, loglik = dict(params), float(loglik)
        except (AttributeError, TypeError, ValueError):
            raise ValueError(
                f"{self.name}.fit must return (params, loglik), a dict and a number, not {fitted!r}"
            ) from None
        if not math.isfinite(loglik):
            raise ValueError(
                f"{self.name}.fit gave a log-likelihood of {loglik} on {len(x)} points"
            )
        return Estimate(params, loglik, bool(getattr(fitted, "at_boundary", False)))

    def split_logliks(self, x: FloatArray, k: IntArray) -> tuple[float, FloatArray]:
        splits = [self.fit(x[:i]).loglik + self.fit(x[i:]).loglik for i in k]
        return self.fit(x).loglik, np.array(splits)

    def sample(self, params: Params, n: int, rng: np.random.Generator) -> FloatArray:
        return self._optional("sample", "a bootstrap", params, n, rng)

    def pdf(self, x: FloatArray, params: Params) -> FloatArray:
        return self._optional("pdf", "a plot of the fit", x, params)

    def _optional(self, method: str, purpose: str, *arguments: Any) -> FloatArray:
        """Call an optional method of the object, or say what cannot be done without it."""
        if not hasattr(self._own, method):
            raise ValueError(f"{purpose} needs the method {method}, which {self.name} lacks")
        return np.asarray(getattr(self._own, method)(*arguments), dtype=np.float64)
