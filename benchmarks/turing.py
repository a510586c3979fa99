"""The Turing Change Point Dataset, and its two scores (van den Burg and Williams, 2020).

The labels are the work of that study's annotators. The folder is a clone of
alan-turing-institute/TCPD, whose series keep their sources' terms.
"""

import json
import os
import sys
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cpdlib._core.types import FloatArray

_MARGIN = 5  # positions within which a call matches a label


class Labelled(NamedTuple):
    name: str
    x: FloatArray
    labels: list[list[int]]  # by annotator

    def f1(self, calls: Sequence[int]) -> float:
        """Precision against all the labels, and the mean recall. The start counts as a change."""
        called, marked = {0, *calls}, [{0, *labels} for labels in self.labels]
        precision = _matches(set().union(*marked), called) / len(called)
        recall = float(np.mean([_matches(labels, called) / len(labels) for labels in marked]))
        return 2 * precision * recall / (precision + recall)

    def cover(self, calls: Sequence[int]) -> float:
        """Each labelled segment's best Jaccard index with one of ours, weighted by its length."""
        n, total = len(self.x), 0.0
        for labels in self.labels:
            for start, stop in pairwise([0, *labels, n]):
                overlaps = [
                    (min(stop, high) - max(start, low)) / (max(stop, high) - min(start, low))
                    for low, high in pairwise([0, *calls, n])
                ]
                total += (stop - start) * max(overlaps)
        return total / n / len(self.labels)


def _matches(labels: set[int], calls: set[int]) -> int:
    unused = set(calls)
    for label in sorted(labels):
        near = sorted((abs(call - label), call) for call in unused if abs(call - label) <= _MARGIN)
        if near:
            unused.remove(near[0][1])
    return len(calls) - len(unused)


def usual_folder() -> Path:
    return Path(os.environ.get("CPDLIB_DATA", "."), "tcpd")


def folder_from_arguments() -> Path:
    return Path(sys.argv[1]) if sys.argv[1:] else usual_folder()


def load(folder: Path) -> Iterator[Labelled]:
    """Each series of one column that the folder holds."""
    annotations = json.loads((folder / "annotations.json").read_bytes())
    for path in sorted(folder.glob("datasets/*/*.json")):
        content = json.loads(path.read_bytes())
        if content["n_dim"] == 1:
            values = np.array(content["series"][0]["raw"], float)
            yield Labelled(content["name"], values, list(annotations[content["name"]].values()))


def load_patterns(folder: Path) -> Iterator[Labelled]:
    """Each series of the Time Series Segmentation Benchmark that the folder holds."""
    for line in (folder / "desc.txt").read_text(encoding="utf-8").split():
        name, _, *changes = line.split(",")
        if (path := folder / f"{name}.txt").exists():
            yield Labelled(name, np.loadtxt(path), [list(map(int, changes))])
