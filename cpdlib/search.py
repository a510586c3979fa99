"""From one change to many, by the papers' binary segmentation."""

from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd
from numpy.typing import ArrayLike

from cpdlib import plots
from cpdlib._core.result import Result, show_count
from cpdlib._core.series import Observations
from cpdlib._core.types import Seed
from cpdlib.calibration import Calibrator
from cpdlib.criteria import Scanner
from cpdlib.fitting import segment_table
from cpdlib.simulation import seed_sequence

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class Segmentation(Result):
    """The changes found, the segments between them, and every test that was made."""

    changepoints: list[int]
    model: str
    criterion: str
    calibration: str
    alpha: float
    n: int
    n_missing: int
    changes: pd.DataFrame = field(compare=False)
    segments: pd.DataFrame = field(compare=False)
    tests: pd.DataFrame = field(compare=False)
    _data: Observations = field(compare=False)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the values, the levels and the changes."""
        series = self._data.as_series()
        with plots.canvas(ax) as ax:
            plots.points(ax, series)
            plots.levels(ax, series, self.segments)
            plots.changes(ax, series, self.changepoints)
        return ax

    def _summary(self) -> tuple[str, dict[str, Any]]:
        level = "" if self.calibration == "none" else f" at level {self.alpha:g}"
        return "Binary segmentation", {
            "changepoints": self.changepoints,
            "method": f"{self.model}, {self.criterion}, calibration {self.calibration}{level}",
            "n": show_count(self.n, self.n_missing),
            "changes": self.changes,
            "segments": self.segments,
        }


def binary_segmentation(
    x: ArrayLike,
    model: Any = "skewnormal",
    criterion: str = "mic",
    calibration: str = "permutation",
    alpha: float = 0.05,
    n_resamples: int = 999,
    rng: Seed = 0,
    *,
    min_size: int | None = None,
    executor: Executor | None = None,
) -> Segmentation:
    """Test for a change, split there, and repeat on both sides until no test rejects (Vostrikova).

    The options are those of `change_test`. Each p-value is that of one test on its own stretch:
    none allows for the number of tests, or for the stretch having been chosen from the data.

    >>> import cpdlib as cpd
    >>> x = cpd.datasets.cell_line("GM13330", chromosome=4)
    >>> cpd.binary_segmentation(x, "normal", calibration="asymptotic").changepoints
    [10, 150]
    """
    scanner = Scanner.of(model, criterion, min_size)
    calibrator = Calibrator(scanner, calibration, alpha, n_resamples, seed_sequence(rng), executor)
    data = scanner.observe(x)
    rows, splits, stretches = [], [], [(0, len(data))]
    while stretches:
        start, stop = stretches.pop()
        if stop - start < 2 * scanner.shortest(stop - start):
            continue
        curve = scanner.curve(data.values[start:stop])
        pvalue, reject = calibrator.judge(data.values[start:stop], curve)
        k = start + int(curve.k[curve.best])
        outcome = {"statistic": curve.statistic, "pvalue": pvalue, "reject": reject}
        rows.append(data.bounds(start, stop) | data.describe_split(k) | outcome)
        if reject:
            splits.append(k)
            stretches += [(k, stop), (start, k)]
    tests = pd.DataFrame(rows)
    changes = tests[tests["reject"]].drop(columns=["start", "stop", "reject"])
    changes = changes.sort_values("location", ignore_index=True)
    return Segmentation(
        changepoints=changes["location"].tolist(),
        model=scanner.model.name,
        criterion=criterion,
        calibration=calibration,
        alpha=alpha,
        n=len(data),
        n_missing=data.n_missing,
        changes=changes,
        segments=segment_table(data, sorted(splits), scanner.model),
        tests=tests,
        _data=data,
    )
