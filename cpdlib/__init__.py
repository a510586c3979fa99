"""Find and test change points in a series.

`detect` tests your own data for changes, `segment` gives their best partition, and `read` loads
them from a file. `scan`, `change_test`, `binary_segmentation` and `dyadic_test` are the methods of
the four papers. The names in `__all__` are the stable interface.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.3.0"

if TYPE_CHECKING:
    from cpdlib import datasets as datasets
    from cpdlib.calibration import change_test as change_test
    from cpdlib.criteria import scan as scan
    from cpdlib.detection.detect import detect as detect
    from cpdlib.diagnostics import portmanteau as portmanteau
    from cpdlib.epidemic.dyadic import dyadic_test as dyadic_test
    from cpdlib.epidemic.law import dyadic_critical_value as dyadic_critical_value
    from cpdlib.epidemic.segment import locate_segment as locate_segment
    from cpdlib.fitting import fit as fit
    from cpdlib.gumbel import critical_value as critical_value
    from cpdlib.models.gld.distribution import gld as gld
    from cpdlib.partition.segment import segment as segment
    from cpdlib.readers.reading import read as read
    from cpdlib.search import binary_segmentation as binary_segmentation
    from cpdlib.simulation import simulate as simulate

# The module of each public name. It is imported on first use, so that `import cpdlib` does not wait
# for Numba and pandas.
_MODULES = {
    "binary_segmentation": "search",
    "change_test": "calibration",
    "critical_value": "gumbel",
    "datasets": "datasets",
    "detect": "detection.detect",
    "dyadic_critical_value": "epidemic.law",
    "dyadic_test": "epidemic.dyadic",
    "fit": "fitting",
    "gld": "models.gld.distribution",
    "locate_segment": "epidemic.segment",
    "portmanteau": "diagnostics",
    "read": "readers.reading",
    "scan": "criteria",
    "segment": "partition.segment",
    "simulate": "simulation",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    """Import a public name on its first use."""
    if name not in _MODULES:
        raise AttributeError(f"module 'cpdlib' has no attribute {name!r}")
    module = import_module(f"cpdlib.{_MODULES[name]}")
    return module if name == _MODULES[name] else getattr(module, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
