"""An equality holds in any units."""

import numpy as np
import pytest
from helpers import NO_MODELS
from scipy.optimize import LinearConstraint, NonlinearConstraint

import skmeta

# A resonant circuit, in henries and farads. The cheapest has L = 1000 C.
COILS = {"L": (1e-6, 1e-2), "C": (1e-10, 1e-6)}
PRODUCT = 4e-12
CHEAPEST = 2 * np.sqrt(PRODUCT * 1e9)
TUNED = NonlinearConstraint(lambda x: x[0] * x[1] - PRODUCT, 0, 0)


def circuit(L, C):
    return {"cost": 1e3 * L + 1e6 * C, "coil": L, "capacitor": C, "LC": L * C}


def cost(x):
    return circuit(*x)["cost"]


@pytest.mark.parametrize("maxfev", [100, None])
def test_tolerance_is_a_share_of_the_target(maxfev):
    limits = {"LC": (PRODUCT, PRODUCT)}
    result = skmeta.minimize(
        circuit, COILS, objective="cost", limits=limits, maxfev=maxfev, rng=0
    )
    assert result.success
    assert result.outputs["LC"] == pytest.approx(PRODUCT, rel=1e-4, abs=0)
    assert result.fun == pytest.approx(CHEAPEST, rel=1e-3)
    table = result.evaluations
    assert (table["feasible"] == (np.abs(table["LC"] / PRODUCT - 1) <= 1e-4)).all()


@pytest.mark.parametrize(
    ("entry", "settings"),
    [
        (skmeta.minimize, {"maxfev": 100}),
        (skmeta.minimize, {"maxfev": 600, "options": NO_MODELS}),
        (skmeta.differential_evolution, {}),
    ],
)
def test_or_of_the_first_values_if_the_target_is_zero(entry, settings):
    result = entry(cost, list(COILS.values()), constraints=TUNED, rng=0, **settings)
    assert result.success
    assert result.fun == pytest.approx(CHEAPEST, rel=0.1)


def test_a_code_for_a_failure_does_not_widen_it():
    failing = NonlinearConstraint(lambda x: 1e12 if x[0] > 7e-3 else TUNED.fun(x), 0, 0)
    result = skmeta.minimize(cost, list(COILS.values()), "de", constraints=failing, rng=0)
    assert np.abs(result.evaluations["c0"][result.evaluations["feasible"]]).max() < 1e-12


@pytest.mark.parametrize(
    "rule",
    [
        LinearConstraint([3e-12, 5e-12], 4.1e-11, 4.1e-11),
        NonlinearConstraint(lambda x: x @ [3e-12, 5e-12] - 4.1e-11, 0, 0),
    ],
)
def test_among_integers(rule):
    result = skmeta.minimize(sum, [(0, 15)] * 2, integrality=True, constraints=rule, rng=0)
    assert result.x.tolist() == [2, 7]


def test_on_a_front():
    result = skmeta.pareto(
        circuit,
        COILS,
        objectives=["coil", "capacitor"],
        limits={"LC": (PRODUCT, PRODUCT)},
        maxfev=40,
        rng=0,
    )
    assert len(result.x) > 5
    np.testing.assert_allclose(result.x.prod(axis=1), PRODUCT, rtol=1e-4)


def test_as_an_optimizers_rule():
    optimizer = skmeta.Optimizer([(1e-6, 1e-5), (1e-7, 1e-6)], constraints=TUNED, rng=0)
    np.testing.assert_allclose(optimizer.ask(4).prod(axis=1), PRODUCT, rtol=1e-3)


def test_a_given_tolerance_is_absolute():
    options = {"equality_tolerance": 1e-4}
    result = skmeta.minimize(
        cost, list(COILS.values()), constraints=TUNED, maxfev=30, options=options, rng=0
    )
    assert result.evaluations["feasible"].all()


def test_a_start_that_all_but_meets_it_is_judged_again():
    circle = NonlinearConstraint(lambda x: x @ x - 1, 0, 0)
    start = [-1 - 1e-7, 0]
    result = skmeta.minimize(
        lambda x: x[0], [(-2, 2)] * 2, x0=start, constraints=circle, maxfev=4, rng=0
    )
    assert (result.success, result.x.tolist()) == (True, start)
    assert result.history["maxcv"].tolist() == [0]


@pytest.mark.parametrize(
    "identity",
    [
        NonlinearConstraint(lambda x: np.sum(x / x.sum()) - 1, 0, 0),
        NonlinearConstraint(lambda x: x[0] - x[1], np.sin(np.pi), np.sin(np.pi)),
    ],
)
def test_rounding_is_not_taken_for_a_small_unit(identity):
    x0 = [1.5 + 1e-15, 1.5, 1.7]
    result = skmeta.minimize(
        sum, [(1, 2)] * 3, "de", x0=x0, constraints=identity, maxfev=40, rng=0
    )
    met = np.abs(result.evaluations["c0"]) < 1e-14
    assert result.evaluations["c0"][met].any()
    assert result.evaluations["feasible"][met].all()


def test_a_problems_report_judges_a_point_alike():
    problem = skmeta.problems.Problem(cost, list(COILS.values()), TUNED)
    assert "violated" in problem.report([1e-6, 1e-8])
    assert "active" in problem.report([4e-5, 1e-7])
