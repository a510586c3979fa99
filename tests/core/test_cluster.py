"""A real Dask scheduler and two worker processes on loopback."""

import hashlib
import json
import logging
import os
import signal
import socket
import subprocess
import sys
import time
import traceback
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import asdict
from operator import methodcaller
from pathlib import Path

import dask
import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster
from helpers import ROOT, draw, nearly

import cpdlib as cpd
from cpdlib import cli
from cpdlib._core import cluster
from cpdlib.reporting import render
from cpdlib.reporting.settings import Settings

pytestmark = pytest.mark.slow


def run(*arguments, **options):
    return subprocess.run(
        [sys.executable, *map(str, arguments)], capture_output=True, text=True, **options
    )


@pytest.fixture
def local(tmp_path):
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    options["local_directory"] = str(tmp_path / "workers")
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as local,
    ):
        yield local


def test_results_are_those_of_a_local_run(local, tmp_path):
    """One test for all, because a cluster takes a while to start."""
    with Client(local) as client:
        x = draw("normal", 40)
        assert cpd.change_test(x, "normal", executor=client) == cpd.change_test(x, "normal")

        first_draw = methodcaller("random")
        expected = cpd.simulate(first_draw, 300)
        for _ in range(3):  # a repeat shares no task with the call before it
            for executor in (client, client.get_executor()):
                found = cpd.simulate(first_draw, 300, executor=executor)
                np.testing.assert_array_equal(found, expected)
        marker, fatal = tmp_path / "killed", expected[150]

        def dies_once(rng):
            value = rng.random()
            if value == fatal and not marker.exists():
                marker.touch()
                os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
            return value

        np.testing.assert_array_equal(cpd.simulate(dies_once, 300, executor=client), expected)
        assert marker.exists()

        # This is how the notebooks of `cpdlib reproduce --scheduler` reach the workers.
        client.wait_for_workers(2)
        code = "import os, cpdlib; print(*set(cpdlib.simulate(lambda rng: os.getpid(), 20)))"
        pids = run(
            "-c", code, env=os.environ | {cluster.VARIABLE: local.scheduler_address}
        ).stdout.split()
        assert set() < set(map(int, pids)) <= set(client.run(os.getpid).values())

        prices, address = ROOT / "tests/data/inputs/prices_clean.csv", local.scheduler_address
        batch = run(
            "-m", "cpdlib", "report", prices, "absent.csv", "-o", tmp_path, "--scheduler", address
        )
        assert batch.returncode == 2, batch.stderr
        remote = json.loads((tmp_path / "prices_clean.report.json").read_text(encoding="utf-8"))
        assert (
            remote["series"]
            == json.loads(run("-m", "cpdlib", "detect", prices, "--json").stdout)["series"]
        )
        assert str(prices) not in (tmp_path / "prices_clean.report.ipynb").read_text(
            encoding="utf-8"
        )  # it had a copy

        paper = [ROOT / "data/nile.csv", "--paper", "skew_normal_mic"]
        batch = run("-m", "cpdlib", "report", *paper, "-o", tmp_path, "--scheduler", address)
        assert batch.returncode == 0, batch.stderr
        remote = json.loads((tmp_path / "nile.report.json").read_text(encoding="utf-8"))
        here = json.loads(run("-m", "cpdlib", "detect", *paper, "--json").stdout)
        assert remote["series"] == nearly(here["series"])


def test_a_worker_keeps_its_kernel_until_it_ends(local):
    def kernels():
        children = psutil.Process().children()
        return [child.pid for child in children if "kernel" in " ".join(child.cmdline())]

    local.scale(1)
    prices, seen = ROOT / "tests/data/inputs/prices_clean.csv", []
    with Client(local) as client:
        while len(client.nthreads()) > 1:
            time.sleep(0.05)
        for _ in range(2):
            render.render_on(client, prices, prices.name, Settings())
            seen += client.run(kernels).values()
    (first,), (second,) = seen
    assert first == second
    kernel = psutil.Process(first)
    local.close()
    with suppress(psutil.TimeoutExpired):  # an orphan that nobody waits for stays as a zombie
        kernel.wait(20)
    assert not kernel.is_running() or kernel.status() == psutil.STATUS_ZOMBIE


