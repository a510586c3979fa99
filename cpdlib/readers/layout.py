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
    SUBYEAR_ROLES,
    Column,
    find_by_name,
    find_by_role,
    list_names,
)
from cpdlib.readers.options import Names, ReadOptions, as_list

_BIN_ROLES = ("chromosome", "position", "end", "gene", "depth", "annotation", "sample")
_NON_KEY_ROLES = ("year", *SUBYEAR_ROLES, "value", "log2", *PRICE_ROLES)

_STRAY_DUPLICATES = 0.1  # up to this share, repeated labels are taken for slips, not for series
_MAX_SERIES_RATIO = 3  # keys may make this many times as many series as ever share one label
_CODE_NAME = re.compile(r"code|iso|id\b|flag|status|note", re.IGNORECASE)


@dataclass(frozen=True)
class TableLayout:
    """The columns of a table, and the use of each."""

    columns: list[Column]
    requested: list[Column]  # those that --column names
    chromosome: Column | None  # only for copy number
    label: Column | None = None  # may be built from several columns
    keys: tuple[Column, ...] = ()
    controls: tuple[Column, ...] = ()
    regressors: tuple[Column, ...] = ()
    weight: Column | None = None

    @property
    def lines(self) -> pd.Index:
        """The line number of each row."""
        return self.columns[0].lines

    @property
    def unused(self) -> list[Column]:
        """The columns that have no use yet, and are not empty."""
        used = [*self.requested, self.chromosome, self.label, *self.keys]
        used += [*self.controls, *self.regressors, self.weight]
        return [c for c in self.columns if c not in used and c.type != "empty"]

    def sorts_rows(self, options: ReadOptions) -> bool:
        """Return whether the rows are to be sorted by their labels."""
        return self.label is not None and self.label.type != "text" and options.order != "file"


def infer(columns: list[Column], options: ReadOptions, notes: list[str]) -> TableLayout:
    """Choose the table's label and keys, following the options where they are given."""
    chromosome = find_by_role(columns, "chromosome")
    if options.kind == "copy-number" and chromosome is None:
        raise ValueError(f"there is no column of chromosomes among {list_names(columns)}")
    if options.kind not in (None, "copy-number"):
        chromosome = None
    names = options.named_columns([column.name for column in columns])
    requested = list(dict.fromkeys(find_by_name(columns, name) for name in names))

    layout = _choose_companions(TableLayout(columns, requested, chromosome), options, notes)
    layout = _choose_sample(layout, options)
    layout = _choose_label(layout, options)
    if not options.sample and any(key.n_distinct > 1 for key in layout.keys):
        notes.append(f"Each value of {list_names(layout.keys)} is a series of its own (--sample).")
    elif len(layout.keys) > 1:
        notes.append(f"The series are also told apart by {list_names(layout.keys[1:])}.")
    return _drop_unlabelled_rows(layout, notes)


def _drop_unlabelled_rows(layout: TableLayout, notes: list[str]) -> TableLayout:
    """Drop the rows that lack a date, a position or a chromosome."""
    kept = np.ones(len(layout.lines), bool)
    if layout.label and layout.label.type != "text":
        kept &= layout.label.present
    if layout.chromosome:
        kept &= layout.chromosome.present
    if not kept.any():
        raise ValueError("the file holds no rows of data")
    if kept.all():
        return layout
    notes.append(f"Rows dropped for want of a date or position: {np.sum(~kept)}.")
    columns = [*layout.columns, layout.label] if layout.label else layout.columns
    shortened = {column: replace(column, cells=column.cells[kept]) for column in columns}
    for key in layout.keys:  # a merged cell's name may stand on a row that is dropped
        shortened[key] = replace(key, cells=key_cells(key)[kept])
    return _replace_columns(layout, shortened)


def _replace_columns(layout: TableLayout, new: dict[Column, Column]) -> TableLayout:
    """Put new columns in the place of old ones, in whatever use those have."""

    def swap(column: Column) -> Column:
        return new.get(column, column)

    return TableLayout(
        [swap(column) for column in layout.columns],
        [swap(column) for column in layout.requested],
        swap(layout.chromosome) if layout.chromosome else None,
        swap(layout.label) if layout.label else None,
        tuple(map(swap, layout.keys)),
        tuple(map(swap, layout.controls)),
        tuple(map(swap, layout.regressors)),
        swap(layout.weight) if layout.weight else None,
    )


