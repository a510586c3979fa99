"""Parse the `cpdlib` command line, and run its subcommand.

Each subcommand imports what it needs, so that `--help` is quick.
"""

import argparse
import ast
import atexit
import gc
import json
import os
import sys
from collections.abc import Sequence
from contextlib import closing
from dataclasses import fields
from pathlib import Path
from typing import Any

from cpdlib import __version__
from cpdlib._core import checks, cluster
from cpdlib._core.files import expand, write_out
from cpdlib.readers.options import REPEATABLE, ReadOptions
from cpdlib.reporting.settings import PAPER_NAMES, PaperSettings, SegmentSettings, Settings


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return 0 for success, 1 if part of it failed, or 2 for bad input."""
    if argv is None:  # the process is our own
        # Imports make a million objects that live to the end. Looking through them again and again
        # for garbage, and once more at the exit, would take a fifth of a short command's time.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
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
    """Build the parser. Each subcommand sets `run` to the function that carries it out."""
    parser = argparse.ArgumentParser(
        prog="cpdlib", description="Change-point tests, and the papers behind them recomputed."
    )
    parser.add_argument("--version", action="version", version=f"cpdlib {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    detect = commands.add_parser("detect", help="print the changes in a file")
    _add_file_and_output(detect)
    _add_detect_options(detect)
    detect.set_defaults(run=_detect)

    segment = commands.add_parser("segment", help="print the best partition of a file")
    _add_file_and_output(segment)
    _add_segment_options(segment)
    segment.set_defaults(run=_segment)

    report = commands.add_parser("report", help="write an HTML report on each file")
    report.add_argument("files", nargs="+", type=Path, metavar="FILE")
    report.add_argument(
        "-o",
        "--out",
        type=Path,
        metavar="PATH",
        help=(
            "a page ending in .html, or a folder (default: NAME.report.html, or reports/ for many"
            " files)"
        ),
    )
    _add_detect_options(report)
    report.set_defaults(run=_report)

    reproduce = commands.add_parser("reproduce", help="run the papers' notebooks")
    reproduce.add_argument(
        "names", nargs="*", metavar="NAME", help="notebooks to run (default: all)"
    )
    reproduce.add_argument("--full", action="store_true", help="use the papers' replication counts")
    reproduce.add_argument(
        "-p",
        nargs=2,
        action="append",
        default=[],
        dest="parameters",
        metavar=("NAME", "VALUE"),
        help="set a parameter of the notebooks that have it, as in papermill; it may repeat",
    )
    reproduce.add_argument(
        "--out",
        type=Path,
        default=Path("build"),
        metavar="DIR",
        help="where to write (default: build)",
    )
    reproduce.set_defaults(run=_reproduce)

    for command in (report, reproduce):
        command.add_argument(
            "--scheduler",
            metavar="ADDRESS",
            help="do the work on this Dask cluster, as in tcp://host:8786",
        )

    exercises = commands.add_parser("exercises", help="write the students' notebooks")
    exercises.add_argument(
        "folder", type=Path, metavar="DIR", help="files in it are never overwritten"
    )
    exercises.add_argument(
        "--roster",
        type=Path,
        metavar="FILE",
        help="names, one a line, or a platform's CSV: each gets own data, and you a key",
    )
    exercises.add_argument("--seed", type=int, default=0, help="another number gives other data")
    exercises.set_defaults(run=_exercises)

    data = commands.add_parser("data", help="manage the data sets that are not bundled")
    actions = data.add_subparsers(required=True, metavar="ACTION")
    actions.add_parser("fetch", help="download and verify them").set_defaults(run=_fetch)
    return parser


def _add_file_and_output(parser: argparse.ArgumentParser) -> None:
    """Add the input file and the choice of output format."""
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="a table, as text, xlsx, Parquet or JSON, or FASTA"
    )
    outputs = parser.add_argument_group("output (default: a table)").add_mutually_exclusive_group()
    forms = {"json": "everything", "csv": "a row for each change", "seg": "segments, for IGV"}
    for name, text in forms.items():
        outputs.add_argument(
            f"--{name}", action="store_const", const=name, dest="format", help=text
        )


def _add_segment_options(parser: argparse.ArgumentParser) -> None:
    """Add the options of `cpdlib segment`."""

    def penalty(text: str) -> float | str:
        """Parse a penalty. argparse quotes this function's name in its error."""
        return text if text == "sic" else float(text)

    group = parser.add_argument_group("the partition (it describes; `cpdlib detect` tests)")
    group.add_argument(
        "--model",
        default="auto",
        metavar="NAME",
        help="auto (default), mean, robust, normal, line, poisson, bernoulli, skewnormal or gld",
    )
    size = group.add_mutually_exclusive_group()
    size.add_argument("--changes", type=int, dest="n_changes", metavar="N", help="how many")
    size.add_argument(
        "--penalty",
        type=penalty,
        metavar="P",
        help="the penalty for each change, or sic (default: one that suits the noise)",
    )
    group.add_argument("--min-size", type=int, metavar="N", help="the fewest values in a segment")
    group.add_argument(
        "--lags", type=int, default=0, metavar="N", help="also regress each value on the last N"
    )
    _add_reading_options(parser)


