"""Tell what a series did in two or three plain sentences, with the largest thing first.

These open a report, so they hold no terms of art and no names of options.
"""

import math
import re
from dataclasses import dataclass
from functools import cached_property, partial

from cpdlib._core.wording import counted, together
from cpdlib.partition.tuning import MIN_SIZE
from cpdlib.reporting import words
from cpdlib.reporting.course import DOMINANT, NEARLY, Phase
from cpdlib.reporting.records import Record, own_changes, significant
from cpdlib.reporting.words import Labels, number, percent, rough_percent

STRONG_CORRELATION = 0.5  # above this autocorrelation, a series swings visibly without any change
_VAGUE = 0.15  # a confidence set over this share of the series gets no best date
_TAME = 2  # prices within this factor are less of a story than a change of volatility
_NO_NAME = re.compile(r"(?i)(column |v)\d+|values?|obs_value|[xy]")
_OF_THE_COURSE = ("level", "slope", "rate")  # the kinds of change that move the level
_VERBS = {1: "rose", -1: "fell"}


def importance(change: Record) -> tuple[bool, float]:
    """Rank a change by its size in sd. One of the standard deviation counts half.

    A step whose interval includes 0 comes last.
    """
    size = float("inf") if change["size"] is None else float(change["size"])
    is_clear = change["kind"] != "level" or (change["low"] or 0) * (change["high"] or 0) >= 0
    return change["significant"] and is_clear, size / (1 + (change["kind"] in ("spread", "shape")))


