"""What the two report notebooks share: their opening's place, their parameters, and their HTML."""

import shlex
from collections.abc import Mapping
from dataclasses import asdict, fields
from pathlib import PurePath
from typing import Any

from IPython.display import display

from cpdlib._core import checks
from cpdlib._core.flags import as_flags
from cpdlib.notebook import templating
from cpdlib.reporting import tables, words
from cpdlib.reporting.records import Record


class Page:
    """A notebook's report. It is made before the cell of parameters, and sees their `variables`."""

    def __init__(self, variables: Mapping[str, Any]) -> None:
        """Keep a place for the opening, and note which of the notebook's variables exist."""
        self._place = display({"text/html": ""}, raw=True, display_id=True)
        self._earlier: set[str] | None = set(variables)

    def _checked_path(self, variables: Mapping[str, Any], settings: type) -> str | None:
        """Refuse a new variable that is no parameter, as a misspelt one is, and return `path`."""
        known = ["path", *(option.name for option in fields(settings))]
        for name in variables.keys() - (self._earlier or variables):
            if variables[name] is not self and not name.startswith("_"):
                checks.one_of("parameter", name, known)
        self._earlier = None  # the cells below add variables, and this one may be run again
        path = variables["path"]
        if path is not None and not isinstance(path, str | PurePath):
            raise ValueError(f"path must be text, not {path!r}")
        return None if path is None else str(path)

    def _open(self, html: str, findings: Record) -> None:
        """Show the opening at its place. Its metadata carry the findings to `render`."""
        self._place.update({"text/html": html}, raw=True, metadata={"cpdlib": findings})


def html_of(template: str, /, **values: Any) -> str:
    """Fill one of the report's templates."""
    return words.with_unbroken_phrases(templating.fill("cpdlib.reporting", template, **values))


def show(template: str, /, **values: Any) -> None:
    """Display a filled template as the output of a notebook's cell."""
    display({"text/html": html_of(template, **values)}, raw=True)


def show_provenance(findings: Record, settings: Any) -> None:
    """Show the input, the settings, and a command with those that are not the default."""
    used, flags = asdict(settings), as_flags(settings)
    seed = used.pop("seed")
    source = findings["input"]
    parameters = [f"{name}: {value}" for name, value in used.items() if value is not None]
    rows = [
        ["Input", source["name"]],
        ["SHA-256", source["sha256"]],
        ["Parameters", ", ".join(parameters)],
        ["Seed", seed],
        ["Version", f"cpdlib {findings['cpdlib_version']}"],
        ["Command", shlex.join(["cpdlib", "report", source["name"], *flags])],
    ]
    show("provenance.html", provenance=tables.Table([], rows))