def test_a_batch_outlives_its_cluster(local, tmp_path, monkeypatch, capsys):
    """One task kills its workers, and another is running when the cluster restarts."""
    started = tmp_path / "started"

    def work(name, content, shown, settings):
        if name == "deadly.csv":
            os._exit(1)
        if name == "slow.csv":
            started.touch()
            time.sleep(60)
        findings = {"input": {"name": name, "sha256": hashlib.sha256(content).hexdigest()}}
        findings |= {"parameters": asdict(settings), "cpdlib_version": cpd.__version__}
        findings |= {"format_version": 1, "kind": "values", "series": [], "headline": ""}
        return render.Rendered("page", '"not-in-page"', findings)

    def report(name):
        Path(name).touch()
        status = cli.main(["report", "good.csv", name, "--scheduler", local.scheduler_address])
        assert status == 1
        assert f"Not done: {name}." in capsys.readouterr().err
        index = Path("reports/index.html").read_text(encoding="utf-8")
        assert 'href="good.report.html"' in index
        return index

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(render, "_render_copy", work)
    Path("good.csv").touch()
    with Client(local) as client, ThreadPoolExecutor(1) as pool:
        restarted = pool.submit(report, "slow.csv")
        halfway = [started, tmp_path / "reports/good.report.json"]
        while not restarted.done() and not all(map(Path.exists, halfway)):
            time.sleep(0.05)
        client.restart()
        assert "slow.csv: the Dask cluster restarted" in restarted.result()
        assert "deadly.csv: its task killed every Dask worker" in report("deadly.csv")
    cluster.connect(local.scheduler_address).close()


def test_a_cluster_without_workers_is_a_clear_error(local, monkeypatch):
    monkeypatch.setattr(cluster, "_TIMEOUT", 0.2)
    monkeypatch.setattr(cluster, "_TIMEOUT_WITHOUT_WORKERS", 0.5)
    with Client(local) as client:
        client.wait_for_workers(2, timeout=60)
        local.scale(0)
        while local.workers or client.nthreads():
            time.sleep(0.05)
        with pytest.raises(cluster.ClusterFailed, match="no workers left"):
            cpd.simulate(lambda rng: 1, 3, executor=client)


@pytest.mark.parametrize("protocol", ["tcp", "tls"])
@pytest.mark.parametrize("command", [["reproduce"], ["report", "any.csv"]])
def test_an_unreachable_scheduler_is_a_clear_error(command, protocol, monkeypatch, capsys):
    monkeypatch.setattr(cluster, "_TIMEOUT", 1)
    with socket.socket() as unused:  # our own port, bound but not listening
        unused.bind(("127.0.0.1", 0))
        address = f"{protocol}://127.0.0.1:{unused.getsockname()[1]}"
        assert cli.main([*command, "--scheduler", address]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert f"could not connect to a Dask scheduler at {address}" in line


@pytest.mark.parametrize("protocol", ["tls", "unknown"])
def test_a_failed_client_is_not_left_to_the_garbage_collector(protocol):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(OSError, match="could not connect") as failure:
            cluster.connect(f"{protocol}://127.0.0.1:{unused.getsockname()[1]}")
    frames = traceback.walk_tb(failure.value.__context__.__traceback__)
    owners = [frame.f_locals.get("self") for frame, _ in frames]
    assert {owner.status for owner in owners if isinstance(owner, Client)} == {"closed"}


def test_a_scheduler_without_cpdlib_is_named_in_one_line(tmp_path, capsys):
    code = "import sys; sys.modules['cpdlib'] = None; from dask.__main__ import main; main()"
    where = tmp_path / "scheduler.json"
    options = ["--host=127.0.0.1", "--port=0", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    command = [sys.executable, "-c", code, "scheduler", *options, f"--scheduler-file={where}"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as scheduler:
        try:
            with Client(scheduler_file=str(where), timeout=60) as client:
                address = client.scheduler.address
            assert cli.main(["report", "any.csv", "--scheduler", address]) == 2
        finally:
            scheduler.kill()
    (line,) = capsys.readouterr().err.splitlines()
    assert "cpdlib is missing on the Dask scheduler" in line
