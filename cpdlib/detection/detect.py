"""`detect` and its result."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cpdlib import plots
from cpdlib._core import checks
from cpdlib._core.result import Result, show_count
from cpdlib._core.series import Columns, observe, observe_columns
from cpdlib._core.types import Seed
from cpdlib._core.wording import headcount
from cpdlib.criteria import Scanner
from cpdlib.detection import options, procedure, remarks, stored, tables
from cpdlib.detection.fits import Fit
from cpdlib.detection.options import Options
from cpdlib.fitting import segment_table
from cpdlib.models import MODELS
from cpdlib.models.base import Model
from cpdlib.partition.clock import Clock
from cpdlib.simulation import seed_sequence

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SHORTEST_SERIES = 2 * options.SHORTEST_SEGMENT


@dataclass(frozen=True, repr=False)
class Detection(Result):
    """The changes found, what was fitted between them, and what a reader should know of the data.

    `diagnostics` holds sentences by topic, and `warnings` those of them that call for caution.
    `outliers` are the positions set aside, and `correlation` is the dependence allowed for.
    `wanders` says that the noise is near a random walk, and `log_scale` that the lines were fitted
    to logarithms, so that slopes are rates of growth.
    """

    changepoints: list[int]
    explanation: str
    periods: list[float]
    diagnostics: dict[str, str]
    warnings: list[str]
    outliers: list[int]
    noise_sd: Any  # a number, or for several columns a dict by name
    correlation: float
    model: str
    alpha: float
    n: int
    n_missing: int
    changes: pd.DataFrame = field(compare=False)
    fitted: Any = field(compare=False)  # a Series, or a DataFrame for a table
    evidence: "pd.Series[float]" = field(compare=False)
    _segments: pd.DataFrame = field(compare=False)
    _flat: "pd.Series[float] | None" = field(compare=False)  # if a law is still to be fitted to it
    _picture: plots.Fitted = field(compare=False)
    wanders: bool = False
    log_scale: bool = False

    @cached_property
    def segments(self) -> pd.DataFrame:
        """The skew-normal fits are made on first use, since they must be compiled."""
        if self._flat is None:
            return self._segments
        return _with_laws(self._segments, self._flat, MODELS["skewnormal"])

    @property
    def brief_segments(self) -> pd.DataFrame:
        """`segments` without waiting for the skew-normal fits."""
        return self._segments.drop(columns=["loglik", "at_boundary"], errors="ignore")

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the data, the fit with a band for the spread, and the changes."""
        with plots.canvas(ax) as ax:
            plots.fit(ax, self._picture, self.changepoints)
            plots.confidence_sets(ax, self.fitted.index, self.changes)
        return ax

    def _summary(self) -> tuple[str, dict[str, Any]]:
        kinds = set(self.changes["kind"])
        unused = [] if "slope" in kinds else ["slope_change"]
        unused += [] if "spread" in kinds else ["spread_ratio"]
        shown = self.changes.drop(columns=["confidence_set", *unused])
        found = headcount(len(self.changepoints), "change")
        return f"{found} found at level {self.alpha:g}", {
            "changepoints": self.changepoints,
            "n": show_count(self.n, self.n_missing),
            **self.diagnostics,
            "changes": shown.loc[:, ~shown.columns.str.startswith("shift_")],
            "segments": self.brief_segments,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(stored.upgraded(state))


def detect(
    x: Any,
    alpha: float = 0.05,
    min_shift: float = 0,
    rng: Seed = 0,
    *,
    model: Any = None,
    dependence: bool | str = True,
    trend: bool | str = "auto",
    period: Any = "auto",
    min_step: float = 0,
    min_size: int | None = None,
) -> Detection:
    """Find the changes of level, slope, spread or shape in `x` that chance cannot explain.

    A season, a trend, dependent noise and clusters of volatility are rival explanations, and the
    result says which it chose. If `x` has no change, the chance that any is reported is at most
    `alpha` for independent values of any law, and roughly so otherwise. A DataFrame or 2-D array
    has a series in each column, and their changes are sought jointly.

    `dependence` is True to let it compete, False or "always". `trend` is "auto", True or False.
    `period` is "auto", None, or one or more lengths. Each segment has at least `min_size` values,
    by default 3, and shorter runs of extreme values are outliers.

    `min_shift` and `min_step` drop each change that moves the level by less than that many standard
    deviations of the noise, or units of the data, and so also pure changes of spread. The segments
    get skew-normal fits. A `model` fits them instead, and its likelihood gets a fifth of the level
    on stretches of 20 to 400 values.

    >>> import cpdlib as cpd
    >>> found = cpd.detect(cpd.datasets.nile())
    >>> found.changes[["last_before", "first_after", "kind"]]
       last_before  first_after   kind
    0         1898         1899  level
    >>> found.explanation
    'flat levels, in independent noise'
    """
    chosen = Options(
        alpha=checks.significance_level(alpha),
        seed=seed_sequence(rng),
        scanner=None if model is None else Scanner.of(model, "mic", None),
        dependence=options.flag_or("dependence", dependence, "always"),
        trend=options.flag_or("trend", trend, "auto"),
        periods=options.periods(period),
        min_size=options.min_size(min_size),
    )
    least = checks.at_least_zero("min_shift", min_shift), checks.at_least_zero("min_step", min_step)
    data = observe_columns(x)
    _require_enough(data, chosen)
    outcome = procedure.find(data, chosen)
    return _result(Fit(data, outcome, outcome.changes).at_least(*least), chosen)


def _require_enough(data: Columns, chosen: Options) -> None:
    data.rows.require(max(SHORTEST_SERIES, 2 * chosen.min_size), "detect")
    for name, values in zip(data.names, data.values, strict=True):
        if np.count_nonzero(~np.isnan(values)) < SHORTEST_SERIES:
            raise ValueError(f"too few points: column {name!r} has under {SHORTEST_SERIES} values")
    time = Clock.of(data.rows).time
    span = (time[-1] + 1) * 1.01
    if chosen.periods and 2 * max(chosen.periods) > span:
        data.rows.require(
            int(2 * max(chosen.periods) / span * len(data)) + 1,
            f"a period of {max(chosen.periods):g}, seen twice,",
        )


def _result(fit: Fit, chosen: Options) -> Detection:
    data, account = fit.data, fit.outcome.account
    changes, segments, trend = tables.changes(fit), tables.segments(fit), fit.trend()
    diagnostics, warnings = remarks.describe(fit, chosen)
    flat = data.rows.as_series(fit.flat()[0]) if len(data.names) == 1 else None
    if chosen.scanner and flat is not None:
        segments, flat = _with_laws(segments, flat, chosen.scanner.model), None
    fitted = data.as_given(fit.fitted())
    sds = dict(zip(data.names, fit.noise_sds, strict=True))
    places = data.rows.positions[1:]
    return Detection(
        changepoints=changes["location"].tolist(),
        explanation=remarks.explanation(fit),
        periods=account.periods,
        diagnostics=diagnostics,
        warnings=warnings,
        outliers=data.rows.positions[account.wild.any(axis=0)].tolist(),
        noise_sd=sds if len(sds) > 1 else fit.noise_sds[0],
        correlation=max(noise.correlation for noise in fit.outcome.choice.explanation.noises),
        model=chosen.scanner.model.name if chosen.scanner else "skewnormal",
        alpha=chosen.alpha,
        n=len(data),
        n_missing=data.rows.n_missing + int(np.isnan(data.values).sum()),
        changes=changes,
        fitted=fitted,
        evidence=pd.Series(fit.outcome.evidence[1:], pd.Index(places, name="k"), name="evidence"),
        wanders=fit.wanders,
        log_scale=fit.outcome.logs,
        _segments=segments,
        _flat=flat,
        _picture=plots.Fitted(
            kept=data.as_given(np.where(account.wild, np.nan, data.values)),
            trend=data.as_given(trend),
            seasonal=fitted if account.periods else None,
            spread=data.as_given(fit.sds()),
            outliers=data.as_given(np.where(account.wild, data.values, np.nan)),
        ),
    )


def _with_laws(segments: pd.DataFrame, flat: "pd.Series[float]", model: Model) -> pd.DataFrame:
    data = observe(flat)
    splits = np.searchsorted(data.positions, segments["start"][1:]).tolist()
    laws = segment_table(data, splits, model)
    return segments.join(laws.drop(columns=segments.columns, errors="ignore"))
