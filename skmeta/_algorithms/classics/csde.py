"""CS-DE: DE with two mutation strategies that share their parameters.

It follows the summary in Song and Meng (2023), section 2.4 and Table 1. CS-DE also
restarts stagnant members, but the summary does not say how, so that is left out.
"""

import math
from dataclasses import dataclass

import numpy as np

from skmeta._algorithms.classics.grouped_de import GroupedDe, GroupedDeOptions
from skmeta._core.arrays import Array
from skmeta._core.options import count, number, share


@dataclass(frozen=True)
class CsDeOptions(GroupedDeOptions):
    final_population: int = count(6, 4)
    initial_mutation: float = share(0.6)
    elite_share: float = share(0.25)
    final_elite_share: float = share(0.05)
    history_rate: float = number(5.0, 0, 20, (0, 6))
    # The summary leaves the rest open. Neither strategy is preferred.
    history_share: float = share(0.5)
    # The pivot of Eq. 20, as shares of the budget and of the first population.
    pivot_progress: float = number(2 / 3, 0.01, 0.99, (0.1, 0.9))
    pivot_size: float = share(1 / 3)


class CsDe(GroupedDe[CsDeOptions]):
    """Each donor draws on either the replaced parents or the earlier populations."""

    options_type = CsDeOptions

    def _planned_size(self, progress: float) -> int:
        """Eq. 20: along an ellipse to the pivot, and from there along a line."""
        final = min(self.options.final_population, self.size)
        x = self.options.pivot_progress
        y = max(self.options.pivot_size * self.size, final)
        if progress < x:
            size = math.sqrt(self.size**2 - (self.size**2 - y**2) * (progress / x) ** 2)
        else:
            size = final + (y - final) * (1 - progress) / (1 - x)
        return math.ceil(size)

    def _elite_share(self, progress: float) -> float:
        options = self.options
        return (1 - progress) * options.elite_share + progress * options.final_elite_share

    def _leader_weight(self, progress: float) -> float:
        """Eq. 17."""
        return 0.7 if progress < 0.2 else 0.8 if progress < 0.4 else 1.0

    def _add_differences(
        self, steps: Array, first: Array, uniform: Array, progress: float
    ) -> None:
        """Eq. 16."""
        historical = self.rng.random((len(first), 1)) < self.options.history_share
        steps += self.points[first] - np.where(
            historical,
            self._seconds(self.history, first, uniform),
            self._seconds(self.archive, first, uniform),
        )

    def _mutation_inertia(self, successes: int) -> float:
        """Eq. 18."""
        return successes / len(self.points)
