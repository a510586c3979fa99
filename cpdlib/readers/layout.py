"""Inferring which columns of a table label its rows, and which name its series.

Take a table with the columns Country, Year, Flag and Tonnes. Year is the *label*, which says when
or where a value was taken. Country is a *key*: each of its values is a series of its own, within
which no label repeats. Tonnes holds the values, and Flag is left unused.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cpdlib._core.types import IntArray
from cpdlib.readers import dates, reshape
from cpdlib.readers.columns import (
    COUNTER_ROLES,
    PRICE_ROLES,
    Column,
    find_by_name,
    find_by_role,
    list_names,
)
from cpdlib.readers.options import Names, ReadOptions, as_list

_BIN_ROLES = ("chromosome", "position", "end", "gene", "depth", "annotation", "sample")
_NON_KEY_ROLES = (*COUNTER_ROLES[:-1], "value", "log2", *PRICE_ROLES)
_STRAY_DUPLICATES = 0.1  # up to this share, repeated labels are taken for slips, not for series
_MAX_SERIES_RATIO = 3  # keys may make this many times as many series as ever share one label
_CODE_NAME = re.compile(r"code|iso|id\b|flag|status|note", re.IGNORECASE)
_MIN_RANKED = 10  # fewer rows may fall throughout by chance


@dataclass(frozen=True)
class Layout:
    """The columns of a table, and the use of each."""

    columns: list[Column]
    values: list[Column]
    chromosome: Column | None  # only for copy number
    controls: list[Column]
    regressors: list[Column]
    weight: Column | None
    label: Column | None = None  # may be built from several columns
    keys: tuple[Column, ...] = ()

    @property
    def unused(self) -> list[Column]:
        """The columns that have no use yet, and are not empty."""
        used = [*self.values, self.chromosome, self.label, *self.keys]
        used += [*self.controls, *self.regressors, self.weight]
        return [c for c in self.columns if c not in used and c.type != "empty"]


def infer(columns: list[Column], options: ReadOptions, notes: list[str]) -> Layout:
    """Choose the use of each column, following the options where they are given."""
    chromosome = (
        find_by_role(columns, "chromosome") if options.kind in (None, "copy-number") else None
    )
    if options.kind == "copy-number" and chromosome is None:
        raise ValueError(f"there is no column of chromosomes among {list_names(columns)}")
    names = options.named_columns([column.name for column in columns])
    values = list(dict.fromkeys(find_by_name(columns, name) for name in names))

    def named(option: str, names: Names) -> list[Column]:
        found = list(dict.fromkeys(find_by_name(columns, each) for each in as_list(names)))
        for column in found:
            if column.type != "number":
                raise ValueError(f"--{option} needs numbers, which {column.name!r} does not hold")
            if column in values:
                raise ValueError(f"{column.name!r} cannot be both --column and --{option}")
        return found

    controls, regressors = named("control", options.control), named("regressor", options.regressor)
    weights = [] if options.weight == "none" else named("weight", options.weight)
    layout = Layout(columns, values, chromosome, controls, regressors, next(iter(weights), None))
    for column in layout.unused if chromosome and not options.weight else []:
        if column.name.lower() == "weight" and column.is_within(0, np.inf) and column.finite.any():
            layout = replace(layout, weight=column)
        elif column.name.lower() == "weight":
            notes.append(f"{column.name!r} was not used, as it is negative or all 0.")
    if options.sample != "none":
        found = (
            [find_by_name(columns, options.sample)]
            if options.sample
            else filter(_names_samples, layout.unused)
        )
        layout = replace(layout, keys=tuple(found)[:1])
    layout = _choose_label(layout, options)
    if any(key.n_distinct > 1 for key in layout.keys[bool(options.sample) :]):
        notes.append(
            f"The series are told apart by {list_names(layout.keys)}. To change that, use --sample."
        )
    layout = replace(layout, values=values or _choose_values(layout, options, notes))
    if not (options.order or options.label or chromosome):
        _refuse_a_ranking(layout, notes)
    return layout


def _names_samples(column: Column) -> bool:
    """Return whether the column has a name such as "sample" or "id", and cells that repeat."""
    is_named = column.role == "sample" or column.name.lower() == "id"
    return is_named and (column.is_constant or 2 * column.cells.nunique() <= len(column.cells))


# The label


def _choose_label(layout: Layout, options: ReadOptions) -> Layout:
    """Set the label, with the keys that it needs. Without one, the rows will be numbered."""
    if options.label or layout.chromosome:
        label = find_by_role(layout.columns, "position")
        if options.label:
            label = None if options.label == "none" else find_by_name(layout.columns, options.label)
        if label and label.type == "date":
            label = reshape.add_time_of_day(label, layout.columns)
        return _set_label(layout, label, options) if label else layout
    for label in _list_label_candidates(layout):
        if _is_plausible(labelled := _set_label(layout, label, options), label, bool(layout.keys)):
            return labelled
    dated = (column for column in layout.unused if column.type == "date")
    return replace(layout, label=next(dated, None)) if options.order else layout  # with one date


def _list_label_candidates(layout: Layout) -> list[Column]:
    """List the possible labels, the likeliest first: a time, counters, row numbers, and names."""
    first, others = layout.columns[0], layout.unused
    numeric = [c for c in others if c.type == "number"]
    row_numbers = [
        c for c in numeric if c.is_row_number and (c is first or c.role in COUNTER_ROLES)
    ]
    numeric = [c for c in numeric if c not in row_numbers]
    if not layout.values and len(numeric) <= 1:  # one of them must be left for the values
        row_numbers, numeric = row_numbers if numeric else [], []
    joined = [reshape.add_time_in_digits(c, others) for c in numeric if c.role == "date"]
    numeric = [c for c in numeric if not c.is_constant]
    times = [reshape.add_time_of_day(c, others) for c in others if c.type == "date"]
    times += [column for column in joined if column.type == "date"]
    times += filter(None, [reshape.join_date_parts(others)])
    times += [c for c in numeric if _holds_times(c, c is numeric[0])]
    times = sorted((c for c in times if not c.is_constant), key=lambda c: -c.n_distinct)
    counters = [c for c in numeric if _is_counter(c, c is first, bool(row_numbers))]
    texts = [c for c in others if c.type == "text"]
    cyclic = [c for c in numeric if c.role in COUNTER_ROLES]  # may start again with each series
    cyclic += [c for c in texts if c.role in ("date", *COUNTER_ROLES) and not c.cells.is_unique]
    return [*times[:1], *counters, *cyclic, *row_numbers, *(c for c in texts if c.cells.is_unique)]


def _holds_times(column: Column, is_first_numeric: bool) -> bool:
    """Return whether a column of numbers holds years, or dates that are written as numbers."""
    if column.role == "year" or (column.role == "date" and column.is_within(*dates.YEAR_RANGE)):
        return True
    values, moves = pd.Series(column.finite), np.sign(np.diff(column.finite))
    if abs(moves.sum()) <= 0.7 * np.count_nonzero(moves):  # each series may start again
        return column.role == "date" and column.holds_digit_dates
    if column.role == "date":
        return (
            dates.from_digits(values) is not None
            or dates.from_epoch(values, column.name, []) is not None
        )
    if not is_first_numeric or column.role not in (None, "index"):
        return False
    if column.is_within(*dates.YEAR_RANGE):
        steps = np.diff(np.unique(values))
        return column.is_whole() or column.is_unnamed or np.ptp(steps) < steps.mean() / 2
    return column.holds_digit_dates


def _is_counter(column: Column, is_first: bool, rows_are_numbered: bool) -> bool:
    """Return whether a column orders the rows, by its name or as an evenly spaced first one."""
    steps = np.diff(column.finite)
    is_monotonic = bool(np.all(steps > 0) or np.all(steps < 0))
    if column.role in ("date", "position"):
        return is_monotonic or not rows_are_numbered
    is_even = is_first and len(steps) > 0 and bool(np.ptp(steps) < 1e-9)
    return is_monotonic and (column.role in COUNTER_ROLES or is_even)


def _is_plausible(layout: Layout, label: Column, has_sample: bool) -> bool:
    """Return whether a guessed label should be kept.

    Dates are kept even if they repeat, which is later reported as an error. A counter that merely
    cycles, such as a month without its year, is not.
    """
    if label.type == "date":
        return True
    is_unique = _count_duplicates([*layout.keys, label]) <= int(np.sum(~label.present))
    if label.type == "text":
        return is_unique
    if label.role == "year":
        texts = [c for c in layout.unused if c.type == "text" and c.role not in _NON_KEY_ROLES]
        has_groups = any(1 < c.n_distinct <= len(c.cells) / 2 for c in texts)
        # Years that repeat in order, with nothing to group them, belong to a list of events.
        return is_unique or has_groups or not pd.Series(label.finite).is_monotonic_increasing
    if label.role not in COUNTER_ROLES or has_sample:
        return True
    series = number_groups(layout.keys) if layout.keys else np.zeros(len(label.cells))
    steps = pd.Series(label.floats).groupby(series).diff().dropna()
    return is_unique and bool((steps > 0).all() or (steps < 0).all())


# The keys


def _set_label(layout: Layout, label: Column, options: ReadOptions) -> Layout:
    """Set the label, and add whatever keys it takes to tell its repeats apart."""
    layout = replace(layout, label=label)
    may_repeat = options.order and (options.label or "date" in (label.type, label.role))
    if options.sample == "none" or may_repeat:
        return layout
    if label.type == "date" and label.is_text:  # years, quarters and months may share a column
        frequency = label.each(_frequency)
        if len(counts := frequency[label.present].value_counts()) > 1 and counts.min() > 2:
            label = replace(
                label, cells=label.cells.mask(frequency == "yearly", label.cells + "-01")
            )
            key = Column("frequency", None, "text", frequency)
            layout = replace(layout, label=label, keys=(*layout.keys, key))
    candidates = [c for c in layout.unused if c.role not in _NON_KEY_ROLES and not c.is_row_number]
    if layout.chromosome:
        candidates = [c for c in candidates if c.type == "text" and c.role != "gene"]
    elif not layout.values and len(values := _list_value_candidates(layout)) == 1:
        candidates = [column for column in candidates if column not in values]
    labels = [label, layout.chromosome] if layout.chromosome else [label]
    return replace(layout, keys=(*layout.keys, *_find_more_keys(layout.keys, labels, candidates)))


def _frequency(date: str) -> str:
    return "yearly" if date.isdecimal() else "quarterly" if "q" in date.lower() else "monthly"


def _find_more_keys(
    keys: Sequence[Column], labels: list[Column], candidates: list[Column]
) -> list[Column]:
    """Select a few candidates that, with `keys`, leave each label once in a series.

    This is forward selection on the number of duplicate rows, followed by backward elimination.
    Names are tried before codes, and those before numbers, which could tell rows apart by chance.
    None is selected if duplicates are rare to begin with, or if many would remain.
    """

    def duplicates(*more: Column) -> int:
        return _count_duplicates([*keys, *labels, *more])

    n_rows = len(labels[0].cells)
    if not candidates or (at_first := duplicates()) <= _STRAY_DUPLICATES * n_rows:
        return []
    max_series = min(_MAX_SERIES_RATIO * np.bincount(number_groups(labels)).max(), n_rows / 2)
    texts = [column for column in candidates if column.type in ("text", "date")]
    integers = [c for c in candidates if c.is_whole() and len(c.finite) == c.present.sum()]
    added: list[Column] = []
    for pool in (list(filter(_holds_names, texts)), texts, integers):
        while remaining := duplicates(*added):
            left = {
                c: duplicates(*added, c)
                for c in pool
                if number_groups([*keys, *added, c]).max() < max_series
            }
            if min(left.values(), default=remaining) >= remaining:
                break
            added.append(min(left, key=lambda c: (left[c], bool(_CODE_NAME.search(c.name)))))
    for column in added[::-1]:  # a later one may have made it needless
        if duplicates(*(other for other in added if other is not column)) == duplicates(*added):
            added.remove(column)
    is_enough = duplicates(*added) <= _STRAY_DUPLICATES * at_first
    return [column for column in candidates if column in added and is_enough]


def _holds_names(column: Column) -> bool:
    """Return whether the cells are mostly words such as "Chile", and not codes such as "CHL"."""
    are_codes = (
        column.text[column.present].drop_duplicates().str.fullmatch(r"[A-Z_.]{1,3}|\S*\d\S*")
    )
    return not _CODE_NAME.search(column.name) and are_codes.mean() < 0.5


def unmerged(key: Column) -> Column:
    """Fill a key down, if it names samples or each of its names heads one block."""
    if key.present.all() or not key.present[0]:
        return key
    return key.filled_down() if key.role == "sample" or key.cells[key.present].is_unique else key


def number_groups(columns: Sequence[Column]) -> IntArray:
    """Assign group numbers from 0, one for each combination of these columns' cells."""
    groups = np.zeros(len(columns[0].cells), np.int64)
    for column in columns:
        codes, distinct = pd.factorize(unmerged(column).cells, use_na_sentinel=False)
        groups, _ = pd.factorize(groups * len(distinct) + codes)
    return groups


