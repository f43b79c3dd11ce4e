"""The minima that a run of `auto` reports."""

import pickle

import numpy as np
import pytest
from helpers import BOX, bowl, himmelblau, ripples
from scipy import optimize

import skmeta

SQUARE = BOX[:2]
FOUR = [(-3.779310, -3.283186), (-2.805118, 3.131312), (3, 2), (3.584428, -1.848126)]


def through_optimizer(fun, bounds, **settings):
    optimizer = skmeta.Optimizer(bounds, **settings)
    while not optimizer.done:
        optimizer.tell([fun(x) for x in optimizer.ask()])
    return optimizer.result()


def through_scipy(fun, bounds, **settings):
    method = skmeta.scipy_method()
    return optimize.minimize(fun, [0, 0], method=method, bounds=bounds, options=settings)


def fall_nearby(minimum):
    near = np.clip(minimum.x[:, None] + [-0.05, 0.05], *BOX[0])
    return minimum.fun - optimize.minimize(ripples, minimum.x, bounds=near).fun


@pytest.mark.parametrize("entry", [skmeta.minimize, through_optimizer, through_scipy])
def test_four_equal_minima_are_all_listed(entry):
    result = entry(himmelblau, SQUARE, maxfev=4000, rng=0)
    places = sorted(tuple(minimum.x) for minimum in result.minima)
    np.testing.assert_allclose(places, FOUR, atol=1e-3)
    assert all(minimum.hits >= 1 for minimum in result.minima)


@pytest.mark.parametrize("entry", [skmeta.minimize, skmeta.differential_evolution])
def test_first_is_the_result_and_the_others_are_true_minima_in_order(entry):
    result = entry(ripples, BOX, rng=0)
    first, *others = result.minima
    assert (first.x.tolist(), first.fun) == (result.x.tolist(), result.fun)
    assert 3 <= len(others) < 20
    values = [minimum.fun for minimum in result.minima]
    assert values == sorted(values)
    for minimum in others:
        assert minimum.fun == ripples(minimum.x)
        assert fall_nearby(minimum) < 1e-3
    places = np.array([minimum.x for minimum in result.minima])
    assert np.sort(np.abs(places[:, None] - places).max(axis=2))[:, 1].min() > 0.1


@pytest.mark.parametrize("seed", [8, 12, 29])
def test_trial_that_lands_on_the_slope_of_a_lower_basin_is_no_minimum(seed):
    result = skmeta.differential_evolution(ripples, BOX, rng=seed)
    assert max(map(fall_nearby, result.minima)) < 1e-3


@pytest.mark.parametrize("seed", [8, 27])
def test_variable_that_has_shrunk_to_nothing_makes_no_minimum(seed):
    result = skmeta.minimize(ripples, BOX, rng=seed)
    assert max(map(fall_nearby, result.minima)) < 1e-2


def test_one_minimum_is_listed_once_however_flat_it_is():
    result = skmeta.minimize(lambda x: (bowl(x) + 0.3 * x[0] * x[1] + 9) ** 2, BOX, rng=0)
    assert len(result.minima) == 1
    result = skmeta.minimize(lambda x: bowl(x) ** 3, BOX, maxfev=3000, rng=0)
    assert len(result.minima) == 1


def test_search_that_is_cut_short_is_no_hit():
    result = skmeta.minimize(optimize.rosen, BOX, maxfev=30, rng=0)
    (only,) = result.minima
    assert (only.fun, only.hits) == (result.fun, 0)


def test_only_feasible_minima_are_listed():
    right = optimize.LinearConstraint([1, 0], lb=0)
    result = skmeta.minimize(himmelblau, SQUARE, constraints=right, maxfev=3000, rng=0)
    places = sorted(tuple(minimum.x) for minimum in result.minima[:2])
    np.testing.assert_allclose(places, FOUR[2:], atol=1e-3)
    assert all(minimum.x[0] >= 0 for minimum in result.minima)


def test_fit_lists_costs():
    def residuals(x):
        return [x[0] ** 2 - 4, 0.1 * (x[0] - 2), 1]

    result = skmeta.least_squares(residuals, [(-5, 5)], rng=0)
    assert [minimum.fun for minimum in result.minima] == pytest.approx(
        [0.5, 0.58], abs=1e-3
    )
    assert result.stages["fun"].min() == result.cost


def test_pickle_holds_a_plain_list():
    result = skmeta.differential_evolution(himmelblau, SQUARE, rng=0)
    assert b"skmeta" not in pickle.dumps(result)
    assert len(pickle.loads(pickle.dumps(result)).minima) == len(result.minima) > 1


def test_named_method_has_neither_minima_nor_stages():
    assert not {"minima", "stages"} & set(
        skmeta.minimize(bowl, BOX, "de", maxfev=99, rng=0)
    )
