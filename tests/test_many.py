"""Many series, locally and through executors."""

import logging
import os
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import polars as pl
import pytest

import dejd_rs as dejd
from support import returns

FRAME = pd.DataFrame(
    {
        "a": returns(400, seed=1),
        "b": returns(400, seed=2)[150:],
        "flat": 0.0,
        "c": returns(300, seed=3),
    }
)


def run(data, **settings):
    return dejd.sample_many(data, **{"iters": 800, "seed": 7, **settings})


def assert_same(fits, expected):
    assert set(fits) == set(expected) and set(fits.errors) == set(expected.errors)
    for name, fit in expected.items():
        np.testing.assert_array_equal(fits[name].draws["lam"], fit.draws["lam"])


def test_each_series_keeps_its_dates_and_a_bad_one_loses_nothing():
    fits = run(FRAME)
    assert fits.summary()["n"].to_dict() == {"a": 400, "b": 250, "c": 300}
    assert fits["b"].returns.index.equals(FRAME.index[150:])
    assert isinstance(fits.errors["flat"], dejd.DataError) and "'flat'" in repr(fits)
    with pytest.raises(KeyError, match="constant"):
        fits["flat"]
    alone = dejd.sample(FRAME["b"], iters=800, seed=fits["b"].seed)
    assert alone.summary().equals(fits["b"].summary())


def test_results_depend_on_the_seed_and_the_name_alone():
    fits = run(FRAME)
    assert_same(run(FRAME[FRAME.columns[::-1]], threads=1), fits)
    assert_same(run(pl.from_pandas(FRAME)), fits)
    twins = run({"a": FRAME["a"], "other": FRAME["a"]})
    assert twins["a"].summary().equals(fits["a"].summary())
    assert len({twins["a"].seed, twins["other"].seed, run(FRAME, seed=8)["a"].seed}) == 3


def test_warnings_are_gathered_and_name_their_series():
    with pytest.warns(dejd.DataWarning, match="'a': .*percent.*'b', 'c'") as caught:
        run(100 * FRAME)
    assert len(caught) == 1


def test_mistakes_that_concern_all_series_are_raised():
    for data, settings, message in [
        (FRAME, {"iters": 0}, "iters"),
        (FRAME[["a", "a"]], {}, "two columns named 'a'"),
        ({}, {}, "no series"),
        (dict.fromkeys(range(500), FRAME["a"]), {"iters": 10**6}, "lower iters"),
    ]:
        with pytest.raises(ValueError, match=message):
            run(data, **settings)


@pytest.mark.parametrize(
    "make",
    [ThreadPoolExecutor, lambda: ProcessPoolExecutor(2, get_context("spawn"))],
    ids=["threads", "processes"],
)
def test_standard_executors_give_the_local_result(make):
    with make() as executor:
        assert_same(run(FRAME, executor=executor), run(FRAME))


def test_dask_gives_the_local_result_with_a_worker_killed_midway():
    from distributed import Client, LocalCluster

    data = {f"s{seed}": returns(300, seed=seed) for seed in range(40)}
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
        "silence_logs": logging.CRITICAL,
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        address, pid = next(iter(client.run(os.getpid).items()))
        worker, pending = cluster.scheduler.workers[address], []

        def kill_when_busy():
            for _ in range(30_000):
                if worker.processing and any(
                    task.state == "memory" for task in list(cluster.scheduler.tasks.values())
                ):
                    pending.append(len(worker.processing))
                    os.kill(pid, signal.SIGKILL)
                    return
                time.sleep(0.002)

        killer = threading.Thread(target=kill_when_busy)
        killer.start()
        remote = run(data, executor=client, thin=10)
        killer.join()
        assert pending and pid not in client.run(os.getpid).values()
        moving = {"data": FRAME, "volatility": "stochastic"}
        assert_same(run(**moving, executor=client), run(**moving))
    assert_same(remote, run(data, thin=10))
