"""`cpdlib exercises`: the students' notebooks, made from the sources that hold the solutions."""

import hashlib
import re
import sys
from pathlib import Path

import nbformat
import numpy as np
from nbformat import NotebookNode
from papermill.parameterize import parameterize_notebook

from cpdlib._core.files import NOTEBOOKS, create
from cpdlib.classroom import project, rosters
from cpdlib.classroom.answers import draw
from cpdlib.notebook import running
from cpdlib.readers.track import natural_key
from cpdlib.reporting.formats import as_rows

SOURCES = sorted(
    (NOTEBOOKS / "exercises" / "source").glob("*.ipynb"), key=lambda p: natural_key(p.stem)
)
_SOLUTION = re.compile(r"^( *)### BEGIN SOLUTION$.*?### END SOLUTION$", re.DOTALL | re.MULTILINE)


def student_version(source: Path) -> NotebookNode:
    """Without solutions or outputs, as nbgrader would release it."""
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
    """Write what is not there yet. A roster gives each student a folder and their own data."""
    students = rosters.students(roster, folder) if roster else {"": ""}
    key: list[list[object]] = [["student", "exercise", "seed", "task", "answer"]]
    written = kept = 0
    for student, place in students.items():
        own = _own_seed(student, seed) if roster else seed
        for source in SOURCES:
            target, notebook = folder / place / source.name, student_version(source)
            notebook = _with_seed(notebook, own) if own else notebook
            if create(target, nbformat.writes(notebook) + "\n"):
                written += 1
            else:
                kept += 1
            in_use = _seed_in(target, own)  # an earlier handout may have had another
            if source.stem == project.NAME:
                text = draw(project.NAME, in_use)[0]["text"]
                create(target.with_name(project.file_name(in_use)), text)
            if roster:
                key += _key_rows(student, source.stem, in_use)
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
    return int(hashlib.sha256(f"{seed} {student}".encode()).hexdigest()[:8], 16)


def _key_rows(student: str, exercise: str, seed: int) -> list[list[object]]:
    _, answers = draw(exercise, seed)
    rows: list[list[object]] = []
    for task, answer in enumerate(answers, 1):
        shown = " ".join(f"{value:.6g}" for value in np.ravel(answer).astype(float))
        cell = float(shown) if np.size(answer) == 1 else f"[{shown}]"
        rows.append([student, exercise, seed, task, cell])
    return rows


def _with_seed(notebook: NotebookNode, seed: int) -> NotebookNode:
    notebook.metadata.papermill = {}
    for cell in notebook.cells:
        cell.metadata.setdefault("tags", [])
    notebook = parameterize_notebook(notebook, {"seed": seed}, kernel_name="python3")
    del notebook.metadata["papermill"]
    return notebook


def _write_key(folder: Path, text: str) -> Path:
    """Under the first name that is free or holds this very key, since a teacher may annotate it."""
    path, number = folder / "answer_key.csv", 1
    while not create(path, text) and path.read_bytes() != text.encode():
        number += 1
        path = folder / f"answer_key_{number}.csv"
    return path


def _seed_in(path: Path, default: int) -> int:
    seeds = re.findall(r'"seed = (\d+)', path.read_text(encoding="utf-8", errors="replace"))
    return int(seeds[-1]) if seeds else default
