"""The comparison of scores, on which changes to `detect` rely, can tell a loss from chance."""

import pandas as pd
import pytest
from compare_scores import answers, compare

import cpdlib as cpd


def test_a_real_loss_is_marked_and_a_chance_one_is_not():
    after = {"broken": [0.0] * 15 + [1.0] * 25, "unlucky": [0.0] + [1.0] * 39, "same": [1.0] * 40}
    table = compare(pd.DataFrame(after).melt(var_name="kind", value_name="after").assign(before=1))
    assert table["is_worse"].to_dict() == {
        "broken": True,
        "unlucky": False,
        "same": False,
        "all": True,
    }
    assert table["gain"].tolist() == pytest.approx([-15 / 40, -1 / 40, 0, -16 / 120])


def test_the_answers_are_those_of_the_public_function():
    nile = cpd.datasets.nile()
    assert answers(None, "segment", [nile, nile[30:]]) == [[28], []]
