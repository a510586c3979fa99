import numpy as np
import pytest

from cpdlib.notebook import estimates
from cpdlib.notebook.estimates import Simulated
from cpdlib.notebook.verdicts import CLOSE, DIFFERS, REPRODUCED, SKIPPED, Ledger, judge


@pytest.mark.parametrize(
    ("printed", "ours", "verdict"),
    [
        ("1.50", 1.504, REPRODUCED),
        ("1.50", 1.506, DIFFERS),
        ("1.50", np.nan, DIFFERS),
        ("150", 151, DIFFERS),
        ("yes", np.True_, REPRODUCED),
        ("yes", False, DIFFERS),
        ("141", "none", DIFFERS),
        ("1.50", None, SKIPPED),
        ("<0.001", 0.0005, REPRODUCED),
        ("<0.001", 0.0012, DIFFERS),
        ("0.500", Simulated(0.54, 0.01, 1000), CLOSE),  # 3 sqrt(2) errors are 0.042
        ("0.500", Simulated(0.545, 0.01, 1000), DIFFERS),
    ],
)
def test_judge(printed, ours, verdict):
    assert judge(printed, ours, 0, 1000) == verdict


def test_the_summary_follows_the_latest_results():
    ledger = Ledger("skew_normal_sic", seed=1)
    ledger.quoted({"n": 167, "k": 149}, {"k": "Off by one."})
    held, failed = ledger.summary().data.split("**Did not hold**")
    assert "Clones on chromosome 4 (167)" in held
    assert "(printed 150, ours 149). *Off by one.*" in failed
    ledger.quoted({"k": 150})
    assert "**Did not hold**" not in ledger.summary().data


@pytest.mark.parametrize(
    "estimate",
    [
        lambda null, other: estimates.rate(other > 1),
        lambda null, other: estimates.mean(other),
        lambda null, other: estimates.threshold(null, 0.05),
        lambda null, other: estimates.power(other + 2, estimates.threshold(null, 0.05)),
    ],
)
def test_standard_errors_match_the_spread_over_repeats(estimate):
    results = [estimate(*pair) for pair in np.random.default_rng(0).normal(size=(400, 2, 500))]
    spread = np.std([result.value for result in results])
    assert np.mean([result.se for result in results]) == pytest.approx(spread, rel=0.15)