def _count_duplicates(columns: Sequence[Column]) -> int:
    """Count the rows that agree with an earlier one in all of these columns."""
    if any(column.n_distinct == len(column.cells) for column in columns):
        return 0
    return len(columns[0].cells) - int(number_groups(columns).max()) - 1


# The values


def _list_value_candidates(layout: Layout) -> list[Column]:
    """List the unused columns of numbers, without those that only count or describe the rows.

    A filter that would leave no column is skipped.
    """
    keys, bookkeeping = layout.keys, (*COUNTER_ROLES, *(_BIN_ROLES if layout.chromosome else ()))
    filters: list[Callable[[Column], bool]] = [
        lambda column: column.role in bookkeeping,
        lambda column: column.is_constant,
        lambda column: column.is_row_number,
        lambda column: bool(keys) and _count_duplicates([*keys, column]) == _count_duplicates(keys),
        lambda column: layout.label is not None and _repeats_years(column, layout.label),
    ]
    numeric = [column for column in layout.unused if column.type == "number"]
    for rejects in filters:
        if len(numeric) > 1:
            numeric = [column for column in numeric if not rejects(column)] or numeric
    return numeric


def _repeats_years(column: Column, label: Column) -> bool:
    """Return whether the column gives the labels' years again, perhaps as decimal years."""
    if not column.is_within(*dates.YEAR_RANGE):
        return False
    years = label.text.str.extract(r"(\d{4})", expand=False).astype(float).to_numpy()
    return bool(np.mean(np.abs(column.floats - years - 0.5) <= 0.6) > 0.95)


