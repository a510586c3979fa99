"""Former names of modules and classes, so that a result pickled by an earlier release opens."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

# For each former module: where its contents are now, and the new names of those that were renamed.
MOVED: dict[str, tuple[str, dict[str, str]]] = {
    "cpdlib._core.columns": ("cpdlib._core.series", {}),
    "cpdlib._series": ("cpdlib._core.series", {}),
    "cpdlib.generalized_lambda": ("cpdlib.models.gld.distribution", {}),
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
