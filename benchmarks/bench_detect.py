"""`detect` beside ruptures, skchange and DNAcopy, on the same draws of the same cases.

ruptures and skchange need a noise level and a penalty. Both get data divided by the usual robust
estimate from differences. ruptures runs exact PELT with the BIC penalty, once with the l2 cost and
once with the normal cost, which also sees the variance. skchange runs seeded binary segmentation
with its own default penalty. DNAcopy smooths outliers and segments with its defaults, as its manual
advises. Each time is less that for 20 values, so that starting R is left out.
"""

import shutil
import subprocess
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import awkward
import numpy as np
import pandas as pd
import ruptures
from skchange.detectors import SeededBinarySegmentation
from timing import in_turn, machine, peak_gigabytes, scaled, seconds

import cpdlib as cpd
from cpdlib._core.types import FloatArray
from cpdlib.notebook import cases, scenarios
from cpdlib.notebook.estimates import rate

Method = Callable[[list[FloatArray]], list[list[int]]]

COPY_NUMBER: dict[str, Any] = {"trend": False, "period": None, "dependence": False, "min_step": 0.2}
DNACOPY = """
suppressMessages(library(DNAcopy)); set.seed(1)
for (line in readLines(file("stdin"))) {
  x <- as.numeric(strsplit(line, " ")[[1]])
  fit <- segment(smooth.CNA(CNA(x, rep(1, length(x)), seq_along(x))), verbose = 0%s)
  cat(head(cumsum(fit$output$num.mark), -1), "\\n")
}
"""


def pelt_l2(x: FloatArray) -> list[int]:
    return list(
        ruptures.KernelCPD("linear", min_size=2).fit_predict(scaled(x), pen=2 * np.log(len(x)))[:-1]
    )


