"""Integer and listed variables under linear constraints."""

import itertools
import os
import threading

import numpy as np
import pytest
from helpers import Recorder, start_python
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint, milp

import skmeta


def misses(rule, points):
    values = np.array(points) @ rule.A.T
    return np.maximum(rule.lb - values, values - rule.ub).max()


def blend(seed, n=8):
    rng = np.random.default_rng(seed)
    cost, grade = rng.uniform(1, 10, n), rng.integers(1, 20, n)
    totals = [40, grade @ rng.multinomial(40, np.ones(n) / n)]
    rule = LinearConstraint([np.ones(n), grade], totals, totals)
    best = milp(cost, constraints=rule, bounds=(0, 15), integrality=1).fun
    return cost, {"bounds": [(0, 15)] * n, "constraints": rule, "integrality": True}, best


@pytest.mark.parametrize("more", [{}, {"maxfev": 40}, {"maxfev": 48, "batch_size": 4}])
def test_portions_with_a_fixed_total_and_mean(more):
    cost, problem, best = blend(0)
    fun = Recorder(cost.dot)
    result = skmeta.minimize(fun, **problem, **more, rng=0)
    assert result.fun == pytest.approx(best, rel=0.02 if "batch_size" in more else 1e-6)
    assert misses(problem["constraints"], fun.points) == 0


@pytest.mark.parametrize("method", ["auto", "de", "pso", "cmaes"])
@pytest.mark.parametrize("lower", [-np.inf, 30])
def test_no_method_spends_a_point_outside(method, lower):
    rule = LinearConstraint(np.ones(6), lower, 30)
    fun = Recorder(lambda x: np.sin(x * np.arange(1, 7)).sum())
    result = skmeta.minimize(
        fun, [(0, 20)] * 6, method, constraints=rule, integrality=True, maxfev=600, rng=0
    )
    assert result.nfev == 600
    assert misses(rule, fun.points) <= 0


def test_depots_and_shares():
    rng = np.random.default_rng(1)
    cost = np.r_[rng.uniform(5, 15, 4), rng.uniform(1, 10, 20)]
    rules = [
        LinearConstraint(np.c_[np.zeros((5, 4)), np.tile(np.eye(5), 4)], 1, 1),
        LinearConstraint(np.c_[-np.repeat(np.eye(4), 5, axis=0), np.eye(20)], ub=0),
    ]
    whole = np.arange(24) < 4
    fun = Recorder(cost.dot)
    result = skmeta.minimize(
        fun, [(0, 1)] * 24, constraints=rules, integrality=whole, rng=0
    )
    best = milp(cost, constraints=rules, bounds=(0, 1), integrality=whole).fun
    assert result.status == 0
    assert result.fun == pytest.approx(best)


def test_curved_objective_and_constraint():
    loads = np.array([3.0, 20, 9, 14, 1])
    rule = LinearConstraint(np.ones(5), 30, 30)
    curved = NonlinearConstraint(lambda x: x[1] * x[3], -np.inf, 50)
    points = np.array(list(itertools.product(range(1, 16), repeat=5)))
    points = points[(points.sum(axis=1) == 30) & (points[:, 1] * points[:, 3] <= 50)]
    result = skmeta.minimize(
        lambda x: (loads / x).sum(),
        [(1, 15)] * 5,
        constraints=[rule, curved],
        integrality=True,
        rng=0,
    )
    assert result.fun == pytest.approx((loads / points).sum(axis=1).min())


def test_catalogues_and_choices_by_name():
    sizes = [0.5, 1.25, 2.0, 4.5, 7.0]

    def cost(a, b, c, paint):
        assert a + b + c == 10.25
        return a + 2 * b + 3 * c + (paint != "red")

    space = {"a": sizes, "b": sizes, "c": sizes, "paint": ["blue", "red", "green"]}
    rule = LinearConstraint([1, 1, 1], 10.25, 10.25)
    result = skmeta.minimize(cost, space, constraints=rule, maxfev=300, rng=0)
    assert result.params == {"a": 7, "b": 2, "c": 1.25, "paint": "red"}
    assert result.nfev <= 9 * 3
    assert result.status == 5


