"""Restarts of four kinds that share a budget, by how much each has helped."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skmeta._algorithms import METHODS
from skmeta._algorithms.classics.cmaes import cma_population
from skmeta._algorithms.local import Descent, refine
from skmeta._algorithms.local.probe import beats
from skmeta._core.arrays import Array, Sample
from skmeta._core.options import Options, number
from skmeta._core.order import Order
from skmeta._strategy.auto.stages import Goal, affordable, run_evolution, run_gaussian
from skmeta._strategy.auto.views import View


@dataclass(frozen=True)
class AutoOptions(Options):
    initial_step: float = number(0.2, 1e-6, 0.5, (0.05, 0.5))  # of CMA-ES, in widths
    population_factor: float = number(5.0, 0.1, 1e3, (1, 10))  # times CMA-ES's usual size


class Share(NamedTuple):
    weight: float
    delay: int  # weighted points per variable that the others get first


BOUNDED = {
    "multistart": Share(0.35, 1),
    "cmaes": Share(1.0, 0),
    "de": Share(0.5, 1500),
    "nearby": Share(0.3, 1500),
}
CONSTRAINED = {
    "multistart": Share(1.0, 0),
    "cmaes": Share(0.15, 1000),
    "de": Share(3.0, 0),
    "nearby": Share(0.1, 1000),
}


class Portfolio:
    """Runs stages on a view. `gap` gives the difference that counts as no improvement."""

    def __init__(
        self,
        view: View,
        options: AutoOptions,
        gradients: bool,
        gap: Callable[[float], float],
    ) -> None:
        self._view, self._options, self._gradients, self._gap = (
            view,
            options,
            gradients,
            gap,
        )
        self._gaussians = self._evolutions = 0

    @property
    def gap(self) -> float:
        return self._gap(self._view.value) if self._view.value < np.inf else 0.0

    def _goal(self) -> Goal:
        return Goal(self._view.value, self.gap)

    def restarts(self) -> Iterator[tuple[str, Sample]]:
        """Run the stage that is furthest behind its share; yield it and its result."""
        view = self._view
        shares = dict(CONSTRAINED if view.constrained else BOUNDED)
        if not (self._gradients or view.levels.any()):
            del shares["multistart"]
        charged = {stage: float(share.delay * view.n) for stage, share in shares.items()}
        favour = dict.fromkeys(shares, 1.0)
        while True:
            stage = min(charged, key=charged.__getitem__)
            before, rival, spent = view.best, view.value, view.spent
            found = self.restart(stage)
            if beats(view.best.scores, before.scores) and not rival - view.value < self.gap:
                favour[stage] = min(2 * favour[stage], 4)
            else:
                favour[stage] = max(0.9 * favour[stage], 0.25)
            charged[stage] += (view.spent - spent) / (shares[stage].weight * favour[stage])
            yield stage, found

    def restart(self, stage: str) -> Sample:
        self._view.run.stage = stage
        stages = {"multistart": self._multistart, "cmaes": self._cmaes, "de": self._de}
        return stages.get(stage, self._nearby)()

    def descend(
        self, start: Array, effort: int, rival: float, *, nearby: bool = False
    ) -> Sample:
        """Refine a point, with `effort` points per variable at most."""
        view = self._view
        # Wide batches take differences ahead of time, and some of them in vain.
        allowance = min(view.left, effort * view.n * min(view.batch_size, 4))
        return refine(view, start, Descent(allowance, rival, nearby, self._gradients))

    def evolve(self, name: str, length: float, size: float) -> Sample:
        """Run one of the DEs for `length` points, and refine what it found."""
        view, kind, rival = self._view, METHODS[name], self._view.value
        options = kind.options_type(population=affordable(view, max(size, 8)))
        method = kind(view, view.run.handling.new_stage_order(), options)
        return self._finish(
            run_evolution(view, method, max(length, 1), self._goal()), rival
        )

    def _finish(self, found: Sample, rival: float) -> Sample:
        """Refine a population's best point, where that may still improve the incumbent."""
        view = self._view
        if not (view.constrained or view.levels.any() or view.value < rival):
            return found
        view.run.stage += "+local"
        return self.descend(found.points[0], 100, rival, nearby=True)

    def _multistart(self) -> Sample:
        view = self._view
        starts = view.populate(view.rng.uniform(-1, 1, (3, view.n)))
        effort = 100 if view.levels.any() else 200
        return self.descend(starts.points[Order().best(starts.scores)], effort, view.value)

    def _cmaes(self) -> Sample:
        """Double the population each time, while the budget leaves enough generations."""
        view, usual, rival = self._view, cma_population(self._view.n), self._view.value
        wanted = usual * self._options.population_factor * 2 ** min(self._gaussians, 12)
        size = max(usual, min(wanted, view.left / (60 + 3 * view.n)))
        mean, step = view.rng.uniform(-0.8, 0.8, view.n), 2 * self._options.initial_step
        if not self._gaussians:
            mean, step = view.best.points[0], 0.6 * step
        self._gaussians += 1
        return self._finish(run_gaussian(view, mean, step, size, self._goal()), rival)

    def _nearby(self) -> Sample:
        """Look for a better basin beside the incumbent, on a scale drawn at random."""
        view = self._view
        step = 10 ** view.rng.uniform(-2.4, -0.7)
        size = cma_population(view.n) * 4 ** view.rng.random()
        return run_gaussian(view, view.best.points[0], step, size, self._goal())

    def _de(self) -> Sample:
        """Double the length each time; the last run takes all that is left."""
        view, count = self._view, self._evolutions
        first, generations = (250, 90) if view.constrained else (1000, 150)
        length: float = first * view.n * 2 ** min(count, 20)
        if 2 * length > view.left:
            length = 0.95 * view.left
        self._evolutions += 1
        name = "lsrtde" if count % 2 and not view.constrained else "jso"
        return self.evolve(name, length, min(length / generations, 25 * view.n))
