"""The stopping rules of the named methods, on scripted runs and populations."""

import dataclasses
import math
from types import SimpleNamespace

import numpy as np
import pytest

from skmeta._core.arrays import BLOCKED, FAILED, Sample
from skmeta._strategy.stopping import (
    PopulationConvergence,
    Tolerance,
    has_stalled,
    spread_of,
)


def run_with(idle=0, varied=True, feasible=True):
    """Return a run of three variables whose last `idle` points brought no improvement."""
    return SimpleNamespace(
        n=3,
        budget=SimpleNamespace(nfev=700 + idle),
        record=SimpleNamespace(varied=varied, feasible=feasible, improved_at=700),
    )


def method_with(values=(0, 0), widths=(1, 1, 1), restarts=False, settled=True):
    points = np.array([0.1, -0.5, 0.7]) + np.outer([0, 1], widths)
    return SimpleNamespace(
        points=points,
        restarts=restarts,
        order=SimpleNamespace(settled=settled),
        population=lambda: Sample(points, np.array(values, dtype=float)),
    )


@pytest.mark.parametrize(
    ("tolerance", "spread", "value", "gap"),
    [
        (Tolerance(), 300, 0, 3e-6),
        (Tolerance(0.5), 4, 0, 2e-6),
        (Tolerance(0, 0.25), 300, 0, 0.25),
        (Tolerance(0, 0), 300, -2e14, 2),
        (Tolerance(0.5, 1), 4e6, 4e14, 1 + 2 + 4),
    ],
)
def test_gap_adds_atol_a_share_of_the_spread_and_rounding(tolerance, spread, value, gap):
    assert tolerance.gap(spread, value) == pytest.approx(gap, rel=1e-12, abs=0)


def test_either_field_makes_a_tolerance_active():
    assert Tolerance(1e-9, 0).active
    assert Tolerance(0, 1e-9).active
    assert not Tolerance(0, 0).active


def test_shared_tolerance_cannot_be_changed():
    with pytest.raises(dataclasses.FrozenInstanceError):
        Tolerance().relative = 1


@pytest.mark.parametrize(
    ("scores", "spread"),
    [
        ([90, 10, 80, 70, 11, 60, 13, 50, 17], 7),
        ([10, 10, 10, 10, 10, 12, 30], 2),
        ([10, 13, *[FAILED] * 9], 3),
        ([10, 11, 20, 30, *[FAILED] * 9], 1),
        ([(10, 0), (14, 2), (1, BLOCKED)], 4),
        ([5, 5], 0),
        ([5, FAILED], 0),
        ([FAILED], 0),
    ],
)
def test_spread_reaches_the_lower_quartile_of_the_values_above_the_least(scores, spread):
    assert spread_of(np.array(scores, dtype=float)) == spread


@pytest.mark.parametrize("restarts", [False, True])
def test_method_stalls_after_a_quarter_of_the_default_budget(restarts):
    method = method_with(restarts=restarts)
    assert not has_stalled(run_with(idle=30_000 // 4), method)
    assert has_stalled(run_with(idle=30_000 // 4 + 1), method)


@pytest.mark.parametrize(
    ("widths", "restarts", "stalled"),
    [
        ((0.9e-10, 0.9e-10, 0.9e-10), False, True),
        ((0, 1.1e-10, 0), False, False),
        ((0, 0, 0), True, False),
    ],
)
def test_method_stalls_once_it_has_collapsed_for_good(widths, restarts, stalled):
    method = method_with(widths=widths, restarts=restarts)
    assert has_stalled(run_with(), method) == stalled


def test_no_stall_on_a_plateau_or_before_feasibility():
    collapsed = method_with(widths=(0, 0, 0))
    assert not has_stalled(run_with(10**6, varied=False), collapsed)
    assert not has_stalled(run_with(10**6, feasible=False), collapsed)
    assert not has_stalled(run_with(10**6), method_with(settled=False))


@pytest.mark.parametrize(
    ("tolerance", "convergence"),
    [
        (Tolerance(0.25), 0.25 * 16 / 2),
        (Tolerance(0.125), 1),
        (Tolerance(0, 1.98), 0.99),
        (Tolerance(0.0625, 0.5), (0.5 + 0.0625 * 16) / 2),
    ],
)
def test_settled_population_gets_scipys_test(tolerance, convergence):
    rule = PopulationConvergence(run_with(idle=10**6), tolerance)
    assert rule.convergence == 0
    # The mean is -16 and the standard deviation 2.
    assert rule.reached(method_with([-18, -14])) == (convergence >= 1)
    assert rule.convergence == pytest.approx(convergence)


@pytest.mark.parametrize(("idle", "reached"), [(20 * 4 - 1, False), (20 * 4, True)])
def test_offset_passes_only_after_twenty_idle_generations(idle, reached):
    rule = PopulationConvergence(run_with(idle), Tolerance())
    assert rule.reached(method_with(1e6 + np.arange(4))) == reached


def test_improving_population_must_agree_on_the_first_spread_seen():
    rule = PopulationConvergence(run_with(), Tolerance())
    rule.reached(method_with([FAILED, 5]))
    assert not rule.reached(method_with([0, 1e8]))
    # A hundred-millionth of that spread is 1.
    assert not rule.reached(method_with([998, 1002]))
    assert rule.convergence == pytest.approx(0.5)
    assert rule.reached(method_with([999.5, 1000.5]))
    # SciPy's own test must pass as well.
    assert not rule.reached(method_with([9.5, 10.5]))
    assert rule.convergence == pytest.approx(0.1 / 0.5)


def test_equal_values_have_converged_until_one_fails():
    rule = PopulationConvergence(run_with(), Tolerance())
    assert rule.reached(method_with([0, 0]))
    assert rule.convergence == math.inf
    assert not rule.reached(method_with([0, FAILED]))
    assert rule.convergence == 0


@pytest.mark.parametrize(
    ("run", "tolerance", "value", "reached"),
    [
        (run_with(varied=False), Tolerance(), 1, False),
        (run_with(feasible=False), Tolerance(), 1, False),
        (run_with(), Tolerance(0, 0), 1, False),
        (run_with(), Tolerance(), -1e150, False),
        (run_with(), Tolerance(), -0.9e150, True),
    ],
)
def test_when_equal_values_prove_nothing(run, tolerance, value, reached):
    rule = PopulationConvergence(run, tolerance)
    assert rule.reached(method_with([value, value])) == reached
