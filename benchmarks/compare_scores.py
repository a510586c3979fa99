"""Compare how often `detect` or `segment` is right in two commits, on the same simulated series.

    python benchmarks/compare_scores.py BEFORE [AFTER] [--function segment] [--draws 40] [--seed 1]

AFTER is the working tree by default. An answer is right if it has every true change and no other.
The exit status is 1 if a kind of series, or all together, lost by over three standard errors.
"""

import argparse
import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
from kinds import SCENARIOS, draws

ROOT = Path(__file__).resolve().parents[1]
# Each commit runs this in a process of its own, so it uses nothing but the public function.
ANSWER = """
import pickle, sys
import cpdlib
function = getattr(cpdlib, sys.argv[1])
pickle.dump([function(x).changepoints for x in pickle.load(sys.stdin.buffer)], sys.stdout.buffer)
"""


def answers(commit: str | None, function: str, series: list[Any]) -> list[list[int]]:
    """Return the change points that a commit, or else the working tree, finds in each series."""
    with TemporaryDirectory() as folder:
        if commit:
            archive = subprocess.check_output(["git", "archive", commit, "cpdlib"], cwd=ROOT)
            subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        printed = subprocess.check_output(
            [sys.executable, "-c", ANSWER, function],
            input=pickle.dumps(series),
            cwd=folder if commit else ROOT,
            env=os.environ | {"NUMBA_NUM_THREADS": "1"},
        )
    return list(pickle.loads(printed))


def compare(right: pd.DataFrame) -> pd.DataFrame:
    """Tabulate the shares right by kind, from a row for each series with `before` and `after`."""
    right = pd.concat([right, right.assign(kind="all")])
    by_kind = right.assign(gain=right["after"] - right["before"]).groupby("kind", sort=False)
    table = by_kind.mean().assign(std_error=by_kind["gain"].sem())
    return table.assign(is_worse=table["gain"] < -3 * table["std_error"])


def main() -> int:
    parser = argparse.ArgumentParser(description="Compare the scores of two commits.")
    parser.add_argument("before")
    parser.add_argument("after", nargs="?")
    parser.add_argument("--function", choices=["detect", "segment"], default="detect")
    parser.add_argument("--draws", type=int, default=40, help="of each kind of series")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    drawn = [(name, each) for name in SCENARIOS for each in draws(name, args.draws, args.seed)]
    series = [each.x for _, each in drawn]
    right = pd.DataFrame({"kind": [name for name, _ in drawn]})
    with ThreadPoolExecutor(2) as pool:
        found = pool.map(lambda c: answers(c, args.function, series), [args.before, args.after])
        for column, calls in zip(["before", "after"], found, strict=True):
            right[column] = [float(d.is_met_by(k)) for (_, d), k in zip(drawn, calls, strict=True)]
    table = compare(right)
    print(table.round(3).to_string())
    return int(table["is_worse"].any())


if __name__ == "__main__":
    sys.exit(main())
