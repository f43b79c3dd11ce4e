"""PSA (Gao 2023): each point is steered towards the best by a PID controller."""

import math
from dataclasses import dataclass

import numpy as np

from skmeta._algorithms.base import Method, PopulationOptions
from skmeta._core.arrays import Array, Sample, clip
from skmeta._core.options import count, number

# The paper's population size.
_POPULATION = 50
# Eq. 10 divides by the logarithm of the number of iterations, which must not be zero.
_LEAST_ITERATIONS = 2.0
# These stand in for a progress of zero and for a normal number of zero, as divisors.
_LEAST_PROGRESS = 1e-12
_LEAST_DIVISOR = 1e-50


@dataclass(frozen=True)
class PsaOptions(PopulationOptions):
    population: int | None = count(None, 2, (10, 100))
    proportional: float = number(1.0, 0, 100, (0, 2))
    integral: float = number(0.5, 0, 100, (0, 2))
    derivative: float = number(1.2, 0, 100, (0, 2))
    levy_exponent: float = number(1.5, 0.3, 1.99, (1, 1.9))


def levy_scale(beta: float) -> float:
    """Return the standard deviation that Eq. 11 gives a Lévy step's numerator."""
    numerator = math.gamma(1 + beta) * math.sin(math.pi * beta / 2)
    denominator = math.gamma((1 + beta) / 2) * beta * 2 ** ((beta - 1) / 2)
    return math.pow(numerator / denominator, 1 / beta)


class Psa(Method[PsaOptions]):
    """Every move is accepted; only the best point ever seen is remembered."""

    options_type = PsaOptions

    def default_population(self) -> int:
        return _POPULATION

    def prepare(self) -> None:
        self.best = self.population().take([self.order.best(self.scores)])
        self.iteration = 0
        self._previous = self.points
        self._older_error: Array = self.best.points - self.points
        self._levy_scale = levy_scale(self.options.levy_exponent)

    def advance(self, progress: float) -> None:
        # An adaptive penalty needs the best point, which may have left the population.
        self.order.update(np.concatenate((self.best.scores, self.scores)), progress)
        self.step(progress)

    def step(self, progress: float) -> None:
        options = self.options
        points = self.points
        self.iteration += 1
        # Eqs. 6 and 7
        error = self.best.points - points
        old_error = self.best.points - self._previous
        change = error - old_error
        proportional, integral, derivative, blend = self.rng.random((4, self.size, 1))
        # Eq. 8
        control = (
            options.proportional * proportional * change
            + options.integral * integral * error
            + options.derivative * derivative * (change - old_error + self._older_error)
        )
        # Eq. 10, with the total number of iterations estimated from the progress so far.
        total = max(self.iteration / max(progress, _LEAST_PROGRESS), _LEAST_ITERATIONS)
        adjustment = (math.log(total - self.iteration + 2) / math.log(total)) ** 2
        # Eq. 11
        numerator, denominator = self.rng.standard_normal((2, *points.shape))
        divisor = np.abs(denominator) + _LEAST_DIVISOR
        flight = numerator * divisor ** (-1 / options.levy_exponent)
        # Eq. 9
        flight *= (adjustment * self._levy_scale) * self.rng.random(points.shape)
        zero_output = (math.cos(1 - progress) + flight) * error
        # Eqs. 12 and 13
        blend *= math.cos(progress)
        moved = clip(points + zero_output + blend * (control - zero_output))

        self.scores = self.task.evaluate(moved)
        self.points = moved
        self._previous = points
        self._older_error = old_error
        # Index 0 is the best point so far, which therefore wins a tie.
        leader = self.order.best(np.concatenate((self.best.scores, self.scores)))
        if leader:
            self.best = Sample(moved[leader - 1 : leader], self.scores[leader - 1 : leader])
