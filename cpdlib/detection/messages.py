"""The sentences of a result's `explanation`, `diagnostics` and `warnings`."""

import math
from typing import NamedTuple

import numpy as np

from cpdlib._core.result import show
from cpdlib._core.series import label_at
from cpdlib._core.wording import counted, listed, were
from cpdlib.detection import tuning
from cpdlib.detection.options import Options
from cpdlib.detection.piecewise import PiecewiseFit
from cpdlib.detection.pipeline import Outcome
from cpdlib.detection.recording import Readings
from cpdlib.partition.arma import lag1_autocorrelation
from cpdlib.partition.model_selection import ModelFit
from cpdlib.partition.variance import GARCH

# Each kind of model, and the option that selects it.
_TRENDS = {
    True: ("A trend", "trend=True (--trend yes)"),
    False: ("Flat levels", "trend=False (--trend no)"),
}
_NOISES = {
    True: ("Dependent noise", 'dependence="always" (--assume-dependence)'),
    False: ("Independent noise", "dependence=False (--no-dependence)"),
}


class _Message(NamedTuple):
    text: str
    is_warning: bool = False


def describe(
    outcome: Outcome, options: Options, readings: Readings, n_missing: int
) -> tuple[dict[str, str], list[str]]:
    """Return the diagnostics by topic, and those among them that are warnings."""
    fit = outcome.fit
    by_topic = {
        "explanation": _Message(f"Fitted: {explanation(fit)}."),
        "rival": None if options.min_shift or options.min_step else _close_model(fit),
        "given": _given(fit, options),
        "brief": _brief_effect(fit, options),
        "shift": _shift(fit),
        "controls": _controls(outcome, options),
        "weights": _weights(fit),
        "drift": _close_drift(fit),
        "recording": _recording(fit, readings),
        "dependence": _dependence(fit, options),
        "trend": _trend(fit, options),
        "volatility": _volatility(fit),
        "end": _extreme_end(fit),
        "outliers": _outliers(fit),
        "missing": _Message(f"{were(n_missing, 'missing value')} dropped."),
    }
    if n_small := len(outcome.significant) - len(fit.changes):
        by_topic["min_shift"] = _Message(dropped_as_small(n_small))
    if len(fit.data) < tuning.SHORT_SERIES:
        by_topic["length"] = _Message("So short a series can hide even a large change.", True)
    said = {topic: message for topic, message in by_topic.items() if message}
    warnings = [message.text for message in said.values() if message.is_warning]
    return {topic: message.text for topic, message in said.items()}, warnings


def dropped_as_small(count: int) -> str:
    """Say how many changes `min_shift` and `min_step` dropped."""
    return f"{were(count, 'change')} dropped as too small."


def explanation(fit: PiecewiseFit) -> str:
    """Name the model, as in "a yearly season and a rising line, in dependent noise"."""
    model, signs = fit.model, {np.sign(segments[0].slope) for segments in fit.estimates}
    if not model.fit.linear:
        words = "flat levels" if fit.changes else "one level"
    elif fit.changes or len(signs) > 1:
        words = "straight lines"
    else:
        words = "a falling line" if signs == {-1} else "a rising line"
    if fit.drifts and model.fit.linear:
        words += ", around which the series drifts"
    elif fit.drifts and not any(series.noise.like_a_walk for series in model.for_ranks):
        words = f"a level that drifts slowly{_extent(fit)}, under noise"
    elif fit.drifts:
        words = "a level that drifts"
    else:
        words += ", in dependent noise" if _is_dependent(model.fit) else ", in independent noise"
    if model.variance_kinds:
        words += f", with volatility that {' or '.join(model.variance_kinds)}"
    if seasons := model.decomposition.describe_seasons():
        words = f"{seasons} and {words}"
    if fit.data.rows.n_averaged > 1:
        words += ", in monthly means"
    if fit.log_scale:
        above = f" above a baseline of {fit.baseline:.4g}" if fit.baseline else ""
        return f"{words}, all on a log scale{above}"
    logged = [str(name) for name in fit.logged_columns]
    return f"{words}, with {listed(logged, 4)} on a log scale" if logged else words


def _extent(fit: PiecewiseFit) -> str:
    """Say how far the fitted level of a single series moves, as in " between 3.1 and 4.5"."""
    if len(fit.measured) > 1:
        return ""
    (trend,) = fit.by_row("trend")
    ends = np.array([trend.min(), trend.max()])
    low, high = np.where(np.abs(ends) < 1e-12 * np.ptp(ends), 0.0, ends)  # a rounding error
    digits = 2 + int(np.clip(np.log10(max(-low, high) / (high - low)), 0, 9)) if high > low else 3
    return f" between {low:,.{max(digits, 4)}g} and {high:,.{max(digits, 4)}g}"


