"""Check the options of an analysis, as the command line or the report notebook gives them.

`cpdlib --help` imports this module, so whatever needs NumPy is imported only where it is used.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any, Self

from cpdlib._core import checks
from cpdlib.readers.options import ReadOptions


@dataclass(frozen=True)
class _Options(ReadOptions):
    """The options that all commands share: those of the reader, and --joint."""

    joint: bool = False

    def __post_init__(self) -> None:
        checks.flag("joint", self.joint)
        for name, value in asdict(ReadOptions(**self.read_options)).items():
            object.__setattr__(self, name, value)

    @property
    def read_options(self) -> dict[str, Any]:
        """The keyword arguments for `read`."""
        return {option.name: getattr(self, option.name) for option in fields(ReadOptions)}

    @classmethod
    def among(cls, values: Mapping[str, Any]) -> Self:
        """Pick the options out of a mapping, ignoring its other keys.

        An option that it lacks keeps its default, so that an older notebook still runs.
        """
        return cls(**{f.name: values[f.name] for f in fields(cls) if f.name in values})


@dataclass(frozen=True)
class Settings(_Options):
    """The options of `cpdlib detect` and `cpdlib report`."""

    alpha: float = 0.05
    min_shift: float = 0.0
    seed: int = 0
    model: str | None = None
    dependence: bool | str = True
    trend: bool | str = "auto"
    period: Any = "auto"
    min_step: float = 0.0
    min_size: int | None = None

    def __post_init__(self) -> None:
        from cpdlib.detection import options
        from cpdlib.models import MODELS

        super().__post_init__()
        checks.significance_level(self.alpha)
        checks.whole_number("seed", self.seed, 0)
        checks.at_least_zero("min_shift", self.min_shift)
        checks.at_least_zero("min_step", self.min_step)
        options.flag_or("dependence", self.dependence, "always")
        options.flag_or("trend", self.trend, "auto")
        options.min_size(self.min_size)
        if self.model is not None:
            checks.one_of("model", self.model, MODELS)
        periods = options.periods(_parse_periods(self.period))
        object.__setattr__(self, "period", "auto" if periods is None else list(periods) or None)

    @property
    def detect_options(self) -> dict[str, Any]:
        """The keyword arguments for `detect`."""
        names = ("model", "dependence", "trend", "period", "min_step", "min_size")
        return {name: getattr(self, name) for name in names}


def _parse_periods(period: Any) -> Any:
    """Parse "none" or lengths between commas. Anything else is returned for `detect` to check."""
    if period == "none":
        return None
    try:
        return [float(word) for word in period.split(",")] if isinstance(period, str) else period
    except ValueError:
        return period


@dataclass(frozen=True)
class SegmentSettings(_Options):
    """The options of `cpdlib segment`."""

    model: str = "auto"
    penalty: float | str | None = None
    n_changes: int | None = None
    min_size: int | None = None

    def __post_init__(self) -> None:
        from cpdlib.partition.segment import check_options

        super().__post_init__()
        check_options(self.model, self.penalty, self.n_changes, self.min_size)
