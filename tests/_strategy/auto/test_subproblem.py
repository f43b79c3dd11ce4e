"""The three views of a problem: what they evaluate, count and have left."""

from types import SimpleNamespace

import numpy as np
import pytest
from auto_helpers import FakeRun, ScriptedProblem, replace, rescaled, sample
from numpy.testing import assert_allclose, assert_array_equal

from skmeta._algorithms.local import Descent, LeastSquares
from skmeta._problem.variables import Variables
from skmeta._strategy.auto import policy, subproblem
from skmeta._strategy.auto.subproblem import VariableGroup, WholeProblem


def whole_of(bounds=((0, 4), (0, 4)), iteration_length=None, **settings):
    return WholeProblem(FakeRun(Variables(bounds), **settings), iteration_length)


def fit_with(jac):
    return SimpleNamespace(jac=jac, loss=SimpleNamespace(function="huber", scale=3.0))


@pytest.mark.parametrize(
    ("score", "value", "constrained"),
    [(3, 3, False), ((3, 0), 3, True), ((3, 0.1), np.inf, True)],
)
def test_only_a_feasible_incumbent_has_a_value(score, value, constrained):
    problem = ScriptedProblem(score=score)
    assert (problem.value, problem.constrained) == (value, constrained)


@pytest.mark.parametrize(
    ("batch_size", "left", "allowance"),
    [(1, 1e6, 30), (1, 29, 29), (2, 1e6, 60), (1000, 1e6, 30 * policy.MOST_SPECULATION)],
)
def test_allowance_grows_with_the_batch_up_to_a_limit(batch_size, left, allowance):
    assert ScriptedProblem(3, left=left, batch_size=batch_size).allowance(10) == allowance


def test_whole_problem_counts_points_and_keeps_the_best():
    whole = whole_of()
    whole.populate(np.array([[0.0, 0], [-0.5, 0]]))
    assert_array_equal(whole.evaluate(np.array([[1.0, 1]])), [8])
    assert (whole.spent, whole.value) == (3, 3)
    whole.measure_rows(np.array([[4.0, 4]]))
    assert_array_equal(whole.best.points, [[-0.5, 0]])
    whole.measure_rows(np.array([[3.0, 3], [0, 1]]))
    assert_array_equal(whole.best.points, [[-1, -0.5]])
    assert (whole.spent, whole.value) == (6, 1)


@pytest.mark.parametrize(
    ("turn", "maxiter", "iteration_length", "time_spent", "left"),
    [
        (np.inf, None, 10, 0, 900),
        (50, None, None, 0, 48),
        (np.inf, 7, 10, 0, 40),
        (np.inf, 7, None, 0, 900),
        (np.inf, 700, 10, 0, 900),
        (np.inf, None, None, 0.25, 300),
        (np.inf, None, None, 0.01, 900),
    ],
)
def test_nearest_limit_sets_the_points_left(
    turn, maxiter, iteration_length, time_spent, left
):
    whole = whole_of(iteration_length=iteration_length)
    whole.evaluate(np.zeros((5, 2)))
    whole.begin_turn(turn)
    whole.evaluate(np.zeros((2, 2)))
    budget = whole.run.budget
    vars(budget).update(left=900, nfev=100, nit=3, time_spent=time_spent)
    budget.limits.maxiter = maxiter
    assert whole.left == left


@pytest.mark.parametrize("method", ["populate", "measure", "measure_rows"])
@pytest.mark.parametrize(
    ("length", "batches", "ends"),
    [
        (None, [3] * 4, []),
        (5, [1] * 11, [105, 110]),
        (5, [3] * 5, [106, 112, 115]),
        (5, [17, 1, 1, 1, 1, 1, 1], [117, 118, 123]),
    ],
)
def test_iterations_keep_their_pace_but_save_none_up(method, length, batches, ends):
    run = FakeRun(Variables([(0, 4)]))
    run.budget.nfev = 100
    whole = WholeProblem(run, length)
    for count in batches:
        getattr(whole, method)(np.zeros((count, 1)))
    assert run.iterations == ends


@pytest.mark.parametrize("method", ["measure", "measure_rows"])
@pytest.mark.parametrize(("count", "evaluated"), [(1, 4), (4, 4), (7, 8)])
def test_batches_are_filled_but_only_the_points_asked_come_back(method, count, evaluated):
    whole = whole_of(batch_size=4)
    measurement = getattr(whole, method)(np.ones((count, 2)))
    assert_array_equal(measurement.scores, [8 if method == "measure" else 2] * count)
    assert whole.spent == len(whole.run.batches[0]) == evaluated
    assert whole.value == whole.run.record.value


