"""Evaluation on threads, and on a Dask cluster on loopback."""

import os
import threading
import time
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from unittest import mock

import joblib
import numpy as np
import psutil
import pytest
from helpers import (
    BOX,
    NO_MODELS,
    Recorder,
    assert_same_run,
    bowl,
)
from scipy.stats import loguniform
from sklearn.datasets import load_iris
from sklearn.svm import SVC

import skmeta
from skmeta import minimize
from skmeta._execution.functions import Functions
from skmeta._execution.workers import open_evaluator
from skmeta._problem.formulation import Formulation
from skmeta._problem.variables import Variables


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    # A local cluster sets thread counts in this process's environment.
    with (
        mock.patch.dict(os.environ),
        distributed.Client(n_workers=2, threads_per_worker=1, **settings) as client,
    ):
        yield client


def test_dask_worker_killed_mid_run(client, tmp_path):
    marker = tmp_path / "killed"
    parent = os.getpid()

    def fun(x):
        if os.getpid() != parent and x[0] > 3 and not marker.exists():
            marker.touch()
            psutil.Process().kill()
        time.sleep(0.001)
        return (x - 1) @ (x - 1)

    settings = {"maxfev": 80, "options": NO_MODELS, "batch_size": 8, "rng": 0}
    result = minimize(fun, BOX, workers=client.get_executor(), **settings)
    assert marker.exists()
    assert_same_run(result, minimize(fun, BOX, **settings))


def test_asynchronous_run_on_dask(client, tmp_path):
    def fun(x):
        time.sleep(0.01 * (x[1] > 0))
        return (x - 1) @ (x - 1)

    settings = {
        "constraints": {"type": "ineq", "fun": lambda x: x[0] - 2},
        "workers": client.get_executor(),
        "asynchronous": True,
        "checkpoint": tmp_path / "run",
        "maxfev": 40,
        "rng": 0,
    }
    with pytest.raises(ValueError, match="needs batch_size with this executor"):
        minimize(fun, BOX, **settings)
    result = minimize(fun, BOX, batch_size=2, **settings)
    assert (result.nfev, result.maxcv) == (40, 0)
    assert result.fun < 1.01
    assert_same_run(minimize(fun, BOX, batch_size=2, **settings | {"rng": 1}), result)


def test_time_limit_on_dask_keeps_every_evaluation_that_started(client, tmp_path):
    def fun(x):
        (tmp_path / str(x[0])).touch()
        time.sleep(0.1 + 0.3 * (len(os.listdir(tmp_path)) == 2))
        return x @ x

    result = minimize(fun, BOX, "pso", maxtime=0.01, workers=client.get_executor(), rng=0)
    assert 2 <= result.nfev == len(os.listdir(tmp_path)) <= 4


def test_errors_on_dask_are_skipped_or_raised(client):
    def fun(x):
        if x[0] > 2:
            raise FileNotFoundError(2, "no mesh", "a.msh")
        return x @ x

    settings = {"maxfev": 12, "x0": [[1, 0, 0], [3, 0, 0]], "rng": 0}
    with pytest.warns(RuntimeWarning, match="no mesh"):
        results = [
            minimize(fun, BOX, workers=workers, on_error="skip", **settings)
            for workers in (client.get_executor(), 1)
        ]
    assert_same_run(*results)
    with pytest.raises(FileNotFoundError, match="failed at x") as caught:
        minimize(fun, BOX, workers=client.get_executor(), **settings)
    assert caught.value.filename == "a.msh"


def test_dask_evaluates_equal_points_apart(client):
    result = minimize(
        lambda x: np.random.default_rng().normal(),
        [(0, 1)],
        x0=[[0.5]] * 4,
        method="pso",
        maxfev=4,
        options={"population": 4},
        workers=client.get_executor(),
        rng=0,
    )
    assert len(set(result.population_energies)) == 4


class Faulty(Executor):
    """Fails the points with a first variable above 2, and once the innocent second task."""

    def __init__(self, error):
        self.error = error
        self.count = 0

    def submit(self, fun, x):
        future = Future()
        self.count += 1
        if x[0] > 2 or self.count == 2:
            future.set_exception(self.error)
        else:
            future.set_result(fun(x))
        return future


def test_dead_dask_worker_is_skipped_but_a_broken_executor_is_not():
    KilledWorker = pytest.importorskip("distributed").KilledWorker

    settings = {"maxfev": 210, "x0": np.eye(3), "on_error": "skip", "rng": 0}
    killed = KilledWorker("task", mock.Mock(), 3)
    with pytest.warns(RuntimeWarning, match="KilledWorker"):
        result = minimize(bowl, BOX, workers=Faulty(killed), **settings)
    nans = Recorder(lambda x: np.nan if x[0] > 2 else bowl(x))
    assert_same_run(result, minimize(nans, BOX, **settings))
    assert result.nfail == np.isnan(nans.values).sum() > 0
    with pytest.raises(BrokenExecutor) as caught:
        minimize(bowl, BOX, workers=Faulty(BrokenExecutor()), **settings)
    assert caught.value.result.nfail == 0 < caught.value.result.nfev


def test_search_on_dask(client):
    search = skmeta.MetaSearchCV(
        SVC(), {"C": loguniform(0.01, 100)}, n_iter=10, cv=2, n_jobs=-1, random_state=0
    )
    with joblib.parallel_config("dask"):
        on_dask = search.fit(*load_iris(return_X_y=True)).cv_results_["params"]
    serial = search.set_params(n_jobs=1).fit(*load_iris(return_X_y=True))
    assert on_dask == serial.cv_results_["params"]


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


def test_tasks_that_have_not_started_are_cancelled_when_time_is_up():
    futures = []

    class FirstTaskOnly(Executor):
        def submit(self, fun, x):
            futures.append(Future())
            if len(futures) == 1:
                futures[0].set_result(fun(x))
            return futures[-1]

    formulation = Formulation(Variables(BOX))
    functions = Functions(bowl, (), formulation, False)
    with open_evaluator(functions, formulation.layout, FirstTaskOnly()) as evaluator:
        # In a thread, because tasks that are not cancelled would be waited for without end.
        arguments = (np.zeros((3, 3)), lambda first, table: True)
        thread = threading.Thread(target=evaluator, args=arguments, daemon=True)
        thread.start()
        thread.join(10)
        assert [future.cancelled() for future in futures] == [False, True, True]
