import pickle
from functools import partial
from multiprocessing.pool import ThreadPool

import numpy as np
import pytest
from helpers import BOX, OPTIMUM, Recorder, bowl
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeResult, minimize

from skmeta import differential_evolution

SHORT = {"bounds": BOX, "maxiter": 1, "rng": 0}
BALL = NonlinearConstraint(lambda x: (x * x).sum(axis=0), -np.inf, 9)
ON_BALL = 3 * OPTIMUM / np.linalg.norm(OPTIMUM)


def ending_at(point, **keys):
    def polish(func, x, **limits):
        return OptimizeResult(x=point, fun=func(point), success=True, jac="mine") | keys

    return lambda *args, **limits: OptimizeResult(polish(*args, **limits))


@pytest.mark.parametrize("seed", range(8))
def test_slsqp_is_kept_at_an_active_constraint(seed):
    fun = Recorder()
    settings = SHORT | {"rng": seed, "polish": partial(minimize, method="SLSQP")}
    result = differential_evolution(fun, constraints=BALL, **settings)
    assert BALL.fun(result.x) <= 9
    assert result.maxcv == 0
    assert result.fun == bowl(result.x) == pytest.approx(bowl(ON_BALL), abs=1e-5)
    assert result.nfev == len(fun)
    assert result.jac.shape == (3,)


@pytest.mark.parametrize("excess", [1e-15, 1e-10, 1e-3])
@pytest.mark.parametrize(
    "mode", [{}, {"mutation": 0.7}, {"vectorized": True, "updating": "deferred"}]
)
def test_point_just_outside_is_pulled_inside(excess, mode):
    polish = ending_at(ON_BALL * (1 + excess))
    result = differential_evolution(bowl, constraints=BALL, polish=polish, **SHORT, **mode)
    assert BALL.fun(result.x) <= 9
    # A Newton step misses a curved wall by the square of its length.
    assert result.fun == pytest.approx(bowl(ON_BALL), abs=1e-9 + 9 * excess**2)
    assert result.jac == "mine"
    np.testing.assert_array_equal(result.population[0], result.x)


def test_pull_keeps_bounds_and_integers():
    limit = LinearConstraint([1, 1, 1], ub=0.5)
    result = differential_evolution(
        bowl,
        [(0.9, 1.1), (-5, 5), (0, 2)],
        integrality=[1, 0, 0],
        constraints=limit,
        polish=ending_at(np.array([1, -2.5 + 1e-9, 2 + 1e-12])),
        maxiter=0,
        rng=0,
    )
    assert result.x[0] == 1
    assert result.x[2] <= 2
    assert result.x.sum() <= 0.5
    np.testing.assert_allclose(result.x, [1, -2.5, 2], atol=1e-8)


def test_feasible_point_beats_an_infeasible_search_whatever_its_value():
    point = np.full(3, -4.9)
    limit = LinearConstraint(np.eye(3), point, point)
    with pytest.warns(UserWarning, match="least infeasible"):
        result = differential_evolution(
            bowl, constraints=limit, polish=ending_at(point), **SHORT
        )
    assert (result.maxcv, result.fun) == (0, bowl(point))


@pytest.mark.parametrize(
    "polish",
    [
        ending_at(ON_BALL, success=False),
        ending_at(-ON_BALL / 2),
        ending_at(-ON_BALL * 1.001),
        ending_at(ON_BALL * np.nan),
        # A wall with no slope, so that there is no way back.
        ending_at(OPTIMUM),
    ],
)
def test_point_that_is_no_better_is_dropped(polish):
    limits = [NonlinearConstraint(lambda x: float(x @ x > 10), -1, 0.5), BALL]
    result = differential_evolution(bowl, constraints=limits, polish=polish, **SHORT)
    unpolished = differential_evolution(bowl, constraints=limits, polish=False, **SHORT)
    assert result.fun == unpolished.fun
    assert "jac" not in result


def test_function_can_be_sent_to_another_process():
    def elsewhere(func, x, **limits):
        copy = pickle.loads(pickle.dumps(func))
        found = minimize(copy, x, **limits)
        calls.append(found.nfev)
        return found

    calls = []
    result = differential_evolution(bowl, polish=elsewhere, **SHORT)
    assert result.fun < 1e-12
    assert result.nfev == 90 + calls[0]


@pytest.mark.parametrize("passed", [(), (2,)])
def test_function_keeps_its_args_and_attributes(passed):
    def lifted(x, lift):
        return bowl(x) + lift

    def polish(func, x, **limits):
        return minimize(func, x, passed, jac=func.gradient, **limits)

    lifted.gradient = lambda x, *args: 2 * (x - OPTIMUM)
    result = differential_evolution(lifted, args=(2,), polish=polish, **SHORT)
    assert result.fun == pytest.approx(2, abs=1e-12)


def test_maxfev_ends_a_polish_on_threads():
    def polish(func, x, **limits):
        with ThreadPool(1) as pool:
            pool.map_async(func, [x] * 50).get(10)

    fun = Recorder()
    result = differential_evolution(fun, polish=polish, maxfev=100, **SHORT)
    assert result.nfev == len(fun) == 100


@pytest.mark.parametrize("mutation", [(0.5, 1), 0.7])
def test_jac_is_the_gradient_taken_within_the_bounds(mutation):
    fun = Recorder()
    bounds = [(-5, 1), (-1, 5), (3, 3)]
    result = differential_evolution(fun, bounds, mutation=mutation, rng=0)
    np.testing.assert_allclose(result.jac, [-0.6, 2.2, np.nan], atol=1e-6)
    assert result.nfev == len(fun)
    assert all(x[0] <= 1 and x[1] >= -1 for x in fun.points)
    assert "jac" not in differential_evolution(bowl, BOX, maxfev=60, rng=0)


def test_jac_with_constraints_lists_their_jacobians():
    limits = [LinearConstraint([[1, 2, 3], [0, 1, 0]], ub=99), BALL]
    result = differential_evolution(bowl, constraints=limits, **SHORT)
    expected = [limits[0].A, [2 * result.x], np.eye(3)]
    for part, known in zip(result.jac, expected, strict=True):
        np.testing.assert_allclose(part, known, atol=1e-6)
