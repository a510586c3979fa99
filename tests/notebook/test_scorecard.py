"""The committed scorecard covers every published number, and pages need no network."""

import re
from urllib.parse import unquote

import pandas as pd
import pytest
from helpers import ROOT
from nbformat.v4 import new_code_cell, new_notebook, new_output

from cpdlib.notebook import pages, reproduce, running, scorecard

CARD = (ROOT / "docs/scorecard.md").read_text(encoding="utf-8")
CELLS = pd.read_csv(ROOT / "docs/scorecard.csv", dtype=str, keep_default_na=False)
PAPERS = dict(zip(scorecard.PAPERS, CARD.split("\n## ")[1:], strict=True))


def verdict_on(paper, title):
    row = rf"^\| {re.escape(title)} \(§.*?\) \| (.*?) \|"
    return re.search(row, PAPERS[paper], re.MULTILINE | re.IGNORECASE)[1]


@pytest.mark.parametrize("name", sorted(set(CELLS["notebook"])))
def test_every_published_number_has_a_row_and_belongs_to_a_finding(name):
    published = []
    for path in (ROOT / "data/published").glob(f"{name}_*.csv"):
        if path.stem.rpartition("_")[0] == name:
            table = pd.read_csv(path, dtype=str)
            published += table.dropna()["printed"].tolist()
    cells = CELLS[CELLS["notebook"] == name]
    assert sorted(cells["printed"]) == sorted(published)
    (paper,) = [paper for paper in PAPERS if name.startswith(paper)]
    assert all(verdict_on(paper, title) for title in set(cells["finding"]))


def test_the_page_is_short_and_has_every_notebook_and_figure():
    assert len(CARD.encode()) < 20_000
    assert set(CELLS["notebook"]) == {path.stem for path in ROOT.glob("notebooks/papers/*.ipynb")}
    for figure in pd.read_csv(ROOT / "data/published/figures.csv").itertuples():
        assert f"[{figure.item}](../figures/{figure.notebook}/{figure.file})" in CARD


@pytest.mark.parametrize(
    ("paper", "title", "verdict"),
    [
        ("skew_normal_sic", "Table 1", "holds but for slips"),
        ("skew_normal_sic", "the change in GM13330", "holds"),
        ("skew_normal_sic", "the powers of Table 2", "differs"),
        ("gld_sic", "the GLD columns of the power table", "holds"),
        ("gld_sic", "the two changes in GM01750", "holds"),
        ("skew_normal_sic", "the statistic that was applied", "differs"),
        ("gld_sic", "the lead of the GLD on skewed data", "holds"),
        ("gld_sic", "Table 1", "differs"),
        ("gld_sic", "the lead of the GLD over the normal test", "differs"),
        ("skew_normal_mic", "Table 1", "holds"),
        ("skew_normal_mic", "Table 2", "holds"),
        ("skew_normal_mic", "the claim that MIC places the change better", "holds"),
        ("gld_sic", "the normal columns of the power table", "differs"),
        ("skew_normal_mic", "the lead of MIC over BIC", "holds"),
        ("skew_normal_mic", "the claim that MIC gains most near the ends", "differs"),
        ("dyadic_increments", "Table 1", "holds"),
        ("dyadic_increments", "Table 2", "holds"),
        ("dyadic_increments", "the six effects of Figure 1", "holds"),
    ],
)
def test_the_verdicts_that_the_readme_rests_on(paper, title, verdict):
    assert verdict_on(paper, title).partition(",")[0] == verdict


PAPER_NOTEBOOKS = sorted(ROOT.glob("notebooks/papers/*.ipynb"))


@pytest.mark.parametrize("path", PAPER_NOTEBOOKS, ids=lambda path: path.stem)
def test_every_finding_is_told_in_the_sentence_that_was_written_for_its_verdict(path):
    """Where a verdict is not the one that `Ledger.tell` names, the bare evidence shows instead."""
    (cell,) = running.tagged(running.read(path), "ledger")
    close = cell.outputs[-1].data["text/markdown"].partition("Every number and claim")[0]
    (paper,) = [paper for paper in PAPERS if path.stem.startswith(paper)]
    bare = r": printed .*, ours|statements\.|\d to -?[\d.]+\)\.|\| (All|\d+ of the) \d+ cells"
    assert not re.search(bare, close + PAPERS[paper])


