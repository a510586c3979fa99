"""Local improvement of a set of change points: moving each in turn, and backward elimination."""

from collections.abc import Callable, Sequence
from typing import TypeVar

T = TypeVar("T")


def neighbourhoods(changepoints: Sequence[int], n: int) -> list[tuple[int, int, int]]:
    """Return (start, k, stop) for each change point k, where start and stop are its neighbours."""
    boundaries = [0, *changepoints, n]
    return list(zip(boundaries, changepoints, boundaries[2:], strict=False))


def relocate(
    boundaries: Sequence[int], best_location: Callable[[int, int, int, int], int]
) -> list[int]:
    """Move each change point in turn to its best location between its neighbours.

    `best_location(i, start, k, stop)` re-estimates change point i, which is now at k. There are
    two passes, since in the first a change's right-hand neighbour has not yet moved.
    """
    moved = list(boundaries)
    for _ in range(2):
        for i in range(len(moved) - 2):
            start, k, stop = moved[i : i + 3]
            moved[i + 1] = best_location(i, start, k, stop)
    return moved[1:-1]


def backward_elimination(
    changes: list[T],
    shortfalls: Callable[[list[T]], Sequence[float]],
    refit: Callable[[list[T]], list[T]] = list,
) -> list[T]:
    """Drop the weakest changes, and judge the others again, until every one passes.

    Each round calls `refit`, and then `shortfalls`, which gives a positive number for each change
    that fails. Of neighbours that fail, only the worst is dropped, since the others may pass
    without it.
    """
    while changes:
        changes = refit(changes)
        failing = [0.0, *(max(shortfall, 0.0) for shortfall in shortfalls(changes)), 0.0]
        is_worst = [failing[i] < failing[i + 1] >= failing[i + 2] for i in range(len(changes))]
        if not any(is_worst):
            break
        changes = [change for change, drop in zip(changes, is_worst, strict=True) if not drop]
    return changes
