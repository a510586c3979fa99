"""The sentences that open a report: what a series did, and then its largest tested change.

They hold no names of options. Each number is a plain figure of the data, or a tested size.
"""

import math
import re
from dataclasses import dataclass
from itertools import pairwise

from cpdlib._core.wording import counted, together
from cpdlib.reporting import words
from cpdlib.reporting.records import Record, own_changes, sides, significant
from cpdlib.reporting.words import Labels, number, percent, rough_percent

_COURSE = "{verb} from {start} to {end}"
_EXTREMES = "In between it {extremes}"
_STEADY = "showed no significant change{season}, with a {average} of {level}"
_STEP = "{verb} by {size} {when}{levels}{interval}{until}"
_BEND = "{verb} {when}{slopes}"
_SPREAD = "became {more} variable {when}, by a factor of {ratio}{interval}"
_VOLATILITY = "changed its volatility {when}: the sd of its returns went from {before} to {after}"
_OTHER = "changed its {what} {when}"
_NOT_AT_DATE = "showed no clear lasting change {when}{interval}"
_OUTLIER = "Its most extreme {noun}, {value} {when}, was left out of the tests"

_VAGUE = 0.15  # a confidence set over this share of the series gets no best date
_BRIEF = 0.1  # a segment under this share of the series is told with its end
_SLIGHT = 0.1  # a move under this share of the spans' range is no rise or fall
_NO_NAME = re.compile(r"(?i)(column |v)\d+|values?|obs_value|[xy]")
# A scale with such a name has no natural zero, so a percentage of it means nothing.
_NO_ZERO = re.compile(
    r"(?i)height|level|stage|elevation|altitude|temp|°|celsius|fahrenheit|anomal|"
    r"(^|[^a-z])(ph|db|log\d*|t(min|max|avg|mean)|year|lat|lon)($|[^a-z])"
)


def importance(change: Record) -> float:
    """Rank a change by its size in sd. One of the standard deviation counts half."""
    size = math.inf if change["size"] is None else float(change["size"])
    return size / (1 + (change["kind"] in ("spread", "shape")))


