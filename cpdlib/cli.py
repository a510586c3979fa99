"""The `cpdlib` command. Each subcommand imports what it needs, so that `--help` is quick."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from cpdlib import __version__


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0 for success, 1 if part of the work failed, 2 for bad input."""
    args = _parser().parse_args(argv)
    try:
        return int(args.run(args))
    except (ValueError, OSError) as error:
        print(f"cpdlib: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("cpdlib: interrupted", file=sys.stderr)
        return 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="cpdlib", description="Change-point tests, and the papers behind them recomputed."
    )
    parser.add_argument("--version", action="version", version=f"cpdlib {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    reproduce = commands.add_parser("reproduce", help="run the papers' notebooks")
    reproduce.add_argument(
        "names", nargs="*", metavar="NAME", help="notebooks to run (default: all)"
    )
    reproduce.add_argument("--full", action="store_true", help="use the papers' replication counts")
    reproduce.add_argument(
        "--out",
        type=Path,
        default=Path("build"),
        metavar="DIR",
        help="where to write (default: build)",
    )
    reproduce.set_defaults(run=_reproduce)

    data = commands.add_parser("data", help="manage the data sets that are not bundled")
    actions = data.add_subparsers(required=True, metavar="ACTION")
    actions.add_parser("fetch", help="download and verify them").set_defaults(run=_fetch)
    return parser


def _reproduce(args: argparse.Namespace) -> int:
    from cpdlib.reproduce import reproduce

    return reproduce(args.names, args.out, args.full)


def _fetch(args: argparse.Namespace) -> int:
    from cpdlib import downloads

    status = 0
    for name in downloads.FILES:
        try:
            print(f"{name}: verified at {downloads.fetch(name)}", file=sys.stderr)
        except OSError as error:
            print(f"cpdlib: {error}", file=sys.stderr)
            status = 1
    return status
