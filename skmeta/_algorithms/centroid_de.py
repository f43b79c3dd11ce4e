"""L-SHADE for short runs: many trials head for the centre of the best members.

Averaging cancels what the members have wrong by chance, as in an evolution strategy. The
crossover still moves few variables at a time where that pays, as on rugged real models.
"""

import numpy as np

from skmeta._algorithms.base import Task
from skmeta._algorithms.classics.lshade import LShade, LShadeOptions
from skmeta._core.arrays import Array, Sample
from skmeta._core.order import Order

# Share of the trials that follow the centroid; the others keep several basins alive.
_CENTROID_SHARE = 0.5
# The centroid is that of the best third of the members.
_CENTROID_DIVISOR = 3
# A smaller population has too few differences to follow a valley.
_FINAL_POPULATION = 8
# Twice L-SHADE's, since a small population's successes say little one by one.
_MEMORY_SIZE = 12
# A larger archive keeps long steps alive for longer than a short run lasts.
_ARCHIVE_RATE = 1.0
# A guest joins at this progress. Any earlier it would draw all members into its basin.
_GUEST_PROGRESS = 0.5


class CentroidDe(LShade[LShadeOptions]):
    """A `guest` is a good point from elsewhere, whose variables the members may take."""

    def __init__(
        self, task: Task, order: Order, population: int, guest: Sample | None = None
    ) -> None:
        options = LShadeOptions(
            population=population,
            final_population=min(population, _FINAL_POPULATION),
            memory_size=_MEMORY_SIZE,
            archive_rate=_ARCHIVE_RATE,
        )
        super().__init__(task, order, options)
        self._guest = guest

    def step(self, progress: float) -> None:
        if self._guest is not None and progress > _GUEST_PROGRESS:
            worst = self.order.argsort(self.scores)[-1:]
            self.points[worst], self.scores[worst] = self._guest
            self._guest = None
        super().step(progress)

    def _shrink(self, progress: float) -> None:
        """Shrink fast at first, which leaves more generations for converging."""
        super()._shrink(1 - (1 - progress) ** 2)

    def _leaders(self, members: Array) -> Array:
        count = max(2, len(self.points) // _CENTROID_DIVISOR)
        # The weights of CMA-ES. The members are sorted, best first.
        weights = np.log(count + 0.5) - np.log(np.arange(1, count + 1))
        centroid = weights @ self.points[:count] / weights.sum()
        follows = self.rng.random((len(members), 1)) < _CENTROID_SHARE
        return np.where(follows, centroid, super()._leaders(members))
