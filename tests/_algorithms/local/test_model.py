"""Values and finite differences of the local model."""

import numpy as np
import pytest
from local_helpers import FunctionTask, build, near, point

from skmeta._algorithms.local import differences
from skmeta._algorithms.local import model as module
from skmeta._algorithms.local.model import LocalModel
from skmeta._core.arrays import LARGEST_EXCESS

ORIGIN = point(0, 0)


def plane(x):
    return 1 + 2 * x[0] - 3 * x[1]


def bowl(x):
    return x[0] ** 2 + 3 * x[1] ** 2


# Values


def test_only_real_variables_move():
    task = FunctionTask(sum, lambda x: [x[0], x[1] - x[2]], levels=(0, 4, 0))
    model = LocalModel(task, point(0.1, 0.25, 0.2))
    table, blocked = model.measure(np.array([[0.5, -1], [0, 1]]))
    assert task.points.tolist() == [[0.5, 0.25, -1], [0, 0.25, 1]]
    assert table.tolist() == [[-0.25, 0.5, 1.25], [1.25, 0, -0.75]]
    assert not blocked.any()
    assert (model.low.tolist(), model.high.tolist()) == ([-1, -1], [1, 1])
    assert (model.step, model.central) == (differences.FORWARD_STEP, False)


def test_failures_are_unknown():
    _, model = build(lambda x: np.nan, lambda x: [LARGEST_EXCESS, 1e99])
    assert model.values(ORIGIN) == near([np.nan, np.nan, 1e99])
    assert not model.guarded


@pytest.mark.parametrize(
    ("first", "unit"), [(4, 4), (-0.5, 0.5), (1e200, 1e200), (0, 1), (np.nan, 1)]
)
def test_relative_model_measures_in_units_of_its_first_value(first, unit):
    _, model = build(lambda x: 3 * unit if x[0] else first, relative=True)
    table, _ = model.measure(np.array([[0.0, 0], [1, 0]]))
    assert table[:, 0] == near([first / unit, 3])
    assert model.values(point(0.5, 0)) == near([3])
    assert (model.unit, model.step) == (unit, differences.RELATIVE_STEP)


@pytest.mark.parametrize("relative", [False, True])
@pytest.mark.parametrize("sign", [1, -1])
def test_huge_values_are_cut_so_that_their_slopes_can_be_squared(relative, sign):
    _, model = build(lambda x: sign * 1e300 if x[0] else 1e-100, relative=relative)
    assert 1e100 < sign * model.jacobian(ORIGIN)[0, 0] < 1e154


def test_one_blocked_point_marks_the_model_for_good():
    _, model = build(plane, lambda x: [x[0] - 0.5], guards=1)
    marks = []
    for x in (0, 1, 0.25):
        model.values(point(x, 0))
        marks.append(model.guarded)
    assert marks == [False, True, True]


def test_recent_values_are_kept_and_old_ones_dropped():
    task, model = build(plane)
    places = np.linspace([0, 0], [1, 1], module._CACHED_POINTS + 2)
    for z in [*places[:-1], *places[:-1]]:
        assert model.values(z) == near([plane(z)])
    assert task.spent == len(places) - 1
    model.values(places[-1])
    model.values(places[0])
    assert task.spent == len(places) + 1


def test_points_within_rounding_of_a_bound_land_on_it():
    _, model = build(sum, levels=[0] * 6)
    snap = module.SOLVER_ULPS
    z = point(-2, -1 + snap / 2, -1 + 2 * snap, 1 - 2 * snap, 1 - snap / 2, 2)
    assert model.inside(z).tolist() == [-1, -1, z[2], z[3], 1, 1]


# Differences


@pytest.mark.parametrize(("x", "step"), [(0.5, 0.125), (0.875, 0.125), (0.9, -0.125)])
def test_forward_difference_turns_back_at_the_upper_bound(x, step):
    task, model = build(bowl, lambda x: [plane(x)], step=0.125)
    # The chord of a x^2 from x to x + h has the slope a (2 x + h).
    assert model.jacobian(point(x, -1)) == near([[2 * x + step, 3 * -1.875], [2, -3]])
    assert task.batches[1] == near([[x + step, -1], [x, -0.875]])


@pytest.mark.parametrize(
    ("x", "steps"),
    [(0.5, (1, -1)), (0.875, (1, -1)), (-0.875, (1, -1)), (1, (-1, -2)), (-0.9, (1, 2))],
)
def test_central_difference_is_exact_for_a_parabola_even_beside_a_bound(x, steps):
    task, model = build(bowl, lambda x: [plane(x)], step=0.125)
    model.central = True
    assert model.jacobian(point(x, 0.25)) == near([[2 * x, 1.5], [2, -3]])
    assert task.batches[1][::2, 0] == near(x + 0.125 * np.array(steps))


def test_slope_towards_a_failure_is_zero():
    _, model = build(lambda x: np.nan if x[0] > 0 else plane(x), step=0.125)
    assert model.jacobian(ORIGIN) == near([[0, -3]])


def test_slopes_are_measured_once_per_point():
    task, model = build(bowl)
    for z in (point(0.5, 0.5), point(0.5, 0.5), point(-0.5, 0.25), point(-0.5, 0.25)):
        assert model.jacobian(z) == near([z * [2, 6]], 1e-6)
    assert task.sizes == [1, 2, 1, 2]


