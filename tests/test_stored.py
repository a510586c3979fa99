"""What users stored with an earlier release still opens."""

import gzip
import io
import json
import re

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT

from cpdlib import cli


def recipe():
    """Return the changelog's Unpickler."""
    text, variables = (ROOT / "CHANGELOG.md").read_text(encoding="utf-8"), {}
    exec(re.search(r"```python\n(import pickle.*?)```", text, re.DOTALL)[1], variables)
    return variables["Unpickler"]


@pytest.mark.outputs  # pandas reads its own pickles forwards only
@pytest.mark.parametrize("path", sorted(ROOT.glob("tests/data/pickles/*")), ids=lambda p: p.name)
def test_the_recipe_opens_every_pickled_result(path):
    stored = recipe()(io.BytesIO(gzip.decompress(path.read_bytes()))).load()
    assert len(stored) >= 14
    for name, (pickled, attributes) in stored.items():
        opened = vars(recipe()(io.BytesIO(pickled)).load())
        shared = opened.keys() & attributes.keys()
        assert len(shared) >= 2, name
        for key in shared - {"scan", "path"}:  # which are results in their turn
            assert plain(opened[key]) == plain(attributes[key]), key
        if "changes" in attributes:
            assert "changes" in shared
            assert len(opened.get("segments", opened.get("_segments"))) == len(
                attributes["segments"]
            )
        if name == "scan":
            assert np.array_equal(opened["_values"], attributes["values"])


def plain(value):
    is_table = isinstance(value, pd.Series | pd.DataFrame)
    return value.to_json(date_format="iso") if is_table else repr(value)


@pytest.mark.outputs
@pytest.mark.parametrize(
    ("dropped", "listed"), [([], "Flow fell by 24%"), (["summary", "qvalue"], "1 change found")]
)
def test_a_stored_report_stays_whole_and_is_listed(tmp_path, findings, dropped, listed):
    stored = findings("detect", ROOT / "data/nile.csv")
    del stored["headline"]
    stored["series"] = [{k: v for k, v in stored["series"][0].items() if k not in dropped}]
    (tmp_path / "old.report.json").write_text(json.dumps(stored), encoding="utf-8")
    (tmp_path / "old.report.html").write_text("the page", encoding="utf-8")
    assert cli.main(["report", "absent.csv", "-o", str(tmp_path)]) == 2
    assert json.loads((tmp_path / "old.report.json").read_text(encoding="utf-8")) == stored
    assert listed in (tmp_path / "index.html").read_text(encoding="utf-8")
