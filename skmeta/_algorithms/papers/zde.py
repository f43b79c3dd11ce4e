"""zDE (Song and Meng 2023): DE with wavelet parameter control and renewal."""

import math
from dataclasses import dataclass

import numpy as np

from skmeta._algorithms import operators as op
from skmeta._algorithms.classics.jso import jso_population
from skmeta._algorithms.classics.lshade import TERMINAL, LShade, LShadeOptions
from skmeta._core.arrays import Array
from skmeta._core.options import count, number, share

# The wavelet's height, Eq. 26.
_WAVELET = math.sqrt(2) * math.pi ** (-1 / 3)
# Stands in for an extent of zero, which has no logarithm.
_LEAST_EXTENT = 1e-300


@dataclass(frozen=True)
class ZdeOptions(LShadeOptions):
    memory_size: int = count(4, 1, (2, 20))
    initial_crossover: float = share(0.8)
    archive_rate: float = number(1.4, 0, 10, (0, 3))
    wavelet_stage: float = share(0.5)
    wavelet_ripple: float = number(0.1, 0, 1, (0, 0.3))
    wavelet_phase: float = number(0.8, -10, 10)
    early_crossover_floor: float = share(0.6)
    perturbation_rate: float = number(0.005, 0, 1, (0, 0.05))
    perturbation_best_share: float = share(0.5)
    perturbation_freedom: float = number(0.8, 0.01, 100)
    first_distance_order: int = count(1)
    last_distance_order: int = count(4)
    volume_threshold: float = number(0.001, 0, 1)
    stagnation_factor: float = number(2.0, 0, 1e6, (1, 10))
    horizontal_share: float = share(0.2)


def student_density(x: float, freedom: float) -> float:
    """Return the density of Student's t distribution."""
    half = (freedom + 1) / 2
    peak = math.gamma(half) / (math.sqrt(freedom * math.pi) * math.gamma(freedom / 2))
    return peak * math.pow(1 + x * x / freedom, -half)