@pytest.mark.parametrize("factor", [0.5, 2])
def test_central_step_is_never_shorter_and_renews_the_slopes(factor):
    task, model = build(bowl, step=factor * differences.CENTRAL_STEP)
    model.jacobian(ORIGIN)
    model.use_central_step()
    assert model.jacobian(ORIGIN) == near([[0, 0]])
    assert model.step == max(factor, 1) * differences.CENTRAL_STEP
    assert task.sizes == [1, 2, 4]


@pytest.mark.parametrize(("cells", "sizes"), [(9, [3, 1]), (8, [2, 2]), (2, [1] * 4)])
def test_differences_are_split_into_batches_that_fit(monkeypatch, cells, sizes):
    monkeypatch.setattr(module, "DEFAULT_CELLS", cells)
    task, model = build(plane, levels=(0, 0, 3), step=0.125)
    model.central = True
    assert model.jacobian(ORIGIN) == near([[2, -3]])
    assert task.sizes == [1, *sizes]


# The length of the step


def dead_zone(x, width):
    return x * (np.abs(x) > width)


@pytest.mark.parametrize("tries", range(1, len(differences.WIDER_STEPS) + 1))
def test_step_widens_beyond_the_first_that_has_an_effect(tries):
    effective = differences.WIDER_STEPS[tries - 1]
    task, model = build(lambda x: dead_zone(x, 0.9 * effective).sum())
    model.widen_step(ORIGIN)
    steps = [batch.max() for batch in task.batches[1:]]
    assert steps == [differences.FORWARD_STEP, *differences.WIDER_STEPS[:tries]]
    assert model.step == min(differences.WIDENING * effective, differences.WIDEST_STEP)
    assert model.central


def test_step_on_a_plateau_becomes_the_widest():
    _, model = build(lambda x: 1)
    model.widen_step(ORIGIN)
    assert model.step == differences.WIDEST_STEP


@pytest.mark.parametrize(
    ("responses", "widens"),
    [
        ([[1, 1, 0]], False),
        ([[1, 0]], True),
        ([[1, 1], [0, 0]], True),
        ([[1, 0], [0, 1], [0, 0]], False),
        ([[0, 0], [1, 1], [1, 1]], True),
    ],
)
def test_objective_and_most_functions_and_variables_must_respond(responses, widens):
    responses = np.array(responses)

    def outputs(x):
        rounded = dead_zone(x, 0.9 * differences.WIDER_STEPS[0])
        return np.where(responses, x, rounded).sum(axis=1)

    constraints = (lambda x: outputs(x)[1:]) if len(responses) > 1 else None
    n = responses.shape[1]
    task, model = build(lambda x: outputs(x)[0], constraints, levels=[0] * n)
    model.widen_step(np.zeros(n))
    assert model.central == widens
    assert task.sizes == [1, n] + [n] * widens


@pytest.mark.parametrize("relative", [False, True])
def test_step_returns_if_the_other_variables_really_have_no_effect(relative):
    task, model = build(lambda x: x[0] + x[0] ** 2, relative=relative)
    step = model.step
    model.widen_step(ORIGIN)
    spent = task.spent
    assert (model.step, model.central) == (step, False)
    assert model.jacobian(ORIGIN) == near([[1 + step, 0]])
    assert task.spent == spent


# Guards


def walled(constraints=lambda x: [3 * x[0] + 4 * x[1], -1], **settings):
    """A model that knows its slopes, with a wall through zero of normal (0.6, 0.8)."""
    task, model = build(plane, constraints, step=2**-6, **settings)
    model.jacobian(point(-0.5, -0.5))
    task.batches.clear()
    return task, model


def test_blocked_point_is_extrapolated_from_two_steps_inside():
    task, model = walled(lambda x: [x[0], x[0] + x[1] - 5], guards=1)
    assert model.values(point(0.25, 0.5)) == near([0, 0.25, -4.25])
    assert task.points == near([[0.25, 0.5], [-2 * model.step, 0.5]], 1e-3)


def test_extrapolation_keeps_the_residuals_that_were_measured():
    _, model = walled(lambda x: [x[0] * (2 if x[0] > 0 else 1)], guards=1)
    z = point(0.25, 0.5)
    assert model.values(z) == near([plane(z), 0.5])


def test_blocked_point_stays_unknown_without_a_slope_or_a_way_in():
    z = point(0.25, 0.5)
    task, model = build(plane, lambda x: [x[0]], guards=1)
    assert model.values(z) == near([np.nan, 0.25])
    assert model.jacobian(z) == near([[0, 0], [1, 0]], 1e-6)
    assert model.values(point(0.5, 0)) == near([np.nan, 0.5])
    assert (task.points[:, 0] > 0).all()
    _, model = walled(lambda x: [x[0] + 9 * (x[1] > 0)], guards=1)
    assert model.values(z) == near([np.nan, 9.25])


def test_differences_beside_a_guard_are_taken_two_steps_inside():
    step = 2**-6
    _, model = build(bowl, lambda x: [x[0] - 0.5], guards=1, step=step)
    slopes = model.jacobian(point(0.5, 0))
    assert slopes == near([[2 * (0.5 - 2 * step) + step, 3 * step], [1, 0]], 1e-4)


def test_known_guard_is_not_crossed_again():
    task, model = walled(lambda x: [x[0]], guards=1)
    model.guarded = True
    assert model.jacobian(ORIGIN) == near([[2, -3], [1, 0]])
    assert task.sizes == [1, 1, 2]
    assert (task.points[:, 0] <= 0).all()


def test_differences_beside_a_plain_constraint_stay_where_they_are():
    task, model = walled()
    model.jacobian(ORIGIN)
    assert task.points == near([[0, 0], [model.step, 0], [0, model.step]])