def test_few_solutions_in_a_vast_space_end_the_run():
    rule = LinearConstraint(np.ones(9), 1, 1)
    fun = Recorder(lambda x: x @ np.arange(9))
    result = skmeta.minimize(
        fun, [(0, 99)] * 9, constraints=rule, integrality=True, maxfev=2000, rng=0
    )
    assert (result.success, result.fun, len(fun)) == (True, 0, 9)


def test_fractions_that_round_outside():
    rule = LinearConstraint([0.1, 0.2], ub=0.3)
    result = skmeta.minimize(
        lambda x: -x @ [1, 2.5], [(0, 1)] * 2, constraints=rule, integrality=True, rng=0
    )
    assert (result.x.tolist(), result.maxcv) == ([0, 1], 0)


@pytest.mark.parametrize("entry", [skmeta.minimize, skmeta.least_squares])
def test_no_integer_solution_costs_no_evaluation(entry):
    result = entry(
        lambda x: pytest.fail("a point was spent"),
        [(0, 9)] * 2,
        constraints=[LinearConstraint([1, 0], 2), LinearConstraint([2, 4], 7, 7)],
        integrality=True,
        rng=0,
    )
    assert (result.success, result.nfev, result.status) == (False, 0, 10)
    assert "infeasible" in result.message
    assert "violates constraints[1]" in result.message
    assert result.maxcv == pytest.approx(1, abs=1e-3)
    assert "infeasible" in result.report()


def test_an_optimizer_refuses_such_rules():
    with pytest.raises(ValueError, match="constraints can never hold"):
        skmeta.Optimizer(
            [(0, 9)] * 2, integrality=True, constraints=LinearConstraint([2, 4], 7, 7)
        )


def test_the_tolerance_counts_before_infeasibility_is_claimed():
    rule = LinearConstraint([0.33333, 0.33333], 1, 1)
    result = skmeta.minimize(sum, [(0, 9)] * 2, constraints=rule, integrality=True, rng=0)
    assert (result.success, result.fun) == (True, 3)


@settings(max_examples=25)
@given(st.lists(st.integers(-4, 4), min_size=9, max_size=9), st.integers(-9, 20))
def test_small_systems_end_at_the_listed_optimum(numbers, total):
    cost, first, second = np.reshape(numbers, (3, 3))
    rule = LinearConstraint([first, second], [total, -np.inf], [total, 3])
    points = np.array(list(itertools.product(range(5), repeat=3)))
    points = points[(points @ first == total) & (points @ second <= 3)]
    result = skmeta.minimize(
        cost.dot, [(0, 4)] * 3, constraints=rule, integrality=True, maxfev=300, rng=0
    )
    assert result.success == bool(len(points))
    assert not result.success or result.fun == (points @ cost).min()


def test_keep_feasible_on_an_equality_warns():
    rule = NonlinearConstraint(sum, 1, 1, keep_feasible=True)
    with pytest.warns(UserWarning, match="no effect on an equality"):
        skmeta.minimize(sum, [(0, 1)] * 2, constraints=rule, maxfev=3, rng=0)


@pytest.mark.parametrize("maxfev", [None, 20])
def test_batches_larger_than_what_is_left(maxfev):
    space = {"a": range(4), "b": range(4)}
    settings = {"constraints": LinearConstraint([1, 1], 3, 3), "maxfev": maxfev, "rng": 0}
    assert skmeta.minimize(lambda a, b: a, space, batch_size=3, **settings).fun == 0
    optimizer = skmeta.Optimizer(space, **settings)
    asked = []
    for _ in range(2):
        asked += (points := optimizer.ask(3))
        optimizer.tell([point["a"] for point in points])
    assert sorted(point["a"] for point in asked) == [0, 1, 2, 3]


