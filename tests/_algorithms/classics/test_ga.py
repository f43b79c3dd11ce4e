"""The genetic algorithm against Deb's formulas for its operators."""

import numpy as np
import pytest
from scripted import (
    CoarseRandom,
    assert_ceiling,
    assert_close,
    assert_defaults,
    assert_ranges,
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


def test_ceiling():
    assert_ceiling("ga", "ackley", 0.1, 15_000, mutation_rate=0, crossover_rate=0)
