"""L-SHADE (Tanabe and Fukunaga 2014), and the skeleton of its descendants.

Equation numbers are those of the summary in Song and Meng (2023), section 2.
"""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from skmeta._algorithms import operators as op
from skmeta._algorithms.base import LEAST_ELITE, Method, PopulationOptions
from skmeta._core.arrays import Array, clip
from skmeta._core.options import count, number, share

# The population size that Tanabe and Fukunaga tuned.
_MEMBERS_PER_VARIABLE = 18
# Eq. 2: a slot this low yields a crossover rate of 0, whatever noise is added to it.
# By Eq. 3 it is overwritten in its turn, like any other slot.
TERMINAL = -1e3


@dataclass(frozen=True)
class LShadeOptions(PopulationOptions):
    final_population: int = count(4, 4)
    memory_size: int = count(6, 1, (2, 20))
    initial_mutation: float = share(0.5)
    initial_crossover: float = share(0.5)
    mutation_spread: float = number(0.1, 1e-6, 1, (0.01, 0.3))
    crossover_spread: float = number(0.1, 0, 1, (0.01, 0.3))
    elite_share: float = share(0.11)
    archive_rate: float = number(2.6, 0, 10, (0, 3))


OptionsT = TypeVar("OptionsT", bound=LShadeOptions)


class LShade(Method[OptionsT]):
    """current-to-pbest/1 with a success memory and a shrinking population."""

    options_type = LShadeOptions

    def default_population(self) -> int:
        return _MEMBERS_PER_VARIABLE * self.n

    def prepare(self) -> None:
        options = self.options
        self.mutations = op.SuccessMemory(options.memory_size, options.initial_mutation)
        self.crossovers = op.SuccessMemory(options.memory_size, options.initial_crossover)
        self.archive = op.Archive(self.n)

    def step(self, progress: float) -> None:
        self._shrink(progress)
        parents = self.points
        uniform = self.rng.random((5, len(parents)))
        mutation, rates = self._draw_parameters(uniform[:2], progress)
        donors = self._donors(mutation, uniform[2:], progress)
        trials = op.midpoint_repair(self._cross(donors, rates), parents)

        scores = self.task.evaluate(trials)
        gain = self.order.gain(self.scores, scores)
        won = (gain > 0).nonzero()[0]
        self._before_selection(won)
        if len(won):
            self.archive.add(parents.take(won, axis=0))
            weights = self._weigh(gain[won], trials, won, progress)
            # Only ratios matter, and scaling keeps tiny gains from underflowing.
            self._remember(mutation[won], rates[won], weights / (weights.max() or 1.0))
        kept = gain >= 0
        np.copyto(parents, trials, where=kept[:, None])
        self.scores[kept] = scores[kept]
        self._after_selection(won)

    def _draw_parameters(self, uniform: Array, progress: float) -> tuple[Array, Array]:
        """Return each member's mutation factor and crossover rate."""
        slots = self._draw_slots(uniform[0])
        mutation = self._draw_mutation(self.mutations.values[slots], uniform[1], progress)
        # Eq. 2
        rates = self.rng.normal(0, self.options.crossover_spread, len(slots))
        rates += self.crossovers.values[slots]
        return mutation, clip(rates, self._least_crossover(progress), 1.0)

    def _draw_slots(self, uniform: Array) -> Array:
        return op.indices(uniform, self.options.memory_size)

    def _donors(self, mutation: Array, uniform: Array, progress: float) -> Array:
        """Return x + F (leader - x) + F (first - second), built up in place."""
        parents = self.points
        size = len(parents)
        elite = max(LEAST_ELITE, round(self._elite_share(progress) * size))
        donors: Array = self._leaders(op.indices(uniform[0], elite)) - parents
        if (weight := self._leader_weight(progress)) != 1:
            donors *= weight
        first = op.other_than(np.arange(size), uniform[1], size)
        self._add_differences(donors, first, uniform[2], progress)
        donors *= mutation[:, None]
        donors += parents
        return donors

    def _add_differences(
        self, steps: Array, first: Array, uniform: Array, progress: float
    ) -> None:
        steps += self.points.take(first, axis=0)
        steps -= self._seconds(self.archive, first, uniform)

    def _seconds(self, archive: op.Archive, first: Array, uniform: Array) -> Array:
        """Draw a point for each member from the population and `archive` together."""
        pool = np.concatenate((self.points, archive.points))
        second = op.other_than_both(np.arange(len(first)), first, uniform, len(pool))
        return pool.take(second, axis=0)

    def _planned_size(self, progress: float) -> int:
        """Eq. 5."""
        return op.linear_size(self.size, self.options.final_population, progress)

    def _shrink(self, progress: float) -> None:
        """Sort the population, and drop its worst members."""
        size = self._planned_size(progress)
        self._keep(self.order.argsort(self.scores)[: self.fill_batches(size)])
        self.archive.trim(round(self.options.archive_rate * len(self.points)), self.rng)

    def _keep(self, members: Array) -> None:
        self.points = self.points.take(members, axis=0)
        self.scores = self.scores[members]

    def _draw_mutation(self, means: Array, uniform: Array, progress: float) -> Array:
        """Eq. 1."""
        return op.positive_cauchy(means, self.options.mutation_spread, uniform)

    def _least_crossover(self, progress: float) -> float:
        return 0.0

    def _elite_share(self, progress: float) -> float:
        return self.options.elite_share

    def _leaders(self, members: Array) -> Array:
        """Return the points that the donors head for, given a draw from the elite."""
        return self.points.take(members, axis=0)

    def _leader_weight(self, progress: float) -> float:
        """Return the extra factor on the step towards the leader."""
        return 1.0

    def _cross(self, donors: Array, rates: Array) -> Array:
        return np.where(op.binomial_mask(self.rng, rates, self.n), donors, self.points)

    def _weigh(self, gain: Array, trials: Array, won: Array, progress: float) -> Array:
        """Eq. 3: a success counts by how much it gained."""
        return gain

    def _remember(self, mutation: Array, rates: Array, weights: Array) -> None:
        self.mutations.store(op.lehmer_mean(mutation, weights))
        self.crossovers.store(op.lehmer_mean(rates, weights) or TERMINAL)

    def _before_selection(self, won: Array) -> None:
        return

    def _after_selection(self, won: Array) -> None:
        return
