"""What a pass shows to SciPy's solver, and when it ends it. The solver is scripted."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from local_helpers import Task, close, near, point

from skmeta._algorithms.local import constants, passes
from skmeta._algorithms.local.allowance import LimitedTask
from skmeta._algorithms.local.model import LocalModel
from skmeta._algorithms.local.passes import ConstrainedPass, FeasibilityPass, is_hopeless
from skmeta._algorithms.local.unconstrained import (
    ApproachPass,
    LogarithmicPass,
    UnconstrainedPass,
)

ORIGIN = point(0, 0)
STEP = 2**-20  # makes the differences of a plane exact


class Solver:
    """Stands for `minimize`. Each method runs a pass with a script of its own."""

    def __call__(self, fun, x0, **settings):
        self.call = SimpleNamespace(fun=fun, x0=x0, **settings)
        return self.script(self.call)

    def ask(self, solver_pass, question):
        """Return what `question` gets from the call, or None if that ends the pass."""
        answers = [None]

        def script(call):
            answers.append(question(call))
            return SimpleNamespace(success=False, x=call.x0 + 0.5)

        self.script = script
        self.end = solver_pass.run()
        return answers[-1]

    def value(self, solver_pass, *z):
        return self.ask(solver_pass, lambda call: call.fun(point(*z)))

    def gradient(self, solver_pass, *z):
        return self.ask(solver_pass, lambda call: call.jac(point(*z)))

    def ends(self, solver_pass, places, trials=None):
        """Accept places on the first axis; tell whether the last one ends the pass."""
        reached = []

        def walk(call):
            for x, count in zip(places, trials or [1] * len(places), strict=True):
                reached.append(x)
                for _ in range(count):
                    call.fun(point(x, 0))
                call.jac(point(x, 0))
            return True

        ended = not self.ask(solver_pass, walk)
        assert reached == list(places)
        assert self.end.tolist() == [places[-1], 0]
        return ended


@pytest.fixture
def solver(monkeypatch):
    solver = Solver()
    monkeypatch.setattr(passes, "minimize", solver)
    return solver


def modelled(objective, constraints=None, *, step=STEP, relative=False, **settings):
    task = Task(objective, constraints, **settings)
    model = LocalModel(task, np.zeros(task.n), relative=relative)
    model.step = step
    model.values(np.zeros(task.n))
    return model


def plane(x):
    return 2 + 3 * x[0] + 4 * x[1]


def stairs(values, relative=False):
    """Return places on the first axis, and a model that has these values there."""
    model = modelled(lambda x: values[round(32 * x[0])] + x[1], relative=relative)
    return np.arange(len(values)) / 32, model


def free(model, incumbent=np.inf):
    return UnconstrainedPass(model, np.zeros(len(model.free)), 10.0, incumbent)


def logarithmic(model, incumbent=np.inf):
    return LogarithmicPass(model, ORIGIN, incumbent)


def constrained(model):
    return ConstrainedPass(model, ORIGIN)


KINDS = [free, logarithmic, constrained]


@pytest.mark.parametrize(
    ("incumbent", "hopeless"), [(-1.01, True), (-1, False), (9, False)]
)
def test_descent_is_hopeless_if_so_many_paces_do_not_reach(incumbent, hopeless):
    # The last iterations have gained 2, so three such paces lead from 5 to -1.
    history = [100, *np.linspace(7, 5, constants.PACE_ITERATIONS + 1)]
    assert is_hopeless(history, incumbent, 3) == hopeless
    assert not is_hopeless(history[1:], incumbent, 3)


# Every pass


@pytest.mark.parametrize("kind", KINDS)
def test_solver_is_not_called_without_any_slope(solver, kind):
    flat = kind(modelled(lambda x: 3))
    assert solver.ask(flat, lambda call: True) is None
    assert flat.hopeless
    assert solver.end.tolist() == [0, 0]


@pytest.mark.parametrize(("success", "end"), [(True, [1, 0.5]), (False, [0, 0])])
def test_end_of_the_solver_counts_only_if_it_succeeds(solver, success, end):
    model = modelled(plane)
    model.low[1] = -0.5
    solver.script = lambda call: SimpleNamespace(success=success, x=point(1.1, 0.5))
    assert free(model).run().tolist() == end
    assert solver.call.x0.tolist() == [0, 0]
    assert solver.call.bounds.lb.tolist() == [-1, -0.5]
    assert solver.call.bounds.ub.tolist() == [1, 1]


@pytest.mark.parametrize("kind", KINDS)
def test_nan_from_the_solver_ends_the_pass(solver, kind):
    assert solver.value(kind(modelled(plane)), np.nan, 0) is None


@pytest.mark.parametrize("kind", KINDS)
def test_failure_looks_like_a_high_value(solver, kind):
    model = modelled(lambda x: np.nan if x[0] > 0.5 else plane(x))
    assert solver.value(kind(model), 1, 0) == constants.FAILURE_VALUE


@pytest.mark.parametrize("kind", [free, constrained])
@pytest.mark.parametrize("sign", [1, -1])
def test_huge_values_and_slopes_are_cut(solver, kind, sign):
    model = modelled(lambda x: sign * 1e130 * x[0] if x[0] > 0.5 else 1e-20 * x[1])
    assert 1e40 < sign * solver.value(kind(model), 0.75, 0) < 1e60
    assert 1e40 < sign * solver.gradient(kind(model), 0.75, 0)[0] < 1e60


# Without constraints


@pytest.mark.parametrize("scale", [1, 2.0**-300, 2.0**300])
def test_objective_starts_at_zero_with_a_gradient_as_long_as_the_first_step(solver, scale):
    model = modelled(lambda x: scale * plane(x))
    assert solver.value(free(model), 0, 0) == 0
    assert solver.value(free(model), 0.5, -1.5) == near(-5)
    assert solver.gradient(free(model), 0, 0) == near([6, 8])


def test_many_variables_go_to_the_limited_memory_solver(solver):
    few, many = (
        solver.ask(free(modelled(sum, levels=[0] * n)), lambda call: call)
        for n in (constants.DENSE_VARIABLES, constants.DENSE_VARIABLES + 1)
    )
    assert (few.method, many.method) == ("SLSQP", "L-BFGS-B")
    assert many.options["maxcor"] == constants.LBFGS_MEMORY
    # No limit of the solvers' own may end the pass.
    assert max(few.options["ftol"], many.options["ftol"], many.options["gtol"]) < 1e-20
    limits = few.options["maxiter"], many.options["maxiter"], many.options["maxfun"]
    assert min(limits) >= 100_000


@pytest.mark.parametrize(
    ("value", "slope", "points"), [(1, 5, 0), (0, 1, 0), (np.nan, 1, 0), (-1, 0, 2)]
)
def test_failed_trial_gets_the_slope_of_a_parabola_and_is_not_accepted(
    solver, value, slope, points
):
    # With a slope of -1 at 0, the parabola through (0.5, 1) is 6 x**2 - x.
    task = Task(lambda x: value if x[0] > 0.25 else -x[0])
    model = LocalModel(task, ORIGIN)
    model.step = STEP

    def trial(call):
        call.jac(ORIGIN)
        call.fun(point(0.5, 0))
        before = task.spent
        return call.jac(point(0.5, 0)), task.spent - before

    gradient, spent = solver.ask(ApproachPass(model, ORIGIN, np.inf), trial)
    assert gradient == near([slope * constants.APPROACH_FIRST_STEP, 0])
    assert spent == points
    assert solver.end.tolist() == [0, 0]


@pytest.mark.parametrize(
    ("shrinks", "ends", "helped"),
    [([0.99], False, True), ([1.01], True, False), ([0.5, 2], True, False)],
)
def test_approach_lasts_while_the_gradient_shrinks_fast(solver, shrinks, ends, helped):
    slopes = [1] * constants.APPROACH_ITERATIONS
    slopes += [constants.APPROACH_RATE * share for share in shrinks]
    model = modelled(lambda x: slopes[round(32 * x[0])] * x[1] - round(32 * x[0]))
    approach = ApproachPass(model, ORIGIN, np.inf)
    assert not approach.helped
    places = np.arange(len(slopes)) / 32

    def walk(call):
        call.jac(ORIGIN)
        for x in places[1:]:
            call.callback(point(x, 0))
        return call.method

    assert solver.ask(approach, walk) == (None if ends else "L-BFGS-B")
    assert solver.end.tolist() == [places[-1], 0]
    assert approach.helped == helped


@pytest.mark.parametrize(("extra", "ends"), [(0, True), (1, False)])
def test_gain_within_the_rounding_of_two_values_ends_the_pass(solver, extra, ends):
    value = -3.9
    ulps = 2 * constants.ROUNDING * abs(value) // math.ulp(value) + extra
    places, model = stairs([0, value + ulps * math.ulp(value), value])
    assert solver.ends(free(model), places) == ends


@pytest.mark.parametrize(("incumbent", "hopeless"), [(-1, True), (0, False), (1, False)])
def test_stalled_pass_is_hopeless_only_behind_the_incumbent(solver, incumbent, hopeless):
    places, model = stairs([0, 0])
    stalled = free(model, incumbent)
    assert solver.ends(stalled, places)
    assert stalled.hopeless == hopeless


@pytest.mark.parametrize(("move", "ends"), [(0.99 * STEP, True), (STEP, False)])
def test_move_shorter_than_the_difference_step_ends_the_pass(solver, move, ends):
    assert solver.ends(free(modelled(plane)), [0, -0.5, -0.5 - move]) == ends


@pytest.mark.parametrize(("share", "ends"), [(0.99, False), (1.01, True)])
@pytest.mark.parametrize(
    ("kind", "paces"),
    [(free, constants.HOPELESS_PACES), (logarithmic, constants.RELATIVE_HOPELESS_PACES)],
)
def test_slow_pass_far_behind_gives_up(solver, kind, paces, share, ends):
    values = [20, *np.linspace(11, 10, constants.PACE_ITERATIONS + 1)]
    places, model = stairs(values, relative=kind is logarithmic)
    slow = kind(model, 10 - share * paces)
    assert solver.ends(slow, places) == ends
    assert slow.hopeless == ends


@pytest.mark.parametrize(("share", "central"), [(0.99, True), (1, False)])
@pytest.mark.parametrize(
    ("kind", "move"),
    [
        (free, constants.CENTRAL_BELOW * constants.FORWARD_STEP),
        (logarithmic, constants.RELATIVE_CENTRAL_BELOW),
    ],
)
def test_short_moves_bring_central_differences(solver, kind, move, share, central):
    model = modelled(plane, step=constants.FORWARD_STEP)
    assert not solver.ends(kind(model), [0, -share * move])
    assert model.central == central


@pytest.mark.parametrize(("slope", "central"), [(0.9, True), (1.1, False)])
def test_many_variables_keep_forward_differences_along_a_kink(
    solver, monkeypatch, slope, central
):
    monkeypatch.setattr(constants, "APPROACH_VARIABLES", 1)
    beyond = slope * constants.STEEP_SHARE
    model = modelled(
        lambda x: max(x[0], beyond * (x[0] + 1e-4) - 1e-4), step=constants.FORWARD_STEP
    )
    assert not solver.ends(free(model), [0, -1e-3])
    assert model.central == central


def test_step_is_narrowed_by_the_largest_recent_curvature(solver):
    model = modelled(lambda x: x[0] ** 3 + x[1], step=2**-26)
    calls = []
    model.narrow_step = lambda *arguments: calls.append(arguments)
    solver.ends(
        UnconstrainedPass(model, point(0.5, 0), 1.0, np.inf), [0.5, 0.25, -0.25, -1]
    )
    # Between a and b, the slope of a cube changes at the rate 3 |a + b|.
    assert np.array(calls) == close(
        [
            (0.25**3, 2.25, 0.25),
            (-(0.25**3), 2.25 * constants.CURVATURE_DECAY, 0.5),
            (-1, 3.75, 0.75),
        ]
    )


def test_step_is_not_narrowed_on_a_plane(solver):
    model = modelled(plane, step=2**-27)
    solver.ends(free(model), [0, -0.5])
    assert model.step == 2**-27


# On the logarithm


@pytest.mark.parametrize("relative", [False, True])
@pytest.mark.parametrize("first", [8, -8])
def test_logarithm_makes_an_exponential_a_plane(solver, first, relative):
    model = modelled(
        lambda x: first * math.exp(3 * x[0] + 4 * x[1]), step=1e-8, relative=relative
    )
    gradient = np.sign(first) * constants.RELATIVE_FIRST_STEP * point(0.6, 0.8)
    for z in ([0.5, 0.25], [-1, -0.5]):
        assert solver.value(logarithmic(model), *z) == close(gradient @ z)
        assert solver.gradient(logarithmic(model), *z) == close(gradient)


@pytest.mark.parametrize("beyond", [0.25, 0.5])
def test_change_of_sign_ends_a_descent_but_only_fails_an_ascent(solver, beyond):
    falling = modelled(lambda x: 0.25 - x[0])
    assert solver.value(logarithmic(falling), beyond, 0) is None
    assert solver.gradient(logarithmic(falling), beyond, 0) is None
    rising = modelled(lambda x: x[0] - 0.25)
    assert solver.value(logarithmic(rising), beyond, 0) == constants.FAILURE_VALUE


def test_logarithm_needs_a_value_that_is_not_zero_nor_nearly(solver):
    assert logarithmic(modelled(sum)).hopeless
    model = modelled(lambda x: 10 ** (-60 * x[0]))
    assert solver.gradient(logarithmic(model), 0.5, 0) is not None
    assert solver.gradient(logarithmic(model), 1, 0) is None


# With constraints


def test_constraints_become_distances_with_a_safety_margin(solver):
    model = modelled(plane, lambda x: [6 * x[0] - 8 * x[1], -0.25, 7, 1e-160 * x[0]])
    call = solver.ask(constrained(model), lambda call: call)
    z = point(0.5, 0.25)
    assert call.fun(z) == near(0.5)
    assert call.jac(z) == near([0.6, 0.8])
    # Without a slope, a residual is divided by its size if that is above one.
    assert call.constraints["fun"](z) == near([-0.1, 0.25, -1, 0])
    assert call.constraints["fun"](ORIGIN)[0] == close(-constants.SAFETY_MARGIN)
    assert call.constraints["jac"](z) == near([[-0.6, 0.8], [0, 0], [0, 0], [0, 0]])
    assert (call.method, call.constraints["type"]) == ("SLSQP", "ineq")
    assert call.options["maxiter"] == (
        constants.PASS_ITERATIONS + 2 * constants.PASS_ITERATIONS_PER_VARIABLE
    )


def test_gradient_is_an_array_of_its_own(solver):
    gradient = solver.gradient(constrained(modelled(plane, lambda x: x)), 0, 0)
    assert gradient.flags.c_contiguous
    assert gradient.flags.owndata


@pytest.mark.parametrize(("share", "ends"), [(0.99, True), (1, False)])
@pytest.mark.parametrize(
    ("step", "tiny"),
    [
        (constants.ROUNDED_STEP, constants.STALLED_MOVE),
        (1.1 * constants.ROUNDED_STEP, 1.1 * constants.ROUNDED_STEP / constants.WIDENING),
    ],
)
def test_tiny_moves_in_a_row_end_the_pass(solver, step, tiny, share, ends):
    model = modelled(plane, lambda x: x, step=step)
    resting = [0] * constants.STALLED_MOVES
    assert solver.ends(constrained(model), [*resting, share * tiny]) == ends
    assert solver.ends(constrained(model), [0, 0.5, *resting, share * tiny]) == ends


@pytest.mark.parametrize(("extra", "ends"), [(0, False), (1, True)])
@pytest.mark.parametrize("earlier", [[], [1, 1]])
def test_long_line_searches_end_the_pass(solver, earlier, extra, ends):
    others = [1] * (constants.RECENT_SEARCHES - 1)
    trials = [*earlier, *others, constants.MOST_TRIALS - len(others) + extra]
    searching = constrained(modelled(plane, lambda x: x))
    assert solver.ends(searching, np.arange(len(trials)) / 32, trials) == ends
    assert searching.struggling == ends


def test_blocked_start_aims_inside_and_ends_at_the_first_allowed_point(solver):
    task = LimitedTask(Task(plane, lambda x: [2 - 4 * x[0], x[1] + 3], guards=1))
    model = LocalModel(task, ORIGIN)
    model.step = STEP
    entering = FeasibilityPass(model, ORIGIN, task)
    assert solver.value(entering, 0.25, 0) == 0
    inside = solver.call.constraints["fun"](point(0.25, 0))[0]
    assert inside == near(-0.25 - constants.ENTRY_MARGIN)
    assert solver.value(entering, 0.75, 0) is None
