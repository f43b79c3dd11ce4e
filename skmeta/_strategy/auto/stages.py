"""Single runs of the population stages, each cut short once it can no longer matter."""

from collections import deque
from typing import Any, NamedTuple

import numpy as np

from skmeta._algorithms import Method
from skmeta._algorithms.classics.gaussian import FULL_MATRIX_VARIABLES, Gaussian
from skmeta._algorithms.local.probe import keep_better
from skmeta._core.arrays import DEFAULT_CELLS, Array, Sample
from skmeta._strategy.auto.views import View, feasible_value

_NARROW = 3e-3  # a run wider than this may still leave its basin


def affordable(view: View, size: float) -> int:
    """Return a population size that fits in memory and fills whole batches."""
    whole = max(4, int(min(size, DEFAULT_CELLS // view.n)))
    return whole + -whole % view.batch_size


class Goal(NamedTuple):
    """What a run is measured against."""

    rival: float = np.inf  # the incumbent's value when it starts
    gap: float = 0.0  # a difference that counts as none

    def is_settled(self, value: float, span: float, width: float) -> bool:
        """Tell whether a run has converged, or is closing in on nothing better.

        `span` is the range of its recent values, and `width` its extent in the box.
        """
        if value == np.inf:
            return False
        if span <= 1e-13 * abs(value):
            return True
        behind = value - self.rival
        return width < _NARROW and (behind > 10 * span or (behind >= 0 and span < self.gap))


def _width(view: View, extents: Array) -> float:
    """Return the largest extent, leaving out discrete variables that keep to one level."""
    return float(
        extents.max(where=(view.levels == 0) | (extents * view.levels > 1), initial=0)
    )


def run_gaussian(view: View, mean: Array, step: float, size: float, goal: Goal) -> Sample:
    """Run CMA-ES once, and return its best point."""
    n, size = view.n, affordable(view, size)
    order = view.run.handling.new_stage_order()
    gaussian = Gaussian(mean, step, size, diagonal=n > FULL_MATRIX_VARIABLES)
    recent: deque[float] = deque(maxlen=5 + 10 * n // size)
    best, improved_at, patience = None, 0, 30 + 15 * n / size
    stepped = view.levels.any()
    while True:
        points = gaussian.sample(view.rng)
        scores = view.evaluate(points)
        order.update(scores, min(1.0, gaussian.generation / (50 + 5 * n)))
        ranking = order.argsort(scores)
        gaussian.update(ranking)
        best, before = keep_better(best, points, scores), best
        if best is not before:
            improved_at = gaussian.generation
        idle = (gaussian.generation - improved_at) / (1 if order.settled else 4)
        if view.left <= 0 or gaussian.degenerate or idle > patience:
            return best
        recent.append(feasible_value(scores[ranking[size // 2]]))
        if len(recent) == recent.maxlen:
            value = feasible_value(scores[ranking[0]])
            width = _width(view, gaussian.deviations) if stepped else gaussian.width
            # In the last stretch a long window only waits for digits that no one needs.
            window = (recent[-2], recent[-1]) if width < 1e-4 else recent
            if goal.is_settled(value, max(window) - value, width):
                return best


def run_evolution(view: View, method: Method[Any], length: float, goal: Goal) -> Sample:
    """Run a method whose schedule spans `length` points, and return its best member."""
    begin, left = view.spent, max(view.left, 1)
    method.start()
    generation = 0
    # Under a time limit, what is left is an estimate that may shrink faster than planned.
    while (progress := max((view.spent - begin) / length, 1 - view.left / left)) < 1:
        method.advance(progress)
        generation += 1
        if generation % 8 == 0 and method.order.settled:
            points, scores = method.population()
            ranking = method.order.argsort(scores)
            value, worst = (feasible_value(scores[ranking[at]]) for at in (0, -1))
            width = _width(view, np.ptp(points, axis=0))
            if width < 1e-13 or goal.is_settled(value, worst - value, width):
                break
    return keep_better(None, *method.population())
