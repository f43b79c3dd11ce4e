"""Single runs of the population stages, each cut short once it can no longer matter."""

from collections import deque
from typing import Any, NamedTuple

import numpy as np

from skmeta._algorithms.base import Method
from skmeta._algorithms.classics.gaussian import FULL_MATRIX_VARIABLES, Gaussian
from skmeta._core.arrays import DEFAULT_CELLS, Array, Sample, feasible_value
from skmeta._core.order import keep_better
from skmeta._strategy.auto import policy
from skmeta._strategy.auto.racing import race_generation
from skmeta._strategy.auto.subproblem import Subproblem


def affordable(problem: Subproblem, size: float) -> int:
    """Return a population size that fits in memory and fills whole batches."""
    whole = max(policy.LEAST_POPULATION, int(min(size, DEFAULT_CELLS // problem.n)))
    return whole + -whole % problem.batch_size


class Cutoff(NamedTuple):
    """What a run is measured against."""

    incumbent: float = np.inf  # its value when the run starts
    gap: float = 0.0  # a difference that counts as none
    noise: float = 0.0  # the standard deviation of a repeated point's values
    point: Array | None = None  # the incumbent, if the run has only to vote on it
    enough: float = 0.0  # a span that will do
    polished: bool = True  # whether a last descent adds the digits

    def is_return(self, best: Sample, gaussian: Gaussian) -> bool:
        """Tell whether CMA-ES is closing in on the incumbent itself."""
        if self.point is None or gaussian.width >= policy.RETURN_WIDTH:
            return False
        reach = policy.RETURN_DEVIATIONS * gaussian.deviations
        ahead = feasible_value(best.scores[0]) < self.incumbent - self.gap
        return not ahead and bool((np.abs(self.point - best.points[0]) < reach).all())

    def applies(self, value: float, span: float, width: float) -> bool:
        """Tell whether a run has converged, or is closing in on nothing better.

        `span` is the range of its recent values, and `width` its extent in the box.
        """
        if value == np.inf:
            return False
        if span <= policy.CONVERGED_SPAN * abs(value) + policy.NOISE_SPAN * self.noise:
            return True
        precise = self.polished or span < policy.UNPOLISHED_SPAN * abs(value)
        if span < self.enough and precise and width < policy.BASIN_WIDTH:
            return True
        behind = value - self.incumbent
        hopeless = behind > policy.HOPELESS_SPANS * span or (
            behind >= 0 and span < self.gap
        )
        return width < policy.BASIN_WIDTH and hopeless


def _width(problem: Subproblem, extents: Array) -> float:
    """Return the largest extent, leaving out discrete variables that keep to one level."""
    moving = (problem.levels == 0) | (extents * problem.levels > 1)
    return float(extents.max(where=moving, initial=0))


def epsilon_progress(gaussian: Gaussian) -> float:
    """Return how far the order's tolerance of violations has been withdrawn."""
    per_variable = policy.EPSILON_GENERATIONS_PER_VARIABLE * gaussian.n
    return min(1.0, gaussian.generation / (policy.EPSILON_GENERATIONS + per_variable))


def run_cmaes(
    problem: Subproblem, mean: Array, step: float, size: float, cutoff: Cutoff
) -> Sample:
    """Run CMA-ES once, and return its best point."""
    n = problem.n
    size = affordable(problem, size)
    order = problem.new_order()
    gaussian = Gaussian(mean, step, size, diagonal=n > FULL_MATRIX_VARIABLES)
    medians: deque[float] = deque(
        maxlen=policy.SPAN_GENERATIONS + policy.SPAN_EFFORT * n // size
    )
    patience = policy.PATIENCE_GENERATIONS + policy.PATIENCE_EFFORT * n / size
    discrete = problem.levels.any()
    # A turn beside the search by decades may be too short to judge a run by.
    probation = policy.TRAILING_SHARE * max(problem.left, policy.TURN_EFFORT * n)
    best = None
    improved_at = 0
    while True:
        if problem.concurrent:
            points, (scores, *_) = race_generation(problem, gaussian)
        else:
            points = gaussian.sample(problem.rng)
            scores = problem.evaluate(points)
        order.update(scores, epsilon_progress(gaussian))
        ranking = order.argsort(scores)
        gaussian.update(ranking)
        before = best
        best = keep_better(best, points, scores)
        if best is not before:
            improved_at = gaussian.generation
        idle: float = gaussian.generation - improved_at
        if not order.settled:
            idle /= policy.UNSETTLED_PATIENCE
        if problem.left <= 0 or gaussian.degenerate or idle > patience:
            return best
        if cutoff.is_return(best, gaussian):
            return problem.best
        trailing = feasible_value(best.scores[0]) > cutoff.incumbent
        if trailing and gaussian.generation * size > probation:
            return best
        medians.append(feasible_value(scores[ranking[size // 2]]))
        if len(medians) == medians.maxlen:
            value = feasible_value(scores[ranking[0]])
            width = _width(problem, gaussian.deviations) if discrete else gaussian.width
            window = (medians[-2], medians[-1]) if width < policy.FINAL_WIDTH else medians
            if cutoff.applies(value, max(window) - value, width):
                return best


def run_evolution(
    problem: Subproblem, method: Method[Any], length: float, cutoff: Cutoff
) -> Sample:
    """Run a method whose schedule spans `length` points, and return its best member."""
    begin = problem.spent
    left = max(problem.left, 1)
    method.start()
    generation = 0
    # Under a time limit, what is left is an estimate that may shrink faster than planned.
    while (progress := max((problem.spent - begin) / length, 1 - problem.left / left)) < 1:
        method.advance(progress)
        generation += 1
        if generation % policy.DE_TEST_INTERVAL == 0 and method.order.settled:
            points, scores = method.population()
            ranking = method.order.argsort(scores)
            value, worst = (feasible_value(scores[ranking[at]]) for at in (0, -1))
            width = _width(problem, np.ptp(points, axis=0))
            if width < policy.COLLAPSED_WIDTH or cutoff.applies(
                value, worst - value, width
            ):
                break
    return keep_better(None, *method.population())
