"""One run of CMA-ES down to the noise floor."""

from itertools import count

import numpy as np
import pytest
from noise_helpers import started, with_noise

from skmeta._algorithms.classics.gaussian import Gaussian
from skmeta._strategy.auto import policy
from skmeta._strategy.auto.epoch import Epoch
from skmeta._strategy.auto.subproblem import RescaledProblem

SIZE = 16
WINDOW = policy.TREND_GENERATIONS + round(policy.TREND_EFFORT * 2 / SIZE)


def bowl(x):
    return (x - 0.3) @ (x - 0.3)


def epoch_on(fun, step=0.3, watch=lambda epoch: None):
    problem = RescaledProblem(started(fun))
    gaussian = Gaussian(np.zeros(2), step, SIZE, diagonal=False)
    return Epoch(problem, problem.space, gaussian, watch)


def test_epoch_ends_at_the_floor_with_a_mean_far_below_the_noise():
    found = []
    for seed in range(9):
        epoch = epoch_on(with_noise(bowl, 0.01, seed))
        epoch.run()
        assert epoch.settled
        assert epoch.gaussian.generation < 40
        found.append((bowl(epoch.row), epoch.noise, epoch.level.value))
    error, noise, level = np.median(found, axis=0)
    assert error < 0.001
    assert 0.005 < noise < 0.02
    assert abs(level) < 0.01


def test_fall_through_many_decades_is_not_averaged():
    epoch = epoch_on(bowl)
    epoch.run(60 * SIZE)
    assert (epoch.gaussian.generation, epoch.settled) == (60, False)
    assert bowl(epoch.row) < 1e-15


def test_mean_that_only_wanders_is_averaged():
    means = []
    epoch = epoch_on(lambda x: 1, step=0.01, watch=lambda e: means.append(e.gaussian.mean))
    while len(means) < 20:
        epoch.run(1)
    assert epoch.mean == pytest.approx(np.mean(means[-15:], axis=0))


def test_epoch_ends_early_once_its_values_are_close_enough():
    epoch = epoch_on(bowl)
    assert epoch.level.value == np.inf
    epoch.run(enough=1e-4)
    assert 1e-7 < epoch.level.value < 1e-4


def test_stall_that_noise_does_not_explain_ends_the_epoch_only_after_many_tests():
    epoch = epoch_on(lambda x: np.sin(1e9 * x.sum()))
    epoch.run()
    assert (epoch.noise, epoch.settled) == (0, True)
    assert epoch.gaussian.generation > policy.MOST_STALLS * WINDOW / 2


def test_values_that_keep_falling_keep_the_epoch_going():
    calls = count()
    epoch = epoch_on(lambda x: -next(calls), step=0.01)
    epoch.run(30 * SIZE)
    assert (epoch.gaussian.generation, epoch.settled) == (30, False)


def test_shape_is_learnt_without_shrinking():
    epoch = epoch_on(lambda x: x**2 @ [1, 1000], step=0.01)
    epoch.learn_shape()
    along, across = epoch.gaussian.deviations
    assert epoch.gaussian.mean_width > 0.00999
    assert along > 3 * across
    assert epoch.level.value == np.inf
