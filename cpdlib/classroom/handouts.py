"""Writing the students' notebooks and the answer key, as `cpdlib exercises` does."""

import hashlib
import re
import sys
from pathlib import Path

import nbformat
import numpy as np
from nbformat import NotebookNode

from cpdlib._core.files import NOTEBOOKS, create
from cpdlib.classroom import rosters
from cpdlib.classroom.answers import data_of, tasks_of
from cpdlib.classroom.projects import FIRST_ZONE, PROJECT, project_file_name
from cpdlib.notebook import running
from cpdlib.readers.track import natural_key
from cpdlib.reporting.formats import as_rows

SOURCES = sorted(
    (NOTEBOOKS / "exercises" / "source").glob("*.ipynb"), key=lambda p: natural_key(p.stem)
)
_COURSE = (1, 12, 13, 14, 5, 2, 4, 3, 6, 7, 8, 9, 10, 11)  # the exercises, as they are taught
_LINK_TO_MANUAL = re.compile(r"\[([^]]*)\]\((\.\./)+docs/[^)]*\)")
_SOLUTION = re.compile(r"^( *)### BEGIN SOLUTION$.*?### END SOLUTION$", re.DOTALL | re.MULTILINE)


def student_version(source: Path) -> NotebookNode:
    """Remove a notebook's solutions and outputs, as nbgrader does when it releases one."""
    notebook = running.read(source)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.source = _SOLUTION.sub(
                r"\1# YOUR CODE HERE\n\1raise NotImplementedError()", cell.source
            )
            cell.outputs, cell.execution_count = [], None
        else:
            cell.source = _SOLUTION.sub("YOUR ANSWER HERE", cell.source)
    return notebook


def hand_out(folder: Path, roster: Path | None, seed: int) -> int:
    """Write the notebooks that the folder lacks, and return the exit status.

    With a roster, each student gets a subfolder and a seed, and the teacher gets an answer key.
    """
    students = rosters.students(roster) if roster else {"": ""}
    key: list[list[object]] = [["student", "exercise", "seed", "task", "answer"]]
    written = kept = 0
    for student, subfolder in students.items():
        own = _own_seed(student, seed) if roster else seed
        for source in SOURCES:
            target, notebook = folder / subfolder / source.name, _handout(source, own)
            if create(target, nbformat.writes(notebook) + "\n"):
                written += 1
            else:
                kept += 1
            in_use = _seed_in(target, own)  # an earlier handout may have had another
            if source.stem == PROJECT:
                text = data_of(PROJECT, in_use)["text"]
                create(target.with_name(project_file_name(in_use)), text)
            if roster:
                key += _key_rows(student, source.stem, in_use)
        _add_index_and_papers(folder / subfolder)
        if roster:
            earlier = folder / subfolder / f"{FIRST_ZONE}.ipynb"
            in_use = _seed_in(earlier, own) if earlier.exists() else in_use
            key += _key_rows(student, FIRST_ZONE, in_use)
    print(
        f"{written} notebooks written to {folder}; {kept} that were there are left as they are.",
        file=sys.stderr,
    )
    if roster:
        print(
            f"The answer key, not for the students: {_write_key(folder, as_rows(key, ','))}",
            file=sys.stderr,
        )
    return 0


def _own_seed(student: str, seed: int) -> int:
    """Derive a student's seed from their name and the class's seed."""
    return int(hashlib.sha256(f"{seed} {student}".encode()).hexdigest()[:8], 16)


def _key_rows(student: str, exercise: str, seed: int) -> list[list[object]]:
    """Return the answer key's row for each task of one student's exercise."""
    answers = [task.right for task in tasks_of(exercise, seed)]
    rows: list[list[object]] = []
    for task, answer in enumerate(answers, 1):
        shown = " ".join(f"{value:.6g}" for value in np.ravel(answer).astype(float))
        cell = float(shown) if np.size(answer) == 1 else f"[{shown}]"
        rows.append([student, exercise, seed, task, cell])
    return rows


def _handout(source: Path, seed: int) -> NotebookNode:
    """Return the students' version with its seed, and with links that work in their folder."""
    notebook = student_version(source)
    (parameters,) = running.tagged(notebook, "parameters")
    parameters.source = parameters.source.replace("seed = 0", f"seed = {seed}")
    for cell in notebook.cells:
        cell.source = cell.source.replace("](../papers/", "](papers/")
    return notebook


def _add_index_and_papers(folder: Path) -> None:
    """Write an index of the exercises, and copy the papers' notebooks with the one they link to."""
    lines = ["# Exercises, in the order of the course", ""]
    for source in sorted(SOURCES, key=lambda path: _COURSE.index(int(path.stem.split("_")[0]))):
        title, _, effort, *_ = running.read(source).cells[0].source.splitlines()
        lines.append(f"- [{title.lstrip('# ')}]({source.name}). {effort}")
    lines += ["", "# The papers' notebooks", ""]
    for source in [*sorted(NOTEBOOKS.glob("papers/*.ipynb")), NOTEBOOKS / "your_data.ipynb"]:
        notebook, name = running.read(source), source.relative_to(NOTEBOOKS).as_posix()
        for cell in [cell for cell in notebook.cells if cell.cell_type == "markdown"]:
            text = _LINK_TO_MANUAL.sub(r"\1", cell.source)
            cell.source = text.replace("](../exercises/", "](../")
        create(folder / name, nbformat.writes(notebook) + "\n")
        lines.append(f"- [{notebook.cells[0].source.splitlines()[0].lstrip('# ')}]({name})")
    create(folder / "index.md", "\n".join(lines) + "\n")


def _write_key(folder: Path, text: str) -> Path:
    """Write the answer key under a free name, unless it is there already. Return its path.

    A key that differs is never overwritten, since the teacher may have annotated it.
    """
    path, number = folder / "answer_key.csv", 1
    while not create(path, text) and path.read_bytes() != text.encode():
        number += 1
        path = folder / f"answer_key_{number}.csv"
    return path


def _seed_in(path: Path, default: int) -> int:
    """Return the seed that a handed-out notebook sets last, or the default if it sets none."""
    seeds = re.findall(r'"seed = (\d+)', path.read_text(encoding="utf-8", errors="replace"))
    return int(seeds[-1]) if seeds else default
