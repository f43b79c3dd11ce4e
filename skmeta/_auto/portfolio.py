"""Restarts of four kinds that share a budget, by how much each has helped."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base import DEFAULT_CELLS, Array, Sample
from .._local import Descent, refine
from .._local.probe import beats
from .._methods import METHODS, Method
from .._methods.cmaes import cma_population
from .._options import Options, number
from .._order import Order
from .stages import run_evolution, run_gaussian
from .views import View

P = dict(wl=0.35, wn=0.3, wd=0.5, cl=1.0, cn=0.1, cd=1.5, cc=0.15, hn=1500, hd=1500, up=2, down=0.9, floor=0.25, dlen=1000, cdlen=150, dgen=150, cdgen=40, des=("jso","lsrtde"), cdes=("jso",), deopt={}, depop=1, gens=60, grow=2, off=(), nearpop=4, log=0)


@dataclass(frozen=True)
class AutoOptions(Options):
    initial_step: float = number(0.2, 1e-6, 0.5, (0.05, 0.5))  # of CMA-ES, in widths
    population_factor: float = number(5.0, 0.1, 1e3, (1, 10))  # times CMA-ES's usual size


@dataclass
class _Arm:
    restart: Callable[[], Sample]
    usual_weight: float
    charge: float = 0.0  # points used, each divided by the weight of its time
    favour: float = 1.0
    independent: bool = True  # whether it starts without regard to the incumbent


class Portfolio:
    """Runs stages on a view. `gap` is the difference that counts as no improvement."""

    def __init__(
        self, view: View, options: AutoOptions, gradients: bool, gap: Callable[[float], float]
    ) -> None:
        self._view, self._options, self._gradients, self._gap = view, options, gradients, gap
        self._gaussians = self._evolutions = 0

    def restarts(self) -> Iterator[tuple[str, Sample | None]]:
        """Run one restart after another. Yield its stage, and its result if independent."""
        view, n = self._view, self._view.n
        if view.constrained:
            weights, delays = (P["cl"], P["cc"], P["cd"], P["cn"]), (0, 1000, 0, 1000)
        else:
            weights, delays = (P["wl"], 1.0, P["wd"], P["wn"]), (1, 0, P["hd"], P["hn"])
        starters = {"multistart": self._multistart, "cmaes": self._cmaes, "de": self._de, "nearby": self._nearby}
        arms = {
            stage: _Arm(restart, weight, delay * n, independent=stage != "nearby")
            for (stage, restart), weight, delay in zip(starters.items(), weights, delays, strict=True)
            if stage not in P["off"] and weight
        }
        if not (self._gradients or view.levels.any()):
            del arms["multistart"]
        while True:
            stage, arm = min(arms.items(), key=lambda item: item[1].charge)
            before, rival, spent = view.best, view.value, view.spent
            view.run.stage = stage
            found = arm.restart()
            helped = beats(view.best.scores, before.scores) and not rival - view.value < self.gap
            arm.favour = min(P["up"] * arm.favour, 4) if helped else max(P["down"] * arm.favour, P["floor"])
            arm.charge += (view.spent - spent) / (arm.usual_weight * arm.favour)
            if P["log"]: print(stage, view.spent - spent, view.value - P["log"])
            yield stage, found if arm.independent else None

    @property
    def gap(self) -> float:
        return self._gap(self._view.value) if self._view.value < np.inf else 0.0

    def descend(self, start: Array, points_per_variable: int, **settings: Any) -> Sample:
        view = self._view
        allowance = min(view.left, points_per_variable * view.n * min(view.batch_size, 4))
        return refine(view, start, Descent(allowance, gradients=self._gradients, **settings))

    def settle(self, step: float) -> Sample:
        """Run a small CMA-ES from the incumbent."""
        view = self._view
        return run_gaussian(view, view.best.points[0], step, cma_population(view.n), 0.0)

    def evolve(self, name: str, length: float, size: int | None = None) -> Sample:
        """Run one of the DEs for `length` points, and refine what it found."""
        view, kind = self._view, METHODS[name]
        if size is not None:
            size = max(8, min(size, DEFAULT_CELLS // view.n))
            size += -size % view.batch_size
        options = kind.options_type(population=size, **(P["deopt"] if size is None else {}))
        method: Method[Any] = kind(view, view.run.handling.new_order(), options)
        if size is None: method.size = int(method.size * P["depop"])
        rival = view.value
        return self._finish(run_evolution(view, method, max(length, 1), self.gap), rival)

    def _finish(self, found: Sample, rival: float) -> Sample:
        """Refine a population's best point, where that may still improve the incumbent."""
        view = self._view
        if not (view.constrained or view.levels.any() or view.value < rival):
            return found
        view.run.stage = "local"
        return self.descend(found.points[0], 100, rival=rival, nearby=True)

    def _multistart(self) -> Sample:
        view = self._view
        starts = view.populate(view.rng.uniform(-1, 1, (3, view.n)))
        return self.descend(starts.points[Order().best(starts.scores)], 100, rival=view.value)

    def _cmaes(self) -> Sample:
        """Double the population each time, while the budget leaves it generations enough."""
        view, usual = self._view, cma_population(self._view.n)
        wanted = usual * self._options.population_factor * P["grow"] ** min(self._gaussians, 12)
        size = max(usual, int(min(wanted, view.left / (P["gens"] + 3 * view.n))))
        mean, step = view.rng.uniform(-0.8, 0.8, view.n), 2 * self._options.initial_step
        if not self._gaussians:
            mean, step = view.best.points[0], 0.6 * step
        self._gaussians += 1
        rival = view.value
        return self._finish(run_gaussian(view, mean, step, size, self.gap), rival)

    def _nearby(self) -> Sample:
        view = self._view
        step, growth = 0.4 * 10 ** view.rng.uniform(-2, -0.3), P["nearpop"] ** view.rng.random()
        size = int(cma_population(view.n) * growth)
        return run_gaussian(view, view.best.points[0], step, size, self.gap)

    def _de(self) -> Sample:
        """Double the length each time; the last run takes all that is left."""
        view = self._view
        names, first, generations = (
            (P["cdes"], P["cdlen"], P["cdgen"]) if view.constrained else (P["des"], P["dlen"], P["dgen"])
        )
        length = first * view.n * 2 ** min(self._evolutions, 20)
        if 2 * length > view.left:
            length = 0.95 * view.left
        name = names[self._evolutions % len(names)]
        self._evolutions += 1
        return self.evolve(name, length, int(min(length / generations, 25 * view.n)))
