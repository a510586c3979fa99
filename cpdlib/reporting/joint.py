"""Series whose common changes are sought: one table for the search, and a record for each."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from cpdlib.readers.reading import Reading
from cpdlib.readers.track import Track


def groups(reading: Reading, joint: bool, shortest: int) -> list[list[Track]]:
    """Each series alone, or those of each chromosome together under the same labels."""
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
    return [*(_aligned(tracks, reading.name) for tracks in together.values()), *alone]


def _aligned(tracks: list[Track], file: str) -> list[Track]:
    index = tracks[0].values.index
    if all(track.values.index.equals(index) for track in tracks):
        return tracks
    for track in tracks:
        if not track.values.index.is_unique:
            raise ValueError(
                f"{file}: labels repeat in {track.name!r}, so --joint cannot match rows"
            )
        index = index.union(track.values.index)
    if index.inferred_type == "string" or not all(
        t.values.index.is_monotonic_increasing for t in tracks
    ):
        index = _in_given_order(tracks, len(index), file)

    def spread_out(track: Track, cells: "pd.Series[Any] | None") -> "pd.Series[Any] | None":
        return None if cells is None else cells.set_axis(track.values.index).reindex(index)

    return [
        replace(
            t,
            values=t.values.reindex(index),
            ends=spread_out(t, t.ends),
            genes=spread_out(t, t.genes),
        )
        for t in tracks
    ]


def _in_given_order(tracks: list[Track], n_labels: int, file: str) -> pd.Index:
    """Labels that cannot be sorted take the order of a series that has them all."""
    fullest = max((track.values.index for track in tracks), key=len)
    if len(fullest) < n_labels:
        raise ValueError(f"{file}: no series has every label, so --joint cannot put them in order")
    return fullest


def data_of(tracks: Sequence[Track]) -> Any:
    """What `detect` and `segment` take."""
    if len(tracks) == 1:
        return tracks[0].values
    return pd.DataFrame({t.name: t.values.to_numpy(float) for t in tracks}, tracks[0].values.index)


def own_part(row: Mapping[Any, Any], track: Track, tracks: Sequence[Track]) -> dict[str, Any]:
    """A row of a joint result as one series sees it: its level_a is its level."""
    if len(tracks) == 1:
        return dict(row)
    suffix = f"_{track.name}"
    own = {key.removesuffix(suffix): value for key, value in row.items() if key.endswith(suffix)}
    own = {key: v for key, v in own.items() if all(f"{key}_{t.name}" in row for t in tracks)}
    suffixed = {f"{key}_{other.name}" for key in own for other in tracks}
    return {key: value for key, value in row.items() if key not in suffixed} | own
