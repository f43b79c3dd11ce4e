"""PSA (Gao 2023): each point is steered towards the best by a PID controller."""

import math
from dataclasses import dataclass

import numpy as np

from skmeta._algorithms.base import Method, PopulationOptions
from skmeta._core.arrays import Array, Sample, clip
from skmeta._core.options import count, number


@dataclass(frozen=True)
class PsaOptions(PopulationOptions):
    population: int | None = count(None, 2, (10, 100))
    proportional: float = number(1.0, 0, 100, (0, 2))
    integral: float = number(0.5, 0, 100, (0, 2))
    derivative: float = number(1.2, 0, 100, (0, 2))
    levy_exponent: float = number(1.5, 0.3, 1.99, (1, 1.9))


def levy_scale(beta: float) -> float:
    """Eq. 11."""
    above = math.gamma(1 + beta) * math.sin(math.pi * beta / 2)
    return math.pow(
        above / (math.gamma((1 + beta) / 2) * beta * 2 ** ((beta - 1) / 2)), 1 / beta
    )


class Psa(Method[PsaOptions]):
    """Every move is accepted; only the best point ever seen is remembered."""

    options_type = PsaOptions

    def default_population(self) -> int:
        return 50

    def prepare(self) -> None:
        self.best = self.population().take([self.order.best(self.scores)])
        self.iteration = 0
        self._previous = self.points
        self._older_error: Array = self.best.points - self.points
        self._levy_scale = levy_scale(self.options.levy_exponent)

    def advance(self, progress: float) -> None:
        # The best point is no member, but it is the one that a penalty has to watch.
        self.order.update(np.concatenate((self.best.scores, self.scores)), progress)
        self.step(progress)

    def step(self, progress: float) -> None:
        options, points = self.options, self.points
        self.iteration += 1
        error = self.best.points - points  # Eq. 6
        old_error = self.best.points - self._previous  # Eq. 7
        change = error - old_error
        proportional, integral, derivative, blend = self.rng.random((4, self.size, 1))
        control = (  # Eq. 8
            options.proportional * proportional * change
            + options.integral * integral * error
            + options.derivative * derivative * (change - old_error + self._older_error)
        )
        total = max(self.iteration / max(progress, 1e-12), 2.0)  # the paper's T
        reach = (math.log(total - self.iteration + 2) / math.log(total)) ** 2  # Eq. 10
        above, below = self.rng.standard_normal((2, *points.shape))
        flight = above * (np.abs(below) + 1e-50) ** (-1 / options.levy_exponent)  # Eq. 11
        flight *= (reach * self._levy_scale) * self.rng.random(points.shape)
        zero_output = (math.cos(1 - progress) + flight) * error  # Eq. 9
        blend *= math.cos(progress)  # Eq. 13
        moved = clip(points + zero_output + blend * (control - zero_output))  # Eq. 12

        self.points, self.scores = moved, self.task.evaluate(moved)
        self._previous, self._older_error = points, old_error
        leader = self.order.best(np.concatenate((self.best.scores, self.scores)))
        if leader:
            self.best = Sample(moved[leader - 1 : leader], self.scores[leader - 1 : leader])
