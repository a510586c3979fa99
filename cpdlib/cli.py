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
from cpdlib._core.flags import add_flags
from cpdlib.readers.options import ReadOptions
from cpdlib.reporting.settings import PaperSettings, SegmentSettings, Settings, own_fields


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
    _add_options(detect, "the test", Settings)
    detect.set_defaults(run=_detect)

    segment = commands.add_parser("segment", help="print the best partition of a file")
    _add_file_and_output(segment)
    _add_options(segment, "the partition (it describes; `cpdlib detect` tests)", SegmentSettings)
    segment.set_defaults(run=_segment)

    report = commands.add_parser("report", help="write an HTML report on each file")
    report.add_argument("files", nargs="+", type=Path, metavar="FILE", help="or a folder of them")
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
    _add_options(report, "the test", Settings)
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


def _add_options(parser: argparse.ArgumentParser, title: str, settings: type) -> None:
    """Add a command's options: first those of its analysis, and then those for reading."""
    of_reader = fields(ReadOptions)
    own = [each for each in fields(settings) if each not in of_reader]
    add_flags(parser.add_argument_group(title), own)
    if settings is Settings:
        title = "a paper's test, in place of detect (it takes --alpha, --min-size and --seed)"
        add_flags(parser.add_argument_group(title), own_fields(PaperSettings))
    add_flags(parser.add_argument_group("reading the file (default: guess, and say so)"), of_reader)


def _detect(args: argparse.Namespace) -> int:
    """Run `cpdlib detect`."""
    settings, file = _settings(args), _one_file(args.file)
    if isinstance(settings, PaperSettings):
        from cpdlib.reporting.paper_findings import run

        return _print(run(file, settings), args.format)
    from cpdlib.reporting.findings import Analysis

    if settings.regressor or settings.lags:
        raise ValueError(
            "--regressor and --lags are for segment and report; detect takes --control"
        )
    return _print(Analysis.of(file, settings).findings, args.format)


def _settings(args: argparse.Namespace) -> Settings | PaperSettings:
    """Check the options of `cpdlib detect` or `cpdlib report`."""
    if "paper" in args:
        return PaperSettings.among(vars(args))
    if "calibration" in args:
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
