"""A real Dask scheduler and two worker processes on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys

import numpy as np
import pytest
from distributed import Client, LocalCluster
from helpers import ROOT, draw

import cpdlib as cpd
from cpdlib import cli
from cpdlib._core import cluster


def run(*arguments, **options):
    return subprocess.run(
        [sys.executable, *map(str, arguments)], capture_output=True, text=True, **options
    )


def test_results_are_those_of_a_local_run(tmp_path):
    """One test for all, because a cluster takes a while to start."""
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "local_directory": str(tmp_path / "workers"),
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as local,
        Client(local) as client,
    ):
        x = draw("normal", 40)
        assert cpd.change_test(x, "normal", executor=client) == cpd.change_test(x, "normal")

        expected = cpd.simulate(lambda rng: rng.random(), 300)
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
        remote = json.loads((tmp_path / "prices_clean.report.json").read_text())
        assert (
            remote["series"]
            == json.loads(run("-m", "cpdlib", "detect", prices, "--json").stdout)["series"]
        )
        assert (
            str(prices) not in (tmp_path / "prices_clean.report.ipynb").read_text()
        )  # it had a copy


@pytest.mark.parametrize("command", [["reproduce"], ["report", "any.csv"]])
def test_an_unreachable_scheduler_is_a_clear_error(command, monkeypatch, capsys):
    monkeypatch.setattr(cluster, "_PATIENCE", 1)
    with socket.socket() as unused:  # our own port, bound but not listening
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        assert cli.main([*command, "--scheduler", address]) == 2
    assert f"no Dask scheduler answered at {address}" in capsys.readouterr().err
