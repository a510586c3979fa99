"""Former names of modules and classes, so that a result pickled by an earlier release opens."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_PARAMETRIC = "cpdlib.partition.costs.parametric"
_SQUARES = "cpdlib.partition.costs.squares"
_TABULATED = "cpdlib.partition.costs.tabulated"

# For each former module: where its contents are now, and the new names of those that were renamed.
MOVED: dict[str, tuple[str, dict[str, str]]] = {
    "cpdlib._core.columns": ("cpdlib._core.series", {}),
    "cpdlib._series": ("cpdlib._core.series", {}),
    "cpdlib.generalized_lambda": ("cpdlib.models.gld.distribution", {}),
    "cpdlib.partition.costs.bernoulli": (_PARAMETRIC, {"Bernoulli": "BernoulliCost"}),
    "cpdlib.partition.costs.likelihood": (_TABULATED, {"Likelihood": "TabulatedCost"}),
    "cpdlib.partition.costs.line": (_SQUARES, {"Line": "LineCost"}),
    "cpdlib.partition.costs.mean": (_SQUARES, {"Mean": "MeanCost"}),
    "cpdlib.partition.costs.normal": (_PARAMETRIC, {"Normal": "NormalCost"}),
    "cpdlib.partition.costs.poisson": (_PARAMETRIC, {"Poisson": "PoissonCost"}),
    "cpdlib.partition.costs.robust": (_SQUARES, {"Robust": "RobustCost"}),
    "cpdlib.partition.search": ("cpdlib.partition.exact_search", {"Found": "Solution"}),
}


class _Alias(ModuleType):
    """A stand-in for a former module. It imports nothing until one of its names is used."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        home, renamed = MOVED[self.__name__]
        return getattr(import_module(home), renamed.get(name, name))


def register() -> None:
    """Make each former module importable."""
    for name in MOVED:
        sys.modules[name] = _Alias(name)
