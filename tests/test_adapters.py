"""`Optimizer` and `scipy_method`."""

import gc
import threading

import numpy as np
import pytest
from helpers import BOX, OPTIMUM, Recorder, assert_same_run, bowl, ripples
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
    with pytest.raises(ValueError, match="too large"):
        skmeta.Optimizer(BOX, "zde", options={"population": 10**8})


def through_scipy(fun, name="auto", **settings):
    settings = {"bounds": BOX, "options": {"rng": 0}} | settings
    return optimize.minimize(fun, [0, 0, 9], method=skmeta.scipy_method(name), **settings)


def test_scipy_method_uses_scipys_arguments():
    fun, points, results = Recorder(lambda x, lift: bowl(x) + lift), [], []
    limit = {"type": "ineq", "fun": lambda x: 1 - x[0]}
    result = through_scipy(
        fun, args=(2,), constraints=limit, callback=lambda x: points.append(x) or x
    )
    assert fun.points[0].tolist() == [0, 0, 5]
    assert result.fun == pytest.approx(2.09)
    assert np.shape(points) == (result.nit, 3)
    through_scipy(
        bowl,
        "zde",
        callback=lambda intermediate_result: results.append(intermediate_result),
        options={"population": 4, "maxiter": 2, "rng": 0},
    )
    assert [state.nfev for state in results] == [8, 12]


@pytest.mark.parametrize("name", ["auto", "zde"])
def test_scipy_method_tol(name):
    loose, tight = (through_scipy(ripples, name, tol=tol) for tol in (30, 1e-12))
    assert loose.nfev < tight.nfev
    assert tight.fun < 1e-11


@pytest.mark.parametrize("bounds", [None, [(0, None)] * 3, optimize.Bounds(-np.inf, 1)])
def test_scipy_method_needs_finite_bounds(bounds):
    with pytest.raises(ValueError, match="finite"):
        through_scipy(bowl, bounds=bounds)


def test_basinhopping():
    local = {
        "method": skmeta.scipy_method("cmaes"),
        "bounds": BOX,
        "options": {"maxfev": 600, "rng": 0},
    }
    result = optimize.basinhopping(bowl, [5, 5, 5], niter=2, minimizer_kwargs=local, rng=0)
    np.testing.assert_allclose(result.x, OPTIMUM, atol=1e-3)
