"""What a release offered still works, and the results that it pickled still open.

data/released.txt lists names, arguments, flags, JSON keys and notebooks' imports, one a line.
data/pickles holds results that each release's own code wrote. At a release, run this file to add to
both. Never take anything out.
"""

import contextlib
import dataclasses
import gzip
import inspect
import io
import json
import pickle
import re
from importlib import import_module

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from same_answers import is_same

import cpdlib as cpd
from cpdlib import cli

RECORD = ROOT / "tests/data/released.txt"
PICKLES = ROOT / "tests/data/pickles"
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


def examples():
    """Make a result of every class, and among them one that holds each model and each cost."""
    nile, bits = cpd.datasets.nile(), [0, 1, 0, 0] * 50 + [1] * 60
    short, time = nile[:40], np.arange(96)
    damaged = nile.astype(float).mask(nile.index == 1880).mask(nile.index == 1950, 9000)
    table = pd.DataFrame({"a": nile, "b": damaged})
    seasonal = pd.Series(
        5 * np.sin(np.pi * time / 6) + 4 * (time >= 50) + nile.to_numpy()[4:] / 200,
        pd.date_range("2000", periods=96, freq="MS"),
    )
    for name in ("detect", "scan", "portmanteau"):
        yield name, getattr(cpd, name)(nile)
    yield "detect, with a gap and an outlier", cpd.detect(damaged)
    yield "change_test", cpd.change_test(nile, "normal")
    yield "binary_segmentation", cpd.binary_segmentation(nile, "normal")
    yield "dyadic_test", cpd.dyadic_test(bits)
    yield "locate_segment", cpd.locate_segment(bits)
    for model in ("normal", "skewnormal", "skewnormal_shared_shape", "gld"):
        yield f"fit, {model}", cpd.fit(short, model)
    for file in FILES[:2]:
        yield f"read, {file}", cpd.read(INPUTS / file)
    if hasattr(cpd, "segment"):  # release 0.1 had neither this, nor seasons, nor tables
        for model in ("auto", "robust", "normal", "line", "poisson", "skewnormal", "gld"):
            yield f"segment, {model}", cpd.segment(short, model)
        yield "segment, bernoulli", cpd.segment(bits, "bernoulli")
        yield "segment's path", cpd.segment(short).path
        for function in (cpd.detect, cpd.segment):
            yield f"{function.__name__}, a season", function(seasonal)
            yield f"{function.__name__}, a table", function(table)


def public_names(result):
    return [name for name in dir(result) if not name.startswith("_") and name != "of"]


def contents(value):
    """Return a result as plain data, with its lazy attributes computed."""
    if type(value).__module__.startswith("cpdlib"):
        attributes = {name: getattr(value, name) for name in public_names(value)}
        plain = {name: contents(each) for name, each in attributes.items() if not callable(each)}
        return plain | ({"partitions": dict(value)} if hasattr(value, "keys") else {})
    return [contents(each) for each in value] if isinstance(value, list) else value


def store_pickles():
    stored = {name: (pickle.dumps(result), contents(result)) for name, result in examples()}
    with (PICKLES / f"{cpd.__version__}.pickle.gz").open("xb") as file:
        file.write(gzip.compress(pickle.dumps(stored), mtime=0))


def results():
    for _, result in examples():
        kind = f"{type(result).__module__}.{type(result).__name__}"
        for name in public_names(result):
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
    findings = json.loads(printed("segment", INPUTS / FILES[0], "--levels", "--json"))
    yield from (f"json segment {path}" for path in key_paths(findings, ""))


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
        for module, names in re.findall(r"^ *from (cpdlib\S*) import (.*)", code, re.MULTILINE):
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
    # An old pickle lacks the later fields, so the class must supply them.
    for field in now[len(fields) :]:
        assert getattr(kind, field.name) is (False if field.name == "on_genome" else None)


def holds(old, new):
    """Tell whether `new` has all that `old` had. It may have more attributes and columns."""
    if isinstance(old, dict | pd.DataFrame):
        return all(key in new and holds(old[key], new[key]) for key in old)
    if isinstance(old, list):
        return len(old) == len(new) and all(map(holds, old, new))
    return is_same(old, new, tolerance=1e-5)  # lazy fits are made on this machine


@pytest.mark.outputs  # pandas reads its own pickles forwards only
@pytest.mark.parametrize("path", sorted(PICKLES.iterdir()), ids=lambda path: path.name)
def test_the_pickles_of_each_release_open_whole(path):
    stored = pickle.loads(gzip.decompress(path.read_bytes()))
    assert len(stored) >= 14
    for name, (pickled, expected) in stored.items():
        result = pickle.loads(pickled)
        assert holds(expected, contents(result)), name
        assert repr(result), name
        if hasattr(result, "plot"):
            ax = result.plot()
            assert ax.has_data(), name
            plt.close(ax.figure)


@pytest.mark.outputs
def test_a_detection_of_release_0_1_gains_the_newer_attributes():
    stored = pickle.loads(gzip.decompress((PICKLES / "0.1.0.pickle.gz").read_bytes()))
    name = "detect, with a gap and an outlier"
    old, now = pickle.loads(stored[name][0]), dict(examples())[name]
    assert public_names(old) == public_names(now)
    assert old.fitted.equals(now.fitted)
    assert old.evidence.idxmax() == 28


if __name__ == "__main__":
    RECORD.write_text("\n".join(sorted({*RELEASED, *offered()})) + "\n", encoding="utf-8")
    store_pickles()
