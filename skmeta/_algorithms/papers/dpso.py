"""DPSO (Schlauwitz and Musilek 2021): a swarm attracted one coordinate at a time."""

from dataclasses import dataclass

import numpy as np

from skmeta._algorithms.base import PopulationOptions
from skmeta._algorithms.operators import fly, warp
from skmeta._algorithms.swarm import Swarm
from skmeta._core.arrays import Array
from skmeta._core.options import count, number, share

# The size of the swarm for which the paper tuned its constants.
_POPULATION = 5
# Random numbers are drawn for this many coordinates at once, to save NumPy calls.
_BLOCK_CELLS = 4096


@dataclass(frozen=True)
class DpsoOptions(PopulationOptions):
    """The defaults are c0 to c6 of the paper's Table A2."""

    population: int | None = count(None, 2, (3, 40))
    inertia: float = share(0.507646)
    noise: float = share(0.438668)
    global_attraction: float = number(1.0, 0, 10, (0, 1))
    global_probability: float = share(0.308361)
    personal_attraction: float = number(1.0, 0, 10, (0, 1))
    personal_probability: float = share(0.655705)
    velocity_limit: float = share(0.970521)
    warp_tolerance: float = number(1e-6, 0, 1)


class Dpso(Swarm[DpsoOptions]):
    """Five particles; one that stops moving is warped to a random point."""

    options_type = DpsoOptions
    restarts = True

    def default_population(self) -> int:
        return _POPULATION

    def prepare(self) -> None:
        super().prepare()
        self._leader = self.order.best(self.scores)
        self._draws: list[tuple[Array, Array, Array, Array, float]] = []

    def step(self, progress: float) -> None:
        options = self.options
        positions = self.positions
        if not self._draws:
            self._draw()
        noise, to_leader, to_own, ties, tie_break = self._draws.pop()
        # Eq. 7
        velocities = options.inertia * self.velocities
        velocities += noise * np.abs(self.velocities)
        velocities += to_leader * (self.points[self._leader] - positions)
        velocities += to_own * (self.points - positions)
        # Eqs. 8, 9 and 4 to 6. The limit is a share of the box's width, which is 2.
        moved, self.velocities = fly(positions, velocities, 2 * options.velocity_limit)
        warp(moved, positions, options.warp_tolerance, self.rng)
        self.positions = moved
        # Eq. 1: a tie replaces a personal best with probability 1 / size.
        self.visit(ties)

        # Eq. 2: a particle that equals the leader takes over with probability 1 / size.
        best = self.order.best(self.scores)
        drawn = int(tie_break * self.size)
        for candidate in (drawn, self._leader, best):
            if self.scores[candidate].tolist() == self.scores[best].tolist():
                self._leader = candidate
                break

    def _draw(self) -> None:
        """With five particles the cost is per NumPy call, so draw for many iterations."""
        options = self.options
        steps = max(1, _BLOCK_CELLS // self.points.size)
        noise, to_leader, to_own = self.rng.random((3, steps, self.size, self.n))
        # Eq. 10: each attraction acts on a coordinate in full or not at all.
        self._draws = list(
            zip(
                options.noise * (2 * noise - 1),
                options.global_attraction * (to_leader < options.global_probability),
                options.personal_attraction * (to_own < options.personal_probability),
                self.rng.random((steps, self.size)) * self.size < 1,
                self.rng.random(steps).tolist(),
                strict=True,
            )
        )
