"""The verdicts on single entries and whole tables, and the ledger's summary of them."""

import numpy as np
import pandas as pd
import pytest

from cpdlib.notebook.estimates import Simulated, rate
from cpdlib.notebook.rules import (
    CLOSE,
    DIFFERS,
    HOLDS,
    INCONCLUSIVE,
    REPRODUCED,
    SKIPPED,
    SLIPS,
    STAND_IN_AGREES,
    STAND_IN_DIFFERS,
    Tally,
    judge,
)
from cpdlib.notebook.verdicts import STAND_IN, Cause, Claim, Ledger


def lead(value, se, **options):
    return Claim("lead", Simulated(value, se, 1000), **options)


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
        ("0.500", Simulated(np.nan, 0.01, 1000), DIFFERS),
        ("0.168", Simulated(0.438, 0.08, 1000), INCONCLUSIVE),
        ("0.168", Simulated(0.168, 0.08, 1000), INCONCLUSIVE),
        ("16.4", Simulated(17.0, 0.5, 1000), CLOSE),
        ("16.4", Simulated(17.0, 1.0, 1000), INCONCLUSIVE),
        ("yes", lead(0.04, 0.01), REPRODUCED),
        ("yes", lead(0.02, 0.01), INCONCLUSIVE),
        ("yes", lead(-0.02, 0.01), INCONCLUSIVE),
        ("yes", lead(-0.04, 0.01), DIFFERS),
        ("yes", lead(-0.02, 0.01, negligible=0.02), DIFFERS),
        ("yes", lead(0.5, 0.1, low=-1, high=1), REPRODUCED),
        ("yes", lead(0.9, 0.1, low=-1, high=1), INCONCLUSIVE),
        ("yes", lead(1.4, 0.1, low=-1, high=1), DIFFERS),
    ],
)
def test_judge(printed, ours, verdict):
    assert judge(printed, ours, 0, 1000) == verdict


