"""How `detect` grows from 100,000 to a million values, and what memory a large table takes."""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from timing import in_turn, machine, megabytes, seconds

import cpdlib as cpd


def calls(n: int) -> dict[str, Callable[[], object]]:
    """Each series has three steps."""
    rng = np.random.default_rng(0)
    level, noise = np.repeat([0.0, 1, 0, 2], n // 4), rng.normal(size=n)
    x, control, weights = level + noise, rng.normal(size=n), rng.uniform(1, 10, n)
    return {
        "Steps": partial(cpd.detect, x),
        "With a season": partial(cpd.detect, x + np.sin(np.pi * np.arange(n) / 12)),
        "Each value held for ten rows": partial(cpd.detect, np.repeat(x[::10], 10)),
        "With weights": partial(cpd.detect, level + noise / np.sqrt(weights), weights=weights),
        "With a control": partial(cpd.detect, x + control, controls=control),
        "In a random walk": partial(cpd.detect, 20 * level + noise.cumsum()),
    }


def growth() -> None:
    shorter, longer = calls(100_000), calls(1_000_000)
    for name in shorter:
        shorter[name]()  # compiles, or loads the compiled code
        short, long = in_turn([shorter[name], longer[name]], 3)
        small, large = megabytes(shorter[name]), megabytes(longer[name])
        print(
            f"{name}: {short:.2f} and {long:.1f} s ({long / short:.1f} times);"
            f" {small:.0f} and {large:.0f} MB ({large / small:.1f} times)",
            flush=True,
        )


def tables() -> dict[str, pd.DataFrame]:
    rng, n = np.random.default_rng(0), 1_000_000
    starts = 1000 * np.tile(np.arange(n // 20), 20)
    bins = {
        "chromosome": np.repeat([f"chr{i}" for i in range(1, 21)], n // 20),
        "start": starts,
        "end": starts + 1000,
        "log2": rng.normal(0, 0.2, n).round(5),
        "weight": rng.uniform(0.5, 1, n).round(5),
    }
    times = pd.date_range("2020", periods=n, freq="min")
    return {
        "Times and values": pd.DataFrame({"time": times, "value": rng.normal(size=n).round(4)}),
        "Copy-number bins": pd.DataFrame(bins),
        "Twenty columns": pd.DataFrame(rng.normal(size=(n // 5, 20)).round(4)).add_prefix("x"),
    }


def peak_bytes() -> int:
    """On Linux, the most memory that this process has held, without what it held before exec."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(1024 * int(line.split()[1]) for line in lines if line.startswith("VmHWM"))


def cost_of_reading(path: Path, column: str | None) -> str:
    cpd.read(Path(__file__).parents[1] / "data" / "nile.csv")  # imports the readers
    before, size = peak_bytes(), path.stat().st_size
    time = seconds(partial(cpd.read, path, column=column))
    memory = (peak_bytes() - before) / size
    dated = [name for name in pd.read_csv(path, nrows=1) if name == "time"]
    peer = seconds(partial(pd.read_csv, path, parse_dates=dated))
    return f"{size / 1e6:.0f} MB, {time:.2f} s, pandas {peer:.2f} s, {memory:.1f} times its size"


def reading(folder: Path) -> None:
    for name, table in tables().items():
        table.to_csv(folder / "table.csv", index=False)
        column = "all" if name == "Twenty columns" else None
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            cost = process.submit(cost_of_reading, folder / "table.csv", column)
            print(f"{name}: {cost.result()}")


if __name__ == "__main__":
    print(machine())
    growth()
    if Path("/proc/self/status").exists():
        with TemporaryDirectory() as name:
            reading(Path(name))
