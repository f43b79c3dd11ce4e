"""EEDSPSO against the equations of Li et al. (2023)."""

import math

import numpy as np
import pytest
from scripted import (
    PROGRESS,
    CoarseRandom,
    FixedRandom,
    Script,
    assert_ceiling,
    assert_defaults,
    assert_ranges,
    bounce,
    pick,
    ranking_of,
    seeded,
    smooth,
    unstarted,
)

from skmeta._algorithms.papers.eedspso import ring_best


def test_options():
    assert unstarted("eedspso", 3).size == 100
    assert_defaults(
        "eedspso",
        as_published=False,
        velocity_limit=0.2,
        initial_neighbours=5,
        archive_size=15,
        fallback_archive_size=10,
        attraction=2,
        noise=1 / 200,
        switch_rate=1 / 2,
        switch_phase=math.pi / 5,
    )
    assert_ranges(
        "eedspso",
        velocity_limit=(1e-9, 1, (0.02, 0.6)),
        initial_neighbours=(2, 1e6, (2, 20)),
        archive_size=(1, 1e9, (2, 40)),
        fallback_archive_size=(1, 1e9, (2, 40)),
        attraction=(0, 10, (0.5, 3)),
        noise=(0, 1, (0, 0.05)),
        switch_rate=(0, 10, (0, 1.5)),
        switch_phase=(0, math.pi, (0, 1.5)),
    )


def test_ring_neighbourhoods():
    ranks, sizes = np.array([3, 4, 0, 1, 2]), np.array([2, 2, 5, 2, 3])
    assert ring_best(ranks, sizes).tolist() == [3, 0, 0, 1, 1]


@pytest.mark.parametrize(("published", "inertia"), [(False, 0.75 * 0.1), (True, 0.0)])
def test_step_by_hand(published, inertia):
    script = Script(
        "eedspso", [0.1, 0.0, -0.1, 0.2], FixedRandom(0.5), as_published=published
    )
    script.method.velocities[:] = 0.1
    # The neighbourhood holds everyone, and the archive member drawn is the third best.
    x = np.array([0.1, 0.0, -0.1, 0.2])
    expected = x + inertia + 1.5 * 0.5 * (0.1 - x) + 1.25 * 0.5 * (-0.1 - x)
    np.testing.assert_allclose(script.step(0.25), expected)


@pytest.mark.parametrize(
    ("scores", "archive"),
    [
        # Gains of 0.25, 0.5, 2 and 1.
        ([-0.25, 0.5, 0, 2], [2, 3]),
        # Just enough particles gain.
        ([9, 0.5, 9, 2], [3, 1]),
        # Too few gain, so the archive holds the best.
        ([9, 9, 9, 0.5], [0, 3, 1]),
    ],
)
def test_archive_holds_the_largest_gains_or_else_the_best(scores, archive):
    sizes = {"archive_size": 2, "fallback_archive_size": 3}
    script = Script("eedspso", [0.1, 0.0, -0.1, 0.2], FixedRandom(0.5), scores, **sizes)
    script.step(0)
    assert script.method.archive.tolist() == archive


@pytest.mark.parametrize(
    ("published", "random"),
    [(False, np.random.default_rng), (True, np.random.default_rng), (False, CoarseRandom)],
)
def test_iterations_follow_the_paper(published, random):
    size, n = 12, 3
    options = {"archive_size": 5, "fallback_archive_size": 3, "as_published": published}
    script, draws, x, scores = seeded("eedspso", size, n, smooth, random, **options)
    v, bests = draws.uniform(-0.4, 0.4, (size, n)), x.copy()
    latest = list(scores)
    mean_size, archive = 5, ranking_of(scores)[:3]
    for progress in PROGRESS + [0.25, 0.5] * 4:
        script.step(progress)
        # Eqs. 13, 9 and 10
        w = 1 - progress
        c1, c2 = 2 * w, 2 - w
        ranking = ranking_of(scores)
        spread, branch, side, partner, elite = draws.random((5, size))
        # Eq. 6
        social = branch < math.cos(progress / 2 + math.pi / 5)
        noisy = [i for i in range(size) if not social[i] and side[i] < w]
        noise = {i: 0.01 * draws.standard_normal(n) for i in noisy}
        r1, r2 = draws.random((2, size, n))
        sizes = []
        for i in range(size):
            # Eq. 7
            cauchy = mean_size + math.tan(math.pi * (spread[i] - 0.5))
            sizes.append(min(max(round(cauchy), 2), size))
            rank = ranking.index(i)
            if social[i]:
                # Eq. 8
                offsets = sorted(range(-size, size), key=lambda k: (abs(k), -k))
                ring = [(i + offset) % size for offset in offsets[: sizes[i]]]
                guide = bests[min(ring, key=ranking.index)]
                v[i] = 0 if published else w * v[i]
                v[i] += c1 * r1[i] * (guide - x[i])
                v[i] += c2 * r2[i] * (bests[pick(archive, elite[i])] - x[i])
            elif i in noisy:
                # Eq. 11
                guide = bests[pick(ranking[rank + 1 :] or [i], partner[i])]
                v[i] = w * (v[i] + noise[i]) + 2 * r1[i] * (guide - x[i])
            else:
                # Eq. 12
                guide = bests[pick(ranking[:rank] or [i], partner[i])]
                v[i] = w * v[i] + 2 * r1[i] * (guide - x[i])
            bounce(x[i], v[i], limit=0.4)
        gains = {}
        for i, score in enumerate(script.expect(x)):
            if score < latest[i]:
                gains[i] = latest[i] - score
            latest[i] = score if published else min(score, scores[i])
            if score < scores[i]:
                bests[i] = x[i]
                scores[i] = score
        if gains:
            mean_size = math.sqrt(np.mean([sizes[i] ** 2 for i in gains]))
        by_gain = sorted(gains, key=gains.get, reverse=True)
        archive = by_gain[:5] if len(gains) >= 5 else ranking_of(scores)[:3]


@pytest.mark.parametrize(
    ("options", "archive"),
    [
        ({"as_published": True}, [3, 1]),
        ({"experience": "position"}, [3, 1]),
        ({"as_published": True, "experience": "best"}, [0, 1, 2, 3]),
    ],
)
def test_experience(options, archive):
    """The example of the paper's Fig. 1, in steps that beat no personal best."""
    points = [0.1, 0.0, -0.1, 0.2]
    script = Script("eedspso", points, FixedRandom(0.5), archive_size=2, **options)
    for script.scores in ([5, 9, 10, 15], [4, 6, 8, 11]):
        script.step(0)
    assert script.method.archive.tolist() == archive


def test_ceiling():
    assert_ceiling("eedspso", "ackley", 1e-3, 15_000, attraction=0.01)
