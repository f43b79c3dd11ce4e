"""Parallel evaluation, with real processes and a Dask cluster on loopback."""

import os
import signal
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import psutil
import pytest
from helpers import (
    BOX,
    assert_same_run,
    bowl,
    every_method,
    never_called,
    ripples,
    start_python,
)
from scipy.optimize import NonlinearConstraint
from scipy.stats import loguniform
from sklearn.datasets import load_iris
from sklearn.svm import SVC

import skmeta
from skmeta import minimize

LIMIT = NonlinearConstraint(lambda x: x[0] + x[1], 0, 9, keep_feasible=True)


@every_method
def test_result_does_not_depend_on_workers(method):
    settings = {
        "maxfev": 250,
        "rng": 0,
        "constraints": [LIMIT, NonlinearConstraint(bowl, 0, 30)],
    }
    expected = minimize(ripples, BOX, method, **settings)
    with ThreadPoolExecutor(3) as pool:
        for workers in (pool, pool.map):
            assert_same_run(
                minimize(ripples, BOX, method, workers=workers, **settings), expected
            )
        assert pool.submit(int).result() == 0  # still open


class Heavy:
    """Counts how often it is pickled."""

    sent = 0

    def __reduce__(self):
        Heavy.sent += 1
        return float, (2.0,)


@pytest.mark.parametrize("vectorized", [False, True])
def test_processes_take_closures_and_get_args_once(vectorized):
    parent, cache, Heavy.sent = os.getpid(), [], 0

    def fun(x, lift):
        from threadpoolctl import threadpool_info

        if lift == 2 and not cache:
            assert os.getpid() != parent
            assert all(
                pool["num_threads"] <= max(1, os.cpu_count() // 2)
                for pool in threadpool_info()
            )
        cache[:] = [x[0]]
        return (x * x).sum(axis=0)

    limit = NonlinearConstraint(lambda x: cache[0], 1, 2)
    settings = {"maxfev": 400, "rng": 0, "constraints": limit, "vectorized": vectorized}
    parallel = minimize(fun, BOX, args=(Heavy(),), workers=2, **settings)
    assert Heavy.sent == 1
    assert_same_run(parallel, minimize(fun, BOX, args=(0,), **settings))


def test_exception_in_a_worker_keeps_type_and_text():
    class SolverError(Exception):
        def __init__(self, code, where):  # pickle cannot call this
            super().__init__(f"code {code} in {where}")
            self.code = code

    def fun(x):
        raise SolverError(7, "mesh")

    with pytest.raises(SolverError, match=r"^code 7 in mesh$") as caught:
        minimize(fun, BOX, workers=2)
    assert caught.value.code == 7
    with ThreadPoolExecutor(2) as pool, pytest.raises(SolverError):
        minimize(fun, BOX, workers=pool)


def test_bad_workers():
    with pytest.raises(TypeError, match="can be pickled"):
        minimize(never_called, BOX, args=(threading.Lock(),), workers=2)
    with pytest.raises(ValueError, match="workers must return one result"):
        minimize(bowl, BOX, workers=lambda fun, points: [1.0])


def test_drop_in_with_processes():
    serial, parallel = (
        skmeta.differential_evolution(
            lambda x: (x - 1) @ (x - 1),
            BOX,
            workers=workers,
            updating="deferred",
            maxiter=5,
            seed=0,
        )
        for workers in (1, 2)
    )
    np.testing.assert_equal(dict(serial), dict(parallel))


@pytest.mark.parametrize(
    ("workers", "stop"), [(1, signal.SIGINT), (2, signal.SIGINT), (2, signal.SIGKILL)]
)
def test_ending_the_parent_leaves_no_process(workers, stop):
    code = """
        import signal, sys, time, skmeta
        signal.signal(signal.SIGINT, signal.default_int_handler)
        stuck = []
        def fun(x):
            if len(stuck) == 20:
                print("stuck", flush=True)
                time.sleep(60)
            stuck.append(1)
            return x[0]
        try:
            skmeta.minimize(fun, [(0, 1)], "pso", workers=int(sys.argv[1]), rng=0)
        except skmeta.Interrupted as stop:
            print("kept", stop.result.nfev > 0)
    """
    with start_python(code, workers, start_new_session=True) as process:
        assert process.stdout.readline().startswith("stuck")
        family = psutil.Process(process.pid).children(recursive=True)
        (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
        try:
            output, _ = process.communicate(
                timeout=20
            )  # the pipes close when all have ended
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            raise
    assert ("kept True" in output) == (stop == signal.SIGINT)
    for child in psutil.wait_procs(family, timeout=0.5)[1]:
        assert child.status() == psutil.STATUS_ZOMBIE


@pytest.fixture(scope="module")
def client():
    from distributed import Client

    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with Client(n_workers=2, threads_per_worker=1, **settings) as client:
        yield client


def test_dask_worker_killed_mid_run(client, tmp_path):
    marker, parent = tmp_path / "killed", os.getpid()

    def fun(x):
        if os.getpid() != parent and x[0] > 3 and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep(0.001)
        return (x - 1) @ (x - 1)

    settings = {"maxfev": 80, "batch_size": 8, "rng": 0}
    result = minimize(fun, BOX, workers=client.get_executor(), **settings)
    assert marker.exists()
    assert_same_run(result, minimize(fun, BOX, **settings))


def test_search_on_dask(client):
    search = skmeta.MetaSearchCV(
        SVC(), {"C": loguniform(0.01, 100)}, n_iter=10, cv=2, n_jobs=-1, random_state=0
    )
    with joblib.parallel_config("dask"):
        on_dask = search.fit(*load_iris(return_X_y=True)).cv_results_["params"]
    assert (
        on_dask
        == search.set_params(n_jobs=1)
        .fit(*load_iris(return_X_y=True))
        .cv_results_["params"]
    )


@pytest.mark.parametrize("as_map", [False, True])
def test_time_limit_keeps_every_evaluation_that_started(as_map):
    started = []

    def fun(x):
        started.append(bowl(x))
        time.sleep(0.05)
        return bowl(x)

    with ThreadPoolExecutor(8) as pool:
        result = minimize(
            fun, BOX, "pso", maxtime=0.01, workers=pool.map if as_map else pool, rng=0
        )
    assert (result.nfev, result.fun) == (len(started), min(started))
    assert "maxtime" in result.message
