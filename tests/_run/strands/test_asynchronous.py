"""`asynchronous=True`, mostly on a simulated clock."""

import itertools
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import greenlet
import numpy as np
import pytest
from clocks import clocked
from helpers import (
    BOX,
    OPTIMUM,
    Recorder,
    assert_same_run,
    bowl,
    never_called,
    ripples,
    start_python,
)
from plants import SIMPLEX, sharpe
from scipy.optimize import NonlinearConstraint

import skmeta


def minimize(fun, bounds=BOX, **settings):
    return skmeta.minimize(
        fun, bounds, **{"asynchronous": True, "workers": 8, "rng": 0} | settings
    )


def failing_after(count, error=RuntimeError):
    calls = itertools.count()

    def fun(x):
        if next(calls) == count:
            raise error
        return ripples(x)

    return Recorder(fun)


def repeats(points):
    return len(points) - len(np.unique(points, axis=0))


@pytest.fixture
def pools(monkeypatch):
    before = set(threading.enumerate())
    yield clocked(monkeypatch)
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize("workers", [1, 8, 100])
def test_budget_is_spent_exactly_and_no_worker_idles(pools, workers):
    fun = Recorder(ripples)
    result = minimize(fun, workers=workers, maxfev=700)
    assert (result.nfev, len(fun), result.status) == (700, 700, 1)
    assert result.fun == min(fun.values)
    assert pools[0].most_running == workers
    # The last points leave a tail, in which the slowest of them runs alone.
    assert pools[0].now < 1.15 * 700 / workers + 15


def test_run_without_a_budget_converges_and_counts_every_point(pools):
    fun = Recorder(bowl)
    threads = set()
    result = minimize(fun, callback=lambda _: threads.add(threading.current_thread()))
    assert (result.status, result.nfev) == (0, len(fun))
    assert result.fun < 1e-12
    assert threads == {threading.current_thread()}


@pytest.mark.parametrize(
    ("settings", "status"),
    [({"target": 1e-3}, 4), ({"maxiter": 2}, 2), ({"callback": lambda _: True}, 6)],
)
def test_other_limits_wait_for_the_running_points(pools, settings, status):
    fun = Recorder(bowl)
    result = minimize(fun, **settings)
    assert (result.status, result.nfev) == (status, len(fun))
    assert not pools[0].busy


@pytest.mark.parametrize("name", ["speed_reducer", "pressure_vessel"])
def test_designs(pools, name):
    design = skmeta.problems.get(name)
    result = design.minimize(
        asynchronous=True,
        workers=8,
        maxfev=8000,
        target=design.best_known * 1.000001,
        rng=0,
    )
    assert result.status == 4


@pytest.mark.parametrize("form", ["linear", "nonlinear"])
@pytest.mark.parametrize("given", [False, True])
def test_equalities_and_gradients(pools, form, given):
    fun, jac, best = sharpe(6)
    both = Recorder(lambda w: (fun(w), jac(w)) if given else fun(w))
    result = minimize(
        both, [(0, 1)] * 6, constraints=SIMPLEX[form](6), jac=given, maxfev=900
    )
    assert result.fun == pytest.approx(best, abs=1e-8)
    assert result.x.sum() == pytest.approx(1, abs=1e-9)
    assert repeats(both.points) < 20


def test_guard_keeps_spares_and_fillers_out(pools):
    fun = Recorder(bowl)
    guard = NonlinearConstraint(lambda x: x[0], -np.inf, -3, keep_feasible=True)
    result = minimize(fun, constraints=guard, workers=30, maxfev=1500)
    assert np.max(fun.points, axis=0)[0] <= -3
    assert result.fun == pytest.approx(4.3**2)


def test_badly_scaled_fit_ends_with_the_jacobian_of_its_best_point(pools):
    t = np.linspace(0, 2e-6, 20)
    decay = np.exp(-t / 5e-7)
    result = skmeta.least_squares(
        lambda p: p[0] * np.exp(-t / p[1]) - 3e4 * decay,
        [(0, 1e9), (1e-12, 1)],
        asynchronous=True,
        workers=8,
        maxfev=900,
        rng=0,
    )
    assert result.nfev == 900
    np.testing.assert_allclose(result.x, [3e4, 5e-7], rtol=1e-6)
    np.testing.assert_allclose(result.jac[:, 0], decay, rtol=1e-5)


@pytest.mark.parametrize("declared", [False, True])
def test_noise(pools, declared):
    rng = np.random.default_rng(0)
    result = minimize(
        lambda x: 1 + bowl(x) + rng.normal(0, 0.01), noisy=declared, workers=20, maxfev=1500
    )
    assert result.nfev == 1500
    assert bowl(result.x) < 0.02
    if declared:
        assert abs(result.fun - 1 - bowl(result.x)) < 3 * result.fun_error < 0.01


