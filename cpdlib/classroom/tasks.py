"""What defines an exercise: its data, and what each of its tasks accepts."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np


class Call(NamedTuple):
    """One call of a student's function, with its right result."""

    shown: str  # the arguments, as the notebook would write them
    arguments: tuple[Any, ...]
    right: Any  # or a function that computes it, if that is slow


class Task(NamedTuple):
    """A task's right answer, which the answer key holds, and how an answer is judged."""

    right: Any
    calls: tuple[Call, ...] = ()  # if it asks for a function. The first gives `right`.
    tolerance: float = 0.0  # beyond rounding, where the student estimates or optimises
    slips: Mapping[str, Any] = {}  # hints, each with the answer that its mistake gives


class Definition(NamedTuple):
    """How to draw an exercise's data, and to list its tasks. A plain value is a right answer."""

    data: Callable[[np.random.Generator], Any]
    tasks: Callable[[Any], list[Any]]


def function(
    right: Callable[..., Any], arguments: Mapping[str, tuple[Any, ...]], **options: Any
) -> Task:
    """Define a task that asks for a function, which must agree with `right` on these arguments."""
    (shown, first), *others = arguments.items()
    calls = [Call(shown, first, right(*first))]
    calls += [Call(text, each, lambda each=each: right(*each)) for text, each in others]
    return Task(calls[0].right, tuple(calls), **options)
