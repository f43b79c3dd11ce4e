"""Descents to known minima, and the order of their passes, which are scripted for that."""

from types import SimpleNamespace

import numpy as np
import pytest
from local_helpers import FitTask, Task, near, point

from skmeta._algorithms.local import constants
from skmeta._algorithms.local import descent as module
from skmeta._algorithms.local.descent import Descent, descend
from skmeta._algorithms.local.model import LocalModel
from skmeta._algorithms.local.trust_region import LeastSquares

START = point(0.5, 0.25)
FIT = LeastSquares("linear", 1.0, None)


def offsets(x):
    return (x - [-0.3, 0.4]) * [1, 3]


def bowl(x):
    return np.square(offsets(x)).sum()


def disc(x):
    return [x @ x - 0.25]


def rounded(x):
    return 1 + np.round(x.sum(), 3)


# With SciPy's solvers


@pytest.mark.parametrize("descent", [Descent(), Descent(relative=True), Descent(fit=FIT)])
def test_descent_finds_the_minimum_of_a_bowl(descent):
    task = FitTask(lambda x: [*offsets(x), 1])
    assert descend(task, START, descent).points[0] == near([-0.3, 0.4], 1e-4)


@pytest.mark.parametrize("guards", [0, 1])
@pytest.mark.parametrize("start", [point(0.1, 0.2), point(0.9, 0.8)])
def test_descent_ends_feasibly_where_a_plane_touches_a_disc(start, guards):
    task = Task(lambda x: 3 * x[0] + 4 * x[1], disc, guards=guards)
    best = descend(task, start, Descent())
    assert best.scores[0, 0] == near(-2.5, 1e-5)
    assert best.scores[0, 1] == 0


def test_allowance_ends_the_descent_with_its_best_point():
    task = Task(bowl)
    best = descend(task, START, Descent(allowance=3))
    assert task.sizes == [1, 2]
    assert best.scores == task.best.scores


@pytest.mark.parametrize("fit", [None, FIT])
@pytest.mark.parametrize(("levels", "gradients"), [((0, 0), False), ((2, 4), True)])
def test_start_is_only_evaluated_if_nothing_may_move(levels, gradients, fit):
    task = FitTask(offsets, levels=levels)
    descend(task, START, Descent(gradients=gradients, fit=fit))
    assert task.points.tolist() == [START.tolist()]


@pytest.mark.parametrize("constraints", [None, disc])
def test_failed_start_is_left_at_once(constraints):
    task = Task(lambda x: np.nan, constraints)
    descend(task, START, Descent())
    assert task.spent == 1


@pytest.mark.parametrize(
    ("reach", "outside"),
    [(0.3, None), (1.2, None), (0.3, np.nan), (0.3, 1e300)],
    ids=["inside", "on bounds", "failures", "huge values"],
)
def test_limited_memory_descent_goes_on_after_failed_trials(reach, outside):
    n = constants.DENSE_VARIABLES + 10
    weights = np.logspace(0, 2, n)
    centre = reach * np.cos(np.arange(n))

    def ellipsoid(x):
        if outside and np.abs(x).max() > 0.6:
            return outside
        return weights @ (x - centre) ** 2

    task = Task(ellipsoid, levels=[0] * n)
    best = descend(task, np.zeros(n), Descent(allowance=50 * n))
    assert best.scores[0] == near(ellipsoid(centre.clip(-1, 1)), 1e-4)


# With scripted passes


@pytest.fixture
def script(monkeypatch):
    """Each pass is logged in `runs`, and ends at the next of `ends` or where it began."""
    script = SimpleNamespace(runs=[], ends=[], hopeless=False, struggling=False)

    def scripted(kind):
        def make(model, z, *arguments):
            def run():
                state = {"central": model.central, "step": model.step}
                script.runs.append(
                    SimpleNamespace(
                        kind=kind, model=model, z=z.tolist(), arguments=arguments, **state
                    )
                )
                end = script.ends.pop(0) if script.ends else z
                model.values(end)
                return end

            return SimpleNamespace(
                run=run, hopeless=script.hopeless, struggling=script.struggling
            )

        return make

    for kind in ("Unconstrained", "Logarithmic", "Constrained", "Feasibility"):
        monkeypatch.setattr(module, f"{kind}Pass", scripted(kind))
    return script


@pytest.mark.parametrize(
    ("descent", "first_step"),
    [
        (Descent(incumbent=7), constants.FIRST_STEP),
        (Descent(incumbent=7, nearby=True), constants.NEARBY_FIRST_STEP),
    ],
)
def test_free_descent_is_polished_with_central_differences(script, descent, first_step):
    script.ends = [point(0, 0)]
    descend(Task(bowl), START, descent)
    assert [(run.kind, run.z, run.arguments, run.central) for run in script.runs] == [
        ("Unconstrained", [0.5, 0.25], (first_step, 7), False),
        ("Unconstrained", [0, 0], (1, 7), True),
    ]


@pytest.mark.parametrize("helped", [False, True])
@pytest.mark.parametrize(
    ("n", "approached"),
    [
        (constants.APPROACH_VARIABLES, False),
        (constants.APPROACH_VARIABLES + 1, True),
        (constants.DENSE_VARIABLES, True),
        (constants.DENSE_VARIABLES + 1, False),
    ],
)
def test_full_hessian_of_many_variables_starts_after_an_approach_that_helped(
    script, monkeypatch, n, approached, helped
):
    approach = SimpleNamespace(run=lambda: np.full(n, 0.5), helped=helped)
    monkeypatch.setattr(module, "ApproachPass", lambda *_: approach)
    descend(Task(sum, levels=[0] * n), np.zeros(n), Descent())
    assert script.runs[0].z == [0.5 if approached and helped else 0] * n