def _add_detect_options(parser: argparse.ArgumentParser) -> None:
    """Add the options of `cpdlib detect` and `cpdlib report`."""
    paper = parser.add_argument_group(
        "a paper's test, in place of detect (it takes --alpha, --min-size and --seed)"
    )
    paper.add_argument("--paper", metavar="NAME", help=", ".join(PAPER_NAMES))
    paper.add_argument(
        "--calibration",
        metavar="NAME",
        help=(
            "permutation, parametric, bootstrap, asymptotic or none (default: one that holds its"
            " significance level). The dyadic test has permutation, asymptotic and auto."
        ),
    )
    test = parser.add_argument_group("the test")
    test.add_argument(
        "--alpha",
        type=float,
        default=0.05,
        help="the significance level for each series (default: 0.05)",
    )
    test.add_argument(
        "--min-shift",
        type=float,
        default=0.0,
        metavar="SDS",
        help="drop steps below this many standard deviations",
    )
    test.add_argument(
        "--min-step",
        type=float,
        metavar="SIZE",
        help="the same in the data's units (default: 0, or for copy number 0.2 in log2)",
    )
    test.add_argument(
        "--min-size",
        type=int,
        metavar="N",
        help="the fewest values in a segment (default: 3, or with --paper about log n)",
    )
    test.add_argument(
        "--trend",
        type=lambda word: {"yes": True, "no": False}.get(word, word),
        default="auto",
        metavar="{auto,yes,no}",
        help="fit lines in place of flat levels (default: auto)",
    )
    test.add_argument(
        "--period",
        default="auto",
        metavar="LENGTHS",
        help="of the season, as in 12 or 24,168; or none (default: auto)",
    )
    test.add_argument(
        "--at",
        action="append",
        metavar="LABEL",
        help="a known date of change, which is tested with no search; it may repeat",
    )
    test.add_argument(
        "--lags",
        type=int,
        default=0,
        metavar="N",
        help="in a report, add the phases of a regression on the last N values",
    )
    noise = test.add_mutually_exclusive_group()
    for flag, value, text in [
        ("--no-dependence", False, "take the values to be independent"),
        ("--assume-dependence", "always", "allow for dependence even where it is not clear"),
    ]:
        noise.add_argument(
            flag, action="store_const", const=value, default=True, dest="dependence", help=text
        )
    test.add_argument(
        "--seed", type=int, default=0, help="the seed of the permutations (default: 0)"
    )
    _add_reading_options(parser)


def _add_reading_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that override the reader's guesses."""
    reading = parser.add_argument_group("reading the file (default: guess, and say so)")
    form = reading.add_mutually_exclusive_group()
    form.add_argument(
        "--returns", action="store_true", default=None, help="analyse the returns of prices"
    )
    form.add_argument(
        "--levels",
        action="store_false",
        default=None,
        dest="returns",
        help="analyse the values as they stand",
    )
    reading.add_argument(
        "--joint", action="store_true", help="seek the changes that the series have in common"
    )
    for option in fields(ReadOptions):
        if about := option.metadata:
            reading.add_argument(
                f"--{option.name}",
                action="append" if option.name in REPEATABLE else "store",
                type=int if option.name == "header" else str,
                choices=about["choices"] or None,
                help=about["help"],
            )


