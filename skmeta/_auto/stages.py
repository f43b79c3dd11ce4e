"""Single runs of the population stages, each cut short once it can no longer matter."""

from collections import deque
from typing import Any

import numpy as np

from .._base import DEFAULT_CELLS, Array, Sample
from .._local.probe import keep_better
from .._methods import Method
from .._methods.gaussian import FULL_MATRIX_VARIABLES, Gaussian
from .views import View, feasible_value

P = dict(stall=30, stalln=15, cut=10, cutw=3e-3, patient=0.0, prog=50)


def _is_over(value: float, span: float, width: float, rival: float, gap: float) -> bool:
    """Tell whether a run has converged, or is closing in on nothing better than `rival`.

    `span` is the range of its recent values, and `width` its extent in the box.
    """
    if value == np.inf:
        return False
    if span <= 1e-13 * abs(value):
        return True
    behind = value - rival
    return width < P["cutw"] and (behind > P["cut"] * span or (behind >= 0 and span < gap))


def run_gaussian(view: View, mean: Array, step: float, size: int, gap: float) -> Sample:
    """Run CMA-ES once, and return its best point."""
    n, rival, order = view.n, view.value, view.run.handling.new_order()
    size = max(4, min(size, DEFAULT_CELLS // n))
    size += -size % view.batch_size
    gaussian = Gaussian(mean, step, size, diagonal=n > FULL_MATRIX_VARIABLES)
    recent: deque[float] = deque(maxlen=5 + 10 * n // size)
    patience = P["stall"] + P["stalln"] * n / size + P["patient"] * view.spent / size
    best, improved_at = None, 0
    while True:
        points = gaussian.sample(view.rng)
        scores = view.evaluate(points)
        order.update(scores, min(1.0, gaussian.generation / (P["prog"] + 5 * n)))
        ranking = order.argsort(scores)
        gaussian.update(ranking)
        best, before = keep_better(best, points, scores), best
        if best is not before or not order.settled:
            improved_at = gaussian.generation
        if view.left <= 0 or gaussian.degenerate or gaussian.generation - improved_at > patience:
            return best
        recent.append(feasible_value(scores[ranking[size // 2]]))
        if len(recent) == recent.maxlen:
            value = feasible_value(scores[ranking[0]])
            if _is_over(value, max(recent) - value, gaussian.width, rival, gap):
                return best


def run_evolution(view: View, method: Method[Any], length: float, gap: float) -> Sample:
    """Run a method whose schedule spans `length` points, and return its best member."""
    rival, begin, left = view.value, view.spent, view.left
    method.start()
    generation = 0
    # Under a time limit, what is left is an estimate that may shrink faster than planned.
    while (progress := max((view.spent - begin) / length, 1 - view.left / max(left, 1))) < 1:
        method.advance(progress)
        generation += 1
        if generation % 8 == 0 and method.order.settled:
            points, scores = method.population()
            ranking = method.order.argsort(scores)
            value, worst = (feasible_value(scores[ranking[at]]) for at in (0, -1))
            width = float(np.ptp(points, axis=0).max())
            if width < 1e-13 or _is_over(value, worst - value, width, rival, gap):
                break
    return keep_better(None, *method.population())
