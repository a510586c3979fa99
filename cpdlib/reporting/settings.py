"""Check the options of an analysis, as the command line or the report notebook gives them.

`cpdlib --help` imports this module, so whatever needs NumPy is imported only where it is used.
"""

from collections.abc import Mapping
from dataclasses import Field, asdict, dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from cpdlib._core import checks
from cpdlib._core.flags import as_flags, option
from cpdlib.readers.options import ReadOptions

if TYPE_CHECKING:
    from cpdlib.detection.options import Options
    from cpdlib.readers.reading import Reading

PAPER_NAMES = ("skew_normal_sic", "gld_sic", "skew_normal_mic", "dyadic_increments")


@dataclass(frozen=True)
class _Options(ReadOptions):
    """The options that all commands share: those of the reader, and three more."""

    joint: bool = option(
        default=False, switches={"--joint": (True, "seek the changes that the series share")}
    )
    lags: int = option("also regress each value on the last N", 0, parse=int, metavar="N")
    min_size: int | None = option(
        "the fewest values in a segment (default: 3, or what the model or paper needs)",
        parse=int,
        metavar="N",
    )

    def __post_init__(self) -> None:
        checks.flag("joint", self.joint)
        checks.whole_number("lags", self.lags, 0)
        for name, value in asdict(ReadOptions(**self.read_options)).items():
            object.__setattr__(self, name, value)

    @property
    def read_options(self) -> dict[str, Any]:
        """The keyword arguments for `read`."""
        return {each.name: getattr(self, each.name) for each in fields(ReadOptions)}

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
class _TestOptions(_Options):
    """The options that every test has."""

    alpha: float = option(
        "the significance level for each series (default: 0.05)", 0.05, parse=float
    )
    seed: int = option("the seed of the permutations (default: 0)", 0, parse=int)

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.significance_level(self.alpha)
        checks.whole_number("seed", self.seed, 0)


@dataclass(frozen=True)
class Settings(_TestOptions):
    """The options of `cpdlib detect` and `cpdlib report`."""

    min_shift: float = option(
        "drop steps below this many standard deviations", 0.0, parse=float, metavar="SDS"
    )
    min_step: float | None = option(
        "the same in the data's units (default: 0, or for copy number 0.2 in log2)",
        parse=float,
        metavar="SIZE",
    )
    dependence: bool | str = option(
        default=True,
        switches={
            "--no-dependence": (False, "take the values to be independent"),
            "--assume-dependence": ("always", "allow for dependence even where it is not clear"),
        },
    )
    trend: bool | str = option(
        "fit lines in place of flat levels (default: auto)",
        "auto",
        metavar="{auto,yes,no}",
        words={"yes": True, "no": False},
    )
    period: Any = option(
        "of the season, as in 12 or 24,168; or none (default: auto)",
        "auto",
        metavar="LENGTHS",
        words={"none": None},
    )
    at: Any = option(
        "a known date of change, which is tested with no search; it may repeat",
        metavar="LABEL",
        repeats=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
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


def own_fields(options: type) -> list[Field[Any]]:
    """List the options that a class adds to those of its parent."""
    inherited = {each.name for each in fields(options.__mro__[1])}
    return [each for each in fields(options) if each.name not in inherited]


def _parse_periods(period: Any) -> Any:
    """Parse "none" or lengths between commas. Anything else is returned for `detect` to check."""
    if period == "none":
        return None
    try:
        return [float(word) for word in period.split(",")] if isinstance(period, str) else period
    except ValueError:
        return period


@dataclass(frozen=True)
class PaperSettings(_TestOptions):
    """The options of `--paper`. No `calibration` means one that holds its significance level."""

    paper: str = option(", ".join(PAPER_NAMES), "", metavar="NAME")
    calibration: str | None = option(
        "permutation, parametric, bootstrap, asymptotic or none (default: one that holds its"
        " significance level). The dyadic test has permutation, asymptotic and auto.",
        metavar="NAME",
    )

    def __post_init__(self) -> None:
        from cpdlib.calibration import CALIBRATIONS

        super().__post_init__()
        is_dyadic = checks.one_of("paper", self.paper, PAPER_NAMES) == "dyadic_increments"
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
        of_detect = {
            each.name: values[each.name] for each in own_fields(Settings) if each.name in values
        }
        _refuse(
            settings.paper, [flag.partition("=")[0] for flag in as_flags(Settings(**of_detect))]
        )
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

    model: str = option(
        "auto (default), mean, robust, normal, line, poisson, bernoulli, skewnormal or gld",
        "auto",
        metavar="NAME",
    )
    penalty: float | str | None = option(
        "the penalty for each change, or sic (default: one that suits the noise)",
        parse=float,
        metavar="P",
        words={"sic": "sic"},
    )
    n_changes: int | None = option("how many", parse=int, metavar="N", flag="--changes")

    def __post_init__(self) -> None:
        from cpdlib.partition.segment import check_model_takes, check_options

        super().__post_init__()
        check_options(self.model, self.penalty, self.n_changes, self.min_size, self.lags)
        check_model_takes(self.model, bool(self.regressor), self.lags > 0, self.has_weights)
        if self.control:
            raise ValueError("--control is for detect and report; segment takes --regressor")
