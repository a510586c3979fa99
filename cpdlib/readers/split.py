"""From the tidy table to series: each is named, put in order, and turned into returns."""

import re
from dataclasses import dataclass

import pandas as pd

from cpdlib._core.result import show
from cpdlib.readers import keys, prices
from cpdlib.readers.column import Column
from cpdlib.readers.options import ReadOptions, as_list
from cpdlib.readers.plan import Plan
from cpdlib.readers.track import Coordinates, Track


@dataclass(frozen=True)
class Splitter:
    plan: Plan
    chosen: list[Column]
    stem: str  # of the file's name, which names a copy-number sample that has no other
    returns: bool
    coordinates: Coordinates | None
    options: ReadOptions
    notes: list[str]

    def tracks(self, table: pd.DataFrame) -> list[Track]:
        parts, names, aliases = [], [], []
        for (group, chromosome), rows in table.groupby(["series", "chromosome"], sort=False):
            for j, column in enumerate(self.chosen):
                sample, name = self._names(str(group), str(chromosome), column)
                parts.append((rows, j, sample, name))
                names.append(name)
                aliases.append(
                    {name, sample, str(chromosome), str(group), *re.split(" / |,", str(group))}
                )
        wanted = keys.picked(as_list(self.options.only), aliases, names)
        return [self._track(*part) for part, keep in zip(parts, wanted, strict=True) if keep]

    def _names(self, group: str, chromosome: str, column: Column) -> tuple[str, str]:
        """Of the sample, and of the series. Each says only what sets it apart."""
        if len(self.chosen) > 1:
            sample = f"{group} {column.name}".strip()
        elif group or not chromosome:
            sample = group or column.name
        else:
            return self.stem, chromosome
        return sample, f"{sample}:{chromosome}" if chromosome else sample

    def _track(self, rows: pd.DataFrame, j: int, sample: str, name: str) -> Track:
        label = self.plan.label
        if self.plan.sorts(self.options):
            rows = self._ordered(rows if self.plan.chromosome else self._once_each(rows, j))
        index: pd.Index = pd.RangeIndex(1, len(rows) + 1, name="row")
        if label:
            index = pd.Index(rows["label"], name=label.name)
        values = pd.Series(rows[j].to_numpy(), index, name=self.chosen[j].name)
        chromosome = rows["chromosome"].iloc[0] or None
        if self.returns:
            returns = prices.returns(values, rows.index)
            return Track(name, returns, sample, chromosome, prices=values.dropna())
        ends = rows["end"] if rows["end"].notna().any() else None
        genes = rows["gene"] if (rows["gene"] != "").any() else None
        return Track(name, values, sample, chromosome, ends, genes, self.coordinates)

    def _once_each(self, rows: pd.DataFrame, j: int) -> pd.DataFrame:
        if rows["label"].is_unique:
            return rows
        # A row without a value may be a remark on its day, as of a dividend.
        is_remark = rows[j].isna() & rows["label"].duplicated(keep=False)
        rows = rows if is_remark.all() else rows[~is_remark.to_numpy()]
        repeated = rows["label"].duplicated()
        if repeated.any() and not self.options.order:
            i = int(repeated.argmax())
            what = show(rows["label"].iloc[i])
            if series := rows["series"].iloc[i]:
                what += f" for {series!r}"
            raise ValueError(
                f"line {rows.index[i]} repeats {what}; name the column that tells series apart with"
                " --sample, or keep every row with --order label"
            )
        if repeated.any():
            self._note(
                "Some labels repeat within a series, and all their rows were kept (--sample)."
            )
        return rows

    def _ordered(self, rows: pd.DataFrame) -> pd.DataFrame:
        if rows["label"].is_monotonic_increasing:
            return rows
        if rows["label"].is_monotonic_decreasing:
            self._note("The rows ran backwards, and were reversed (--order).")
            return rows[::-1]
        assert self.plan.label is not None
        self._note(f"The rows were sorted by {self.plan.label.name!r} (--order).")
        return rows.sort_values("label", kind="stable")

    def _note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
