"""EEDSPSO (Li et al. 2023): a swarm whose neighbourhoods follow its experience.

The default adds inertia to Eq. 8 and measures gains from personal bests, which brings it
slightly nearer to the paper's results. ``as_published`` leaves both changes out.
"""

import math
from dataclasses import dataclass

import numpy as np

from skmeta._algorithms.base import PopulationOptions
from skmeta._algorithms.operators import fly, indices
from skmeta._algorithms.swarm import Swarm
from skmeta._core.arrays import Array, clip
from skmeta._core.options import choice, count, number

# The paper gives no size. Swarms of 40 to 200 come about equally near its results.
_POPULATION = 100
# A neighbourhood holds the particle and at least one other.
_LEAST_NEIGHBOURS = 2


@dataclass(frozen=True)
class EedspsoOptions(PopulationOptions):
    as_published: bool = False
    # What a particle's gain is measured from. None takes it from the form that is run.
    experience: str | None = choice(None, ["best", "position"])
    velocity_limit: float = number(0.2, 1e-9, 1, (0.02, 0.6))
    initial_neighbours: float = number(5.0, _LEAST_NEIGHBOURS, 1e6, (2, 20))
    archive_size: int = count(15, 1, (2, 40))
    fallback_archive_size: int = count(10, 1, (2, 40))
    attraction: float = number(2.0, 0, 10, (0.5, 3))
    noise: float = number(0.005, 0, 1, (0, 0.05))
    switch_rate: float = number(0.5, 0, 10, (0, 1.5))
    switch_phase: float = number(math.pi / 5, 0, math.pi, (0, 1.5))


class Eedspso(Swarm[EedspsoOptions]):
    """Learns from a ring neighbourhood and an archive, or from one other particle."""

    options_type = EedspsoOptions

    def default_population(self) -> int:
        return _POPULATION

    def prepare(self) -> None:
        super().prepare()
        # Options that are lengths are shares of the box's width, which is 2.
        self._limit = 2 * self.options.velocity_limit
        self.velocities = self.rng.uniform(-self._limit, self._limit, self.points.shape)
        self.neighbours = self.options.initial_neighbours
        self.archive = self._best_particles()
        # Section 3.3 measures gains from the last position. A poor particle then counts as
        # a success merely for coming back from a worse point.
        usual = "position" if self.options.as_published else "best"
        self._from_position = (self.options.experience or usual) == "position"
        self._baseline = self.scores.copy()

    def step(self, progress: float) -> None:
        options = self.options
        size = self.size
        positions = self.positions
        # Eq. 13
        inertia = 1 - progress
        ranking = self.order.argsort(self.scores)
        ranks = ranking.argsort()
        spread, branch, side, partner, elite = self.rng.random((5, size))
        # Eq. 7: the sizes of the neighbourhoods have a Cauchy distribution.
        cauchy = np.tan(np.pi * (spread - 0.5))
        sizes = clip(np.rint(self.neighbours + cauchy), _LEAST_NEIGHBOURS, size)
        # Eq. 6 decides who learns from a neighbourhood and the archive, by Eq. 8.
        social = branch < math.cos(options.switch_rate * progress + options.switch_phase)
        from_worse = ~social & (side < inertia)

        # The others learn from a worse particle, by Eq. 11, or a better one, by Eq. 12.
        # A particle that has no such partner is its own.
        worse = np.minimum(ranks + 1 + indices(partner, size - 1 - ranks), size - 1)
        guides = np.where(from_worse, worse, indices(partner, ranks))
        guides = ranking[np.where(social, ring_best(ranks, sizes.astype(np.intp)), guides)]
        elites = self.archive[indices(elite, len(self.archive))]
        # Eqs. 9 and 10
        guide_weight = options.attraction * np.where(social, inertia, 1.0)
        elite_weight = options.attraction * (1 - inertia / 2) * social

        velocities = inertia * self.velocities
        if options.as_published:
            velocities[social] = 0.0
        noisy = from_worse.nonzero()[0]
        deviation = 2 * options.noise * inertia
        velocities[noisy] += self.rng.normal(0, deviation, (len(noisy), self.n))
        guide_draws, elite_draws = self.rng.random((2, size, self.n))
        to_guide = self.points.take(guides, axis=0) - positions
        to_elite = self.points.take(elites, axis=0) - positions
        velocities += guide_weight[:, None] * guide_draws * to_guide
        velocities += elite_weight[:, None] * elite_draws * to_elite
        self.positions, self.velocities = fly(positions, velocities, self._limit)
        scores = self.visit()
        self._learn(self.order.gain(self._baseline, scores), sizes)
        self._baseline = scores if self._from_position else self.scores.copy()

    def _learn(self, gain: Array, sizes: Array) -> None:
        """Adapt the neighbourhoods and the archive to the particles that improved."""
        successful = sizes[gain > 0]
        if len(successful):
            self.neighbours = math.sqrt(successful @ successful / len(successful))
        if len(successful) >= self.options.archive_size:
            self.archive = (-gain).argsort()[: self.options.archive_size]
        else:
            self.archive = self._best_particles()

    def _best_particles(self) -> Array:
        return self.order.argsort(self.scores)[: self.options.fallback_archive_size]


def ring_best(ranks: Array, sizes: Array) -> Array:
    """Return the least rank among each particle's first neighbours i, i+1, i-1, i+2..."""
    count = len(ranks)
    # Three copies of the ring in a row make every neighbourhood a plain slice.
    starts = np.arange(count, 2 * count) - (sizes - 1) // 2
    limits = np.empty(2 * count, dtype=np.intp)
    limits[::2] = starts
    limits[1::2] = starts + sizes
    least: Array = np.minimum.reduceat(np.concatenate((ranks, ranks, ranks)), limits)[::2]
    return least
