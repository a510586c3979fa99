"""What an exercise notebook imports: its data, and a check of each task."""

from typing import Any

import numpy as np

from cpdlib.classroom.answers import draw


class Exercise:
    def __init__(self, name: str, seed: int) -> None:
        self.data, self._answers = draw(name, seed)

    def check(self, task: int, answer: Any, hint: str) -> None:
        """Raises an AssertionError with the hint, and never with the right answer."""
        right = np.asarray(self._answers[task - 1], dtype=float)
        try:
            given = np.asarray(answer, dtype=float)
        except (TypeError, ValueError):
            given = np.asarray(np.nan)
        if given.shape != right.shape:
            wanted = f"{right.size} numbers" if right.ndim else "one number"
            raise AssertionError(f"Task {task} needs {wanted}, not {given.size}. Hint: {hint}")
        if not np.allclose(given, right, rtol=1e-4, atol=0):
            raise AssertionError(f"Task {task} is not right yet. Hint: {hint}")
        print(f"Task {task} is right.")
