"""Each search of `auto` on the kind of problem that it is there for."""

import numpy as np
import pytest
from helpers import BOX, NO_MODELS, OPTIMUM, bowl, ripples, spent_by
from scipy.optimize import LinearConstraint, NonlinearConstraint, brentq, rosen

import skmeta
from skmeta import minimize
from skmeta.problems import get


@pytest.mark.parametrize(
    ("problem", "budget", "stage"),
    [
        (get("elliptic", 10), 600, "local"),
        (get("elliptic", 10, rotated=False), 300, "axes"),
        (get("rastrigin", 10, rotated=False), 1200, "axes"),
    ],
)
def test_ceilings(problem, budget, stage):
    results = (
        problem.minimize(maxfev=budget, target=1e-7, options=NO_MODELS, rng=seed)
        for seed in range(3)
    )
    met = [each.fun <= 1e-7 and each.stage.startswith(stage) for each in results]
    assert sum(met) >= 3


@pytest.mark.parametrize(("budget", "error"), [(3300, 1e-4), (20_000, 1e-10)])
def test_populations_pass_over_small_minima(budget, error):
    ends = [get("ackley", 6).minimize(maxfev=budget, rng=seed).fun for seed in range(5)]
    assert np.median(ends) < error


def test_independent_groups_are_found_and_solved_apart():
    # Searched as a whole, this is solved with about one seed in four.
    parts, moving = [get("rastrigin", 3, instance=k) for k in range(3)], set()

    def fun(x):
        if x.shape[1] > 50:  # a generation of the long DE
            moving.add(tuple(np.flatnonzero(np.ptp(x, axis=1))))
        return sum(part.fun(x[k::3]) for k, part in enumerate(parts))

    settings = {"maxfev": 36_000, "vectorized": True}
    ends = [minimize(fun, parts[0].bounds * 3, rng=s, **settings).fun for s in range(3)]
    assert {(0, 3, 6), (1, 4, 7), (2, 5, 8)} <= moving
    assert np.median(ends) < 1e-10


def test_bowl_of_many_variables():
    shift = np.linspace(-3, 4, 300)
    result = minimize(
        lambda x: ((x.T - shift) ** 2).sum(axis=1) + (x.T - shift).sum(axis=1) ** 2,
        [(-5, 5)] * 300,
        maxfev=6000,
        vectorized=True,
        rng=0,
    )
    assert result.fun < 1e-8


def test_plan_with_its_constraints_folded_into_the_cost():
    hours = np.arange(96)
    demand = 5 + 3 * np.sin(hours)
    price = 2 + np.cos(hours / 4)

    def cost(x):
        stock = np.cumsum(x.T - demand, axis=1)
        excess = np.maximum(np.abs(stock) - 10, 0).sum(axis=1) + np.abs(stock[:, -1])
        return price @ x + 0.1 * (x * x).sum(axis=0) + 1e3 * excess

    costs = [
        minimize(cost, [(0, 12)] * 96, maxfev=19_200, vectorized=True, rng=seed).fun
        for seed in range(3)
    ]
    # Making each hour's demand in that hour is feasible, and a plan has to beat that.
    assert np.median(costs) < cost(demand[:, None]).item()


@pytest.mark.parametrize("seed", range(3))
def test_penalty_that_passes_for_separable_costs_only_a_short_scan(seed):
    n = 30
    price = np.linspace(1, 3, n)

    def cost(x):
        """Random points all fall short of the load, so the penalty looks linear."""
        return price @ x + (x * x).sum(axis=0) + 1e3 * np.abs(x.sum(axis=0) - 0.8 * n)

    result = minimize(cost, [(0, 1)] * n, maxfev=100 * n, vectorized=True, rng=seed)
    assert 9 * n < spent_by(result)["axes"] < 10 * n
    # At the optimum all units below their limit have the same marginal cost.
    marginal = brentq(lambda m: np.clip((m - price) / 2, 0, 1).sum() - 0.8 * n, 0, 9)
    best = np.clip((marginal - price) / 2, 0, 1)
    assert result.fun == pytest.approx(cost(best), rel=1e-3)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda value, x, rng: np.round(value, 2),
        lambda value, x, rng: np.floor(20 * value),
        lambda value, x, rng: value + rng.normal(0, 0.01),
    ],
    ids=["rounded", "stepped", "noisy"],
)
def test_works_without_usable_gradients(spoil):
    rng = np.random.default_rng(0)
    result = minimize(lambda x: spoil(ripples(x), x, rng), BOX, maxfev=5000, rng=0)
    assert ripples(result.x) < 0.05


