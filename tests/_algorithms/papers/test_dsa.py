"""DSA against the equations of Huang, He and Zhu."""

import math

import numpy as np
import pytest
from scripted import (
    PROGRESS,
    CoarseRandom,
    FixedRandom,
    Script,
    assert_ceiling,
    assert_close,
    assert_defaults,
    assert_ranges,
    halfway_back,
    others,
    pick,
    ranking_of,
    seeded,
    terraced,
    unstarted,
)

from skmeta._core.order import PenaltyOrder


def test_options():
    assert unstarted("dsa", 3).size == 150
    assert_defaults("dsa", as_published=False, sample_size=30, final_step=1)
    assert_ranges(
        "dsa",
        children=(1, 1e9, (5, 150)),
        sample_size=(2, 1e9, (5, 100)),
        initial_step=(0, 100, (1, 5)),
        final_step=(0, 100, (0.5, 3)),
        reset_rate=(0, 1, (0, 0.5)),
    )


@pytest.mark.parametrize("published", [False, True])
def test_step_by_hand(published):
    points = [0.1, 0.2, -0.3, 0.0]
    script = Script("dsa", points, FixedRandom(0.75), children=1, as_published=published)
    script.method._principal = lambda members, own=script.method._principal: abs(
        own(members)
    )
    # The parent is the last point; the pair above it is the third and the second, which
    # is the wrong order for Eq. 17.
    principal = 0.01 if published else np.std(points, ddof=1)
    directions = [0.1, -0.3, 0.15, 0 if published else 0.2 - -0.3, principal]
    assert script.step(0.5) == pytest.approx(
        (1 if published else 2.5) * np.mean(directions)
    )


@pytest.mark.parametrize("published", [False, True])
def test_axis_length_is_a_share_of_the_width(published):
    points = np.random.default_rng(0).uniform(-1, 1, (6, 3))
    options = {"as_published": published, "axis_length": 0.1}
    method = Script("dsa", points, np.random.default_rng(0), **options).method
    assert np.linalg.norm(method._principal(points)) == pytest.approx(0.2)


def aligned(axis, reference):
    """An eigenvector's sign is arbitrary; return the one that agrees with `reference`."""
    return axis if axis @ reference >= 0 else -axis


@pytest.mark.parametrize(
    ("n", "random", "options", "children", "initial_step", "reset_rate"),
    [
        (3, np.random.default_rng, {}, 4, 4, 0.1),
        (8, np.random.default_rng, {"batch": 3}, 6, 4, 0.1),
        (3, np.random.default_rng, {"as_published": True}, 1, 1, 0),
        (3, np.random.default_rng, {"as_published": True, "initial_step": 9}, 1, 9, 0),
        (
            3,
            CoarseRandom,
            {"children": 5, "initial_step": 3, "reset_rate": 0.25},
            5,
            3,
            0.25,
        ),
    ],
)
def test_steps_follow_the_paper(n, random, options, children, initial_step, reset_rate):
    script, draws, x, scores = seeded(
        "dsa", 10, n, terraced, random, sample_size=6, **options
    )
    published = options.get("as_published")
    axes, principal = [], script.method._principal
    script.method._principal = lambda members: axes.append(principal(members)) or axes[-1]
    for progress in PROGRESS:
        script.step(progress)
        kept = ranking_of(scores)[:10]
        x, scores = [x[i] for i in kept], [scores[i] for i in kept]
        uniform = draws.random((9, children))
        # Eqs. 18 to 20
        variances, vectors = np.linalg.eigh(
            np.cov([x[i] for i in draws.permutation(10)[:6]], rowvar=False)
        )
        length = 2 / 200 if published else math.sqrt(variances[-1])
        axis = aligned(length * vectors[:, -1], axes[-1])
        step = initial_step + (1 - initial_step) * progress
        batch = []
        for chosen, first, second, side, *weights in uniform.T:
            rank = pick(range(10), chosen)
            parent = x[rank]
            # Eqs. 13 and 14
            v1 = x[0] - parent
            v2 = max((member - parent for member in x), key=np.linalg.norm)
            v3, v4 = v1, np.zeros(n)
            if rank >= 2:
                v3 = (x[0] + x[1]) / 2 - parent
                # Eq. 17
                a = pick(range(rank), first)
                b = pick(others(rank, a), second)
                v4 = x[min(a, b)] - x[max(a, b)]
                if published and a > b:
                    v4 = np.zeros(n)
            v5 = -axis if side < 0.5 else axis
            # Eqs. 11 and 12
            child = parent + step * np.average([v1, v2, v3, v4, v5], 0, weights)
            if reset_rate:
                child = np.where(draws.random(n) < reset_rate, parent, child)
            batch.append(
                np.clip(child, -1, 1) if published else halfway_back(child, parent)
            )
        scores += script.expect(batch)
        x += batch


def test_a_collapsed_population_has_no_axis():
    script = Script("dsa", [0.3] * 4, FixedRandom(0.75), as_published=True)
    assert script.step(0).tolist() == [0.3]


def test_members_are_ranked_again_when_the_penalty_changes():
    points, order = [0.1, 0.2, -0.3, 0.0], PenaltyOrder()
    first = [[0, 0.5], [1, 0], [2, 0], [3, 0]]
    moved = Script(
        "dsa", points, FixedRandom(0.5), [[9, 0]], first=first, order=order, children=1
    )
    order.weight = 100
    ranked = Script("dsa", [0.2, -0.3, 0.0, 0.1], FixedRandom(0.5), children=1)
    assert_close(moved.step(0.5), ranked.step(0.5))


def test_ceiling():
    assert_ceiling("dsa", "elliptic", 1e-6, 40_000, as_published=True, children=50)
