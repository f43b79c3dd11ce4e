"""Evaluation in real worker processes."""

import os
import signal
import subprocess

import numpy as np
import psutil
import pytest
from helpers import (
    BOX,
    assert_same_run,
    start_python,
)
from scipy.optimize import NonlinearConstraint

import skmeta
from skmeta import minimize


class Heavy:
    """Counts how often it is pickled."""

    sent = 0

    def __reduce__(self):
        Heavy.sent += 1
        return float, (2.0,)


@pytest.mark.parametrize("vectorized", [False, True])
def test_processes_take_closures_and_get_args_once(vectorized):
    parent = os.getpid()
    cache = []
    Heavy.sent = 0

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
            # The pipes close when all the processes have ended.
            output, _ = process.communicate(timeout=20)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            raise
    assert ("kept True" in output) == (stop == signal.SIGINT)
    for child in psutil.wait_procs(family, timeout=0.5)[1]:
        assert child.status() == psutil.STATUS_ZOMBIE
