"""The search by models, by what it achieves within a slow simulator's budget."""

import itertools
import zlib

import numpy as np
import pytest
from clocks import drive
from helpers import BOX, NO_MODELS, OPTIMUM, Recorder, bowl, spent_by
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen, rosen_der

import skmeta
from skmeta import minimize

WEIGHTS = np.arange(1.0, 5)
LIGHTEST = np.sqrt(WEIGHTS * WEIGHTS[::-1]).sum() ** 2 / 8


def rough(fun, error=1e-3):
    """Give a function an error that repeats, but jumps from one point to the next."""

    def roughened(x):
        rng = np.random.default_rng(zlib.crc32(x.tobytes()))
        return fun(x * (1 + rng.uniform(-error, error, len(x))))

    return roughened


def deflection(x):
    return np.sum(WEIGHTS[::-1] / x)


def sizing(wrap=lambda fun: fun, **settings):
    """Return the result for the lightest four members within a limit on deflection."""
    limit = NonlinearConstraint(wrap(deflection), -np.inf, 8)
    bounds = [(0.1, 20)] * 4
    return minimize(wrap(WEIGHTS.dot), bounds, constraints=limit, rng=0, **settings)


def reaches(target, fun, bounds, maxfev, **settings):
    result = minimize(fun, bounds, maxfev=maxfev, target=target, rng=0, **settings)
    return result.success and result.fun <= target


# When it is used


@pytest.mark.parametrize(
    ("settings", "leads"),
    [
        ({"maxfev": 150}, True),
        ({"maxfev": 151}, False),
        ({}, False),
        ({"maxtime": 100, "maxfev": 151}, False),
        ({"maxfev": 150, "options": NO_MODELS}, False),
        ({"maxfev": 150, "jac": rosen_der}, False),
        ({"options": {"models": True}}, True),
    ],
)
def test_models_lead_within_a_small_budget_or_on_request(settings, leads):
    result = minimize(rosen, [(-3, 5)] * 2, target=1e3, rng=0, **settings)
    assert (result.stage == "models") == leads


def test_smooth_problems_with_a_large_budget_do_without_models():
    assert "models" not in spent_by(sizing(maxfev=1000))
    steep = minimize(lambda x: np.sqrt(np.abs(x - OPTIMUM)).sum(), BOX, maxfev=1000, rng=0)
    assert "models" not in spent_by(steep)


@pytest.mark.parametrize("only", [None, deflection])
def test_rough_outputs_bring_the_models_in_at_any_budget(only):
    def wrap(fun):
        return rough(fun) if only in (None, fun) else fun

    result = sizing(wrap, maxfev=100_000, target=1.003 * LIGHTEST)
    assert (result.stage, result.status) == ("models", 4)
    assert result.nfev < 100


def test_requested_models_give_way_to_the_stopping_rule():
    result = minimize(bowl, BOX[:1], options={"models": True}, rng=0)
    assert (result.status, result.fun) == (0, pytest.approx(0, abs=1e-12))
    assert 100 <= spent_by(result)["models"] < result.nfev < 1000


def test_option_is_checked():
    with pytest.raises(TypeError, match=r"options\['models'\]"):
        minimize(bowl, BOX, options={"models": "yes"})


def test_short_timed_run_suggests_a_budget():
    assert (
        "maxfev of 200 or less" in minimize(bowl, BOX, maxtime=0, maxfev=999, rng=0).message
    )
    assert "maxfev" not in minimize(bowl, BOX, maxtime=0, maxfev=50, rng=0).message


# What it solves


def test_sizes_under_a_limit():
    assert sizing(maxfev=25, target=1.0001 * LIGHTEST).status == 4


def test_rough_outputs_are_smoothed():
    assert sizing(rough, maxfev=40, target=1.002 * LIGHTEST).status == 4
    assert sizing(rough, maxfev=40, options=NO_MODELS).fun > 1.1 * LIGHTEST


def test_rounded_outputs():
    def printed(x):
        return float(f"{50 + bowl(x) + (x[0] - x[1] - 3.4) ** 4:.3g}")

    assert reaches(50, printed, BOX, 40)


def test_equality_from_an_infeasible_start():
    """Hock and Schittkowski's problem 71."""
    limits = [
        NonlinearConstraint(np.prod, 25, np.inf),
        NonlinearConstraint(lambda x: x @ x, 40, 40),
    ]
    assert reaches(
        17.015,
        lambda x: x[0] * x[3] * x[:3].sum() + x[2],
        [(1, 5)] * 4,
        50,
        constraints=limits,
        x0=[1, 1, 1, 1],
    )


def test_variables_and_outputs_that_span_decades():
    bounds = [(1e-8, 1), (1e-3, 1e6), (1e-4, 1e4)]
    assert reaches(
        1e-6, lambda x: np.square(np.log(x / [1e-5, 300, 0.2])).sum(), bounds, 20
    )
    assert reaches(1.001, lambda x: np.exp(bowl(x)), BOX, 35)