def _detect(args: argparse.Namespace) -> int:
    """Run `cpdlib detect`."""
    settings, file = _settings(args), _one_file(args.file)
    if isinstance(settings, PaperSettings):
        from cpdlib.reporting.paper_findings import run

        return _print(run(file, settings), args.format)
    from cpdlib.reporting.findings import Analysis

    if args.regressor or args.lags:
        raise ValueError(
            "--regressor and --lags are for segment and report; detect takes --control"
        )
    return _print(Analysis.of(file, settings).findings, args.format)


def _settings(args: argparse.Namespace) -> Settings | PaperSettings:
    """Check the options of `cpdlib detect` or `cpdlib report`."""
    if args.paper is not None:
        return PaperSettings.among(vars(args))
    if args.calibration is not None:
        raise ValueError("--calibration is for a paper's test; name one with --paper")
    return Settings.among(vars(args))


def _segment(args: argparse.Namespace) -> int:
    """Run `cpdlib segment`."""
    from cpdlib.reporting.findings import segment_findings

    findings = segment_findings(_one_file(args.file), SegmentSettings.among(vars(args)))
    return _print(findings, args.format)


def _print(findings: dict[str, Any], form: str | None) -> int:
    """Print the findings on standard output, and their notes on standard error."""
    from cpdlib._core.result import printable
    from cpdlib.reporting import formats

    if form == "json":
        text = json.dumps(findings, indent=1) + "\n"
    elif form == "csv":
        text = formats.as_csv([findings])
    elif form == "seg":
        text = formats.as_seg(findings)
    else:
        text = printable(formats.as_text(findings))
    print(*formats.messages(findings), sep="\n", file=sys.stderr)
    write_out(text)
    return 0


def _one_file(given: Path) -> Path:
    """Expand a wildcard, which must match only one file."""
    first, *others = expand(given)
    if others:
        raise ValueError(f"{given} matches {1 + len(others)} files; `cpdlib report` takes several")
    return first


def _report(args: argparse.Namespace) -> int:
    """Run `cpdlib report`."""
    from cpdlib.notebook.running import KernelPool, NotebookFailed

    files = [path for given in args.files for path in expand(given)]
    client = cluster.connect(args.scheduler) if args.scheduler else None
    settings = _settings(args)
    try:
        with closing(KernelPool()) as kernels:
            if not client:  # the kernel does its imports while this process does its own
                kernels.start_early("cpdlib.reporting.report")
            from cpdlib.reporting.batch import report

            return report(files, args.out, settings, client, kernels)
    except (NotebookFailed, cluster.ClusterFailed) as error:
        print(f"cpdlib: {error}", file=sys.stderr)
        return 1


def _reproduce(args: argparse.Namespace) -> int:
    """Run `cpdlib reproduce`."""
    from cpdlib.notebook.reproduce import reproduce

    if args.scheduler:  # fail now if it is not there; the notebooks' kernels inherit the address
        cluster.connect(args.scheduler)
        os.environ[cluster.VARIABLE] = args.scheduler
    given = {name: _literal(text) for name, text in args.parameters}
    return reproduce(args.names, args.out, args.full, given)


def _literal(text: str) -> Any:
    """Convert a number, True or False, and leave any other text as it is."""
    try:
        return ast.literal_eval(text)
    except (SyntaxError, ValueError):
        return text


def _exercises(args: argparse.Namespace) -> int:
    """Run `cpdlib exercises`."""
    from cpdlib.classroom.handouts import hand_out

    return hand_out(args.folder, args.roster, checks.whole_number("seed", args.seed, 0))


def _fetch(args: argparse.Namespace) -> int:
    """Run `cpdlib data fetch`."""
    from cpdlib._core import downloads

    status = 0
    for name in downloads.FILES:
        try:
            print(f"{name}: verified at {downloads.fetch(name)}", file=sys.stderr)
        except OSError as error:
            print(f"cpdlib: {error}", file=sys.stderr)
            status = 1
    return status
