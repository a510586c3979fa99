"""Each public function is in the reference, with an example that runs."""

import doctest
import inspect

import pytest
from helpers import ROOT, needs

import cpdlib as cpd

FUNCTIONS = {name: getattr(cpd, name) for name in cpd.__all__ if name not in ("datasets", "gld")}
DATA = {name: getattr(cpd.datasets, name) for name in cpd.datasets.__all__ if name.islower()}
OF_GLD = {f"gld.{name}": getattr(cpd.gld, name) for name in ("is_valid", "match_moments", "fit")}
DOCUMENTED = FUNCTIONS | DATA | OF_GLD | {"gld": type(cpd.gld)}


@pytest.mark.parametrize("name", DOCUMENTED)
def test_the_example_runs(name, tmp_path, monkeypatch):
    if name == "market_returns":
        needs("globalindices.rda")
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(
        inspect.getdoc(DOCUMENTED[name]), {}, name, None, 0
    )
    assert any(step.want for step in example.examples)
    assert doctest.DocTestRunner().run(example).failed == 0


def test_the_reference_lists_every_function():
    page = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    assert [name for name in FUNCTIONS if f"autofunction:: cpdlib.{name}\n" not in page] == []
