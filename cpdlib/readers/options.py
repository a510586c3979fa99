"""The options that override each guess of the reader. The command line is built from this table."""

import codecs
import re
from dataclasses import dataclass, field, fields
from typing import Any

from cpdlib._core import checks

Names = str | list[str] | None
REPEATABLE = ("column", "only", "control", "regressor")
NO_SEPARATOR = "\x01"  # occurs in no text, so each line is one cell
NAMED_SEPARATORS = {"tab": "\t", r"\t": "\t", "space": " ", "none": NO_SEPARATOR}


def _option(text: str, choices: tuple[str, ...] = ()) -> Any:
    """Declare an option, with the help text and the choices of its command-line flag."""
    return field(default=None, metadata={"help": text, "choices": choices})


@dataclass(frozen=True)
class ReadOptions:
    """The options of `read`. None leaves the choice to the reader."""

    column: Names = _option(
        "a column to analyse, by name or by number from 1, or 'all'; it may repeat"
    )
    label: str | None = _option("the column of dates or positions, or 'none'")
    sample: str | None = _option("the column that names each row's series, or 'none'")
    returns: bool | None = field(default=None, metadata={})  # its flags are written by hand
    resample: str | None = _option(
        "keep one value for each such period: the last price, or else the mean",
        ("week", "month", "year"),
    )
    kind: str | None = _option("what the values are", ("values", "binary", "copy-number"))
    order: str | None = _option(
        "sort the rows by label, or keep the file's order", ("label", "file")
    )
    dates: str | None = _option("the order of day, month and year", ("dmy", "mdy", "ymd"))
    decimal: str | None = _option("the decimal mark", (".", ","))
    separator: str | None = _option("the character between columns, or 'tab', 'space' or 'none'")
    header: int | None = _option("the line that names the columns, or 0 if there is none")
    missing: str | None = _option(
        "a further mark for a missing value, or 'none' to take no number for one"
    )
    encoding: str | None = _option("the text encoding, such as cp1251")
    sheet: str | None = _option("the sheet of an xlsx file")
    only: Names = _option("a series to keep, by its name; it may repeat")
    control: Names = _option("a column whose effect on the values is taken out; it may repeat")
    regressor: Names = _option("a column whose effect may change between segments; it may repeat")
    weight: str | None = _option("the column of inverse variances, such as exposures, or 'none'")

    def __post_init__(self) -> None:
        """Check each option, and store names as text."""
        for option in fields(self):
            name, value = option.name, getattr(self, option.name)
            if value is None:
                continue
            if name == "returns":
                checks.flag(name, value)
            elif name == "header":
                checks.whole_number(name, value, 0)
            elif option.metadata["choices"]:
                checks.one_of(name, value, option.metadata["choices"])
            elif name in REPEATABLE and isinstance(value, list | tuple):
                texts = list(dict.fromkeys(_text(name, each) for each in value))
                object.__setattr__(self, name, texts[0] if len(texts) == 1 else texts or None)
            else:
                object.__setattr__(self, name, _text(name, value))
        if self.separator not in (None, *NAMED_SEPARATORS) and len(str(self.separator)) != 1:
            raise ValueError(
                f"separator must be one character, 'tab', 'space' or 'none', not {self.separator!r}"
            )
        try:
            codecs.lookup(self.encoding or "ascii")
            "".encode(self.encoding or "ascii")
        except LookupError:
            raise ValueError(f"unknown encoding {self.encoding!r}") from None

    @property
    def covariates(self) -> list[str]:
        """The names of the controls and the regressors."""
        return [*as_list(self.control), *as_list(self.regressor)]

    def named_columns(self, names: list[str]) -> list[str]:
        """Return the columns that `column` names, given the names in the file.

        "all" names none in particular, unless the file has a column of that name.
        """
        if self.column == "all" and "all" not in map(str.casefold, names):
            return []
        return as_list(self.column)


def _text(name: str, value: Any) -> str:
    """Convert an option to text, since papermill passes `-p column 2` as a number."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError(f"{name} must be text, not {value!r}")
    return str(value)


def as_keywords(message: str) -> str:
    """Rewrite the flags in a message as the keywords of `read`: --dates dmy becomes dates="dmy"."""
    names = "|".join(option.name for option in fields(ReadOptions))
    words = "none|all|label|file|binary|dmy|mdy|ymd|space|values"

    def keyword(match: re.Match[str]) -> str:
        name, number, text = match.groups()
        return f'{name}="{text}"' if text else f"{name}={number or ''}"

    message = re.sub(r"--returns\b", "returns=True", message)
    message = re.sub(r"--levels\b", "returns=False", message)
    value = rf"[ =](-?\d+(?:\.\d+)?)| ((?:{words})\b|[.,](?= |$))"
    return re.sub(rf"--({names})\b(?:{value})?", keyword, message)


def as_list(option: Names) -> list[str]:
    """Return the values of a repeatable option as a list, which may be empty."""
    if not option:
        return []
    return [option] if isinstance(option, str) else option