def judged(printed, ours, **options):
    """Return the finding on a table of these cells, and the verdicts of the cells."""
    ledger = Ledger("none")
    index = np.arange(len(ours))
    cells = pd.DataFrame({"row": index // 2, "side": index % 2, "printed": printed, "ours": ours})
    ledger.table("1", "Table 1", cells, ["side"], "Because.", **options)
    (finding,) = ledger.summary().metadata["findings"]
    return finding, ledger.verdicts("Table 1")


def test_a_steady_bias_fails_a_table_whose_every_cell_passes():
    ours = [Simulated(0.54, 0.015, 1000)] * 40
    finding, cells = judged("0.500", ours)
    assert set(cells) == {CLOSE}
    assert (finding["verdict"], finding["cause"]) == (DIFFERS, "Because.")
    # If all rest on one sample, they are one comparison, and too rough a one.
    assert judged("0.500", ours, samples=[])[0]["verdict"] == INCONCLUSIVE


def test_scatter_fails_a_table_without_a_bias():
    ours = [Simulated(value, 0.015, 1000) for value in [0.4, 0.6] * 20]
    assert judged("0.500", ours)[0]["verdict"] == DIFFERS


@pytest.mark.parametrize("seed", range(20))
def test_a_true_table_holds_and_blames_nobody(seed):
    rng = np.random.default_rng(seed)
    truth = rng.uniform(0.05, 0.95, 100)
    printed = [f"{hits / 1000:.3f}" for hits in rng.binomial(1000, truth)]
    finding, _ = judged(printed, [rate(rng.random(1000) < p) for p in truth])
    assert (finding["verdict"], finding["cause"]) == (HOLDS, "")


@pytest.mark.parametrize(("wrong", "verdict"), [(0, HOLDS), (1, SLIPS), (10, DIFFERS)])
def test_an_exact_table_is_one_finding(wrong, verdict):
    finding, _ = judged("1.0", [2.0] * wrong + [1.0] * (40 - wrong))
    assert finding["verdict"] == verdict


@pytest.mark.parametrize(
    ("k", "cause", "verdict", "told"),
    [
        (150, STAND_IN, STAND_IN_AGREES, "**Agrees on stand-in data.**"),
        (149, STAND_IN, STAND_IN_DIFFERS, "**Differs on stand-in data.**"),
        (
            149,
            Cause("our bounds.", "ours", matters=True),
            INCONCLUSIVE,
            "Not held against the paper",
        ),
        (149, Cause("a slip.", "guess"), DIFFERS, "A guess: a slip."),
        (149, Cause("A slip.", matters=True), DIFFERS, "ours 149. A slip."),
    ],
)
def test_the_paper_is_faulted_only_for_what_is_its_own(k, cause, verdict, told):
    ledger = Ledger("skew_normal_sic")
    ledger.quoted({"k": k}, other_cause=cause)
    summary = ledger.summary()
    assert summary.metadata["findings"][0]["verdict"] == verdict
    assert told in summary.data
    assert summary.metadata["findings"][0]["matters"] == (cause == Cause("A slip.", matters=True))


def test_the_summary_follows_the_latest_results():
    ledger = Ledger("skew_normal_sic", seed=1)
    ledger.quoted({"n": 167, "k": 149}, {"k": "Off by one."})
    assert "printed 150, ours 149. Off by one." in ledger.summary().data
    ledger.quoted({"k": 150})
    assert "**Holds.** The change in GM13330." in ledger.summary().data
    assert "Off by one" not in ledger.summary().data


@pytest.mark.parametrize(
    ("k", "compare", "is_told"), [(150, True, True), (149, True, False), (150, False, False)]
)
def test_a_sentence_is_used_only_for_the_verdict_that_it_was_written_for(k, compare, is_told):
    ledger = Ledger("skew_normal_sic")
    ledger.quoted({"n": 167})
    ledger.quoted({"k": k}, compare=compare)
    ledger.tell("the change in GM13330", HOLDS, "We find it.")
    assert ("We find it." in ledger.summary().data) == is_told


def test_the_opening_leads_with_what_matters_and_folds_the_rest():
    ledger = Ledger("skew_normal_sic")
    causes = {"first_k": "Small.", "n_changes": Cause("Large.", matters=True)}
    ledger.quoted({"first_k": 5, "n_changes": 2, "k": 150}, causes)
    lead, folded = ledger.summary(main=["the change in GM13330"]).data.split("<details>")
    assert lead.index("GM13330") < lead.index("Large.")
    assert "Small." not in lead
    assert "1 smaller finding" in folded
    assert "Small. | no |" in folded


@pytest.mark.parametrize(
    ("verdicts", "words"),
    [
        ([CLOSE, REPRODUCED], "all 2 cells agree"),
        ([DIFFERS] * 3, "all 3 cells differ"),
        ([CLOSE, DIFFERS, DIFFERS], "1 of the 3 cells agrees and 2 differ"),
        (
            [INCONCLUSIVE, DIFFERS],
            "none of the 2 cells agree, 1 is too noisy to judge and 1 differs",
        ),
    ],
)
def test_a_tally_accounts_for_every_cell(verdicts, words):
    assert str(Tally(verdicts)) == words


@pytest.mark.parametrize(("basis", "verdict"), [("guess", DIFFERS), ("ours", INCONCLUSIVE)])
def test_a_table_that_differs_by_our_choice_is_not_held_against_the_paper(basis, verdict):
    ledger = Ledger("skew_normal_sic")
    cells = pd.DataFrame({"n": range(9), "k": 1, "printed": "0.500"})
    cells["ours"] = [Simulated(0.8, 0.01, 1000)] * 9
    ledger.table("3", "Table 2", cells, ["k"], Cause("a reading.", basis))
    (finding,) = ledger.summary().metadata["findings"]
    assert finding["verdict"] == verdict
    assert finding["cause"].endswith("a reading.")