def test_most_runs_succeed_though_a_fifth_of_the_points_fail():
    def solves(seed):
        rng = np.random.default_rng(seed)

        def failing(x):
            return np.where(rng.random(x.shape[1]) < 0.2, np.nan, ripples(x))

        result = minimize(failing, BOX, maxfev=5000, target=1e-6, vectorized=True, rng=seed)
        return result.fun <= 1e-6

    # About four runs in five succeed, and one in three by descents alone.
    assert sum(map(solves, range(12))) >= 7


def test_offset_costs_a_small_problem_no_digits_beyond_its_rounding():
    ends = [
        minimize(lambda x: rosen(x) + 1e6, [(-2, 2)] * 2, vectorized=True, rng=seed).x
        for seed in range(9)
    ]
    assert np.median([rosen(x) for x in ends]) < 5 * np.spacing(1e6)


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


@pytest.mark.parametrize(
    ("n", "settings"),
    [
        (1, {"maxfev": 900}),
        (3, {"maxfev": 6000, "integrality": [True] * 3}),
        (3, {"maxfev": 6000, "integrality": [True, False, False]}),
        (3, {"maxfev": 6000, "batch_size": 7}),
    ],
)
def test_ripples_are_solved_in_any_space(n, settings):
    result = minimize(
        lambda x: ripples(x - 17 + OPTIMUM[:n, None]),
        [(-50, 60)] * n,
        vectorized=True,
        rng=0,
        **settings,
    )
    assert result.x == pytest.approx([17] * n, abs=1e-4)


def sizing(thinnest, maxfev, seed):
    """The lightest members within a limit on deflection weigh 106.47."""
    weights = np.arange(1.0, 11)
    limit = NonlinearConstraint(lambda x: np.sum(weights[::-1] / x), -np.inf, 20)
    bounds = [(thinnest, 20)] * 10
    return minimize(
        lambda x: weights @ x,
        bounds,
        constraints=limit,
        maxfev=maxfev,
        options=NO_MODELS,
        rng=seed,
    )


@pytest.mark.parametrize("maxfev", [120, 200, 300, 400])
def test_sizes_are_descended_on_a_log_scale(maxfev):
    result = sizing(0.1, maxfev, 0)
    assert result.success
    assert result.fun == pytest.approx(106.47, abs=0.1)


@pytest.mark.parametrize("maxfev", range(120, 260, 20))
def test_descent_that_the_budget_ends_steps_back_inside(maxfev):
    # The best feasible point of the design weighs about 400.
    results = [sizing(0.7, maxfev, seed) for seed in range(3)]
    assert all(result.success and result.fun < 125 for result in results)


def test_fit_solves_for_its_amplitudes_at_each_start():
    times = np.linspace(0, 10, 120)

    def peaks(b):
        return b[0] + sum(a / (1 + ((times - c) / 0.08) ** 2) for a, c in (b[1:3], b[3:]))

    data = peaks([5, 3e3, 2.2, -40, 7.7])
    wide = (-1e6, 1e6)
    bounds = [wide, *[wide, (0, 10)] * 2]
    fits = [
        skmeta.least_squares(lambda b: peaks(b) - data, bounds, maxfev=3000, rng=seed)
        for seed in range(8)
    ]
    assert sum(fit.cost < 1e-10 for fit in fits) >= 4


@pytest.mark.parametrize("seed", range(4))
def test_bowl_is_solved_first_though_the_box_looks_wide(seed):
    result = minimize(
        bowl, [(-3, None)] * 3, x0=[0, 0, 9], maxfev=150, options=NO_MODELS, rng=seed
    )
    assert result.fun < 1e-12
