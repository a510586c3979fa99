"""What changes while nbgrader runs a student's notebook: its seed, and a look at its code."""

import os
import re
from pathlib import Path

import nbformat

from cpdlib.classroom import rosters

KEY_VARIABLE = "CPDLIB_ANSWER_KEY"  # the environment variable that holds the answer key's path
# Code that reaches for the right answers, the answer key or the teacher's notebooks.
_PEEKING = re.compile(
    r"classroom(?!\.exercise import Exercise *(#.*)?$)|\b[Ee]xercise\._|\._(answers|truth)\b"
    rf"|Exercise\.check\s*=|__(globals|closure)__|answer_key\w*\.csv|{KEY_VARIABLE}|exercises\W+source",
    re.MULTILINE,
)


def choose_seed(exercise: str, seed: int) -> int:
    """Return the notebook's own seed or, during grading, the student's seed in the answer key.

    A student therefore gains nothing by editing the seed. nbgrader runs each notebook in
    autograded/STUDENT/ASSIGNMENT below the course's folder, which tells whose notebook it is.
    """
    if not (given := os.environ.get(KEY_VARIABLE)):
        return seed
    here = Path.cwd()
    key = next((up / given for up in here.parents[2:] if (up / given).is_file()), None)
    if key is None:
        raise ValueError(f"{KEY_VARIABLE} is {given}, and there is no such file")
    rows = [row for row in rosters.read_key(key) if row["exercise"] == exercise]
    own = rosters.owner(here.parent.name, [row["student"] for row in rows])
    for row in rows:
        if row["student"] == own:
            if not row["seed"].isdecimal():
                raise ValueError(f"{key.name} has the seed {row['seed']!r}, which lost its digits")
            return int(row["seed"])
    raise ValueError(
        f"{key.name} has no {exercise} for {here.parent.name!r}; name each folder of submitted work"
        " as it was handed out"
    )


def is_grading() -> bool:
    """Tell whether the notebook runs under nbgrader, or with an answer key."""
    return bool(os.environ.get(KEY_VARIABLE) or os.environ.get("NBGRADER_EXECUTION"))


def refuse_if_peeking(exercise: str) -> None:
    """During grading, fail the check of a notebook whose code reaches for the solutions."""
    path = Path(f"{exercise}.ipynb")
    if not is_grading() or not path.is_file():
        return
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    for line in (line.strip() for cell in cells for line in cell.source.splitlines()):
        if not line.startswith("#") and _PEEKING.search(line):
            raise AssertionError(f"For the teacher: this line reaches for the solutions: {line}")
