import multiprocessing
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import (
    BOX,
    assert_same_run,
    bowl,
    every_method,
    never_called,
    ripples,
)
from scipy.optimize import NonlinearConstraint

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

    def off_the_main_thread(x):
        assert threading.current_thread() is not threading.main_thread()
        return ripples(x)

    with ThreadPoolExecutor(3) as pool:
        for workers in (pool, pool.map):
            result = minimize(off_the_main_thread, BOX, method, workers=workers, **settings)
            assert_same_run(result, expected)
        # The user's pool is still open.
        assert pool.submit(int).result() == 0


def test_daemonic_process_runs_serially(monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    with pytest.warns(UserWarning, match="The run is serial"):
        result = minimize(bowl, BOX, workers=2, maxfev=50, rng=0)
    assert_same_run(result, minimize(bowl, BOX, maxfev=50, rng=0))
    with pytest.raises(ValueError, match="eval_timeout needs a process of its own"):
        minimize(never_called, BOX, eval_timeout=1)


def test_bad_workers():
    with pytest.raises(TypeError, match="can be pickled"):
        minimize(never_called, BOX, args=(threading.Lock(),), workers=2)
    with pytest.raises(ValueError, match="workers must return one result"):
        minimize(bowl, BOX, workers=lambda fun, points: [1.0])
