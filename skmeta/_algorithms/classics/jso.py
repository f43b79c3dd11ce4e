"""jSO (Brest, Maučec and Bošković 2017).

Equation numbers are those of the summary in Song and Meng (2023), section 2.
"""

import math
from dataclasses import dataclass

import numpy as np

from skmeta._algorithms.classics.lshade import TERMINAL, LShade, LShadeOptions
from skmeta._algorithms.operators import lehmer_mean
from skmeta._core.arrays import Array
from skmeta._core.options import count, number, share


def jso_population(n: int) -> int:
    """Return ``25 ln(n) sqrt(n)``; one variable, where that is 0, is sized as two."""
    n = max(n, 2)
    return round(25 * math.log(n) * math.sqrt(n))


@dataclass(frozen=True)
class JsoOptions(LShadeOptions):
    memory_size: int = count(5, 2, (2, 20))
    initial_mutation: float = share(0.3)
    initial_crossover: float = share(0.8)
    elite_share: float = share(0.25)
    final_elite_share: float = share(0.125)
    archive_rate: float = number(1.0, 0, 10, (0, 3))
    fixed_memory: float = share(0.9)
    early_mutation_cap: float = number(0.7, 0.01, 1, (0.3, 1))


class Jso(LShade[JsoOptions]):
    """L-SHADE with parameters held back early in the run."""

    options_type = JsoOptions

    def default_population(self) -> int:
        return jso_population(self.n)

    def prepare(self) -> None:
        super().prepare()
        # The last slot of each memory holds a fixed value, and is never written.
        for memory in (self.mutations, self.crossovers):
            memory.values[-1] = self.options.fixed_memory
            memory.writable -= 1

    def _draw_mutation(self, means: Array, uniform: Array, progress: float) -> Array:
        """Eq. 9."""
        mutation = super()._draw_mutation(means, uniform, progress)
        if progress < 0.6:
            return np.minimum(mutation, self.options.early_mutation_cap)
        return mutation

    def _least_crossover(self, progress: float) -> float:
        """Eq. 10."""
        return 0.7 if progress < 0.25 else 0.6 if progress < 0.5 else 0.0

    def _elite_share(self, progress: float) -> float:
        first = self.options.elite_share
        last = self.options.final_elite_share
        return first + (last - first) * progress

    def _leader_weight(self, progress: float) -> float:
        """Eq. 8."""
        return 0.7 if progress < 0.2 else 0.8 if progress < 0.4 else 1.2

    def _remember(self, mutation: Array, rates: Array, weights: Array) -> None:
        self.mutations.store(lehmer_mean(mutation, weights), blend=True)
        rate = lehmer_mean(rates, weights)
        self.crossovers.store(rate or TERMINAL, blend=rate > 0)