def test_integers_and_catalogues():
    problem = skmeta.problems.get("pressure_vessel")
    result = problem.minimize(maxfev=80, target=1.01 * problem.best_known, rng=0)
    assert result.status == 4
    assert (result.x[:2] % 0.0625 == 0).all()


def test_small_discrete_space_is_exhausted_without_a_repeat():
    fun = Recorder()
    result = minimize(fun, [(0, 2)] * 2, integrality=True, maxfev=50, rng=0)
    assert (result.status, len(np.unique(fun.points, axis=0)), len(fun)) == (5, 9, 9)


@pytest.mark.parametrize("beyond", [np.nan, 1000.0])
def test_it_learns_where_a_simulation_fails_or_jumps(beyond):
    # The minimum lies on the edge, which cuts the box in half.
    def flame(x):
        return beyond if x.sum() > -0.1 else bowl(x)

    assert reaches(1.05 * 2.5**2 / 3, flame, BOX, 80)


def test_it_leaves_a_failing_centre():
    assert reaches(1e-6, lambda x: bowl(x) if x[2] > 2 else np.nan, BOX, 40)


def test_restarts_find_the_better_basin():
    def two_basins(x):
        return min(np.square(x + 1).sum() + 1, 2 * np.square(x - 3).sum())

    result = minimize(two_basins, BOX[:2], maxfev=70, target=1e-6, rng=0)
    assert result.x == pytest.approx([3, 3], abs=1e-3)
    assert result.minima[1].x == pytest.approx([-1, -1], abs=1e-2)


def test_declared_noise():
    rng = np.random.default_rng(0)
    result = minimize(
        lambda x: bowl(x) + rng.normal(0, 0.1), BOX, noisy=True, maxfev=60, rng=0
    )
    assert (result.stage, result.nfev) == ("models", 60)
    assert bowl(result.x) < 0.1
    assert result.fun == pytest.approx(bowl(result.x), abs=3 * result.fun_error)


@pytest.mark.parametrize("loss", ["linear", "soft_l1"])
def test_fits_model_their_residuals(loss):
    times = np.linspace(0, 4, 100)

    def decays(p):
        return p[0] * np.exp(-p[1] * times) + p[2] * np.exp(-p[3] * times)

    data = decays([3, 0.5, 2, 4])
    result = skmeta.least_squares(
        lambda p: rough(decays, 1e-4)(p) - data,
        [(0, 10), (0.01, 2), (0, 10), (2, 20)],
        loss=loss,
        maxfev=45,
        target=1e-5,
        rng=0,
    )
    assert result.x == pytest.approx([3, 0.5, 2, 4], rel=0.01)


# Rules


@pytest.mark.parametrize("settings", [{}, {"batch_size": 4}, {"vectorized": True}])
def test_no_point_is_spent_outside_a_guard(settings):
    ball = NonlinearConstraint(
        lambda x: np.square(x - 3).sum(axis=0), 0, 1, keep_feasible=True
    )
    fun = Recorder()
    result = minimize(fun, BOX, constraints=ball, maxfev=24, rng=0, **settings)
    assert np.size(fun.values) == result.nfev == 24
    assert result.fun == pytest.approx((np.linalg.norm(OPTIMUM - 3) - 1) ** 2, rel=1e-3)


@pytest.mark.parametrize("integrality", [False, [True, False, False], True])
def test_every_point_meets_the_linear_constraints(integrality):
    limits = [LinearConstraint([1, 1, 1], 6, 6), LinearConstraint([1, -1, 0], ub=0)]
    fun = Recorder()
    result = minimize(
        fun, BOX, constraints=limits, integrality=integrality, maxfev=14, rng=0
    )
    points = np.array(fun.points)
    assert points.sum(axis=1) == pytest.approx(6, abs=1e-9)
    assert (points[:, 0] <= points[:, 1]).all()
    assert result.x == pytest.approx([1, 1, 4], abs=0.41)


def test_exception_of_a_guard_reaches_the_user_or_is_skipped():
    def guard(x):
        if x[0] > 1:
            raise KeyError("mesh")
        return x[2]

    settings = {
        "constraints": NonlinearConstraint(guard, -5, 3, keep_feasible=True),
        "rng": 0,
    }
    with pytest.raises(KeyError, match="mesh"):
        minimize(bowl, BOX, maxfev=20, **settings)
    with pytest.warns(RuntimeWarning, match="KeyError"):
        result = minimize(bowl, BOX, maxfev=20, on_error="skip", **settings)
    assert (result.success, result.nfail) == (True, 0)
    assert result.fun < bowl(np.zeros(3)) / 4


# Points from elsewhere, and many at a time

EARLIER = np.random.default_rng(0).uniform(-5, 5, (12, 3))


def test_starting_points_are_data():
    assert reaches(1e-4, bowl, BOX, len(EARLIER) + 4, x0=EARLIER)


