"""Check the options of an analysis, as the command line or the report notebook gives them.

`cpdlib --help` imports this module, so whatever needs NumPy is imported only where it is used.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from cpdlib._core import checks
from cpdlib.readers.options import ReadOptions

if TYPE_CHECKING:
    from cpdlib.detection.options import Options
    from cpdlib.readers.reading import Reading

PAPER_NAMES = ("skew_normal_sic", "gld_sic", "skew_normal_mic", "dyadic_increments")


@dataclass(frozen=True)
class _Options(ReadOptions):
    """The options that all commands share: those of the reader, --joint and --lags."""

    joint: bool = False
    lags: int = 0

    def __post_init__(self) -> None:
        checks.flag("joint", self.joint)
        checks.whole_number("lags", self.lags, 0)
        for name, value in asdict(ReadOptions(**self.read_options)).items():
            object.__setattr__(self, name, value)

    @property
    def read_options(self) -> dict[str, Any]:
        """The keyword arguments for `read`."""
        return {option.name: getattr(self, option.name) for option in fields(ReadOptions)}

    def read(self, path: str | Path, takes_weights: bool = True) -> "Reading":
        """Read a file. Its own weights are left aside if the analysis cannot use them."""
        from cpdlib.readers.reading import read_file

        weight = self.weight or (None if takes_weights and not self.joint else "none")
        return read_file(Path(path), replace(ReadOptions(**self.read_options), weight=weight))

    @property
    def has_weights(self) -> bool:
        """Whether a column of weights was named."""
        return self.weight not in (None, "none")

    @classmethod
    def among(cls, values: Mapping[str, Any]) -> Self:
        """Pick the options out of a mapping, ignoring its other keys."""
        return cls(**{f.name: values[f.name] for f in fields(cls) if f.name in values})


@dataclass(frozen=True)
class Settings(_Options):
    """The options of `cpdlib detect` and `cpdlib report`."""

    alpha: float = 0.05
    min_shift: float = 0.0
    seed: int = 0
    dependence: bool | str = True
    trend: bool | str = "auto"
    period: Any = "auto"
    min_step: float | None = None
    min_size: int | None = None
    at: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.whole_number("seed", self.seed, 0)
        times = self.at if isinstance(self.at, list | tuple) else [self.at]
        object.__setattr__(self, "at", [str(time) for time in times if time is not None] or None)
        object.__setattr__(self, "period", _parse_periods(self.period))
        periods = self.options.periods
        object.__setattr__(self, "period", "auto" if periods is None else list(periods) or None)

    @property
    def detect_options(self) -> dict[str, Any]:
        """The keyword arguments for `detect`."""
        names = ("alpha", "min_shift", "min_size", "dependence", "trend", "period")
        options = {name: getattr(self, name) for name in names}
        return options | {"min_step": self.min_step or 0, "rng": self.seed}

    def for_kind(self, kind: str) -> "Settings":
        """Settle what was left to the data. Copy number is flat segments in independent noise."""
        if kind != "copy-number":
            return self
        return replace(
            self,
            trend=self.trend is True,
            period=None if self.period == "auto" else self.period,
            dependence=self.dependence == "always" and "always",
        )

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
class PaperSettings(_Options):
    """The options of `--paper`. No `calibration` means one that holds its significance level."""

    paper: str = "skew_normal_sic"
    calibration: str | None = None
    alpha: float = 0.05
    seed: int = 0
    min_size: int | None = None

    def __post_init__(self) -> None:
        from cpdlib.calibration import CALIBRATIONS

        super().__post_init__()
        is_dyadic = checks.one_of("paper", self.paper, PAPER_NAMES) == "dyadic_increments"
        checks.significance_level(self.alpha)
        checks.whole_number("seed", self.seed, 0)
        if self.calibration is not None:
            known = ("auto", "asymptotic", "permutation") if is_dyadic else CALIBRATIONS
            checks.one_of("calibration", self.calibration, known)
        unsupported = {
            "--joint": self.joint,
            "--lags": self.lags,
            "--control": self.control,
            "--regressor": self.regressor,
            "--weight": self.has_weights,
            "--resample": is_dyadic and self.resample,
            "--min-size": is_dyadic and self.min_size is not None,
        }
        _refuse(self.paper, [flag for flag, is_given in unsupported.items() if is_given])

    @classmethod
    def among(cls, values: Mapping[str, Any]) -> Self:
        """Pick the options out of a mapping, and refuse any that only `detect` can honour."""
        settings = super().among(values)
        flags = []
        for name in ("min_shift", "min_step", "trend", "period", "at"):
            if name in values and values[name] != getattr(Settings, name):
                flags.append(f"--{name.replace('_', '-')}")
        if values.get("dependence", True) is not True:
            flags.append("--assume-dependence" if values["dependence"] else "--no-dependence")
        _refuse(settings.paper, flags)
        return settings

    def read(self, path: str | Path, takes_weights: bool = False) -> "Reading":
        """Read a file, without its own weights."""
        return super().read(path, takes_weights)


def _refuse(paper: str, flags: list[str]) -> None:
    """Raise a ValueError that names any flags which a paper's test cannot honour."""
    if flags:
        raise ValueError(
            f"{', '.join(flags)} cannot be used with --paper {paper}, whose test has no such option"
        )


@dataclass(frozen=True)
class SegmentSettings(_Options):
    """The options of `cpdlib segment`."""

    model: str = "auto"
    penalty: float | str | None = None
    n_changes: int | None = None
    min_size: int | None = None

    def __post_init__(self) -> None:
        from cpdlib.partition.segment import check_model_takes, check_options

        super().__post_init__()
        check_options(self.model, self.penalty, self.n_changes, self.min_size, self.lags)
        check_model_takes(self.model, bool(self.regressor), self.lags > 0, self.has_weights)
        if self.control:
            raise ValueError("--control is for detect and report; segment takes --regressor")
