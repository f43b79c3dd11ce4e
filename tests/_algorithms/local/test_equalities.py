"""Descents along equalities and thin bands, and the Newton steps that lead onto them."""

import numpy as np
import pytest
from helpers import NO_MODELS
from plants import feeder, feeder_supply, whole_problem
from scipy.optimize import NonlinearConstraint, fsolve, minimize_scalar

from skmeta import minimize
from skmeta._algorithms.local import Descent
from skmeta._algorithms.local.model import LocalModel
from skmeta._algorithms.local.restoration import Restoration

BUSES = 60
GRID = [(0.1, 1.1)] * BUSES + [(0, 2)]


def least_supply(imbalance):
    """Solve the feeder by elimination, with this imbalance at every bus."""

    def supply(given):
        volts = fsolve(lambda v: feeder(np.append(v, given)) - imbalance, np.ones(BUSES))
        return feeder_supply(np.append(volts, given))

    return minimize_scalar(supply, bounds=(0, 2)).fun


@pytest.mark.parametrize("width", [0, 1e-4])
@pytest.mark.parametrize("seed", range(2))
def test_one_descent_solves_a_network_in_the_points_of_ten_jacobians(width, seed):
    problem = whole_problem(
        feeder_supply, GRID, constraints=NonlinearConstraint(feeder, -width, width)
    )
    # From low voltages Newton's steps may head for the network's collapse.
    start = np.random.default_rng(seed).uniform(0, 1, BUSES + 1)
    problem.refine(start, Descent(10 * BUSES))
    assert problem.value == pytest.approx(least_supply(-width), abs=1e-7)
    assert np.abs(feeder(problem.run.record.x)).max() <= max(width, 1e-9)


def test_width_of_the_bands_is_left_alone_if_it_cannot_beat_the_incumbent():
    limits = NonlinearConstraint(feeder, -1e-4, 1e-4)
    values = []
    for incumbent in (least_supply(0) - 1e-3, least_supply(0) - 0.05):
        problem = whole_problem(feeder_supply, GRID, constraints=limits)
        problem.refine(np.full(BUSES + 1, 0.5), Descent(incumbent=incumbent))
        values.append(problem.value)
    assert values[0] == pytest.approx(least_supply(-1e-4), abs=1e-7)
    assert values[1] > least_supply(0) - 1e-3


def test_redundant_equalities_do_not_stop_a_descent():
    limits = NonlinearConstraint(lambda x: [*feeder(x), feeder(x).sum(), 0], 0, 0)
    result = minimize(feeder_supply, GRID, constraints=limits, maxfev=1500, rng=0)
    assert result.fun == pytest.approx(least_supply(0), abs=1e-7)


def test_dense_jacobian_that_changes_slowly_is_taken_once():
    n = 30
    mixing = np.eye(n) + np.random.default_rng(0).normal(0, 0.05, (n, n))
    limits = NonlinearConstraint(lambda x: np.sinh(mixing @ x) - 0.3, 0, 0)
    problem = whole_problem(np.sum, [(-1, 1)] * n, constraints=limits)
    model = LocalModel(problem, np.zeros(n))
    slopes = model.jacobian(np.zeros(n))
    restoration = Restoration(model, model.values, np.zeros(n), slopes, model.bands)
    restoration.run(model.constraint_jacobian)
    assert problem.spent < 2 * n
    np.testing.assert_allclose(mixing @ restoration.z, np.arcsinh(0.3), atol=1e-11)


def test_restoration_gives_up_where_no_point_is_feasible():
    limits = NonlinearConstraint(lambda x: x * x + 1, 0, 0)
    problem = whole_problem(np.sum, [(-1, 1)] * 12, constraints=limits)
    problem.refine(np.linspace(0.2, 0.9, 12), Descent())
    assert problem.value == np.inf
    assert problem.spent < 200


@pytest.mark.parametrize("maxfev", [45, 60])
def test_descent_leaves_points_to_end_on_the_equality(maxfev):
    limits = NonlinearConstraint(lambda x: x @ x, 1, 1)
    result = minimize(
        np.sum, [(-2, 2)] * 3, constraints=limits, maxfev=maxfev, options=NO_MODELS, rng=1
    )
    assert result.x @ result.x == pytest.approx(1, abs=1e-9)
    assert result.fun < -1.7


def test_restarts_among_many_equalities_are_mostly_descents():
    limits = NonlinearConstraint(feeder, 0, 0)
    stages = minimize(feeder_supply, GRID, constraints=limits, maxfev=2000, rng=0).stages
    descents = np.isin(stages["stage"], ["design", "local", "multistart", "recombine"])
    assert stages["nfev"][descents].sum() > 0.75 * 2000
