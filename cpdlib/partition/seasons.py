"""Whether a series has a season: the spectrum proposes a period, and the criterion decides."""

from dataclasses import replace

import numpy as np

from cpdlib._core.types import FloatArray
from cpdlib.partition import harmonics
from cpdlib.partition.adjusted import MANY_CYCLES, Adjusted, with_season
from cpdlib.partition.clock import Clock
from cpdlib.partition.explanation import Rules
from cpdlib.partition.harmonics import Season
from cpdlib.partition.regular import is_steps
from cpdlib.partition.spectrum import Candidate, Spectrum, most_harmonics

_MOST_TRIALS = 4  # periods that are put to the criterion
_SHORTEST_SERIES = 12
_FEW_CHANGES = 3  # too few to be following a season


def adjust(
    x: FloatArray, clock: Clock, periods: tuple[float, ...] | None, rules: Rules
) -> Adjusted:
    """Take out a season of the given periods; or if they are None, of those that are found."""
    best = Adjusted(x, clock.time, rules, Season((), np.zeros(len(x))))
    if periods:
        return with_season(best, [Candidate(p, 0.0, most_harmonics(p)) for p in periods])
    if periods is not None or len(x) < _SHORTEST_SERIES or x.min() == x.max():
        return best
    accepted: list[Candidate] = []
    refused: list[float] = []
    spectrum, is_raw = Spectrum(x, clock), True
    for _ in range(_MOST_TRIALS):
        candidate = spectrum.best(accepted, refused)
        if candidate is None and is_raw and best.rivals[0].cuts:  # changes can hide a slow season
            spectrum, is_raw = Spectrum(best.remainder(), clock), False
            candidate = spectrum.best(accepted, refused)
        if candidate is None:
            break
        proposed = [*accepted, candidate]
        if not clock.calendar and (inner := spectrum.inner_period(candidate)):
            proposed.insert(-1, candidate._replace(period=inner, harmonics=1))
        rival = _winner(best, proposed)
        if rival is None:
            refused.append(candidate.period)
            if candidate.price:  # the changes made that peak, and may make others
                spectrum, is_raw = Spectrum(best.remainder(), clock), False
        elif candidate.price and is_steps(rival, best):
            # Their regularity has beaten lines and dependence, so those are rivals no more.
            dependence = rival.rivals[0].dependent and rules.dependence
            plain = replace(rules, shapes=rules.shapes[:1], dependence=dependence)
            return replace(best, rules=plain, known_rivals=None)
        else:
            tuned = zip(proposed, rival.season.periods, strict=True)
            accepted = [each._replace(period=period) for each, period in tuned]
            best, is_raw = rival, len(rival.rivals[0].cuts) > _FEW_CHANGES
            spectrum = Spectrum(best.values if is_raw else best.remainder(), clock)
    return best


def _winner(best: Adjusted, proposed: list[Candidate]) -> Adjusted | None:
    """The series with these periods, if the last of them is worth its price."""
    new = proposed[-1]
    cycles = best.time[-1] / new.period
    if cycles >= MANY_CYCLES and new.is_beyond_doubt:
        return with_season(best, proposed)
    own = best.rivals[0]
    if not own.dependent and len(own.cuts) < cycles:  # then nothing can be following the season
        around = best.around(best.values)
        left = harmonics.fit(around, own.noises[0], [new.period], [new.harmonics])
        if left.gain < left.price / 2:
            return None
    rival = with_season(best, proposed)
    if new.price and len(rival.rivals[0].cuts) >= cycles:  # it needs a change in every cycle
        return None
    return rival if rival.sic + new.price < best.sic else None