def _choose_values(layout: Layout, options: ReadOptions, notes: list[str]) -> list[Column]:
    """Choose the columns to analyse, or raise a ValueError if the user must choose."""
    numeric = _list_value_candidates(layout)
    if not numeric:
        raise ValueError(f"there is no column of numbers among {list_names(layout.columns)}")
    if layout.chromosome and all(column.role == "end" for column in numeric):
        raise ValueError(f"the bins have no values, among {list_names(layout.columns)}")
    every = [column for column in layout.unused if column.type == "number"]
    if options.column:  # which can only be "all" here
        if left := [column for column in every if column not in numeric]:
            notes.append(f"Left aside, as they only count or describe: {list_names(left)}.")
        return numeric
    best = find_by_role(every, *(("log2",) if layout.chromosome else (*PRICE_ROLES, "value")))
    for column in layout.columns if not (best or layout.chromosome) else []:
        if column.role in PRICE_ROLES and column.type == "empty":
            raise ValueError(f"the column {column.name!r} is empty; choose another with --column")
    chosen = [column for column in every if column.role == best.role] if best else numeric
    if len(chosen) == 1 or layout.chromosome:
        return chosen
    tickers = [column.name.rpartition(" ")[2] for column in chosen if " " in column.name]
    if (
        best
        and best.role in PRICE_ROLES
        and len({t for t in tickers if not t.isdecimal()}) == len(chosen)
    ):
        return [replace(c, name=ticker) for c, ticker in zip(chosen, tickers, strict=True)]
    raise ValueError(
        f"several columns hold numbers; choose with --column from {list_names(numeric)},"
        " or take them all with --column all"
    )


def _refuse_a_ranking(layout: Layout, notes: list[str]) -> None:
    """Refuse named rows that have no times, and are sorted from the largest value down."""
    label = layout.label
    is_rank = label and re.fullmatch("rank(ing)?|rang|place|platz", label.name, re.IGNORECASE)
    if label and label.type != "text" and not (is_rank or label.is_row_number):
        return
    numeric = [c for c in layout.columns if c.type == "number" and len(c.finite) >= _MIN_RANKED]
    moves = {c: np.diff(c.finite) for c in numeric if not c.is_row_number and c.n_distinct > 4}
    if any((steps > 0).all() for steps in moves.values()):  # which orders the rows, as a dose does
        return
    for column, steps in moves.items():
        if np.sum(steps > 0) <= 0.05 * np.sum(steps < 0):  # it may start again, for a few groups
            said = f"the rows are sorted by {column.name!r}, from the largest down"
            if is_rank or any(c.type in ("text", "date") for c in layout.columns):
                raise ValueError(
                    f"{said}, so this is a ranking and not a series. Name the column of times with"
                    " --label, or keep this order with --order file"
                )
            notes.append(f"Check that this is no ranking: {said}.")
