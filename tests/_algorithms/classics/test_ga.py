"""The genetic algorithm against Deb's formulas, and those of Schlauwitz and Musilek."""

import numpy as np
import pytest
from scripted import (
    CoarseRandom,
    Script,
    assert_ceiling,
    assert_close,
    assert_defaults,
    assert_ranges,
    pick,
    ranking_of,
    seeded,
    terraced,
    unstarted,
)


def test_options():
    assert unstarted("ga", 3).size == 50
    assert unstarted("ga", 3).restarts
    assert_defaults(
        "ga",
        tournament_size=2,
        crossover_rate=0.9,
        crossover_index=2,
        line_share=0.5,
        mutation_rate=None,
        mutation_index=20,
    )
    assert_ranges(
        "ga",
        tournament_size=(1, 1e9, (1, 6)),
        crossover_index=(0, 1e3, (1, 30)),
        mutation_rate=(0, 1, (0, 0.5)),
        mutation_index=(0, 1e3, (1, 50)),
    )


def binary_crossover(mother, father, uniform, side):
    """One coordinate of one of the two children, at a distribution index of 2."""
    beta = (2 * uniform if uniform <= 0.5 else 1 / (2 * (1 - uniform))) ** (1 / 3)
    near, far = (father, mother) if side < 0.5 else (mother, father)
    return ((1 + beta) * near + (1 - beta) * far) / 2


def polynomial_jump(uniform):
    """A share of the box's width at a distribution index of 20, with either sign."""
    return np.sign(uniform) * (1 - abs(uniform) ** (1 / 21))


@pytest.mark.parametrize(
    ("n", "random", "options", "tournament", "mutation_rate"),
    [
        (5, np.random.default_rng, {}, 2, 0.2),
        (1, np.random.default_rng, {"tournament_size": 99}, 8, 0.5),
        (3, CoarseRandom, {"mutation_rate": 0.25}, 2, 0.25),
    ],
)
def test_generations_follow_the_formulas(n, random, options, tournament, mutation_rate):
    size = 8
    script, draws, x, scores = seeded(
        "ga", size, n, terraced, random, crossover_rate=0.75, **options
    )
    for _ in range(6):
        script.step(0)
        ranked = [x[i] for i in ranking_of(scores)]
        tournaments = draws.integers(size, size=(2, size, tournament))
        spread, mixed, side = draws.random((3, size, n))
        on_line = draws.random(size) < 0.5
        mated = draws.random(size) < 0.75
        mutated = draws.random((size, n)) < mutation_rate
        children = np.empty((size, n))
        for i, j in np.ndindex(size, n):
            mother, father = (ranked[min(ranks[i])][j] for ranks in tournaments)
            child = mother
            if mated[i] and on_line[i]:
                child = binary_crossover(mother, father, spread[i, 0], side[i, 0])
            elif mated[i] and mixed[i, j] < 0.5:
                child = binary_crossover(mother, father, spread[i, j], side[i, j])
            if mutated[i, j]:
                child += 2 * polynomial_jump(draws.uniform(-1, 1))
            children[i, j] = min(max(child, -1), 1)
        # Children win ties.
        x, scores = [*children, *x], script.expect(children) + scores
        survivors = ranking_of(scores)[:size]
        x, scores = [x[i] for i in survivors], [scores[i] for i in survivors]
        assert_close(script.method.points, x)


@pytest.mark.parametrize(
    ("scores", "weights"),
    [
        ([1, 3, 5, 4], [3 / 4 + 1 / 16, 3 / 8 + 1 / 16, 1 / 16, 3 / 16 + 1 / 16]),
        ([1, 5, 5, 3], [1 / 2 + 1 / 8, 1 / 8, 1 / 8, 1 / 4 + 1 / 8]),
        ([2, 2, 2, 2], [1 / 4] * 4),
        # Feasible points, then one with a violation of 1 and one with 4.
        ([[7, 0], [9, 0], [0, 1], [0, 4]], [13 / 16, 13 / 16, 10 / 16, 1 / 16]),
    ],
)
def test_roulette_weights_by_hand(scores, weights):
    method = Script("ga", [0.1, 0.2, 0.3, 0.4], None, first=scores).method
    assert_close(method._roulette_weights(), weights)


@pytest.mark.parametrize(
    ("parent_share", "mutation_rate", "drawn", "mutations"),
    [(0.39, None, 3, 1), (0, 0.1, 2, 1), (0.97, 0.56, 6, 3)],
)
def test_roulette_follows_the_paper(parent_share, mutation_rate, drawn, mutations):
    size, n = 8, 7
    options = {"parent_share": parent_share, "mutation_rate": mutation_rate}
    script, draws, x, scores = seeded(
        "ga", size, n, terraced, selection="roulette", **options
    )
    for _ in range(5):
        script.step(0)
        # Eq. 13
        r = -np.array(scores)
        tied = sum(r == r.min())
        weights = (r - r.min()) * (1 - tied / size) / np.ptp(r) + tied / size**2
        parents = ranking_of(draws.standard_exponential(size) / weights)[:drawn]
        shuffles = draws.random((size - drawn, n)).argsort(axis=1)
        columns, values = draws.random((2, size - drawn, mutations))
        children = []
        for k in range(size - drawn):
            # Eqs. 14, 15 and 17
            b = shuffles[k] < 3
            child = x[parents[k % drawn]] * b + x[parents[(k + 1) % drawn]] * (1 - b)
            for column, value in zip(columns[k], values[k], strict=True):
                child[pick(range(n), column)] = 2 * value - 1
            children.append(child)
        x = [x[i] for i in parents] + children
        scores = [scores[i] for i in parents] + script.expect(children)
        assert_close(script.method.points, x)


@pytest.mark.parametrize(
    ("options", "tolerance"),
    [({"mutation_rate": 0}, 0), ({"selection": "roulette"}, 1)],
)
def test_a_child_that_is_like_its_mother_is_warped(options, tolerance):
    for warp_tolerance, expected in ((None, True), (tolerance, False)):
        rng = np.random.default_rng(0)
        script = Script(
            "ga", np.zeros((6, 3)), rng, warp_tolerance=warp_tolerance, **options
        )
        assert (script.step(0) == 0).any() == expected


def test_roulette_ceiling():
    assert_ceiling("ga", "sphere", 150, 6000, {"selection": "roulette"}, mutation_rate=1)


def test_ceiling():
    assert_ceiling("ga", "ackley", 0.1, 15_000, mutation_rate=0, crossover_rate=0)
