"""Generations that go on without their slowest points."""

import math

import numpy as np

from skmeta._algorithms.classics.gaussian import Gaussian
from skmeta._core.arrays import FAILED, Array, Measurement
from skmeta._strategy.auto import policy
from skmeta._strategy.auto.subproblem import Subproblem


def race_generation(problem: Subproblem, gaussian: Gaussian) -> tuple[Array, Measurement]:
    """Draw more points than CMA-ES needs, and keep those that are back first."""
    points = gaussian.sample(problem.rng, int(policy.SPARE_SAMPLES * gaussian.size))
    first, measurement = problem.measure_first(points, gaussian.size)
    gaussian.keep(first)
    return points[first], measurement


class Impatient:
    """A problem as a DE sees it. In a concurrent run the slowest trials count as lost."""

    def __init__(self, problem: Subproblem) -> None:
        self._problem = problem
        self.n = problem.n
        self.rng = problem.rng
        self.batch_size = problem.batch_size
        self.populate = problem.populate

    def evaluate(self, points: Array) -> Array:
        problem = self._problem
        if not problem.concurrent:
            return problem.evaluate(points)
        # With few workers the last trials are never started, so they take turns.
        order = self.rng.permutation(len(points))
        needed = math.ceil(policy.QUORUM * len(points))
        first, measurement = problem.measure_first(points[order], needed)
        scores = np.full((len(points), *measurement.scores.shape[1:]), FAILED)
        scores[order[first]] = measurement.scores
        return scores
