"""Write counts and lists in plain English."""

from collections.abc import Sequence


def counted(n: int, noun: str) -> str:
    """Write a count with its noun, as in "1 change" or "3 changes"."""
    return f"{n} {noun}" if n == 1 else f"{n} {noun}s"


def headcount(n: int, noun: str) -> str:
    """Write a count that starts a sentence, as in "No change" or "3 changes"."""
    return counted(n, noun) if n else f"No {noun}"


def listed(names: Sequence[str], most: int) -> str:
    """Join at most `most` names with commas, and add "and more" if any are left out."""
    shown = ", ".join(names[:most])
    return f"{shown} and more" if len(names) > most else shown


def were(n: int, noun: str) -> str:
    """Write a count with its verb, as in "No change was" or "3 changes were"."""
    return f"{headcount(n, noun)} {'were' if n > 1 else 'was'}"


def together(phrases: Sequence[str]) -> str:
    """Join phrases as in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(phrases[:-1]), *phrases[-1:]]))
