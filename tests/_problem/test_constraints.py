import dataclasses

import numpy as np
import pytest
from helpers import BOX, Recorder, assert_same_run, bowl, every_method
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import skmeta
from skmeta import minimize

HANDLINGS = [
    "auto",
    "penalty",
    "feasibility",
    "epsilon",
    skmeta.StaticPenalty(100, 1),
    skmeta.DynamicPenalty(rate=5),
    skmeta.AdaptivePenalty(weight=1),
]


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(
    "constraints",
    [
        NonlinearConstraint(lambda x: x[0], -np.inf, 1),
        LinearConstraint([[1, 0, 0], [0, 1, 0]], ub=[1, 9]),
        LinearConstraint(sparse.csr_array([[1.0, 0, 0]]), ub=1),
        Bounds(-9, [1, 9, 9]),
        {"type": "ineq", "fun": lambda x, top: top - x[0], "args": (1,)},
        [
            Bounds(-9, 9),
            NonlinearConstraint(lambda x: x[:2], -9, [1, 9], keep_feasible=True),
        ],
    ],
)
def test_every_form(constraints, vectorized):
    result = minimize(
        bowl, BOX, constraints=constraints, maxfev=500, vectorized=vectorized, rng=0
    )
    assert result.x[0] <= 1
    assert result.maxcv == 0
    assert result.fun == pytest.approx(0.09, abs=1e-8)


@every_method
@pytest.mark.parametrize("handling", HANDLINGS, ids=str)
def test_every_handling_with_every_method(method, handling):
    column = skmeta.problems.get("tubular_column")
    result = column.minimize(method, constraint_handling=handling, maxfev=2500, rng=0)
    assert result.success
    assert result.fun == column.fun(result.x)
    assert column.best_known - 1e-6 < result.fun < 1.01 * column.best_known


@every_method
@pytest.mark.parametrize("handling", ["auto", "penalty"])
def test_units_of_objective_and_constraints_do_not_matter(method, handling):
    column, factor = (
        skmeta.problems.get("tubular_column"),
        2.0**20,
    )  # exact in floating point
    limits = NonlinearConstraint(
        lambda x: column.constraints[0].fun(x) * [[factor], [1]], -np.inf, 0
    )
    scaled = dataclasses.replace(
        column, fun=lambda x: factor * column.fun(x), constraints=limits
    )
    first, second = (
        problem.minimize(method, constraint_handling=handling, maxfev=800, rng=0)
        for problem in (column, scaled)
    )
    np.testing.assert_array_equal(first.x, second.x)


def test_one_simulation_can_serve_objective_and_constraints():
    calls = []

    def note(name):
        return lambda x: calls.append((name, x.tobytes())) or x[0]

    limits = [NonlinearConstraint(note(name), 1, 2) for name in "gh"]
    minimize(note("f"), BOX, constraints=limits, maxfev=300, rng=0)
    assert "".join(name for name, _ in calls) == "fgh" * 300
    assert (
        calls[::3]
        == [("f", x) for _, x in calls[1::3]]
        == [("f", x) for _, x in calls[2::3]]
    )


@every_method
@pytest.mark.parametrize("vectorized", [False, True])
def test_keep_feasible_guards_objective_and_other_constraints(method, vectorized):
    def simulation(x):
        assert np.all(x[0] + x[1] >= 7)
        return bowl(x)

    guard = Recorder(lambda x: x[0] + x[1])
    limits = [
        NonlinearConstraint(simulation, 0, 500),
        NonlinearConstraint(guard, 7, np.inf, keep_feasible=True),
    ]
    settings = {"maxfev": 2500, "vectorized": vectorized, "x0": [0, 0, 0], "rng": 0}
    result = minimize(
        simulation, BOX, method, constraints=limits, options={"polish": True}, **settings
    )
    assert sum(map(np.size, guard.values)) == result.nfev == 2500
    assert result.fun == pytest.approx(3.7**2 + 4.1**2, abs=1e-6)