def numbers(prefix, last):
    return [f"{prefix}{i}" for i in range(1, last + 1)]


NUMBERED = {  # each paper's equations, and its theorems, tables and figures
    "skew_normal_sic": (
        numbers("1.", 2) + numbers("2.", 16),
        ["Theorem 2.1", *numbers("Table ", 2), "Figure 1"],
    ),
    "gld_sic": (numbers("", 15), [*numbers("Theorem 1.", 3), "Table 1", *numbers("Figure ", 2)]),
    "skew_normal_mic": (
        numbers("1.", 2) + numbers("2.", 14) + numbers("4.", 2),
        numbers("Table ", 6) + numbers("Figure ", 6),
    ),
    "dyadic_increments": (
        numbers("", 5),
        [*numbers("Theorem ", 2), *numbers("Table ", 2), "Figure 1"],
    ),
}


def sections(path):
    """Return the Markdown under each heading, subsections included, by the heading's anchor."""
    cells = running.read(path).cells
    text = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown") + "\n## "
    found = re.finditer(r"^(#{2,3}) ([^\n]+)(?=(.*?)^(?:##|\1) )", text, re.MULTILINE | re.DOTALL)
    return {match[2].replace(" ", "-"): match[3] for match in found}


@pytest.mark.parametrize("paper", NUMBERED)
def test_the_index_leads_to_everything_that_the_paper_numbers(paper):
    path = ROOT / f"notebooks/papers/{paper}.ipynb"
    equations, others = NUMBERED[paper]
    own, shown, named = sections(path), [], []
    row = r"^\| (.*?) \| \[.*\]\((.*)#(.*)\) \|"
    for items, file, anchor in re.findall(row, own["With-the-paper-open"], re.MULTILINE):
        section = (sections(path.with_name(file)) if file else own)[anchor]
        named += items.split(", ")
        ends = re.findall(r"\(([\d.]+)\)", items)
        if " to " in items:
            ends += equations[equations.index(ends[0]) : equations.index(ends[1])]
        for number in ends:
            assert re.search(rf"(tag\{{[^}}]*|\()\b{re.escape(number)}[,)}}]", section), number
        shown += ends
    assert set(shown) == set(equations)
    assert set(others) <= set(named)
    assert "Further-work" in own


def test_collapsed_code_is_folded_on_the_page_and_its_output_is_not():
    cell = new_code_cell("a = 1 < 2\n\nprint(a)", metadata={"jupyter": {"source_hidden": True}})
    cell.outputs = [new_output("stream", text="the output")]
    page = pages.notebook_page(new_notebook(cells=[cell]), "title")
    folded, rest = page.partition("<details>")[2].split("</details>")
    assert "a = 1 &lt; 2" in folded
    assert "the output" in rest
    assert "print" not in rest


@pytest.mark.parametrize("path", reproduce.select([]), ids=lambda path: path.stem)
def test_a_page_renders_its_formulas_offline_and_has_the_scorecards_anchors(path):
    notebook = running.read(path)
    page = pages.notebook_page(notebook, path.stem)
    assert not re.search(r"<script|<link|src=.http|FORMULA\d", page)
    formulas = re.findall("<math.*?</math>", page, re.DOTALL)
    text = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    assert len(formulas) == len(re.findall(r"\$+", text)) // 2
    assert all(len(alt) > 20 for alt in re.findall(r'<img[^>]* alt="([^"]*)', page))
    assert "No description" not in page
    assert "\\" not in "".join(formulas)  # a command that the converter does not know
    anchors = {unquote(anchor) for anchor in re.findall(r'<h\d id="([^"]*)', page)}
    assert {unquote(a) for a in re.findall(rf"/{path.name}#([^)]*)", CARD)} <= anchors
