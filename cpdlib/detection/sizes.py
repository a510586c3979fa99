"""Evidence from the size of a change: a step, a bend, or both, between its neighbours.

The gain is the score test's chi-square, on innovations that are made normal by the fitted tails. So
one wild value in heavy-tailed noise gains little, and a short, high event in tame noise gains much.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import special

from cpdlib._core.types import BoolArray, FloatArray, IntArray
from cpdlib.detection import resampling
from cpdlib.detection.strand import Strand
from cpdlib.detection.tails import Tails
from cpdlib.partition.penalty import Tariff

_DENSE, _GROWTH = 12, 1.15  # every place so near a change is tried, and then ever fewer
_REACH = 1500  # rows on each side of a change that are enough to place it
_SURE = 4.0  # times log(1/p), beyond the price: no resample would come near such a gain


class Shape(NamedTuple):
    """Which templates a change has."""

    step: bool
    bend: bool


STEP, BEND, BOTH = Shape(True, False), Shape(False, True), Shape(True, True)


@dataclass(eq=False)
class Sizes:
    """The innovations of each strand have a standard deviation of 1 around `cuts`."""

    strands: list[Strand]
    tails: list[Tails]
    n: int
    cuts: list[int]
    tariff: Tariff
    _known: dict[tuple[tuple[int, ...], Shape], FloatArray] = field(default_factory=dict)

    @property
    def widest(self) -> Shape:
        return BOTH if self.strands[0].lines else STEP

    def gains(self, borders: tuple[int, ...], shape: Shape) -> FloatArray:
        """By column, of the changes at the inner borders together."""
        if (borders, shape) not in self._known:
            gains = np.zeros(len(self.strands))
            for column, strand in enumerate(self.strands):
                span = strand.span(borders[0], borders[-1])
                rows = np.concatenate(_templates(strand, span, np.array(borders[1:-1]), shape))
                innovations = strand.innovations(borders[0], borders[-1])
                scores = self.tails[column].normal_scores(innovations)
                gains[column] = np.sum((np.linalg.lstsq(rows.T, scores)[0] @ rows) ** 2)
            self._known[borders, shape] = gains
        return self._known[borders, shape]

    def curve(
        self, start: int, k: int, stop: int, shape: Shape, min_size: int
    ) -> tuple[IntArray, FloatArray]:
        """Places around k, and the log-likelihood of the change at each."""
        start, stop = max(start, k - _REACH), min(stop, k + _REACH)
        places = _around(k, min(start + min_size, k), max(stop - min_size, k))
        curve = np.zeros(len(places))
        for strand in self.strands:
            innovations = strand.innovations(start, stop)
            for rows in _orthonormal(_templates(strand, strand.span(start, stop), places, shape)):
                curve += (rows @ innovations) ** 2 / 2
        return places, curve / self.tariff.weight

    def pvalue(
        self, gain: float, start: int, k: int, stop: int, alpha: float, rng: np.random.Generator
    ) -> float:
        """How often the explanation without this change gains as much, at its best place."""
        floor = alpha * resampling.FLOOR
        if gain > self.tariff.price(0) - _SURE * math.log(floor):
            return floor
        start, stop = max(start, k - _REACH), min(stop, k + _REACH)
        places = np.union1d(_around(start, start + 1, stop - 1), _around(stop, start + 1, stop - 1))
        scores, tests = np.zeros((len(self.strands), stop - start)), []
        for column, strand in enumerate(self.strands):
            span = strand.span(start, stop)
            present = strand.rows[span] - start
            sides = np.concatenate([strand.innovations(start, k), strand.innovations(k, stop)])
            scores[column, present] = self.tails[column].normal_scores(sides)
            bases = _orthonormal(_templates(strand, span, places, self.widest))
            tests.append((present, np.array(bases)))
        mixing = _mixing(scores)
        jumpy = sum(strand.noise.wanders for strand in self.strands)

        def matches(count: int) -> BoolArray:
            white = rng.standard_normal((mixing.shape[1], stop - start, count))
            noises = np.tensordot(mixing, white, 1)
            gains = np.zeros((len(places), count))
            for noise, (present, bases) in zip(noises, tests, strict=True):
                gains += np.sum((bases @ noise[present]) ** 2, axis=0)
            reached = gains.max(axis=0) >= gain
            if jumpy:  # where the level wanders, each innovation of the series is a possible jump
                reached |= rng.binomial(self.n, special.chdtrc(jumpy, gain), count) > 0
            return np.asarray(reached)

        return resampling.pvalue(matches, alpha, math.ceil(1 / floor) - 1, scores.size)

    def step(self, column: int, start: int, k: int, stop: int, shape: Shape) -> float:
        """In the data's units, by generalised least squares."""
        strand = self.strands[column]
        rows = np.concatenate(_templates(strand, strand.span(start, stop), np.array([k]), shape))
        coefficients = np.linalg.lstsq(rows.T, strand.innovations(start, stop))[0]
        return float(coefficients[0]) * strand.unit if shape.step else 0.0


def _mixing(scores: FloatArray) -> FloatArray:
    """Turns independent normal values into ones that are correlated as these rows are."""
    scores = scores / np.maximum(np.linalg.norm(scores, axis=1, keepdims=True), 1e-9)
    if len(scores) == 1:
        return np.ones((1, 1))
    vectors, sizes, _ = np.linalg.svd(scores, full_matrices=False)
    return np.asarray(vectors * sizes)


def _around(k: int, low: int, high: int) -> IntArray:
    steps = math.ceil(math.log(max(high - low, _DENSE) / _DENSE, _GROWTH)) + 1
    sparse = np.round(_DENSE * _GROWTH ** np.arange(steps)).astype(np.int64)
    offsets = np.r_[np.arange(_DENSE), sparse]
    return np.unique(np.clip(np.r_[k - offsets, k + offsets], low, high))


def _templates(strand: Strand, span: slice, places: IntArray, shape: Shape) -> list[FloatArray]:
    """What a unit step at each place, and a unit bend, would add to the innovations."""
    rows, time = strand.rows[span], strand.time[span]
    after = (rows >= places[:, np.newaxis]).astype(np.float64)
    tables = [after] if shape.step else []
    if shape.bend:
        corner = np.interp(places - 0.5, strand.rows, strand.time)
        tables.append(after * (time - corner[:, np.newaxis]))
    remainders = [strand.remainder(table, span) for table in tables]
    return [np.where(np.abs(table) > 1e-9, table, 0.0) for table in remainders]


def _orthonormal(tables: list[FloatArray]) -> list[FloatArray]:
    """Place by place. A template that adds nothing becomes 0."""
    bases: list[FloatArray] = []
    for table in tables:
        for earlier in bases:
            table = table - earlier * np.sum(earlier * table, axis=1, keepdims=True)
        norms = np.linalg.norm(table, axis=1, keepdims=True)
        bases.append(table / np.where(norms > 1e-6, norms, np.inf))
    return bases