def pelt_normal(x: FloatArray) -> list[int]:
    search = ruptures.Pelt("normal", min_size=5, jump=1 + len(x) // 150)  # it is slow in Python
    return list(search.fit_predict(scaled(x), pen=3 * np.log(len(x)))[:-1])


def seeded(x: FloatArray) -> list[int]:
    return list(SeededBinarySegmentation().fit_predict(scaled(x)))


def dnacopy(series: list[FloatArray], options: str = "") -> list[list[int]]:
    text = "\n".join(" ".join(map(str, x)) for x in series) + "\n"
    command = ["Rscript", "-e", DNACOPY % options]
    lines = subprocess.run(command, input=text, capture_output=True, text=True, check=True).stdout
    return [[int(float(word)) for word in line.split()] for line in lines.splitlines()]


def each(method: Callable[[FloatArray], list[int]]) -> Method:
    return lambda series: [method(x) for x in series]


METHODS: dict[str, Method] = {
    "cpdlib": each(lambda x: cpd.detect(x).changepoints),
    "ruptures l2": each(pelt_l2),
    "ruptures normal": each(pelt_normal),
    "skchange": each(seeded),
} | ({"DNAcopy": dnacopy} if shutil.which("Rscript") else {})


def compare(
    case: cases.Case, count: int, measure: Callable[[list[list[int]]], Any]
) -> dict[str, str]:
    series = [case.draw(rng) for rng in np.random.default_rng(0).spawn(count)]
    return {name: f"{measure(method(series)):.2f}" for name, method in METHODS.items()}


def simulated() -> dict[str, dict[str, str]]:
    def any_change(results: list[list[int]]) -> Any:
        return rate([bool(found) for found in results])

    rows = {
        f"False alarms, {noise}": compare(cases.steps(noise, [100], [0]), 200, any_change)
        for noise in cases.NOISES
    }
    rows |= {
        f"Power, {noise}": compare(case, 200, any_change) for noise, case in cases.SHIFTS.items()
    }
    for name, case in cases.PATTERNS.items():
        within = 5 if len(case.changes) > 1 else case.changes[0] // 5

        def right(results: list[list[int]], truth: Any = case.changes, within: int = within) -> Any:
            return rate([cases.score(found, truth, within) == (len(truth), 0) for found in results])

        rows[f"All right, {name}"] = compare(case, 40, right)
    return rows


def real_kinds() -> dict[str, dict[str, str]]:
    """A peer gets the first 50 draws, without their dates, and no table or awkward series."""
    rows, no_change = {}, scenarios.QUIET | awkward.QUIET
    for name, scenario in (no_change | scenarios.EVENTFUL | awkward.EVENTFUL).items():
        is_awkward = name in awkward.QUIET | awkward.EVENTFUL
        draws = [
            scenario(rng) for rng in np.random.default_rng(1).spawn(100 if is_awkward else 200)
        ]
        calls = {"cpdlib": [cpd.detect(drawn.x).changepoints for drawn in draws]}
        if np.ndim(draws[0].x) == 1 and not is_awkward:
            series = [np.asarray(drawn.x) for drawn in draws[:50]]
            calls |= {peer: method(series) for peer, method in METHODS.items() if peer not in calls}
        quiet = name in no_change
        row = {}
        for method, found in calls.items():
            met = np.array([drawn.is_met_by(f) for drawn, f in zip(draws, found, strict=False)])
            row[method] = f"{rate(~met if quiet else met):.2f}"
        rows[f"{'False alarms' if quiet else 'All right'}, {name}"] = row
    return rows


def standard_signals() -> dict[str, dict[str, str]]:
    series, counts = [], []
    for case in cases.STEP_SIGNALS.values():
        series += [case.draw(rng) for rng in np.random.default_rng(1).spawn(60)]
        counts += [len(case.changes)] * 60
    plain = each(lambda x: cpd.detect(x, dependence=False, trend=False, period=None).changepoints)
    row = {}
    for name, method in (METHODS | {"cpdlib": plain}).items():
        if name != "ruptures normal":
            row[name] = f"{rate(np.equal(list(map(len, method(series))), counts)):.2f}"
    return {"Right number, five standard signals": row}


def cell_lines() -> dict[str, dict[str, str]]:
    series, truths = zip(*cases.snijders(), strict=True)

    def tally(method: Method) -> str:
        scores = [cases.score(*pair, 2) for pair in zip(method(list(series)), truths, strict=True)]
        return "{} and {}".format(*np.sum(scores, axis=0))

    methods = METHODS | {"cpdlib": each(lambda x: cpd.detect(x, **COPY_NUMBER).changepoints)}
    rows = {"Cell lines: of 19 found, and others": {name: tally(m) for name, m in methods.items()}}
    if "DNAcopy" in METHODS:
        pruned = partial(dnacopy, options=', undo.splits = "sdundo", undo.SD = 3')
        rows["The same, pruned at 3 sd"] = {"DNAcopy": tally(pruned)}
    return rows


def faint_steps_in_arrays() -> dict[str, dict[str, str]]:
    """Add eight steps of 0.4 sd to 5,000 values of the chromosomes that have no known change."""
    values = np.concatenate([x - np.median(x) for x, truth in cases.snijders() if not truth])
    methods = {name: method for name, method in METHODS.items() if name in ("cpdlib", "DNAcopy")}
    methods["cpdlib, independent steps"] = each(
        lambda x: cpd.detect(x, dependence=False, trend=False).changepoints
    )
    rows = {}
    for order in ("shuffled", "in their order"):
        series, truths = [], []
        for rng in np.random.default_rng(2).spawn(20):
            x = rng.permutation(values) if order == "shuffled" else values
            x = x[rng.integers(len(x) - 5000) :][:5000]
            changes = np.sort(rng.choice(np.arange(300, 4800, 300), 8, replace=False))
            levels = 0.4 * x.std() * rng.choice([-1, 1], 9).cumsum()
            series.append(x + np.repeat(levels, np.diff([0, *changes, len(x)])))
            truths.append(changes.tolist())
        row: dict[str, str] = {}
        for name, method in methods.items():
            pairs = zip(method(series), truths, strict=True)
            row[name] = "{} and {}".format(*np.sum([cases.score(*p, 50) for p in pairs], axis=0))
        rows[f"Faint steps in array values, {order}: of 160 found, and others"] = row
    return rows


def profile(rng: np.random.Generator) -> FloatArray:
    """5,000 log2 ratios, with up to two gains or losses."""
    x = rng.normal(0, 0.2, 5000)
    for start in rng.integers(4500, size=rng.integers(3)):
        x[start : start + rng.integers(20, 1500)] += rng.choice([-0.6, 0.5])
    return x


def hard_profile(rng: np.random.Generator) -> FloatArray:
    """5,000 values with eight steps of 0.4 to 3 sd, in t noise whose excess kurtosis is 4."""
    degrees = 5.5
    noise = rng.standard_t(degrees, 5000) / np.sqrt(degrees / (degrees - 2))
    changes = np.sort(rng.choice(np.arange(100, 4900, 50), 8, replace=False))
    levels = np.cumsum(rng.uniform(0.4, 3, 9) * rng.choice([-1, 1], 9))
    return np.asarray(noise + np.repeat(levels, np.diff([0, *changes, 5000])))


def speed() -> dict[str, dict[str, str]]:
    rng, time = np.random.default_rng(0), np.arange(100_000)
    noise = rng.normal(size=len(time))
    lengths = rng.multinomial(len(time) - 20_000, rng.dirichlet(np.ones(20))) + 1000
    work = {
        "24 easy profiles of 5,000": [profile(rng) for _ in range(24)],
        "24 hard profiles of 5,000": [hard_profile(rng) for _ in range(24)],
        "100,000 with 19 steps": [noise + np.repeat([0, 1] * 10, lengths)],
    }
    quick = {name: method for name, method in METHODS.items() if name != "ruptures normal"}
    start_up = in_turn([partial(method, [noise[:20]]) for method in quick.values()])
    rows = {}
    for case, series in work.items():
        times = in_turn([partial(method, series) for method in quick.values()]) - start_up
        rows[f"Seconds, {case}"] = {
            name: f"{time:.2f}" for name, time in zip(quick, times, strict=True)
        }
    kinds = {"independent": noise, "seasonal": noise + np.sin(np.pi * time / 12)}
    for kind, x in (kinds | {"drifting": noise.cumsum()}).items():
        rows[f"Seconds, 100,000 {kind}"] = {"cpdlib": f"{seconds(partial(cpd.detect, x), 3):.2f}"}
    print(f"Peak memory: {peak_gigabytes():.2f} GB")
    return rows


def main() -> None:
    warnings.simplefilter("ignore", UserWarning)  # ruptures announces a change to its normal cost
    print(machine())
    for method in METHODS.values():  # compiles, or loads the compiled code
        method([cases.SHIFTS["normal"].draw(np.random.default_rng(0))])
    rows = speed() | simulated() | real_kinds() | standard_signals()
    try:
        rows |= cell_lines() | faint_steps_in_arrays()
    except FileNotFoundError as error:
        print(f"No cell lines: {error}")
    print(pd.DataFrame(rows).T.fillna("").to_csv(sep="|"))


if __name__ == "__main__":
    main()
