"""Show the text, tables and figure frames of notebooks/your_data.ipynb."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

from IPython.display import display
from matplotlib.axes import Axes

from cpdlib._core.files import DATA
from cpdlib.diagnostics import Portmanteau
from cpdlib.readers.reading import Reading
from cpdlib.reporting import figures, independence, paper_tables, text, words
from cpdlib.reporting.page import Page, html_of, show, show_provenance
from cpdlib.reporting.paper_findings import Results, collect
from cpdlib.reporting.papers import DYADIC, Plan
from cpdlib.reporting.records import Record
from cpdlib.reporting.settings import PaperSettings
from cpdlib.reporting.tables import Table

_MOST_DRAWN = 24  # series


class PaperReport(Page):
    """The page on a paper's test. Its methods are called in the order in which they stand."""

    def check(self, variables: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
        """Check the notebook's parameters, and return the path and the options for `read`."""
        path, example = self._checked_path(variables, PaperSettings), {}
        if path is None and variables["paper"] == DYADIC:
            path = str(DATA / "lambda_phage.fa")
        elif path is None:
            path, example = str(DATA / "coriell.csv"), {"only": variables["only"] or "GM13330:4"}
        self._settings = PaperSettings.among({**variables, **example})
        return path, self._settings.read_options | {"weight": "none"}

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
        self._open(html, findings)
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
        show("paper_methods.html", plan=self._plan, n_tested=len(self._tested))
        show_provenance(self._findings, self._settings)

    def _show_tables(self, topic: str, makers: Mapping[str, Any]) -> None:
        """Show a table of all series for each title, and the notes on this topic."""
        tables = {title: self._table(self._tested, rows) for title, rows in makers.items()}
        about = {"plan": self._plan, "topic": topic, "independence": independence}
        show("paper_tables.html", tables=tables, **about)

    def _table(self, series: list[Record], rows_of: Any) -> Table:
        """Join the rows that a function of `paper_tables` gives for each series."""
        rows = []
        for each in series:
            index = self._tracks[each["name"]].values.index
            rows.append(rows_of(each, words.Labels(index, each.get("unit_bp"))))
        return Table.of([each["name"] for each in series], rows)
