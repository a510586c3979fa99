"""`segment` beside ruptures and skchange: bench_segment.py [FOLDER OF THE TURING SERIES].

Both peers run exact PELT, on data divided by the usual robust estimate of the noise, with segments
as short as ours. ruptures needs a penalty, and gets BIC's: log n for each parameter and for the
location. skchange keeps its default. Neither has a default for an unknown series, so on the Turing
series they get the study's own set-up, standardised data, once with levels and once with lines.
"""

import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import ruptures
import turing
from skchange.detectors import PELT
from skchange.interval_scorers import L2Cost, LinearTrendCost
from timing import machine, scaled, seconds

import cpdlib as cpd
from cpdlib._core.types import FloatArray
from cpdlib.notebook import cases
from cpdlib.notebook.estimates import rate

Method = Callable[[FloatArray], list[int]]
Rows = dict[str, dict[str, str]]


def ours(model: str, x: FloatArray) -> list[int]:
    return cpd.segment(x, model).changepoints


def ruptures_levels(x: FloatArray) -> list[int]:
    return list(
        ruptures.KernelCPD("linear", min_size=3).fit_predict(x, pen=2 * np.log(len(x)))[:-1]
    )


def ruptures_lines(x: FloatArray) -> list[int]:
    """Its search for this cost is in Python, so a long series is cut at every tenth value only."""
    table = np.column_stack([x, np.ones(len(x)), np.arange(len(x))])
    search = ruptures.Pelt("linear", min_size=4, jump=10 if len(x) > 1000 else 1)
    return list(search.fit_predict(table, pen=3 * np.log(len(x)))[:-1])


def skchange_levels(x: FloatArray) -> list[int]:
    return list(PELT(L2Cost(), min_segment_length=3).fit_predict(x))


def skchange_lines(x: FloatArray) -> list[int]:
    return list(PELT(LinearTrendCost(), min_segment_length=4).fit_predict(x))


PEERS = {
    "mean": {"ruptures": ruptures_levels, "skchange": skchange_levels},
    "line": {"ruptures": ruptures_lines, "skchange": skchange_lines},
}


def right_number(case: cases.Case, model: str, count: int) -> dict[str, list[bool]]:
    series = [case.draw(rng) for rng in np.random.default_rng(2026).spawn(count)]
    found = {"cpdlib": [ours(model, x) for x in series]}
    found |= {name: [peer(scaled(x)) for x in series] for name, peer in PEERS[model].items()}
    return {name: [len(one) == len(case.changes) for one in each] for name, each in found.items()}


def accuracy() -> Rows:
    hits = {name: right_number(case, "mean", 400) for name, case in cases.STEP_SIGNALS.items()}
    pooled = {
        method: [hit for row in hits.values() for hit in row[method]] for method in hits["fms"]
    }
    hits["Mean of the five"] = pooled
    hits["Pure noise, 200 values"] = right_number(cases.steps("normal", [200], [0]), "mean", 1000)
    hits |= {name: right_number(case, "line", 200) for name, case in cases.LINE_SIGNALS.items()}
    return {case: {name: f"{rate(h):.2f}" for name, h in row.items()} for case, row in hits.items()}


def real_series() -> Rows:
    series = list(turing.load(turing.folder_from_arguments()))

    def scores(method: Method) -> str:
        calls = [method(each.x) for each in series]
        pairs = [(s.f1(found), s.cover(found)) for s, found in zip(series, calls, strict=True)]
        return "{:.3f} and {:.3f}".format(*np.mean(pairs, axis=0))

    def standardised(peer: Method, x: FloatArray) -> list[int]:
        return peer(((x - x.mean()) / x.std())[:, np.newaxis])

    print(f"On {len(series)} Turing series, no change at all scores {scores(lambda x: [])}")
    rows = {"Turing, all defaults": {"cpdlib": scores(partial(ours, "auto"))}}
    for model, peers in PEERS.items():
        rows[f"Turing, {model}"] = {
            name: scores(partial(standardised, peer)) for name, peer in peers.items()
        }
    return rows


def long_series(n: int, changes: int) -> FloatArray:
    levels = 2 * (np.arange(n) * (changes + 1) // n % 2)
    return np.asarray(levels + np.random.default_rng(0).normal(size=n))


def speed() -> Rows:
    rows = {}
    for n, changes in [(10**5, 3), (10**6, 3), (10**5, 1000), (10**6, 1000)]:
        x = long_series(n, changes)
        tracemalloc.start()
        ours("mean", x)
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        row = {"cpdlib": f"{seconds(partial(ours, 'mean', x), 5):.3f} s, {megabytes:.0f} MB"}
        if n * n / changes < 10**10:  # beyond that, PELT takes many minutes
            for name, peer in PEERS["mean"].items():
                row[name] = f"{seconds(partial(peer, scaled(x))):.2f} s"
        rows[f"{n:,} values, {changes:,} changes"] = row
    x, time = long_series(10**5, 3), np.arange(10**5)
    shapes = {"steps": x, "a season": x + np.sin(np.pi * time / 12), "a line": x + time / 1000}
    for name, y in (shapes | {"a walk": (x - x.mean()).cumsum()}).items():
        by_auto, by_mean = (seconds(partial(ours, model, y), 3) for model in ("auto", "mean"))
        rows[f"auto on 100,000: {name}"] = {"cpdlib": f"{by_auto:.2f} s, {by_auto / by_mean:.0f}×"}
    return rows


def agreement() -> None:
    """On one cost at one penalty, exact searches must agree."""
    x = scaled(cases.STEP_SIGNALS["fms"].draw(np.random.default_rng(0)))
    for model, parameters in [("mean", 2), ("line", 3)]:
        found = cpd.segment(x, model, penalty=parameters * np.log(len(x))).changepoints
        print(f"{model}: the same partition as ruptures: {found == PEERS[model]['ruptures'](x)}")


def main() -> None:
    print(machine())
    agreement()
    rows = accuracy()
    try:
        rows |= real_series()
    except FileNotFoundError as error:
        print(f"No Turing series: {error}")
    print(pd.DataFrame(rows | speed()).T.fillna("").to_csv(sep="|"))


if __name__ == "__main__":
    main()
