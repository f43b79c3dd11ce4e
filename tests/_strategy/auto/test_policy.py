"""Each stage of `auto` on the kind of problem that it is there for."""

import numpy as np
import pytest
from helpers import BOX, OPTIMUM, bowl, ripples
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen

import skmeta
from skmeta import minimize
from skmeta.problems import get


@pytest.mark.parametrize(
    ("problem", "budget", "stage"),
    [
        (get("elliptic", 10), 600, "local"),
        (get("elliptic", 10, rotated=False), 300, "axes"),
        (get("rastrigin", 10, rotated=False), 1200, "axes"),
        (get("ackley", 6), 12_000, "cmaes"),
    ],
)
def test_ceilings(problem, budget, stage):
    result = problem.minimize(maxfev=budget, target=1e-7, rng=0)
    assert result.fun <= 1e-7
    assert result.stage.startswith(stage)


def test_independent_groups_are_found_and_solved_apart():
    parts, moving = [get("elliptic", 3, instance=k) for k in range(3)], set()

    def fun(x):
        if x.shape[1] > 50:  # a generation of the long DE
            moving.add(tuple(np.flatnonzero(np.ptp(x, axis=1))))
        return sum(part.fun(x[k::3]) for k, part in enumerate(parts))

    result = minimize(fun, parts[0].bounds * 3, maxfev=36_000, vectorized=True, rng=0)
    assert {(0, 3, 6), (1, 4, 7), (2, 5, 8)} <= moving
    assert result.fun < 1e-10


def test_many_variables_descend_by_lbfgs():
    shift = np.linspace(-3, 4, 120)
    result = minimize(
        lambda x: ((x.T - shift) ** 2).sum(axis=1) + (x.T - shift).sum(axis=1) ** 2,
        [(-5, 5)] * 120,
        maxfev=3000,
        vectorized=True,
        rng=0,
    )
    assert result.fun < 1e-8


@pytest.mark.parametrize(
    "spoil",
    [
        lambda value, x, rng: np.round(value, 2),
        lambda value, x, rng: np.floor(20 * value),
        lambda value, x, rng: value + rng.normal(0, 0.01),
        lambda value, x, rng: np.nan if rng.random() < 0.2 else value,
    ],
    ids=["rounded", "stepped", "noisy", "failing"],
)
def test_works_without_usable_gradients(spoil):
    rng = np.random.default_rng(0)
    result = minimize(lambda x: spoil(ripples(x), x, rng), BOX, maxfev=5000, rng=0)
    assert ripples(result.x) < 0.05


def test_stops_early_on_evidence_and_later_without():
    easy, hard = (minimize(fun, BOX, vectorized=True, rng=0) for fun in (bowl, ripples))
    assert easy.status == hard.status == 0
    assert 2 * easy.nfev < hard.nfev < 30_000
    assert max(easy.fun, hard.fun) < 1e-12


def test_optimum_on_the_edge_of_a_jump():
    def tariff(x):
        return bowl(x) + 9 * (x[0] > 1)

    limit = LinearConstraint([0, 1, 1], ub=1)
    result = minimize(tariff, BOX, constraints=limit, maxfev=600, rng=0)
    assert result.fun == pytest.approx(0.3**2 + 0.1**2 / 2, abs=1e-8)


def test_rounded_design():
    design = get("g10")
    limits = NonlinearConstraint(
        lambda x: design.constraints[0].fun(x).round(4), -np.inf, 0
    )
    result = design.minimize(
        fun=lambda x: design.fun(x).round(), constraints=limits, maxfev=3000, rng=0
    )
    assert result.success
    assert result.fun < 1.01 * design.best_known


def test_knapsack():
    weights, values = np.random.default_rng(0).integers(5, 60, (2, 14))
    packings = (np.arange(2**14)[:, None] >> np.arange(14)) & 1
    result = minimize(
        lambda x: -values @ x,
        [(0, 1)] * 14,
        constraints=LinearConstraint(weights, ub=200),
        integrality=True,
        maxfev=1500,
        rng=0,
    )
    assert -result.fun == (packings @ values)[packings @ weights <= 200].max()


@pytest.mark.parametrize("method", ["auto", "psa"])
def test_polish_follows_an_iteration_limit(method):
    plain, polished = (
        minimize(rosen, BOX, method, maxiter=1, options={"polish": flag}, rng=0)
        for flag in (False, True)
    )
    assert polished.fun < 1e-10 < plain.fun


def test_polish_searches_wide_integer_ranges():
    result = skmeta.minimize(
        lambda x: bowl(x / [1e5, 1, 1]),
        [(-(10**6), 10**6), *BOX[1:]],
        "psa",
        integrality=[1, 0, 0],
        maxiter=1,
        options={"polish": True},
        rng=0,
    )
    np.testing.assert_allclose(result.x, OPTIMUM * [1e5, 1, 1], rtol=1e-7)
