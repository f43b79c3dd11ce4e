"""TDE against section 2.5 of Song and Meng (2023)."""

import math

import numpy as np
import pytest
from grouped import PlainGrouped
from scripted import (
    CoarseRandom,
    Script,
    assert_ceiling,
    seeded,
    smooth,
    terraced,
    unstarted,
)


class PlainTde(PlainGrouped):
    initial_rates = (0.5,) * 4

    def size(self, progress):
        """Eq. 24."""
        if progress <= 0.05:
            return self.initial_size
        slope = (4 - self.initial_size) / (1 - 0.05)
        return math.floor(slope * (progress - 0.05) + self.initial_size)

    def difference(self, i, r1, uniform, progress):
        """Eq. 21."""
        if progress < 2 / 3:
            return 0.9 * self.from_pool(self.history, i, r1, uniform)
        return self.from_pool(self.archive, i, r1, uniform)

    def weight(self, success, progress):
        """Eq. 23."""
        return np.std(success.step)


def test_population_sizes_by_hand():
    method = unstarted("tde", 30, population=99)
    sizes = [method._planned_size(progress) for progress in (0, 0.05, 0.055, 0.505, 1)]
    assert sizes == [99, 99, 98, 53, 4]


@pytest.mark.parametrize("scale", [1, 1e-200])
def test_successes_are_weighted_by_the_deviation_of_their_steps(scale):
    method = Script("tde", np.zeros((4, 2)), None).method
    trials = scale * np.array([[0.3, -0.5], [0.9, 0.9], [0.2, 0], [0.9, 0.9]])
    first, second = method._weigh(np.ones(2), trials, np.array([0, 2]), 0)
    assert first / second == pytest.approx(4)
    assert method._weigh(np.ones(2), trials, np.array([1, 3]), 0).tolist() == [1, 1]


@pytest.mark.parametrize("scale", [1, 1e-200])
def test_the_deviation_can_be_of_the_changes_alone(scale):
    method = Script("tde", np.zeros((4, 3)), None, deviation="changed").method
    trials = scale * np.array([[0.3, 0, -0.5], [0, 0.9, 0], [0.1, 0.2, 0.3], [0, 0, 0]])
    first, single, third = method._weigh(np.ones(3), trials, np.arange(3), 0)
    assert (first / third, single) == (pytest.approx(4 * math.sqrt(2)), 0)
    assert method._weigh(np.ones(2), trials, np.array([1, 3]), 0).tolist() == [1, 1]


@pytest.mark.parametrize(
    ("objective", "n", "random"),
    [(smooth, 5, np.random.default_rng), (terraced, 3, CoarseRandom)],
)
def test_generations_follow_the_summary(objective, n, random):
    PlainTde(*seeded("tde", 21, n, objective, random)).check()


def test_ceiling():
    assert_ceiling("tde", "elliptic", 1e-6, 12_000, history_weight=0.1, history_stage=1)
