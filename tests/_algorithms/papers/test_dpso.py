"""DPSO against the equations of Schlauwitz and Musilek (2021)."""

import numpy as np
import pytest
from scripted import (
    CoarseRandom,
    FixedRandom,
    Script,
    assert_ceiling,
    assert_close,
    assert_defaults,
    assert_ranges,
    bounce,
    pick,
    ranking_of,
    seeded,
    smooth,
    terraced,
    unstarted,
)

TABLE_A2 = {
    "inertia": 0.507646,
    "noise": 0.438668,
    "global_attraction": 1,
    "global_probability": 0.308361,
    "personal_attraction": 1,
    "personal_probability": 0.655705,
    "velocity_limit": 0.970521,
}
# Eighths, which coarse draws can equal.
EIGHTHS = dict(zip(TABLE_A2, [0.75, 0.5, 1.25, 0.375, 0.875, 0.625, 0.125], strict=True))


def test_options():
    assert unstarted("dpso", 3).size == 5
    assert unstarted("dpso", 3).restarts
    assert_defaults("dpso", warp_tolerance=1e-6, **TABLE_A2)
    assert_ranges(
        "dpso",
        population=(2, 1e9, (3, 40)),
        global_attraction=(0, 10, (0, 1)),
        personal_attraction=(0, 10, (0, 1)),
        warp_tolerance=(0, 1, None),
    )


def test_step_bounce_and_warp_by_hand():
    script = Script("dpso", [0.9, 0.0, 0.5], FixedRandom(0.25))
    script.method.velocities[:] = [[0.0], [0.8], [-0.2]]
    moved = script.step(0)
    # The leader did not move, so it was warped.
    assert moved[0] == -0.5
    assert moved[1] == 1
    speed = 0.507646 * 0.8 - 0.5 * 0.438668 * 0.8 + 0.9
    assert script.method.velocities[1, 0] == pytest.approx(-speed)
    assert moved[2] == pytest.approx(0.5 - 0.507646 * 0.2 - 0.5 * 0.438668 * 0.2 + 0.4)


@pytest.mark.parametrize(
    ("n", "steps", "objective", "random", "constants", "tolerance"),
    [
        (3, 30, smooth, np.random.default_rng, TABLE_A2, 0),
        (2, 60, terraced, CoarseRandom, EIGHTHS, 0.02),
        # The numbers drawn at once last for two steps, and then for one.
        (512, 3, smooth, np.random.default_rng, TABLE_A2, 1e-6),
        (1100, 2, smooth, np.random.default_rng, TABLE_A2, 1e-6),
    ],
)
def test_iterations_follow_the_paper(n, steps, objective, random, constants, tolerance):
    c0, c1, c2, c3, c4, c5, c6 = constants.values()
    script, draws, x, scores = seeded(
        "dpso", 4, n, objective, random, warp_tolerance=tolerance, **constants
    )
    v, bests = np.zeros_like(x), x.copy()
    leader = ranking_of(scores)[0]
    unused = []
    for _ in range(steps):
        script.step(0)
        if not unused:
            block = max(1, 4096 // x.size)
            per_coordinate = draws.random((3, block, 4, n))
            per_particle = draws.random((block, 4))
            unused = list(
                zip(*per_coordinate, per_particle, draws.random(block), strict=True)
            )
        noise, to_leader, to_own, ties, tie_break = unused.pop()
        for i in range(4):
            # Eqs. 7 and 10
            v[i] = (
                c0 * v[i]
                + c1 * (2 * noise[i] - 1) * abs(v[i])
                + c2 * (to_leader[i] < c3) * (bests[leader] - x[i])
                + c4 * (to_own[i] < c5) * (bests[i] - x[i])
            )
            before = x[i].copy()
            bounce(x[i], v[i], limit=2 * c6)
            if max(abs(x[i] - before)) <= 2 * tolerance:
                x[i] = draws.uniform(-1, 1, n)
        # Eq. 1
        for i, score in enumerate(script.expect(x)):
            if score < scores[i] or (score == scores[i] and ties[i] < 1 / 4):
                bests[i] = x[i]
                scores[i] = score
        # Eq. 2
        if scores[leader] > min(scores):
            leader = ranking_of(scores)[0]
        if pick(scores, tie_break) == scores[leader]:
            leader = pick(range(4), tie_break)
        assert_close(script.method.points, bests)


def test_ceiling():
    assert_ceiling("dpso", "sphere", 1e-4, 3000, global_probability=0)
