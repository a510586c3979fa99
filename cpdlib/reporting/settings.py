"""The options of an analysis, as the command line and the report notebook give them."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

from cpdlib._core import checks
from cpdlib.readers.options import ReadOptions


@dataclass(frozen=True)
class Settings(ReadOptions):
    alpha: float = 0.05
    min_shift: float = 0.0
    seed: int = 0
    model: str | None = None
    dependence: bool = True

    def __post_init__(self) -> None:
        from cpdlib.models import MODELS

        for name, value in asdict(ReadOptions(**self.read_options)).items():
            object.__setattr__(self, name, value)
        checks.level(self.alpha)
        checks.whole_number("seed", self.seed, 0)
        checks.flag("dependence", self.dependence)
        checks.at_least_zero("min_shift", self.min_shift)
        if self.model is not None:
            checks.one_of("model", self.model, MODELS)

    @property
    def read_options(self) -> dict[str, Any]:
        return {option.name: getattr(self, option.name) for option in fields(ReadOptions)}

    @classmethod
    def among(cls, values: Mapping[str, Any]) -> "Settings":
        """From a mapping that may hold other things too."""
        return cls(**{option.name: values[option.name] for option in fields(cls)})
