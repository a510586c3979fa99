"""What an exercise notebook imports: its data, and a check of each task."""

from pathlib import Path
from typing import Any

import numpy as np

from cpdlib._core.files import create
from cpdlib.classroom import grading, project
from cpdlib.classroom.answers import EXERCISES, draw


class Exercise:
    def __init__(self, name: str, seed: int) -> None:
        self._seed = grading.seed_for(name, seed)
        self.data, self._answers = draw(name, self._seed)
        self._slack = EXERCISES[name].slack

    def file(self) -> Path:
        """The project's file in the working folder. It is written if it is not there."""
        path = Path(project.file_name(self._seed))
        create(path, self.data["text"])
        return path

    def check(self, task: int, answer: Any, hint: str) -> None:
        """Raises an AssertionError with the hint, and never with the right answer."""
        right = np.asarray(self._answers[task - 1], dtype=float)
        try:
            given = np.asarray(answer, dtype=float)
        except (TypeError, ValueError):
            given = np.asarray(np.nan)
        slack = self._slack.get(task, 0)
        if given.shape != right.shape and not slack:  # with slack, the count is part of the task
            wanted = f"{right.size} numbers" if right.ndim else "one number"
            if right.ndim == 2:
                wanted = f"{len(right)} rows of {right.shape[1]} numbers"
            raise AssertionError(f"Task {task} needs {wanted}, not {given.size}. Hint: {hint}")
        if given.shape != right.shape or not np.allclose(given, right, rtol=1e-4, atol=slack):
            raise AssertionError(f"Task {task} is not right yet. Hint: {hint}")
        print(f"Task {task} is right.")
