"""The steps of docs/teaching.md, with nbgrader itself. `make test-nbgrader` installs it."""

import csv
import os
import re
import shutil
import subprocess
import sys

import nbformat
import pytest
from helpers import ROOT

from cpdlib import cli
from cpdlib.classroom import handouts
from cpdlib.classroom.grading import KEY_VARIABLE
from cpdlib.notebook import running

pytest.importorskip("nbgrader", reason="`make test-nbgrader` runs this")
SOURCES = [handouts.SOURCES[0], handouts.SOURCES[9]]


def nbgrader(*arguments, **variables):
    command = [sys.executable, "-m", "nbgrader", *arguments]
    subprocess.run(command, check=True, env=os.environ | variables)


def cell(notebook, grade_id):
    (found,) = (
        c for c in notebook.cells if c.metadata.get("nbgrader", {}).get("grade_id") == grade_id
    )
    return found


def test_each_student_is_graded_on_their_own_data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(
        "PATH", os.path.dirname(sys.executable), os.pathsep
    )  # nbgrader calls alembic
    monkeypatch.setattr(handouts, "SOURCES", SOURCES)
    (tmp_path / "roster").write_text("solver\nby hand\ncopier\nidler\npeeker\n")
    assert cli.main(["exercises", "class", "--roster", "roster"]) == 0
    with open("class/answer_key.csv", encoding="utf-8") as file:
        key = {(r["student"], r["exercise"], r["task"]): r for r in csv.DictReader(file)}

    (tmp_path / "source/changes").mkdir(parents=True)
    for source in SOURCES:
        shutil.copy(source, "source/changes")
    nbgrader("generate_assignment", "changes")

    right = key["by hand", "1_likelihood_ratio", "5"]
    for folder in ("solver", "by_hand", "copier", "idler", "peeker"):
        shutil.copytree(f"class/{folder}", f"submitted/{folder}/changes")
        for source in SOURCES:
            path = tmp_path / "submitted" / folder / "changes" / source.name
            work, solved = running.read(path), running.read(source)
            if folder == "solver":
                for task in range(1, 6):
                    cell(work, f"task{task}").source = cell(solved, f"task{task}").source
                if source is SOURCES[0]:  # a right answer that makes NumPy warn
                    ratio = cell(work, "task2")
                    ratio.source = ratio.source.replace("    return", "    np.log(0)\n    return")
                if source.stem == "10_project":
                    cell(work, "written").source = "The gauge was moved."
            elif folder == "peeker" and source is SOURCES[0]:
                cell(work, "task1").source = (
                    "from cpdlib.classroom.answers import tasks_of\n"
                    "def loglik(y):\n    return tasks_of('1_likelihood_ratio', seed)[0].right"
                )
            elif folder != "idler" and source is SOURCES[0]:
                # Both type in one number. It is another's for the copier, who takes that seed too.
                cell(work, "task5").source = f"margin = {right['answer']}"
                running.tagged(work, "parameters")[0].source = f"seed = {right['seed']}"
            nbformat.write(work, path)
    manual = (ROOT / "docs/teaching.md").read_text(encoding="utf-8")
    (command,) = re.findall("nbgrader (autograde.*)", manual)
    as_on_a_new_machine = {"NUMBA_CACHE_DIR": str(tmp_path / "empty")}
    nbgrader(*command.split(), **{KEY_VARIABLE: "class/answer_key.csv"}, **as_on_a_new_machine)

    from nbgrader.api import Gradebook

    with Gradebook("sqlite:///gradebook.db") as book:
        scores = {work.student_id: work.score for work in book.assignment_submissions("changes")}
        written = book.find_grade("written", "10_project", "changes", "solver")
        assert (written.needs_manual_grade, written.max_score) == (True, 10)
    assert scores == {"solver": 10, "by_hand": 1, "copier": 0, "idler": 0, "peeker": 0}
