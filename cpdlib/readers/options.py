"""The options that override each guess of the reader. The command line is built from this table."""

import codecs
import re
from dataclasses import dataclass, fields
from typing import Any

from cpdlib._core import checks
from cpdlib._core.flags import option

Names = str | list[str] | None
NO_SEPARATOR = "\x01"  # occurs in no text, so each line is one cell
NAMED_SEPARATORS = {"tab": "\t", r"\t": "\t", "space": " ", "none": NO_SEPARATOR}


@dataclass(frozen=True)
class ReadOptions:
    """The options of `read`. None leaves the choice to the reader."""

    column: Names = option(
        "a column to analyse, by name or by number from 1, or 'all'; it may repeat", repeats=True
    )
    label: str | None = option("the column of dates or positions, or 'none'")
    sample: str | None = option("the column that names each row's series, or 'none'")
    returns: bool | None = option(
        switches={
            "--returns": (True, "analyse the returns of prices"),
            "--levels": (False, "analyse the values as they stand"),
        }
    )
    resample: str | None = option(
        "keep one value for each such period: the last price, or else the mean",
        choices=("week", "month", "year"),
    )
    kind: str | None = option("what the values are", choices=("values", "binary", "copy-number"))
    order: str | None = option(
        "sort the rows by label, or keep the file's order", choices=("label", "file")
    )
    dates: str | None = option("the order of day, month and year", choices=("dmy", "mdy", "ymd"))
    decimal: str | None = option("the decimal mark", choices=(".", ","))
    separator: str | None = option("the character between columns, or 'tab', 'space' or 'none'")
    header: int | None = option("the line that names the columns, or 0 if there is none", parse=int)
    missing: str | None = option(
        "a further mark for a missing value, or 'none' to take no number for one"
    )
    encoding: str | None = option("the text encoding, such as cp1251")
    sheet: str | None = option("the sheet of an xlsx file")
    only: Names = option("a series to keep, by its name; it may repeat", repeats=True)
    control: Names = option(
        "a column whose effect on the values is taken out; it may repeat", repeats=True
    )
    regressor: Names = option(
        "a column whose effect may change between segments; it may repeat", repeats=True
    )
    weight: str | None = option("the column of inverse variances, such as exposures, or 'none'")

    def __post_init__(self) -> None:
        """Check each option, and store names as text."""
        for each in fields(self):
            name, value = each.name, getattr(self, each.name)
            if value is None:
                continue
            if name == "returns":
                checks.flag(name, value)
            elif name == "header":
                checks.whole_number(name, value, 0)
            elif each.metadata["choices"]:
                checks.one_of(name, value, each.metadata["choices"])
            elif each.metadata["repeats"] and isinstance(value, list | tuple):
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
