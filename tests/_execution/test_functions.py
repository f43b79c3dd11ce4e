"""Calling the user's functions."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import BOX, bowl
from scipy.optimize import NonlinearConstraint

import skmeta


def stopping_at(call, fun=bowl):
    """Return a function that raises `StopIteration` at that call, and the exception."""
    calls = []
    error = StopIteration("mine")

    def stopping(x):
        calls.append(x)
        if len(calls) >= call:
            raise error
        return fun(x)

    return stopping, error


CALLS = {
    "serial": lambda fun: skmeta.minimize(fun, BOX, rng=0),
    "vectorized": lambda fun: skmeta.minimize(fun, BOX, vectorized=True, rng=0),
    "map": lambda fun: skmeta.minimize(fun, BOX, workers=map, rng=0),
    "constraint": lambda fun: skmeta.minimize(
        bowl, BOX, constraints=NonlinearConstraint(fun, 0, 1), rng=0
    ),
    "drop-in": lambda fun: skmeta.differential_evolution(fun, BOX, rng=0),
    "fit": lambda fun: skmeta.least_squares(fun, BOX, rng=0),
    "compare": lambda fun: skmeta.compare([(fun, BOX)], ["auto"], 2, rng=0),
    "tune": lambda fun: skmeta.tune("pso", [(fun, BOX)], rng=0),
}


@pytest.mark.parametrize("entry", CALLS)
@pytest.mark.parametrize("call", [1, 5, 15, 60, 90])
def test_stop_iteration_reaches_the_caller(entry, call):
    fun, error = stopping_at(call)
    with pytest.raises(StopIteration) as caught:
        CALLS[entry](fun)
    assert caught.value is error


def test_stop_iteration_reaches_the_caller_from_workers():
    def fun(x):
        raise StopIteration(np.size(x))

    with ThreadPoolExecutor(2) as pool:
        for workers in (2, pool, pool.map):
            with pytest.raises(StopIteration, match="3"):
                skmeta.minimize(fun, BOX, workers=workers, rng=0)
