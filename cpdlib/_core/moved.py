"""Former names of modules, so that a result pickled by an earlier release still opens."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "cpdlib._series": "cpdlib._core.series",
    "cpdlib.generalized_lambda": "cpdlib.models.gld.distribution",
}


class Forwarder:
    """A finder and loader for `sys.meta_path`. It imports nothing until an old name is used."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        if name not in MOVED:
            return None
        return ModuleSpec(name, self)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])
