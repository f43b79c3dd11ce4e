# ruff: noqa: NPY002
import numpy as np
import pytest
from helpers import BOX, bowl
from scipy import optimize

import skmeta

# The arguments between bounds and the seed.
LEADING = [(), "best1bin", 0, 5, 0.01, (0.5, 1), 0.7]


@pytest.fixture(autouse=True)
def _keep_global_state():
    state = np.random.get_state()
    yield
    np.random.set_state(state)


def first_points(*args, **settings):
    settings |= {"polish": False} if args else {"polish": False, "maxiter": 0}
    return skmeta.differential_evolution(bowl, BOX, *args, **settings).population.tolist()


def test_no_seed_draws_from_the_global_state():
    np.random.seed(0)
    first = first_points()
    assert first_points() != first
    np.random.seed(0)
    assert first_points() == first
    np.random.seed(0)
    assert first_points(seed=None) == first
    np.random.seed(0)
    assert first_points(*LEADING, None) == (np.random.seed(0) or first_points(popsize=5))


def test_nothing_else_touches_the_global_state():
    np.random.seed(0)
    expected = np.random.random()
    np.random.seed(0)
    assert first_points(rng=None) != first_points(rng=None)
    assert first_points(rng=1) == first_points(seed=1)
    skmeta.minimize(bowl, BOX, maxfev=20)
    assert np.random.random() == expected


@pytest.mark.parametrize("way", ["seed", "rng", "position"])
@pytest.mark.parametrize("seed", [None, 1, np.random.default_rng(1)])
def test_strategy_gets_the_kind_of_generator_that_scipy_gives(way, seed):
    kinds = []

    def strategy(candidate, population, rng=None):
        kinds.append(type(rng))
        return population[candidate]

    args = [(), strategy, 1, *LEADING[3:]] + [seed] * (way == "position")
    settings = {} if way == "position" else {way: seed}
    for solver in (optimize.differential_evolution, skmeta.differential_evolution):
        solver(bowl, BOX, *args, polish=False, **settings)
    assert len(kinds) == 30
    assert len(set(kinds)) == 1


def test_seed_by_position_and_by_name():
    with pytest.raises(TypeError, match="both"):
        first_points(*LEADING, 1, seed=1)