def test_first_fillers_cover_the_box():
    whole = whole_of(batch_size=6)
    points, _ = whole.populate(np.zeros((1, 2)))
    assert_array_equal(points[1:], np.random.default_rng(0).uniform(-1, 1, (5, 2)))


def test_later_fillers_jump_from_the_incumbent_along_some_axes():
    whole = whole_of([(-1, 1)] * 3, batch_size=9)
    incumbent = np.array([0.99, -0.5, 0.2])
    whole.populate(np.tile(incumbent, (9, 1)))
    whole.evaluate(np.zeros((1, 3)))
    draws = np.random.default_rng(0)
    decades = draws.uniform(-2.5, 0, 8)
    chances, rates = draws.random((8, 3)), draws.random(8)
    forced, normal = draws.integers(3, size=8), draws.standard_normal((8, 3))
    expected = np.tile(incumbent, (8, 1))
    for row, axis in np.ndindex(8, 3):
        if chances[row, axis] < rates[row] or axis == forced[row]:
            expected[row, axis] += 10 ** decades[row] * normal[row, axis]
    assert_allclose(whole.run.batches[-1][1:], expected.clip(-1, 1))


@pytest.mark.parametrize("fit", [None, fit_with(None)])
def test_descent_learns_of_a_fit(monkeypatch, fit):
    refine = replace(monkeypatch, subproblem, "refine")
    whole = whole_of(fit=fit)
    start = np.zeros(2)
    assert whole.refine(start, Descent(7)) is refine.return_value
    expected = Descent(7, fit=fit and LeastSquares("huber", 3.0, None))
    refine.assert_called_once_with(whole, start, expected)


@pytest.mark.parametrize("place", [-1, 0.3, 1])
def test_jacobian_follows_the_chain_rule_into_the_box(monkeypatch, place):
    refine = replace(monkeypatch, subproblem, "refine")
    variables = Variables(
        [(5, 5), (0, 6), (1, 100), (0, 3)],
        [False, False, False, True],
        scale=["auto", "auto", "log", "auto"],
    )
    fit = fit_with(lambda row: np.array([[9, 2, row[2], 9], [np.nan, np.inf, 1, 9]]))
    # The integer lies on the edge between two cells, where a difference would jump.
    point = np.array([place, place, 0])
    WholeProblem(FakeRun(variables, fit=fit), None).refine(point, Descent())
    value = 10 ** (1 + place)
    slope = np.log(10) * value
    jacobian = refine.call_args.args[2].fit.jac(point)
    assert_allclose(jacobian, [[2 * 3, value * slope, 0], [0, slope, 0]], rtol=1e-5)


def test_integers_on_a_log_scale_are_refined_in_even_cells(monkeypatch):
    refine = replace(monkeypatch, subproblem, "refine", return_value=sample(7, [-0.87]))
    variables = Variables([(1, 100)], [True], scale="log")
    whole = WholeProblem(FakeRun(variables), None)
    found = whole.refine(variables.encode(np.array([[10.0]]))[0], Descent())
    # Of 100 even cells, the 10th has its centre at -0.81, and the 7th at -0.87.
    assert_allclose(refine.call_args.args[1], [-0.81])
    assert (whole.decode(found.points).item(), found.scores.item()) == (7, 7)


def test_rescaled_problem_shares_the_incumbent_and_the_budget():
    problem = rescaled(Variables([(0, 1000)]), [100])
    assert_allclose(problem.best.points, [[-0.8]])
    problem.use(Variables([(1, 100)], scale="log"))
    assert_allclose(problem.evaluate(np.array([[0.0], [1]])), [10, 100])
    assert_allclose(problem.best.points, [[0]], atol=1e-12)
    assert_allclose([problem.value, *problem.best_row], [10, 10])
    assert (problem.spent, problem.left) == (2, problem.run.budget.left)


def test_group_holds_the_other_variables_and_has_an_allowance():
    whole = whole_of([(0, 4)] * 3)
    whole.evaluate(np.array([[0.5, 0, 1]]))
    group = VariableGroup(whole, np.array([0, 2]), 10)
    assert_array_equal(group.best.points, [[0.5, 1]])
    points = np.array([[1.0, 1], [-1, -0.5]])
    assert_array_equal(group.decode(points), [[4, 2, 4], [0, 2, 1]])
    assert_array_equal(group.evaluate(points), [10, 3])
    assert_array_equal(group.best.points, points[1:])
    assert (group.value, whole.value, group.spent, group.left) == (3, 3, 2, 8)
    whole.begin_turn(5)
    assert group.left == 5
