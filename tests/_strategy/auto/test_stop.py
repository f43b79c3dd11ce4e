"""When a run without a budget ends."""

import numpy as np
import pytest
from helpers import BOX, bowl, ripples, spent_by
from scipy.optimize import NonlinearConstraint, lsq_linear

from skmeta import differential_evolution, least_squares, minimize

WELLS = np.random.default_rng(0).uniform(1, 9, (10, 4))


def wells(x):
    """Shekel's kind of function. The first well is the deepest, and the narrowest."""
    return -np.sum(1 / (np.square(x - WELLS).sum(axis=1) + np.linspace(0.1, 0.6, 10)))


def drop_wave(x):
    square = np.square(x - [1.7, -0.9]).sum()
    return -(1 + np.cos(12 * np.sqrt(square))) / (square / 2 + 2)


def eggholder(x):
    a, b = x[0], x[1] + 47
    return -b * np.sin(np.sqrt(abs(b + a / 2))) - a * np.sin(np.sqrt(abs(a - b)))


def tilted(x):
    return bowl(x) + 0.3 * x[0] * x[1]


@pytest.mark.parametrize(
    ("fun", "bounds", "least", "wanted"),
    [
        # Half of all runs find the narrow well, and rounding decides which ones.
        (wells, [(0, 10)] * 4, -10, 2),
        (drop_wave, [(-5, 5)] * 2, -0.999, 6),
        (eggholder, [(-400, 512)] * 2, -959, 6),
    ],
)
def test_drop_in_goes_on_while_restarts_find_new_minima(fun, bounds, least, wanted):
    results = [differential_evolution(fun, bounds, rng=seed) for seed in range(8)]
    assert all(result.success for result in results)
    assert sum(result.nfev > 1500 for result in results) >= 7
    assert sum(result.fun < least for result in results) >= wanted


@pytest.mark.parametrize(("entry", "hits"), [(differential_evolution, 4), (minimize, 8)])
def test_a_few_descents_that_agree_end_the_run(entry, hits):
    result = entry(tilted, BOX, rng=0)
    assert result.success
    assert result.nfev < 100 * hits
    assert set(spent_by(result)) == {"design", "axes", "local", "multistart", "relative"}
    # The first descent is no evidence, and the last, from the incumbent, is no hit.
    assert [minimum.hits for minimum in result.minima] == [hits + 1]


def test_many_minima_take_longer_but_not_the_whole_budget():
    easy, hard = (minimize(fun, BOX, vectorized=True, rng=0) for fun in (bowl, ripples))
    assert easy.status == hard.status == 0
    assert 4 * easy.nfev < hard.nfev < 30_000
    assert max(easy.fun, hard.fun) < 1e-12


def test_tighter_tol_asks_for_more_evidence():
    runs = [
        differential_evolution(tilted, BOX, tol=tol, rng=0) for tol in (0.1, 1e-2, 1e-6)
    ]
    assert [run.minima[0].hits for run in runs] == [2 + 1, 4 + 1, 12 + 1]


def test_tight_absolute_tol_asks_for_no_less_evidence_than_the_default():
    default, tight = (
        minimize(bowl, BOX[:2], rng=0, options=options)
        for options in (None, {"tol": 1e-10})
    )
    assert default.status == tight.status == 0
    assert tight.minima[0].hits >= default.minima[0].hits > 4


@pytest.mark.parametrize("seed", range(4))
def test_a_run_that_has_seen_several_minima_does_not_stop_before_a_de_has_run(seed):
    def two_wells(x):
        return np.square(x[0] ** 2 - 4) + x[0] + np.square(x[1:] - x[0]).sum()

    result = differential_evolution(two_wells, BOX, rng=seed)
    assert result.success
    assert len(result.minima) == 1 or spent_by(result)["de"] >= 300


def test_drop_in_that_never_meets_the_rule_runs_to_maxiter_and_fails():
    result = differential_evolution(lambda x: 1.0, [(0, 1)], rng=0)
    assert (result.success, result.nit) == (False, 1000)
    assert result.message == "Maximum number of iterations has been exceeded."