def test_told_points_are_data():
    optimizer = skmeta.Optimizer(BOX, maxfev=len(EARLIER) + 4, rng=0)
    optimizer.tell(bowl(EARLIER.T), points=EARLIER)
    drive(optimizer, bowl, 1)
    assert optimizer.result().fun < 1e-4


def test_points_of_a_checkpoint_are_data(tmp_path):
    settings = {"checkpoint": tmp_path / "run", "rng": 0}
    minimize(Recorder(), BOX, "de", maxfev=12, **settings)
    fun = Recorder()
    assert minimize(fun, BOX, maxfev=16, **settings).fun < 1e-4
    assert len(fun) == 4


def test_resumed_run_ends_as_an_unbroken_one(tmp_path):
    settings = {"maxfev": 16, "batch_size": 2, "rng": 0}
    first = Recorder(lambda x: rosen(x) if len(first) < 11 else 1 / 0)
    with pytest.raises(ZeroDivisionError):
        minimize(first, BOX, checkpoint=tmp_path / "run", **settings)
    second, unbroken = Recorder(rosen), Recorder(rosen)
    minimize(second, BOX, checkpoint=tmp_path / "run", **settings)
    minimize(unbroken, BOX, **settings)
    np.testing.assert_array_equal(second.points[1:], unbroken.points[10:])


def test_batches_hold_different_useful_points():
    fun = Recorder(WEIGHTS.dot)
    limit = NonlinearConstraint(lambda x: WEIGHTS[::-1] @ (1 / x), -np.inf, 8)
    settings = {"constraints": limit, "batch_size": 4, "vectorized": True}
    assert reaches(1.001 * LIGHTEST, fun, [(0.1, 20)] * 4, 48, **settings)
    assert {np.unique(batch, axis=1).shape for batch in fun.points} == {(4, 4)}


@pytest.mark.parametrize("workers", [4, 70])
def test_every_worker_gets_a_point_from_the_models(workers):
    optimizer = skmeta.Optimizer(BOX, maxfev=2 * workers + 40, target=1e-4, rng=0)
    told = drive(optimizer, bowl, workers)
    assert len(np.unique(told, axis=0)) == len(told)
    assert list(spent_by(optimizer.result())) == ["models"]
    assert optimizer.result().fun <= 1e-4


def test_steps_keep_a_margin_inside_rough_constraints():
    # A step right onto all eight of them would meet them once in 256 times.
    limits = NonlinearConstraint(rough(lambda x: np.arange(1, 9) / x, 1e-2), -np.inf, 1)
    runs = (
        minimize(sum, [(0.1, 20)] * 8, constraints=limits, maxfev=35, rng=seed)
        for seed in range(3)
    )
    assert np.mean([each.evaluations["feasible"][16:] for each in runs]) > 0.04


@pytest.mark.parametrize(("seconds", "modelled"), [(60, range(40, 41)), (1, range(1, 2))])
def test_a_time_limit_that_allows_few_points_brings_in_the_models(
    seconds, modelled, monkeypatch
):
    fun = Recorder()
    monkeypatch.setattr("skmeta._run.budget.monotonic", lambda: seconds * len(fun))
    result = minimize(fun, BOX, maxtime=2400, rng=0)
    assert spent_by(result)["models"] in modelled
    assert result.fun < 1e-6


def test_one_slow_first_call_does_not_make_a_quick_function_slow(monkeypatch):
    fun = Recorder()
    monkeypatch.setattr(
        "skmeta._run.budget.monotonic", lambda: 2.0 * bool(len(fun)) + len(fun) / 1000
    )
    assert spent_by(minimize(fun, BOX, maxtime=60, rng=0))["models"] < 10


def test_a_rounded_score_is_not_much_worse_off_just_above_a_small_budget():
    def points(maxfev):
        runs = (
            minimize(lambda x: bowl(x).round(2), BOX, maxfev=maxfev, target=0.01, rng=seed)
            for seed in range(3)
        )
        return np.median([run.nfev for run in runs])

    assert max(points(201), points(1000)) <= 2 * points(200)


def test_models_do_not_use_up_a_time_limit_on_the_first_batch(monkeypatch):
    ticks = itertools.count()
    monkeypatch.setattr("skmeta._run.budget.monotonic", lambda: next(ticks) / 1000)
    result = minimize(bowl, BOX, maxtime=1, batch_size=150, vectorized=True, rng=0)
    assert spent_by(result)["models"] < 30


def test_an_optimizer_does_not_take_its_own_time_for_a_slow_function(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("skmeta._api.optimizer.exchange.monotonic", lambda: now[0])
    optimizer = skmeta.Optimizer(BOX, maxtime=1, rng=0)
    for _ in range(60):
        points = optimizer.ask(1)
        now[0] += 0.006
        optimizer.tell([bowl(point) for point in points])
    assert spent_by(optimizer.result())["models"] == 1
