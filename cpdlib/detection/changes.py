"""The record of one change, which each stage of `detect` fills in further."""

from typing import NamedTuple

import numpy as np

from cpdlib._core.types import FloatArray, IntArray
from cpdlib.detection import tuning
from cpdlib.detection.estimates import Sizes
from cpdlib.partition.stepwise import neighbourhoods


class Terms(NamedTuple):
    """Which regressors a change has."""

    step: bool
    ramp: bool

    @property
    def df(self) -> int:
        return self.step + self.ramp


STEP, RAMP, STEP_AND_RAMP = Terms(True, False), Terms(False, True), Terms(True, True)


class Profile(NamedTuple):
    """The profile log-likelihood of a change's location, or evidence on that scale."""

    candidates: IntArray
    evidence: FloatArray

    @classmethod
    def at(cls, k: int) -> "Profile":
        """Return the profile of a location that is certain."""
        return cls(np.array([k]), np.zeros(1))

    @property
    def best(self) -> int:
        return int(self.candidates[self.evidence.argmax()])

    def at_every_row(self) -> "Profile":
        """Interpolate between the candidates."""
        if len(self.candidates) > self.candidates[-1] - self.candidates[0]:
            return self
        rows = np.arange(self.candidates[0], self.candidates[-1] + 1)
        return Profile(rows, np.interp(rows, self.candidates, self.evidence))

    def confidence_set(self) -> IntArray:
        """Return the locations that a likelihood ratio test does not reject (Siegmund, 1987)."""
        rows, evidence = self.at_every_row()
        return np.compress(evidence >= self.evidence.max() - tuning.CONFIDENCE_DROP, rows)

    def quantiles(self, shares: list[float]) -> list[int]:
        """Return quantiles of the location, with the likelihood taken as its distribution."""
        rows, evidence = self.at_every_row()
        cumulative = np.cumsum(np.exp(evidence - evidence.max()))
        return [int(rows[cumulative.searchsorted(share * cumulative[-1])]) for share in shares]


class Change(NamedTuple):
    """A change that was found, or one at a date that the user gave. Row k is the first after it."""

    k: int
    terms: Terms = STEP  # the regressors that measure it
    kind: str = "level"  # or "slope", "spread" (the standard deviation) or "shape"
    columns: tuple[int, ...] = (0,)  # that moved, the clearest first
    by_ranks: bool = False  # whether ranks test it, as it is no change of the selected model
    is_given: bool = False
    profile: Profile = Profile.at(0)  # of its location
    search_pvalue: float = 0.0  # the chance that the search finds so clear a change in noise
    sizes: tuple[Sizes, ...] = ()  # by column
    pvalue: float = 0.0
    is_reported: bool = True  # in `changepoints`; a given date may fall short


def with_neighbours(changes: list[Change], n: int) -> list[tuple[Change, int, int]]:
    """Return each change with the start and stop of the interval between its neighbours."""
    intervals = neighbourhoods([change.k for change in changes], n)
    return [(c, start, stop) for c, (start, _, stop) in zip(changes, intervals, strict=True)]