def _given(fit: PiecewiseFit, options: Options) -> _Message | None:
    """Say what came of each given date."""
    said = []
    for change in fit.changes:
        if change.is_given:
            verdict = "is significant" if change.pvalue <= options.alpha else "is not significant"
            if change.pvalue <= options.alpha and not change.is_reported:
                verdict += ", but below the size asked for"
            said.append(f"The change at {_labels(fit, [change.k])} {verdict}.")
    near = [
        change.k
        for change in fit.changes
        if not change.is_given
        and any(abs(change.k - k) < 2 * options.min_size for k in options.given)
    ]
    if near:
        said.append(f"The change at {_labels(fit, near)} is so near that few values test the date.")
    if not said:
        return None
    return _Message(
        " ".join([*said, "A given date is tested with no allowance for a search."]), bool(near)
    )


def _brief_effect(fit: PiecewiseFit, options: Options) -> _Message | None:
    """Warn if values just after a given date are outliers, which its test does not see."""
    outliers = np.flatnonzero(fit.model.decomposition.is_isolated.any(axis=0)).tolist()
    after = {row for k in options.given for row in range(k, k + options.min_size)}
    rows = [row for row in outliers if row in after]
    if not rows:
        return None
    text = (
        f"A given date may have had a brief effect: {counted(len(rows), 'extreme value')}, at"
        f" {_labels(fit, rows)}. Its test leaves outliers out, and sees only a lasting change."
    )
    return _Message(text, True)


def _shift(fit: PiecewiseFit) -> _Message | None:
    """Say what a shift compares."""
    if not any(change.kind == "level" or change.is_given for change in fit.changes):
        return None
    if any(series.noise.like_a_walk for series in fit.series) and not all(fit.is_binary):
        return _Message("A shift is the jump beyond the move that was to be expected there.")
    if fit.model.fit.linear:
        return _Message("A shift is the gap between the lines on the two sides of a change.")
    means = "20% trimmed means" if any(fit.is_trimmed) else "means"
    if fit.data.weights is not None:
        means = "weighted means"
    if fit.dependence and any(change.is_given for change in fit.changes):
        means += ", by generalised least squares,"
    return _Message(f"A shift compares the {means} of the segments before and after a change.")


def _controls(outcome: Outcome, options: Options) -> _Message | None:
    """Name the controls, and say which changes they share with the data."""
    fit = outcome.fit
    if not fit.data.covariates:
        return None
    text = (
        f"The effect of {listed(fit.data.covariates.names, 6)} was taken out. Levels are those at"
        " the controls' means, and a value that lacks a control counts as missing."
    )
    if any(
        np.isnan(each.of_shared().values[: fit.slopes.shape[1]]).any() for each in fit.regressions
    ):
        text += " A coefficient of NaN cannot be told from the trend, the season or the changes."
    if dropped := [k for k in outcome.in_controls if k not in options.given]:
        text += f" They may explain the change at {_labels(fit, dropped)}, which is not reported."
    if given := [k for k in outcome.in_controls if k in options.given]:
        text += (
            f" The controls move at {_labels(fit, given)} too. If they are noisy, part of their"
            " move counts in the size found there."
        )
    return _Message(text, bool(given))


def _weights(fit: PiecewiseFit) -> _Message | None:
    if fit.data.weights is None:
        return None
    ratio = fit.data.weights.max() / fit.data.weights.min()
    return _Message(
        f"The values were weighted, by weights that differ up to {ratio:,.3g} times. Standard"
        " deviations are those of a value of mean weight."
    )


def _recording(fit: PiecewiseFit, readings: Readings) -> _Message | None:
    """Say what was made of held, interpolated or skewed values, and of jumps that take time."""
    said = []
    if readings.n_held:
        said.append(f"{counted(readings.n_held, 'value')} only repeat the last reading.")
    if readings.n_interpolated:
        said.append(f"{counted(readings.n_interpolated, 'value')} are interpolated.")
    if is_warning := bool(said):
        said.append(
            "Each reading was counted once, however long it was held."
            " dependence=False (--no-dependence) takes every value as it stands."
        )
    if fit.data.rows.n_averaged > 1:
        said.append("Monthly means were tested, since the season also shapes the noise.")
    if n_inner := int(fit.model.decomposition.in_transit.sum()):
        said.append(f"{were(n_inner, 'value')} set aside as lying within a jump.")
    for note in sorted({column.note for column in fit.measured} - {""}):
        said.append(f"The tests used {note}, which make the noise more nearly normal.")
    return _Message(" ".join(said), is_warning) if said else None


def _close_drift(fit: PiecewiseFit) -> _Message | None:
    """Warn if a slow drift would fit about as well as the steps, but for its extra penalty."""
    model, kinds = fit.model, {change.kind for change in fit.changes}
    if "level" not in kinds or fit.drifts or model.fit.linear:
        return None
    space, n = model.decomposition.space, len(fit.data)
    for other in model.candidates:
        extra = sum(space.for_drift(noise, n) for noise in other.noises)
        is_drift = any(noise.drifts for noise in other.noises) and not other.changepoints
        if is_drift and other.criterion - extra < model.fit.criterion + tuning.CLOSE_MODEL:
            text = "The level has moved, but a slow drift would fit about as well as these steps."
            return _Message(text, True)
    return None


