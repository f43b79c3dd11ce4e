"""Jacobians from grouped differences, and the starts that linear rows allow."""

import numpy as np
import pytest
from local_helpers import FunctionTask, near

from skmeta._algorithms.local.model import LocalModel
from skmeta._algorithms.local.starts import spread_inside

N = 20
MIXING = np.random.default_rng(0).normal(size=(N - 1, N))
PLACES = np.random.default_rng(1).uniform(-0.9, 0.9, (3, N))


def chain(x):
    """Dense, but only a band of its Jacobian varies."""
    return MIXING @ x + x[1:] * x[:-1]


def chain_slopes(x):
    return MIXING + np.eye(N - 1, N) * x[1:, None] + np.eye(N - 1, N, 1) * x[:-1, None]


def taught(objective, constraints, places=PLACES[:2], **settings):
    task = FunctionTask(objective, constraints, levels=[0] * N, **settings)
    model = LocalModel(task, PLACES[0])
    for z in places:
        model.jacobian(z)
    return task, model


def points_for(task, model, slopes, z):
    model.values(z)
    spent = task.spent
    return slopes(z), task.spent - spent


@pytest.mark.parametrize(("central", "points"), [(False, 3), (True, 5)])
@pytest.mark.parametrize("z", [PLACES[2], np.sign(PLACES[2])])
def test_band_takes_two_groups_and_a_check(central, points, z):
    task, model = taught(np.sum, chain)
    if central:
        model.use_central_step()
    slopes, spent = points_for(task, model, model.jacobian, z)
    assert spent == points
    assert slopes == near([np.ones(N), *chain_slopes(z)], 1e-6)
    assert task.sparsity.shortcuts == 1
    assert not task.sparsity.linear_constraints


def test_dense_objective_costs_nothing_while_only_constraints_are_wanted():
    task, model = taught(lambda x: x @ x, chain)
    slopes, spent = points_for(task, model, model.constraint_jacobian, PLACES[2])
    assert (spent, slopes[1:]) == (3, near(chain_slopes(PLACES[2]), 1e-6))
    assert points_for(task, model, model.jacobian, PLACES[2])[1] == N


def test_linear_problem_takes_only_the_check():
    task, model = taught(np.sum, lambda x: MIXING @ x + 100, PLACES[:1])
    assert points_for(task, model, model.jacobian, PLACES[2])[1] == 1
    assert task.sparsity.linear_constraints


def test_slope_that_starts_to_vary_is_noticed_and_learnt():
    task, model = taught(np.sum, lambda x: [x.sum() + max(x[3] - 0.95, 0) ** 2 / 10])
    for place, points in [(0.97, 1 + N), (0.99, 2)]:
        z = np.where(np.arange(N) == 3, place, 0)
        slopes, spent = points_for(task, model, model.jacobian, z)
        assert (spent, slopes[1, 3]) == (points, near(1 + (place - 0.95) / 5, 1e-6))


def ordered(x):
    return -np.diff(x)


def test_starts_are_spread_inside_linear_constraints_only():
    task, _ = taught(np.sum, lambda x: [*ordered(x), x @ x])
    assert spread_inside(task, PLACES) == near(np.sort(PLACES), 1e-5)


def test_constraint_that_was_linear_only_nearby_does_not_confine_starts():
    task, _ = taught(np.sum, lambda x: [0.2 - abs(x[0])], np.abs(PLACES) + 0.01)
    design = -np.abs(PLACES)
    assert spread_inside(task, design) is design


def test_starts_are_free_before_any_descent():
    task, _ = taught(np.sum, ordered, [])
    assert spread_inside(task, PLACES) is PLACES
    assert not task.spent
