"""The committed scorecard covers every published number, and pages need no network."""

import re
from html import escape
from urllib.parse import unquote

import pandas as pd
import pytest
from helpers import ROOT

from cpdlib.notebook import pages, reproduce, running

CARD = (ROOT / "docs/scorecard.md").read_text(encoding="utf-8")
SECTIONS = dict(re.findall(r"^### (\w+)\n(.*?)(?=^##)", CARD, re.DOTALL | re.MULTILINE))


@pytest.mark.parametrize(
    "path", sorted((ROOT / "data/published").glob("*_*.csv")), ids=lambda path: path.stem
)
def test_every_published_number_has_a_row(path):
    name, _, part = path.stem.rpartition("_")
    text = SECTIONS[name]
    if part != "quoted":
        title = f"Table {part[5:]}" if part.startswith("table") else f"{part.capitalize()} table"
        text = text.partition(f"**{title}**")[2].partition("</details>")[0]
    for row in pd.read_csv(path, dtype={"printed": str}).to_dict("records"):
        printed = row.pop("printed")
        item = row["item"] if part == "quoted" else ", ".join(f"{k} = {v}" for k, v in row.items())
        assert escape(f"| {item} | {printed} |", quote=False) in text


def test_every_figure_has_a_row():
    for figure in pd.read_csv(ROOT / "data/published/figures.csv").itertuples():
        assert (
            f"| {figure.item} | | [redrawn](../figures/{figure.notebook}/{figure.file})"
            in SECTIONS[figure.notebook]
        )


def test_the_readme_repeats_the_totals_and_they_count_the_rows():
    totals = re.search(r"\| Paper \| Reproduced.*?\n\n", CARD, re.DOTALL)[0]
    assert totals in (ROOT / "README.md").read_text(encoding="utf-8")
    rows = re.findall(r"\| (?:reproduced|within simulation error|differs|not compared) \| \[", CARD)
    assert sum(map(int, re.findall(r"\| (\d+)", totals))) == len(rows)


@pytest.mark.parametrize("path", reproduce.select([]), ids=lambda path: path.stem)
def test_a_page_renders_its_formulas_offline_and_has_the_scorecards_anchors(path):
    notebook = running.read(path)
    page = pages.notebook_page(notebook, path.stem)
    assert not re.search(r"<script|<link|src=.http|FORMULA\d", page)
    formulas = re.findall("<math.*?</math>", page, re.DOTALL)
    text = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    assert len(formulas) == len(re.findall(r"\$+", text)) // 2
    assert "\\" not in "".join(formulas)  # a command that the converter does not know
    anchors = {unquote(anchor) for anchor in re.findall(r'<h\d id="([^"]*)', page)}
    assert {unquote(a) for a in re.findall(rf"/{path.name}#([^)]*)", CARD)} <= anchors
