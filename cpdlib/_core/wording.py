"""Counts and lists in plain English."""

from collections.abc import Sequence


def counted(n: int, noun: str) -> str:
    """As in "1 change" or "3 changes"."""
    return f"{n} {noun}" if n == 1 else f"{n} {noun}s"


def headcount(n: int, noun: str) -> str:
    """The same at the start of a sentence, where none is "No change"."""
    return counted(n, noun) if n else f"No {noun}"


def listed(names: Sequence[str], most: int) -> str:
    """The first few names."""
    shown = ", ".join(names[:most])
    return f"{shown} and more" if len(names) > most else shown


def were(n: int, noun: str) -> str:
    """As in "No change was" or "3 changes were"."""
    return f"{headcount(n, noun)} {'were' if n > 1 else 'was'}"


def together(phrases: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(phrases[:-1]), *phrases[-1:]]))
