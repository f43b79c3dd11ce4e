import numpy as np
import pytest
from local_helpers import near, point

from skmeta._algorithms.local.steps import newton_step, quick_steps, reflect, shortest_step

ONES = np.ones(2)


def test_quick_steps_project_onto_a_simplex():
    starts = np.array([[0.9, 0.6, 0.1], [0.1, 0.2, 0.4]])
    normals = np.full((1, 3), 3**-0.5)
    depths = (starts.sum(axis=1, keepdims=True) - 1) / 3**0.5
    steps = quick_steps(normals, depths, np.array([True]), -starts, 1 - starts)
    assert starts + steps == near([[0.65, 0.35, 0], [0.2, 0.3, 0.5]])


def test_step_holds_an_inequality_only_if_it_would_cross_it():
    normals = np.array([[1, 0], [-0.6, 0.8], [0, -1]])
    step = newton_step(normals, point(0.5, -0.1, -9), np.zeros(3, bool), -ONES, ONES)
    assert step == near([-0.5, -0.25])


def test_redundant_equalities_are_met():
    normals = np.array([[0.6, 0.8]] * 2)
    step = newton_step(normals, point(-0.5, -0.5), np.ones(2, bool), -ONES, ONES)
    assert step == near([0.3, 0.4])


def test_exact_solver_releases_what_the_quick_step_holds():
    # Both are broken, but meeting the first leads well inside the second.
    problem = np.array([[1, 0], [0.96, 0.28]]), point(0.5, 0.1), np.array([True, False])
    assert newton_step(*problem, -ONES, point(1, 0)) == near([-0.5, 0], 1e-6)


def test_reflections_sort_variables_that_must_be_in_order():
    points = np.random.default_rng(0).uniform(-1, 1, (5, 12))
    normals = -np.diff(np.eye(12), axis=0) / 2**0.5
    ends = np.ones(12)
    assert reflect(points, normals, np.zeros(11), -ends, ends) == near(np.sort(points))


def test_reflections_stay_in_the_box_even_if_nothing_is_allowed():
    mirrored = reflect(np.zeros((1, 2)), np.array([[1.0, 0]]), point(1.25), -ONES, ONES)
    assert np.abs(mirrored).max() <= 1


@pytest.mark.parametrize("scale", [1, 1e-14, 1e6])
@pytest.mark.parametrize(
    ("normals", "depths", "low", "high", "step"),
    [
        ([[0.6, 0.8]], [0.5], -1, 1, [-0.3, -0.4]),
        ([[1, 0], [0, -1]], [0.25, 0.5], -1, 1, [-0.25, 0.5]),
        ([[1, 0], [0, 1]], [0.25, -0.5], -1, 1, [-0.25, 0]),
        ([[1, 0], [-0.6, 0.8]], [0.5, -0.1], -1, 1, [-0.5, -0.25]),
        ([[0.6, 0.8]], [0.5], [-0.1, -1], 1, [-0.1, -0.55]),
        ([[-0.6, -0.8]], [0.5], -1, [0.1, 1], [0.1, 0.55]),
        ([[1, 0], [0, 1]], [0.25, -1e30], -1e30, 1e30, [-0.25, 0]),
    ],
)
def test_shortest_step_is_the_projection(normals, depths, low, high, step, scale):
    low, high = (scale * np.broadcast_to(bound, 2) for bound in (low, high))
    found = shortest_step(np.array(normals), scale * np.array(depths), low, high)
    assert found / scale == near(step)


def test_no_step_exists_between_opposed_constraints_or_beyond_a_bound():
    normals = np.array([[1.0, 0], [-1, 0]])
    box = (point(-1, -1), point(1, 1))
    assert shortest_step(normals, point(0.5, -0.25), *box) is None
    assert shortest_step(normals[:1], point(1.5), *box) is None
