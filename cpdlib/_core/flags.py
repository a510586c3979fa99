"""Declare an option once, as a dataclass field, and derive its command-line flags from that."""

import argparse
from collections.abc import Callable, Iterable, Mapping
from dataclasses import Field, field, fields
from typing import Any


def option(
    text: str = "",
    default: Any = None,
    *,
    choices: tuple[str, ...] = (),
    parse: Callable[[str], Any] = str,
    metavar: str | None = None,
    repeats: bool = False,
    words: Mapping[str, Any] = {},
    switches: Mapping[str, tuple[Any, str]] = {},
    flag: str | None = None,
) -> Any:
    """Declare an option with its help text.

    `words` are arguments that stand for values. An option with `switches` has those flags in place
    of its own, each with its value and its help text.
    """
    about = {"help": text, "choices": choices, "parse": parse, "metavar": metavar}
    about |= {"repeats": repeats, "words": words, "switches": switches, "flag": flag}
    return field(default=default, metadata=about)


def add_flags(group: Any, options: Iterable[Field[Any]]) -> None:
    """Add flags to a group of an argument parser. One that is not given sets nothing."""
    for each in options:
        about = each.metadata
        common = {"dest": each.name, "default": argparse.SUPPRESS}
        if about["switches"]:
            exclusive = group.add_mutually_exclusive_group()
            for flag, (value, text) in about["switches"].items():
                exclusive.add_argument(flag, action="store_const", const=value, help=text, **common)
            continue
        group.add_argument(
            _flag(each),
            action="append" if about["repeats"] else "store",
            type=_parser(about["parse"], about["words"]),
            choices=about["choices"] or None,
            metavar=about["metavar"],
            help=about["help"],
            **common,
        )


def as_flags(options: Any) -> list[str]:
    """Spell the options that differ from their defaults, as a command would take them."""
    flags = []
    for each in fields(options):
        about, value = each.metadata, getattr(options, each.name)
        if value == each.default:
            continue
        if about["switches"]:
            flags += [flag for flag, (own, _) in about["switches"].items() if own == value]
            continue
        values = value if isinstance(value, list) else [value]
        texts = [word for word, own in about["words"].items() if own is value] or map(str, values)
        flags += [
            f"{_flag(each)}={text}" for text in (texts if about["repeats"] else [",".join(texts)])
        ]
    return flags


def _flag(each: Field[Any]) -> str:
    return each.metadata["flag"] or f"--{each.name.replace('_', '-')}"


def _parser(parse: Callable[[str], Any], words: Mapping[str, Any]) -> Callable[[str], Any]:
    """Return a parser that knows some words too. argparse quotes its name in an error."""

    def value(text: str) -> Any:
        return words[text] if text in words else parse(text)

    value.__name__ = parse.__name__
    return value
