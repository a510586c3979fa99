"""One law fitted to a whole sample."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from cpdlib._result import Result, show_count
from cpdlib._series import Observations, observe
from cpdlib.models import resolve
from cpdlib.models.base import Model


@dataclass(frozen=True, repr=False)
class Fit(Result):
    """A maximum-likelihood fit. `at_boundary` says that it lies on the edge of the family."""

    model: str
    params: dict[str, float]
    loglik: float
    at_boundary: bool
    n: int
    n_missing: int
    _data: Observations = field(compare=False)
    _family: Model = field(compare=False)

    def _summary(self) -> tuple[str, dict[str, Any]]:
        return f"Fit of the {self.model} model", {
            **self.params,
            "loglik": self.loglik,
            "at_boundary": self.at_boundary,
            "n": show_count(self.n, self.n_missing),
        }


def fit(x: ArrayLike, model: Any = "skewnormal") -> Fit:
    """Fit a model to `x` by maximum likelihood. Missing values are dropped and counted.

    The skew-normal likelihood is often largest in a half-normal limit. The fit is then that limit,
    with a shape of ±inf and `at_boundary` set.
    """
    family, data = resolve(model), observe(x)
    data.require(family.min_size, f"a {family.name} fit")
    return Fit(family.name, *family.fit(data.values), len(data), data.n_missing, data, family)