def _choose_companions(layout: TableLayout, options: ReadOptions, notes: list[str]) -> TableLayout:
    """Set the controls, regressors and weights. Copy number takes a column that is named weight."""

    def named(option: str, names: Names) -> tuple[Column, ...]:
        found = tuple(dict.fromkeys(find_by_name(layout.columns, each) for each in as_list(names)))
        for column in found:
            if column.type != "number":
                raise ValueError(f"--{option} needs numbers, which {column.name!r} does not hold")
            if column in layout.requested:
                raise ValueError(f"{column.name!r} cannot be both --column and --{option}")
        return found

    weights = () if options.weight == "none" else named("weight", options.weight)
    if layout.chromosome and not options.weight:
        weights = tuple(
            c for c in layout.unused if c.name.lower() == "weight" and c.type == "number"
        )
        if weights and not (weights[0].is_within(0, np.inf) and weights[0].finite.any()):
            notes.append(
                f"{weights[0].name!r} was not used, as it is negative or all 0 (--weight)."
            )
            weights = ()
    return replace(
        layout,
        controls=named("control", options.control),
        regressors=named("regressor", options.regressor),
        weight=weights[0] if weights else None,
    )


# The label


def _choose_label(layout: TableLayout, options: ReadOptions) -> TableLayout:
    """Set the label, with the keys that it needs. Without one, the rows will be numbered."""
    if options.label == "none":
        return layout
    if options.label:
        label = find_by_name(layout.columns, options.label)
        if label.type == "date":
            label = reshape.add_time_of_day(label, layout.columns)
        return _set_label(layout, label, options)
    if layout.chromosome:
        position = find_by_role(layout.columns, "position")
        return _set_label(layout, position, options) if position else layout
    for label in _list_label_candidates(layout):
        labelled = _set_label(layout, label, options)
        if _is_plausible(labelled, has_sample=bool(layout.keys)):
            return labelled
    if options.order:  # which allows all rows to have one date
        return replace(layout, label=next((c for c in layout.unused if c.type == "date"), None))
    return layout


def _list_label_candidates(layout: TableLayout) -> list[Column]:
    """List the possible labels, the likeliest first: a time, counters, row numbers, and names."""
    first, others = layout.columns[0], layout.unused
    numeric = [c for c in others if c.type == "number"]
    row_numbers = [
        c for c in numeric if c.is_row_number and (c is first or c.role in COUNTER_ROLES)
    ]
    numeric = [c for c in numeric if c not in row_numbers]
    if not layout.requested and len(numeric) <= 1:  # one of them must be left for the values
        row_numbers = row_numbers if numeric else []
        numeric = []
    numeric = [c for c in numeric if not c.is_constant]

    times = [reshape.add_time_of_day(c, others) for c in others if c.type == "date"]
    if joined := reshape.join_date_parts(others):
        times.append(joined)
    times += [c for c in numeric if _holds_times(c, c is numeric[0])]
    times = sorted((c for c in times if not c.is_constant), key=lambda c: -c.n_distinct)

    counters = [c for c in numeric if _is_counter(c, c is first, bool(row_numbers))]
    texts = [c for c in others if c.type == "text"]
    cyclic = [c for c in numeric if c.role in COUNTER_ROLES]  # may start again with each series
    cyclic += [c for c in texts if c.role in ("date", *COUNTER_ROLES) and not c.cells.is_unique]
    names = [c for c in texts if c.cells.is_unique]
    return [*times[:1], *counters, *cyclic, *row_numbers, *names]


def _holds_times(column: Column, is_first_numeric: bool) -> bool:
    """Return whether a column of numbers holds years, or dates that are written as numbers."""
    if column.role == "year":
        return True
    values = pd.Series(column.finite)
    if column.role == "date":
        encoded = dates.from_digits(values) is not None or dates.from_epoch(values, []) is not None
        return column.is_within(*dates.YEAR_RANGE) or (encoded and _is_mostly_monotonic(column))
    if not is_first_numeric or column.role not in (None, "index"):
        return False
    if not _is_mostly_monotonic(column):
        return False
    if column.is_within(*dates.YEAR_RANGE):
        steps = np.diff(np.unique(values))
        return column.is_whole() or column.is_unnamed or np.ptp(steps) < steps.mean() / 2
    return column.holds_digit_dates


