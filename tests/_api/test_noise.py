"""Noisy objectives from end to end, declared and not."""

import numpy as np
import pytest
from helpers import (
    BOX,
    NO_MODELS,
    OPTIMUM,
    Recorder,
    assert_same_run,
    bowl,
    every_method,
    never_called,
)
from noise_helpers import with_noise
from scipy import optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen

import skmeta


def noisy_run(fun=bowl, bounds=BOX, seed=0, deviation=0.1, **settings):
    objective = with_noise(fun, deviation, seed)
    return skmeta.minimize(objective, bounds, noisy=True, rng=seed, **settings)


# noisy=True


@pytest.mark.parametrize(
    "settings",
    [{"maxfev": 100, "options": NO_MODELS}, {"maxfev": 200, "method": "de"}, {"target": 3}],
    ids=str,
)
def test_fun_is_unbiased_and_its_error_covers_the_truth(settings):
    results = [noisy_run(seed=seed, vectorized=True, **settings) for seed in range(60)]
    scores = np.array([(r.fun - bowl(r.x)) / r.fun_error for r in results])
    assert abs(scores.mean()) < 0.45
    assert 0.75 < scores.std() < 1.45


@pytest.mark.parametrize("seed", [0, 13])
def test_a_restart_at_the_end_does_not_give_the_answer(seed):
    noise = np.random.default_rng(seed)
    result = skmeta.minimize(
        lambda x: bowl(x) + noise.normal(0, 0.3),
        BOX,
        "cmaes",
        noisy=True,
        maxfev=1500,
        rng=seed,
    )
    assert bowl(result.x) < 1


@every_method
def test_every_method_spends_its_budget_and_ends_near_the_minimum(method):
    fun = Recorder(with_noise())
    result = skmeta.minimize(fun, BOX, method, noisy=True, maxfev=1500, rng=0)
    assert result.nfev == len(fun) == 1500
    assert bowl(result.x) < 0.5
    assert abs(result.fun - bowl(result.x)) < 4 * result.fun_error < 0.15


@pytest.mark.parametrize("maxfev", [1, 2, 5, 20])
@pytest.mark.parametrize("batch_size", [1, 8])
def test_tiny_budget_is_spent_exactly(maxfev, batch_size):
    result = noisy_run(maxfev=maxfev, batch_size=batch_size)
    assert result.nfev == maxfev
    assert np.isfinite(result.fun_error) == (maxfev == 20)


def test_larger_budget_gets_far_below_the_noise():
    results = [noisy_run(seed=seed, maxfev=5000, vectorized=True) for seed in range(5)]
    assert np.median([bowl(result.x) for result in results]) < 0.004


@pytest.mark.parametrize(
    ("settings", "error"),
    [
        ({}, 0.03),
        ({"bounds": [(-1e6, 1e6)] * 3}, 0.03),
        ({"bounds": [(None, None)] * 3, "x0": [0, 0, 0]}, 0.03),
        ({"bounds": [(1.3, 1.3), *BOX[1:]]}, 0.03),
        ({"integrality": True}, 0.1401),
        ({"deviation": 0}, 1e-20),
    ],
    ids=str,
)
def test_run_without_a_budget_converges(settings, error):
    result = noisy_run(vectorized=True, **settings)
    assert result.status == 0
    assert bowl(result.x) < error


def test_failures_by_chance_are_left_out():
    rng = np.random.default_rng(5)
    result = noisy_run(lambda x: np.nan if rng.random() < 0.3 else bowl(x))
    assert result.status == 0
    assert abs(result.fun) < 0.1


@pytest.mark.parametrize(
    ("constraint", "least"),
    [
        (LinearConstraint([1, 1, 1], ub=0), 2.4**2 / 3),
        (NonlinearConstraint(lambda x: x @ x, 4, 4), (np.linalg.norm(OPTIMUM) - 2) ** 2),
    ],
)
def test_active_constraint(constraint, least):
    results = [noisy_run(seed=s, constraints=constraint, maxfev=2000) for s in range(3)]
    assert all(result.success for result in results)
    assert np.median([bowl(result.x) for result in results]) < least + 0.1