def test_guard_that_never_holds():
    limits = [
        NonlinearConstraint(bowl, 0, 1),
        LinearConstraint([1, 0, 0], 6, keep_feasible=True),
    ]
    result = minimize(bowl, BOX, constraints=limits, maxfev=300, rng=0)
    assert not result.success
    assert result.fun == np.inf
    np.testing.assert_allclose(result.constr, [[np.nan], [1]])


def test_equality_tolerance():
    limit = LinearConstraint([1, 0, 0], 1, 1)
    options = {"equality_tolerance": 1e-9}
    result = minimize(bowl, BOX, constraints=limit, options=options, maxfev=500, rng=0)
    assert result.success
    assert abs(result.x[0] - 1) <= 1.01e-9


def test_constraint_must_keep_its_size():
    limit = NonlinearConstraint(lambda x: np.ones(1 + (x[0] > 0)), 0, 2)
    with pytest.raises(
        ValueError, match=r"constraints\[0\] returned \d values, and then \d"
    ):
        minimize(bowl, BOX, "pso", constraints=limit, rng=0)


def test_scalar_and_vectorized_runs_agree():
    vessel = skmeta.problems.get("pressure_vessel")
    assert_same_run(
        *(vessel.minimize(maxfev=900, vectorized=v, rng=0) for v in (False, True))
    )


@pytest.mark.parametrize(
    "rule",
    [
        {"type": "ineq", "fun": lambda a, b: a <= b},
        {"type": "eq", "fun": lambda a, b: a == b},
        {"type": "ineq", "fun": lambda a, b: [b, a <= b]},
        NonlinearConstraint(lambda a, b: a <= b, 0, np.inf),
    ],
)
def test_a_truth_that_would_be_misread_is_refused(rule):
    space = {"a": (0, 1), "b": (0, 1)}
    with pytest.raises(TypeError, match=r"constraints\[0\] returned True or False"):
        minimize(lambda a, b: b - a, space, constraints=rule, rng=0)
    with pytest.raises(TypeError, match="True or False"):
        skmeta.Optimizer(space, constraints=rule)


def test_a_truth_whose_bounds_tell_it_from_a_falsehood_counts():
    rule = NonlinearConstraint(lambda x: x[0] <= 0, 1, 1)
    assert minimize(bowl, BOX, "de", constraints=rule, maxfev=200, rng=0).x[0] <= 0


def test_a_rule_over_discrete_variables_is_called_some_tens_of_times_a_point():
    rule = Recorder(lambda x: np.sum(1 / x**3))
    limit = NonlinearConstraint(rule, -np.inf, 0.15, keep_feasible=True)
    result = minimize(
        sum, [(1, 10)] * 10, integrality=True, constraints=limit, maxfev=30, rng=0
    )
    assert result.fun == 41
    assert len(rule) < 200 * 30


@pytest.mark.parametrize("bounds", [(0, 10), (-5, 5)])
def test_a_few_wide_batches_follow_a_curved_equality(bounds):
    result = skmeta.least_squares(
        lambda x: x - [1.1, 2.4, 0.6],
        [bounds] * 3,
        constraints=NonlinearConstraint(lambda x: x[0] * x[2], 3, 3),
        batch_size=64,
        maxfev=640,
        rng=0,
    )
    assert result.cost == pytest.approx(0.7991, abs=0.01)


@pytest.mark.parametrize("unit", [1e-21, 1e15])
def test_the_models_follow_a_rule_in_any_unit(unit):
    rule = NonlinearConstraint(
        lambda x: unit * x.prod(), 8 * unit, np.inf, keep_feasible=True
    )
    result = minimize(sum, [(0.1, 10)] * 3, constraints=rule, maxfev=30, rng=0)
    assert result.fun == pytest.approx(6, rel=1e-3)