def _is_mostly_monotonic(column: Column) -> bool:
    """Return whether the numbers mostly rise or mostly fall. Each series may start again."""
    moves = np.sign(np.diff(column.finite))
    return bool(moves.any() and abs(moves[moves != 0].mean()) > 0.7)


def _is_counter(column: Column, is_first: bool, rows_are_numbered: bool) -> bool:
    """Return whether a column orders the rows, by its name or as an evenly spaced first one."""
    steps = np.diff(column.finite)
    is_monotonic = bool(np.all(steps > 0) or np.all(steps < 0))
    if column.role in ("date", "position"):
        return is_monotonic or not rows_are_numbered
    if not is_monotonic:
        return False
    return column.role in COUNTER_ROLES or (is_first and len(set(steps.round(9))) == 1)


def _is_plausible(layout: TableLayout, has_sample: bool) -> bool:
    """Return whether a guessed label should be kept.

    Dates are kept even if they repeat, which is later reported as an error. A counter that merely
    cycles, such as a month without its year, is not.
    """
    label = layout.label
    assert label is not None
    is_unique = _count_duplicates([*layout.keys, label]) <= int(np.sum(~label.present))
    if label.type == "text":
        return is_unique
    if label.role == "year":
        texts = [c for c in layout.unused if c.type == "text" and c.role not in _NON_KEY_ROLES]
        has_groups = any(1 < c.n_distinct <= len(c.lines) / 2 for c in texts)
        # Years that repeat in order, with nothing to group them, belong to a list of events.
        return is_unique or has_groups or not pd.Series(label.finite).is_monotonic_increasing
    if label.role not in COUNTER_ROLES or label.type == "date" or has_sample:
        return True
    return is_unique and _is_monotonic_within_series(label, layout.keys)


def _is_monotonic_within_series(label: Column, keys: Sequence[Column]) -> bool:
    """Return whether the label's numbers rise within every series, or fall within every one."""
    series = _number_groups(keys) if keys else np.zeros(len(label.floats))
    steps = pd.Series(label.floats).groupby(series).diff().dropna()
    return bool((steps > 0).all() or (steps < 0).all())


# The keys


def _choose_sample(layout: TableLayout, options: ReadOptions) -> TableLayout:
    """Set the first key: the column that --sample names, or one with a name such as "ticker"."""
    if options.sample == "none":
        return layout
    sample = next(filter(_names_samples, layout.unused), None)
    if options.sample:
        sample = find_by_name(layout.columns, options.sample)
    if sample is None:
        return layout
    layout = replace(layout, keys=(sample,))
    return _replace_columns(layout, {sample: replace(sample, role="sample")})


def _names_samples(column: Column) -> bool:
    """Return whether the column has a name such as "sample" or "id", and cells that repeat."""
    is_named = column.role == "sample" or column.name.lower() == "id"
    return is_named and (column.is_constant or 2 * column.cells.nunique() <= len(column.lines))


def _set_label(layout: TableLayout, label: Column, options: ReadOptions) -> TableLayout:
    """Set the label, and add whatever keys it takes to tell its repeats apart."""
    layout = replace(layout, label=label)
    may_repeat = options.order and (options.label or "date" in (label.type, label.role))
    if options.sample == "none" or may_repeat:
        return layout
    if frequency := _find_mixed_frequencies(label):
        label = replace(label, cells=label.cells.str.replace(r"^(\d{4})$", r"\1-01", regex=True))
        layout = replace(layout, label=label, keys=(*layout.keys, frequency))
    candidates = [c for c in layout.unused if c.role not in _NON_KEY_ROLES and not c.is_row_number]
    if layout.chromosome:
        candidates = [c for c in candidates if c.type == "text" and c.role != "gene"]
    elif not layout.requested and len(values := list_value_candidates(layout)) == 1:
        candidates = [column for column in candidates if column not in values]
    labels = [label, layout.chromosome] if layout.chromosome else [label]
    return replace(layout, keys=(*layout.keys, *_find_more_keys(layout.keys, labels, candidates)))


