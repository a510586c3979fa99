"""What an exercise notebook imports: its data, and a check of each task."""

import csv
import io
import os
from pathlib import Path
from typing import Any

import numpy as np

from cpdlib._core.files import create
from cpdlib.classroom.answers import EXERCISES, draw, project_file_name
from cpdlib.classroom.rosters import folder_of
from cpdlib.readers.source import decode

KEY_VARIABLE = "CPDLIB_ANSWER_KEY"  # the environment variable that holds the answer key's path


class Exercise:
    """One student's `data` for an exercise, with a check of each task."""

    def __init__(self, name: str, seed: int) -> None:
        self._seed = _choose_seed(name, seed)
        self.data, self._answers = draw(name, self._seed)
        self._tolerances = EXERCISES[name].tolerances

    def file(self) -> Path:
        """Write the project's data file to the working folder if it is absent. Return its path."""
        path = Path(project_file_name(self._seed))
        create(path, self.data["text"])
        return path

    def check(self, task: int, answer: Any, hint: str) -> None:
        """Check an answer. A wrong one raises an AssertionError that gives only the hint."""
        right = np.asarray(self._answers[task - 1], dtype=float)
        try:
            given = np.asarray(answer, dtype=float)
        except (TypeError, ValueError):
            given = np.asarray(np.nan)
        tolerance = self._tolerances.get(task, 0)
        # A task with a tolerance asks how many changes there are, so its count is not revealed.
        if given.shape != right.shape and not tolerance:
            wanted = f"{right.size} numbers" if right.ndim else "one number"
            if right.ndim == 2:
                wanted = f"{len(right)} rows of {right.shape[1]} numbers"
            raise AssertionError(f"Task {task} needs {wanted}, not {given.size}. Hint: {hint}")
        if given.shape != right.shape or not np.allclose(given, right, rtol=1e-4, atol=tolerance):
            raise AssertionError(f"Task {task} is not right yet. Hint: {hint}")
        print(f"Task {task} is right.")


def _choose_seed(exercise: str, seed: int) -> int:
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
    for row in csv.DictReader(io.StringIO(decode(key.read_bytes(), None, []))):
        if (folder_of(row["student"]), row["exercise"]) == (here.parent.name, exercise):
            return int(row["seed"])
    raise ValueError(
        f"{key.name} has no {exercise} for {here.parent.name!r}; name each folder of submitted work"
        " as it was handed out"
    )
