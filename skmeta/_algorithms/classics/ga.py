"""A real-coded genetic algorithm: with Deb's usual operators, or with a roulette.

Equation numbers are those of Schlauwitz and Musilek (2021), section 2.3.
"""

import math
from dataclasses import dataclass

import numpy as np

from skmeta._algorithms.base import Method, PopulationOptions
from skmeta._algorithms.operators import indices, warp
from skmeta._algorithms.variation import MIXED_SHARE
from skmeta._core.arrays import Array, Sample, clip
from skmeta._core.options import choice, count, number, share

# A customary size for real-coded genetic algorithms.
_POPULATION = 50
# Caps the default rate, 1 / n, so that a lone variable is not mutated in every child.
_LARGEST_MUTATION_RATE = 0.5
# The options that act with only one kind of selection.
_TOURNAMENT_OPTIONS = (
    "tournament_size",
    "crossover_rate",
    "crossover_index",
    "line_share",
    "mutation_index",
)
_ROULETTE_OPTIONS = ("parent_share",)


@dataclass(frozen=True)
class GaOptions(PopulationOptions):
    selection: str = choice("tournament", ["tournament", "roulette"])
    tournament_size: int = count(2, 1, (1, 6))
    crossover_rate: float = share(0.9)
    crossover_index: float = number(2.0, 0, 1e3, (1, 30))
    line_share: float = share(0.5)
    # None mutates one coordinate of a child on average.
    mutation_rate: float | None = number(None, 0, 1, (0, 0.5))
    mutation_index: float = number(20.0, 0, 1e3, (1, 50))
    # The c0 of Eq. 16, as in Table A2. A smaller share often loses the best member.
    parent_share: float = share(0.9)
    warp_tolerance: float | None = number(None, 0, 1)

    def idle(self) -> tuple[str, ...]:
        return _TOURNAMENT_OPTIONS if self.selection == "roulette" else _ROULETTE_OPTIONS


class Ga(Method[GaOptions]):
    """Selection, crossover and mutation, in either of two styles."""

    options_type = GaOptions
    restarts = True

    def default_population(self) -> int:
        return _POPULATION

    def step(self, progress: float) -> None:
        if self.options.selection == "roulette":
            self._roulette_generation()
        else:
            self._tournament_generation()

    def _tournament_generation(self) -> None:
        """Simulated binary crossover and polynomial mutation; the best survive."""
        mothers, fathers = self._select()
        children = self._mutate(self._cross(mothers, fathers))
        self._warp(children, mothers)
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
        crossed = (on_line | (mixed < MIXED_SHARE)) & mated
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

    def _roulette_generation(self) -> None:
        """The members that the roulette draws survive, and their children join them."""
        size, n = self.points.shape
        # Eq. 16
        drawn = max(2, min(size - 2, math.floor(self.options.parent_share * size)))
        # The first to arrive, at exponential times, are a draw without replacement.
        arrivals = self.rng.standard_exponential(size) / self._roulette_weights()
        parents = self.population().take(arrivals.argsort()[:drawn])
        # Eqs. 14 and 15
        rows = np.arange(size - drawn)
        mothers = parents.points[rows % drawn]
        fathers = parents.points[(rows + 1) % drawn]
        # Eq. 17: a random half of the coordinates are the mother's.
        maternal = self.rng.random(mothers.shape).argsort(axis=1) < n // 2
        children = np.where(maternal, mothers, fathers)
        # The coordinates to redraw are chosen with replacement.
        mutations = max(1, math.floor((self.options.mutation_rate or 0) * n))
        columns, values = self.rng.random((2, len(rows), mutations))
        children[rows[:, None], indices(columns, n)] = 2 * values - 1
        self._warp(children, mothers)
        offspring = Sample(children, self.task.evaluate(children))
        self.points, self.scores = parents.join(offspring)

    def _roulette_weights(self) -> Array:
        """Eq. 13, on the negated scores: as printed it would favour the worst."""
        worst = self.order.argsort(self.scores)[-1]
        heights = self.order.gain(self.scores[[worst] * self.size], self.scores)
        tied = np.count_nonzero(heights == 0) / self.size
        weights: Array = heights / (heights.max() or 1.0) * (1 - tied) + tied / self.size
        return weights

    def _warp(self, children: Array, mothers: Array) -> None:
        if self.options.warp_tolerance is not None:
            warp(children, mothers, self.options.warp_tolerance, self.rng)
