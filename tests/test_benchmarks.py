"""The two scripts that changes to `detect` rely on can tell a difference, and stay in step."""

import pkgutil

import numpy as np
import pytest
from bench_ablation import PARTS
from same_answers import answer, is_same

import cpdlib as cpd


@pytest.mark.parametrize("part", PARTS)
def test_the_ablation_replaces_something_of_the_same_kind(part):
    name, replacement = PARTS[part]
    assert callable(pkgutil.resolve_name(f"cpdlib.{name}")) == callable(replacement)


@pytest.mark.parametrize("function", ["detect", "segment"])
def test_the_comparison_of_answers_sees_a_small_difference(function):
    x = cpd.datasets.nile().astype(float)
    nudged = x + 1e-3 * (np.arange(100) == np.argsort(x[:28].to_numpy())[14])
    assert is_same(answer(function, x, {}), answer(function, x.copy(), {}))
    assert not is_same(answer(function, x, {})["changes"], answer(function, nudged, {})["changes"])
