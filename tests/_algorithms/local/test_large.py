"""Constrained problems with more real variables than SLSQP takes."""

import tracemalloc

import numpy as np
import pytest
from helpers import Recorder
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint, linprog

import skmeta
from skmeta._algorithms.local import quadratic

N = 450
LOAD = np.linspace(1, 0.05, N) ** 2 / N
LIGHTEST = (LOAD**0.25).sum() ** (4 / 3)


def sag(**settings):
    settings = {"jac": lambda h: [-3 * LOAD * h**-4]} | settings
    return NonlinearConstraint(lambda h: LOAD @ h**-3, -np.inf, 1, **settings)


def beam(fun=np.sum, **settings):
    defaults = {"jac": np.ones_like, "constraints": sag(), "maxfev": 100, "rng": 0}
    return skmeta.minimize(fun, [(0.02, 10)] * N, **(defaults | settings))


def test_beam_is_solved_in_fewer_points_than_it_has_variables():
    result = beam()
    assert result.maxcv == 0
    assert result.fun == pytest.approx(LIGHTEST, rel=1e-9)


def test_default_call_stops_at_the_optimum():
    settings = {"jac": np.ones_like, "constraints": sag(), "rng": 0}
    result = skmeta.minimize(np.sum, [(0.1, 2)] * N, **settings)
    assert result.status == 0
    assert result.fun == pytest.approx(LIGHTEST, rel=1e-9)


def test_short_budget_keeps_points_to_step_inside():
    result = beam(maxfev=45)
    assert result.success
    assert result.fun < 1.1 * LIGHTEST


@pytest.mark.parametrize("settings", [{"jac": None}, {"constraints": sag(jac="2-point")}])
def test_missing_slopes_are_taken_by_differences(settings):
    result = beam(maxfev=40 * N, target=LIGHTEST * (1 + 1e-6), **settings)
    assert result.status == 4


def test_wrong_jac_is_found_out():
    with pytest.warns(RuntimeWarning, match="jac disagrees"):
        result = beam(jac=lambda h: -h, maxfev=40 * N, target=LIGHTEST * (1 + 1e-6))
    assert result.status == 4


def test_guard_is_entered_and_kept():
    fun = Recorder(np.sum)
    result = skmeta.minimize(
        fun,
        [(0.02, 0.9)] * N,
        jac=np.ones_like,
        constraints=sag(keep_feasible=True),
        maxfev=300,
        rng=0,
    )
    assert max(LOAD @ h**-3 for h in fun.points) <= 1
    assert result.fun == pytest.approx(LIGHTEST, rel=1e-4)


def test_integers_beside_many_reals():
    result = skmeta.minimize(
        lambda x: x[1:].sum() + (x[0] - 3) ** 2,
        [(0, 5)] + [(0.02, 10)] * N,
        jac=lambda x: np.append(0, np.ones(N)),
        integrality=np.arange(N + 1) == 0,
        constraints=NonlinearConstraint(
            lambda x: LOAD @ x[1:] ** -3,
            -np.inf,
            1,
            jac=lambda x: np.append(0, -3 * LOAD * x[1:] ** -4),
        ),
        maxfev=200,
        rng=0,
    )
    assert result.fun == pytest.approx(LIGHTEST, rel=1e-8)


@pytest.mark.parametrize("top", [15, None])
def test_flows_with_a_redundant_balance(top):
    rng = np.random.default_rng(0)
    cost, demand = rng.uniform(1, 10, 21 * 21), rng.uniform(5, 15, 21)
    rows = sparse.vstack(
        (sparse.kron(sparse.eye(21), np.ones(21)), sparse.kron(np.ones(21), sparse.eye(21)))
    )
    totals = np.append(np.full(21, demand.mean()), demand)
    result = skmeta.minimize(
        cost.dot,
        [(0, top)] * len(cost),
        x0=np.ones(len(cost)),
        jac=lambda x: cost,
        constraints=LinearConstraint(rows, totals, totals),
        maxfev=50,
        rng=0,
    )
    assert np.abs(rows @ result.x - totals).max() < 1e-8
    assert result.fun == pytest.approx(linprog(cost, A_eq=rows, b_eq=totals).fun, rel=1e-7)


