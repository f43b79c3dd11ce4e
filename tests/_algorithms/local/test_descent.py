"""Descents to known minima."""

import numpy as np
import pytest
from local_helpers import FitTask, FunctionTask, near, point
from scipy.optimize import lsq_linear, rosen

from skmeta._algorithms.local.descent import descend, descend_together
from skmeta._algorithms.local.settings import Descent, LeastSquares

START = point(0.5, 0.25)
FIT = LeastSquares()


def offsets(x):
    return (x - [-0.3, 0.4]) * [1, 3]


def bowl(x):
    return np.square(offsets(x)).sum()


def disc(x):
    return [x @ x - 0.25]


@pytest.mark.parametrize("descent", [Descent(), Descent(relative=True), Descent(fit=FIT)])
def test_descent_finds_the_minimum_of_a_bowl(descent):
    task = FitTask(lambda x: [*offsets(x), 1])
    assert descend(task, START, descent).best.points[0] == near([-0.3, 0.4], 1e-4)


@pytest.mark.parametrize("guards", [0, 1])
@pytest.mark.parametrize("start", [point(0.1, 0.2), point(0.9, 0.8)])
def test_descent_ends_feasibly_where_a_plane_touches_a_disc(start, guards):
    task = FunctionTask(lambda x: 3 * x[0] + 4 * x[1], disc, guards=guards)
    best = descend(task, start, Descent()).best
    assert best.scores[0, 0] == near(-2.5, 1e-5)
    assert best.scores[0, 1] == 0


def test_allowance_ends_the_descent_with_its_best_point():
    task = FunctionTask(bowl)
    best = descend(task, START, Descent(allowance=3)).best
    assert task.sizes == [1, 2]
    assert best.scores == near(task.best.scores, 1e-6)


@pytest.mark.parametrize("fit", [None, FIT])
@pytest.mark.parametrize(("levels", "gradients"), [((0, 0), False), ((2, 4), True)])
def test_start_is_only_evaluated_if_nothing_may_move(levels, gradients, fit):
    task = FitTask(offsets, levels=levels)
    descend(task, START, Descent(gradients=gradients, fit=fit))
    assert task.points.tolist() == [START.tolist()]


@pytest.mark.parametrize("constraints", [None, disc])
def test_failed_start_is_left_at_once(constraints):
    task = FunctionTask(lambda x: np.nan, constraints)
    descend(task, START, Descent())
    assert task.spent == 1


@pytest.mark.parametrize(
    ("reach", "outside"),
    [(0.3, None), (1.2, None), (0.3, np.nan), (0.3, 1e300)],
    ids=["inside", "on bounds", "failures", "huge values"],
)
def test_limited_memory_descent_goes_on_after_failed_trials(reach, outside):
    n = 260
    weights = np.logspace(0, 2, n)
    centre = reach * np.cos(np.arange(n))

    def ellipsoid(x):
        if outside and np.abs(x).max() > 0.6:
            return outside
        return weights @ (x - centre) ** 2

    task = FunctionTask(ellipsoid, levels=[0] * n)
    best = descend(task, np.zeros(n), Descent(allowance=50 * n)).best
    assert best.scores[0] == near(ellipsoid(centre.clip(-1, 1)), 1e-4)


def test_descent_that_arrives_has_converged_and_one_that_is_cut_short_has_not():
    assert descend(FunctionTask(bowl), START, Descent()).converged
    assert not descend(FunctionTask(bowl), START, Descent(allowance=6)).converged
    assert not descend(FunctionTask(lambda x: 1.0), START, Descent()).converged


def test_slow_descent_far_behind_the_incumbent_gives_up():
    free, behind = (FunctionTask(lambda x: rosen(2 * x), levels=[0] * 6) for _ in range(2))
    start = np.full(6, -0.6)
    assert descend(free, start, Descent()).converged
    assert not descend(behind, start, Descent(incumbent=-100)).converged
    assert 4 * behind.spent < free.spent


@pytest.mark.parametrize("constraints", [None, lambda x: [x[0] - 0.9]])
def test_rounded_values_are_descended_with_a_wider_step(constraints):
    task = FunctionTask(lambda x: np.round(bowl(x), 4), constraints)
    assert bowl(descend(task, START, Descent()).best.points[0]) < 1e-3


@pytest.mark.parametrize("scale", [2.0**-300, 2.0**300])
@pytest.mark.parametrize("constraints", [None, disc])
def test_units_of_the_objective_do_not_matter(scale, constraints):
    plain, scaled = (
        FunctionTask(f, constraints) for f in (bowl, lambda x: scale * bowl(x))
    )
    for task in (plain, scaled):
        descend(task, START, Descent())
    assert scaled.best.points == near(plain.best.points, 1e-6)


def test_relative_descent_falls_through_many_decades():
    task = FunctionTask(lambda x: np.exp(30 * bowl(x)))
    best = descend(task, START, Descent(allowance=200, relative=True)).best
    assert best.points[0] == near([-0.3, 0.4], 1e-5)


@pytest.mark.parametrize("guards", [0, 1])
def test_fit_that_meets_a_constraint_goes_on_along_it(guards):
    task = FitTask(lambda x: x - [0.6, 0.8], disc, guards=guards)
    best = descend(task, point(0.1, -0.2), Descent(fit=FIT)).best
    assert best.points[0] == near([0.3, 0.4], 1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_bounded_quadratic_ends_exactly_on_its_bounds(seed):
    rng = np.random.default_rng(seed)
    matrix, target = rng.normal(size=(12, 8)) + 1, rng.normal(0, 6, 12)
    expected = lsq_linear(matrix, target, (-1, 1), method="bvls")
    task = FunctionTask(lambda x: np.square(matrix @ x - target).sum(), levels=[0] * 8)
    (x,) = descend(task, np.zeros(8), Descent()).best.points
    assert x == near(expected.x, 1e-6)
    assert (np.abs(x) == 1).tolist() == (expected.active_mask != 0).tolist()
    assert task.spent < 400


@pytest.mark.parametrize("descent", [Descent(), Descent(relative=True), Descent(fit=FIT)])
def test_descents_in_lock_step_share_batches_and_keep_their_own_levels(descent):
    def wells(x):
        return [4 * x[0] ** 2 - 1, x[1] - x[0] * x[2], 0.1]

    starts = np.array([[0.9, 0, -0.5], [-0.8, 0.3, -0.5], [0.2, -0.9, 0.5]])
    together, alone = (FitTask(wells, levels=(0, 0, 2)) for _ in range(2))
    ends = descend_together(together, starts, descent)
    for start in starts:
        descend(alone, start, descent)
    found = np.concatenate([end.best.points for end in ends])
    assert np.abs(found) == near([[0.5, 0.25, 0.5]] * 3, 1e-5)
    assert found[:, 2].tolist() == starts[:, 2].tolist()
    assert sum(end.spent for end in ends) == together.spent <= alone.spent
    assert 2 * len(together.batches) < len(alone.batches)


def test_differences_are_split_into_batches_that_fit(monkeypatch):
    monkeypatch.setattr("skmeta._algorithms.local.stack.DEFAULT_CELLS", 2)
    task = FunctionTask(bowl)
    assert descend(task, START, Descent()).best.points[0] == near([-0.3, 0.4], 1e-6)
    assert set(task.sizes) == {1}
