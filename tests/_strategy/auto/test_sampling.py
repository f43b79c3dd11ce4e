"""Starting points by decades, against a plain loop with a twin of the generator."""

import numpy as np
import pytest
from auto_helpers import replace, tune
from numpy.testing import assert_allclose

from skmeta._problem.variables import Variables
from skmeta._strategy.auto import policy
from skmeta._strategy.auto.sampling import DecadeSampler

# The first variable is fixed, the second an integer, and the last has open bounds.
BOUNDS = [
    (7, 7),
    (0, 5),
    (0.01, 50),
    (-50, -0.01),
    (0, 0.5),
    (-3, 0),
    (-0.5, 20),
    (-9, 0.5),
]
VARIABLES = Variables(
    [*BOUNDS, (-np.inf, np.inf)],
    np.arange(9) == 1,
    x0=[7, 1, 1, -1, 0.1, -1, 1, -1, 30],
)
LOW, HIGH, N = VARIABLES.low, VARIABLES.high, VARIABLES.n


def plain_draw(draws, count):
    shape = (count, N)
    rows = VARIABLES.decode(draws.uniform(-1, 1, shape))[:, 1:]
    chances = draws.random(shape)
    even_shares = draws.uniform(0, 2 * policy.EVEN_SHARE, count)
    coins = draws.random(shape)
    depth = min(policy.LEAST_DEPTH * (1 + draws.pareto(1)), policy.MOST_DEPTH)
    places = draws.random(shape)
    decades = depth * draws.standard_gamma(2, shape) / 2  # whose mean is the depth
    for i, j in np.ndindex(shape):
        low, high = LOW[j], HIGH[j]
        side = (low if coins[i, j] < 0.5 else high) or low or high
        if j == N - 1:
            value = (
                np.sign(side) * 30 * 10 ** np.interp(places[i, j], [0, 1], [-depth, depth])
            )
        elif low * high > 0:
            logs = np.log(sorted(np.abs([low, high]), reverse=True))
            value = np.sign(low) * np.exp(np.interp(places[i, j], [0, 1], logs))
        else:
            value = side * 0.1 ** decades[i, j]
        if j > 0 and chances[i, j] > even_shares[i] and low <= value <= high:
            rows[i, j] = value
    return rows


def plain_near(draws, values, rows):
    """Overwrite `rows` with disturbed values, where one of their signs fits."""
    deviation = 10 ** draws.uniform(*policy.LOG_DEVIATIONS)
    factors = 10 ** draws.normal(0, deviation, values.shape)
    signs = np.where(draws.random(values.shape) < policy.SIGN_CHANGES, -1, 1)
    for (i, j), near in np.ndenumerate(signs * factors * values):
        allowed = [value for value in (near, -near) if LOW[j] <= value <= HIGH[j]]
        if j > 0 and near and allowed:
            rows[i, j] = allowed[0]


def plain_redraw(draws, minima, count, candidates):
    parent = minima[0]
    if draws.random() < policy.PARENT_SHARE:
        parent = draws.choice(minima[: policy.PARENT_MINIMA])
    rows = plain_draw(draws, count)
    source = draws.choice(3)
    if source == 1:
        plain_near(
            draws, minima[draws.integers(len(minima), size=rows.shape), range(N)], rows
        )
    elif source == 2:
        plain_near(draws, parent[draws.choice(candidates, rows.shape)], rows)
    changed = draws.permutation(candidates)[
        : draws.integers(1, policy.REDRAWN_VARIABLES + 1)
    ]
    return np.where(np.isin(range(N), changed), rows, parent)


@pytest.mark.parametrize("most_depth", [2, 200])
def test_draws_are_by_decades_or_even(monkeypatch, most_depth):
    tune(monkeypatch, MOST_DEPTH=most_depth)
    sampler = DecadeSampler(VARIABLES, np.random.default_rng(0))
    draws = np.random.default_rng(0)
    for _ in range(10):
        rows = sampler.draw(6)
        assert (rows[:, 0] == 7).all()
        assert_allclose(rows[:, 1:], plain_draw(draws, 6))


def test_redraws_change_a_few_variables_of_a_good_minimum():
    minima = VARIABLES.decode(np.random.default_rng(1).uniform(-1, 1, (9, N)))
    minima[::2, 4:7] = 0
    sampler = DecadeSampler(VARIABLES, np.random.default_rng(0))
    # The incumbent stands in for the best minimum.
    sampler.remember(0.0, np.full(9, np.nan))
    for rank in range(8, 0, -1):
        sampler.remember(2.0**rank, minima[rank])
    draws = np.random.default_rng(0)
    candidates = np.delete(np.arange(N), 2)
    for _ in range(40):
        rows = sampler.redraw(minima[0], 4, candidates)
        assert (rows[:, 0] == 7).all()
        assert_allclose(rows[:, 1:], plain_redraw(draws, minima[:, 1:], 4, candidates))


@pytest.mark.parametrize(
    ("values", "kept"),
    [
        ([1, 8, 4, 2, 16, 32], [2, 4, 8]),
        ([1, 8, 6], [6]),
        ([1, 6, 8.1], [6, 8.1]),
        ([1, 6, 7, 8.5], [6, 8.5]),
        ([-20, -5, -4], [-5]),
        ([-20, -5, -3.9], [-5, -3.9]),
        ([1, np.inf, 2], [2]),
        ([np.inf], []),
    ],
)
def test_only_the_best_distinct_minima_become_parents(monkeypatch, values, kept):
    tune(monkeypatch, DISTINCT_MINIMA=0.25, KEPT_MINIMA=4, PARENT_MINIMA=9, PARENT_SHARE=1)
    sampler = DecadeSampler(Variables([(-99, 99)] * 2), np.random.default_rng(0))
    replace(monkeypatch, sampler, "draw", side_effect=lambda count: np.ones((count, 2)))
    for value in values:
        sampler.remember(value, np.array([value, 1]))
    parents = {sampler.redraw(np.zeros(2), 1, np.array([1]))[0, 0] for _ in range(30)}
    assert parents == {0, *kept}
