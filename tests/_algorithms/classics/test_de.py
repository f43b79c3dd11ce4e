"""Classic differential evolution against the formula of each strategy."""

import numpy as np
import pytest
from helpers import BOX, bowl
from scripted import (
    FixedRandom,
    Script,
    assert_ceiling,
    assert_close,
    assert_defaults,
    crossed_coordinates,
    others,
    pick,
    ranking_of,
    redrawn,
    seeded,
    terraced,
    unstarted,
)

import skmeta
from skmeta._algorithms.classics.de import STRATEGIES, DeOptions, check_mutation


def test_options():
    assert unstarted("de", 3).size == 45
    assert_defaults(
        "de", strategy="best1bin", mutation=(0.5, 1), recombination=0.7, updating="deferred"
    )
    assert len(STRATEGIES) == 12
    declared = DeOptions.__dataclass_fields__["mutation"].metadata["range"]
    assert declared == (0, 2, False, (0.1, 1.2))


@pytest.mark.parametrize(("given", "span"), [(0, (0, 0)), ((1.99, 0.3), (0.3, 1.99))])
def test_mutation_is_a_number_or_a_pair(given, span):
    assert check_mutation("mutation", given) == span


@pytest.mark.parametrize("given", [2, -0.1, (0.5, 2), (0.1, 0.2, 0.3), ()])
def test_bad_mutation(given):
    with pytest.raises(ValueError, match="mutation must be"):
        check_mutation("mutation", given)


def test_the_option_takes_a_factor_of_two_and_no_more():
    assert skmeta.minimize(bowl, BOX, "de", maxfev=99, rng=0, options={"mutation": 2}).nit
    with pytest.raises(ValueError, match=r"options\['mutation'\] must be .* \[0, 2\]"):
        skmeta.minimize(bowl, BOX, "de", options={"mutation": (1, 2.01)})


@pytest.mark.parametrize("updating", ["deferred", "immediate"])
@pytest.mark.parametrize(("repair", "on_bound"), [("clip", True), ("redraw", False)])
def test_only_clipping_puts_points_on_a_bound(updating, repair, on_bound):
    options = {"repair": repair, "updating": updating, "population": 8}
    result = skmeta.minimize(np.sum, [(1, 3)] * 2, "de", maxfev=80, rng=0, options=options)
    assert (result.evaluations["x0"] == 1).any() == on_bound


def donor_of(strategy, x, best, partners, f):
    a, b, c, d, e = np.resize(partners, (5, len(x)))
    return {
        "best1": best + f * (a - b),
        "rand1": a + f * (b - c),
        "best2": best + f * (a - c) + f * (b - d),
        "rand2": a + f * (b - d) + f * (c - e),
        "randtobest1": a + f * (best - a) + f * (b - c),
        "currenttobest1": x + f * (best - x) + f * (a - b),
    }[strategy.removesuffix("bin").removesuffix("exp")]


def exponential_run(uniform, rate):
    n, length = len(uniform), 1
    while length < n and uniform[length] < rate:
        length += 1
    return np.roll(np.arange(n) < length, pick(range(n), uniform[0]))


def put_best_first(x, scores):
    best = ranking_of(scores)[0]
    x[[0, best]] = x[[best, 0]]
    scores[0], scores[best] = scores[best], scores[0]


@pytest.mark.parametrize("updating", ["deferred", "immediate"])
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_generations_follow_the_strategy(strategy, updating):
    size, n = 8, 3
    script, draws, x, scores = seeded(
        "de", size, n, terraced, strategy=strategy, updating=updating
    )
    groups = [range(size)] if updating == "deferred" else [[i] for i in range(size)]
    count = {"best1": 2, "currenttobest1": 2, "best2": 4, "rand2": 5}.get(strategy[:-3], 3)
    for _ in range(3):
        script.step(0)
        factor = draws.uniform(0.5, 1)
        partners = [[] for _ in x]
        for (_, i), uniform in np.ndenumerate(draws.random((count, size))):
            partners[i].append(pick(others(size, i, *partners[i]), uniform))
        if strategy.endswith("bin"):
            crossed = [crossed_coordinates(row, 0.7) for row in draws.random((size, n + 1))]
        else:
            crossed = [exponential_run(row, 0.7) for row in draws.random((size, n))]
        put_best_first(x, scores)
        for group in groups:
            trials = []
            for i in group:
                donor = donor_of(strategy, x[i], x[0], x[partners[i]], factor)
                trials.append(redrawn(np.where(crossed[i], donor, x[i]), draws))
            for i, trial, score in zip(group, trials, script.expect(trials), strict=True):
                if score <= scores[i]:
                    x[i] = trial
                    scores[i] = score
            put_best_first(x, scores)
        assert_close(script.method.points, x)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_every_strategy_solves_a_bowl(strategy):
    options = {"strategy": strategy, "population": 20}
    result = skmeta.minimize(
        bowl, BOX, "de", maxfev=3000, vectorized=True, rng=0, options=options
    )
    assert result.fun < 1e-6


@pytest.mark.parametrize("updating", ["deferred", "immediate"])
@pytest.mark.parametrize(("tolerance", "last"), [(0, 0.4), (0.051, -0.5)])
def test_a_warped_member_stays_away_unless_it_is_the_best(updating, tolerance, last):
    options = {"mutation": 0, "updating": updating, "warp_tolerance": tolerance}
    script = Script("de", [0.3, 0.3, 0.9, 0.4], FixedRandom(0.25), **options)
    # Every trial is the best member, and every score is worse than its parent's.
    script.step(0)
    assert np.concatenate(script.asked).ravel()[:3].tolist() == [-0.5, -0.5, 0.3]
    assert script.method.points.ravel().tolist() == [0.3, -0.5, 0.9, last]
    assert script.method.restarts


def test_warping_frees_a_small_population():
    options = {"population": 5, "warp_tolerance": 1e-6}
    assert_ceiling("de", "sphere", 1e-3, 8000, options, warp_tolerance=None)


def test_ceiling():
    assert_ceiling("de", "elliptic", 1e-6, 30_000, recombination=0)
