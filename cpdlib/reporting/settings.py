"""Check the options of an analysis, as the command line or the report notebook gives them.

`cpdlib --help` imports this module, so whatever needs NumPy is imported only where it is used.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import TYPE_CHECKING, Any, Self

from cpdlib._core import checks
from cpdlib.readers.options import ReadOptions

if TYPE_CHECKING:
    from cpdlib.detection.options import Options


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
        from cpdlib.models import MODELS

        super().__post_init__()
        checks.whole_number("seed", self.seed, 0)
        if self.model is not None:
            checks.one_of("model", self.model, MODELS)
        object.__setattr__(self, "period", _parse_periods(self.period))
        periods = self.options.periods
        object.__setattr__(self, "period", "auto" if periods is None else list(periods) or None)

    @property
    def detect_options(self) -> dict[str, Any]:
        """The keyword arguments for `detect`."""
        names = ("alpha", "min_shift", "min_step", "min_size", "model", "dependence", "trend")
        return {name: getattr(self, name) for name in (*names, "period")} | {"rng": self.seed}

    @property
    def options(self) -> "Options":
        """Those arguments, checked as `detect` checks them."""
        from cpdlib.detection.options import Options

        return Options.of(**self.detect_options)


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
    lags: int = 0

    def __post_init__(self) -> None:
        from cpdlib.partition.segment import check_options

        super().__post_init__()
        check_options(self.model, self.penalty, self.n_changes, self.min_size, self.lags)
