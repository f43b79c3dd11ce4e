"""CS-DE against section 2.4 of Song and Meng (2023)."""

import math

import numpy as np
import pytest
from grouped import PlainGrouped
from scripted import (
    CoarseRandom,
    assert_ceiling,
    seeded,
    smooth,
    terraced,
    unstarted,
)


class PlainCsDe(PlainGrouped):
    history_rate = 5
    initial_factors = (0.6,) * 4

    def size(self, progress):
        """Eq. 20."""
        x, y = 2 / 3, self.initial_size / 3
        if progress < x:
            slope = (self.initial_size**2 - y**2) / x**2
            return math.ceil(math.sqrt(self.initial_size**2 - slope * progress**2))
        return math.ceil((6 - y) / (1 - x) * (progress - x) + y)

    def elite_share(self, progress):
        return 0.25 - 0.2 * progress

    def leader_weight(self, progress):
        """Eq. 17."""
        return 1 if progress >= 0.4 else 0.8 if progress >= 0.2 else 0.7

    def settle(self, settings):
        self.historical = self.draws.random(len(settings)) < 0.5
        return settings

    def difference(self, i, r1, uniform, progress):
        """Eq. 16."""
        archive = self.history if self.historical[i] else self.archive
        return self.from_pool(archive, i, r1, uniform)

    def remember(self, factor, rate):
        """Eq. 18."""
        c = self.success_share
        super().remember(c * self.factors[0] + (1 - c) * factor, rate)


def test_population_sizes_by_hand():
    method = unstarted("csde", 30, population=90)
    # Halfway to the pivot (2/3, 30), the ellipse is at sqrt(8100 - 7200 / 4) = 79.4.
    sizes = [method._planned_size(progress) for progress in (0, 1 / 3, 0.66, 0.9, 1)]
    assert sizes == [90, 80, 33, 14, 6]
    assert unstarted("csde", 30, population=5)._planned_size(0.9) == 5


@pytest.mark.parametrize(
    ("objective", "n", "random"),
    [(smooth, 5, np.random.default_rng), (terraced, 3, CoarseRandom)],
)
def test_generations_follow_the_summary(objective, n, random):
    PlainCsDe(*seeded("csde", 21, n, objective, random)).check()


def test_ceiling():
    assert_ceiling(
        "csde", "elliptic", 1e-6, 12_000, initial_crossover=0, crossover_spread=0
    )
