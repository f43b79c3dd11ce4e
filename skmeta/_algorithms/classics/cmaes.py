"""Active CMA-ES, restarted with a doubled population (Auger and Hansen 2005)."""

import math
from dataclasses import dataclass

from skmeta._algorithms.base import Method, PopulationOptions
from skmeta._algorithms.classics.gaussian import FULL_MATRIX_VARIABLES, Gaussian
from skmeta._core.arrays import DEFAULT_CELLS
from skmeta._core.options import choice, number

# A full covariance matrix of this many variables takes 200 MB, and several are held.
_LARGEST_MATRIX = 5000
# Restart after this many generations in a row whose median is as good as their best.
_FLAT_GENERATIONS = 5
# Restart after _PATIENCE + _PATIENCE_PER_VARIABLE * n / size generations with no new best.
# That is the shortest history of the stagnation rule in Hansen's 2016 tutorial.
_PATIENCE = 120
_PATIENCE_PER_VARIABLE = 30


def cma_population(n: int) -> int:
    """Return the usual sample size, Eq. 48 of Hansen's 2016 tutorial."""
    return 4 + int(3 * math.log(max(n, 1)))


@dataclass(frozen=True)
class CmaesOptions(PopulationOptions):
    initial_step: float = number(0.2, 1e-12, 0.5, (0.02, 0.5))
    population_growth: float = number(2.0, 1, 10, (1, 3))
    covariance: str = choice("auto", ["auto", "full", "diagonal"])
    active: bool = True


class Cmaes(Method[CmaesOptions]):
    """Samples a normal distribution and reshapes it towards the better samples."""

    options_type = CmaesOptions
    restarts = True

    def default_population(self) -> int:
        if self.options.covariance == "full" and self.n > _LARGEST_MATRIX:
            raise ValueError(
                f"options['covariance']: 'full' takes at most {_LARGEST_MATRIX} variables."
            )
        return cma_population(self.n)

    def prepare(self) -> None:
        options = self.options
        large = options.covariance == "auto" and self.n > FULL_MATRIX_VARIABLES
        self.best = self.population().take([self.order.best(self.scores)])
        # The initial step is a share of the box's width, which is 2.
        self.gaussian = Gaussian(
            self.best.points[0],
            2 * options.initial_step,
            self.size,
            diagonal=large or options.covariance == "diagonal",
            active=options.active,
        )
        self._improved_at = 0
        self._flat = 0

    def step(self, progress: float) -> None:
        if self._finished():
            grown = self.fill_batches(round(self.size * self.options.population_growth))
            if grown * self.n <= DEFAULT_CELLS:
                self.size = grown
            self.start()
            return
        points = self.gaussian.sample(self.rng)
        self.scores = self.task.evaluate(points)
        self.points = points
        ranking = self.order.argsort(self.scores)
        self.gaussian.update(ranking)
        leader = self.scores[ranking[:1]]
        median = self.scores[ranking[[self.size // 2]]]
        self._flat = self._flat + 1 if self.order.gain(median, leader)[0] == 0 else 0
        # The first sample replaces the starting point as the best, because a lucky start
        # would hide later progress.
        first = self.gaussian.generation == 1
        if first or self.order.gain(self.best.scores, leader)[0] > 0:
            self.best = self.population().take(ranking[:1])
            self._improved_at = self.gaussian.generation

    def _finished(self) -> bool:
        """Restart rules that use ranks alone, and so ignore offset and scale."""
        patience = _PATIENCE + _PATIENCE_PER_VARIABLE * self.n / self.size
        stalled = self.gaussian.generation - self._improved_at > patience
        flat = self._flat >= _FLAT_GENERATIONS
        return self.gaussian.degenerate or flat or (stalled and self.order.settled)
