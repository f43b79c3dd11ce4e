"""The first design, and the order in which `auto` calls its searches."""

from types import SimpleNamespace
from unittest.mock import call

import numpy as np
import pytest
from auto_helpers import FakeRun, replace

from skmeta._problem.box import Box
from skmeta._problem.variables import Variables
from skmeta._run.stop import Reason, Stop
from skmeta._strategy.auto import policy, solver
from skmeta._strategy.auto.policy import AutoOptions
from skmeta._strategy.stopping import Tolerance, spread_of

SCALABLE = Variables([(-1, 1)] * 2)


@pytest.fixture(autouse=True)
def fakes(monkeypatch):
    names = ["LinearSearch", "DecadeSearch", "Split", "Resolution", "NoisySearch"]
    fakes = SimpleNamespace(**{name: replace(monkeypatch, solver, name) for name in names})
    fakes.linear = fakes.LinearSearch.return_value
    fakes.split = fakes.Split.return_value
    fakes.gauge = replace(monkeypatch, solver, "NoiseGauge").return_value
    fakes.gauge.exceeds.return_value = False
    fakes.noisy = fakes.NoisySearch.return_value
    for search in (fakes.linear, fakes.split):
        script(search, [0.5, 0.99, 1, 2])
    return fakes


def script(search, convergences):
    """The budget ends after the last of these restarts."""
    remaining = list(convergences)

    def restart():
        if not remaining:
            raise Stop(Reason.MAXFEV)
        search.convergence = remaining.pop(0)

    search.restart.side_effect = restart


def solve(run, tolerance=None, **settings):
    auto = solver.Auto(run, AutoOptions(), tolerance, **settings)
    assert auto.convergence == 0
    with pytest.raises(Stop) as stop:
        auto.solve()
    return stop.value.reason


@pytest.mark.parametrize(
    ("left", "cells", "size"),
    [
        (1e6, 10**6, 30 + policy.DESIGN_EXTRA),
        (21 * policy.DESIGN_DIVISOR - 1, 10**6, 20),
        (1, 10**6, policy.LEAST_DESIGN),
        (1e6, 30 * 7 + 29, 7),
    ],
)
def test_design_is_a_latin_hypercube_with_one_central_point(monkeypatch, left, cells, size):
    monkeypatch.setattr(solver, "DEFAULT_CELLS", cells)
    run = FakeRun(Variables([(-1, 1)] * 30))
    run.budget.left = left
    solve(run)
    (design,) = run.batches
    assert run.stages == ["design"]
    design[0] /= policy.CENTRE_OFFSET
    slices = np.sort(np.floor((design + 1) / 2 * size), axis=0)
    np.testing.assert_array_equal(slices.T, [np.arange(size)] * 30)


@pytest.mark.parametrize(
    ("tolerance", "may_stop"),
    [(None, False), (Tolerance(0), False), (Tolerance(0.1), True)],
)
def test_only_an_active_tolerance_ends_the_run(fakes, tolerance, may_stop):
    run = FakeRun(SCALABLE)
    assert solve(run, tolerance) == (Reason.CONVERGED if may_stop else Reason.MAXFEV)
    assert fakes.split.restart.call_count == (3 if may_stop else 5)
    assert fakes.LinearSearch.call_args.kwargs == {"gradients": True, "may_stop": may_stop}
    assert fakes.Split.call_args.kwargs == {"may_stop": may_stop}
    assert fakes.split.use_large_budget.called == (tolerance is None)
    fakes.Resolution.assert_called_with(
        tolerance or policy.BUDGET_TOLERANCE, spread_of(run.batches[0].sum(axis=1))
    )


@pytest.mark.parametrize(
    ("space", "scalable"),
    [
        (Variables([(0, 5)] * 2, [True, False]), True),
        (Variables([(0, 5)] * 2, [True, True]), False),
        (Variables([(0, 5)] * 2, scale="linear"), False),
        (Box(np.zeros(2), np.ones(2), np.zeros(2), {}), False),
    ],
)
def test_search_by_decades_needs_a_scalable_variable(fakes, space, scalable):
    solve(FakeRun(space), gradients=False)
    assert fakes.split.open.called == fakes.split.restart.called == scalable
    assert fakes.linear.open.called == fakes.linear.restart.called == (not scalable)
    assert not fakes.LinearSearch.call_args.kwargs["gradients"]
    (fakes.split if scalable else fakes.linear).use_large_budget.assert_called_once_with()


def test_no_long_stage_with_constraints(fakes, monkeypatch):
    monkeypatch.setattr(solver.WholeProblem, "constrained", True)
    solve(FakeRun(SCALABLE))
    fakes.split.use_large_budget.assert_not_called()


def test_noise_is_tested_twice_and_followed_before_each_restart(fakes):
    solve(FakeRun(SCALABLE), Tolerance(0.1))
    tests = [call.exceeds(policy.MISLEADING_NOISE), call.exceeds(policy.SLIGHT_NOISE)]
    assert fakes.gauge.method_calls == [*tests, *[call.follow()] * 3]
    fakes.NoisySearch.assert_not_called()


@pytest.mark.parametrize("tests", [[True], [False, True]])
def test_run_ends_at_a_noise_floor_that_is_confirmed(fakes, tests):
    fakes.gauge.exceeds.side_effect = tests
    assert solve(FakeRun(SCALABLE), Tolerance(0.1)) == Reason.CONVERGED
    assert fakes.noisy.method_calls == [call.open(), call.is_confirmed()]
    assert fakes.split.open.call_count == len(tests) - 1
    fakes.split.restart.assert_not_called()


@pytest.mark.parametrize("tolerance", [None, Tolerance(0.1)])
@pytest.mark.parametrize("value", [1.0, np.inf])
def test_otherwise_the_usual_stages_go_on_and_descend_only_to_become_feasible(
    fakes, monkeypatch, tolerance, value
):
    monkeypatch.setattr(solver.WholeProblem, "value", value)
    fakes.gauge.exceeds.return_value = True
    fakes.noisy.is_confirmed.return_value = tolerance is None
    solve(FakeRun(SCALABLE), tolerance)
    fakes.gauge.note.assert_called_once_with(fakes.noisy.noise)
    assert fakes.LinearSearch.call_args.kwargs["gradients"] == (value == np.inf)
    assert fakes.split.restart.called


@pytest.mark.parametrize(
    ("tolerance", "reason"), [(None, Reason.MAXFEV), (Tolerance(0.1), Reason.CONVERGED)]
)
def test_declared_noise_is_searched_by_epochs_alone(fakes, tolerance, reason):
    fakes.noisy.spend.side_effect = Stop(Reason.MAXFEV)
    fakes.noisy.converge.side_effect = Stop(Reason.CONVERGED)
    run = FakeRun(SCALABLE)
    run.estimate = object()
    assert solve(run, tolerance) == reason
    assert fakes.noisy.open.called
    assert not fakes.gauge.method_calls
