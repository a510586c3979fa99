"""Group and align the series that --joint analyses together."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from cpdlib.readers.reading import Reading
from cpdlib.readers.track import Track


def group(reading: Reading, joint: bool, shortest: int) -> list[list[Track]]:
    """Group the series that are to be analysed together.

    Without `joint`, each is alone. With it, all are one group, or those of each chromosome are. A
    series of fewer than `shortest` values is always alone.
    """
    if not joint:
        return [[track] for track in reading.tracks]
    if reading.kind == "dna":
        raise ValueError(f"{reading.name}: FASTA records share no positions, which --joint needs")
    together: dict[str | None, list[Track]] = {}
    alone = []
    for track in reading.tracks:
        if track.values.count() < shortest:
            alone.append([track])
        else:
            together.setdefault(track.chromosome, []).append(track)
    if all(len(tracks) < 2 for tracks in together.values()):
        raise ValueError(
            f"{reading.name}: --joint needs several series of at least {shortest} values that share"
            " labels; see --column and --only"
        )
    return [*(_align(tracks, reading.name) for tracks in together.values()), *alone]


def _align(tracks: list[Track], file: str) -> list[Track]:
    """Give the series the same labels, with missing values where one lacks a label."""
    index = tracks[0].values.index
    if all(track.values.index.equals(index) for track in tracks):
        return tracks
    for track in tracks:
        if not track.values.index.is_unique:
            raise ValueError(
                f"{file}: labels repeat in {track.name!r}, so --joint cannot match rows"
            )
        index = index.union(track.values.index)
    are_sorted = all(track.values.index.is_monotonic_increasing for track in tracks)
    if index.inferred_type == "string" or not are_sorted:
        index = _labels_in_file_order(tracks, len(index), file)

    def reindexed(track: Track, cells: Any) -> Any:
        """Put further columns of `track` on the shared labels."""
        return None if cells is None else cells.set_axis(track.values.index).reindex(index)

    return [
        replace(
            t,
            values=t.values.reindex(index),
            ends=reindexed(t, t.ends),
            genes=reindexed(t, t.genes),
            uncovered=reindexed(t, t.uncovered),
            controls=reindexed(t, t.controls),
            regressors=reindexed(t, t.regressors),
            weights=reindexed(t, t.weights),
        )
        for t in tracks
    ]


def _labels_in_file_order(tracks: list[Track], n_labels: int, file: str) -> pd.Index:
    """Order labels that cannot be sorted, by following a series that has them all."""
    fullest = max((track.values.index for track in tracks), key=len)
    if len(fullest) < n_labels:
        raise ValueError(f"{file}: no series has every label, so --joint cannot put them in order")
    return fullest


def series_or_table(tracks: Sequence[Track]) -> Any:
    """Return the input for `detect` or `segment`: one series, or a table of several."""
    if len(tracks) == 1:
        return tracks[0].values
    table = pd.DataFrame({t.name: t.values.to_numpy(float) for t in tracks}, tracks[0].values.index)
    table.attrs = tracks[0].values.attrs
    return table


def shared(tracks: Sequence[Track], name: str) -> Any:
    """Return the controls, regressors or weights of series that are analysed together."""
    first, *others = (getattr(track, name) for track in tracks)
    for other in others if first is not None else []:
        if ((first != other) & first.notna() & other.notna()).to_numpy().any():
            raise ValueError(f"--joint needs {name} that all the series share")
        first = first.where(first.notna(), other)
    return first