class Zde(LShade[ZdeOptions]):
    """L-SHADE's skeleton with the paper's three additions."""

    options_type = ZdeOptions

    def default_population(self) -> int:
        return jso_population(self.n)

    def prepare(self) -> None:
        super().prepare()
        self.generation = 1
        self.failures = np.zeros(self.size, dtype=int)

    def _keep(self, members: Array) -> None:
        super()._keep(members)
        self.failures = self.failures[members]

    def _draw_mutation(self, means: Array, uniform: Array, progress: float) -> Array:
        options = self.options
        if progress >= options.wavelet_stage:
            return super()._draw_mutation(means, uniform, progress)
        square = means * means
        # Eqs. 25 and 26 as printed, which leave the text's range of 0.4 to 0.6.
        ripple = np.sin(np.pi * uniform - options.wavelet_phase)
        wavelet: Array = _WAVELET * (1 - square) * np.exp(-square)
        wavelet += options.wavelet_ripple * ripple
        return wavelet

    def _least_crossover(self, progress: float) -> float:
        """Eq. 28."""
        early = progress < self.options.wavelet_stage
        return self.options.early_crossover_floor if early else 0.0

    def _cross(self, donors: Array, rates: Array) -> Array:
        """Algorithm 1: now and then perturb a coordinate that the parent keeps."""
        options = self.options
        parents = self.points
        crossed = op.binomial_mask(self.rng, rates, self.n)
        trials = np.where(crossed, donors, parents)
        perturbed = self.rng.random(parents.shape) < options.perturbation_rate
        rows, columns = (perturbed & ~crossed).nonzero()
        if len(rows):
            source, length = self.rng.random((2, len(rows)))
            means = parents.take(rows, axis=0).sum(axis=1) / self.n
            # The population is sorted, so row 0 is the best member.
            from_best = source < options.perturbation_best_share
            shift = np.where(from_best, parents[0, columns], means)
            density = student_density(self.generation, options.perturbation_freedom)
            trials[rows, columns] += shift * length * (1 + density)
        return trials

    def _weigh(self, gain: Array, trials: Array, won: Array, progress: float) -> Array:
        """Eqs. 29 and 30: a success counts by the Minkowski distance that it moved."""
        first = self.options.first_distance_order
        last = self.options.last_distance_order
        order = round(first + (last - first) * progress)
        steps = np.abs(trials.take(won, axis=0) - self.points.take(won, axis=0))
        # Only ratios matter, and powers of scaled steps do not all underflow.
        steps /= steps.max() or 1.0
        distances: Array = (steps**order).sum(axis=1) ** (1 / order)
        return distances

    def _remember(self, mutation: Array, rates: Array, weights: Array) -> None:
        """Eqs. 31 and 32."""
        self.mutations.store(op.lehmer_mean(mutation, weights), blend=True)
        self.crossovers.store(op.lehmer_mean(rates, weights) or TERMINAL)

    def _after_selection(self, won: Array) -> None:
        self.generation += 1
        self.failures += 1
        self.failures[won] = 0
        stagnant = (self.failures > self.options.stagnation_factor * self.n).nonzero()[0]
        if len(stagnant) and self._volume() < self.options.volume_threshold:
            self._renew(stagnant)

    def _volume(self) -> float:
        """Eqs. 33 and 34, in logarithms so that the product cannot underflow."""
        extent = self.points.max(axis=0) - self.points.min(axis=0)
        # The fourth root of the product of each half extent over the box's width, 2.
        return math.exp(np.log(np.maximum(extent, _LEAST_EXTENT) / 4).sum() / 4)

    def _renew(self, members: Array) -> None:
        """Algorithm 4: move stagnant members by crossing members or coordinates."""
        points = self.points
        uniform = self.rng.random((8, len(members)))
        trials = self._cross_coordinates(points[members], uniform[:3])
        # Eqs. 35 and 36: some members are crossed with a mate instead, for two children.
        horizontal = uniform[3] < self.options.horizontal_share
        paired = members[horizontal]
        mates = op.other_than(paired, uniform[4, horizontal], len(points))
        trials[horizontal] = self._cross_members(paired, mates)
        trials += self._screening_steps(members, uniform[5:])
        trials = np.concatenate((trials, self._cross_members(mates, paired)))
        owners = np.concatenate((members, mates))
        trials = op.midpoint_repair(trials, points[owners])

        scores = self.task.evaluate(trials)
        # A member may have several trials. Its best replaces it, unless that is worse.
        ranking = self.order.argsort(scores)
        best = ranking[np.unique(owners[ranking], return_index=True)[1]]
        kept = best[self.order.gain(self.scores[owners[best]], scores[best]) >= 0]
        points[owners[kept]] = trials[kept]
        self.scores[owners[kept]] = scores[kept]
        self.failures[members] = 0

    def _cross_coordinates(self, points: Array, uniform: Array) -> Array:
        """Eq. 37, vertical crossover: blend two coordinates of each point, in place."""
        if self.n > 1:
            rows = np.arange(len(points))
            first = op.indices(uniform[0], self.n)
            other = points[rows, op.other_than(first, uniform[1], self.n)]
            points[rows, first] = other + uniform[2] * (points[rows, first] - other)
        return points

    def _cross_members(self, members: Array, mates: Array) -> Array:
        """Eq. 35, horizontal crossover, with its two numbers drawn for each coordinate."""
        blend, expansion = self.rng.random((2, len(members), self.n))
        apart = self.points[members] - self.points[mates]
        children: Array = self.points[mates] + (blend + 2 * expansion - 1) * apart
        return children

    def _screening_steps(self, members: Array, uniform: Array) -> Array:
        """Eq. 38: part of the way from one random member to the best, or to another."""
        size = len(self.points)
        ranking = self.order.argsort(self.scores)
        worse_half = ranking.argsort()[members] >= size // 2
        starts = op.indices(uniform[0], size)
        ends = np.where(worse_half, ranking[0], op.other_than(starts, uniform[1], size))
        steps: Array = uniform[2, :, None] * (self.points[ends] - self.points[starts])
        return steps
