import multiprocessing
import os
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from helpers import draw
from numpy.testing import assert_array_equal

import cpdlib as cpd


def pair(rng):
    return rng.normal(size=2)


def test_replication_i_gets_child_i_of_the_seed():
    expected = [pair(rng) for rng in np.random.default_rng(7).spawn(200)]
    assert_array_equal(cpd.simulate(pair, 200, rng=7), expected)
    assert_array_equal(cpd.simulate(pair, 3, rng=np.random.SeedSequence(7)), expected[:3])


def test_threads_and_processes_change_nothing(monkeypatch):
    x = draw("normal", 40)
    expected = cpd.change_test(x, "normal", calibration="bootstrap")
    spawn = multiprocessing.get_context("spawn")
    for pool in (ThreadPoolExecutor(5), ProcessPoolExecutor(2, spawn)):
        with pool:
            assert cpd.change_test(x, "normal", calibration="bootstrap", executor=pool) == expected
    monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", 1)
    assert cpd.change_test(x, "normal", calibration="bootstrap") == expected
    assert cpd.change_test(x, "normal", calibration="bootstrap", rng=1) != expected


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="counts cores as Linux does")
def test_every_core_works_at_once():
    cores = min(int(os.environ.get("NUMBA_NUM_THREADS", len(os.sched_getaffinity(0)))), 64)
    barrier = threading.Barrier(cores, timeout=60)
    assert sorted(cpd.simulate(lambda rng: barrier.wait(), cores)) == list(range(cores))


def test_a_generator_is_advanced():
    rng = np.random.default_rng(0)
    first = cpd.simulate(pair, 2, rng=rng)
    assert not np.array_equal(first, cpd.simulate(pair, 2, rng=rng))
    assert_array_equal(first, cpd.simulate(pair, 2, rng=np.random.default_rng(0)))


def test_a_nested_run_stays_on_its_thread():
    def outer(rng):
        return set(cpd.simulate(lambda _: threading.get_ident(), 5)) == {threading.get_ident()}

    assert cpd.simulate(outer, 4).all()


def test_an_error_in_a_replication_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        cpd.simulate(lambda rng: 1 // 0, 100)
