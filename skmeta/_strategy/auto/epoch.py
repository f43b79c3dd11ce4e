"""One run of CMA-ES on a noisy objective, down to the floor that the noise sets."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from skmeta._algorithms.classics.gaussian import Gaussian, fold
from skmeta._core.arrays import Array
from skmeta._strategy.auto.facts import NOISE_DEVIATIONS
from skmeta._strategy.auto.noise import (
    REPEATS,
    SIGNIFICANT_ERRORS,
    Level,
    fall_of,
    noise_between,
    usable_values,
)
from skmeta._strategy.auto.populations import epsilon_generations, generation
from skmeta._strategy.auto.task import Task

# An epoch compares two windows of so many generations, plus so many points per variable.
# Longer windows show a slower fall, but take longer to show that it has ended.
_TREND_GENERATIONS = 2
_TREND_EFFORT = 8
_TREND_DEVIATIONS = 1  # a fall that counts as a trend; low, so as not to end too soon
_TESTS_PER_WINDOW = 2  # more would mostly look at the same values again
_MOST_STALLS = 20  # tests in a row without a trend end an epoch, whatever the cause
_EPSILON_STRETCH = 3  # times the usual generations, to slide along an equality
# The mean is averaged over the latest generations, since the first ones still travel.
_AVERAGED_QUARTERS = 3  # of all generations, at most
_KEPT_THIRDS = 2  # of those, each time that their values still show a fall


def _epsilon_generations(task: Task, size: int) -> float:
    """Return in how many generations the tolerance of violations is withdrawn.

    A population that is pressed onto an equality too soon stays where it is, and no
    descent follows an epoch. So equalities get longer, if the budget allows.
    """
    usual = epsilon_generations(task.n)
    if not task.bands.exact.any():
        return usual
    return max(usual, min(_EPSILON_STRETCH * usual, task.left / size))


class Epoch:
    """Runs until its values stop falling, and noise explains how they differ.

    Its answer is the distribution's mean. The best point seen is mostly a lucky one.
    """

    def __init__(
        self,
        task: Task,
        gaussian: Gaussian,
        watch: Callable[["Epoch"], None],
    ) -> None:
        self._watch = watch  # is called after each generation
        self.task = task
        self.gaussian = gaussian
        self._order = task.new_order()
        self._schedule = _epsilon_generations(task, gaussian.size)
        self.noise = 0.0  # the standard deviation, as last measured
        self._window = _TREND_GENERATIONS + round(_TREND_EFFORT * task.n / gaussian.size)
        self._scores: deque[Array] = deque(maxlen=2 * self._window)
        self._means = [gaussian.mean]
        self._medians: list[float] = []  # of each generation's values
        self.settled = False  # whether its values have stopped falling

    @property
    def mean(self) -> Array:
        """The mean in the box, averaged over the generations in which it only wandered."""
        count = len(self._medians) * _AVERAGED_QUARTERS // 4
        while count >= self._window:
            # By ranks, as a fall through decades would hide in the variance of values.
            if fall_of(np.array(self._medians[-count:])) <= SIGNIFICANT_ERRORS:
                return fold(np.mean(self._means[-count:], axis=0))
            count = count * _KEPT_THIRDS // 3
        return fold(np.mean(self._means[-(self._window if self.settled else 1) :], axis=0))

    @property
    def row(self) -> Array:
        row: Array = self.task.rows_of(self.mean[None])[0]
        return row

    @property
    def level(self) -> Level:
        """The typical value of the latest feasible points."""
        if not self._scores:
            return Level(np.inf, 0.0)
        latest = self._window if self.settled else 1
        return Level.of(usable_values(np.concatenate(list(self._scores)[-latest:])))

    def run(self, points: float = np.inf, enough: float = 0.0) -> None:
        """Spend up to `points`. Stop early once a generation's values span `enough`."""
        end = self.task.spent + points
        stalls = 0
        while self.task.spent < end and not self.gaussian.degenerate:
            sample, values = self._advance()
            if enough and np.ptp(values) < enough:
                return
            if self._test_is_due:
                self.settled = not self._shows_trend()
                stalls = stalls + 1 if self.settled else 0
                if stalls > _MOST_STALLS or (stalls and self._is_all_noise(sample, values)):
                    return

    def learn_shape(self) -> None:
        """Run without shrinking, while that gains.

        Noise shrinks the steps before they have found a valley's direction. At a fixed
        volume they can only get shorter across the valley by getting longer along it.
        """
        gaussian = self.gaussian
        width = gaussian.mean_width
        while not (gaussian.degenerate or (self._test_is_due and not self._shows_trend())):
            self._advance()
            gaussian.widen_to(width)
        self._scores.clear()

    def _advance(self) -> tuple[Array, Array]:
        """Run one generation, and return its points and their objective values."""
        gaussian = self.gaussian
        progress = gaussian.generation / self._schedule
        sample, (scores, values, *_), ranking = generation(
            self.task, gaussian, self._order, progress
        )
        self._scores.append(scores)
        self._means.append(gaussian.mean)
        self._medians.append(values.item(ranking[len(ranking) // 2]))
        self._watch(self)
        return sample, values

    @property
    def _test_is_due(self) -> bool:
        interval = math.ceil(self._window / _TESTS_PER_WINDOW)
        return self.gaussian.generation % interval == 0 and self._order.settled

    def _shows_trend(self) -> bool:
        """Tell whether the last window beats the one before."""
        if len(self._scores) < 2 * self._window:
            return True
        return fall_of(np.concatenate(self._scores)) > _TREND_DEVIATIONS

    def _is_all_noise(self, sample: Array, values: Array) -> bool:
        """Repeat some points, and compare their changes with the generation's spread."""
        count = min(len(sample), REPEATS)
        again = self.task.measure(sample[:count]).objective
        self.noise = noise_between(values[:count], again)
        spread = noise_between(values, np.roll(values, 1))
        return spread <= NOISE_DEVIATIONS * self.noise