def test_many_curved_equalities_stay_sparse():
    """Each of 2 500 pairs lies on a circle, as near as it can to a goal."""
    goal = np.random.default_rng(0).uniform(1, 2, (2, 2500))
    circles = NonlinearConstraint(
        lambda p: np.square(p.reshape(2, -1)).sum(axis=0),
        1,
        1,
        jac=lambda p: sparse.hstack([sparse.diags(2 * part) for part in p.reshape(2, -1)]),
    )
    tracemalloc.start()
    result = skmeta.minimize(
        lambda p: np.square(p - goal.ravel()).sum(),
        [(0, 2)] * goal.size,
        jac=lambda p: 2 * (p - goal.ravel()),
        constraints=circles,
        maxfev=45,
        rng=0,
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(result.x, (goal / np.hypot(*goal)).ravel(), atol=1e-6)
    # One dense Jacobian would take 100 MB.
    assert peak < 50e6


def test_far_more_rows_than_variables():
    rng = np.random.default_rng(0)
    cost = -rng.uniform(1, 2, N)
    rows = sparse.random(10 * N, N, 3 / N, random_state=0)
    result = skmeta.minimize(
        cost.dot,
        [(0, 3)] * N,
        jac=lambda x: cost,
        constraints=LinearConstraint(rows, ub=1),
        maxfev=40,
        rng=0,
    )
    best = linprog(cost, rows, np.ones(10 * N), bounds=(0, 3)).fun
    assert result.success
    assert result.fun == pytest.approx(best, rel=1e-6)


def test_contradiction_is_no_success():
    result = beam(constraints=[sag(), LinearConstraint(np.ones(N), ub=LIGHTEST / 2)])
    assert not result.success


def test_users_errors_are_their_own():
    def fun(h):
        return np.sum(h) + np.log(np.float64(h.max() > 4))

    with np.errstate(all="raise"), pytest.raises(FloatingPointError, match="log"):
        beam(fun)


def test_memory_grows_with_the_number_of_equalities_and_not_its_square():
    rows = np.random.default_rng(0).normal(size=(6000, 3))
    sums = np.sinh(rows @ [0.1, 0.2, 0.3])
    rule = NonlinearConstraint(lambda x: np.sinh(rows @ x), sums, sums)
    tracemalloc.start()
    result = skmeta.minimize(sum, [(-1, 1)] * 3, constraints=rule, maxfev=210, rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.success
    # The table of evaluations alone takes 8 * 6000 * 210 bytes.
    assert peak < 6 * 8 * 6000 * 210


@pytest.mark.parametrize("seed", range(3))
def test_constrained_fit_in_few_wide_batches(seed):
    result = skmeta.least_squares(
        lambda x: x - [1.3, 2.2, 0.7],
        [(-5, 5)] * 3,
        constraints=NonlinearConstraint(lambda x: x[0] * x[2], 4, 4),
        batch_size=32,
        maxfev=1000,
        rng=seed,
    )
    assert result.cost == pytest.approx(1.03, abs=0.005)


def test_infeasible_start_at_the_origin_is_kept_where_there_are_no_bounds():
    n = 300
    limit = NonlinearConstraint(
        lambda x: x + x**3, 2, 2, jac=lambda x: sparse.diags_array(1 + 3 * x**2)
    )
    result = skmeta.minimize(
        lambda x: x @ x,
        [(-np.inf, np.inf)] * n,
        x0=np.zeros(n),
        jac=lambda x: 2 * x,
        constraints=limit,
        maxfev=40,
        rng=0,
    )
    np.testing.assert_allclose(result.x, 1, atol=1e-4)


def test_dense_row_is_eliminated_last_and_causes_no_fill():
    n = 900
    band = sparse.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(n, n)).tocsr()
    shuffled = band[np.random.default_rng(0).permutation(n)]
    side = sparse.vstack((np.ones((1, n)), shuffled), "csr")
    order = quadratic._elimination_order(side)
    product = side[order] @ side[order].T + sparse.eye_array(n + 1)
    assert order[-1] == 0
    assert quadratic._lu(product, "NATURAL").L.nnz < 6 * n
