"""Samples and paths that several test files use."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
import turing
from scipy import stats

from cpdlib._core import downloads

ROOT = Path(__file__).resolve().parents[1]


def reference(name):
    lines = (
        (ROOT / "tests" / "data" / f"{name}_fits.jsonl").read_text(encoding="utf-8").splitlines()
    )
    return [json.loads(line) for line in lines]


def needs(name):
    """Skip the test, with the reason, where a download is absent."""
    try:
        downloads.find(name)
    except FileNotFoundError as error:
        pytest.skip(str(error))


def turing_series():
    """The Turing series by name, from the folder tcpd in CPDLIB_DATA."""
    if not turing.usual_folder().is_dir() and not os.environ.get("CPDLIB_SKIP_NOTHING"):
        pytest.skip("CPDLIB_DATA holds no folder tcpd")
    return {series.name: series for series in turing.load(turing.usual_folder())}


def clusters(rng, n):
    which = rng.choice(4, n, p=rng.dirichlet(np.full(4, 0.6)))
    return 3 * rng.normal(size=4)[which] + rng.normal(size=n) * rng.lognormal(-1, 1, 4)[which]


DISTRIBUTIONS = {
    "normal": lambda rng, n: rng.normal(size=n),
    "skewed": lambda rng, n: stats.skewnorm.rvs(8, size=n, random_state=rng),
    "cauchy": lambda rng, n: rng.standard_cauchy(n),
    "u-shaped": lambda rng, n: rng.beta(0.5, 0.5, n),
    "lognormal": lambda rng, n: rng.lognormal(0, 0.8, n),
    "counts": lambda rng, n: rng.poisson(10, n).astype(float),
    "step": lambda rng, n: rng.normal(size=n) + 4 * (np.arange(n) >= n // 3),
    "clusters": clusters,
}


def draw(distribution, n, seed=0):
    return DISTRIBUTIONS[distribution](np.random.default_rng(seed), n)


def nearly(record):
    """Let the numbers in a record differ as little as those of fresh and cached kernels do."""
    if isinstance(record, dict):
        return {key: nearly(value) for key, value in record.items()}
    if isinstance(record, list):
        return list(map(nearly, record))
    return pytest.approx(record, rel=1e-5) if isinstance(record, float) else record
