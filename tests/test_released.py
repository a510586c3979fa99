"""What a release offered still works: names, arguments, flags, JSON keys, and notebooks' imports.

data/released.txt lists them, one a line. Add to it at a release, by running this file; never take
a line out.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import pickle
import re
from importlib import import_module

import pytest
from helpers import ROOT

import cpdlib as cpd
from cpdlib import cli
from cpdlib._core.series import observe

RECORD = ROOT / "tests/data/released.txt"
INPUTS = ROOT / "tests/data/inputs"
FILES = ("prices_clean.csv", "copy_number_clean.tsv", "sequence_masked.fa")


def printed(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        cli.main(list(map(str, arguments)))
    return text.getvalue()


def functions():
    for name in cpd.__all__:
        yield f"name {name}"
        function = getattr(cpd, name)
        if inspect.isfunction(function):
            for i, parameter in enumerate(inspect.signature(function).parameters.values()):
                place = "keyword" if parameter.kind == parameter.KEYWORD_ONLY else i
                yield f"argument {name} {place} {parameter.replace(annotation=parameter.empty)}"
    yield from (f"name datasets.{name}" for name in cpd.datasets.__all__)


def results():
    nile, bits = cpd.datasets.nile(), [0, 1, 0, 0] * 50 + [1] * 60
    made = [cpd.detect(nile), cpd.fit(nile), cpd.scan(nile), cpd.portmanteau(nile)]
    made += [cpd.change_test(nile, "normal"), cpd.binary_segmentation(nile, "normal")]
    made += [cpd.dyadic_test(bits), cpd.locate_segment(bits), cpd.read(INPUTS / FILES[0])]
    for result in made:
        kind = f"{type(result).__module__}.{type(result).__name__}"
        for name in dir(result):
            if not name.startswith("_") and name != "of":
                yield f"attribute {kind}.{name}"
                columns = getattr(getattr(result, name), "columns", [])
                yield from (f"column {kind}.{name} {column}" for column in columns)


def commands():
    for name in re.findall(r"^    ([a-z]+)\b", printed("--help"), re.MULTILINE):
        flags = re.findall(r"(?<![\w-])--?[a-z][a-z-]+", printed(name, "--help"))
        yield from (f"flag {name} {flag}" for flag in flags if not flag.endswith("-"))
    for file in FILES:
        findings = json.loads(printed("detect", INPUTS / file, "--json"))
        yield from (f"json {findings['kind']} {path}" for path in key_paths(findings, ""))


def key_paths(value, path):
    if isinstance(value, list):
        for item in value:
            yield from key_paths(item, f"{path}[]")
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from key_paths(item, f"{path}.{key}")


def notebooks():
    """Each notebook's parameters, and what it takes from the package's modules."""
    for path in ROOT.glob("notebooks/**/[!.]*.ipynb"):
        cells = json.loads(path.read_bytes())["cells"]
        for cell in cells:
            if "parameters" in cell["metadata"].get("tags", []):
                names = re.findall(r"^(\w+) =", "".join(cell["source"]), re.MULTILINE)
                yield from (f"parameter {path.stem} {name}" for name in names)
        code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
        for module, names in re.findall(r"^from (cpdlib\S*) import (.*)", code, re.MULTILINE):
            for name in names.split(", "):
                yield f"import {module} {name}"
                used = re.findall(rf"(?<![\w.]){name}\.(\w+)", code)
                if inspect.ismodule(imported(module, name)):
                    yield from (f"import {module}.{name} {attribute}" for attribute in used)


def imported(module, name):
    home = import_module(module)
    return getattr(home, name) if hasattr(home, name) else import_module(f"{module}.{name}")


def offered():
    return {*functions(), *results(), *commands(), *notebooks()}


RELEASED = RECORD.read_text(encoding="utf-8").splitlines()
IMPORTS = [line for line in RELEASED if line.startswith("import ")]


def test_nothing_released_is_lost():
    assert set(RELEASED) - set(IMPORTS) - offered() == set()


def test_what_notebooks_and_pickles_import_is_still_there():
    assert len(IMPORTS) > 30
    for line in IMPORTS:
        imported(*line.split()[1:])


@pytest.mark.parametrize("name", ["Observations", "Track"])
def test_the_classes_inside_results_keep_their_fields(name):
    module, fields = {
        "Observations": ("cpdlib._series", ["values", "positions", "index", "name"]),
        "Track": ("cpdlib.readers.layout", ["name", "values", "sample", "chromosome", "ends"]),
    }[name]
    kind = pickle.loads(f"c{module}\n{name}\n.".encode())
    now = dataclasses.fields(kind)
    assert [field.name for field in now[: len(fields)]] == fields
    assert all(getattr(kind, field.name) is None for field in now[len(fields) :])


def test_a_detection_with_the_fields_of_release_0_1_opens():
    x = cpd.datasets.nile().astype(float).where(lambda flow: flow.index != 1880)
    now, data = cpd.detect(x), observe(x)
    kept = ["changepoints", "diagnostics", "warnings", "outliers", "noise_sd", "correlation"]
    kept += ["model", "alpha", "n", "n_missing", "segments"]
    state = {name: getattr(now, name) for name in kept} | {"_data": data, "_kept": data}
    state["changes"] = now.changes.drop(columns=["slope_change", "spread_ratio"])
    old = type(now).__new__(type(now))
    old.__setstate__(state)
    assert "1 change found" in repr(old)
    assert old.fitted.equals(now.fitted)
    assert old.evidence.idxmax() == 28
    assert old.plot().get_ylabel() == "flow"


if __name__ == "__main__":
    RECORD.write_text("\n".join(sorted({*RELEASED, *offered()})) + "\n", encoding="utf-8")
