"""`cpdlib exercises`: the students' notebooks, made from the sources that hold the solutions."""

import csv
import hashlib
import io
import re
import sys
from pathlib import Path

import nbformat
import numpy as np
from nbformat import NotebookNode
from papermill.parameterize import parameterize_notebook

from cpdlib._core.resources import NOTEBOOKS
from cpdlib.classroom.answers import draw
from cpdlib.notebook import running
from cpdlib.readers.source import decode, plain
from cpdlib.reporting.formats import as_rows

SOURCES = sorted((NOTEBOOKS / "exercises" / "source").glob("*.ipynb"))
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
    return notebook


def hand_out(folder: Path, roster: Path | None, seed: int) -> int:
    """Write what is not there yet. A roster gives each student a folder and their own data."""
    students = _students(roster) if roster else {"": ""}
    key: list[list[object]] = [["student", "exercise", "seed", "task", "answer"]]
    written = kept = 0
    for student, place in students.items():
        own = _own_seed(student, seed) if roster else seed
        for source in SOURCES:
            target, notebook = folder / place / source.name, student_version(source)
            notebook = _with_seed(notebook, own) if own else notebook
            if _create(target, nbformat.writes(notebook) + "\n"):
                written += 1
            else:
                kept += 1
            if roster:
                in_use = _seed_in(target, own)  # an earlier handout may have had another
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
        shown = " ".join(f"{value:.6g}" for value in np.ravel(answer))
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


def _create(path: Path, text: str) -> bool:
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with path.open("x", encoding="utf-8", newline="") as file:
            file.write(text)
    except FileExistsError:
        return False
    return True


def _write_key(folder: Path, text: str) -> Path:
    """Under the first name that is free or holds this very key, since a teacher may annotate it."""
    path, number = folder / "answer_key.csv", 1
    while not _create(path, text) and path.read_bytes() != text.encode():
        number += 1
        path = folder / f"answer_key_{number}.csv"
    return path


def _seed_in(path: Path, default: int) -> int:
    seeds = re.findall(r'"seed = (\d+)', path.read_text(encoding="utf-8", errors="replace"))
    return int(seeds[-1]) if seeds else default


def _students(roster: Path) -> dict[str, str]:
    """Each name with its folder. A roster has a name on each line, or is a CSV with a header."""
    lines = [
        plain(line) for line in decode(roster.read_bytes(), None, []).splitlines() if line.strip()
    ]
    heading = re.match(r'"?(id|name|student)\w*"?([,;]|$)', lines[0], re.IGNORECASE)
    if heading:
        rows = csv.reader(io.StringIO("\n".join(lines[1:])), delimiter=heading[2] or "\0")
        lines = [row[0].strip() for row in rows]
    folders = {name: re.sub(r"[^\w-]+", "_", name).strip("_-")[:60] for name in lines}
    if not lines or not all(folders.values()):
        raise ValueError(f"{roster.name} needs a name, with letters or digits, on each line")
    taken = [folders[name].lower() for name in lines]
    if clash := [name for name in lines if taken.count(folders[name].lower()) > 1]:
        raise ValueError(
            f"{roster.name}: {clash[0]!r} and {clash[1]!r} would share a folder; make them differ"
        )
    return folders
