"""Write counts and lists in plain English."""

from collections.abc import Sequence
from decimal import Decimal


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


def in_full(value: float, words: bool = True) -> str:
    """Write a number with commas, or with `words` such as million, and only if extreme as 1e-09."""
    if value and not 1e-7 <= abs(value) < 1e15:
        return f"{value:.12g}"
    for power, word in [(12, "trillion"), (9, "billion"), (6, "million")]:
        if words and abs(value) >= 10**power and float(f"{value:.4g}") == value:
            return f"{value / 10**power:.4g} {word}"
    return f"{Decimal(f'{value + 0.0:.15g}'):,f}"
