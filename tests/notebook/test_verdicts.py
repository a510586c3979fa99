"""The verdicts on single entries and whole tables, and the ledger's summary of them."""

import numpy as np
import pandas as pd
import pytest

from cpdlib.notebook.estimates import Simulated, cache_by, rate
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
from cpdlib.notebook.verdicts import Claim, Ledger

PARAMETERS = {"replications": 200, "seed": 1, "alpha": 0.05}


def new_ledger():
    return Ledger("skew_normal_sic", PARAMETERS)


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
        ("0.500", Simulated(0.9, 0.01, 10), INCONCLUSIVE),  # too few to know the error
        ("claimed", True, REPRODUCED),
        ("implied", False, DIFFERS),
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
    ledger = new_ledger()
    index = np.arange(len(ours))
    cells = pd.DataFrame({"row": index // 2, "side": index % 2, "printed": printed, "ours": ours})
    ledger.table("1", "Table 1", cells, ["side"], **options)
    ledger.tell("Table 1", differs="Because.")
    record = ledger.summary().metadata
    (finding,) = record["findings"]
    return finding, [entry["verdict"] for entry in record["entries"]]


def test_a_steady_bias_fails_a_table_whose_every_cell_passes():
    ours = [Simulated(0.54, 0.015, 1000)] * 40
    finding, cells = judged("0.500", ours)
    assert set(cells) == {CLOSE}
    assert (finding["verdict"], finding["sentence"]) == (DIFFERS, "Because.")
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
    assert (finding["verdict"], finding["sentence"]) == (HOLDS, "")


@pytest.mark.parametrize(("wrong", "verdict"), [(0, HOLDS), (1, SLIPS), (10, DIFFERS)])
def test_an_exact_table_is_one_finding(wrong, verdict):
    finding, _ = judged("1.0", [2.0] * wrong + [1.0] * (40 - wrong))
    assert finding["verdict"] == verdict


@pytest.mark.parametrize("seed", range(10))
def test_a_table_of_cells_that_are_too_noisy_does_not_hold(seed):
    rng = np.random.default_rng(seed)
    truth = rng.uniform(0.2, 0.8, 108)
    finding, _ = judged([f"{p:.3f}" for p in truth], [rate(rng.random(30) < p) for p in truth])
    assert finding["verdict"] == INCONCLUSIVE


def test_the_interval_of_a_share_stays_between_0_and_1():
    assert Claim("power", rate(np.ones(400))).interval[1] == 1
    assert Claim("size", rate(np.zeros(400))).interval[0] == 0


@pytest.mark.parametrize(
    ("k", "options", "verdict"),
    [
        (150, {"stand_in": True}, STAND_IN_AGREES),
        (149, {"stand_in": True}, STAND_IN_DIFFERS),
        (149, {"our_choice": True}, INCONCLUSIVE),
        (149, {}, DIFFERS),
        (None, {}, SKIPPED),
    ],
)
def test_the_paper_is_faulted_only_for_what_is_its_own(k, options, verdict):
    ledger = new_ledger()
    ledger.check({"k": k}, **options)
    assert ledger.summary().metadata["findings"][0]["verdict"] == verdict


def test_the_summary_follows_the_latest_results():
    ledger = new_ledger()
    ledger.check({"n": 167, "k": 149}, differs="Off by one.")
    assert "| differs | Off by one. |" in ledger.summary().data
    ledger.check({"k": 150})
    assert "| holds |" in ledger.summary().data
    assert "Off by one" not in ledger.summary().data


@pytest.mark.parametrize(("k", "is_told"), [(150, True), (149, False), (None, False)])
def test_words_are_used_only_for_the_verdict_that_they_were_written_for(k, is_told):
    ledger = new_ledger()
    ledger.check({"k": k}, lead="It is there.", holds="We find it.")
    summary = ledger.summary()
    assert ("We find it." in summary.data) == is_told
    assert ("It is there." in summary.metadata["opening"]) == is_told
    assert ("the verdict is: differs" in summary.metadata["opening"]) == (k == 149)


def test_the_close_leads_with_the_main_findings_and_folds_the_rest():
    ledger = new_ledger()
    ledger.check({"first_k": 5}, differs="Small.")
    ledger.check({"n_changes": 2}, lead="Beware.", differs="Large.")
    main, folded, _ = ledger.summary().data.split("<details>")
    assert "**Differs.** Large." in main
    assert "Small." not in main
    assert "1 smaller finding" in folded
    assert "Small." in folded


@pytest.mark.parametrize("name", PARAMETERS)
def test_nothing_outlives_a_change_of_a_parameter(name):
    variables = dict(PARAMETERS)
    ledger = Ledger("skew_normal_sic", variables)
    result = cache_by(lambda: variables[name])(lambda: [variables[name]])
    ledger.check({"k": 150})
    assert result() is result()
    variables[name] *= 2
    assert result() == [2 * PARAMETERS[name]]
    assert ledger.summary().metadata["findings"] == []


@pytest.mark.parametrize(
    ("name", "value"), [("seed", -1), ("seed", "one"), ("alpha", 5), ("replications", 2.5)]
)
def test_a_bad_parameter_is_refused_by_name(name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        Ledger("skew_normal_sic", PARAMETERS | {name: value})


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


@pytest.mark.parametrize(("our_choice", "verdict"), [(False, DIFFERS), (True, INCONCLUSIVE)])
def test_a_table_that_differs_by_our_choice_is_not_held_against_the_paper(our_choice, verdict):
    finding, _ = judged("0.500", [Simulated(0.8, 0.01, 1000)] * 10, our_choice=our_choice)
    assert finding["verdict"] == verdict
