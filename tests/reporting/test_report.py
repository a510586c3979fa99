"""`cpdlib report`, its formats, and the page in a real browser."""

import csv
import io
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pandas as pd
import papermill
import pytest
from helpers import ROOT

from cpdlib import cli
from cpdlib._core import files
from cpdlib.notebook import running
from cpdlib.notebook.running import Kernel, KernelPool
from cpdlib.reporting import batch
from cpdlib.reporting.findings import Analysis
from cpdlib.reporting.render import Rendered, checksum_of_cells

pytestmark = pytest.mark.slow

INPUTS = ROOT / "tests/data/inputs"
HOSTILE = '=1+1<script>alert(1)</script> $\\bad$ **bold** {x}"); import os #'


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_step(path, name="x", at=30):
    Path(path).parent.mkdir(exist_ok=True)
    values = np.random.default_rng(0).normal(size=60) + 9 * (np.arange(60) >= at)
    with open(path, "w", newline="") as file:
        csv.writer(file).writerows([["year", name], *zip(range(1900, 1960), values, strict=True)])
    return str(path)


def test_the_page_in_chromium(tmp_path):
    browser = shutil.which("chromium")
    if not browser and not os.environ.get("CPDLIB_SKIP_NOTHING"):
        pytest.skip("chromium is not installed")
    assert cli.main(["report", str(INPUTS / "copy_number_dropouts.cnr")]) == 0
    page = tmp_path / "copy_number_dropouts.report.html"
    html = page.read_text(encoding="utf-8")
    assert all(url.startswith(("data:", "#")) for url in re.findall(r'(?:src|href)="([^"]*)', html))
    assert not re.search(r"<script|<link|url\(|@import|report\.findings|import ", html)
    assert running.read(page.with_suffix(".ipynb")).metadata.papermill.exception is None

    def show(*options):
        quiet = [
            "--disable-gpu",
            "--no-first-run",
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
            "--disable-quic",
        ]
        root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
        command = [
            browser,
            "--headless",
            *quiet,
            *root,
            f"--user-data-dir={tmp_path}/profile",
            *options,
            page.as_uri(),
        ]
        return subprocess.run(
            command, capture_output=True, text=True, check=True, timeout=120
        ).stdout

    text = re.sub("<[^>]*>", "", show("--dump-dom").partition("<body>")[2])
    order = [
        "2 gains",
        "3.05 to 4.25 Mb",
        "Too short to test: chrY",
        "Tables",
        "Evidence",
        "Checks of",
        "Methods",
        "SHA-256",
        "Seed",
    ]
    assert sorted(order, key=text.index) == order
    show("--screenshot=shot.png", "--window-size=1000,1200", "--print-to-pdf=page.pdf")
    pixels = plt.imread("shot.png")[..., :3]
    of_gains = np.abs(pixels - [0xD5 / 255, 0x5E / 255, 0]).max(axis=-1) < 0.1
    assert of_gains.sum() > 1500
    assert 2 <= len(re.findall(rb"/Type /Page\b", Path("page.pdf").read_bytes())) <= 5


def test_users_text_stays_text(tmp_path, capsys):
    name = "{a} <i>$x$ ..; --=.csv"
    path = write_step(re.sub("[<>]", "", name) if os.name == "nt" else name, HOSTILE)
    assert cli.main(["report", path, f"--column={HOSTILE}", "-o", "out"]) == 0
    assert sorted(p.name for p in tmp_path.iterdir()) == ["out", path]
    for page in Path("out").glob("*.html"):
        html = page.read_text(encoding="utf-8")
        assert not re.search("<script|<i>|<strong>", html)
        assert """http-equiv="Content-Security-Policy" content="default-src 'none';""" in html
    assert "&lt;script&gt;alert(1)&lt;/script&gt; $\\bad$ **bold**" in next(
        Path("out").glob("*.report.html")
    ).read_text(encoding="utf-8")
    (row,) = csv.DictReader(io.StringIO(Path("out/changes.csv").read_text(encoding="utf-8")))
    assert (row["series"], row["first_after"]) == ("'" + HOSTILE, "1930")
    assert cli.main(["detect", write_step("e.csv", "\x1b[2Jx")]) == 0
    assert "\x1b" not in "".join(capsys.readouterr())


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"colum": "x"}, "unknown parameter 'colum'"),
        ({"returns": "false"}, "returns must be True or False"),
        ({"path": str(INPUTS / "sequence_masked.fa")}, None),
    ],
)
def test_the_notebook_under_plain_papermill(parameters, message):
    def run():
        return papermill.execute_notebook(
            ROOT / "notebooks/report.ipynb", "out.ipynb", parameters, progress_bar=False
        )

    if message:
        with pytest.raises(papermill.PapermillExecutionError, match=message):
            run()
    else:
        page = json.dumps(run())
        assert page.index("2 changes found in 5,600 values") < page.index("min_shift = 0.0")