def test_hopeless_descent_is_not_polished(script):
    script.hopeless = True
    descend(Task(bowl), START, Descent())
    assert len(script.runs) == 1


def test_relative_descent_is_one_pass_on_the_logarithm(script):
    descend(Task(bowl), START, Descent(incumbent=7, relative=True))
    (run,) = script.runs
    assert (run.kind, run.arguments, run.model.unit) == ("Logarithmic", (7,), bowl(START))


@pytest.mark.parametrize(("constraints", "relative"), [(None, 0), (None, 1), (disc, 0)])
def test_step_is_widened_before_the_first_pass(script, constraints, relative):
    descend(Task(rounded, constraints), START, Descent(relative=relative))
    assert script.runs[0].step >= 1e-3


@pytest.mark.parametrize("extra", [0, 1])
def test_constrained_descent_has_a_largest_size(script, monkeypatch, extra):
    monkeypatch.setattr(constants, "CONSTRAINED_VARIABLES", 3)
    descend(Task(sum, disc, levels=[0] * (3 + extra)), np.zeros(3 + extra), Descent())
    assert bool(script.runs) != extra


@pytest.mark.parametrize(("share", "count"), [(0.99, 2), (1, constants.PASSES)])
def test_passes_go_on_until_a_later_one_hardly_moves(script, share, count):
    places = [[0, -share * constants.SETTLED_MOVE * (i % 2)] for i in range(20)]
    script.ends = list(np.array(places[1:]))
    descend(Task(bowl, disc), point(0, 0), Descent())
    assert [run.z for run in script.runs] == places[:count]
    assert [run.central for run in script.runs] == [False] + [True] * (count - 1)


@pytest.mark.parametrize("struggling", [False, True])
@pytest.mark.parametrize("edge", [False, True])
def test_struggling_pass_is_repeated_if_an_edge_is_found(
    script, monkeypatch, struggling, edge
):
    script.struggling = struggling
    monkeypatch.setattr(LocalModel, "bound_discontinuities", lambda model, z: edge)
    descend(Task(bowl, disc), point(0, 0), Descent())
    assert len(script.runs) == (constants.PASSES if struggling and edge else 2)


def test_blocked_start_is_first_led_inside_and_keeps_forward_differences(script):
    script.ends = [point(0.125, 0)]
    task = Task(
        lambda x: x.sum(), lambda x: [x[0] + x[2] - 0.5], levels=(0, 4, 0), guards=1
    )
    descend(task, point(0.5, 0.25, 0.5), Descent())
    assert [(run.kind, run.z, run.central) for run in script.runs] == [
        ("Feasibility", [0.5, 0.5], False),
        ("Constrained", [0.125, 0], False),
        ("Constrained", [0.125, 0], False),
    ]


def test_descent_ends_if_no_allowed_point_is_found(script):
    descend(Task(bowl, disc, guards=1), START, Descent())
    assert [run.kind for run in script.runs] == ["Feasibility"]


@pytest.mark.parametrize(
    ("value", "residuals", "outcomes"),
    [
        (1, [0, -1], []),
        (np.nan, [0.5, -1], []),
        (1, [0.5, -1], [[0, -1]]),
        (1, [-1, 0.5], [None, [0.5, -1], [-1, 0.5], [-1, 0]]),
        (1, [0.5, 0.5], [None] * len(constants.MARGINS)),
    ],
)
def test_margins_grow_until_the_end_of_a_pass_is_feasible(
    script, monkeypatch, value, residuals, outcomes
):
    margins = []

    def pull_inside(model, z, values, margin):
        outcome = outcomes[len(margins)]
        margins.append(margin)
        return outcome and (z, point(1, *outcome))

    monkeypatch.setattr(LocalModel, "pull_inside", pull_inside)
    monkeypatch.setattr(constants, "PASSES", 1)
    script.ends = [point(0, 0)]
    task = Task(lambda x: x.sum() or value, lambda x: x.sum() + point(*residuals))
    descend(task, START, Descent())
    assert margins == list(constants.MARGINS[: len(outcomes)])


@pytest.mark.parametrize(
    ("residual", "guards", "hindered", "incumbent", "goes_on"),
    [
        (None, 0, True, np.inf, False),
        (0, 0, False, np.inf, False),
        (0, 0, True, np.inf, True),
        (0.5, 0, False, 2.1, True),
        (0.5, 0, False, 2, False),
        (0.5, 1, True, 0, True),
    ],
)
def test_promising_fit_that_meets_a_constraint_goes_on_by_its_values(
    script, monkeypatch, residual, guards, hindered, incumbent, goes_on
):
    end = point(0, 0)

    def trust_region(task, *arguments):
        assert arguments == (START, FIT, incumbent)
        solver = SimpleNamespace(point=end, hindered=hindered)
        solver.run = lambda: vars(solver).update(measurement=task.measure(end[None]))
        return solver

    monkeypatch.setattr(module, "TrustRegionPass", trust_region)
    constraints = None if residual is None else lambda x: [x.sum() + residual]
    task = FitTask(lambda x: [2 + x.sum()], constraints, guards=guards)
    descend(task, START, Descent(fit=FIT, incumbent=incumbent))
    assert [run.z for run in script.runs[:1]] == [[0, 0]] * goes_on
