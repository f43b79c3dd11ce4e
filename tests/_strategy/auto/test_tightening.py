"""An equality's tolerance is no room for gains."""

import numpy as np
import pytest
from helpers import assert_same_run
from plants import SIMPLEX, sharpe, whole_problem
from scipy import optimize
from scipy.optimize import NonlinearConstraint

from skmeta import least_squares, minimize
from skmeta._algorithms.local import Descent

# For single descents, which have no first points to measure an equality by.
ABSOLUTE = {"equality_tolerance": 1e-4}
BALL = [(-2, 2)] * 3
LOWEST = -np.sqrt(3)


def sphere(unit=1.0, width=0.0):
    return NonlinearConstraint(lambda x: unit * (x @ x - 1), -width, width)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"maxfev": 2500},
        {"constraints": sphere(1e-5)},
        {"constraints": sphere(1e9)},
        {"options": {"equality_tolerance": 0.1}},
        {"x0": np.full(3, -0.57737)},
        {"batch_size": 8, "maxfev": 600},
        {"method": "zde", "options": {"polish": True}, "maxfev": 1500},
    ],
)
def test_equality_is_met_closely(settings):
    result = minimize(np.sum, BALL, **{"constraints": sphere(), "rng": 0} | settings)
    assert (result.success, result.maxcv, result.constr[0][0]) == (True, 0, 0)
    assert result.fun == pytest.approx(LOWEST, abs=1e-9)
    feasible = result.history["fun"][result.history["maxcv"] == 0]
    assert feasible[-1] == result.fun
    assert (np.diff(feasible) < 0).all()


def test_band_is_used_in_full():
    result = minimize(np.sum, BALL, constraints=sphere(width=1e-4), rng=0)
    assert result.fun == pytest.approx(LOWEST * np.sqrt(1.0001), abs=1e-9)


def test_fit_meets_an_equality_closely():
    result = least_squares(lambda x: x - 1, BALL, constraints=sphere(), maxfev=600, rng=0)
    np.testing.assert_allclose(result.x, 3**-0.5, atol=1e-6)
    assert result.x @ result.x == pytest.approx(1, abs=1e-9)


def test_guard_beside_an_equality():
    guard = NonlinearConstraint(lambda x: x[0], -0.2, 9, keep_feasible=True)
    result = minimize(np.sum, BALL, constraints=[sphere(), guard], maxfev=1000, rng=0)
    assert result.fun == pytest.approx(-0.2 - 2 * np.sqrt(0.48), abs=1e-9)


def test_equality_that_is_met_by_luck_keeps_its_tolerance():
    noise = iter([0, 1e-6])
    limit = NonlinearConstraint(lambda x: x[0] + next(noise), 0, 0)
    problem = whole_problem(np.sum, BALL, constraints=limit, options=ABSOLUTE)
    excess = problem.measure(np.zeros((1, 3))).excess[0]
    assert not problem.tighten(np.zeros(3), excess, np.ones(2))


def test_equality_without_a_slope_keeps_some_tolerance():
    problem = whole_problem(
        np.sum, BALL, constraints=NonlinearConstraint(np.prod, 0, 0), options=ABSOLUTE
    )
    excess = problem.measure(np.zeros((1, 3))).excess[0]
    assert problem.tighten(np.zeros(3), excess, np.zeros(2))
    assert 0 < problem.run.formulation.constraints.half_widths[0] < 1e-9


@pytest.mark.parametrize(("depth", "tolerance"), [(1, 2e-6), (-1, 0)])
def test_tolerance_widens_for_a_better_minimum_that_cannot_do_without(depth, tolerance):
    def fun(x):
        return (x[0] ** 2 - 1) ** 2 + x[1] - depth * (x[0] < 0)

    # Where x[0] is negative the equality misses by 1e-6 at best.
    limit = NonlinearConstraint(lambda x: x[1] - 1e-6 * (x[0] < 0), 0, 0)
    problem = whole_problem(fun, [(-2, 2), (-1, 0)], constraints=limit, options=ABSOLUTE)
    problem.refine(np.array([0.5, 0.0]), Descent())
    problem.refine(np.array([-0.5, 0.99]), Descent(incumbent=problem.value))
    assert problem.value == pytest.approx(min(-depth, 0), abs=1e-5)
    widths = problem.run.formulation.constraints.half_widths
    assert widths == pytest.approx([tolerance], abs=1e-9)


def test_checkpoint_replays_the_tightening(tmp_path):
    settings = {"constraints": sphere(), "maxfev": 400, "rng": 0}
    path = tmp_path / "run"
    minimize(np.sum, BALL, checkpoint=path, callback=lambda r: r.nfev > 150, **settings)
    resumed = minimize(np.sum, BALL, checkpoint=path, **settings)
    assert_same_run(resumed, minimize(np.sum, BALL, **settings))


@pytest.mark.parametrize("form", SIMPLEX)
def test_portfolio_stops_within_ten_times_the_points_of_slsqp(form):
    fun, _, best = sharpe(30)
    problem = {"bounds": [(0, 1)] * 30, "constraints": SIMPLEX[form](30)}
    peer = optimize.minimize(fun, np.full(30, 1 / 30), method="SLSQP", tol=1e-12, **problem)
    result = minimize(fun, rng=0, **problem)
    assert result.fun == pytest.approx(best, rel=1e-9)
    assert result.x.sum() == pytest.approx(1, abs=1e-9)
    assert result.nfev < 10 * peer.nfev
