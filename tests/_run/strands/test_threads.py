"""The user's code runs on the user's thread."""

import threading

import numpy as np
from clocks import clocked
from helpers import BOX
from scipy.optimize import NonlinearConstraint, rosen, rosen_der

import skmeta


def noting(threads, function):
    return lambda x: threads.add(threading.current_thread()) or function(x)


def test_jac_in_an_asynchronous_run(monkeypatch):
    clocked(monkeypatch)
    threads = set()
    limit = NonlinearConstraint(np.sum, 0, 2, noting(threads, np.ones_like))
    settings = {"workers": 8, "asynchronous": True, "maxfev": 400, "rng": 0}
    before = threading.enumerate()
    skmeta.minimize(
        rosen, BOX, jac=noting(threads, rosen_der), constraints=limit, **settings
    )
    assert threads == {threading.current_thread()}
    assert set(threading.enumerate()) <= set(before)


def test_rules_of_an_optimizer():
    threads = set()
    rule = NonlinearConstraint(noting(threads, np.sum), 0, 2)
    optimizer = skmeta.Optimizer(BOX, constraints=rule, maxfev=6, rng=0)
    while not optimizer.done:
        optimizer.tell(rosen(optimizer.ask().T))
    assert threads == {threading.current_thread()}
