"""Particle swarm optimization with a global best and Clerc's constriction constants."""

from dataclasses import dataclass

from skmeta._algorithms.base import PopulationOptions
from skmeta._algorithms.operators import fly, warp
from skmeta._algorithms.swarm import Swarm
from skmeta._core.options import count, number

# A customary size, whatever the number of variables.
_POPULATION = 40


@dataclass(frozen=True)
class PsoOptions(PopulationOptions):
    population: int | None = count(None, 2, (5, 100))
    inertia: float = number(0.7298, 0, 2, (0, 1))
    global_attraction: float = number(1.49618, 0, 10, (0, 2.5))
    personal_attraction: float = number(1.49618, 0, 10, (0, 2.5))
    # In widths of the box, so the default is in effect no limit.
    velocity_limit: float = number(10.0, 1e-9, 1e6, (0.05, 1))
    # False draws one number for each attraction, as Schlauwitz and Musilek's Eq. 3 does.
    per_coordinate: bool = True
    warp_tolerance: float | None = number(None, 0, 1)


class Pso(Swarm[PsoOptions]):
    """Each particle is drawn towards its own best point and the swarm's."""

    options_type = PsoOptions

    def default_population(self) -> int:
        return _POPULATION

    def prepare(self) -> None:
        super().prepare()
        self.restarts = self.options.warp_tolerance is not None

    def step(self, progress: float) -> None:
        options = self.options
        positions = self.positions
        draws = self.n if options.per_coordinate else 1
        to_leader, to_own = self.rng.random((2, self.size, draws))
        leader = self.points[self.order.best(self.scores)]
        velocities = (
            options.inertia * self.velocities
            + options.global_attraction * to_leader * (leader - positions)
            + options.personal_attraction * to_own * (self.points - positions)
        )
        limit = 2 * options.velocity_limit
        self.positions, self.velocities = fly(positions, velocities, limit)
        if options.warp_tolerance is not None:
            warp(self.positions, positions, options.warp_tolerance, self.rng)
        self.visit()