def test_report_says_how_often_the_best_minimum_was_found():
    often = minimize(tilted, BOX, rng=0).report()
    assert "9 independent searches ended at this one." in often
    once = minimize(eggholder_chain, [(-400, 512)] * 12, maxfev=6000, rng=0).report()
    assert "It was found only once" in once


def eggholder_chain(x):
    return eggholder((x[:-1], x[1:])).sum()


def test_budget_is_spent_whatever_the_evidence():
    assert minimize(tilted, BOX, maxfev=3000, rng=0).nfev == 3000


def test_plateau_is_no_convergence():
    result = minimize(lambda x: np.ones(x.shape[1]), [(0, 1)], vectorized=True, rng=0)
    assert result.nfev == 10_000


def test_needle_on_a_plateau_is_found():
    def needle(x):
        return min(0.0, np.square(x - [3.1, -2.2]).sum() - 0.2)

    for seed in range(3):
        assert differential_evolution(needle, BOX[:2], rng=seed).fun == pytest.approx(-0.2)


def test_restarts_that_agree_on_a_dead_term_do_not_end_the_run():
    times = np.linspace(0, 100, 80)
    true = np.array([10, 0.025, 3, 80, 5])

    def decay_and_peak(b):
        return b[0] * np.exp(-b[1] * times) + b[2] * np.exp(
            -np.square((times - b[3]) / b[4])
        )

    def squares(b):
        return np.square(decay_and_peak(b) - decay_and_peak(true)).sum()

    # Most descents push the peak beyond the data, where it has no effect.
    bounds = np.column_stack((true / 3, true * 3))
    results = [differential_evolution(squares, bounds, rng=seed) for seed in range(10)]
    assert sum(result.fun < 1e-6 for result in results) >= 8


def test_infeasible_run_is_no_convergence():
    never = NonlinearConstraint(lambda x: x[0] ** 2, -np.inf, -1)
    result = minimize(lambda x: x[0], [(-1, 2)], constraints=never, vectorized=True, rng=0)
    assert (result.success, result.nfev) == (False, 10_000)


def test_minima_of_equal_depth_ask_for_more_restarts_than_one():
    def four_wells(x):
        return np.square(x**2 - 4).sum() + np.square(np.prod(x) ** 2 - 16) / 100

    result = differential_evolution(four_wells, [(-5, 5)] * 2, rng=0)
    assert len(result.minima) > 2
    # With one minimum, five descents end there.
    assert sum(minimum.hits for minimum in result.minima) > 5


def test_a_fit_down_to_its_noise_still_waits_for_restarts_that_agree():
    t = np.linspace(0, 5, 60)
    y = 2 * np.exp(-0.7 * t) + np.random.default_rng(0).normal(0, 0.05, len(t))
    result = least_squares(lambda p: p[0] * np.exp(-p[1] * t) - y, [(0, 9)] * 2, rng=0)
    assert result.minima[0].hits >= 3
    assert result.nfev < 500


@pytest.mark.parametrize("reach", [0.5, 10, 1e9])
def test_a_linear_fit_stops_once_it_is_solved(reach):
    rng = np.random.default_rng(0)
    matrix, data = rng.normal(size=(30, 10)), rng.normal(0, 3, 30)
    result = least_squares(lambda x: matrix @ x - data, [(-reach, reach)] * 10, rng=0)
    exact = lsq_linear(matrix, data, (-reach, reach), method="bvls")
    assert result.cost == pytest.approx(exact.cost, rel=1e-10)
    assert (result.status, result.nfev < 400) == (0, True)
    assert "None: the model is linear." in result.report()


@pytest.mark.parametrize(
    ("curve", "reach"),
    [(lambda z: 30 * np.sin(z), 1e12), (lambda z: np.minimum(60, 60 + 40 * (z - 2)), 40)],
)
def test_a_model_that_is_linear_only_from_afar_or_nearby_is_searched_on(curve, reach):
    result = least_squares(
        lambda x: [x[0], x[0] + curve(x[0]), x[1] - 1, x[1] - 1.1],
        [(0, reach), (-reach, reach)],
        x0=[15, 0],
        rng=0,
    )
    assert result.nfev > 150