@pytest.mark.parametrize(
    "settings",
    [{"fun": lambda x: np.nan}, {"constraints": LinearConstraint([1, 0, 0], lb=9)}],
    ids=["failing", "infeasible"],
)
def test_nothing_usable_is_no_success(settings):
    result = noisy_run(maxfev=300, **settings)
    assert (result.success, result.nfev) == (False, 300)
    assert np.isnan(result.fun_error)


def test_target_is_reached_by_the_mean_and_not_by_a_lucky_value():
    assert noisy_run(target=-0.05, maxfev=1500).status == 1
    result = noisy_run(target=0.5, maxfev=1500)
    assert result.status == 4
    assert bowl(result.x) < 0.5
    assert result.nfev < 300


def test_callback_that_stops_before_any_estimate_is_told_so():
    seen = []
    result = noisy_run(callback=lambda state: seen.append(state.nfev) or True)
    assert result.nfev == seen[0]
    assert np.isnan(result.fun_error)
    assert "lowest single value" in result.message


def test_checkpoint_replays_and_never_exceeds_a_larger_budget(tmp_path):
    fun = Recorder(with_noise())
    first, again, longer = (
        skmeta.minimize(
            fun, BOX, noisy=True, maxfev=maxfev, checkpoint=tmp_path / "run", rng=0
        )
        for maxfev in (300, 300, 310)
    )
    assert_same_run(again, first)
    assert longer.nfev == len(fun) == 310


def test_ask_and_tell_and_scipy_give_the_same_estimate():
    settings = {"noisy": True, "maxfev": 300, "rng": 0}
    optimizer = skmeta.Optimizer(BOX, x0=[0, 0, 0], **settings)
    fun = with_noise()
    while not optimizer.done:
        optimizer.tell([fun(x) for x in optimizer.ask()])
    method = skmeta.scipy_method()
    result = optimize.minimize(
        with_noise(), [0, 0, 0], method=method, bounds=BOX, options=settings
    )
    assert_same_run(optimizer.result(), result)
    assert optimizer.result().fun_error == result.fun_error > 0


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"options": {"polish": True}}, "polish"), ({"method": "de", "target": 0}, "target")],
)
def test_what_noise_would_spoil_is_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        skmeta.minimize(never_called, BOX, noisy=True, **settings)


# Undeclared noise


def test_drop_in_takes_about_scipys_points_and_ends_as_near():
    def median(function):
        results = [
            function(with_noise(lambda x: 1 + bowl(x), 0.01, seed), BOX, seed=seed)
            for seed in range(7)
        ]
        assert all(result.success for result in results)
        return np.median([(result.nfev, bowl(result.x)) for result in results], axis=0)

    points, error = median(skmeta.differential_evolution) / median(
        optimize.differential_evolution
    )
    assert points < 1.5
    assert error < 2


def test_slight_noise_leaves_a_smooth_problem_to_descents():
    results = [
        skmeta.minimize(with_noise(rosen, 1e-7, seed), BOX, maxfev=400, rng=seed)
        for seed in range(3)
    ]
    assert np.median([rosen(result.x) for result in results]) < 1e-3


@pytest.mark.parametrize(("deviation", "tolerance"), [(1e-8, 1e-6), (1e-2, 1e-3)])
def test_noisy_fit_still_descends_on_its_residuals(deviation, tolerance):
    times = np.linspace(0, 5, 40)
    data = 300 * np.exp(-1.3 * times)
    residuals = with_noise(lambda p: p[0] * np.exp(-p[1] * times) - data, deviation)
    result = skmeta.least_squares(
        residuals, bounds=[(0, 1e3), (0, 10)], maxfev=100, options=NO_MODELS, rng=0
    )
    assert result.x == pytest.approx([300, 1.3], rel=tolerance)
