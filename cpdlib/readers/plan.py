"""Which column does what: it labels the rows, tells series apart, or holds values."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cpdlib._core.types import BoolArray
from cpdlib.readers import calendar, keys, labels, prices
from cpdlib.readers.column import Column, named, names_of, with_role
from cpdlib.readers.names import COUNTERS, PARTS_OF_TIME
from cpdlib.readers.options import ReadOptions, as_list

_OF_BINS = ("chromosome", "position", "end", "gene", "depth", "annotation", "sample")
_NO_KEYS = ("year", *PARTS_OF_TIME, "value", "log2", *prices.ROLES)


@dataclass(frozen=True)
class Plan:
    """A row's place is its label and any chromosome. No two rows of a series share one."""

    columns: list[Column]
    wanted: list[Column]  # those that --column names
    chromosome: Column | None
    label: Column | None = None
    keys: tuple[Column, ...] = ()

    @classmethod
    def of(cls, columns: list[Column], options: ReadOptions, notes: list[str]) -> "Plan":
        wanted = [] if asks_for_all(columns, options) else as_list(options.column)
        chromosome = with_role(columns, "chromosome")
        if options.kind == "copy-number" and chromosome is None:
            raise ValueError(f"there is no column of chromosomes among {names_of(columns)}")
        if options.kind not in (None, "copy-number"):
            chromosome = None
        plan = cls(columns, list(dict.fromkeys(named(columns, x) for x in wanted)), chromosome)
        plan = plan.with_sample(options).with_label(options)
        if not options.sample and any(key.n_distinct > 1 for key in plan.keys):
            notes.append(f"Each value of {names_of(plan.keys)} is a series of its own (--sample).")
        elif len(plan.keys) > 1:
            notes.append(f"The series are also told apart by {names_of(plan.keys[1:])}.")
        return plan

    @property
    def spare(self) -> list[Column]:
        taken = [*self.wanted, self.chromosome, self.label, *self.keys]
        return [c for c in self.columns if c not in taken and c.content != "empty"]

    def sorts(self, options: ReadOptions) -> bool:
        return self.label is not None and self.label.content != "text" and options.order != "file"

    def of_rows(self, kept: BoolArray) -> "Plan":
        """The same plan for some of the rows."""
        every = [*self.columns, *filter(None, [self.label])]
        short = {column: replace(column, cells=column.cells[kept]) for column in every}
        for key in self.keys:  # a merged name may stand on a row that goes
            short[key] = replace(key, cells=keys.cells_of(key)[kept])
        return Plan(
            [short[column] for column in self.columns],
            [short[column] for column in self.wanted],
            short[self.chromosome] if self.chromosome else None,
            short[self.label] if self.label else None,
            tuple(short[key] for key in self.keys),
        )

    def with_sample(self, options: ReadOptions) -> "Plan":
        if options.sample == "none":
            return self
        sample = named(self.columns, options.sample) if options.sample else keys.by_name(self.spare)
        if sample is None:
            return self
        marked = replace(sample, role="sample")
        columns = [marked if column is sample else column for column in self.columns]
        wanted = [marked if column is sample else column for column in self.wanted]
        chromosome = marked if self.chromosome is sample else self.chromosome
        return Plan(columns, wanted, chromosome, keys=(marked,))

    def with_label(self, options: ReadOptions) -> "Plan":
        if options.label == "none":
            return self
        if options.label:
            label = named(self.columns, options.label)
            if label.content == "date":
                label = calendar.with_clock(label, self.columns)
            return self._keyed(label, options)
        if self.chromosome:
            position = with_role(self.columns, "position")
            return self._keyed(position, options) if position else self
        for label in labels.candidates(self.columns, self.wanted, self.keys):
            plan = self._keyed(label, options)
            if plan.is_credible(had_keys=bool(self.keys)):
                return plan
        if options.order:  # which allows all rows to have one date
            return replace(self, label=next((c for c in self.spare if c.content == "date"), None))
        return self

    def _keyed(self, label: Column, options: ReadOptions) -> "Plan":
        """With this label, and whatever else it takes to tell its repeats apart."""
        plan = replace(self, label=label)
        pooled = options.order and (
            options.label or label.content == "date" or label.role == "date"
        )
        if options.sample == "none" or pooled:
            return plan
        if mixed := calendar.frequencies(label):
            label = replace(
                label, cells=label.cells.str.replace(r"^(\d{4})$", r"\1-01", regex=True)
            )
            plan = replace(plan, label=label, keys=(*plan.keys, mixed))
        spare = [c for c in plan.spare if c.role not in _NO_KEYS and not c.counts_rows]
        if self.chromosome:
            spare = [c for c in spare if c.content == "text" and c.role != "gene"]
        elif not self.wanted and len(measures := plan.measures()) == 1:
            spare = [column for column in spare if column not in measures]
        place = [label, self.chromosome] if self.chromosome else [label]
        return replace(plan, keys=tuple(keys.extended(list(plan.keys), place, spare)))

    def is_credible(self, had_keys: bool) -> bool:
        """Dates are labels even if they repeat: that is then an error. A counter may just cycle."""
        label = self.label
        assert label is not None
        is_unique = keys.repeats([*self.keys, label]) <= int(np.sum(~label.present))
        if label.content == "text":
            return is_unique
        if label.role == "year":  # in order, with nothing to group them, the rows are events
            has_groups = any(1 < c.n_distinct <= len(c.cells) / 2 for c in self._texts())
            in_order = pd.Series(label.known).is_monotonic_increasing
            return is_unique or has_groups or not in_order
        if label.role not in COUNTERS or had_keys:
            return True
        return is_unique and keys.runs_in_order(self.keys, label)

    def _texts(self) -> list[Column]:
        return [
            column
            for column in self.spare
            if column.content == "text" and column.role not in _NO_KEYS
        ]

    def measures(self) -> list[Column]:
        """The columns of numbers, less those that only count or describe, while any are left."""
        numeric = [column for column in self.spare if column.content == "number"]
        bookkeeping = (*COUNTERS, *_OF_BINS) if self.chromosome else COUNTERS
        for is_useless in (
            lambda column: column.role in bookkeeping,
            lambda column: column.is_constant,
            lambda column: column.counts_rows,
            lambda column: keys.is_fixed_by(self.keys, column),
        ):
            numeric = [column for column in numeric if not is_useless(column)] or numeric
        return numeric

    def values(self, index: pd.Index, options: ReadOptions, notes: list[str]) -> list[Column]:
        """The columns to analyse. `index` has each row's label."""
        if self.wanted:
            return self.wanted
        numeric = self.measures()
        if not numeric:
            raise ValueError(f"there is no column of numbers among {names_of(self.columns)}")
        if self.label:
            numeric = [c for c in numeric if not labels.restates(c, index)] or numeric
        if options.column:
            if left := [c for c in self.spare if c.content == "number" and c not in numeric]:
                notes.append(f"Left aside, as they only count or describe: {names_of(left)}.")
            return numeric
        chosen = self._by_role() or numeric
        if len(chosen) == 1 or self.chromosome:
            return chosen
        if close := prices.close_by_pattern(chosen, np.argsort(index, kind="stable")):
            notes.append(f"Open, high, low and close show by their pattern: {close.name!r} closes.")
            return [replace(close, role="close")]
        raise ValueError(
            f"several columns hold numbers; choose with --column from {names_of(chosen)},"
            " or take them all with --column all"
        )

    def _by_role(self) -> list[Column]:
        numeric = [column for column in self.spare if column.content == "number"]
        for role in ("log2",) if self.chromosome else (*prices.ROLES, "value"):
            if found := [column for column in numeric if column.role == role]:
                return found
        for column in self.columns:
            if column.role in prices.ROLES and column.content == "empty" and not self.chromosome:
                raise ValueError(
                    f"the column {column.name!r} is empty; choose another with --column"
                )
        return []


def asks_for_all(columns: list[Column], options: ReadOptions) -> bool:
    """A column that is itself named so comes first."""
    return options.column == "all" and all(column.name.casefold() != "all" for column in columns)
