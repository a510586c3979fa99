"""Copy number through the command: flat segments, and stretches without reads."""

import csv

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, needs

import cpdlib as cpd
from cpdlib import cli
from cpdlib.notebook import cases

LAYOUTS = ROOT / "tests/data/layouts"


def calls(found):
    (sample,) = found["samples"]
    return sample["gains_and_losses"]


def seg(capsys, *arguments):
    capsys.readouterr()
    assert cli.main([*map(str, arguments), "--seg"]) == 0
    return list(csv.DictReader(capsys.readouterr().out.splitlines(), delimiter="\t"))


@pytest.mark.slow
def test_the_snijders_lines(tmp_path, findings):
    needs("snijders.RData")
    series, truths = zip(*cases.snijders(), strict=True)
    tables = [pd.DataFrame({"log2": x}).rename_axis("position") for x in series]
    pd.concat(tables, keys=range(1, 346), names=["chromosome"]).to_csv(tmp_path / "x.csv")
    found = findings("detect", tmp_path / "x.csv")["series"]
    located = [[change["location"] for change in each["changes"]] for each in found]
    hits, others = np.sum([cases.score(*pair, 2) for pair in zip(located, truths, strict=True)], 0)
    assert hits >= 17
    assert others <= 6


def test_a_focal_loss_in_a_broad_one(findings):
    found = findings("detect", LAYOUTS / "focal_loss_in_a_broad_one.cnr")
    last = {s["name"]: s["changes"][-1]["location"] for s in found["series"] if s["changes"]}
    assert last == pytest.approx({"chr3": 700, "chr9": 340}, abs=3)
    assert not any(s["periods"] or "slope" in s["segments"][0] for s in found["series"])
    assert calls(found)[0]["genes"] == ["FOCAL"]
    assert calls(found)[0]["log2"] == pytest.approx(-0.7, abs=0.15)


@pytest.mark.parametrize("command", ["detect", "segment"])
@pytest.mark.parametrize("name", ["both_copies_lost.cnr", "no_coverage_run.cnr"])
def test_no_segment_spans_a_stretch_without_reads(name, command, findings, capsys):
    bins = pd.read_csv(LAYOUTS / name, sep="\t").query("depth == 0")
    (run,) = [r for s in findings(command, LAYOUTS / name)["series"] for r in s["without_reads"]]
    assert (run["start_bp"], run["end_bp"]) == (bins["start"].min() + 1, bins["end"].max())
    rows = [
        r for r in seg(capsys, command, LAYOUTS / name) if r["chrom"] in set(bins["chromosome"])
    ]
    assert len(rows) >= 2
    for row in rows:
        assert int(row["loc.end"]) < run["start_bp"] or int(row["loc.start"]) > run["end_bp"]


def test_a_gene_without_reads_is_named(findings):
    found = findings("detect", LAYOUTS / "both_copies_lost.cnr")
    assert "Without reads, so lost or not covered: chr9 (GONE)" in found["headline"]
    assert calls(found) == []


@pytest.mark.parametrize(("name", "scale"), [("log2", lambda x: x), ("ratio", np.exp2)])
def test_steps_under_a_fifth_in_log2_are_merged(name, scale, tmp_path, findings):
    x = np.repeat([0, 0.12, 0.7], 200) + np.random.default_rng(0).normal(0, 0.05, 600)
    table = pd.DataFrame({"chromosome": "chr1", "position": range(600), name: scale(x)})
    table.to_csv(tmp_path / "x.csv", index=False)
    for flags, expected in [([], [400]), (["--min-step", 0], [200, 400])]:
        (series,) = findings("detect", tmp_path / "x.csv", *flags)["series"]
        assert [c["location"] for c in series["changes"]] == pytest.approx(expected, abs=2)


def test_cnvkits_weight_is_one_less_the_variance(tmp_path):
    table = pd.read_csv(LAYOUTS / "no_coverage_run.cnr", sep="\t").head(4)
    table.assign(weight=[0.98, 0.92, 0.5, 1]).to_csv(tmp_path / "x.cnr", sep="\t", index=False)
    (track,) = cpd.read(tmp_path / "x.cnr").tracks
    assert (1 / track.weights).tolist() == pytest.approx([0.02, 0.08, 0.5, 0.01])


def test_on_a_gene_panel_a_call_claims_only_its_bins(findings):
    found = calls(findings("detect", LAYOUTS / "gene_panel.cnr"))
    assert sorted(call["genes"] for call in found) == [["LOST18"], ["LOST9"]]
    assert all(not call["whole"] and call["end_bp"] - call["start_bp"] < 30_000 for call in found)


def test_x_and_blips_come_last_and_23_is_x(tmp_path, findings):
    levels = np.zeros((23, 60))
    levels[22], levels[0, 20:23], levels[4, 30:] = 1, -2, -0.5
    table = pd.DataFrame(np.random.default_rng(0).normal(levels, 0.05), range(1, 24)).stack()
    table.rename_axis(["chromosome", "position"]).rename("log2").to_csv(tmp_path / "x.csv")
    found = calls(findings("detect", tmp_path / "x.csv"))
    assert [call["sex_chromosome"] or call["chromosome"] for call in found] == ["5", "X", "1"]


def test_a_deep_loss_of_a_whole_gene_is_not_marked_as_chance(tmp_path, report):
    bins = [(f"chr{c}", 5 * 10**7 + 200 * i) for c in range(1, 9) for i in range(20)]
    table = pd.DataFrame(bins, columns=["chromosome", "start"])
    table["log2"] = np.random.default_rng(0).normal(0, 0.1, 160) - 3 * (table.index >= 140)
    table.to_csv(tmp_path / "x.csv", index=False)
    shown = report(tmp_path / "x.csv")
    assert [(call["kind"], call["whole"]) for call in calls(shown.findings)] == [("loss", False)]
    assert "may be chance" not in shown.sections[0]
