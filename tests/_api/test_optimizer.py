"""Ask and tell."""

import gc
import threading

import numpy as np
import pytest
from helpers import BOX, assert_same_run, ripples
from scipy import optimize

import skmeta


def test_mistakes_leave_the_optimizer_usable():
    optimizer = skmeta.Optimizer(BOX, maxfev=200, rng=0)
    while not optimizer.done:
        with pytest.raises(RuntimeError, match="must follow ask"):
            optimizer.tell([1.0])
        points = optimizer.ask()
        optimizer.ask()[:] = 0
        np.testing.assert_array_equal(optimizer.ask(), points)
        values = [ripples(x) for x in points]
        with pytest.raises(ValueError, match=f"values must hold {len(points)}"):
            optimizer.tell([*values, 0])
        with pytest.raises(ValueError, match="constraints must have shape"):
            optimizer.tell(values, np.zeros((len(points) + 1, 2)))
        if optimizer.result().nfev:
            with pytest.raises(ValueError, match="as in the first tell"):
                optimizer.tell(values, np.zeros(len(points)))
        optimizer.tell(values)
    assert_same_run(optimizer.result(), skmeta.minimize(ripples, BOX, maxfev=200, rng=0))
    with pytest.raises(RuntimeError, match="after the run ended"):
        optimizer.ask()


def test_abandoned_optimizer_leaves_nothing_running():
    gc.collect()
    before = set(threading.enumerate())
    optimizer = skmeta.Optimizer(BOX, rng=0)
    for _ in range(6):  # far enough to be inside SciPy's solver
        optimizer.tell(optimize.rosen(optimizer.ask().T))
    assert set(threading.enumerate()) - before
    del optimizer
    assert set(threading.enumerate()) <= before


def test_optimizer_refuses_bad_input_at_once():
    with pytest.raises(TypeError, match=r"Optimizer.. got .* Use rng="):
        skmeta.Optimizer(BOX, seed=0)
    with pytest.raises(ValueError, match="too large"):
        skmeta.Optimizer(BOX, "zde", options={"population": 10**8})
