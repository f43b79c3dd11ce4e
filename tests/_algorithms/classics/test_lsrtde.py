"""L-SRTDE against its rules, applied once per generation."""

import math

import numpy as np
import pytest
from scripted import (
    PROGRESS,
    FixedRandom,
    Member,
    Script,
    assert_ceiling,
    assert_close,
    assert_defaults,
    assert_ranges,
    crossed_coordinates,
    pick,
    ranking_of,
    redrawn,
    seeded,
    smooth,
    terraced,
    unstarted,
    weighted_lehmer,
)

from skmeta._core.order import PenaltyOrder

POINTS = [0.1, 0.2, -0.3, 0.0]


def test_options():
    assert unstarted("lsrtde", 10).size == 200
    assert_defaults(
        "lsrtde",
        final_population=4,
        memory_size=5,
        initial_crossover=1,
        crossover_spread=0.05,
        least_mutation=0.4,
        mutation_gain=0.25,
        mutation_spread=0.02,
        elite_share=0.7,
        elite_decay=7,
        rank_pressure=3,
    )
    assert_ranges(
        "lsrtde",
        final_population=(4, 1e9, None),
        memory_size=(1, 1e9, (2, 20)),
        crossover_spread=(0, 1, (0.01, 0.3)),
        mutation_spread=(0, 1, (0, 0.2)),
        elite_decay=(0, 100, (0, 15)),
        rank_pressure=(1e-3, 100, (0.1, 8)),
    )


def test_follows_its_success_rate():
    script = Script("lsrtde", POINTS, FixedRandom(0.6), scores=[2, 9, 9, 9])
    trial = -0.3 + (0.4 + 0.25 * math.tanh(2.5)) * (0.2 + 0.3 + 0.2 + 0.3)
    np.testing.assert_allclose(script.step(0.0), trial)
    # A tie is a success.
    assert script.method.success_rate == 0.25
    assert script.method.points[0, 0] == pytest.approx(trial)


@pytest.mark.parametrize(("deviate", "factor"), [(-99, 0), (99, 1)])
def test_mutation_factor_is_clipped(deviate, factor):
    script = Script("lsrtde", POINTS, FixedRandom(0.6, deviate))
    assert_close(script.step(0.0), [-0.3 + factor] * 4)


def test_vast_gains_do_not_overflow():
    script = Script("lsrtde", POINTS, FixedRandom(0.6), [-1e300] * 4, initial_crossover=0.5)
    script.step(0.0)
    # The only coordinate is always crossed.
    assert script.method.crossovers.values[0] == (0.5 + 1) / 2


def test_the_best_are_ranked_again_when_the_penalty_changes():
    first, order = [[0, 0.5], [1, 0], [2, 0], [3, 0]], PenaltyOrder()
    moved = Script(
        "lsrtde", POINTS, FixedRandom(0.3), [[99, 0]] * 4, first=first, order=order
    )
    order.weight = 100
    ranked = Script("lsrtde", POINTS, FixedRandom(0.3), first=[50, 1, 2, 3])
    assert_close(moved.step(0), ranked.step(0))


def best_of(members, count):
    return sorted(members, key=lambda member: member.score)[:count]


@pytest.mark.parametrize(
    ("objective", "rate", "decay"), [(smooth, 1, 7), (smooth, 0.5, 1), (terraced, 0.5, 1)]
)
def test_generations_follow_the_rules(objective, rate, decay):
    n, options = 4, {"initial_crossover": rate, "elite_decay": decay}
    script, draws, x, scores = seeded("lsrtde", 20, n, objective, **options)
    newest = [Member(*pair) for pair in zip(x, scores, strict=True)]
    top = best_of(newest, 20)
    memory, updates, oldest, success_rate = [rate] * 5, 0, 0, 0.5
    for progress in [0, 0, *PROGRESS]:
        script.step(progress)
        size = round(20 - 16 * progress)
        kept = ranking_of([member.score for member in newest])[:size]
        ranked = [newest[i] for i in kept]
        newest = [newest[i] for i in sorted(kept)]
        chosen, slots, firsts, leaders, seconds = draws.random((5, size))
        rate_noise, factor_noise = draws.standard_normal((2, size))
        crossing = draws.random((size, n + 1))
        elite = top[: max(2, int(0.7 * size * math.exp(-decay * success_rate)))]
        by_rank = np.cumsum(np.exp(-3 * np.arange(size) / size))
        parents, shares, trials = [], [], []
        for i in range(size):
            parents.append(pick(newest, chosen[i]))
            x = parents[i].point
            factor = 0.4 + 0.25 * math.tanh(5 * success_rate) + 0.02 * factor_noise[i]
            first = ranked[sum(by_rank < firsts[i] * by_rank[-1])].point
            second = pick(top[:size], seconds[i]).point
            donor = x + factor * (pick(elite, leaders[i]).point - x + first - second)
            crossover = pick(memory, slots[i]) + 0.05 * rate_noise[i]
            crossed = crossed_coordinates(crossing[i], crossover)
            shares.append(np.mean(crossed))
            trials.append(redrawn(np.where(crossed, donor, x), draws))
        gains = {}
        for i, score in enumerate(script.expect(trials)):
            if score <= parents[i].score:
                gains[i] = parents[i].score - score
                oldest %= size
                newest[oldest] = Member(trials[i], score)
                top.append(newest[oldest])
                oldest += 1
        success_rate = len(gains) / size
        if any(gains.values()):
            mean = weighted_lehmer([shares[i] for i in gains], gains.values())
            memory[updates % 5] = (memory[updates % 5] + mean) / 2
            updates += 1
        top = best_of(top, size)
        assert_close(script.method.crossovers.values, memory)
        assert_close(script.method.population().points, [member.point for member in top])


def test_ceiling():
    assert_ceiling("lsrtde", "elliptic", 1e-6, 15_000, mutation_gain=1)