@dataclass(frozen=True)
class Story:
    """The sentences on one series, from its record."""

    series: Record
    labels: Labels
    alpha: float
    kind: str  # of the file

    def told(self) -> Record:
        """Return the `summary`, and its first sentence without a subject as `main_finding`."""
        first, *rest = self._clauses()
        sentences = [f"{clause}." for clause in (f"{self._subject} {first}", *rest)]
        return {"summary": sentences, "main_finding": first}

    def _clauses(self) -> list[str]:
        """Choose what leads: a given date, a jump, a change or the course.

        The first clause has no subject.
        """
        given = [change for change in self.series["changes"] if change["given"]]
        found = [change for change in self._changes if not change["given"]]
        if len(given) == 1 and (near := self._crowding(given[0], found)):
            rest = [change for change in found if change is not near]
            date = self.labels.named(given[0]["location"])
            doubt = f"That is too near the given date, {date}, to tell whether more changed there"
            return [self._happened(near), doubt, *self._also(rest)]
        if given:
            others = [f"It {self._at_given_date(change)}" for change in given[1:3]]
            return [self._at_given_date(given[0]), *others, *self._also(found)][:3]
        if "jump" in self.series:
            return [
                self._jumped(Phase(**self.series["jump"])),
                *self._also(found),
                *self._overall(),
            ]
        if found and self._leads(found[0]):
            return [self._happened(found[0]), *self._also(found[1:]), *self._overall()]
        if not self._phases:
            return [self._stayed()]
        return [*self._course(), self._beyond_chance(found)]

    @cached_property
    def _changes(self) -> list[Record]:
        return sorted(significant(own_changes(self.series)), key=importance, reverse=True)

    @cached_property
    def _phases(self) -> list[Phase]:
        return [Phase(**each) for each in self.series.get("course", [])]

    @property
    def _is_prices(self) -> bool:
        return "volatility" in self.series["segments"][0]

    @property
    def _is_moving(self) -> bool:
        """Whether the level also moves between the changes."""
        return bool(self._phases) and (
            self._is_prices or "start_level" in self.series["segments"][0]
        )

    @property
    def _mover(self) -> str:
        return "the price" if self._is_prices else "it"

    @property
    def _subject(self) -> str:
        name = self.series["name"]
        if self._is_prices:
            return "The price"
        if self.kind in ("binary", "dna"):
            return "The share of G and C" if self.kind == "dna" else "The share of ones"
        if _NO_NAME.fullmatch(name) or words.shortened(name) != name:
            return "The series"
        return str(
            name.capitalize()
            if name.islower() and name.replace(" ", "").isalpha() and len(name) > 3
            else name
        )

    def _leads(self, change: Record) -> bool:
        """Tell whether one change is a larger thing than the course as a whole."""
        if not self._phases:
            return True
        if self._is_prices:
            levels = [
                level for phase in self._phases for level in (phase.start_level, phase.end_level)
            ]
            return bool(change["kind"] == "spread" and max(levels) < _TAME * min(levels))
        if change["kind"] != "level":
            return not self._is_moving
        if self.series["is_erratic"] and self._is_moving:
            return False
        main, steps = max(self._phases, key=lambda phase: abs(phase.move)), [change]
        if self._is_moving and not self.series["wanders"]:  # lines that move mainly by jumps
            steps = [c for c in self._changes if main.first < c["location"] <= main.last] or steps
        return bool(abs(sum(c["shift"] or 0 for c in steps)) >= DOMINANT * abs(main.move))

    def _crowding(self, given: Record, found: list[Record]) -> Record | None:
        """Return a found change that leaves a given date too few values to show anything."""
        near = [c for c in found if abs(c["location"] - given["location"]) < MIN_SIZE]
        return near[0] if near and not given["significant"] else None

    # --- The course ---

    def _overall(self) -> list[str]:
        if not self._is_moving:
            return []
        start, end = self._phases[0].start_level, self._phases[-1].end_level
        old, new = (number(level, end - start) for level in (start, end))
        return [f"Over the whole period, {self._mover} went from {old} to {new}"]

    def _jumped(self, jump: Phase) -> str:
        old, new = (number(level, jump.move) for level in (jump.start_level, jump.end_level))
        size = rough_percent(100 * abs(jump.move) / jump.start_level)
        when = self.labels.when(jump.last)
        return f"{_VERBS[jump.direction]} by {size} in a single step {when}, from {old} to {new}"

    def _course(self) -> list[str]:
        """Tell the largest rise or fall with what followed, and then the rest in one sentence."""
        phases = self._phases
        if self.series["is_erratic"]:
            # The phases may be those of a smooth, beyond which the values range.
            moved = self._ups_and_downs(phases, "around levels ")
            return [f"{moved}, with no lasting rise or fall"]
        i = max(range(len(phases)), key=lambda i: abs(phases[i].move))
        if i and abs(phases[i - 1].move) >= NEARLY * abs(phases[i].move):
            i -= 1  # so that both are told at once
        main, before, after = phases[i], phases[:i], phases[i + 1 :]
        old, new = (number(level, main.move) for level in (main.start_level, main.end_level))
        precision = self._precision(main)
        first, last = (self.labels.named(end, precision) for end in (main.first, main.last))
        told = f"{_VERBS[1 if main.move > 0 else -1]} from {old} to {new}"
        if main.start_level > 0 and min(phase.end_level for phase in phases) >= 0:
            told += f", or by {rough_percent(100 * abs(main.move) / main.start_level)},"
        told += f" between {first} and {last}"
        if after:
            told += f", and then {self._phase(after[0], main)}"
        rest = []
        if before:
            start = number(before[0].start_level, main.move)
            rest.append(f"before that, from a start at {start}, it {self._several(before, None)}")
        if after[1:]:
            rest.append(f"later it {self._several(after[1:], after[0])}")
        sentence = "; ".join(rest)
        return [told, sentence[0].upper() + sentence[1:]] if rest else [told]

    def _precision(self, phase: Phase) -> str:
        """Choose how finely to date a phase. Among many years, the day does not matter."""
        own = self.labels.precision_for(phase.first, phase.last)
        overall = self.labels.precision_for(self._phases[0].first, self._phases[-1].last)
        return "month" if overall == "year" and own in ("day", "time") else own

    def _several(self, phases: list[Phase], previous: Phase | None) -> str:
        if len(phases) > 3:
            *earlier, last = phases
            until = self.labels.named(
                last.first, self.labels.precision_for(phases[0].first, last.first)
            )
            return f"{self._ups_and_downs(earlier)} until {until}, and {self._phase(last, None)}"
        return together(
            [self._phase(*pair) for pair in zip(phases, [previous, *phases], strict=False)]
        )

    def _phase(self, phase: Phase, previous: Phase | None) -> str:
        """Tell one phase, whose start the reader already knows."""
        end = self.labels.named(phase.last, self._precision(phase))
        if not phase.direction:
            return f"changed little until {end}"
        verb = _VERBS[phase.direction]
        if previous and previous.direction == phase.direction:
            paces = [abs(each.move) / (each.last - each.first) for each in (previous, phase)]
            verb += " faster" if paces[1] > paces[0] else " more slowly"
        return f"{verb} to {number(phase.end_level, phase.move)} by {end}"

    def _ups_and_downs(self, phases: list[Phase], around: str = "") -> str:
        levels = [phases[0].start_level, *(phase.end_level for phase in phases)]
        low, high = (number(end, max(levels) - min(levels)) for end in (min(levels), max(levels)))
        return f"moved up and down {around}between {low} and {high}"

    def _stayed(self) -> str:
        """Tell of a series with no change and no trend."""
        series, (part, *_) = self.series, [each for each in self.series["segments"] if each["n"]]
        level = number(part["level"], series.get("noise_sd") or float("inf"))
        if self.kind in ("binary", "dna"):
            level = percent(part["level"])
        causes = {
            "a pattern that repeats": series.get("periods"),
            "slow swings": series.get("correlation", 0) > STRONG_CORRELATION,
            "calm and turbulent spells": "volatility" in series["diagnostics"],
            "steps below the size asked for": "min_shift" in series["diagnostics"],
            "a few extreme values": series.get("outliers"),
            "what the controls explain": "controls" in series["diagnostics"],
        }
        seen = [cause for cause, is_seen in causes.items() if is_seen]
        return f"stayed around {level} throughout" + (
            f", apart from {together(seen)}" if seen else ""
        )

    # --- The changes ---

    def _beyond_chance(self, changes: list[Record]) -> str:
        """Say which parts of the course chance cannot explain."""
        series, named = self.series, self._nouns(changes)
        wanders = self._is_prices or (series["wanders"] and "slope" not in series["segments"][0])
        if any(change["kind"] in _OF_THE_COURSE for change in changes):
            return f"Chance cannot explain {named}"
        told = "No sudden jump or turn stands out from its usual ups and downs"
        if wanders and len(self._phases) > 1:
            told = "A series that drifts at random can move like this"
        elif not series["wanders"] and (slope := series["segments"][0].get("slope")):
            pace = slope_in_words(series, abs(slope) if not series["log_scale"] else slope).lstrip(
                "-"
            )
            told = f"The pace was steady, at about {pace}, with no sudden jump or turn"
        return f"{told}, but chance cannot explain {named}" if changes else told

    def _also(self, changes: list[Record]) -> list[str]:
        return [f"There was also {self._nouns(changes)}"] if changes else []

    def _nouns(self, changes: list[Record]) -> str:
        """Name the two or three largest changes in the order of time, and count the others."""
        shown = changes if len(changes) <= 3 else changes[:2]
        shown = [change for change in shown if importance(change)[0]] or shown[:1]
        shown = [change for change in shown if change["kind"] in _OF_THE_COURSE] or shown
        nouns = [self._noun(change) for change in sorted(shown, key=lambda c: c["location"])]
        if n_others := len(changes) - len(shown):
            nouns.append(counted(n_others, "other change"))
        named = together(nouns) if nouns else ""
        return re.sub(r"\((?=-?\d)", f"({self._confidence} interval: ", named, count=1)

    def _noun(self, change: Record) -> str:
        """Name a change, as in "a sudden fall of 28% (21% to 34%) in September 2001"."""
        kind, (before, after), when = change["kind"], self._sides(change), self._when(change)
        if kind == "slope":
            old, new = before.get("slope") or 0.0, after.get("slope") or 0.0
            if old * new < 0:
                return f"a turn {'upward' if new > 0 else 'downward'} {when}"
            pace = "quickening" if abs(new) > abs(old) else "slowing"
            nouns = (
                ("rate of growth", "rate of decline")
                if self.series["log_scale"]
                else ("rise", "fall")
            )
            return f"a {pace} of the {nouns[old + new <= 0]} {when}"
        if kind == "spread":
            return f"a change {when} ({self._spreads(change)})"
        if kind == "shape" or change["shift"] is None:
            return f"a change in the balance of high and low values {when}"
        direction = "rise" if change["shift"] > 0 else "fall"
        if self._is_prices:
            return f"a {direction} in the average return {when}"
        size, interval = (
            self._size(change, "relative_shift") or self._size(change, "shift") or ("", "")
        )
        sudden = "sudden " if self._is_moving and "between" not in when else ""
        return f"a {sudden}{direction} of {size}{f' ({interval})' if interval else ''} {when}"

    def _happened(self, change: Record) -> str:
        """Tell a change in full, with its size in percent and in units, and their intervals."""
        kind, (before, after), when = change["kind"], self._sides(change), self._when(change)
        if kind == "spread":
            return self._varied(change, when)
        if kind in ("slope", "shape") or not change["shift"]:
            return f"showed {self._noun(change)}"
        if self._is_prices:
            return f"showed {self._noun(change)}"
        verb, noun = ("rose", "rise") if change["shift"] > 0 else ("fell", "fall")
        sizes = [size for name in ("relative_shift", "shift") if (size := self._size(change, name))]
        amounts, intervals = (", or ".join(filter(None, each)) for each in zip(*sizes, strict=True))
        told = f"{verb} by {amounts}{',' * (len(sizes) > 1)} {when}"
        if not self._is_moving:
            shown = percent if kind == "rate" else partial(number, scale=change["shift"])
            told += f", from {shown(before['level'])} to {shown(after['level'])}"
        if intervals:
            told += f" ({self._confidence} interval for the {noun}: {intervals})"
        return told

    def _spreads(self, change: Record) -> str:
        """Give the standard deviation on both sides of a change."""
        before, after = self._sides(change)
        verb = "rose" if _is_wider(before, after) else "fell"
        if self._is_prices:
            sizes = f"{percent(before['volatility'])} to {percent(after['volatility'])}"
            return f"the volatility {verb} from {sizes} {words.per(self.series['step'])}"
        shown = percent if self.series["log_scale"] else number
        sizes = f"{shown(before['spread'])} to {shown(after['spread'])}"
        return f"its typical ups and downs {'grew' if verb == 'rose' else 'shrank'} from {sizes}"

    def _varied(self, change: Record, when: str) -> str:
        """Tell a change of the standard deviation, with the interval of its ratio."""
        more, told = "more" if _is_wider(*self._sides(change)) else "less", self._spreads(change)
        if None not in (change["spread_ratio"], change["low"], change["high"]):
            ratio, low, high = (number(change[key]) for key in ("spread_ratio", "low", "high"))
            told += f", a factor of {ratio} ({self._confidence} interval: {low} to {high})"
        return f"became {more} variable {when}: {told}"

    def _at_given_date(self, change: Record) -> str:
        if change["significant"]:
            return self._happened(change)
        told = f"showed no clear change {self._when(change)}"
        if brief := change.get("brief_shift"):
            size = f"{number(abs(brief))} {'above' if brief > 0 else 'below'} its usual level"
            told = f"briefly lay {size} {self._when(change)}, but showed no clear lasting change"
        effect = self._effect(change, "shift")
        if effect and effect["low"] is not None and effect["high"] is not None:
            low, high = (
                number(effect[end], effect["high"] - effect["low"]) for end in ("low", "high")
            )
            told += f" ({self._confidence} interval for a step there: {low} to {high})"
        return told

    def _when(self, change: Record) -> str:
        """Date a change, no more finely than its confidence set allows."""
        labels, low, high = self.labels, change["ci_low"], change["ci_high"]
        if change["given"]:
            return f"at the given date, {labels.named(change['location'])}"
        precision = labels.precision_for(low, high)
        if labels.at(low, precision) == labels.at(high, precision):
            return labels.when(low, precision)
        is_vague = high - low > _VAGUE * self.series["segments"][-1]["stop"] and high - low > 3
        if is_vague or (precision == "year" != labels.precision):
            first, last = labels.named(low, precision), labels.at(high, precision)
            return f"at some time between {first} and {last}"
        return f"around {labels.named(change['location'], precision)}"

    @property
    def _confidence(self) -> str:
        return f"{100 * (1 - self.alpha):g}%"

    def _sides(self, change: Record) -> list[Record]:
        i = self.series["changes"].index(change)
        return list(self.series["segments"][i : i + 2])

    def _effect(self, change: Record, measure: str) -> Record | None:
        key = change["location"], measure
        return next(
            (e for e in self.series["effects"] if (e["location"], e["measure"]) == key), None
        )

    def _size(self, change: Record, measure: str) -> tuple[str, str] | None:
        """Format a shift without its sign, and its interval to match. A rate's is in points."""
        effect = self._effect(change, measure)
        is_relative, is_rate = measure == "relative_shift", change["kind"] == "rate"
        if not effect or not effect["estimate"] or (is_rate and is_relative):
            return None
        sign = 1 if effect["estimate"] > 0 else -1

        def shown(value: float) -> str:
            if is_relative:
                return rough_percent(sign * value)
            return f"{100 * sign * value:.1f}" if is_rate else number(sign * value)

        unit, interval = " percentage points" * is_rate, ""
        if effect["low"] is not None and effect["high"] is not None:
            ends = dict.fromkeys(shown(end) for end in [effect["low"], effect["high"]][::sign])
            interval = " to ".join(ends) if len(ends) > 1 else ""
        return shown(effect["estimate"]) + unit, interval


def _is_wider(before: Record, after: Record) -> bool:
    key = "volatility" if "volatility" in before else "spread"
    return bool((after[key] or 0) > (before[key] or 0))


def growth_rate(log_slope: float) -> float:
    """Convert a slope in logarithms to the share by which a series grows in a unit of time."""
    return math.expm1(min(log_slope, 700))


def slope_in_words(series: Record, slope: float) -> str:
    """Format a slope with its unit of time, in percent if it is a rate of growth."""
    size = percent(growth_rate(slope)) if series["log_scale"] else number(slope)
    return f"{size} {words.per(series['step'])}"
