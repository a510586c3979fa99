"""`detect` and its result."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cpdlib import plots
from cpdlib._core import checks
from cpdlib._core.result import Result, show_count
from cpdlib._core.series import Observations, observe
from cpdlib._core.types import Seed
from cpdlib._core.wording import headcount
from cpdlib.criteria import Scanner
from cpdlib.detection import noise, ranks, remarks, search
from cpdlib.detection.location import kind, locate
from cpdlib.fitting import level, segment_table
from cpdlib.simulation import seed_sequence

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SHORTEST_SERIES = 2 * ranks.MIN_SIZE
_COLUMNS = ["location", "last_before", "first_after", "pvalue", "shift", "kind"]
_COLUMNS += ["ci_low", "ci_high", "confidence_set"]


@dataclass(frozen=True, repr=False)
class Detection(Result):
    """The changes found, the segments between them, and what a reader should know of the data.

    `diagnostics` holds sentences by topic, and `warnings` those of them that call for caution.
    `outliers` are the positions set aside, and `correlation` is the dependence allowed for.
    """

    changepoints: list[int]
    diagnostics: dict[str, str]
    warnings: list[str]
    outliers: list[int]
    noise_sd: float
    correlation: float
    model: str
    alpha: float
    n: int
    n_missing: int
    changes: pd.DataFrame = field(compare=False)
    segments: pd.DataFrame = field(compare=False)
    _data: Observations = field(compare=False)
    _kept: Observations = field(compare=False)

    @property
    def evidence(self) -> "pd.Series[float]":
        """Rank evidence for a split at each location, taken between the neighbouring changes."""
        x, cuts = self._kept.values, self.segments["n"].cumsum().tolist()
        bounds, curve = [0, *cuts], np.full(len(x) + 1, -np.inf)
        for start, stop in list(zip(bounds, bounds[2:], strict=False)) or [(0, len(x))]:
            part = ranks.split_curves(ranks.rank(x[start:stop])).max(axis=0)
            curve[start : stop + 1] = np.maximum(curve[start : stop + 1], part)
        k = np.flatnonzero(np.isfinite(curve))
        return pd.Series(
            np.maximum(curve[k], 0), pd.Index(self._kept.positions[k], name="k"), name="evidence"
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the values, the levels, and the changes with their confidence sets."""
        kept = self._kept.as_series()
        with plots.canvas(ax) as ax:
            plots.points(ax, kept)
            plots.levels(ax, kept, self.segments)
            plots.changes(ax, kept, self.changepoints)
            plots.confidence_sets(ax, kept.index, self.changes)
            plots.outliers(ax, self._data.as_series(), self.outliers)
        return ax

    def _summary(self) -> tuple[str, dict[str, Any]]:
        found = headcount(len(self.changepoints), "change")
        return f"{found} found at level {self.alpha:g}", {
            "changepoints": self.changepoints,
            "n": show_count(self.n, self.n_missing),
            **self.diagnostics,
            "changes": self.changes.drop(columns="confidence_set"),
            "segments": self.segments.drop(columns=["loglik", "at_boundary"], errors="ignore"),
        }


def detect(
    x: ArrayLike,
    alpha: float = 0.05,
    min_shift: float = 0,
    rng: Seed = 0,
    *,
    model: Any = None,
    dependence: bool = True,
) -> Detection:
    """Find every change of level, spread or shape in `x`, with a p-value and a confidence set.

    If `x` has no change, the chance that any is reported is at most `alpha`: for independent values
    of any law, and roughly so for AR(1) dependence unless `dependence` is False.

    `min_shift` drops each change whose step in level is smaller than that many robust standard
    deviations of the noise, and so also pure changes of spread. The tests use ranks, and the
    segments get skew-normal fits. A `model` fits them instead, and its likelihood gets a fifth of
    the level on stretches of 20 to 400 values.
    """
    alpha, dependence = checks.level(alpha), checks.flag("dependence", dependence)
    min_shift = checks.at_least_zero("min_shift", min_shift)
    scanner = Scanner.of("skewnormal" if model is None else model, "mic", None)
    seed, data = seed_sequence(rng), observe(x)
    data.require(SHORTEST_SERIES, "detect")

    wild = noise.outliers(data.values)
    kept = replace(data, values=data.values[~wild], positions=data.positions[~wild])
    outcome = search.search(
        kept.values, None if model is None else scanner, alpha, dependence, seed
    )
    changes = search.at_least(kept.values, outcome.changes, min_shift)
    cuts = search.cuts_of(changes)
    segments = segment_table(kept, cuts, scanner.model)
    table = _change_table(kept, changes, noise.allowance(outcome.seen, len(kept), 0.5) * dependence)
    diagnostics, warnings = remarks.describe(data, kept, outcome, len(changes), dependence)
    return Detection(
        changepoints=table["location"].tolist(),
        diagnostics=diagnostics,
        warnings=warnings,
        outliers=data.positions[wild].tolist(),
        noise_sd=noise.noise_sd(kept.values, cuts),
        correlation=outcome.rho,
        model=scanner.model.name,
        alpha=alpha,
        n=len(data),
        n_missing=data.n_missing,
        changes=table,
        segments=segments,
        _data=data,
        _kept=kept,
    )


def _change_table(data: Observations, changes: list[search.Change], rho: float) -> pd.DataFrame:
    rows = []
    for change, (start, stop) in zip(
        changes, search.neighbourhoods(changes, len(data)), strict=True
    ):
        left, right = data.values[start : change.k], data.values[change.k : stop]
        plausible = start + locate(data.values[start:stop], len(left)).confidence_set(rho)
        # Where values are missing or set aside, every location in the gap is the same split.
        places = [
            location
            for k in np.union1d(plausible, [change.k])
            for location in range(data.positions[k - 1] + 1, data.positions[k] + 1)
        ]
        rows.append(
            data.describe_split(change.k)
            | {"pvalue": change.pvalue, "shift": level(right) - level(left)}
            | {"kind": kind(left, right), "ci_low": places[0], "ci_high": places[-1]}
            | {"confidence_set": tuple(places)}
        )
    return pd.DataFrame(rows, columns=_COLUMNS)
