"""Keep the cells of a large table in little memory.

As a Python string, a short cell takes eight times its size on disk. So cells are joined by NUL,
which `source.plain` has removed from them, and are split again whenever they are needed.
"""

from array import array
from collections.abc import Iterator, MutableMapping
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

CHUNK = 20_000  # rows that are handled at a time. A column of fewer is left as it is.


class PackedRows(MutableMapping[int, list[str]]):
    """Rows of cells by line number, in the order of their lines."""

    def __init__(self) -> None:
        self._bytes, self._starts, self._stops = bytearray(), array("q"), array("q")

    def __getitem__(self, line: int) -> list[str]:
        if not 0 <= line < len(self._stops) or not self._stops[line]:
            raise KeyError(line)
        return self._bytes[self._starts[line] : self._stops[line]].decode().split("\0")

    def __setitem__(self, line: int, cells: list[str]) -> None:
        while len(self._stops) <= line:
            self._starts.append(0)
            self._stops.append(0)
        self._starts[line] = len(self._bytes)
        self._bytes += "\0".join(cells).encode()
        self._stops[line] = len(self._bytes)

    def __delitem__(self, line: int) -> None:
        self._stops[line] = 0

    def __iter__(self) -> Iterator[int]:
        return (line for line, stop in enumerate(self._stops) if stop)

    def __len__(self) -> int:
        return len(self._stops) - self._stops.count(0)


class PackedCells(NamedTuple):
    """One column's cells."""

    text: str
    lines: pd.Index
    name: Any

    def one_by_one(self) -> Iterator[str]:
        """Yield the cells, of which only a few are unpacked at a time."""
        start = 0
        while (stop := self.text.find("\0", start + CHUNK)) >= 0:
            yield from self.text[start:stop].split("\0")
            start = stop + 1
        yield from self.text[start:].split("\0")

    def sample(self, size: int) -> list[str]:
        """Return at most `size` of the cells that are not blank, evenly spaced from end to end."""
        step = 1 + sum(map(bool, self.one_by_one())) // size
        return list(islice(filter(None, self.one_by_one()), 0, None, step))

    def unpacked(self) -> "pd.Series[str]":
        """Return the cells, indexed by line."""
        cells = np.fromiter(self.one_by_one(), object, len(self.lines))
        return pd.Series(cells, self.lines, object, self.name, copy=False)


class CellsField:
    """A field of a dataclass that holds a Series of cells, and packs a long one."""

    def __get__(self, owner: Any, _: Any = None) -> "pd.Series[str]":
        if owner is None:
            raise AttributeError("this field has no default")
        stored: PackedCells | pd.Series[str] = vars(owner)["_cells"]
        return stored.unpacked() if isinstance(stored, PackedCells) else stored

    def __set__(self, owner: Any, cells: "PackedCells | pd.Series[str]") -> None:
        if isinstance(cells, PackedCells):
            cells = cells if len(cells.lines) >= CHUNK else cells.unpacked()
        elif len(cells) >= CHUNK:
            cells = PackedCells("\0".join(cells.tolist()), cells.index, cells.name)
        vars(owner)["_cells"] = cells


def cells_of(owner: Any) -> Iterator[str]:
    """Yield the cells in the `CellsField` of `owner`, without unpacking them all."""
    stored: PackedCells | pd.Series[str] = vars(owner)["_cells"]
    return stored.one_by_one() if isinstance(stored, PackedCells) else iter(stored)