def test_seg_and_csv(capsys):
    assert cli.main(["detect", str(INPUTS / "copy_number_dropouts.cnr"), "--seg"]) == 0
    head, _, gain, *_ = (line.split("\t") for line in capsys.readouterr().out.splitlines())
    assert head == ["ID", "chrom", "loc.start", "loc.end", "num.mark", "seg.mean"]
    assert gain[:5] == ["copy_number_dropouts", "chr1", "3050001", "4250200", "25"]
    assert float(gain[5]) == pytest.approx(0.58, abs=0.05)
    assert cli.main(["detect", str(INPUTS / "copy_number_clean.tsv"), "--csv"]) == 0
    rows = list(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    assert [(r["series"], r["location"]) for r in rows] == [
        ("1", "60"),
        ("1", "85"),
        ("2", ""),
        ("10", "25"),
    ]


@pytest.fixture
def rendered(monkeypatch):
    """Make a batch analyse without kernels, and return the list of files that it works on."""
    done, unedited = [], {"cells_sha256": checksum_of_cells({"cells": []})}

    def render(path, shown, settings, kernels):
        if path.name == "stop.csv" and path not in done:
            done.append(path)
            raise KeyboardInterrupt
        done.append(path)
        return Rendered(
            f'<meta content="cpdlib"><title>{path}',
            json.dumps({"cells": [], "metadata": {"cpdlib": unedited, "tag": "not-in-page"}}),
            Analysis.of(path, settings).findings,
        )

    monkeypatch.setattr(batch, "render", render)
    monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", 1)
    return done


def test_a_bad_file_does_not_stop_the_batch_and_names_do_not_collide(rendered, capsys):
    Path("bad.csv").write_text("")
    files = [write_step("a/x.csv", at=20), "bad.csv", write_step("b/x.csv", at=40)]
    assert cli.main(["report", *files, "-o", "out"]) == 2
    assert "[2/3] bad.csv: the file is empty" in capsys.readouterr().err
    rows = csv.DictReader(io.StringIO(Path("out/changes.csv").read_text(encoding="utf-8")))
    assert [(Path(r["file"]).as_posix(), r["location"]) for r in rows] == [
        ("a/x.csv", "20"),
        ("bad.csv", ""),
        ("b/x.csv", "40"),
    ]
    links = re.findall('href="([^"]*)', Path("out/index.html").read_text(encoding="utf-8"))
    assert len(set(links)) == 3
    assert all(Path("out", link).exists() for link in links)
    assert cli.main(["report", write_step("c/x.csv"), "-o", "out"]) == 0
    assert len(list(Path("out").glob("*.report.html"))) == 3


def test_a_failed_report_keeps_the_notebook_that_it_names(tmp_path, monkeypatch, capsys):
    path = write_step("x.csv")
    notebook = running.read(ROOT / "notebooks/report.ipynb")
    notebook.cells[1].source = "1 / 0"
    nbformat.write(notebook, tmp_path / "report.ipynb")
    with monkeypatch.context() as patch:
        patch.setattr("cpdlib.reporting.render.NOTEBOOKS", tmp_path)
        assert cli.main(["report", path]) == 1
    failed_notebook = Path(capsys.readouterr().err.rpartition("See ")[2].strip())
    assert "ZeroDivisionError" in failed_notebook.read_text(encoding="utf-8")
    assert cli.main(["report", path]) == 0
    assert not failed_notebook.exists()


def test_any_error_in_one_file_leaves_the_others_and_the_index(rendered, monkeypatch, capsys):
    def render(path, shown, settings, kernels, render=batch.render):
        if path.name == "a.csv":
            raise MemoryError("no room")
        return render(path, shown, settings, kernels)

    monkeypatch.setattr(batch, "render", render)
    write_step("a.csv")
    write_step("b.csv")
    assert cli.main(["report", "*.csv", "-o", "out"]) == 1
    assert "Not done: a.csv." in capsys.readouterr().err
    index = Path("out/index.html").read_text(encoding="utf-8")
    assert "a.csv: MemoryError: no room" in index
    assert 'href="b.report.html"' in index


def test_a_batch_shares_one_kernel_and_carries_nothing_over(monkeypatch):
    monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", 1)
    started, start = [], Kernel.start_kernel
    monkeypatch.setattr(Kernel, "start_kernel", lambda k, **o: started.append(k) or start(k, **o))
    files = [write_step("a/x.csv"), str(INPUTS / "prices_clean.csv"), write_step("b/x.csv")]
    assert cli.main(["report", *files, "-o", "out"]) == 0
    assert len(started) == 1
    assert not started[0].has_kernel
    first, last = (page.read_text(encoding="utf-8") for page in Path("out").glob("x*.html"))
    assert first.partition("<title>")[2] == last.partition("<title>")[2]


def test_a_kernel_forgets_the_last_notebook(tmp_path):
    notebook = running.read(ROOT / "notebooks/report.ipynb")
    notebook.cells = [nbformat.v4.new_code_cell("assert 'left' not in globals(); left = 1")]
    nbformat.write(notebook, "in.ipynb")
    with closing(KernelPool()) as kernels:
        for _ in range(2):
            done = running.execute(Path("in.ipynb"), Path("out.ipynb"), {}, False, kernels)
            assert done.cells[0].execution_count == 1


def test_an_interrupted_batch_resumes(rendered):
    command = ["report", write_step("a.csv"), write_step("stop.csv"), "-o", "out"]

    def redone(*options):
        count = len(rendered)
        assert cli.main([*command, *options]) == 0
        return [path.name for path in rendered[count:]]

    assert cli.main(command) == 130
    assert redone() == ["stop.csv"]
    assert redone() == []
    write_step("a.csv", at=10)
    assert redone() == ["a.csv"]
    Path("out/stop.report.html").unlink()
    assert redone() == ["stop.csv"]
    assert redone("--alpha", "0.01") == ["a.csv", "stop.csv"]


def test_the_table_keeps_every_report_and_marks_the_rows_of_a_file_that_now_fails(rendered):
    assert cli.main(["report", write_step("a.csv"), write_step("b.csv"), "-o", "out"]) == 0
    Path("a.csv").write_text("")
    assert cli.main(["report", "a.csv", "-o", "out"]) == 2
    rows = pd.read_csv("out/changes.csv", keep_default_na=False)
    assert rows["file"].tolist() == ["a.csv", "a.csv", "b.csv"]
    assert rows["note"].tolist() == ["", "from an earlier run", ""]
    assert rows["result"][0].startswith("failed")


def test_a_failure_stays_marked_until_its_file_is_redone(rendered):
    def is_marked():
        in_table = "failed: a.csv" in Path("out/changes.csv").read_text(encoding="utf-8")
        assert in_table == ("Failed. a.csv" in Path("out/index.html").read_text(encoding="utf-8"))
        return in_table

    assert cli.main(["report", write_step("a.csv"), "-o", "out"]) == 0
    Path("a.csv").write_text("")
    assert cli.main(["report", "a.csv", "-o", "out"]) == 2
    assert cli.main(["report", write_step("b.csv"), "-o", "out"]) == 0
    assert is_marked()
    assert cli.main(["report", write_step("a.csv"), "-o", "out"]) == 0
    assert not is_marked()


def test_namesakes_of_two_batches_can_be_told_apart(rendered):
    for folder in ("in", "other"):
        assert cli.main(["report", write_step(f"{folder}/a.csv"), "-o", "out"]) == 0
    names = pd.read_csv("out/changes.csv")["file"].tolist()
    assert names == [str(Path("other/a.csv")), "a.csv (a.report.html)"]


def test_a_folder_stands_for_its_tables(rendered, capsys):
    write_step("data/a.csv"), write_step("data/b.txt"), write_step("data/.hidden.csv")
    Path("data/README.txt").write_text("About these data")
    for _ in range(2):  # the second time, the folder holds cpdlib's own files too
        assert cli.main(["report", "data", "-o", "data"]) == 0
    assert [path.name for path in rendered] == ["a.csv", "b.txt"]
    Path("empty").mkdir()
    assert cli.main(["report", "empty"]) == 2
    assert "holds no table" in capsys.readouterr().err


@pytest.mark.outputs
def test_a_notebook_names_no_folder_and_keeps_the_users_cells(tmp_path):
    command = ["report", str(tmp_path / write_step("data/a.csv")), "-o", "out/a.html"]
    for _ in range(2):
        assert cli.main(command) == 0
    assert sorted(path.name for path in Path("out").iterdir()) == ["a.html", "a.ipynb"]
    text = Path("out/a.ipynb").read_text(encoding="utf-8")
    assert "path = '../data/a.csv'" in text
    for folder in (tmp_path, ROOT, tempfile.gettempdir()):
        assert f"{folder}/" not in text
    edited = nbformat.reads(text, 4)
    edited.cells.append(nbformat.v4.new_markdown_cell("My own remark"))
    nbformat.write(edited, "out/a.ipynb")
    assert cli.main([*command, "--alpha", "0.01"]) == 0
    assert "My own remark" in Path("out/a.ipynb").read_text(encoding="utf-8")
    assert "alpha = 0.01" in Path("out/a.2.ipynb").read_text(encoding="utf-8")


def test_nothing_of_the_users_is_overwritten(rendered, capsys):
    Path("mine.ipynb").write_text("my work")
    for path, out in [("out/changes.csv", "out"), ("x.html", "x.html"), ("y.csv", "mine.html")]:
        before = Path(write_step(path)).read_bytes()
        assert cli.main(["report", path, "-o", out]) == 2
        assert "would be overwritten" in capsys.readouterr().err
        assert Path(path).read_bytes() == before
    assert Path("mine.ipynb").read_text(encoding="utf-8") == "my work"


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    files.write_atomically(tmp_path / "f", "old")
    monkeypatch.setattr(os, "fsync", lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        files.write_atomically(tmp_path / "f", "new")
    assert [path.read_text(encoding="utf-8") for path in tmp_path.iterdir()] == ["old"]


def test_earlier_results_outlive_a_batch_that_fails_or_is_stopped(rendered):
    files = [write_step("a.csv"), write_step("b.csv")]
    assert cli.main(["report", *files, "-o", "out"]) == 0
    before = Path("out/b.report.json").read_bytes()
    Path("b.csv").write_text("")
    assert cli.main(["report", *files, "-o", "out"]) == 2
    assert "b.csv,x,60,change,30" in Path("out/changes.csv").read_text(encoding="utf-8")
    assert cli.main(["report", write_step("stop.csv"), "a.csv", "-o", "out", "--seed", "1"]) == 130
    assert Path("out/b.report.json").read_bytes() == before
    index = Path("out/index.html").read_text(encoding="utf-8")
    assert all(
        part in index for part in ('"a.report.html"', '"b.report.html"', "rose by", "Not done")
    )


@pytest.mark.parametrize("options", [[], ["-o", "."]])
def test_reports_on_inputs_of_one_name_are_both_kept(rendered, options):
    january, february = write_step("jan/sales.csv"), write_step("feb/sales.csv")
    for path in (january, february, write_step(january, at=10), february):
        assert cli.main(["report", path, *options]) == 0
    pages = sorted(page.read_text(encoding="utf-8") for page in Path().glob("sales*.html"))
    assert sorted(page.partition("<title>")[2][:3] for page in pages) == ["feb", "jan"]
    assert cli.main(["report", february, "-o", "sales.report.html"]) == 0
    assert "feb" in Path("sales.report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("suffix", ["html", "ipynb", "json"])
def test_a_batch_keeps_a_file_that_it_did_not_write(rendered, suffix):
    Path(f"a.report.{suffix}").write_text('{"mine": 1}')
    assert cli.main(["report", write_step("a.csv"), "-o", "."]) == 0
    assert Path(f"a.report.{suffix}").read_text(encoding="utf-8") == '{"mine": 1}'
    assert len(list(Path().glob("a-*.report.*"))) == 3


def test_a_locked_table_is_named_and_the_index_is_written(rendered, monkeypatch, capsys):
    def replace(draft, target, replace=Path.replace):
        if target.name == "changes.csv":
            raise PermissionError(13, "in use")
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", replace)
    assert cli.main(["report", write_step("a.csv"), "-o", "out"]) == 1
    assert "changes.csv could not be replaced" in capsys.readouterr().err
    assert "a.report.html" in Path("out/index.html").read_text(encoding="utf-8")


@pytest.mark.skipif(os.name == "nt", reason="needs links and permissions")
def test_a_link_keeps_its_name_and_a_page_its_permissions():
    page = Path("latest.report.html")
    for target in ("monday.csv", "tuesday.csv"):
        Path("latest.csv").unlink(missing_ok=True)
        Path("latest.csv").symlink_to(write_step(target))
        assert cli.main(["report", "latest.csv"]) == 0
        assert "day.csv" not in page.read_text(encoding="utf-8")
        assert (page.stat().st_mode & 0o777 == 0o604) == (target == "tuesday.csv")
        page.chmod(0o604)
    assert list(Path().glob("*.html")) == [page]


@pytest.mark.skipif(os.name == "nt", reason="needs signals")
@pytest.mark.parametrize("options", [[], ["-o", "out"]])
def test_ctrl_c_ends_with_one_line(options):
    """The notebook never ends by itself, so the test ends only if its kernel is killed."""
    notebook = running.read(ROOT / "notebooks/report.ipynb")
    notebook.cells[1].source = f"open({str(Path('started').absolute())!r}, 'w')\nwhile True: pass"
    nbformat.write(notebook, "report.ipynb")
    code = (
        "import pathlib, signal, sys; from cpdlib import cli; from cpdlib.reporting import render;"
        " signal.signal(signal.SIGINT, signal.default_int_handler);"
        " render.NOTEBOOKS = pathlib.Path(); sys.exit(cli.main())"
    )
    command = [sys.executable, "-c", code, "report", write_step("a.csv"), *options]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        while not Path("started").exists() and process.poll() is None:
            time.sleep(0.1)
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=120)[1] == "cpdlib: interrupted\n"
    assert process.returncode == 130
    assert not list(Path().rglob("a.report*"))


@pytest.mark.parametrize("command", ["detect", "segment --changes 2"])
def test_seg_holds_log2_ratios_and_whole_bins(command, capsys):
    ratios = np.repeat([1, 1.5, 1], 40) * np.random.default_rng(0).lognormal(0, 0.03, 120)
    rows = [f"1\t{1 + 5000 * i}\t{ratio}" for i, ratio in enumerate(ratios)]
    Path("ratio.txt").write_text("\n".join(["Chromosome\tStart\tRatio", *rows]))
    assert cli.main([*command.split(), "ratio.txt", "--seg"]) == 0
    rows = [line.split("\t") for line in capsys.readouterr().out.splitlines()[1:]]
    assert [row[2:4] for row in rows] == [
        ["1", "200000"],
        ["200001", "400000"],
        ["400001", "600000"],
    ]
    assert [float(row[5]) for row in rows] == pytest.approx([0, np.log2(1.5), 0], abs=0.03)