@pytest.mark.skipif(os.name != "posix", reason="C's output is hidden only there")
def test_the_solver_prints_nothing(capfd, monkeypatch):
    # Earlier tests may have left threads.
    monkeypatch.setattr(threading, "active_count", lambda: 1)
    rule = LinearConstraint([1000003, 999983, 1], 11999896, 11999896)
    skmeta.minimize(
        sum, [(0, 1e6)] * 3, integrality=True, constraints=rule, maxfev=8, rng=0
    )
    os.write(1, b"mine")
    assert capfd.readouterr().out == "mine"


def output_of(code):
    """Run a script that may hang for good."""
    with start_python(code) as process:
        try:
            return "".join(process.communicate(timeout=30)).split()
        finally:
            process.kill()


def test_integers_beyond_32_bits():
    code = """
        import skmeta
        from scipy.optimize import LinearConstraint
        for upper, weights, total in [
            (1e10, [3, 5, 7], 101), (None, [3, 5, 7], 101), (1e10, [3, 5, 7], 2e10 + 1),
            (1e10, [3, -5, 7], 101), (1e10, [2, 4, 6], 101),
        ]:
            result = skmeta.minimize(
                sum, [(0, upper)] * 3, x0=None if upper else [1, 1, 1], integrality=True,
                constraints=LinearConstraint(weights, total, total), maxfev=8, rng=0,
            )
            print(result.x @ weights == total, result.status == 10)
    """
    assert output_of(code) == ["True", "False"] * 4 + ["False", "True"]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_fork_after_the_solver_has_started_its_threads():
    code = """
        import os, signal, warnings, numpy as np, skmeta
        from scipy.optimize import LinearConstraint, milp
        warnings.simplefilter("ignore")
        weights = np.random.default_rng(0).integers(1, 30, (2, 12))
        rule = LinearConstraint(weights, *[weights @ np.arange(12)] * 2)
        # As on a machine with more cores.
        milp(np.ones(12), integrality=1, constraints=rule, options={"threads": 2})
        if os.fork():
            os.wait()
        else:
            signal.alarm(25)
            settings = {"integrality": True, "constraints": rule, "maxfev": 2, "rng": 0}
            result = skmeta.minimize(sum, [(0, 20)] * 12, **settings)
            print(result.success, flush=True)
            os._exit(0)
    """
    assert output_of(code) == ["True"]


@pytest.mark.parametrize(
    ("weights", "total", "best"),
    [([1, 1], 40, [8, 32]), ([1, -1], 24, [32, 8]), ([1, 2, 3, 4], 10, [1, 1, 1, 1])],
)
def test_catalogues_that_span_decades(weights, total, best):
    result = skmeta.minimize(
        lambda x: x[0],
        [(1, 2**23)] * len(best),
        discrete=dict.fromkeys(range(len(best)), 2.0 ** np.arange(24)),
        constraints=LinearConstraint(weights, total, total),
        rng=0,
    )
    assert (result.success, result.x.tolist()) == (True, best)


def test_no_solve_starts_once_the_time_is_up(monkeypatch):
    solves = []

    def slow(*args, **kwargs):
        solves.append(kwargs["options"]["time_limit"])
        return milp(*args, **kwargs)

    monkeypatch.setattr("skmeta._problem.highs.milp", slow)
    monkeypatch.setattr("skmeta._run.budget.monotonic", lambda: 10.0 * len(solves))
    weights = np.random.default_rng(0).integers(1, 30, (2, 12))
    rule = LinearConstraint(weights, *[weights @ np.arange(12)] * 2)
    result = skmeta.minimize(
        sum, [(0, 20)] * 12, integrality=True, constraints=rule, maxtime=25, rng=0
    )
    assert (result.success, result.status, solves) == (True, 3, pytest.approx([25, 15, 5]))
