"""Show the text, tables and figure frames of notebooks/your_data.ipynb."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from functools import partial
from typing import Any

from IPython.display import display
from matplotlib.axes import Axes

from cpdlib._core import checks
from cpdlib._core.files import DATA
from cpdlib.diagnostics import Portmanteau
from cpdlib.readers.reading import Reading
from cpdlib.reporting import figures, independence, paper_tables, text, words
from cpdlib.reporting.paper_findings import Results, collect
from cpdlib.reporting.papers import DYADIC, Plan
from cpdlib.reporting.records import Record
from cpdlib.reporting.report import Report, html_of, show_html, show_provenance
from cpdlib.reporting.settings import PaperSettings
from cpdlib.reporting.tables import Table

_MOST_DRAWN = 24  # series


class PaperReport:
    """The page on a paper's test. Its methods are called in the order in which they stand."""

    def __init__(self, variables: Mapping[str, Any]) -> None:
        """Keep a place for the finding, and note which of the notebook's variables exist."""
        self._place = Report.reserve()
        self._earlier: set[str] | None = set(variables)

    def check(self, variables: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
        """Check the notebook's parameters, and return the path and the options for `read`."""
        known = ["path", *(option.name for option in fields(PaperSettings))]
        for name in variables.keys() - (self._earlier or variables):
            if variables[name] is not self and not name.startswith("_"):
                checks.one_of("parameter", name, known)
        self._earlier = None  # the cells below add variables, and this one may be run again
        path, example = variables["path"], {}
        if path is None and variables["paper"] == DYADIC:
            path = DATA / "lambda_phage.fa"
        elif path is None:
            path, example = DATA / "coriell.csv", {"only": variables["only"] or "GM13330:4"}
        self._settings = PaperSettings.among({**variables, **example})
        return str(path), self._settings.read_options | {"weight": "none"}

    def plan(self, reading: Reading) -> Plan:
        """Choose the series and the calibration, or refuse the file."""
        self._plan = Plan.of(reading, self._settings)
        self._tracks = {track.name: track for track in reading.tracks}
        return self._plan

    def finding(self, found: Results, published: Results, located: Results) -> list[str]:
        """Show the finding at the top, and return the names of the series that are to be drawn."""
        self._findings = findings = collect(self._plan, found, published, located)
        self._tested = [each for each in findings["series"] if not each["skipped"]]
        changed = [each for each in self._tested if each["changes"]]
        changed.sort(key=lambda each: -each["tests"][0]["statistic"])
        is_single = len(findings["series"]) == 1
        overview = partial(paper_tables.overview, alpha=self._settings.alpha)
        html = html_of(
            "paper_opening.html",
            findings=findings,
            overview=None if is_single else self._table(findings["series"], overview),
            n_hidden=len(changed[_MOST_DRAWN:]),
        )
        self._place.update({"text/html": html}, raw=True, metadata={"cpdlib": findings})
        drawn = [each["name"] for each in changed[:_MOST_DRAWN]]
        return [name for name in found if is_single or name in drawn]

    @contextmanager
    def figure(self, name: str, panels: int = 1, columns: int = 1) -> Iterator[list[Axes]]:
        """Open a figure on a series, and show it when the `with` block ends."""
        title = text.series_name(next(each for each in self._tested if each["name"] == name))
        heights = [2.6] * math.ceil(panels / columns)
        with figures.new_figure("", *heights, columns=columns) as drawing:
            for unused in drawing.panels[panels:]:
                unused.set_visible(False)
            drawing.panels[0].figure.suptitle(words.shortened(title, 70), parse_math=False)
            yield drawing.panels[:panels]
        display(drawing.image)

    def tests(self) -> None:
        """Show the changes, and every test that was made."""
        makers = {"Changes": paper_tables.changes, "Every test": paper_tables.tests}
        self._show_tables("tests", makers)

    def segments(self) -> None:
        """Show the segments with their fitted parameters."""
        self._show_tables("segments", {"Segments": paper_tables.segments})

    def checks(self, serial: dict[str, list[Portmanteau]]) -> None:
        """Show the portmanteau tests of each series' values and squares, and the verdict."""
        rows = partial(paper_tables.checks, serial=serial)
        self._show_tables("checks", {"Portmanteau tests": rows})

    def methods(self) -> None:
        """Show the methods with their citations, and how to repeat the report."""
        show_html(html_of("paper_methods.html", plan=self._plan, n_tested=len(self._tested)))
        show_provenance(self._findings, self._settings)

    def _show_tables(self, topic: str, makers: Mapping[str, Any]) -> None:
        """Show a table of all series for each title, and the notes on this topic."""
        tables = {title: self._table(self._tested, rows) for title, rows in makers.items()}
        about = {"plan": self._plan, "topic": topic, "independence": independence}
        show_html(html_of("paper_tables.html", tables=tables, **about))

    def _table(self, series: list[Record], rows_of: Any) -> Table:
        """Join the rows that a function of `paper_tables` gives for each series."""
        rows = []
        for each in series:
            index = self._tracks[each["name"]].values.index
            rows.append(rows_of(each, words.Labels(index, each.get("unit_bp"))))
        return Table.of([each["name"] for each in series], rows)
