"""An *epoch*: one run of CMA-ES on a noisy objective, until noise stops its progress."""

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

# The test for a trend compares two windows, each of this many generations plus this many
# points per variable. Longer windows detect a slower fall, but take longer to see it end.
_TREND_GENERATIONS = 2
_TREND_EFFORT = 8
_TREND_DEVIATIONS = 1  # a fall that counts as a trend; low, so as not to stop too soon
_TESTS_PER_WINDOW = 2  # more would mostly test the same values again
_MOST_STALLS = 20  # this many tests in a row without a trend end an epoch in any case
_EPSILON_STRETCH = 3  # times the usual generations, to give time to move along an equality
# The mean is averaged over the latest generations only, as the first ones still move.
_AVERAGED_SHARE = 0.75  # of all generations, at most
_KEPT_SHARE = 2 / 3  # of those, repeatedly, while their values still show a fall


def _epsilon_generations(task: Task, size: int) -> float:
    """Return the generations over which the tolerance of violations falls to zero.

    A population that is forced onto an equality too soon stops moving, and no descent
    follows an epoch. So equalities get more generations, if the budget allows.
    """
    usual = epsilon_generations(task.n)
    if not task.bands.exact.any():
        return usual
    return max(usual, min(_EPSILON_STRETCH * usual, task.left / size))


class Epoch:
    """Runs until its values stop falling, and noise explains their spread.

    Its answer is the distribution's mean, since the best value seen is mostly due to noise.
    """

    def __init__(
        self,
        task: Task,
        gaussian: Gaussian,
        watch: Callable[["Epoch"], None],
    ) -> None:
        self._watch = watch  # called after each generation
        self.task = task
        self.gaussian = gaussian
        self._order = task.new_order()
        self._schedule = _epsilon_generations(task, gaussian.size)
        self.noise = 0.0  # its standard deviation, as last measured
        self._window = _TREND_GENERATIONS + round(_TREND_EFFORT * task.n / gaussian.size)
        self._scores: deque[Array] = deque(maxlen=2 * self._window)
        self._means = [gaussian.mean]
        self._medians: list[float] = []  # of each generation's values
        self.settled = False  # whether its values have stopped falling

    @property
    def mean(self) -> Array:
        """The distribution's mean, averaged over the generations that show no trend."""
        count = int(_AVERAGED_SHARE * len(self._medians))
        while count >= self._window:
            # Use ranks: a fall over many decades would inflate the values' variance.
            if fall_of(np.array(self._medians[-count:])) <= SIGNIFICANT_ERRORS:
                return fold(np.mean(self._means[-count:], axis=0))
            count = int(_KEPT_SHARE * count)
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
        """Spend up to `points`. Stop early if a generation's range is below `enough`."""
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
        """Run at a fixed volume for as long as the values fall.

        Noise shrinks the steps before CMA-ES has learnt a valley's direction. At a fixed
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
        """Tell whether the latest window is better than the one before."""
        if len(self._scores) < 2 * self._window:
            return True
        return fall_of(np.concatenate(self._scores)) > _TREND_DEVIATIONS

    def _is_all_noise(self, sample: Array, values: Array) -> bool:
        """Tell whether noise explains a generation's spread, by repeating some points."""
        count = min(len(sample), REPEATS)
        again = self.task.measure(sample[:count]).objective
        self.noise = noise_between(values[:count], again)
        spread = noise_between(values, np.roll(values, 1))
        return spread <= NOISE_DEVIATIONS * self.noise
