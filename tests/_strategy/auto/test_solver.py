"""The first design, and the order in which `auto` calls its searches."""

from types import SimpleNamespace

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
    fakes.repeats = replace(monkeypatch, solver, "repeats_differ", return_value=False)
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
    fakes.Resolution.assert_called_once_with(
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
