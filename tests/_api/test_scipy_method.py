"""`scipy_method` inside SciPy's own functions."""

import numpy as np
import pytest
from helpers import BOX, OPTIMUM, Recorder, bowl, ripples
from scipy import optimize

import skmeta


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


@pytest.mark.parametrize(
    "bounds",
    [
        None,
        [(-3, None)] * 3,
        optimize.Bounds(-np.inf, 9),
        np.array([[-5, 5]]),
        zip([-5] * 3, [5] * 3, strict=True),
        ((-5, None) for _ in range(3)),
        dict.fromkeys("abc", (-5, 5)).values(),
        [(np.array([-5]), 5), (None, np.array([5])), (-5, 5)],
    ],
)
def test_scipy_method_takes_scipys_bounds(bounds):
    result = through_scipy(bowl, bounds=bounds, options={"rng": 0, "maxfev": 600})
    np.testing.assert_allclose(result.x, OPTIMUM, atol=1e-6)


def test_scipy_method_passes_the_scale_on():
    fun = Recorder()
    options = {"rng": 0, "maxfev": 40, "scale": "log"}
    through_scipy(fun, "P-S-O", bounds=[(1e-9, 1e9)], options=options)
    assert 0.3 < np.mean(np.less(fun.points, 1)) < 0.7


def test_basinhopping():
    local = {
        "method": skmeta.scipy_method("cmaes"),
        "bounds": BOX,
        "options": {"maxfev": 600, "rng": 0},
    }
    result = optimize.basinhopping(bowl, [5, 5, 5], niter=2, minimizer_kwargs=local, rng=0)
    np.testing.assert_allclose(result.x, OPTIMUM, atol=1e-3)


@pytest.mark.parametrize(
    ("args", "limit"),
    [
        (np.array([3, 2]), lambda x, a, b: a - b - x[0]),
        (np.array([3, 2]), lambda x, *both: both[0] - both[1] - x[0]),
        (np.array([[3, 2]]), lambda x, row: row[0] - row[1] - x[0]),
        (range(2), lambda x, a, b: b - x[0]),
        # SciPy could not call these.
        (np.array([3, 2]), lambda x, both: both[0] - both[1] - x[0]),
        ({"top": 1}, lambda x, named: named["top"] - x[0]),
        (1, lambda x, top: top - x[0]),
    ],
)
def test_args_of_a_dict_constraint(args, limit):
    result = through_scipy(
        bowl,
        constraints={"type": "ineq", "fun": limit, "args": args},
        options={"rng": 0, "maxfev": 300},
    )
    assert result.fun == pytest.approx(0.09)
