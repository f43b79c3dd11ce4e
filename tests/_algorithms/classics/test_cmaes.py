"""How CMA-ES sets up its distribution, and when it restarts."""

import numpy as np
import pytest
from scripted import (
    Script,
    assert_ceiling,
    assert_close,
    assert_defaults,
    assert_ranges,
    seeded,
    smooth,
    unstarted,
)

from skmeta._algorithms.classics import cmaes
from skmeta._algorithms.classics.gaussian import Gaussian


def test_options():
    # 4 + floor(3 ln n), Eq. 48 of Hansen's tutorial.
    assert [cmaes.cma_population(n) for n in (0, 1, 2, 10, 100)] == [4, 4, 6, 10, 17]
    assert unstarted("cmaes", 10).size == 10
    assert unstarted("cmaes", 10).restarts
    assert_defaults(
        "cmaes", initial_step=0.2, population_growth=2, covariance="auto", active=True
    )
    assert_ranges(
        "cmaes", initial_step=(1e-12, 0.5, (0.02, 0.5)), population_growth=(1, 10, (1, 3))
    )


def test_a_full_matrix_has_a_limit():
    unstarted("cmaes", 5000, covariance="full")
    unstarted("cmaes", 5001)
    with pytest.raises(ValueError, match="at most 5000 variables"):
        unstarted("cmaes", 5001, covariance="full")


@pytest.mark.parametrize(
    ("covariance", "n", "diagonal"),
    [
        ("auto", 100, False),
        ("auto", 101, True),
        ("full", 101, False),
        ("diagonal", 2, True),
    ],
)
def test_form_of_the_covariance(covariance, n, diagonal):
    script = Script("cmaes", np.zeros((4, n)), None, covariance=covariance)
    assert script.method.gaussian.diagonal == diagonal


@pytest.mark.parametrize("active", [True, False])
def test_samples_around_the_best_start_and_learns_from_ranks(active):
    script, draws, x, scores = seeded(
        "cmaes", 6, 3, smooth, initial_step=0.1, active=active
    )
    gaussian = Gaussian(x[np.argmin(scores)], 0.2, 6, diagonal=False, active=active)
    for _ in range(4):
        script.step(0)
        points = gaussian.sample(draws)
        gaussian.update(np.argsort(script.expect(points)))
        assert_close(script.method.population().points, points)


def generations_before_restart(answers, n=2, settled=True):
    """Give each generation of four its scores, and count those before the size grows."""
    script = Script("cmaes", np.zeros((4, n)), np.random.default_rng(0), first=[-99] * 4)
    script.method.order.settled = settled
    for count, scores in enumerate(answers):
        script.scores = scores
        if len(script.step(0)) > 4 * n:
            return count
    return None


def test_restarts_after_five_flat_generations_in_a_row():
    # The best equals the median in the first, and is ahead of it in the second.
    flat, sloped = [1, 2, 1, 1], [1, 2, 1, 2]
    assert generations_before_restart([flat] * 9) == 5
    assert generations_before_restart([flat] * 4 + [sloped] + [flat] * 9) == 10


def test_restarts_after_a_long_time_without_a_new_best():
    # It waits for more than 120 + 30 * 4 / 4 generations. The lucky start does not count.
    usual, better = [1, 2, 3, 4], [3, 0.5, 2, 4]
    assert generations_before_restart([usual] * 160, n=4) == 1 + 151
    assert generations_before_restart([usual] * 2 + [better] * 160, n=4) == 3 + 151
    assert generations_before_restart([usual] * 160, n=4, settled=False) is None


@pytest.mark.parametrize(("batch", "room", "size"), [(1, 24, 12), (5, 99, 15), (1, 23, 4)])
def test_a_degenerate_distribution_restarts_larger(batch, room, size, monkeypatch):
    monkeypatch.setattr(cmaes, "DEFAULT_CELLS", room)
    script, draws, *_ = seeded("cmaes", 4, 2, smooth, batch=batch, population_growth=3)
    script.method.gaussian.step = 0
    script.step(0)
    script.expect(draws.uniform(-1, 1, (size, 2)))
    assert script.method.gaussian.step == 0.4
    assert len(script.step(0)) == 2 * size


def test_ceiling():
    assert_ceiling("cmaes", "elliptic", 1e-6, 4000, covariance="diagonal")
