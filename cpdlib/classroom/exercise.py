"""What an exercise notebook imports: its data, and a check of each task."""

import copy
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from cpdlib._core.files import create
from cpdlib._core.types import FloatArray
from cpdlib.classroom import grading
from cpdlib.classroom.answers import data_of, tasks_of
from cpdlib.classroom.projects import project_file_name
from cpdlib.classroom.tasks import Task

_EXACT = 1e-4  # the relative error that an exact answer may have


class NotYet(AssertionError):
    """A wrong answer. It fails its cell, and Jupyter shows its message without a traceback."""

    def _render_traceback_(self) -> list[str]:
        return [str(self)]


class Exercise:
    """One student's `data` for an exercise, with a check of each task."""

    __slots__ = ("_name", "_seed", "data")

    def __init__(self, name: str, seed: int) -> None:
        self._name, self._seed = name, grading.choose_seed(name, seed)
        self.data = data_of(name, self._seed)
        if grading.is_grading():  # nbgrader gives no point for a cell that shows a warning
            warnings.simplefilter("ignore")

    def file(self) -> Path:
        """Write the project's data file to the working folder if it is absent. Return its path."""
        path = Path(project_file_name(self._seed))
        create(path, self.data["text"])
        return path

    def check(self, task: int, answer: Any, hint: str) -> None:
        """Check an answer, or a function at several inputs. A wrong one raises `NotYet`.

        `hint` is the task's own, and is left out where the mistake is plainly another.
        """
        grading.refuse_if_peeking(self._name)
        own, hint = tasks_of(self._name, self._seed)[task - 1], f"Hint: {hint}"
        if own.calls and callable(answer):
            problem = _problem_of_function(answer, own, hint)
        else:
            problem = _problem(answer, own, hint)
        if problem:
            raise NotYet(f"Task {task} {problem}")
        print(f"Task {task} is right.")


def _problem_of_function(function: Any, task: Task, hint: str) -> str:
    """Say what is wrong with the first call that goes wrong, or return "" if none does."""
    name = getattr(function, "__name__", "your function")
    for i, (shown, arguments, right) in enumerate(task.calls):
        own = task._replace(
            right=right() if callable(right) else right, slips={} if i else task.slips
        )
        more = " And does it use its own arguments throughout?" if i else ""
        if problem := _problem(function(*copy.deepcopy(arguments)), own, hint + more):
            earlier = f"gives the right {name}({task.calls[0].shown}), but " * bool(i)
            return f"{earlier}for {name}({shown}) {'it ' * bool(i)}{problem}"
    return ""


def _problem(answer: Any, task: Task, hint: str) -> str:
    """Say what is wrong with an answer, or return "" if it is right."""
    right, tolerance = np.asarray(task.right, dtype=float), task.tolerance
    if answer is None:
        return "got None. Hint: does your function end with `return`?"
    try:
        given = np.asarray(answer, dtype=float)
    except (TypeError, ValueError):
        return f"got a {type(answer).__name__} that is not made of numbers. Hint: print it."
    if not np.isfinite(given).all():
        return "got NaN or infinity. Hint: look for None, a division by 0, or the logarithm of 0."
    if given.shape != right.shape:
        if not right.ndim and np.isclose(given.sum(), right, _EXACT, tolerance):
            return f"needs one number, not {given.size}. Hint: add up the terms."
        if tolerance and right.ndim and not task.calls:  # the count is part of what is asked
            return f"is not right yet: it needs another count than {given.size}. {hint}"
        wanted = f"{right.size} numbers" if right.ndim else "one number"
        if right.ndim == 2:
            wanted = f"{len(right)} rows of {right.shape[1]} numbers"
        return f"needs {wanted}, not {given.size}. {hint}"

    is_right = np.isclose(given, right, _EXACT, tolerance)
    if is_right.all():
        return ""
    for own_hint, mistaken in task.slips.items():
        if np.allclose(given, mistaken, _EXACT, 0):
            return f"is not right yet. Hint: {own_hint}"
    count = f" Right so far: {is_right.sum()} of {right.size} parts." if right.size > 1 else ""
    if np.isin(right, (-1, 0, 1)).all():  # a choice, which a diagnosis would give away
        return f"is not right yet.{count} {hint}"
    return f"is not right yet.{count} {_diagnosis(given, right, tolerance, hint)}"


def _diagnosis(given: FloatArray, right: FloatArray, tolerance: float, hint: str) -> str:
    """Name the usual mistake that would turn the right answer into the given one, if any does."""

    def gives(mistaken: Any) -> bool:
        return np.allclose(given, mistaken, _EXACT, tolerance)

    if gives(-right):
        return "Hint: check the sign."
    if right.ndim and np.allclose(np.sort(given, None), np.sort(right, None), _EXACT, tolerance):
        return "Hint: the numbers are right, but their order is not."
    is_whole = bool(np.all(right % 1 == 0))
    if not is_whole and any(np.array_equal(given, right.round(digits)) for digits in range(1, 5)):
        return "Hint: do not round."
    if is_whole and (gives(right + 1) or gives(right - 1)):
        return f"It is off by one. {hint}"
    if tolerance:  # so wide a band would take in the mistakes below by chance
        return hint
    if gives(100 * right):
        return "Hint: give a share, and not a percentage."
    if gives(1 - right) and np.all((right > 0) & (right < 1)):
        return "Hint: you have the share of the other side."
    if gives(2 * right) or gives(right / 2):
        return f"It is off by a factor of two. {hint}"
    if gives(right**2) or gives(np.sqrt(np.abs(right))):
        return "Hint: a square or a square root is missing, or is one too many."
    return hint