def _find_mixed_frequencies(label: Column) -> Column | None:
    """Return a key that separates yearly, quarterly and monthly rows, if the label mixes them."""
    if label.type != "date":
        return None
    frequency = pd.Series("monthly", label.lines, object)
    frequency[label.cells.str.contains(r"Q[1-4]", case=False).to_numpy()] = "quarterly"
    frequency[label.cells.str.fullmatch(r"\d{4}").to_numpy()] = "yearly"
    counts = frequency[label.present].value_counts()
    if len(counts) > 1 and counts.min() > 2:
        return Column("frequency", None, "text", frequency)
    return None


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

    n_rows, at_first = len(labels[0].lines), duplicates()
    if at_first <= _STRAY_DUPLICATES * n_rows:
        return []
    max_series = min(_MAX_SERIES_RATIO * np.bincount(_number_groups(labels)).max(), n_rows / 2)
    texts = [column for column in candidates if column.type in ("text", "date")]
    names = [column for column in texts if _holds_names(column)]
    integers = [c for c in candidates if c.is_whole() and len(c.finite) == c.present.sum()]

    added: list[Column] = []
    for pool in (names, texts, integers):
        while remaining := duplicates(*added):
            useful = [
                column
                for column in pool
                if _number_groups([*keys, *added, column]).max() < max_series
                and duplicates(*added, column) < remaining
            ]
            if not useful:
                break
            added.append(min(useful, key=lambda c: (duplicates(*added, c), _is_named_as_code(c))))
    for column in added[::-1]:  # a later one may have made it needless
        others = [other for other in added if other is not column]
        if duplicates(*others) == duplicates(*added):
            added = others
    if duplicates(*added) > _STRAY_DUPLICATES * at_first:
        return []
    return [column for column in candidates if column in added]


def _is_named_as_code(column: Column) -> bool:
    """Return whether the column has a name such as "ISO code", "flag" or "status"."""
    return bool(_CODE_NAME.search(column.name))


def _holds_names(column: Column) -> bool:
    """Return whether the cells are mostly words such as "Chile", and not codes such as "CHL"."""
    if _is_named_as_code(column):
        return False
    spellings = pd.Series(column.cells[column.present].unique())
    return spellings.str.fullmatch(r"[A-Z_.]{1,3}|\S*\d\S*").mean() < 0.5


def key_cells(key: Column) -> "pd.Series[str]":
    """Return a key's cells, filled down if it names samples or each name heads one block."""
    cells = key.cells
    if key.present.all():
        return cells
    is_merged = cells[cells != ""].is_unique and key.first != ""
    return key.fill_down() if is_merged or key.role == "sample" else cells


def _number_groups(columns: Sequence[Column]) -> IntArray:
    """Assign group numbers from 0, one for each combination of these columns' cells."""
    groups = np.zeros(len(columns[0].lines), np.int64)
    for column in columns:
        codes, distinct = pd.factorize(key_cells(column))
        groups, _ = pd.factorize(groups * len(distinct) + codes)
    return groups


def _count_duplicates(columns: Sequence[Column]) -> int:
    """Count the rows that agree with an earlier one in all of these columns."""
    if any(column.n_distinct == len(column.lines) for column in columns):
        return 0
    groups = _number_groups(columns)
    return len(groups) - int(groups.max(initial=-1)) - 1


# The columns that are left


def list_value_candidates(layout: TableLayout) -> list[Column]:
    """List the unused columns of numbers, without those that only count or describe the rows.

    A filter that would leave no column is skipped.
    """
    bookkeeping = (*COUNTER_ROLES, *_BIN_ROLES) if layout.chromosome else COUNTER_ROLES
    filters: list[Callable[[Column], bool]] = [
        lambda column: column.role in bookkeeping,
        lambda column: column.is_constant,
        lambda column: column.is_row_number,
        lambda column: _is_constant_within_series(column, layout.keys),
    ]
    numeric = [column for column in layout.unused if column.type == "number"]
    for rejects in filters:
        numeric = [column for column in numeric if not rejects(column)] or numeric
    return numeric


def _is_constant_within_series(column: Column, keys: Sequence[Column]) -> bool:
    """Return whether the keys determine the column, as a country does its code or its latitude."""
    return bool(keys) and _count_duplicates([*keys, column]) == _count_duplicates(keys)
