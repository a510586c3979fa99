"""The packaging files agree with each other, and the code in the docs runs."""

import os
import re
import shutil
import subprocess
import tomllib
from importlib import metadata

import pytest
import yaml
from helpers import ROOT
from jupyter_server.serverapp import ServerApp
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from cpdlib.notebook.scorecard import PAPERS

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def pins(**system):
    """The pinned version of each package on this system, or on the one described."""
    lines = (ROOT / "requirements.txt").read_text(encoding="utf-8").splitlines()
    parsed = [Requirement(line) for line in lines if not line.startswith("#")]
    assert all(re.fullmatch(r"==[\w.]+", str(pin.specifier)) for pin in parsed)
    needed = [pin for pin in parsed if not pin.marker or pin.marker.evaluate(system)]
    return {canonicalize_name(pin.name): str(pin.specifier)[2:] for pin in needed}


def test_every_dependency_is_pinned_within_its_range():
    extras = [line for extra in PROJECT["optional-dependencies"].values() for line in extra]
    for needed in map(Requirement, PROJECT["dependencies"] + extras):
        assert pins()[canonicalize_name(needed.name)] in needed.specifier


@pytest.mark.outputs
@pytest.mark.parametrize(
    "system",
    [
        {},
        {"sys_platform": "win32", "os_name": "nt", "platform_system": "Windows"},
        {"sys_platform": "darwin", "platform_system": "Darwin"},
        {"python_version": "3.12", "python_full_version": "3.12.1"},
    ],
)
def test_the_pins_hold_all_that_each_system_needs(system):
    pinned = pins(**system)
    for installed in metadata.distributions():
        if pinned.get(canonicalize_name(installed.name)) == installed.version:
            for needed in map(Requirement, installed.requires or []):
                if not needed.marker or needed.marker.evaluate(system | {"extra": ""}):
                    assert canonicalize_name(needed.name) in pinned, installed.name


@pytest.mark.skipif(os.name == "nt" or not shutil.which("make"), reason="needs make and sh")
@pytest.mark.parametrize("pins_fit", [True, False])
def test_make_falls_back_on_the_ranges_and_says_so(tmp_path, pins_fit):
    for name in ("Makefile", "pyproject.toml", "requirements.txt"):
        shutil.copy(ROOT / name, tmp_path)
    python = tmp_path / ".venv/bin/python"  # a stand-in that logs each installation
    python.parent.mkdir(parents=True)
    refusal = "" if pins_fit else 'case "$*" in *requirements.txt*) exit 1;; esac'
    python.write_text(f'#!/bin/sh\n{refusal}\necho "$*" >> installed', encoding="utf-8")
    python.chmod(0o755)
    command = ["make", "PYTHON=true", ".venv/.installed"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    (installed,) = (tmp_path / "installed").read_text(encoding="utf-8").splitlines()
    assert ("requirements.txt" in installed) == pins_fit
    assert ("the ranges of pyproject.toml are used" in run.stderr) != pins_fit


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="needs a clone")
def test_a_checkout_with_autocrlf_leaves_the_data_as_they_are(tmp_path):
    names = ["data/nile.csv", "data/lambda_phage.fa", "tests/data/inputs/prices_clean.csv"]
    command = ["git", "-c", "core.autocrlf=true", "checkout-index"]
    subprocess.run([*command, f"--prefix={tmp_path.as_posix()}/", *names], cwd=ROOT, check=True)
    for name in names:
        stored = subprocess.check_output(["git", "show", f":{name}"], cwd=ROOT)
        assert (tmp_path / name).read_bytes() == stored


def test_each_licence_has_its_text_and_each_paper_its_citation():
    texts = {path.stem for pattern in PROJECT["license-files"] for path in ROOT.glob(pattern)}
    assert texts == set(PROJECT["license"].replace("MIT", "LICENSE").split(" AND "))
    cited = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))["references"]
    authors = [paper["authors"][0]["family-names"] for paper in cited]
    assert authors == [title.split()[0].rstrip(",:") for title in PAPERS.values()]


def test_the_conda_environment_installs_the_same():
    environment = yaml.safe_load((ROOT / "environment.yml").read_text(encoding="utf-8"))
    assert environment["channels"] == ["conda-forge", "nodefaults"]
    python, pip, packages = environment["dependencies"]
    assert python == f"python={PROJECT['requires-python'].removeprefix('>=')}"
    assert pip == "pip"
    extras = ",".join(PROJECT["optional-dependencies"])
    assert packages["pip"] == ["-r requirements.txt", f"-e .[{extras}]"]


def test_make_lab_serves_the_whole_repository(monkeypatch):
    command = re.search(r"/jupyter lab (.*) \$", (ROOT / "Makefile").read_text(encoding="utf-8"))
    monkeypatch.chdir(ROOT)
    server = ServerApp()
    server.parse_command_line(command[1].split())
    assert server.root_dir == str(ROOT)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_docs_link_to_files_that_exist_and_their_code_runs(page, tmp_path, monkeypatch):
    text = page.read_text(encoding="utf-8")
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {})
