"""The diagnostics of `detect`, in plain words."""

import math
from dataclasses import replace

import numpy as np

from cpdlib._core.result import show
from cpdlib._core.series import label_at
from cpdlib._core.wording import counted, listed, were
from cpdlib.detection import procedure, volatility
from cpdlib.detection.fits import Fit
from cpdlib.detection.options import Options
from cpdlib.partition.explanation import Explanation
from cpdlib.partition.spectrum import lag_one

Remark = tuple[str, bool]  # a sentence, and whether it calls for caution

_CLOSE, _CLOSE_PER_CHANGE = 6.0, 2.0  # in the criterion: odds of 20 to 1, and more for many changes
_STRONG = 0.3  # a correlation that costs much power
_EXTREME = 3.5  # on the normal scale: one end in a thousand gets there by chance
_SHORT = 15


def describe(fit: Fit, options: Options) -> tuple[dict[str, str], list[str]]:
    """Sentences by topic, and those among them that are warnings."""
    missing = fit.data.rows.n_missing + int(np.isnan(fit.data.values).sum())
    remarks = {
        "explanation": (f"Fitted: {explanation(fit)}.", False),
        "rival": _rival(fit, options),
        "dependence": _dependence(fit, options),
        "trend": _trend(fit, options),
        "volatility": _volatility(fit),
        "end": _end(fit),
        "outliers": _outliers(fit),
        "missing": (f"{were(missing, 'missing value')} dropped.", False),
    }
    if small := len(fit.outcome.changes) - len(fit.changes):
        remarks["min_shift"] = f"{were(small, 'change')} dropped as too small.", False
    if len(fit.data) < _SHORT:
        remarks["length"] = "So short a series can hide even a large change.", True
    said = {topic: remark for topic, remark in remarks.items() if remark}
    warnings = [text for text, caution in said.values() if caution]
    return {topic: text for topic, (text, _) in said.items()}, warnings


def explanation(fit: Fit) -> str:
    """As in "a yearly season and a rising line, in dependent noise"."""
    choice = fit.outcome.choice
    chosen, slopes = choice.explanation, {np.sign(parts[0].slope) for parts in fit.parts}
    if not chosen.lines:
        shape = "flat levels" if fit.changes else "one level"
    elif fit.changes or len(slopes) > 1:
        shape = "straight lines"
    else:
        shape = "a falling line" if slopes == {-1} else "a rising line"
    if fit.wanders:
        shape = (
            f"{shape}, around which the series wanders" if chosen.lines else "a level that wanders"
        )
    else:
        shape += ", in dependent noise" if _is_dependent(chosen) else ", in independent noise"
    if choice.habits:
        shape += f", with a spread that {' or '.join(choice.habits)}"
    season = fit.outcome.account.season_in_words()
    words = f"{season} and {shape}" if season else shape
    return f"{words}, all on a log scale" if fit.outcome.logs else words


def _is_dependent(chosen: Explanation) -> bool:
    """In most columns, since among many a few seem so by chance."""
    return 2 * sum(noise.n_params > 0 for noise in chosen.noises) >= len(chosen.noises)


def _rival(fit: Fit, options: Options) -> Remark | None:
    """The closest explanation of another kind that has another number of changes."""
    chosen, count = fit.outcome.choice.explanation, len(fit.outcome.changes)
    for rival in fit.outcome.choice.rivals:
        apart = abs(len(rival.cuts) - count)
        selection = _selection(rival, chosen, options)
        is_close = rival.sic - chosen.sic <= _CLOSE + _CLOSE_PER_CHANGE * (apart - 1)
        if not (apart and selection and is_close):
            continue
        what, option, its_options = selection
        found = procedure.find(fit.data, its_options).changes
        if len(found) == count:
            return None
        finding = counted(len(found), "change") if found else "no change"
        if found:
            positions = fit.data.rows.positions[[change.k for change in found]]
            finding += f", starting at {_labels(fit, positions.tolist())}"
        return f"{what} would fit nearly as well. {option} selects that, and finds {finding}.", True
    return None


def _selection(
    rival: Explanation, chosen: Explanation, options: Options
) -> tuple[str, str, Options] | None:
    if rival.lines and not chosen.lines:
        return "A trend", "trend=True (--trend yes)", replace(options, trend=True)
    if chosen.lines and not rival.lines:
        return "Flat levels", "trend=False (--trend no)", replace(options, trend=False)
    if rival.dependent and not chosen.dependent:
        option = 'dependence="always" (--assume-dependence)'
        return "Dependent noise", option, replace(options, dependence="always")
    if chosen.dependent and not rival.dependent:
        option = "dependence=False (--no-dependence)"
        return "Steps in independent noise", option, replace(options, dependence=False)
    return None


def _dependence(fit: Fit, options: Options) -> Remark:
    chosen = fit.outcome.choice.explanation
    if _is_dependent(chosen):
        rho = max(noise.correlation for noise in chosen.noises)
        allowed = "The tests allow for that, at a cost in power."
        caution = rho > _STRONG and not fit.wanders
        return f"Neighbouring values move together (correlation {rho:.2f}). {allowed}", caution
    rho = max(map(lag_one, fit.residuals))
    if not options.dependence and rho > 2 / math.sqrt(len(fit.data)):
        ignored = "That was not allowed for, so p-values are too small."
        return f"Neighbouring values move together (correlation {rho:.2f}). {ignored}", True
    return "There is no clear sign that neighbouring values move together.", False


def _trend(fit: Fit, options: Options) -> Remark:
    if fit.wanders:
        return (
            "The series wanders, so only jumps and bends beyond its usual moves are reported."
            " For its main phases, use `segment`.",
            True,
        )
    if fit.outcome.choice.explanation.lines:
        return "A steady trend is no change, so only jumps and bends in it are reported.", True
    return "No trend was fitted." if options.trend is False else "There is no clear trend.", False


def _volatility(fit: Fit) -> Remark | None:
    if volatility.CLUSTERS not in fit.outcome.choice.habits:
        return None
    return (
        "Calm and wild spells take turns, and are not reported as changes. The p-value of a change"
        " of spread is rough. dependence=False (--no-dependence) reports the spells.",
        len(fit.data) >= 10 * volatility.SHORTEST_REGIME and _is_bursty(fit),
    )


def _is_bursty(fit: Fit) -> bool:
    """Whether the wild spells are at least twice as wide as the calm ones."""
    return any(s.volatility.max() > 2 * s.volatility.min() for s in fit.strands)


def _end(fit: Fit) -> Remark | None:
    sizes, n = fit.outcome.choice.sizes, len(fit.data)
    start = fit.changes[-1].k if fit.changes else 0
    extreme = fit.outcome.account.wild[:, -1].any()
    for strand, tails in zip(sizes.strands, sizes.tails, strict=True):
        last = np.abs(tails.normal_scores(strand.innovations(start, n)[-2:]))
        # Where the level wanders, a jump shows in one innovation and the next is ordinary.
        extreme |= np.any((last if strand.noise.wanders else last[-1:]) > _EXTREME)
    if not extreme:
        return None
    return (
        "The series ends on extreme values. They may start a change, but it is too early to tell.",
        True,
    )


def _outliers(fit: Fit) -> Remark:
    positions = fit.data.rows.positions[fit.outcome.account.wild.any(axis=0)].tolist()
    text = f"{were(len(positions), 'isolated extreme value')} set aside"
    return f"{text}, at {_labels(fit, positions)}." if positions else f"{text}.", False


def _labels(fit: Fit, positions: list[int]) -> str:
    return listed([show(label_at(fit.data.rows.index, position)) for position in positions[:6]], 5)
