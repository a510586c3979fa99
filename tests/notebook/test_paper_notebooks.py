"""The papers' notebooks teach the method first, and say only what their own run shows."""

import ast
import re
from collections import Counter

import papermill
import pytest
from helpers import ROOT

from cpdlib.notebook import reproduce, running

PAPERS = sorted(ROOT.glob("notebooks/papers/*.ipynb"))
each_paper = pytest.mark.parametrize("path", PAPERS, ids=lambda path: path.stem)
OTHER = {
    "dyadic_increments": {"dataset": "noise.fa"},
    "gld_sic": {"replications": 5, "null_factor": 1, "every_size": True},
    "gld_sic_cell_line": {"dataset": "GM05296"},
    "skew_normal_mic": {},
    "skew_normal_mic_markets": {"dataset": "oil"},
    "skew_normal_sic": {"dataset": "GM05296", "chromosome": 11},
}


def opening_and_close(notebook):
    (close,) = running.tagged(notebook, "ledger")
    return [cell.outputs[-1].data["text/markdown"] for cell in (notebook.cells[1], close)]


def assert_agree(opening, close):
    counted = {verdict: int(n) for n, verdict in re.findall(r"(\d+) × “(.*?)”", opening)}
    main = [verdict.lower() for verdict in re.findall(r"^- \*\*(.*?)\.\*\*", close, re.MULTILINE)]
    smaller = re.findall(r"^\| .*? \(§[\d.]+\) \| ([\w -]+?)(?:,| \|)", close, re.MULTILINE)
    assert counted
    assert counted == Counter(main + smaller)


def printed_text(notebook):
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    return "".join(o.get("text") or o.get("data", {}).get("text/markdown", "") for o in outputs)


def run(name, folder, **parameters):
    path, out = ROOT / f"notebooks/papers/{name}.ipynb", folder / "out.ipynb"
    return papermill.execute_notebook(path, out, parameters, progress_bar=False, cwd=folder)


@each_paper
def test_the_committed_opening_agrees_with_the_close(path):
    assert_agree(*opening_and_close(running.read(path)))


@each_paper
def test_no_visible_cell_needs_a_name_from_a_collapsed_one(path):
    visible, from_collapsed = set(), set()
    for cell in running.read(path).cells[2:]:
        if cell.cell_type != "code":
            continue
        nodes = list(ast.walk(ast.parse(cell.source)))
        names = [node for node in nodes if isinstance(node, ast.Name)]
        made = {name.id for name in names if isinstance(name.ctx, ast.Store)}
        made |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        if cell.metadata.get("jupyter", {}).get("source_hidden"):
            from_collapsed |= made - visible
            continue
        made |= {node.arg for node in nodes if isinstance(node, ast.arg)}
        from_collapsed -= made
        visible |= made
        assert not from_collapsed & {name.id for name in names}, cell.source


@pytest.mark.outputs
@each_paper
def test_other_values_of_every_parameter(path, tmp_path, no_downloads):
    (tmp_path / "noise.fa").write_text(">noise\n" + "ACGT" * 500 + "\n")
    parameters = {"replications": 10, "seed": 5, "alpha": 0.1} | OTHER[path.stem]
    assert reproduce.parameters_of(path) == {*parameters, "figure_dir"}
    notebook = run(path.stem, tmp_path, figure_dir="figures", **parameters)
    opening, close = opening_and_close(notebook)
    assert_agree(opening, close)
    assert all(f"`{name}={value!r}`" in close for name, value in parameters.items())
    assert (tmp_path / "figures/data.png").exists()
    # No sentence is about data that this run never saw, or gives a verdict on ten samples.
    said = printed_text(notebook).partition("Every number and claim")[0]
    assert not re.search("Phage lambda|GM01750 |of GM13330 comes|Chile:|in Chile", said)
    assert not re.search(r"(?:\*\*Holds\.\*\*|\| holds \|).*(?:noisy to judge\.|one of the)", close)
    if path.stem == "dyadic_increments":
        assert "There is no changed segment." in printed_text(notebook)


@pytest.mark.outputs
@pytest.mark.parametrize("name", ["gld_sic_cell_line", "skew_normal_mic_markets"])
def test_without_downloads_the_opening_names_the_data_that_stand_in(name, tmp_path, no_downloads):
    opening, _ = opening_and_close(run(name, tmp_path, replications=9, alpha=0.1))
    assert "This run uses bundled" in opening
    assert "cpdlib data fetch" in opening


@pytest.mark.outputs
@pytest.mark.parametrize(
    ("name", "found"), [("skew_normal_sic", "clone 150"), ("dyadic_increments", "226 to 21623")]
)
def test_an_application_runs_without_the_simulations(name, found, tmp_path):
    notebook = run(name, tmp_path, replications=0)
    assert found in printed_text(notebook)
    assert "The simulations were skipped." in opening_and_close(notebook)[0]
    assert not re.search(r"\d ± \d", printed_text(notebook))


@pytest.mark.outputs
def test_a_misspelt_dataset_is_refused_before_any_work(tmp_path):
    with pytest.raises(papermill.PapermillExecutionError, match="GM1333O") as caught:
        run("skew_normal_sic", tmp_path, dataset="GM1333O")
    assert caught.value.exec_count == 4  # after the opening, the parameters and the injected ones