def _is_dependent(model: ModelFit) -> bool:
    """Tell whether at least half the columns are autocorrelated. A few may seem so by chance."""
    return 2 * sum(noise.n_params > 0 for noise in model.noises) >= len(model.noises)


def _close_model(fit: PiecewiseFit) -> _Message | None:
    """Warn if another kind of model fits nearly as well, with another number of changes."""
    selected = fit.model.fit
    for other in fit.model.candidates:
        is_close = other.criterion - selected.criterion <= tuning.CLOSE_MODEL
        if not is_close or other.n_changes in (selected.n_changes, len(fit.changes)):
            continue
        if other.linear != selected.linear:
            name, option = _TRENDS[other.linear]
        elif other.dependent != selected.dependent:
            name, option = _NOISES[other.dependent]
        else:
            continue
        count = counted(other.n_changes, "change") if other.n_changes else "no change"
        text = f"{name} with {count} would fit nearly as well. To select that, use {option}."
        return _Message(text, True)
    return None


def _dependence(fit: PiecewiseFit, options: Options) -> _Message:
    """Report the autocorrelation, with a warning if it is strong or was not allowed for."""
    if _is_dependent(fit.model.fit):
        rho = max(noise.correlation for noise in fit.model.fit.noises)
        consequence = "The tests allow for that, at a cost in power."
        is_warning = rho > tuning.STRONG_CORRELATION and not fit.drifts
    else:
        rho = max(map(lag1_autocorrelation, fit.residuals))
        if options.dependence or rho <= tuning.IGNORED_CORRELATION / math.sqrt(len(fit.data)):
            return _Message("There is no clear sign that neighbouring values move together.")
        consequence, is_warning = "That was not allowed for, so p-values are too small.", True
    text = f"Neighbouring values move together (autocorrelation {rho:.2f}). {consequence}"
    return _Message(text, is_warning)


def _trend(fit: PiecewiseFit, options: Options) -> _Message:
    """Say whether the level moves between the changes, and what is then reported."""
    if fit.drifts:
        text = (
            f"The series drifts{_extent(fit)}, so only jumps and changes of slope beyond its usual"
            " moves are reported. For its main phases, use `segment`."
        )
        return _Message(text, True)
    if fit.model.fit.linear:
        text = "A steady trend is no change, so only jumps and changes of slope are reported."
        return _Message(text, True)
    return _Message(
        "No trend was fitted." if options.trend is False else "There is no clear trend."
    )


def _volatility(fit: PiecewiseFit) -> _Message | None:
    """Say that GARCH was fitted, with a warning if it is pronounced."""
    if GARCH not in fit.model.variance_kinds:
        return None
    text = (
        "Calm and volatile spells alternate, and are not reported as changes. The p-value of a"
        " change of volatility is rough. dependence=False (--no-dependence) reports the spells."
    )
    patterns = [series.relative_sd for series in fit.model.for_ranks]
    is_pronounced = any(sd.max() > tuning.CLUSTERING_WARNING_RATIO * sd.min() for sd in patterns)
    return _Message(text, is_pronounced)


def _extreme_end(fit: PiecewiseFit) -> _Message | None:
    """Warn if the last value is an outlier, or has an extreme innovation."""
    test, (start, stop) = fit.model.score_test, fit.boundaries[-2:]
    is_extreme = fit.model.decomposition.is_outlier[:, -1].any()
    for series, tails in zip(test.columns, test.tails, strict=True):
        # In a random walk a jump shows in one innovation, and the next is ordinary.
        count = 2 if series.noise.like_a_walk else 1
        scores = tails.gaussianise(series.innovations(start, stop)[-count:])
        is_extreme |= np.any(np.abs(scores) > tuning.EXTREME_END)
    text = (
        "The series ends on extreme values. They may start a change, but it is too early to tell."
    )
    return _Message(text, True) if is_extreme else None


def _outliers(fit: PiecewiseFit) -> _Message:
    """Count and list the outliers."""
    rows = np.flatnonzero(fit.model.decomposition.is_isolated.any(axis=0)).tolist()
    text = f"{were(len(rows), 'isolated extreme value')} set aside"
    return _Message(f"{text}, at {_labels(fit, rows)}." if rows else f"{text}.")


def _labels(fit: PiecewiseFit, rows: list[int]) -> str:
    """List the user's labels of the first few rows."""
    index, positions = fit.data.rows.index, fit.data.rows.positions[rows[:6]].tolist()
    return listed([show(label_at(index, position)) for position in positions], 5)
