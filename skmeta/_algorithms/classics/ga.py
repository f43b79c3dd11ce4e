"""A real-coded genetic algorithm with Deb's usual operators."""

from dataclasses import dataclass

import numpy as np

from skmeta._algorithms.base import Method, PopulationOptions
from skmeta._core.arrays import Array, Sample, clip
from skmeta._core.options import count, number, share

# A customary size for real-coded genetic algorithms.
_POPULATION = 50
# The share of coordinates that simulated binary crossover usually mixes.
_MIXED_SHARE = 0.5
# Caps the default rate, 1 / n, so that a lone variable is not mutated in every child.
_LARGEST_MUTATION_RATE = 0.5


@dataclass(frozen=True)
class GaOptions(PopulationOptions):
    tournament_size: int = count(2, 1, (1, 6))
    crossover_rate: float = share(0.9)
    crossover_index: float = number(2.0, 0, 1e3, (1, 30))
    line_share: float = share(0.5)
    # None mutates one coordinate of a child on average.
    mutation_rate: float | None = number(None, 0, 1, (0, 0.5))
    mutation_index: float = number(20.0, 0, 1e3, (1, 50))


class Ga(Method[GaOptions]):
    """Tournaments, simulated binary crossover, polynomial mutation; the best survive."""

    options_type = GaOptions
    restarts = True

    def default_population(self) -> int:
        return _POPULATION

    def step(self, progress: float) -> None:
        mothers, fathers = self._select()
        children = self._mutate(self._cross(mothers, fathers))
        # Children come first, so that they win ties and can drift across a plateau.
        everyone = Sample(children, self.task.evaluate(children)).join(self.population())
        survivors = self.order.argsort(everyone.scores)[: self.size]
        self.points, self.scores = everyone.take(survivors)

    def _select(self) -> Array:
        """Return two parents for each child, each the best of a random tournament."""
        tournament_size = min(self.options.tournament_size, self.size)
        ranks = self.rng.integers(self.size, size=(2, self.size, tournament_size))
        parents: Array = self.points[self.order.argsort(self.scores)[ranks.min(axis=2)]]
        return parents

    def _cross(self, mothers: Array, fathers: Array) -> Array:
        """Apply simulated binary crossover."""
        options = self.options
        size = self.size
        spread, mixed, side = self.rng.random((3, size, self.n))

        # One draw for all coordinates keeps a child on the line through its parents, which
        # lets the population follow a slanted valley.
        on_line = self.rng.random((size, 1)) < options.line_share
        spread, side = (np.where(on_line, draws[:, :1], draws) for draws in (spread, side))
        spread = np.where(spread < 0.5, 2 * spread, 0.5 / (1 - spread))
        spread = np.copysign(spread ** (1 / (options.crossover_index + 1)), side - 0.5)
        mated = self.rng.random((size, 1)) < options.crossover_rate
        crossed = (on_line | (mixed < _MIXED_SHARE)) & mated
        blended = 0.5 * (mothers + fathers + spread * (mothers - fathers))
        return np.where(crossed, blended, mothers)

    def _mutate(self, children: Array) -> Array:
        """Apply polynomial mutation, whose longest jump is the box's width, 2."""
        rate = self.options.mutation_rate
        if rate is None:
            rate = min(_LARGEST_MUTATION_RATE, 1 / self.n)
        mutated = self.rng.random(children.shape) < rate
        uniform = self.rng.uniform(-1, 1, np.count_nonzero(mutated))
        jump = 1 - np.abs(uniform) ** (1 / (self.options.mutation_index + 1))
        children[mutated] += 2 * np.copysign(jump, uniform)
        return clip(children)
