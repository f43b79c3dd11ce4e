"""The descent on a fit's residuals, mostly with a scripted solver."""

from types import SimpleNamespace

import numpy as np
import pytest
from local_helpers import FitTask, close, near, point

from skmeta._algorithms.local import differences, trust_region
from skmeta._algorithms.local.trust_region import LeastSquares, TrustRegionPass

START = point(0.5, -0.25)
MATRIX = np.array([[2.0, 0], [1, 3], [0, -1]])


def linear(x):
    """The residuals at `START` are 1, -4 and 2."""
    return MATRIX @ (x - START) + [1, -4, 2]


def fitting(task, start=START, *, incumbent=np.inf, loss="linear", f_scale=1.0, jac=None):
    return TrustRegionPass(task, start, LeastSquares(loss, f_scale, jac), incumbent)


@pytest.fixture
def ask(monkeypatch):
    """Run a pass; return what `question` gets from the solver's call, or None."""

    def ask(solver_pass, question=lambda call: call):
        answers = [None]

        def least_squares(fun, x0, jac, bounds, **settings):
            first = fun(x0), jac(x0)
            call = SimpleNamespace(fun=fun, x0=x0, jac=jac, bounds=bounds, first=first)
            vars(call).update(settings)
            answers.append(question(call))

        monkeypatch.setattr(trust_region, "least_squares", least_squares)
        solver_pass.run()
        return answers[-1]

    return ask


def accept(call, *move):
    return call.fun(point(*move)), call.jac(point(*move))


@pytest.mark.parametrize("scale", [1, 1e-60, 1e60])
def test_solver_finds_the_least_squares_solution_in_any_units(scale):
    truth = point(-0.3, 0.6)
    misfit = np.cross(*MATRIX.T) / 10  # orthogonal to both columns
    solver = fitting(FitTask(lambda x: scale * (MATRIX @ (x - truth) + misfit)))
    solver.run()
    assert solver.point == near(truth, 1e-6)
    assert solver.measurement.residuals[0] / scale == near(misfit, 1e-5)


def test_solver_sees_moves_and_residuals_in_units_of_the_largest(ask):
    task = FitTask(linear)
    call = ask(fitting(task, loss="huber", f_scale=2.0))
    assert call.x0.tolist() == [0, 0]
    overhang = np.subtract(call.bounds, [[-1.5, -0.75], [0.5, 1.25]])
    assert overhang / trust_region._OVERHANG == near(np.array([[-1, -1], [1, 1]]), 1e-5)
    assert call.first[0] == near([0.25, -1, 0.5])
    assert call.first[1] == near(MATRIX / 4, 1e-6)
    assert task.sizes == [1, 2, 1]
    assert (call.loss, call.f_scale) == ("huber", 0.5)
    assert (call.x_scale, call.gtol) == (trust_region._FIRST_STEP, None)
    assert call.ftol == call.xtol == 1e-12
    assert call.max_nfev >= 100_000


@pytest.mark.parametrize("sign", [1, -1])
def test_scale_of_the_loss_stays_where_it_can_be_squared(ask, sign):
    call = ask(fitting(FitTask(linear), f_scale=10.0 ** (200 * sign)))
    assert 40 < sign * np.log10(call.f_scale) < 60


@pytest.mark.parametrize("residuals", [[0, 0], [np.nan, 1], [3, 4]])
def test_perfect_failed_or_constant_fit_is_left_at_once(ask, residuals):
    task = FitTask(lambda x: residuals)
    solver = fitting(task)
    assert ask(solver) is None
    # A constant may be a rounded slope, so each wider step is tried.
    widening = [1, 2] * (1 + len(differences.WIDER_STEPS))
    assert task.sizes == (widening if residuals == [3, 4] else [1])
    assert solver.point.tolist() == START.tolist()


def test_only_accepted_moves_change_the_result(ask):
    def script(call):
        move = point(-0.25, 0.5)
        call.fun(move)
        jacobian = call.jac(move)
        move[:] = 0.125
        return jacobian, call.fun(move)

    solver = fitting(FitTask(lambda x: x**2))
    jacobian, trial = ask(solver, script)
    assert jacobian == near(np.diag([0.5, 0.5]) / 0.25, 1e-6)
    assert trial == near(np.square([0.625, -0.125]) / 0.25)
    assert solver.point.tolist() == [0.25, 0.25]
    assert solver.measurement.residuals.tolist() == [[0.0625, 0.0625]]