def test_failed_points_are_skipped(pools):
    with pytest.warns(RuntimeWarning, match="ZeroDivisionError"):
        result = minimize(
            lambda x: float(bowl(x)) / int(x[0] > 0), on_error="skip", maxfev=300
        )
    assert result.nfail > 0
    np.testing.assert_allclose(result.x, OPTIMUM, atol=1e-5)


@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_error_keeps_the_best_point(pools, error):
    fun = failing_after(90, error)
    with pytest.raises(error) as caught:
        minimize(fun)
    assert (caught.value.result.nfev, caught.value.result.fun) == (90, min(fun.values))


def test_error_on_a_side_strand_reaches_the_caller(pools):
    def jac(x):
        if greenlet.getcurrent().parent is not None:
            raise LookupError("from a side strand")
        return 2 * (x - OPTIMUM)

    with pytest.raises(LookupError, match="from a side strand"):
        minimize(bowl, jac=jac)


def test_checkpoint_replays_the_search(pools, tmp_path):
    limit = NonlinearConstraint(np.sum, -np.inf, 1)
    settings = {"checkpoint": tmp_path / "run", "maxfev": 400, "constraints": limit}
    values = []
    for count in (3, 130):
        fun = failing_after(count)
        with pytest.raises(RuntimeError):
            minimize(fun, **settings)
        values += fun.values
    rest = Recorder(ripples)
    result = minimize(rest, **settings | {"rng": 5})
    # The two runs whose function is new each evaluate the best stored point again.
    assert (result.nfev, len(values) + len(rest)) == (400, 402)
    assert result.stage != "checkpoint"
    again = Recorder(ripples)
    assert_same_run(minimize(again, **settings), result)
    assert not again.points


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"workers": 8}, {"workers": 3}),
        ({"workers": 3}, {"workers": 30}),
        ({"workers": 1, "asynchronous": False}, {"workers": 8}),
        ({"workers": 8}, {"workers": 1, "asynchronous": False}),
    ],
)
@pytest.mark.parametrize("maxfev", [100, 300])
def test_other_workers_lose_no_stored_point(pools, tmp_path, first, second, maxfev):
    settings = {"checkpoint": tmp_path / "run", "maxfev": maxfev}
    before, after = failing_after(98), Recorder(ripples)
    with pytest.raises(RuntimeError):
        minimize(before, **settings, **first)
    result = minimize(after, **settings, **second)
    assert (result.nfev, len(after)) == (maxfev, maxfev - 98 + 1)
    assert result.fun == min(before.values + after.values)
    # The best point is repeated on purpose, to test for noise and to start a descent.
    assert len({*map(tuple, before.points[:98])} & {*map(tuple, after.points[1:])}) <= 1


def test_threads():
    running = set()
    widths = []

    def fun(x):
        running.add(threading.get_ident())
        widths.append(len(running))
        time.sleep(0.002)
        running.remove(threading.get_ident())
        return bowl(x)

    with ThreadPoolExecutor(6) as pool:
        for batch_size, most in [(None, 6), (3, 3)]:
            widths.clear()
            result = minimize(fun, workers=pool, batch_size=batch_size, maxfev=250)
            assert (result.nfev, len(widths), max(widths)) == (250, 250, most)


def test_kill_loses_no_finished_evaluation(tmp_path):
    code = """
        import os, psutil, sys, time, skmeta
        parent = os.getpid()
        def fun(x):
            time.sleep(0.002)
            with open(sys.argv[1] + ".calls", "a") as calls:
                calls.write(".")
                if calls.tell() == 60:
                    calls.flush()
                    psutil.Process(parent).kill()
            return abs(x - 1).sum()
        settings = {"checkpoint": sys.argv[1], "workers": 2, "asynchronous": True}
        skmeta.minimize(fun, [(-5, 5)] * 3, maxfev=100, **settings)
    """
    with start_python(code, tmp_path / "run") as process:
        process.communicate()
    assert process.returncode not in (0, 1)
    fun = Recorder(lambda x: abs(x - 1).sum())
    result = minimize(fun, workers=1, maxfev=100, checkpoint=tmp_path / "run")
    assert result.nfev == 100
    # Each worker may have held one result that had not reached the run, or its disk.
    assert 39 <= len(fun) <= 44


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"method": "de"}, ValueError, "needs method='auto'"),
        ({"workers": map}, ValueError, "int or an executor"),
        ({"asynchronous": "yes"}, TypeError, "asynchronous must be True or False"),
    ],
)
def test_bad_input(settings, error, message):
    with pytest.raises(error, match=message):
        minimize(never_called, **settings)
