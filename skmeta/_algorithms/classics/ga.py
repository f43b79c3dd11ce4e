"""A real-coded genetic algorithm with Deb's usual operators."""

from dataclasses import dataclass

import numpy as np

from skmeta._algorithms.base import Method, PopulationOptions
from skmeta._core.arrays import Sample, clip
from skmeta._core.options import count, number, share


@dataclass(frozen=True)
class GaOptions(PopulationOptions):
    tournament_size: int = count(2, 1, (1, 6))
    crossover_rate: float = share(0.9)
    crossover_index: float = number(2.0, 0, 1e3, (1, 30))
    line_share: float = share(0.5)
    mutation_rate: float | None = number(None, 0, 1, (0, 0.5))  # None: 1 / n, at most 0.5
    mutation_index: float = number(20.0, 0, 1e3, (1, 50))


class Ga(Method[GaOptions]):
    """Tournaments, simulated binary crossover, polynomial mutation; the best survive."""

    options_type = GaOptions
    restarts = True

    def default_population(self) -> int:
        return 50

    def step(self, progress: float) -> None:
        options, size = self.options, self.size
        entrants = self.rng.integers(
            size, size=(2, size, min(options.tournament_size, size))
        )
        mothers, fathers = self.points[
            self.order.argsort(self.scores)[entrants.min(axis=2)]
        ]
        spread, mixed, side = self.rng.random((3, size, self.n))

        # One draw for all coordinates keeps a child on the line through its parents, which
        # lets the population follow a slanted valley.
        on_line = self.rng.random((size, 1)) < options.line_share
        spread, side = (np.where(on_line, draws[:, :1], draws) for draws in (spread, side))
        spread = np.where(spread < 0.5, 2 * spread, 0.5 / (1 - spread))
        spread = np.copysign(spread ** (1 / (options.crossover_index + 1)), side - 0.5)
        crossed = (on_line | (mixed < 0.5)) & (
            self.rng.random((size, 1)) < options.crossover_rate
        )
        children = np.where(
            crossed, 0.5 * (mothers + fathers + spread * (mothers - fathers)), mothers
        )

        rate = (
            min(0.5, 1 / self.n) if options.mutation_rate is None else options.mutation_rate
        )
        mutated = self.rng.random(children.shape) < rate
        reach = self.rng.uniform(-1, 1, np.count_nonzero(mutated))
        jump = 1 - np.abs(reach) ** (1 / (options.mutation_index + 1))
        children[mutated] += 2 * np.copysign(jump, reach)
        children = clip(children)

        # Children come first, so that they win ties and can drift across a plateau.
        everyone = Sample(children, self.task.evaluate(children)).join(self.population())
        self.points, self.scores = everyone.take(self.order.argsort(everyone.scores)[:size])
