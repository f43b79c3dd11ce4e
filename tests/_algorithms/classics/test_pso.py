"""PSO against the usual velocity rule."""

import numpy as np
import pytest
from scripted import (
    FixedRandom,
    Script,
    assert_ceiling,
    assert_defaults,
    assert_ranges,
    bounce,
    ranking_of,
    seeded,
    smooth,
    terraced,
    unstarted,
)


def test_options():
    assert unstarted("pso", 3).size == 40
    # Clerc's constriction factor for a total attraction of 4.1.
    constriction = 2 / (4.1 - 2 + (4.1**2 - 4 * 4.1) ** 0.5)
    assert_defaults(
        "pso",
        inertia=round(constriction, 4),
        global_attraction=round(2.05 * constriction, 5),
        personal_attraction=round(2.05 * constriction, 5),
        velocity_limit=10,
    )
    assert_ranges(
        "pso",
        population=(2, 1e9, (5, 100)),
        inertia=(0, 2, (0, 1)),
        global_attraction=(0, 10, (0, 2.5)),
        personal_attraction=(0, 10, (0, 2.5)),
        velocity_limit=(1e-9, 1e6, (0.05, 1)),
    )


def test_step_by_hand():
    script = Script("pso", [0.2, -0.2], FixedRandom(0.5))
    np.testing.assert_allclose(script.step(0), [0.2, -0.2 + 1.49618 * 0.5 * 0.4])


@pytest.mark.parametrize("objective", [smooth, terraced])
def test_iterations_follow_the_velocity_rule(objective):
    options = {"global_attraction": 1.7, "personal_attraction": 1.1, "velocity_limit": 0.3}
    script, draws, x, scores = seeded("pso", 6, 3, objective, **options)
    v, bests = np.zeros_like(x), x.copy()
    for _ in range(10):
        script.step(0)
        leader = bests[ranking_of(scores)[0]]
        r1, r2 = draws.random((2, 6, 3))
        for i in range(6):
            v[i] = 0.7298 * v[i] + 1.7 * r1[i] * (leader - x[i])
            v[i] += 1.1 * r2[i] * (bests[i] - x[i])
            bounce(x[i], v[i], limit=0.6)
        for i, score in enumerate(script.expect(x)):
            if score < scores[i]:
                bests[i] = x[i]
                scores[i] = score


def test_one_draw_for_all_coordinates_heads_straight_for_the_leader():
    script, draws, x, scores = seeded(
        "pso", 4, 3, smooth, per_coordinate=False, global_attraction=1
    )
    to_leader = draws.random((2, 4, 1))[0] * (x[ranking_of(scores)[0]] - x)
    np.testing.assert_allclose(script.step(0), (x + to_leader).ravel())


def test_a_particle_that_hardly_moves_is_warped():
    script = Script("pso", [0.2, 0.19, -0.2], FixedRandom(0.25), warp_tolerance=0.002)
    # The second particle would move by 0.0037, and the tolerance is 0.004.
    np.testing.assert_allclose(script.step(0), [-0.5, -0.5, -0.2 + 1.49618 * 0.25 * 0.4])
    assert script.method.points.ravel().tolist() == [0.2, 0.19, -0.2]
    assert script.method.restarts


def test_warping_frees_a_small_swarm():
    options = {"population": 5, "inertia": 0.4, "warp_tolerance": 1e-6}
    assert_ceiling("pso", "sphere", 1e-4, 4000, options, warp_tolerance=None)


def test_ceiling():
    assert_ceiling("pso", "sphere", 1e-6, 12_000, inertia=1)