def zero_means_none(name: str, file: str, low: float, high: float, are_whole: bool) -> bool:
    """Tell whether values from `low` to `high` are amounts, of which a percentage makes sense.

    Those that lie far from 0 for their range may be measured from anywhere. Without a name, only
    whole numbers are taken for amounts.
    """
    if low < 0 or low > 0.95 * high:
        return False
    if _NO_NAME.fullmatch(name):
        return are_whole and not _NO_ZERO.search(file)
    return not _NO_ZERO.search(name)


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
        """Lead with a given date, or with the course of a level that moves, or with a change."""
        series = self.series
        given = [change for change in series["changes"] if change["given"]]
        found = [change for change in significant(own_changes(series)) if not change["given"]]
        largest = max(found, key=importance, default=None)
        for first, second in pairwise(found):  # the end of a brief spell needs its start
            is_return = (first["shift"] or 0) * (second["shift"] or 0) < 0
            is_alike = is_return and 2 * importance(first) > importance(second)
            if second is largest and is_alike and self._is_brief(sides(series, second)[0]):
                largest = first
        course, *extremes = self._course() if series["spans"] else [""]
        if given:
            said = [self._change(given[0]), *(f"It {self._change(each)}" for each in given[1:3])]
        elif series["moves"]:
            said = [course, *extremes]
        elif largest:
            said = [self._change(largest)]
        else:
            said = [self._steady()]
        if largest and (given or series["moves"]):
            which = f"{'one' if len(found) == 1 else 'largest'} {'other' if given else 'tested'}"
            said.append(f"At its {which} change it {self._change(largest)}")
        elif len(found) > 1:
            said[-1] += f". That is the largest of {counted(len(found), 'change')}"
            said += [f"Overall it {course}", *extremes] if course else []
        elif series["moves"] and not given:
            said.append("No abrupt change was significant")
        if extreme := series.get("most_extreme"):
            is_return = self.kind == "returns"
            value = (percent if is_return else number)(extreme["value"])
            when = self.labels.when(extreme["location"])
            said.append(
                _OUTLIER.format(noun="return" if is_return else "value", value=value, when=when)
            )
        return said

    @property
    def _is_share(self) -> bool:
        return self.kind in ("binary", "dna")

    @property
    def _subject(self) -> str:
        name = str(self.series["name"])
        if self.kind == "returns":
            return "The price"
        if self._is_share:
            return "The share of G and C" if self.kind == "dna" else "The share of ones"
        if _NO_NAME.fullmatch(name) or words.shortened(name) != name:
            return "The series"
        is_word = name.islower() and name.replace(" ", "").isalpha() and len(name) > 3
        return name.capitalize() if is_word else name

    def _level(self, value: float, scale: float) -> str:
        return percent(value) if self._is_share else number(value, scale)

    def _is_brief(self, segment: Record) -> bool:
        """Tell whether a segment is a short one between two changes."""
        n_rows = self.series["segments"][-1]["stop"]
        is_inner = segment["start"] > 0 and segment["stop"] < n_rows
        return bool(is_inner and segment["stop"] - segment["start"] < _BRIEF * n_rows)

    def _steady(self) -> str:
        typical, scale = self.series["typical"], self.series.get("noise_sd") or math.inf
        season = " apart from its season" if self.series.get("periods") else ""
        level = self._level(typical["level"], scale)
        return _STEADY.format(season=season, average=typical["average"], level=level)

    def _course(self) -> list[str]:
        """Give the level at the start and at the end, and then any extreme between them."""
        start, end, *extremes = spans = self.series["spans"]
        scale = max(s["level"] for s in spans) - min(s["level"] for s in spans)

        def told(span: Record) -> str:
            average = f"a {span['average']} of " if span["stop"] - span["start"] > 1 else ""
            when = self.labels.during(span["start"], span["stop"] - 1, span["precision"])
            return f"{average}{self._level(span['level'], scale)} {when}"

        move = end["level"] - start["level"]
        verb = "went" if abs(move) <= _SLIGHT * scale else "rose" if move > 0 else "fell"
        said = [_COURSE.format(verb="went" if extremes else verb, start=told(start), end=told(end))]
        if extremes:
            verbs = {"highest": "rose to", "lowest": "fell to"}
            in_order = sorted(extremes, key=lambda span: span["start"])
            both = together([f"{verbs[span['role']]} {told(span)}" for span in in_order])
            said.append(_EXTREMES.format(extremes=both))
        return said

    def _change(self, change: Record) -> str:
        """Tell one change, without a subject."""
        (before, after), kind, when = sides(self.series, change), change["kind"], self._when(change)
        if not change["significant"]:
            interval = self._interval(self._effect(change, "shift"), " for a step there")
            told = _NOT_AT_DATE.format(when=when, interval=interval)
            if brief := change.get("brief_shift"):
                side = "above" if brief > 0 else "below"
                told += f", but briefly lay {number(abs(brief))} {side} its usual level"
            return told
        if kind == "slope":
            old, new = (side["slope"] or 0 for side in (before, after))
            verb = "turned" if old * new < 0 else "sped up" if abs(new) > abs(old) else "slowed"
            slopes = " to ".join(slope_in_words(self.series, slope) for slope in (old, new))
            is_amount = self.series["zero_means_none"] and not self.series["baseline"]
            is_told = is_amount or not self.series["log_scale"]  # where they are percentages
            return _BEND.format(verb=verb, when=when, slopes=f", from {slopes}" * is_told)
        if kind == "spread" and self.kind == "returns":
            old, new = (percent(side["volatility"]) for side in (before, after))
            return _VOLATILITY.format(when=when, before=old, after=new)
        if kind == "spread" and change["spread_ratio"]:
            more = "more" if change["spread_ratio"] > 1 else "less"
            ratio, interval = number(change["spread_ratio"]), self._interval(change)
            return _SPREAD.format(more=more, when=when, ratio=ratio, interval=interval)
        if kind in ("spread", "shape"):
            return _OTHER.format(what="skewness" if kind == "shape" else "variability", when=when)
        if self.kind == "returns" or not change["shift"]:
            what = "typical return" if self.kind == "returns" else "level"
            return _OTHER.format(what=what, when=when)
        return self._step(change, when, before, after)

    def _step(self, change: Record, when: str, before: Record, after: Record) -> str:
        shift, sign = change["shift"], 1 if change["shift"] > 0 else -1
        factor = sign * (100 if self._is_share else 1)
        size = number(factor * shift) + " percentage points" * self._is_share
        relative = self._effect(change, "relative_shift").get("estimate")
        if relative and self.series["zero_means_none"]:
            size = f"{rough_percent(sign * relative)}, or {size},"
        levels = ""
        if before.get("average") and before["average"] == after.get("average"):
            old, new = (self._level(side["level"], shift) for side in (before, after))
            levels = f", from a {before['average']} of {old} to {new}"
        interval = self._interval(change, " for the rise" if sign > 0 else " for the fall", factor)
        verb = "rose" if sign > 0 else "fell"
        until = ""
        if self._is_brief(after):
            until = f", and changed again {self.labels.when(after['stop'])}"
        parts = {"size": size, "when": when, "levels": levels, "interval": interval}
        return _STEP.format(verb=verb, until=until, **parts)

    def _interval(self, effect: Record, of_what: str = "", factor: float = 1) -> str:
        low, high = effect.get("low"), effect.get("high")
        if low is None or high is None or low == high:
            return ""
        ends = (number(end, factor * (high - low)) for end in sorted([factor * low, factor * high]))
        return f" ({100 * (1 - self.alpha):g}% interval{of_what}: {' to '.join(ends)})"

    def _effect(self, change: Record, measure: str) -> Record:
        key = change["location"], measure
        return next((e for e in self.series["effects"] if (e["location"], e["measure"]) == key), {})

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


def growth_rate(log_slope: float) -> float:
    """Convert a slope in logarithms to the share by which a series grows in a unit of time."""
    return math.expm1(min(log_slope, 700))


def slope_in_words(series: Record, slope: float) -> str:
    """Format a slope with its unit of time, in percent if it is a rate of growth."""
    size = percent(growth_rate(slope)) if series["log_scale"] else number(slope)
    return f"{size} {words.per(series['step'])}"
