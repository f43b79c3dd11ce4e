"""What holds for every registered method."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import BOX, OPTIMUM, Recorder, assert_same_run, bowl, every_method, ripples
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen

import skmeta
from skmeta import minimize

pytestmark = every_method


@pytest.mark.parametrize("maxfev", [1, 5, 137, 1001])
@pytest.mark.parametrize("polish", [False, True])
def test_spends_exactly_the_budget_and_returns_the_best(method, maxfev, polish):
    fun = Recorder(ripples)
    result = minimize(fun, BOX, method, maxfev=maxfev, rng=0, options={"polish": polish})
    assert len(fun) == result.nfev == maxfev
    assert result.success
    assert result.fun == min(fun.values) == ripples(result.x)
    running = np.minimum.accumulate(fun.values)
    improvements = np.flatnonzero(np.diff(running, prepend=np.inf))
    np.testing.assert_array_equal(result.history["nfev"], improvements + 1)
    np.testing.assert_array_equal(result.history["fun"], running[improvements])
    np.testing.assert_allclose(result.population_energies, ripples(result.population.T))
    assert len(repr(result).splitlines()) < 24


@pytest.mark.parametrize("failure", [np.nan, np.inf, -np.inf, np.finfo(float).max])
def test_failed_region_never_wins(method, failure):
    def fun(x):
        return np.where(x[0] < -4, failure, bowl(x))

    result = minimize(fun, BOX, method, maxfev=4000, vectorized=True, rng=0)
    assert 0 <= result.fun < 1e-2


@pytest.mark.parametrize("constraints", [(), LinearConstraint([1, 0, 0], ub=9)])
def test_nan_everywhere(method, constraints):
    result = minimize(
        lambda x: np.nan, BOX, method, constraints=constraints, maxfev=400, rng=0
    )
    assert not result.success
    assert "No finite value" in result.message
    assert result.nfev == 400


def test_nan_constraint_is_infeasible(method):
    limit = NonlinearConstraint(lambda x: np.where(x[0] > 1, np.nan, 0.0), -np.inf, 0)
    result = minimize(
        bowl, BOX, method, constraints=limit, maxfev=4000, vectorized=True, rng=0
    )
    assert result.success
    assert 0.8 < result.x[0] <= 1


@pytest.mark.parametrize("change", [lambda f: f + 1e6, lambda f: f * 1e-12])
def test_stopping_ignores_offset_and_scale(method, change):
    plain, changed = (
        minimize(fun, [(-2, 2)] * 2, method, vectorized=True, rng=0)
        for fun in (rosen, lambda x: change(rosen(x)))
    )
    assert changed.success
    assert changed.nfev <= 20_000
    assert rosen(changed.x) <= 2 * plain.fun + 1e-8


def test_plateau_is_not_convergence(method):
    flat = minimize(lambda x: 0 * x[0], [(0, 1)], method, vectorized=True, rng=0)
    assert flat.nfev == 10_000
    well = minimize(
        lambda x: np.minimum(bowl(x), 0.5), BOX[:2], method, vectorized=True, rng=0
    )
    assert well.fun < 1e-2


def test_equality(method):
    result = minimize(
        lambda x: ((x.T - [0.9, 0.5, 0.2, 0.7]) ** 2).sum(axis=1),
        [(0, 1)] * 4,
        method,
        constraints={"type": "eq", "fun": lambda x: x[0] + x[1] - 1},
        maxfev=15_000,
        vectorized=True,
        rng=0,
    )
    assert result.success
    assert abs(result.x[0] + result.x[1] - 1) <= 1e-4
    assert result.fun == pytest.approx(0.08, abs=0.01)


def test_never_leaves_the_box(method):
    bounds = np.array([(0.1, 0.7), (-1e-9, 1e-9 / 3), (1e6 / 3, 1e6)])
    fun, limit = (
        Recorder(lambda x: x[0] - 1e9 * x[1] + 1e-6 * x[2]),
        Recorder(lambda x: x[0]),
    )
    result = minimize(
        fun,
        bounds,
        method,
        constraints=NonlinearConstraint(limit, 0, 1),
        x0=bounds[:, 1],
        maxfev=600,
        options={"polish": True},
        rng=0,
    )
    points = np.array(fun.points + limit.points)
    assert ((bounds[:, 0] <= points) & (points <= bounds[:, 1])).all()
    np.testing.assert_allclose(result.x, [0.1, 1e-9 / 3, 1e6 / 3], rtol=1e-9)


@pytest.mark.parametrize("count", [1, 3, 200])
def test_x0_comes_first_and_exactly(method, count):
    x0, fun = np.random.default_rng(1).uniform(-5, 5, (count, 3)) / 3, Recorder()
    minimize(fun, BOX, method, x0=x0, maxfev=400, rng=0)
    np.testing.assert_array_equal(fun.points[:count], x0)


def test_impossible_constraints(method):
    limits = [LinearConstraint([0, 1, 0], ub=9), LinearConstraint([1, 0, 0], lb=7)]
    result = minimize(bowl, BOX, method, constraints=limits, maxfev=2500, rng=0)
    assert not result.success
    assert "constraints[1]" in result.message
    assert "constraints[0]" not in result.message
    assert result.maxcv == result.constr_violation == result.constr[1][0] == 7 - result.x[0]
    assert result.maxcv < 2.05


def test_one_variable_and_a_fixed_one(method):
    fun = Recorder()
    result = minimize(fun, [(-5, 5), (0.3, 0.3)], method, maxfev=1500, rng=0)
    assert {x[1] for x in fun.points} == {0.3}
    assert result.x[0] == pytest.approx(OPTIMUM[0], abs=1e-2)


@pytest.mark.parametrize(
    ("bounds", "settings", "size"),
    [
        ([(1, 1), (2, 2)], {}, 1),
        ([(0, 1)], {"integrality": True}, 2),
        (
            [(-3.5, 4.2), (0, 9), (0, 9)],
            {"integrality": [1, 1, 0], "discrete": {2: [0.5, 3, 77]}},
            160,
        ),
    ],
)
def test_finite_space_is_exhausted_without_repeats(method, bounds, settings, size):
    fun = Recorder()
    result = minimize(fun, bounds, method, maxfev=1000, rng=0, **settings)
    assert result.nfev == len(fun) == len(np.unique(fun.points, axis=0)) == size
    assert result.success
    assert "exhausted" in result.message


def test_large_discrete_space_spends_the_budget_without_repeats(method):
    fun = Recorder()
    result = minimize(fun, [(-20, 20)] * 3, method, integrality=True, maxfev=1500, rng=0)
    assert len(np.unique(fun.points, axis=0)) == len(fun) == 1500
    assert result.fun <= bowl(OPTIMUM.round()) + 1


def test_units_of_the_variables_do_not_matter(method):
    units = np.array([2.0**-30, 1, 2.0**20])
    plain = minimize(bowl, BOX, method, maxfev=500, rng=0)
    scaled = minimize(
        lambda x: bowl(x / units), BOX * units[:, None], method, maxfev=500, rng=0
    )
    np.testing.assert_array_equal(scaled.x / units, plain.x)


@pytest.mark.parametrize("kind", [ZeroDivisionError, StopIteration, ValueError])
def test_exception_reaches_the_caller(method, kind):
    error = kind("mine")

    def fail_later(x):
        if len(fun) > 180:
            raise error
        return bowl(x)

    fun = Recorder(fail_later)
    with pytest.raises(kind) as caught:
        minimize(fun, BOX, method, rng=0)
    assert caught.value is error


@pytest.mark.parametrize("vectorized", [False, True])
def test_objective_may_change_or_keep_its_argument(method, vectorized):
    kept = []

    def vandal(x):
        value = bowl(x)
        kept.append(x)
        for old in kept[-3:]:
            old[:] = np.nan
        return value

    settings = {"maxfev": 400, "rng": 0, "vectorized": vectorized}
    assert_same_run(
        minimize(vandal, BOX, method, **settings), minimize(bowl, BOX, method, **settings)
    )


def test_seed_repeats_across_threads_and_leaves_global_state_alone(method):
    def run(rng):
        return minimize(ripples, BOX, method, maxfev=600, rng=rng)

    before = np.random.get_state()  # noqa: NPY002
    with ThreadPoolExecutor(2) as pool:
        first, second, other = pool.map(run, [0, np.random.default_rng(0), None])
    assert_same_run(first, second)
    assert not np.array_equal(first.history["fun"], other.history["fun"])
    np.testing.assert_equal(np.random.get_state(), before)  # noqa: NPY002


@pytest.mark.parametrize("by_raising", [False, True])
def test_callback_stops_at_once(method, by_raising):
    fun, seen = Recorder(ripples), []

    def callback(intermediate_result):
        seen.append((intermediate_result.nit, len(fun)))
        assert intermediate_result.fun == min(fun.values)
        if by_raising and len(seen) == 3:
            raise StopIteration
        return len(seen) == 3

    result = minimize(fun, BOX, method, callback=callback, options={"polish": True}, rng=0)
    assert [nit for nit, _ in seen] == [1, 2, 3]
    assert result.nfev == len(fun) == seen[-1][1]
    assert not result.success


def test_other_limits(method):
    assert minimize(ripples, BOX, method, maxiter=4, rng=0).nit == 4
    reached = minimize(bowl, BOX, method, target=0.1, rng=0)
    assert reached.success
    assert reached.fun <= 0.1 < reached.history["fun"][0]
    assert reached.nfev - reached.history["nfev"][reached.history["fun"] <= 0.1][0] < 150
    timed = minimize(lambda x: time.sleep(0.03) or 1.0, BOX, method, maxtime=0.02, rng=0)
    assert (timed.nfev, timed.success, "maxtime" in timed.message) == (1, True, True)


def test_interrupt_keeps_every_finished_point(method):
    def interrupt_later(x):
        if len(fun) == 78:
            raise KeyboardInterrupt
        return bowl(x)

    fun = Recorder(interrupt_later)
    with pytest.raises(skmeta.Interrupted) as caught:
        minimize(fun, BOX, method, rng=0)
    result = caught.value.result
    assert (result.nfev, result.fun, result.success) == (77, min(fun.values), False)


def test_batches_are_full(method):
    sizes = []

    def fun(x):
        sizes.append(x.shape[1])
        return ripples(x)

    minimize(fun, BOX, method, maxfev=3200, batch_size=16, vectorized=True, rng=0)
    assert 3200 / (16 * np.ceil(np.divide(sizes, 16)).sum()) > 0.9


def test_ask_and_tell_visits_the_same_points(method):
    fun, asked = Recorder(ripples), []
    limit = NonlinearConstraint(lambda x: x[:2] - 1, -np.inf, 0)
    settings = {"maxfev": 500, "rng": 0, "integrality": [0, 0, 1]}
    expected = minimize(fun, BOX, method, constraints=limit, **settings)
    optimizer = skmeta.Optimizer(BOX, method, **settings)
    while not optimizer.done:
        asked.extend(points := optimizer.ask())
        optimizer.tell([ripples(x) for x in points], constraints=points[:, :2] - 1)
    np.testing.assert_array_equal(asked, fun.points)
    assert_same_run(optimizer.result(), expected)


def test_many_variables(method):
    shift = np.linspace(-3, 4, 300)
    result = minimize(
        lambda x: ((x.T - shift) ** 2).sum(axis=1),
        [(-5, 5)] * 300,
        method,
        maxfev=400,
        vectorized=True,
        rng=0,
        options={} if method == "auto" else {"population": 20},
    )
    assert result.history["nfev"][-1] > 20
