"""Linear constraints are met before a point is spent."""

import numpy as np
import pytest
from helpers import Recorder, every_method
from scipy import sparse
from scipy.optimize import LinearConstraint

from skmeta import minimize

N = 8
SIMPLEX = LinearConstraint(np.ones(N), 1, 1)


def kinked(x):
    return np.abs(x - np.linspace(0, 0.2, len(x))).max()


def first_points(bounds, constraints, **settings):
    fun = Recorder(kinked)
    options = {"population": 30}
    minimize(
        fun,
        bounds,
        "de",
        constraints=constraints,
        maxfev=30,
        options=options,
        rng=0,
        **settings,
    )
    return np.array(fun.points)


@every_method
def test_every_method_meets_a_linear_equality(method):
    result = minimize(kinked, [(0, 1)] * N, method, constraints=SIMPLEX, maxfev=600, rng=0)
    assert result.x.sum() == pytest.approx(1, abs=1e-9)
    assert result.fun == kinked(result.x)
    energies = [kinked(x) for x in result.population]
    np.testing.assert_allclose(energies, result.population_energies, atol=1e-12)


@pytest.mark.parametrize(
    ("bounds", "settings"),
    [
        ([(0, 1)] * N, {}),
        ([(1e-4, 50)] * N, {"scale": "log"}),
        ([(0, None)] * N, {"x0": np.array([0.4, 0.3, 0.3, 0, 0, 0, 0, 0])}),
        ([(0.35, 0.35)] + [(0, 1)] * (N - 1), {}),
        ([(-1, 1)] * N, {"integrality": np.arange(N) == 4}),
    ],
)
def test_starts_meet_equalities_and_inequalities(bounds, settings):
    rows = sparse.csr_array([[1.0, -1] + [0] * (N - 2), [0, 1, 1] + [0] * (N - 3)])
    limits = LinearConstraint(rows, [0.05, 0.5], [np.inf, 0.7])
    points = first_points(bounds, [SIMPLEX, limits], **settings)
    np.testing.assert_allclose(points.sum(axis=1), 1, atol=1e-9)
    assert (limits.lb <= points @ rows.T).all()
    assert (points @ rows.T <= limits.ub).all()


def test_starts_fill_the_inside_and_not_only_its_faces():
    ordered = LinearConstraint(np.diff(np.eye(N), axis=0), 0)
    points = first_points([(0, 1)] * N, ordered)
    np.testing.assert_allclose(points, np.sort(first_points([(0, 1)] * N, ())))


def test_x0_is_evaluated_as_given():
    assert first_points([(0, 1)] * N, SIMPLEX, x0=np.ones(N))[0].tolist() == [1] * N


def test_guard_with_a_tiny_inside_never_blocks_a_start():
    guard = LinearConstraint(np.ones(N), ub=0.01, keep_feasible=True)
    assert len(first_points([(0, 1)] * N, guard)) == 30


def test_impossible_equality_is_reported():
    limit = LinearConstraint(np.ones(N), 9, 9)
    result = minimize(kinked, [(0, 1)] * N, constraints=limit, maxfev=300, rng=0)
    assert not result.success
    assert result.maxcv == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("maxfev", [20, 250])
def test_bounds_near_the_largest_float_raise_no_warning(maxfev):
    limits = [LinearConstraint([1, 1, 1], 1, 1), LinearConstraint([1e5, -1, 0], 0)]
    result = minimize(
        kinked, [(-1e300, 1e300)] * 3, constraints=limits, maxfev=maxfev, rng=0
    )
    assert result.nfev == maxfev
