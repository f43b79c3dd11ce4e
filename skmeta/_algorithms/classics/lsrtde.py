"""L-SRTDE (Stanovov and Semenkin 2024): DE steered by its own success rate."""

import math
from dataclasses import dataclass

import numpy as np

from skmeta._algorithms import operators as op
from skmeta._algorithms.base import LEAST_ELITE, Method, PopulationOptions
from skmeta._core.arrays import Array, Sample, clip
from skmeta._core.options import count, number, share

# The authors' population size.
_MEMBERS_PER_VARIABLE = 20
# The authors' success rate for the first generation, when none has been measured.
_INITIAL_SUCCESS_RATE = 0.5
# The authors' mean mutation factor rises as tanh(_MUTATION_STEEPNESS * success rate).
_MUTATION_STEEPNESS = 5


@dataclass(frozen=True)
class LsrtdeOptions(PopulationOptions):
    final_population: int = count(4, 4)
    memory_size: int = count(5, 1, (2, 20))
    initial_crossover: float = share(1.0)
    crossover_spread: float = number(0.05, 0, 1, (0.01, 0.3))
    least_mutation: float = share(0.4)
    mutation_gain: float = share(0.25)
    mutation_spread: float = number(0.02, 0, 1, (0, 0.2))
    elite_share: float = share(0.7)
    elite_decay: float = number(7.0, 0, 100, (0, 15))
    rank_pressure: float = number(3.0, 1e-3, 100, (0.1, 8))


class Lsrtde(Method[LsrtdeOptions]):
    """Keeps the newest successes, in `points`, and the best points seen, in `top`."""

    options_type = LsrtdeOptions

    def default_population(self) -> int:
        return _MEMBERS_PER_VARIABLE * self.n

    def prepare(self) -> None:
        self.top = Sample(self.points, self.scores).take(self.order.argsort(self.scores))
        self.crossovers = op.SuccessMemory(
            self.options.memory_size, self.options.initial_crossover
        )
        self.success_rate = _INITIAL_SUCCESS_RATE
        self._oldest = 0

    def population(self) -> Sample:
        return self.top

    def step(self, progress: float) -> None:
        ranking = self._shrink(progress)
        options = self.options
        size = len(self.points)
        uniform = self.rng.random((5, size))
        normal = self.rng.standard_normal((2, size))
        chosen = op.indices(uniform[0], size)
        parents = self.points.take(chosen, axis=0)
        rates = self.crossovers.values[op.indices(uniform[1], options.memory_size)]
        crossed = op.binomial_mask(
            self.rng, rates + options.crossover_spread * normal[0], self.n
        )
        donors = self._donors(parents, ranking, uniform[2:], normal[1])
        trials = op.redraw_repair(np.where(crossed, donors, parents), self.rng)

        scores = self.task.evaluate(trials)
        gain = self.order.gain(self.scores[chosen], scores)
        won = (gain >= 0).nonzero()[0]
        self.success_rate = len(won) / size
        if len(won):
            winners = Sample(trials.take(won, axis=0), scores[won])
            # Successes overwrite the oldest members, in rotation.
            places = np.arange(self._oldest, self._oldest + len(won)) % size
            self.points[places], self.scores[places] = winners
            self._oldest = int(places[-1]) + 1
            self.top = self.top.join(winners)
            if (largest := gain.max()) > 0:
                # The memory learns the share of coordinates that were really crossed.
                shares = crossed.take(won, axis=0).sum(axis=1) / self.n
                mean_share = op.lehmer_mean(shares, gain[won] / largest)
                self.crossovers.store(mean_share, blend=True)
        kept = self.order.argsort(self.top.scores)[:size]
        self.top = Sample(self.top.points.take(kept, axis=0), self.top.scores[kept])

    def _shrink(self, progress: float) -> Array:
        """Drop the worst of the newest; return the ranking of those left."""
        size = self.fill_batches(
            op.linear_size(self.size, self.options.final_population, progress)
        )
        ranking = self.order.argsort(self.scores)
        if size < len(ranking):
            kept = np.sort(ranking[:size])
            self.points = self.points.take(kept, axis=0)
            self.scores = self.scores[kept]
            ranking = kept.searchsorted(ranking[:size])
        # With constraints, the order of the best may have changed since the last step.
        if self.scores.ndim == 2:
            self.top = self.top.take(self.order.argsort(self.top.scores))
        return ranking

    def _donors(
        self, parents: Array, ranking: Array, uniform: Array, normal: Array
    ) -> Array:
        """Return x + F (leader - x + first - second) for each parent x."""
        options = self.options
        size = len(parents)
        rate = self.success_rate
        response = math.tanh(_MUTATION_STEEPNESS * rate)
        mean = options.least_mutation + options.mutation_gain * response
        mutation = clip(mean + options.mutation_spread * normal, 0.0, 1.0)
        decay = math.exp(-options.elite_decay * rate)
        elite = max(LEAST_ELITE, int(size * options.elite_share * decay))
        # Inverts the distribution in which a rank has weight exp(-pressure * rank / size).
        pressure = options.rank_pressure
        ranks = op.indices(np.log1p(uniform[0] * math.expm1(-pressure)), -size / pressure)
        leaders = self.top.points.take(op.indices(uniform[1], elite), axis=0)
        donors: Array = leaders - parents
        donors += self.points.take(ranking.take(ranks, mode="clip"), axis=0)
        donors -= self.top.points.take(op.indices(uniform[2], size), axis=0)
        donors *= mutation[:, None]
        donors += parents
        return donors