@pytest.mark.parametrize(("room", "sign"), [(0, -1), (1.5, -1), (2.5, 1)])
def test_difference_turns_back_at_the_upper_bound(ask, room, sign):
    step = differences.FORWARD_STEP
    start = point(1 - room * step, -1)
    task = FitTask(lambda x: MATRIX @ x)
    assert ask(fitting(task, start)).first[1] == near(MATRIX / 2, 1e-6)
    assert task.batches[1] - start == close(np.diag([sign * step, step]))


def test_start_on_a_bound_is_no_slower():
    solver = fitting(
        FitTask(lambda x: [*(10 * (x - [0.3, 0.4])), 1]), point(-1, 0), incumbent=1.0
    )
    solver.run()
    assert solver.point == near([0.3, 0.4], 1e-6)


@pytest.mark.parametrize(
    "rounded", [lambda r: r.round(4), lambda r: (r + 9).astype("f4") - 9.0]
)
def test_rounded_residuals_get_a_wider_step(rounded):
    solver = fitting(FitTask(lambda x: rounded(10 * (x - [0.3, 0.4]))))
    solver.run()
    assert solver.point == near([0.3, 0.4], 1e-4)


def test_given_jacobian_replaces_differences_and_loses_the_discrete_columns(ask):
    task = FitTask(lambda x: [x.sum(), 1], levels=(0, 4, 0))
    solver = fitting(
        task, point(1, 0.25, 0.75), jac=lambda x: np.array([x, [np.nan, 1, np.inf]])
    )
    residuals, jacobian = ask(solver, lambda call: accept(call, -0.5, 0.5))
    assert task.points.tolist() == [[1, 0.25, 0.75], [0.5, 0.25, 1]]
    assert residuals == near([0.875, 0.5])
    assert jacobian == near([[0.25, 0.5], [0, 0]])


def test_failure_is_infinite_and_huge_numbers_are_cut(ask):
    def residuals(x):
        return linear(x) if x[0] > 0 else x[0] * point(1e90, -1e90, np.nan if x[1] else 0)

    failed = ask(fitting(FitTask(residuals)), lambda call: call.fun(point(-1, 0)))
    assert failed.tolist() == [np.inf] * 3
    solver = fitting(FitTask(residuals), jac=lambda x: 1e90 * np.array([[-1, 1]] * 3))
    values, jacobian = ask(solver, lambda call: accept(call, -1, 0.25))
    for low, high in (values[:2], jacobian[0]):
        assert 1e40 < high == -low < 1e60


def test_nan_from_the_solver_or_its_algebra_or_an_exact_fit_ends_the_pass(ask):
    def diverge(call):
        raise np.linalg.LinAlgError

    for script in (diverge, lambda c: accept(c, np.nan, 0), lambda c: accept(c, *-START)):
        assert ask(fitting(FitTask(lambda x: x)), script) is None


@pytest.mark.parametrize(("share", "ends"), [(0.99, False), (1.01, True)])
def test_slow_fit_far_behind_gives_up(ask, share, ends):
    costs = [20, *np.linspace(11, 10, 3 + 1)]
    task = FitTask(lambda x: [np.sqrt(2 * costs[round(32 * x[0])]), x[1]])
    incumbent = 10 - share * 2
    solver = fitting(task, point(0, 0), incumbent=incumbent)
    done = ask(solver, lambda call: [accept(call, i / 32, 0) for i in range(1, len(costs))])
    assert (done is None) == ends
    assert solver.measurement.objective == near([10])


@pytest.mark.parametrize(("guards", "hindered"), [(0, False), (1, True)])
def test_pass_remembers_that_a_guard_has_blocked_it(ask, guards, hindered):
    solver = fitting(FitTask(linear, lambda x: [-x[0]], guards=guards))
    ask(solver, lambda call: (call.fun(point(-1, 0)), accept(call, -0.25, 0)))
    assert solver.hindered == hindered


def test_users_functions_keep_their_floating_point_settings(ask):
    seen = []

    def watched(result):
        seen.append(np.geterr()["divide"])
        return result

    with np.errstate(divide="raise"):
        task = FitTask(lambda x: watched(linear(x)))
        solver = fitting(task, jac=lambda x: watched(MATRIX))
        inside = ask(solver, lambda call: accept(call, 0.1, 0) and np.geterr()["divide"])
    assert (set(seen), inside) == ({"raise"}, "ignore")
