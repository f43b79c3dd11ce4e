"""The descent on a fit's residuals."""

import numpy as np
import pytest
from local_helpers import FitTask, close, near, point
from scipy import optimize

from skmeta._algorithms.local import Descent, LeastSquares, differences
from skmeta._algorithms.local.descent import descend
from skmeta._algorithms.local.settings import Home
from skmeta._problem.loss import Loss

START = point(0.5, -0.25)
MATRIX = np.array([[2.0, 0], [1, 3], [0, -1]])
MISFIT = np.cross(*MATRIX.T) / 10  # orthogonal to both columns
TRUTH = point(-0.3, 0.6)


def linear(x):
    return MATRIX @ (x - TRUTH) + MISFIT


def fitted(task, start=START, *, jac=None, weights=None, **settings):
    return descend(task, start, Descent(fit=LeastSquares(weights, jac), **settings))


@pytest.mark.parametrize("scale", [1, 1e-140, 1e140])
def test_least_squares_solution_is_found_in_any_units(scale):
    end = fitted(task := FitTask(lambda x: scale * linear(x)))
    assert end.converged
    assert end.best.points[0] == near(TRUTH, 1e-6)
    assert end.spent == task.spent < 25


def test_radius_starts_short_and_doubles():
    fitted(task := FitTask(linear))
    trials = [START, *(batch[0] for batch in task.batches[3::2])]
    assert np.linalg.norm(np.diff(trials[:4], axis=0), axis=1) == close(
        [0.1, 0.2, 0.4], 0.1
    )


@pytest.mark.parametrize("seed", range(8))
def test_bounded_solution_lies_exactly_on_its_bounds(seed):
    rng = np.random.default_rng(seed)
    matrix, target = rng.normal(size=(12, 8)) + 1, rng.normal(0, 6, 12)
    expected = optimize.lsq_linear(matrix, target, (-1, 1), method="bvls")
    task = FitTask(lambda x: matrix @ x - target, levels=[0] * 8)
    (x,) = fitted(task, rng.choice([-1.0, 0, 1], 8)).best.points
    assert x == near(expected.x, 1e-5)
    assert (np.abs(x) == 1).tolist() == (expected.active_mask != 0).tolist()


@pytest.mark.parametrize("name", ["soft_l1", "huber", "cauchy", "arctan"])
def test_robust_minimum_is_scipys(name):
    t = np.linspace(0, 1, 20)
    y = 0.3 * t - 0.2 + 0.02 * np.cos(40 * t) + 3 * (np.arange(20) == 17)
    task, loss = FitTask(lambda x: x[0] * t + x[1] - y), Loss(name, 0.1)
    task.objective = lambda x: loss.cost(task.residuals(x))
    expected = optimize.least_squares(task.residuals, [0, 0], loss=name, f_scale=0.1)
    end = fitted(task, point(0, 0), weights=loss.weights)
    assert end.best.points[0] == near(expected.x, 1e-4)
    assert task.spent < 40


@pytest.mark.parametrize("residuals", [[0, 0], [np.nan, 1], [3, 4]])
def test_perfect_failed_or_constant_fit_is_left_at_once(residuals):
    end = fitted(task := FitTask(lambda x: residuals))
    # A constant may be a rounded slope, so each wider step is tried.
    widening = [1, 2] * (1 + len(differences.WIDER_STEPS))
    assert task.sizes == (widening if residuals == [3, 4] else [1])
    assert end.converged == (residuals == [0, 0])


@pytest.mark.parametrize(("room", "sign"), [(0, -1), (1.5, -1), (2.5, 1)])
def test_difference_turns_back_at_the_upper_bound(room, sign):
    step = differences.FORWARD_STEP
    start = point(1 - room * step, -1)
    fitted(task := FitTask(linear), start)
    assert task.batches[1] - start == close(np.diag([sign * step, step]))


@pytest.mark.parametrize(
    "rounded", [lambda r: r.round(4), lambda r: (r + 9).astype("f4") - 9.0]
)
def test_rounded_residuals_get_a_wider_step(rounded):
    end = fitted(FitTask(lambda x: rounded(10 * (x - [0.3, 0.4]))))
    assert end.best.points[0] == near([0.3, 0.4], 1e-4)


def test_given_jacobian_replaces_differences_and_loses_the_discrete_columns():
    task = FitTask(lambda x: linear(x[::2]), levels=(0, 4, 0))
    jacobian = np.insert(MATRIX, 1, np.nan, axis=1)
    end = fitted(task, point(1, 0.25, 0.75), jac=lambda x: jacobian)
    assert end.best.points[0] == near([-0.3, 0.25, 0.6], 1e-9)
    assert set(task.sizes) == {1}


@pytest.mark.parametrize("wall", [np.nan, 1e90])
def test_failed_or_huge_trial_shortens_the_step(wall):
    end = fitted(FitTask(lambda x: linear(x) + (wall if x[0] < 0 else 0)))
    assert 0 <= end.best.points[0, 0] < 1e-3


def test_parameter_without_effect_stays_where_it_is():
    end = fitted(FitTask(lambda x: [x[0] - 0.1, 1]))
    assert end.best.points[0] == near([0.1, -0.25], 1e-6)


def test_slow_fit_far_behind_gives_up():
    free, behind = (
        FitTask(lambda x: [100 * (x[1] - x[0] ** 2), 1 - x[0], 9]) for _ in "ab"
    )
    assert fitted(free, point(-0.9, 0.8)).converged
    assert not fitted(behind, point(-0.9, 0.8), incumbent=1.0).converged
    assert 3 * behind.spent < free.spent


@pytest.mark.parametrize(("shift", "returns"), [(0, True), (2, False)])
def test_restart_ends_once_its_model_predicts_the_incumbents_residuals(shift, returns):
    """The other incumbent is as good, but its residuals have the opposite sign."""
    fitted(free := FitTask(linear))
    home = Home(TRUTH[None], (1 - shift) * MISFIT)
    end = fitted(task := FitTask(linear), incumbent=MISFIT @ MISFIT / 2, home=home)
    assert end.converged
    assert end.best.points[0] == near(TRUTH, 1e-6)
    assert (task.spent < free.spent) == returns


def test_restart_on_a_plateau_is_not_taken_for_the_incumbent():
    """The incumbent differs only in a variable that has no effect at the start."""
    home = Home(np.array([[0.1, 0.9]]), point(0, 0.999))
    task = FitTask(lambda x: [x[0] - 0.1, 1])
    end = fitted(task, incumbent=0.999**2 / 2, home=home)
    assert end.best.points[0] == near([0.1, -0.25], 1e-6)


def test_start_on_a_bound_is_no_slower():
    task = FitTask(lambda x: [*(10 * (x - [0.3, 0.4])), 1])
    end = fitted(task, point(-1, 0), incumbent=1.0)
    assert end.best.points[0] == near([0.3, 0.4], 1e-6)


def test_users_functions_keep_their_floating_point_settings():
    seen = set()

    def watched(result):
        seen.add(np.geterr()["divide"])
        return result

    with np.errstate(divide="raise"):
        fitted(FitTask(lambda x: watched(linear(x))), jac=lambda x: watched(MATRIX))
    assert seen == {"raise"}
